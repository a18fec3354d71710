"""gridnash solve"""

from pathlib import Path
from typing import Annotated

import typer

import gridnash
from gridnash.cli import options


def solve(
    source: options.CaseSource,
    market: options.Market = None,
    solver: options.Solver = None,
    out: Annotated[Path | None, typer.Option(help="Write the result to this folder.")] = None,
    rows: options.Rows = 12,
    quiet: Annotated[bool, typer.Option("--quiet", help="Print nothing but errors.")] = False,
    firms: options.Firms = None,
    owners: options.Owners = None,
    elasticity: options.Elasticity = None,
    reference_price: options.ReferencePrice = None,
    susceptance: options.Susceptance = None,
) -> None:
    """Find the equilibrium of a case, certify it and print it."""
    from gridnash.report.terminal import print_result

    case = gridnash.read_case(
        source,
        firms=firms,
        owners=owners,
        elasticity=elasticity,
        reference_price=reference_price,
        susceptance=susceptance,
    )
    result = gridnash.solve(case, market, solver or "auto")
    if out is not None:
        gridnash.write_result(result, out)
    if not quiet:
        print_result(result, rows, out)

"""gridnash convert"""

from pathlib import Path
from typing import Annotated

import typer

import gridnash
from gridnash.cli import options


def convert(
    source: options.CaseSource,
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="The case folder to write.")],
    firms: options.Firms = None,
    owners: options.Owners = None,
    elasticity: options.Elasticity = None,
    reference_price: options.ReferencePrice = None,
    susceptance: options.Susceptance = None,
) -> None:
    """Write any case as a folder of CSV tables, ready to edit."""
    case = gridnash.read_case(
        source,
        firms=firms,
        owners=owners,
        elasticity=elasticity,
        reference_price=reference_price,
        susceptance=susceptance,
    )
    gridnash.write_case(case, folder)
    print(*case.notes, f"Wrote {folder}.", sep="\n")

"""gridnash solve"""

import sys
from contextlib import AbstractContextManager, nullcontext
from typing import Annotated, Any

import typer

import gridnash
from gridnash._paths import as_path
from gridnash.cli import options
from gridnash.errors import unknown_choice

_SECONDS_TO_CONNECT = 10


@options.with_changes
def solve(
    source: options.CaseSource,
    market: options.Market = None,
    solver: options.Solver = None,
    players: options.Players = None,
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="Write the result to this folder.")
    ] = None,
    format: Annotated[
        str | None, typer.Option(help="plexos: also use PLEXOS's names, and print its summary.")
    ] = None,
    constraint_cost: Annotated[
        bool, typer.Option("--constraint-cost", help="Solve again without limits, to price them.")
    ] = False,
    rows: options.Rows = 12,
    quiet: Annotated[bool, typer.Option("--quiet", help="Print nothing but errors.")] = False,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Spread the periods over a Dask cluster.")
    ] = None,
    **changes: Any,
) -> None:
    """Find the equilibrium of a case, certify it and print it."""
    from gridnash.io.players_file import read_players
    from gridnash.report.plexos import print_regional_summary
    from gridnash.report.terminal import print_result

    if format not in (None, "plexos"):
        raise gridnash.InputError(unknown_choice("format", format, ["plexos"]))
    case = gridnash.read_case(source, **changes)
    checkpoint = None if out is None else f"{as_path(out, '--out').resolve()}.progress"
    partial = None
    with _cluster(scheduler) as client:
        try:
            result = gridnash.solve(
                case,
                market,
                solver or "auto",
                players=read_players(players, case),
                executor=client,
                checkpoint=checkpoint,
                progress=not quiet and sys.stderr.isatty(),
            )
        except gridnash.PartialResultError as error:
            result, partial = error.result, error
    if out is not None:
        gridnash.write_result(result, out, format=format)
    if not quiet:
        print_result(
            result,
            rows,
            out,
            {"Constraint cost": gridnash.constraint_cost(result)} if constraint_cost else {},
        )
        if format:
            print_regional_summary(result, rows)
    if partial:
        raise partial


def _cluster(address: str | None) -> AbstractContextManager[Any]:
    if address is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise gridnash.InputError(
            "--scheduler needs gridnash's dask extra: pip install '.[dask]'"
        ) from None
    try:
        client: AbstractContextManager[Any] = Client(address, timeout=_SECONDS_TO_CONNECT)
    except (OSError, ValueError) as error:
        raise gridnash.InputError(f"{address}: no Dask scheduler answers there ({error})") from None
    return client

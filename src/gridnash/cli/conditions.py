"""gridnash conditions"""

from typing import Annotated, Any

import typer

import gridnash
from gridnash.cli import options
from gridnash.report.wrapping import say


@options.with_changes
def conditions(
    source: options.CaseSource,
    market: options.Market = None,
    players: options.Players = None,
    period: Annotated[
        str | None,
        typer.Option(help="The period whose conditions are printed. By default it is the first."),
    ] = None,
    latex: Annotated[bool, typer.Option("--latex", help="Print the conditions as LaTeX.")] = False,
    rows: options.Rows = 12,
    **changes: Any,
) -> None:
    """Print the conditions that a solve would hand to the solver."""
    from gridnash.io.players_file import read_case_and_players

    case, added = read_case_and_players(source, players, **changes)
    text = gridnash.conditions(case, market, players=added, period=period, latex=latex, rows=rows)
    say(str(text))

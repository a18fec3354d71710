"""gridnash sensitivity"""

from typing import Annotated, Any

import typer

import gridnash
from gridnash.cli import options


@options.with_changes
def sensitivity(
    source: options.CaseSource,
    column: Annotated[
        str,
        typer.Argument(help="The input that rises, written as TABLE.COLUMN, such as lines.limit."),
    ],
    names: Annotated[
        list[str] | None,
        typer.Argument(
            help="The names of the rows in which the input rises together.", show_default="all"
        ),
    ] = None,
    market: options.Market = None,
    players: options.Players = None,
    side: Annotated[
        str,
        typer.Option(help="At a kink, whether to take the derivative above or below the value."),
    ] = "above",
    rows: options.Rows = 12,
    **changes: Any,
) -> None:
    """Print how prices, outputs and profits change as an input rises."""
    from gridnash.io.players_file import read_for_study
    from gridnash.report.sensitivity import print_sensitivity

    case, added = read_for_study(source, players, **changes)
    found = gridnash.sensitivity(case, column, names or None, market, players=added, side=side)
    print_sensitivity(case, found, f"{column} of {', '.join(names)}" if names else column, rows)

"""The options that the commands under `gridnash game` share."""

from typing import Annotated, Any

from typer import Option

from gridnash.cli import options
from gridnash.errors import InputError

Strategies = Annotated[
    list[str] | None,
    Option(
        metavar="FIRM=LIST",
        help="The strategies of one firm, as a list such as A=20,25,30 or a range "
        "FIRST..LAST:STEP.",
    ),
]
Damping = Annotated[
    float, Option(help="The share of its last decisions that a firm keeps at each turn.")
]
Rounds = Annotated[int, Option(help="The most rounds in which the firms take turns.")]
Search = Annotated[
    str,
    Option(
        help="The search for a leader's best move: local, or global, which needs SCIP. With auto, "
        "it is global if the game is small."
    ),
]
Withhold = Annotated[
    bool, Option("--withhold", help="Let a leader keep its free permits off the market.")
]
Starts = Annotated[int, Option(help="How many different points the search starts from.")]
StageFormat = Annotated[
    str | None,
    Option(
        help="The format of the tables: csv; xlsx, which adds an Excel workbook; or parquet or "
        "plexos, which apply to the tables of the spot market.",
        show_default="csv",
    ),
]
StageSearch = Annotated[
    str,
    Option(
        help="The search for a firm's best move: local finds the nearest peak, global runs SCIP "
        "without a limit where that is needed, and auto chooses."
    ),
]


def lists_by_name(entries: list[str] | None) -> dict[str, list[float]] | None:
    """From entries such as A=20,25,30."""
    lists: dict[str, list[float]] = {}
    for entry in entries or ():
        firm, _, text = entry.rpartition("=")
        if not firm or firm in lists:
            raise InputError(f"{entry!r}: name each firm once, as in A=20,25,30")
        lists[firm] = options.numbers(text)
    return lists or None


def starting_point(entries: list[str] | None) -> dict[str, Any] | None:
    """As `lists_by_name`, but a list of one number is that number."""
    lists = lists_by_name(entries)
    return lists and {name: own[0] if len(own) == 1 else own for name, own in lists.items()}

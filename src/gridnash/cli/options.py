"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

BAD_INPUT, NO_EQUILIBRIUM, PARTIAL = 2, 3, 4
_CHANGES = "Changes to the case"

CaseSource = Annotated[
    str, Argument(metavar="CASE", help="A case folder, a MATPOWER file, or a built-in name.")
]
Market = Annotated[
    str | None,
    Option(
        help="competitive, poolco, bilateral or bilateral-arbitrage.",
        show_default="the case's own, else poolco",
    ),
]
Solver = Annotated[
    str | None,
    Option(help="auto, reduced, interior, path, lemke, branching, or a list.", show_default="auto"),
]
Rows = Annotated[int, Option(min=0, help="The most rows to print in a table; 0 prints all.")]
Firms = Annotated[
    int | None,
    Option(help="Deal the plants to this many Cournot firms.", rich_help_panel=_CHANGES),
]
Owners = Annotated[
    Path | None,
    Option(help="A CSV file with the columns generator and firm.", rich_help_panel=_CHANGES),
]
Elasticity = Annotated[
    float | None,
    Option(help="Give each load this elasticity, such as -0.3.", rich_help_panel=_CHANGES),
]
ReferencePrice = Annotated[
    float | None,
    Option(
        help="The price at which each demand curve passes through its load.",
        show_default="the competitive price",
        rich_help_panel=_CHANGES,
    ),
]
Susceptance = Annotated[
    str | None,
    Option(
        help="reactance, tap or series.",
        show_default="the case's own; tap for MATPOWER",
        rich_help_panel=_CHANGES,
    ),
]
Players = Annotated[
    Path | None, Option(metavar="FILE.py", help="Run this Python file, and add its `players`.")
]

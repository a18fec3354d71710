"""The arguments that several commands share."""

from collections.abc import Callable
from decimal import Decimal
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from gridnash.cli.loading import load
from gridnash.errors import InputError

BAD_INPUT, NO_EQUILIBRIUM, PARTIAL, OUT_OF_MEMORY = 2, 3, 4, 5
_LONGEST_RANGE = 100_000

CaseSource = Annotated[
    str,
    Argument(
        metavar="CASE",
        help="A case folder or Excel workbook, a PLEXOS database, a MATPOWER, PyPSA or pandapower "
        "grid, or the name of a built-in case.",
    ),
]
Market = Annotated[
    str | None,
    Option(
        help="The market design: competitive, poolco, residual-demand, supply-function, "
        "bilateral, bilateral-arbitrage, contract-path, contract-path-arbitrage, "
        "extended-cournot, zonal, flow-based, zonal-residual-demand or "
        "flow-based-residual-demand.",
        show_default="the case's own, else poolco",
    ),
]
Solver = Annotated[
    str | None,
    Option(
        help="The method: auto, reduced, interior, path, lemke, homotopy or branching. A list "
        "such as lemke,interior is tried in order.",
        show_default="auto",
    ),
]
Rows = Annotated[
    int, Option(min=0, help="The most rows to print in a table. With 0, all rows are printed.")
]
Out = Annotated[str | None, Option(metavar="DIR", help="Write the result to this folder.")]
Format = Annotated[
    str | None,
    Option(
        help="The format of what --out writes: csv, or xlsx, which adds an Excel workbook of all "
        "the tables to the folder.",
        show_default="csv",
    ),
]
Gap = Annotated[
    float,
    Option(help="Stop once the answer is proven to be within this share of the best possible."),
]
TimeLimit = Annotated[
    float | None,
    Option(metavar="SECONDS", help="Stop after this many seconds, with the best answer so far."),
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Spread the work over this Dask cluster.")
]
Players = Annotated[
    Path | None,
    Option(
        metavar="FILE.py",
        help="Run this Python file, and add the list `players` that it defines to the market.",
    ),
]
TablesOf = Annotated[
    Path | None,
    Option(metavar="FILE.py", help="Run this Python file, and read its players' own tables too."),
]

_OPEN = "Where a file leaves it open"
Encoding = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="The code page of the text files, such as cp1252.",
        rich_help_panel=_OPEN,
    ),
]
DecimalComma = Annotated[
    bool | None,
    Option(
        "--decimal-comma/--decimal-point",
        help="Whether the comma in a number such as 1,234 is the decimal mark.",
        rich_help_panel=_OPEN,
    ),
]
Dayfirst = Annotated[
    bool | None,
    Option(
        "--dayfirst/--monthfirst",
        help="Whether a date such as 05/07/2020 starts with the day or the month.",
        rich_help_panel=_OPEN,
    ),
]
HourEnding = Annotated[
    bool | None,
    Option(
        "--hour-ending/--hour-beginning",
        help="Whether a time stamp marks the end of its period or the beginning.",
        rich_help_panel=_OPEN,
    ),
]
Timezone = Annotated[
    str | None,
    Option(
        metavar="ZONE",
        help="The time zone of stamps that state none, such as Europe/Berlin.",
        rich_help_panel=_OPEN,
    ),
]
_READING = {
    "encoding": Encoding,
    "decimal_comma": DecimalComma,
    "dayfirst": Dayfirst,
    "hour_ending": HourEnding,
    "timezone": Timezone,
}


def numbers(text: str) -> list[float]:
    """A list such as 20,25,30, any entry of which may be a range FIRST..LAST:STEP."""
    values: list[Decimal] = []
    try:
        for entry in text.split(","):
            span, _, size = entry.partition(":")
            first, _, last = span.partition("..")
            start, step = Decimal(first), Decimal(size or 1)
            count = (Decimal(last or first) - start) / step
            if not 0 <= count <= _LONGEST_RANGE or (size and not last):
                raise InputError(f"{entry!r} must run to its end in 0 to {_LONGEST_RANGE:,} steps")
            values += [start + k * step for k in range(int(count) + 1)]
    except ArithmeticError:
        raise InputError(f"{text!r} is not a list such as 20,25,30 or 20..30:5") from None
    return [float(value) for value in values]


def _change(name: str, kind: Any, text: str, *flags: str, **more: Any) -> Parameter:
    option = Option(*flags, help=text, rich_help_panel="Changes to the case", **more)
    return Parameter(
        name, Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option]
    )


_CHANGES = (
    _change(
        "model", str, "The model to read from a PLEXOS database that has several.", metavar="NAME"
    ),
    _change(
        "firms",
        int,
        "Replace the owners by dealing the plants in turn to this many Cournot firms.",
        metavar="N",
    ),
    _change(
        "owners",
        Path,
        "Read the owners from a CSV file with the columns generator, firm and optionally conduct. "
        "Plants that it omits take prices.",
        metavar="FILE",
    ),
    _change(
        "elasticity",
        float,
        "Turn each positive load into a demand curve with this elasticity, such as -0.3.",
        metavar="E",
    ),
    _change(
        "reference_price",
        float,
        "The price per MWh at which each demand curve passes through its load.",
        show_default="the competitive price",
        metavar="PRICE",
    ),
    _change(
        "curves_by",
        str,
        "Whether a curve passes through the competitive price of its bus or of its region.",
        show_default="bus",
        metavar="PLACE",
    ),
    _change(
        "response",
        str,
        "Whether Cournot firms count only on the demand that is responding, or on all-curves.",
        show_default="the case's own, or responding",
    ),
    _change(
        "susceptance",
        str,
        "The rule that gives a line's susceptance: reactance, tap or series.",
        show_default="the case's own; tap for MATPOWER",
        metavar="RULE",
    ),
    _change(
        "periods",
        str,
        "Keep only one period, those whose names start with this text, or a range FIRST..LAST. "
        "This is done in each scenario.",
    ),
    _change(
        "snapshots",
        str,
        "Keep only a PyPSA network's first N snapshots, the positions START:STOP, or the names "
        "FIRST..LAST. Capital costs are scaled to match.",
    ),
    _change(
        "commitment",
        Path,
        "Let plants run only when this says so, and keep only its periods. Give an auction's "
        "folder, or a CSV file with the period and a column of 1 or 0 for some plants.",
        metavar="FILE",
    ),
    _change(
        "use_names",
        bool,
        "Call a MATPOWER case's buses, plants and lines by the file's names, and not by number.",
        "--use-names",
    ),
    _change(
        "limits",
        bool,
        "With --no-limits, the grid carries any flow, and outages and line expansion are dropped.",
        "--limits/--no-limits",
    ),
    _change(
        "reserves",
        bool,
        "Whether the case's operating reserves are read or left out.",
        "--reserves/--no-reserves",
        show_default="all but those of the RTS-GMLC folder",
    ),
    _change("losses", bool, "Whether lines lose power.", "--losses/--no-losses"),
    _change(
        "price_cap",
        float,
        "Shed load rather than let a price rise above this cap, per MWh.",
        metavar="PRICE",
    ),
    _change(
        "outages",
        list[str],
        "A line whose outage the flows must withstand (N-1), or all for every line.",
        "--outage",
        metavar="LINE",
    ),
    _change(
        "forced_outages",
        int,
        "Draw this many scenarios in which plants fail at random.",
        metavar="N",
    ),
    _change(
        "forced_outage_rate",
        float,
        "The forced outage rate of the plants that state none, such as 0.05.",
        metavar="RATE",
    ),
    _change("seed", int, "The seed of the random draws of forced outages.", show_default="0"),
    _change(
        "risk_trading",
        bool,
        "Whether firms and consumers can trade risk across the scenarios.",
        "--risk-trading/--no-risk-trading",
    ),
    _change(
        "redispatch",
        str,
        "Whether the redispatch after a zonal market may move all parties, or only plants.",
        metavar="WHO",
    ),
    _change(
        "redispatch_aim",
        str,
        "Whether the redispatch seeks the least-cost dispatch, or only relieves overloads.",
        metavar="AIM",
    ),
    _change(
        "redispatch_payment",
        str,
        "How the redispatch pays for moves: cost, market, or foreseen, which is a market that "
        "generators anticipate.",
        metavar="RULE",
    ),
    _change(
        "base_case",
        str,
        "The forecast of flows behind a flow-based market: transfers, nodal or empty.",
    ),
    _change(
        "min_margin",
        float,
        "The least share of each line's limit that a flow-based market gets, such as 0.7.",
        metavar="SHARE",
    ),
    *(
        Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in _READING.items()
    ),
)


def with_changes(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options of `read_case`. Those that are used reach it as `**changes`."""

    @wraps(command)
    def run(**given: Any) -> None:
        load("gridnash.io")
        unused = [option.name for option in _CHANGES if given[option.name] is None]
        command(**{name: value for name, value in given.items() if name not in unused})

    *own, _ = signature(command).parameters.values()
    run.__signature__ = signature(command).replace(parameters=[*own, *_CHANGES])  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *_CHANGES)}
    return run

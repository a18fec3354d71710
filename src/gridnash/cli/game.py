"""gridnash game"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option, Typer

from gridnash._paths import as_path
from gridnash.cli import options, output
from gridnash.errors import InputError

_Strategies = Annotated[
    list[str] | None,
    Option(
        metavar="FIRM=LIST",
        help="The strategies of one firm, as a list such as A=20,25,30 or a range "
        "FIRST..LAST:STEP.",
    ),
]
_Damping = Annotated[
    float, Option(help="The share of its last decisions that a firm keeps at each turn.")
]
_Rounds = Annotated[int, Option(help="The most rounds in which the firms take turns.")]
_Search = Annotated[
    str,
    Option(
        help="The search for a leader's best move: local, or global, which needs SCIP. With auto, "
        "it is global if the game is small."
    ),
]
_Withhold = Annotated[
    bool, Option("--withhold", help="Let a leader keep its free permits off the market.")
]
_Starts = Annotated[int, Option(help="How many different points the search starts from.")]
_Format = Annotated[
    str | None,
    Option(
        help="csv; xlsx, which adds an Excel workbook; or parquet or plexos, for the spot market.",
        show_default="csv",
    ),
]
_StageSearch = Annotated[
    str,
    Option(
        help="The search for a firm's best move: local finds the nearest peak, global runs SCIP "
        "without a limit where that is needed, and auto chooses."
    ),
]

app = Typer(no_args_is_help=True, help="Leaders, followers, and other ways to find an equilibrium.")


@app.command()
@options.with_changes
def table(
    source: options.CaseSource,
    quantities: _Strategies = None,
    bids: _Strategies = None,
    pay_as_bid: Annotated[
        bool, Option("--pay-as-bid", help="Pay each firm its bid, not the price.")
    ] = False,
    market: options.Market = None,
    players: options.Players = None,
    out: options.Out = None,
    format: options.Format = None,
    rows: options.Rows = 12,
    **changes: Any,
) -> None:
    """Print a payoff table, its best responses and its equilibria."""
    from gridnash.games import payoff_table

    given = {"quantities": _by_firm(quantities), "bids": _by_firm(bids), "pay_as_bid": pay_as_bid}
    _play(
        payoff_table,
        source,
        changes,
        market,
        players,
        out,
        rows,
        format,
        progress=_watched(),
        **given,
    )


@app.command()
@options.with_changes
def diagonalise(
    source: options.CaseSource,
    start: Annotated[
        list[str] | None, Option(metavar="FIRM=MW", help="A firm's output before the first turn.")
    ] = None,
    damping: _Damping = 0.0,
    simultaneous: Annotated[
        bool, Option("--simultaneous", help="Let all firms answer the round before.")
    ] = False,
    rounds: _Rounds = 200,
    time_limit: options.TimeLimit = None,
    market: options.Market = None,
    players: options.Players = None,
    out: options.Out = None,
    format: options.Format = None,
    rows: options.Rows = 12,
    **changes: Any,
) -> None:
    """Let Cournot firms take turns at their best response."""
    from gridnash.games import diagonalise

    outputs = _single(start) or {}
    given = {"start": outputs, "damping": damping, "simultaneous": simultaneous, "rounds": rounds}
    given |= {"time_limit": time_limit, "progress": _watched()}
    found = _play(diagonalise, source, changes, market, players, out, rows, format, **given)
    if found.equilibrium is None:
        raise Exit(options.NO_EQUILIBRIUM)


@app.command()
@options.with_changes
def qp(
    source: options.CaseSource,
    market: options.Market = None,
    players: options.Players = None,
    out: options.Out = None,
    format: options.Format = None,
    rows: options.Rows = 12,
    **changes: Any,
) -> None:
    """Find the equilibrium as the optimum of its equivalent QP, or say why it has none."""
    from gridnash.games import equivalent_qp

    _play(equivalent_qp, source, changes, market, players, out, rows, format)


@app.command()
@options.with_changes
def stackelberg(
    source: options.CaseSource,
    leader: Annotated[str, Option(metavar="FIRM", help="The firm that moves first.")],
    withhold: _Withhold = False,
    search: _Search = "auto",
    gap: options.Gap = 1e-4,
    time_limit: options.TimeLimit = None,
    market: options.Market = None,
    players: options.Players = None,
    out: options.Out = None,
    format: options.Format = None,
    rows: options.Rows = 12,
    **changes: Any,
) -> None:
    """Find the best move of one firm that foresees how all others respond."""
    from gridnash.games import stackelberg

    given = {"leader": leader, "withhold": withhold, "search": search, "gap": gap}
    given |= {"time_limit": time_limit, "progress": _watched()}
    _play(stackelberg, source, changes, market, players, out, rows, format, **given)


@app.command()
@options.with_changes
def epec(
    source: options.CaseSource,
    leader: Annotated[
        list[str] | None,
        Option(metavar="FIRM", help="A firm that leads.", show_default="all strategic firms"),
    ] = None,
    withhold: _Withhold = False,
    starts: _Starts = 3,
    damping: _Damping = 0.0,
    rounds: _Rounds = 50,
    search: _Search = "auto",
    gap: options.Gap = 1e-4,
    time_limit: options.TimeLimit = None,
    market: options.Market = None,
    players: options.Players = None,
    out: options.Out = None,
    format: options.Format = None,
    rows: options.Rows = 12,
    **changes: Any,
) -> None:
    """Look for an equilibrium among several leaders."""
    from gridnash.games import epec

    given: dict[str, Any] = {"leaders": leader or None, "withhold": withhold, "starts": starts}
    given |= {"damping": damping, "rounds": rounds, "search": search, "gap": gap}
    given |= {"time_limit": time_limit}
    _end(
        _play(
            epec, source, changes, market, players, out, rows, format, progress=_watched(), **given
        )
    )


@app.command()
@options.with_changes
def forward_market(
    source: options.CaseSource,
    leader: Annotated[
        list[str] | None,
        Option(
            metavar="FIRM", help="A firm that may sell forward.", show_default="all strategic firms"
        ),
    ] = None,
    per: Annotated[
        str | None,
        Option(
            help="Whether a firm chooses a sale for each period, or the same MW for the whole "
            "horizon.",
            show_default="period, or horizon under scenarios",
        ),
    ] = None,
    may_buy: Annotated[bool, Option("--may-buy", help="Let firms buy forward too.")] = False,
    start: Annotated[
        list[str] | None,
        Option(
            metavar="FIRM=MW", help="A firm's forward sales at the search's first starting point."
        ),
    ] = None,
    starts: _Starts = 3,
    damping: _Damping = 0.0,
    rounds: _Rounds = 50,
    search: _StageSearch = "auto",
    gap: options.Gap = 1e-4,
    time_limit: options.TimeLimit = None,
    market: options.Market = None,
    players: options.Players = None,
    out: options.Out = None,
    format: _Format = None,
    rows: options.Rows = 12,
    **changes: Any,
) -> None:
    """Let firms choose their forward sales before the spot market."""
    from gridnash.games import forward_market

    given: dict[str, Any] = {"leaders": leader or None, "start": _single(start)}
    given |= {"per": per, "may_buy": may_buy}
    given |= {"starts": starts, "damping": damping, "rounds": rounds, "search": search, "gap": gap}
    given |= {"time_limit": time_limit, "progress": _watched()}
    _end(_play(forward_market, source, changes, market, players, out, rows, format, **given))


@app.command()
@options.with_changes
def closed_loop(
    source: options.CaseSource,
    leader: Annotated[
        list[str] | None,
        Option(
            metavar="FIRM",
            help="A firm that chooses its capacity first.",
            show_default="all that may build",
        ),
    ] = None,
    start: Annotated[
        list[str] | None,
        Option(
            metavar="PLANT=MW", help="What a plant builds at the search's first starting point."
        ),
    ] = None,
    starts: _Starts = 3,
    damping: _Damping = 0.0,
    rounds: _Rounds = 50,
    search: _StageSearch = "auto",
    gap: options.Gap = 1e-4,
    time_limit: options.TimeLimit = None,
    market: options.Market = None,
    players: options.Players = None,
    out: options.Out = None,
    format: _Format = None,
    rows: options.Rows = 12,
    **changes: Any,
) -> None:
    """Let firms choose their capacity before the spot market."""
    from gridnash.games import closed_loop

    given: dict[str, Any] = {"leaders": leader or None, "start": _single(start)}
    given |= {"starts": starts, "damping": damping, "rounds": rounds, "search": search, "gap": gap}
    given |= {"time_limit": time_limit, "progress": _watched()}
    _end(_play(closed_loop, source, changes, market, players, out, rows, format, **given))


def _end(found: Any) -> None:
    if found.status not in ("equilibrium", "local"):
        raise Exit(options.NO_EQUILIBRIUM)


def _play(
    method: Callable[..., Any],
    source: str,
    changes: dict[str, Any],
    market: str | None,
    players: Path | None,
    out: str | None,
    rows: int,
    format: str | None,
    /,
    **given: Any,
) -> Any:
    from gridnash.io.players_file import read_case_and_players
    from gridnash.io.result_folder import RESULT_FORMATS
    from gridnash.report.game_folder import write_game
    from gridnash.report.games import print_game

    output.check_output(out, format, RESULT_FORMATS)
    folder = out if out is None else as_path(out, "--out")
    case, added = read_case_and_players(source, players, **changes)
    found = method(case, market=market, players=added, **given)
    if folder is not None:
        write_game(found, folder, format=format)
    print_game(found, rows)
    output.say_workbook(out, format, "game")
    return found


def _watched() -> bool:
    return sys.stderr.isatty()


def _single(entries: list[str] | None) -> dict[str, Any] | None:
    lists = _by_firm(entries)
    return lists and {name: v[0] if len(v) == 1 else v for name, v in lists.items()}


def _by_firm(entries: list[str] | None) -> dict[str, list[float]] | None:
    lists: dict[str, list[float]] = {}
    for entry in entries or ():
        firm, _, text = entry.rpartition("=")
        if not firm or firm in lists:
            raise InputError(f"{entry!r}: name each firm once, as in A=20,25,30")
        lists[firm] = options.numbers(text)
    return lists or None

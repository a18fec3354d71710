"""gridnash game"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option, Typer

from gridnash._paths import as_path
from gridnash.cli import game_options, options, output
from gridnash.cli.game_options import lists_by_name, starting_point

app = Typer(no_args_is_help=True, help="Leaders, followers, and other ways to find an equilibrium.")


@app.command()
@options.with_changes
def table(
    source: options.CaseSource,
    quantities: game_options.Strategies = None,
    bids: game_options.Strategies = None,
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

    given = {"quantities": lists_by_name(quantities), "bids": lists_by_name(bids)}
    more = {"pay_as_bid": pay_as_bid, "progress": sys.stderr.isatty()}
    _play(payoff_table, source, changes, market, players, out, rows, format, **given, **more)


@app.command()
@options.with_changes
def diagonalise(
    source: options.CaseSource,
    start: Annotated[
        list[str] | None, Option(metavar="FIRM=MW", help="A firm's output before the first turn.")
    ] = None,
    damping: game_options.Damping = 0.0,
    simultaneous: Annotated[
        bool, Option("--simultaneous", help="Let all firms answer the round before.")
    ] = False,
    rounds: game_options.Rounds = 200,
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

    outputs = starting_point(start) or {}
    given = {"start": outputs, "damping": damping, "simultaneous": simultaneous, "rounds": rounds}
    given |= {"time_limit": time_limit, "progress": sys.stderr.isatty()}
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
    withhold: game_options.Withhold = False,
    search: game_options.Search = "auto",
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
    given |= {"time_limit": time_limit, "progress": sys.stderr.isatty()}
    _play(stackelberg, source, changes, market, players, out, rows, format, **given)


@app.command()
@options.with_changes
def epec(
    source: options.CaseSource,
    leader: Annotated[
        list[str] | None,
        Option(metavar="FIRM", help="A firm that leads.", show_default="all strategic firms"),
    ] = None,
    withhold: game_options.Withhold = False,
    starts: game_options.Starts = 3,
    damping: game_options.Damping = 0.0,
    rounds: game_options.Rounds = 50,
    search: game_options.Search = "auto",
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
    given |= {"time_limit": time_limit, "progress": sys.stderr.isatty()}
    _exit_if_unsolved(_play(epec, source, changes, market, players, out, rows, format, **given))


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
    starts: game_options.Starts = 3,
    damping: game_options.Damping = 0.0,
    rounds: game_options.Rounds = 50,
    search: game_options.StageSearch = "auto",
    gap: options.Gap = 1e-4,
    time_limit: options.TimeLimit = None,
    market: options.Market = None,
    players: options.Players = None,
    out: options.Out = None,
    format: game_options.StageFormat = None,
    rows: options.Rows = 12,
    **changes: Any,
) -> None:
    """Let firms choose their forward sales before the spot market."""
    from gridnash.games import forward_market

    given: dict[str, Any] = {"leaders": leader or None, "start": starting_point(start)}
    given |= {"per": per, "may_buy": may_buy}
    given |= {"starts": starts, "damping": damping, "rounds": rounds, "search": search, "gap": gap}
    given |= {"time_limit": time_limit, "progress": sys.stderr.isatty()}
    _exit_if_unsolved(
        _play(forward_market, source, changes, market, players, out, rows, format, **given)
    )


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
    starts: game_options.Starts = 3,
    damping: game_options.Damping = 0.0,
    rounds: game_options.Rounds = 50,
    search: game_options.StageSearch = "auto",
    gap: options.Gap = 1e-4,
    time_limit: options.TimeLimit = None,
    market: options.Market = None,
    players: options.Players = None,
    out: options.Out = None,
    format: game_options.StageFormat = None,
    rows: options.Rows = 12,
    **changes: Any,
) -> None:
    """Let firms choose their capacity before the spot market."""
    from gridnash.games import closed_loop

    given: dict[str, Any] = {"leaders": leader or None, "start": starting_point(start)}
    given |= {"starts": starts, "damping": damping, "rounds": rounds, "search": search, "gap": gap}
    given |= {"time_limit": time_limit, "progress": sys.stderr.isatty()}
    _exit_if_unsolved(
        _play(closed_loop, source, changes, market, players, out, rows, format, **given)
    )


def _exit_if_unsolved(found: Any) -> None:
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
    from gridnash import games
    from gridnash.io.players_file import read_case_and_players
    from gridnash.io.result_folder import RESULT_FORMATS
    from gridnash.report.game_folder import write_game
    from gridnash.report.games import print_game

    has_spot_market = method in (games.forward_market, games.closed_loop)
    output.check_output(out, format, RESULT_FORMATS if has_spot_market else ())
    folder = out if out is None else as_path(out, "--out")
    case, added = read_case_and_players(source, players, **changes)
    found = method(case, market=market, players=added, **given)
    if folder is not None:
        write_game(found, folder, format=format)
    print_game(found, rows)
    output.say_workbook(out, format, "game")
    return found

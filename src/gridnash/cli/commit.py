"""gridnash commit"""

import sys
from functools import partial
from time import perf_counter
from typing import Annotated, Any

from typer import Option

import gridnash
from gridnash._paths import as_path
from gridnash.cli import options, output
from gridnash.errors import GridnashError
from gridnash.report.wrapping import say


@options.with_changes
def commit(
    source: options.CaseSource,
    pricing: Annotated[
        str,
        Option(
            help="The pricing rule: duals gives the marginal prices with the commitment held, and "
            "highest-offer gives the dearest accepted offer plus an uplift."
        ),
    ] = "duals",
    reserve: Annotated[
        float | None,
        Option(
            metavar="MW",
            help="The spinning reserve that the auction must hold in every period.",
            show_default="the periods' own",
        ),
    ] = None,
    gains: Annotated[
        bool, Option("--gains", help="Run again with no demand response, and show who gains.")
    ] = False,
    players: options.Players = None,
    gap: options.Gap = 1e-3,
    time_limit: options.TimeLimit = None,
    out: options.Out = None,
    format: options.Format = None,
    rows: options.Rows = 12,
    **changes: Any,
) -> None:
    """Run a day-ahead auction with unit commitment."""
    from gridnash.io.players_file import read_case_and_players
    from gridnash.report.commitment import print_commitment, write_commitment

    output.check_output(out, format)
    folder = None if out is None else as_path(out, "--out")
    case, added = read_case_and_players(source, players, **changes)
    run = partial(
        gridnash.commit,
        case,
        pricing,
        players=added,
        reserve=reserve,
        gap=gap,
        progress=sys.stderr.isatty(),
    )
    # The two runs of --gains share the time. The second also has what the first leaves.
    share = time_limit / 2 if gains and time_limit and time_limit > 0 else time_limit
    started = perf_counter()
    found = run(time_limit=share)
    if folder:  # Before a second run can fail.
        write_commitment(found, None, folder, case._checked(), format)
    if not gains or found.stopped == "on request":
        print_commitment(found, None, rows)
        output.say_workbook(out, format, "commitment")
        return
    rest = None if share is None else max(share, 2 * share - (perf_counter() - started))
    try:
        table = found.gains_over(before := run(responsive=False, time_limit=rest))
    except GridnashError as error:
        print_commitment(found, None, rows)
        raise type(error)(f"with no demand response, {error}") from None
    if folder:
        write_commitment(found, table, folder, case._checked(), format)
    print_commitment(found, table, rows)
    early = f" stopped {before.stopped}, and" if before.stopped else ""
    say(f"The run with no demand response{early} has a gap of {before.gap:.4%}.")
    output.say_workbook(out, format, "commitment")

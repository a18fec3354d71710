"""gridnash solve"""

import sys
from typing import Annotated, Any

import typer

import gridnash
from gridnash.cli import cluster, options, output
from gridnash.report.wrapping import say


@options.with_changes
def solve(
    source: options.CaseSource,
    market: options.Market = None,
    solver: options.Solver = None,
    players: options.Players = None,
    out: options.Out = None,
    format: Annotated[
        str | None,
        typer.Option(
            help="The format of the tables: csv; xlsx, which adds an Excel workbook; parquet, for "
            "large results; or plexos, which adds PLEXOS's names and prints its summary.",
            show_default="csv",
        ),
    ] = None,
    constraint_cost: Annotated[
        bool,
        typer.Option(
            "--constraint-cost",
            help="Solve again without the grid's limits, and print what the limits cost.",
        ),
    ] = False,
    rows: options.Rows = 12,
    quiet: Annotated[
        bool,
        typer.Option(
            "--quiet",
            help="Print only errors, warnings about the input and what an import left out, all on "
            "standard error. The further runs behind the deadweight loss and the constraint cost "
            "are skipped.",
        ),
    ] = False,
    scheduler: options.Scheduler = None,
    window: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Solve tied periods on a rolling horizon, in windows that each keep N periods.",
        ),
    ] = None,
    lookahead: Annotated[
        int,
        typer.Option(
            metavar="N",
            help="How many further periods each window sees beyond those that it keeps.",
        ),
    ] = 0,
    checkpoint: Annotated[
        str | None,
        typer.Option(
            metavar="DIR",
            help="Keep finished periods in this folder, and resume from them. With --out DIR, the "
            "default is DIR.progress.",
        ),
    ] = None,
    **changes: Any,
) -> None:
    """Find the equilibrium of a case, certify it and print it."""
    from gridnash.io.players_file import read_case_and_players
    from gridnash.io.result_folder import RESULT_FORMATS
    from gridnash.report.plexos import print_regional_summary
    from gridnash.report.terminal import print_result
    from gridnash.results.doubts import input_warnings

    output.check_output(out, format, RESULT_FORMATS)
    case, added = read_case_and_players(source, players, **changes)
    if quiet:  # The answer is to another model than the user's, which no script should miss.
        for note in (*case.notes, *input_warnings(case._checked())):
            if "Left out" in note or note.startswith("Warning"):
                say(f"gridnash: {note}", sys.stderr)
    checkpoint = cluster.checkpoint_beside(out) if checkpoint is None else checkpoint
    partial = None
    with cluster.connected(scheduler) as client:
        try:
            result = gridnash.solve(
                case,
                market,
                solver or "auto",
                players=added,
                executor=client,
                checkpoint=checkpoint,
                progress=not quiet and sys.stderr.isatty(),
                window=window,
                lookahead=lookahead,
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
        if format == "plexos":
            print_regional_summary(result, rows)
    if not (quiet and format == "xlsx"):
        output.say_workbook(out, format, "result", sys.stderr if quiet else None)
    if partial:
        raise partial
    if not result._is_equilibrium:
        raise gridnash.NotSolvedError(
            f"no equilibrium was found. At the best point, {result.status}"
        )

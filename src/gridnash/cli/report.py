"""gridnash report"""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import gridnash
from gridnash.cli import options
from gridnash.cli.loading import load
from gridnash.errors import InputError


@options.with_changes
def report(
    source: Annotated[
        str,
        Argument(
            metavar="SOURCE",
            help="The folder of a result, a game in two stages, a study, a comparison, screens "
            "or a calibration; or a case to solve first.",
        ),
    ],
    out: Annotated[
        str,
        Option(metavar="FILE", help="The HTML file to write. Only an earlier report is replaced."),
    ] = "report.html",
    market: options.Market = None,
    players: options.Players = None,
    **changes: Any,
) -> None:
    """Write a report as one HTML page, which works offline and prints to A4.

    It has the findings, the assumptions behind them, the charts and the tables.
    """
    from gridnash.calibration.record import read_calibration
    from gridnash.io.players_file import read_case_and_players, read_players
    from gridnash.io.staging import recover
    from gridnash.studies.folders import read_comparison
    from gridnash.studies.screens.evidence import read_screens

    load("gridnash.report.page")
    recover(Path(source))
    readers: dict[str, Callable[[Path], Any]] = {
        "game.json": lambda folder: gridnash.read_game(folder),
        "summary.json": gridnash.read_result,
        "study.json": gridnash.read_study,
        "comparison.json": read_comparison,
        "calibration.json": read_calibration,
        "screens.json": read_screens,
    }
    if Path(source, "commitment.json").is_file():
        raise InputError(
            f"{source}: this holds an auction; a report is for a result, a study or a comparison"
        )
    found: Any
    if not (kinds := [name for name in readers if Path(source, name).is_file()]):
        case, added = read_case_and_players(source, players, **changes)
        found = gridnash.solve(case, market, players=added)
    elif market is not None or changes:
        raise InputError(
            f"{source}: it is solved already, so it takes no options that change a case"
        )
    else:
        found = readers[kinds[0]](Path(source))
    stored = "summary.json" in kinds
    gridnash.write_report(found, out, players=read_players(players, found.case) if stored else ())
    print(f"Wrote {out}.")

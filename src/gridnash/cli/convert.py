"""gridnash convert"""

from pathlib import Path
from typing import Annotated, Any

import typer

import gridnash
from gridnash.cli import options
from gridnash.report.wrapping import say


@options.with_changes
def convert(
    source: options.CaseSource,
    target: Annotated[
        Path,
        typer.Argument(metavar="TARGET", help="The case folder, or the .xlsx workbook, to write."),
    ],
    players: options.TablesOf = None,
    **changes: Any,
) -> None:
    """Write any case as a folder of CSV tables or a workbook, ready to edit."""
    from gridnash.io.players_file import PlayersFile

    case = gridnash.read_case(source, tables_of=PlayersFile(players).declaring, **changes)
    gridnash.write_case(case, target)
    say("\n".join([*case.notes, f"Wrote {target}."]))

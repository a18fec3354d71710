"""gridnash convert"""

from pathlib import Path
from typing import Annotated, Any

import typer

import gridnash
from gridnash.cli import options


@options.with_changes
def convert(
    source: options.CaseSource,
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="The case folder to write.")],
    **changes: Any,
) -> None:
    """Write any case as a folder of CSV tables, ready to edit."""
    case = gridnash.read_case(source, **changes)
    gridnash.write_case(case, folder)
    print(*case.notes, f"Wrote {folder}.", sep="\n")

"""gridnash init"""

import shlex
from typing import Annotated

import typer

import gridnash


def init(
    path: Annotated[
        str, typer.Argument(metavar="PATH", help="The folder, or the .xlsx workbook, to write.")
    ],
) -> None:
    """Write a small case to start from, with notes that explain it."""
    from gridnash.io.starter import starter_case

    gridnash.write_case(starter_case(), path)
    print(f"Wrote {path}. Its note columns explain each table. Put in your own figures, then:")
    for command in ("check", "solve"):
        print(f"  gridnash {command} {shlex.quote(path)}")

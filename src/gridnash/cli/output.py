"""What the commands that write a folder share: the check of --format, and where the workbook is."""

from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

from gridnash._paths import as_path
from gridnash.errors import InputError
from gridnash.report.wrapping import say


def check_output(
    out: str | Path | None, format: str | None, formats: Sequence[str] = (), flag: str = "--out"
) -> None:
    """Called before the work, which can take long. By default, the formats are csv and xlsx."""
    from gridnash.io.table_folder import TABLE_FORMATS, check_format

    check_format(format, formats or TABLE_FORMATS)
    if out is None and format in ("parquet", "xlsx"):
        raise InputError(f"--format {format} needs a folder to write to, as in {flag} DIR")
    if out is not None and _seems_a_workbook(out) and as_path(out, flag).is_file():
        raise InputError(
            f"{out}: this is a file, not a folder. For a workbook, pass --format xlsx, which "
            f"writes one inside the folder that {flag} names"
        )


def say_workbook(
    out: str | Path | None, format: str | None, kind: str, file: TextIO | None = None
) -> None:
    """Say where the workbook is and what it lacks, or how to get the one that `out` seems to ask
    for.
    """
    if out is None:
        return
    if format == "xlsx":
        from gridnash.io.output_workbook import gaps_in

        path = Path(out, f"{kind}.xlsx")
        say(f"The workbook is {path}.", file)
        for gap in gaps_in(as_path(path, "the workbook")):
            say(f"Warning: {gap}", file)
    elif _seems_a_workbook(out):
        say(f"Add --format xlsx to get an Excel workbook: {out} is a folder, not a workbook.", file)


def _seems_a_workbook(out: str | Path) -> bool:
    return Path(out).suffix.lower() in (".xlsx", ".xlsm", ".xls")

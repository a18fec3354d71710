"""Write tables as the sheets of an .xlsx workbook."""

import io
import re
from collections.abc import Mapping
from contextlib import suppress
from math import isinf
from pathlib import Path
from typing import Any

import pandas as pd

from gridnash.errors import InputError
from gridnash.io import limits
from gridnash.io.staging import write_whole
from gridnash.io.workbook import ESCAPE, LONGEST_TEXT, MOST_COLUMNS, MOST_ROWS

_TEXT = "@"
# What XML cannot hold, and text that would be taken for the escape of such a character.
_UNSAFE = re.compile(rf"[\x00-\x08\x0b-\x1f\ufffe\uffff]|(?={ESCAPE.pattern})_")
_MOST_CELLS = limits.WORKBOOK_CELLS // 2  # So that what is written can be read again.


def write_workbook(path: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    """Whole or not at all. Text stays text, whatever it looks like, and numbers keep every digit.

    An index is written only if it has a name.
    """
    from openpyxl import Workbook

    frames = {
        name: frame.reset_index(allow_duplicates=True) if any(frame.index.names) else frame
        for name, frame in tables.items()
    }
    _check_room(path, frames)
    book, data = Workbook(write_only=True), io.BytesIO()
    book.calculation.fullCalcOnLoad = False
    try:
        for name, frame in frames.items():
            _fill(book.create_sheet(name), frame)
        book.save(data)
    except OSError as error:  # openpyxl keeps each sheet in a temporary file.
        for sheet in book.worksheets:
            _abandon(sheet)
        raise InputError(f"{path}: cannot be written ({error.strerror})") from None
    write_whole(path, data.getvalue(), overwrite=False)


def _abandon(sheet: Any) -> None:
    """Left open, its streams would fail again as they are collected, and print a traceback."""
    for stream in filter(None, (sheet._rows, sheet._writer)):
        with suppress(Exception):
            stream.close()


def _check_room(path: Path, frames: Mapping[str, pd.DataFrame]) -> None:
    for name, frame in frames.items():
        texts = [*frame.columns, *frame.select_dtypes(exclude="number").to_numpy().ravel()]
        for count, most, things in (
            (len(frame) + 1, MOST_ROWS, f"rows in {name}"),
            (frame.shape[1], MOST_COLUMNS, f"columns in {name}"),
            (max(len(_escaped(str(text))) for text in texts), LONGEST_TEXT, "characters in a cell"),
            (sum(frame.size for frame in frames.values()), _MOST_CELLS, "cells"),
        ):
            if count > most:
                raise InputError(
                    f"{path}: {count:,} {things} are more than a workbook's {most:,}. "
                    "Write a folder instead"
                )


def _fill(sheet: Any, frame: pd.DataFrame) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(value: Any) -> Any:
        if isinstance(value, bool):
            return value
        if pd.isna(value) or value == "":
            return None
        is_text = isinstance(value, str) or isinf(value)
        # Left to itself, openpyxl makes a formula of "=1+1", and rounds numbers to 16 digits.
        made = WriteOnlyCell(sheet, _escaped(str(value)) if is_text else repr(float(value)))
        made.data_type = "s" if is_text else "n"
        if isinstance(value, str):
            made.number_format = _TEXT
        return made

    for position, (header, cells) in enumerate(frame.items(), 1):
        column = sheet.column_dimensions[get_column_letter(position)]
        texts = [text for text in cells.iloc[:200] if isinstance(text, str)]
        column.width = min(max(10, *map(len, [str(header), *texts])), 60) + 2
        if texts and len(texts) == len(cells.iloc[:200]):
            column.number_format = _TEXT  # A name that is typed below stays text too.
    sheet.freeze_panes = "A2"
    headers = [cell(str(header)) for header in frame.columns]
    for header in filter(None, headers):
        header.font = Font(bold=True)
    sheet.append(headers)
    for row in frame.to_numpy(dtype=object):
        sheet.append([cell(value) for value in row])


def _escaped(text: str) -> str:
    return _UNSAFE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)

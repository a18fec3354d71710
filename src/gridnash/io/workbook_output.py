"""Write tables as the sheets of an .xlsx workbook."""

import io
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from gridnash.errors import InputError
from gridnash.io import limits
from gridnash.io.sheet_xml import TEXT, Sheet, Style, stored_length, write_sheets
from gridnash.io.staging import write_whole
from gridnash.io.workbook import LONGEST_TEXT, MOST_COLUMNS, MOST_ROWS

_MOST_CELLS = limits.WORKBOOK_CELLS // 2  # So that what is written can be read again.
_NARROWEST, _WIDEST = 10, 60  # Characters.
_BATCH = 100_000  # Cells that are Python objects at one time.


def write_workbook(path: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    """Whole or not at all. Text stays text, whatever it looks like, and numbers keep every digit.

    An index is written only if it has a name.
    """
    frames = {name: flat(table) for name, table in tables.items()}
    _check_room(path, frames)
    data = io.BytesIO()
    write_sheets(data, [table_sheet(name, frame) for name, frame in frames.items()])
    write_whole(path, data.getvalue(), overwrite=False)


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """With a named index as its first columns, and one line of text for each header."""
    headers = [" ".join(map(str, h)) if isinstance(h, tuple) else str(h) for h in table.columns]
    table = table.set_axis(headers, axis=1)
    if not any(table.index.names):
        return table
    labelled = table.rename_axis([str(name or "") for name in table.index.names])
    return labelled.reset_index(allow_duplicates=True)


def texts_in(frame: pd.DataFrame) -> set[str]:
    """The distinct texts of its headers and cells."""
    columns = (cells for _, cells in frame.select_dtypes(exclude=["number", "bool"]).items())
    found = {value for cells in columns for value in cells.tolist() if isinstance(value, str)}
    return found.union(frame.columns)


def _check_room(path: Path, frames: Mapping[str, pd.DataFrame]) -> None:
    for name, frame in frames.items():
        for count, most, things in (
            (len(frame) + 1, MOST_ROWS, f"rows in {name}"),
            (frame.shape[1], MOST_COLUMNS, f"columns in {name}"),
            (max(map(stored_length, texts_in(frame))), LONGEST_TEXT, "characters in a cell"),
            (sum(frame.size for frame in frames.values()), _MOST_CELLS, "cells"),
        ):
            if count > most:
                raise InputError(
                    f"{path}: {count:,} {things} are more than a workbook's {most:,}. "
                    "Write a folder instead"
                )


def table_sheet(
    name: str, frame: pd.DataFrame, numbers: Sequence[tuple[str, int]] = (), labels: int = 0
) -> Sheet:
    """A `flat` table under a frozen header, with its first `labels` columns frozen too.

    `numbers` has each column's number format, and the characters that this takes.
    """
    widths, headers, body, text_columns = [], [], [], set()
    for column, (header, cells) in enumerate(frame.items()):
        shown, length = numbers[column] if numbers else ("General", 0)
        values = [] if cells.dtype.kind in "fiub" else cells.dropna().tolist()
        if values and all(isinstance(value, str) for value in values):
            shown = TEXT
            text_columns.add(column)
        length = max(length, max((len(v) for v in values if isinstance(v, str)), default=0))
        align = "right" if cells.dtype.kind in "fiub" else "left"
        widths.append(min(max(_NARROWEST, length, len(str(header))), _WIDEST) + 2)
        headers.append(Style(TEXT, "bold", align, wrap=True, shaded=True))
        body.append(Style(shown, align=align if numbers else "general", wrap=length > _WIDEST))
    if sum(widths[:labels]) > _WIDEST + 2:  # They would fill a small screen.
        labels = 1
    blocks = [(headers, [frame.columns.tolist()]), (body, _rows(frame))]
    return Sheet(
        name, widths, blocks, len(frame) + 1, (1, labels), text_columns=frozenset(text_columns)
    )


def _rows(frame: pd.DataFrame) -> Iterator[list[Any]]:
    step = max(_BATCH // frame.shape[1], 1)
    for start in range(0, len(frame), step):
        yield from frame.iloc[start : start + step].to_numpy(dtype=object).tolist()

"""A plain table of one quantity: the time, and then a column for each object."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnash.errors import InputError, listing
from gridnash.io.csv_table import _cells_by_row, _text
from gridnash.io.dates import parse_times
from gridnash.schema import Faults, Origin
from gridnash.schema.cells import as_numbers, why_unreadable
from gridnash.schema.tables import Number

_EMPTY = ("", "na", "n/a", "#n/a", "nan", "null")  # As R, spreadsheets and databases write it.


def read_wide(path: Path, dayfirst: bool | None) -> pd.DataFrame:
    """The numbers, with NaN for an empty cell, by `time_labels` and name."""
    header, body, origin = _cells(path)
    names, cells = pd.Index(header[1:], dtype=str), body[:, 1:]
    texts = pd.Index([text.strip() for text in body[:, 0]], dtype=str)
    faults = Faults()
    if names.has_duplicates:
        faults.add(str(path), f"the header repeats {listing(names[names.duplicated()].unique())}")
    faults.add_rows(texts == "", origin.row, "the time, in the first column, is empty")
    faults.raise_any()

    times = time_labels(texts.tolist(), dayfirst, origin)
    faults.add_rows(
        times.duplicated(),
        origin.row,
        lambda row: f"the time {texts[row]!r} has a row above; the first column must be the time",
    )
    number = Number("the value", "", "", required=True)
    values, unreadable = as_numbers(pd.Series(cells.ravel(), dtype=object), number)
    unreadable[unreadable] = [c.strip().lower() not in _EMPTY for c in cells.ravel()[unreadable]]
    faults.add_rows(
        unreadable | np.isinf(values),
        lambda cell: origin.row(cell // len(names), names[cell % len(names)]),
        lambda cell: why_unreadable(cells.flat[cell], number),
    )
    faults.raise_any()
    return pd.DataFrame(values.reshape(cells.shape), times, names)


def _cells(path: Path) -> tuple[list[str], NDArray[Any], Origin]:
    """Unlike in a case's tables, the first header may be empty, as pandas and R leave it."""
    numbers, cells = _cells_by_row(path, *_text(path))
    cells = cells[:, [any(map(str.strip, column)) for column in cells.T]]
    if min(cells.shape) < 2:
        raise InputError(
            f"{path}: a table needs a header, and then rows with a time and a number for each name"
        )
    header, origin = [cell.strip() for cell in cells[0]], Origin(str(path), numbers[1:])
    if "" in header[1:]:
        row = next(k for k, cell in enumerate(cells[1:, header.index("", 1)]) if cell.strip())
        raise InputError(f"{origin.row(row)}: a cell has no name above it in row {numbers[0]}")
    return header, cells[1:], origin


def time_labels(texts: Sequence[str], dayfirst: bool | None, origin: Origin) -> pd.Index:
    """Dates in one spelling, so that equal times have equal labels. Other labels stay."""
    times = parse_times(texts, dayfirst, origin)
    return pd.Index(texts, dtype=str) if times is None else spelt(times)


def spelt(times: pd.DatetimeIndex) -> pd.Index:
    # A spreadsheet's hours drift by a fraction of a second.
    return times.round("s").strftime("%Y-%m-%d %H:%M:%S").str.removesuffix(":00")

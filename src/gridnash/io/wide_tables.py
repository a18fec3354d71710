"""A plain table of one quantity: the time, and then a column for each object."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from gridnash.errors import InputError, listing
from gridnash.io.dates import parse_times
from gridnash.io.dialect import Dialect
from gridnash.io.period_names import spelt
from gridnash.io.table import read_by_time, without_notes
from gridnash.schema import Faults, Origin
from gridnash.schema.cells import as_numbers, why_unreadable
from gridnash.schema.columns import Number
from gridnash.schema.numerals import decimal_marks

_EMPTY = ("", "na", "n/a", "#n/a", "nan", "null")  # As R, spreadsheets and databases write it.


def read_wide(path: Path, dialect: Dialect) -> pd.DataFrame:
    """The numbers, with NaN for an empty cell, by `time_labels` and name."""
    table, origin = read_by_time(path, dialect)
    table = without_notes(table, 1)
    if not len(table) or table.shape[1] < 2:
        raise InputError(
            f"{path}: a table needs a header, and then rows with a time and a number for each name"
        )
    names, cells = pd.Index(table.columns[1:], dtype=str), table.to_numpy()[:, 1:]
    texts = pd.Index(table.iloc[:, 0].str.strip(), dtype=str)
    faults = Faults()
    if names.has_duplicates:
        faults.add(str(path), f"the header repeats {listing(names[names.duplicated()].unique())}")
    faults.add_rows(texts == "", origin.row, "the time, in the first column, is empty")
    faults.raise_any()

    times = time_labels(texts.tolist(), dialect.dayfirst, origin)
    faults.add_rows(
        times.duplicated(),
        origin.row,
        lambda row: f"the time {texts[row]!r} has a row above; the first column must be the time",
    )
    number = Number("the value", "", "", required=True)
    marks = decimal_marks(cells.T, origin)
    values, unreadable = as_numbers(pd.Series(cells.ravel(), dtype=object), number, marks)
    unreadable[unreadable] = [c.strip().lower() not in _EMPTY for c in cells.ravel()[unreadable]]
    faults.add_rows(
        unreadable | np.isinf(values),
        lambda cell: origin.row(cell // len(names), names[cell % len(names)]),
        lambda cell: why_unreadable(cells.flat[cell], number),
    )
    faults.raise_any()
    return pd.DataFrame(values.reshape(cells.shape), times, names)


def time_labels(texts: Sequence[str], dayfirst: bool | None, origin: Origin) -> pd.Index:
    """Dates in one spelling, so that equal times have equal labels. Other labels stay."""
    times = parse_times(texts, dayfirst, origin)
    return pd.Index(texts, dtype=str) if times is None else spelt(times)

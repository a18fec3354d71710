"""A plain table of one quantity, by time and object."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from gridnash.errors import InputError, listing
from gridnash.io.dialect import Dialect
from gridnash.io.table import read_by_time, without_notes
from gridnash.schema import Faults
from gridnash.schema.cells import as_numbers, why_unreadable
from gridnash.schema.columns import Number
from gridnash.schema.numerals import decimal_marks
from gridnash.schema.units import electric_scale
from gridnash.stamps.layouts import Stamped, layout_of
from gridnash.stamps.tables import read_stamped

_UNIT = re.compile(r"(.+)[(\[]([^()\[\]]+)[)\]]")
_EMPTY = ("", "na", "n/a", "#n/a", "nan", "null")  # As R, spreadsheets and databases write it.


def read_wide(path: Path, dialect: Dialect) -> Stamped:
    """The numbers, with NaN for an empty cell, and a column for each name."""
    table, origin = read_by_time(path, dialect)
    layout = layout_of(table, origin, tuple, label=0)
    if layout is None or not (values := without_notes(layout.values, 0)).shape[1]:
        raise InputError(
            f"{path}: a table needs a header, and then rows with a time and a number for each name"
        )
    read = read_stamped(
        replace(layout, values=values) if layout.absent is None else layout, dialect.reading
    )
    notes = list(read.notes)
    if unread := [name for name in layout.values if name not in read.values]:
        notes.append(f"{path}: no values were read from the columns {listing(unread, 12)}.")
    return replace(with_numbers(read), notes=notes)


def with_numbers(read: Stamped) -> Stamped:
    """The table with its cells as numbers, in MW or per MWh, and its headers without units."""
    bare, scales = zip(*map(_without_unit, read.values.columns), strict=True)
    names, cells = pd.Index(bare, dtype=str), read.values.to_numpy()
    texts, origin = pd.Index(read.labels, dtype=str), read.origin
    faults = Faults()
    if names.has_duplicates:
        faults.add(
            origin.label, f"the header repeats {listing(names[names.duplicated()].unique())}"
        )
    faults.add_rows(texts == "", origin.row, "the time, in the first column, is empty")
    faults.raise_any()
    faults.add_rows(
        texts.duplicated(),
        origin.row,
        lambda row: f"the time {texts[row]!r} has a row above; the first column must be the time",
    )
    number = Number("the value", "", "", required=True)
    if cells.dtype.kind in "fiu":
        numbers, unreadable = cells.ravel().astype(float), np.zeros(cells.size, dtype=bool)
    else:
        marks = decimal_marks(cells.T, origin)
        numbers, unreadable = as_numbers(pd.Series(cells.ravel(), dtype=object), number, marks)
        doubtful = cells.ravel()[unreadable]
        unreadable[unreadable] = [str(cell).strip().lower() not in _EMPTY for cell in doubtful]
    faults.add_rows(
        unreadable | np.isinf(numbers),
        lambda cell: origin.row(cell // len(names), names[cell % len(names)]),
        lambda cell: why_unreadable(cells.flat[cell], number),
    )
    faults.raise_any()
    values = pd.DataFrame(numbers.reshape(cells.shape) * np.array(scales), texts, names)
    return replace(read, values=values)


def _without_unit(header: str) -> tuple[str, float]:
    """The name in a header such as "Coal (GW)", and the factor to MW or to a price per MWh."""
    if (found := _UNIT.fullmatch(header)) and (scale := electric_scale(found[2])):
        return found[1].rstrip(), scale
    return header, 1.0

"""A plain table of one quantity, by time and object."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnash._arrays import Floats, Mask
from gridnash.errors import InputError, listing
from gridnash.io.dialect import Dialect
from gridnash.io.table import read_by_time, without_notes
from gridnash.schema import Faults
from gridnash.schema.cells import as_numbers, why_unreadable
from gridnash.schema.columns import Number
from gridnash.schema.currencies import currency_of
from gridnash.schema.numerals import Marks, decimal_marks, number, split_sign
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
    column = Number("the value", "", "", required=True)
    if cells.dtype.kind in "fiu":
        numbers, unreadable = cells.ravel().astype(float), np.zeros(cells.size, dtype=bool)
    else:
        marks = decimal_marks(cells.T, origin)
        numbers, unreadable = as_numbers(pd.Series(cells.ravel(), dtype=object), column, marks)
        _read_signed(cells, read.values.columns, numbers, unreadable, marks, origin.label)
        doubtful = cells.ravel()[unreadable]
        unreadable[unreadable] = [str(cell).strip().lower() not in _EMPTY for cell in doubtful]
    faults.add_rows(
        unreadable | np.isinf(numbers),
        lambda cell: origin.row(cell // len(names), names[cell % len(names)]),
        lambda cell: why_unreadable(cells.flat[cell], column),
    )
    faults.raise_any()
    values = pd.DataFrame(numbers.reshape(cells.shape) * np.array(scales), texts, names)
    return replace(read, values=values)


def _read_signed(
    cells: NDArray[Any],
    headers: pd.Index,
    numbers: Floats,
    unreadable: Mask,
    marks: Marks,
    where: str,
) -> None:
    """Fill in cells such as €10 and 1.2 GW, each in the unit of its header."""
    units = [found[2] if (found := _UNIT.fullmatch(header)) else "" for header in headers]
    scales = [electric_scale(unit) or 1.0 for unit in units]
    signs = set()
    for place in np.flatnonzero(unreadable).tolist():
        bare, sign = split_sign(str(cells.flat[place]))
        column, money = place % len(headers), currency_of(sign)
        # Under ct/kWh, a cell's € could mean either euros or cents.
        scale = 1.0 if money and money.size == scales[column] == 1 else electric_scale(sign)
        if scale and not np.isnan(figure := number(bare, marks)):
            numbers[place], unreadable[place] = figure * scale / scales[column], False
            signs |= {sign, units[column]}
    currencies = [own for sign in sorted(signs) if (own := currency_of(sign.partition("/")[0]))]
    if currencies and not frozenset.intersection(*(own.codes for own in currencies)):
        words = listing(dict.fromkeys(own.word for own in currencies))
        raise InputError(f"{where}: it has several currencies, {words}, and none is converted")


def _without_unit(header: str) -> tuple[str, float]:
    """The name in a header such as "Coal (GW)", and the factor to MW or to a price per MWh."""
    if (found := _UNIT.fullmatch(header)) and (scale := electric_scale(found[2])):
        return found[1].rstrip(), scale
    return header, 1.0

"""Cells that carry a currency sign, a percentage or a unit, in their text or in their format."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Mask
from gridnash.schema.cells import as_numbers, why_unreadable
from gridnash.schema.columns import Number
from gridnash.schema.conversions import Conversion, conversion, scaled, takes_money, why_unfit
from gridnash.schema.currencies import Currency, currency_of
from gridnash.schema.numerals import (
    DECIMAL_POINT,
    Formatted,
    Marks,
    is_ambiguous,
    number,
    split_sign,
)
from gridnash.schema.units import unit_of


class Figures(NamedTuple):
    """A column in its own unit. `currencies` has the first row in which each was seen."""

    values: Floats
    unreadable: Mask
    currencies: dict[Currency, int]


def read_figures(
    cells: pd.Series, column: Number, subject: str, header: Conversion | None, marks: Marks
) -> Figures:
    """A cell's own unit replaces the header's, so 90% under "(%)" is divided once."""
    values, unreadable = as_numbers(cells, column, marks)
    if header and header.scale != 1:
        values = scaled(values, header.scale)
        if column.words:
            words = cells.astype(str).str.strip().str.lower().map(dict(column.words))
            values = np.where(words.isna(), values, words.to_numpy(dtype=float))
    currencies: dict[Currency, int] = {}
    known: dict[str, Conversion | None] = {}
    for row, cell in _signed(cells, unreadable):
        bare, sign = split_sign(cell)
        if sign not in known:
            known[sign] = _conversion(sign, column, subject, header)
        own = known[sign]
        if own is None:
            # A currency's format on a column of MW is a slip that does no harm.
            unreadable[row] = not isinstance(cell, Formatted) or sign == "%"
            continue
        values[row] = scaled(np.array(number(bare, marks)), own.scale)
        unreadable[row] = np.isnan(values[row])
        if own.currency:
            currencies.setdefault(own.currency, row)
    return Figures(values, unreadable, currencies)


def _signed(cells: pd.Series, unreadable: Mask) -> Iterator[tuple[int, str]]:
    if cells.dtype.kind in "iuf":
        return
    texts = cells.to_numpy(dtype=object)
    if Formatted in set(map(type, texts)):
        unreadable = unreadable | np.array([isinstance(text, Formatted) for text in texts])
    rows = np.flatnonzero(unreadable).tolist()
    yield from ((row, texts[row]) for row in rows if isinstance(texts[row], str))


def _conversion(
    sign: str, column: Number, subject: str, header: Conversion | None
) -> Conversion | None:
    if not sign:
        return None
    currency = currency_of(sign)
    if currency and currency.size == 1:
        # Under ct/kWh, a cell's € could mean either euros or cents.
        clear = not (header and header.currency and header.currency.size != 1)
        money = clear and takes_money(column, subject)
        return (header or Conversion())._replace(currency=currency) if money else None
    own = conversion(sign, column, subject)
    # The factors that need the whole case apply to whole columns.
    whole = any(part and (part.fuel or part.hourly) for part in (own, header))
    return None if whole else own


def why_not_read(cell: Any, column: Number, subject: str) -> str:
    bare, sign = split_sign(cell) if isinstance(cell, str) else ("", "")
    if unit_of(sign) is None:
        return why_unreadable(cell, column)
    shown = f"{column.name} is {bare + sign if isinstance(cell, Formatted) else cell.strip()!r}"
    if not (_conversion(sign, column, subject, None) or conversion(sign, column, subject)):
        return f"{shown}, and {why_unfit(sign, column, subject)}"
    if is_ambiguous(bare) or np.isnan(number(bare, DECIMAL_POINT)):
        return why_unreadable(bare, column)
    return f"{shown}; write only the number, and put the unit in the header"

"""Turn a column of cells, from a file or from Python, into text or numbers."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnash._arrays import Floats, Mask
from gridnash.schema.tables import Number


def as_text(cells: pd.Series) -> NDArray[Any]:
    """Stripped strings, with "" for an empty cell."""
    values = cells.to_numpy(dtype=object, na_value="")
    return np.array([v.strip() if isinstance(v, str) else _spelt(v) for v in values], dtype=object)


def _spelt(value: object) -> str:
    # pandas turns a column of whole numbers into floats when one cell is empty.
    whole = isinstance(value, float) and value.is_integer()
    return f"{value:.0f}" if whole else str(value)


def as_numbers(cells: pd.Series, column: Number) -> tuple[Floats, Mask]:
    """The numbers, NaN where a cell is empty or unreadable, and which are unreadable."""
    if cells.dtype.kind in "iuf":
        return cells.to_numpy(dtype=float, na_value=np.nan, copy=True), np.zeros(len(cells), bool)
    values = cells.to_numpy(dtype=object, na_value="")
    numbers = np.array([_number(value, column) for value in values], dtype=float)
    unreadable = np.isnan(numbers)
    unreadable[unreadable] = [bool(str(value).strip()) for value in values[unreadable]]
    return numbers, unreadable


def _number(value: object, column: Number) -> float:
    if not isinstance(value, str):
        if not isinstance(value, Real) or isinstance(value, bool):
            return np.nan
        return float(str(value) if isinstance(value, int) else value)  # Text cannot overflow.
    try:
        return float(value) if value and "_" not in value else np.nan
    except ValueError:
        word = value.strip().lower().replace("\N{MINUS SIGN}", "-")
        return column.words.get(word, np.nan) if word == value else _number(word, column)


def why_unreadable(cell: object, column: Number) -> str:
    text = str(cell).strip()
    expected = " or ".join(["a number", *map(repr, column.words)])
    cause = f"{column.name} is {text!r}, which is not {expected}"
    if "," in text and any(character.isdigit() for character in text):
        return f"{cause}; write it with a decimal point and no thousands separator"
    return cause if column.required else f"{cause}; an empty cell takes the default"

"""Turn a column of cells, from a file or from Python, into text or numbers."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnash._arrays import Floats, Mask
from gridnash.schema.columns import Number
from gridnash.schema.numerals import PLAIN, Marks, is_ambiguous, number, why_ambiguous

_SPACES = re.compile("[\xa0\u2007\u2009\u202f]")
_INVISIBLE = re.compile("[\u200b\u2060\ufeff]")


def tidied(text: str) -> str:
    """One spelling for texts that look the same: plain spaces, and composed accents."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", _SPACES.sub(" ", _INVISIBLE.sub("", text)))


def as_text(cells: Iterable[Any]) -> NDArray[Any]:
    """Tidied and stripped strings, with "" for an empty cell."""
    values = cells.to_numpy(dtype=object, na_value="") if hasattr(cells, "to_numpy") else cells
    texts = [v.strip() if isinstance(v, str) else _spelt(v) for v in values]
    if not "".join(texts).isascii():
        texts = [tidied(text).strip() for text in texts]
    return np.array(texts, dtype=object)


def _spelt(value: object) -> str:
    # pandas turns a column of whole numbers into floats when one cell is empty.
    whole = isinstance(value, float) and value.is_integer()
    return f"{value:.0f}" if whole else str(value)


def as_numbers(cells: pd.Series, column: Number, marks: Marks = PLAIN) -> tuple[Floats, Mask]:
    """The numbers, NaN where a cell is empty or unreadable, and which are unreadable."""
    if cells.dtype.kind in "iuf":
        return cells.to_numpy(dtype=float, na_value=np.nan, copy=True), np.zeros(len(cells), bool)
    values = cells.to_numpy(dtype=object)
    numbers = _plain_numbers(values)
    if numbers is None:
        values = cells.to_numpy(dtype=object, na_value="")
        numbers = np.array([_number(value, column, marks) for value in values], dtype=float)
    if marks.point != ".":
        for k in np.flatnonzero((abs(numbers) >= 1) & (abs(numbers) < 1000)).tolist():
            if isinstance(values[k], str) and "." in values[k]:
                numbers[k] = number(values[k], marks)
    unreadable = np.isnan(numbers)
    unreadable[unreadable] = [bool(str(value).strip()) for value in values[unreadable]]
    return numbers, unreadable


def _plain_numbers(values: NDArray[Any]) -> Floats | None:
    """All at once, if each cell is text that Python reads as it stands."""
    with suppress(TypeError, ValueError):
        if "_" not in "".join(values.tolist()):
            return values.astype(float)
    return None


def _number(value: object, column: Number, marks: Marks) -> float:
    if not isinstance(value, str):
        if not isinstance(value, Real) or isinstance(value, bool):
            return np.nan
        return float(str(value) if isinstance(value, int) else value)  # Text cannot overflow.
    try:
        return float(value) if value and "_" not in value else np.nan
    except ValueError:
        word = value.strip().lower()
        return column.words[word] if word in column.words else number(value, marks)


def why_unreadable(cell: object, column: Number) -> str:
    text = str(cell).strip()
    if is_ambiguous(text):
        return f"{column.name} is {text!r}, which {why_ambiguous(text)}"
    expected = " or ".join(["a number", *map(repr, column.words)])
    shown = text if len(text) <= 80 else f"{text[:77]}..."
    cause = f"{column.name} is {shown!r}, which is not {expected}"
    return cause if column.required else f"{cause}; an empty cell takes the default"

"""Fit a table to a width. Names and headers may take several lines, but a number never does."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from rich.cells import cell_len

from gridnash._arrays import Floats, largest

# Text up to this many characters stays on one line, even if the table must be split for it.
_UNBROKEN = 24
# The same for a word in the header of the rows' names, such as a sweep's generators.marginal_cost.
_UNBROKEN_INPUT = 40
_NARROWEST_NAME = 10
_FIGURE = re.compile(r"([-+]?([\d,]+\.?\d*(e[-+]?\d+)?|inf) ?[*%]?|-|)")

Measure = Callable[[str], int]
"""The width of a text, in digits."""


class Column(NamedTuple):
    """`width` is in characters, and `widest` is that of the widest cell on one line."""

    header: str
    cells: list[str]
    numeric: bool
    widest: int
    width: int


def fitted(
    frame: pd.DataFrame, room: int, gap: int, measure: Measure = cell_len
) -> list[list[Column]]:
    """The table in parts of at most `room` characters. Each part repeats the rows' names."""
    keys, flat = frame.index.nlevels, frame.reset_index(allow_duplicates=True)
    columns = [_column(*item, k < keys, measure) for k, item in enumerate(flat.items())]

    def size(part: list[Column]) -> int:
        return sum(column.width + gap for column in part) - gap

    names, rest = columns[:keys], columns[keys:]
    spare = room - gap - max((column.width for column in rest), default=0)
    if size(names) > spare:
        names = [c if c.numeric else c._replace(width=min(c.width, _NARROWEST_NAME)) for c in names]
    if size(names) > spare:  # The names cannot be repeated, so numbers join the parts.
        names, rest = [_column("row", pd.Series(np.arange(len(flat)) + 1), True, measure)], columns
    parts = [list(names)]
    for column in rest:
        if len(parts[-1]) > len(names) and size([*parts[-1], column]) > room:
            parts.append(list(names))
        parts[-1].append(column)
    return [_widened(part, room - size(part), measure) for part in parts]


def _column(name: object, values: pd.Series, is_key: bool, measure: Measure) -> Column:
    """At its least width. Text that is all figures is numeric too.

    Whole numbers as text could be names, so they count as figures only with a space in front.
    """
    show = format_for(values)
    cells, header = [printable(show(value)) for value in values], printable(str(name))
    numeric = values.dtype.kind in "fi"
    if not (numeric or is_key) and all(_FIGURE.fullmatch(cell.strip()) for cell in cells):
        numeric = any("." in cell or "e" in cell or cell[:1] == " " for cell in cells)
    widest = max(map(measure, cells), default=0)
    # A header may take about three lines.
    heading = max([*map(measure, header.split()), measure(header) // 3, 1])
    heading = min(heading, _UNBROKEN_INPUT if is_key else _UNBROKEN)
    least = max(heading, widest if numeric else min(widest, _UNBROKEN))
    return Column(header, cells, numeric, widest, least)


def _widened(part: list[Column], spare: int, measure: Measure) -> list[Column]:
    """Room that is left goes to long text first, and then to the headers, a character at a time."""
    widths = [column.width for column in part]
    for wanted in ([c.widest for c in part], [measure(c.header) for c in part]):
        while spare > 0 and (short := [k for k, most in enumerate(wanted) if widths[k] < most]):
            for k in short[:spare]:
                widths[k] += 1
            spare -= len(short[:spare])
    return [column._replace(width=width) for column, width in zip(part, widths, strict=True)]


def number_format(values: Floats) -> Callable[[float], str]:
    """The same decimals for a whole column, enough to show four digits of its largest value."""
    top = largest(values[np.isfinite(values)])
    decimals = 0 if top >= 1e6 else 2 if top < 1e-7 else max(2, 3 - int(np.floor(np.log10(top))))
    form = "z.3e" if top >= 1e18 else f"z,.{decimals}f"
    return lambda value: "-" if np.isnan(value) else format(value, form)


def format_for(cells: pd.Series) -> Callable[..., str]:
    if cells.dtype.kind == "f":
        return number_format(cells.to_numpy())
    return "{:,}".format if cells.dtype.kind == "i" else str


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)

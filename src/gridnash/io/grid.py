"""The cells of a file or a sheet, and the table that lies among them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnash._arrays import Mask
from gridnash.errors import InputError
from gridnash.schema import Faults, Origin
from gridnash.schema.headers import is_remark, squashed
from gridnash.schema.numerals import is_numeral

HEAD = 30  # The header is among this many rows, not counting empty ones.


@dataclass
class Grid:
    """Text, without empty rows. `origin.rows` numbers them.

    `flaws` has the row's number, the column's position and the cause for each cell that has no
    sound value. `lengths` says how many cells the first rows had before they were padded.
    """

    cells: NDArray[Any]
    origin: Origin
    flaws: list[tuple[int, int, str]] = field(default_factory=list)
    lengths: Sequence[int] = ()


def header_row(rows: Sequence[Sequence[str]], expected: Collection[str]) -> tuple[int, int]:
    """Which of the first rows is the header, and how many of the `expected` headers it has."""
    wanted = set(map(squashed, expected))
    places = [[k for k, cell in enumerate(row) if cell.strip()] for row in rows]
    known = [len(wanted.intersection(map(squashed, row))) for row in rows]
    if any(known):
        best = max(range(len(rows)), key=lambda k: (known[k], len(places[k]), -k))
        if known[best] > 1 or _only_titles_above(rows, best):
            return best, known[best]
    # A title has a row to itself. So has the one name beside the blank corner of a table.
    for k, own in enumerate(places):
        # Its first values may be empty, which leaves rows with a label alone.
        j = next((j for j in range(k + 1, len(rows)) if places[j] != [min(own, default=0) - 1]), k)
        corner = len(places[j]) == 2 and places[j][1:] == own and is_numeral(rows[j][own[0]])
        if len(own) > 1 or corner:
            return k, known[k]
    return 0, sum(known[:1])


def _only_titles_above(rows: Sequence[Sequence[str]], top: int) -> bool:
    """A single known word may be a name among the data, rather than a header."""
    numbers = [sum(map(is_numeral, row)) for row in rows[: top + 2]]
    sizes = [sum(bool(cell.strip()) for cell in row) for row in rows[: top + 1]]
    if not any(numbers[:top]) and any(numbers[top + 1 :]):
        return True
    return all(numbers[k] < 2 and sizes[k] < max(sizes[top], 2) for k in range(top))


def table_in(grid: Grid, first: str, expected: Collection[str]) -> tuple[pd.DataFrame, Origin]:
    """The rows below the header, and the columns that it names."""
    if not len(grid.cells):
        raise InputError(f"{grid.origin.label}: the file is empty; it needs a header row")
    top, _ = header_row(grid.cells[:HEAD].tolist(), {*expected, first} - {""})
    numbers = np.asarray(grid.origin.rows)
    header = np.array([cell.strip() for cell in grid.cells[top]], dtype=object)
    cells, origin = grid.cells[top + 1 :], replace(grid.origin, rows=numbers[top + 1 :].tolist())
    origin = replace(origin, title=" ".join(filter(None, grid.cells[:top].ravel())))
    if len(cells) and "".join(cells[-1]).strip() == "```":  # The table was copied from Markdown.
        cells, origin = cells[:-1], origin.only(np.arange(len(cells) - 1))
    named = header != ""
    corner = int(named.argmax()) - 1
    if corner >= 0 and filled(cells[:, [corner]]).any():
        if first and squashed(first) not in map(squashed, header):
            header[corner], named[corner] = first, True
        elif _counts_rows(cells[:, corner]):
            cells[:, corner] = ""
    faults = Faults()
    faults.add_rows(
        _like_data(grid.cells[:top], cells[:1]),
        grid.origin.row,
        f"this looks like data, but is above the header in row {numbers[top]}",
    )
    flaws = [
        (number, cause)
        for number, column, cause in grid.flaws
        if number >= numbers[top] and named[column] and not is_remark(header[column])
    ]
    places = replace(origin, rows=[number for number, _ in flaws])
    faults.add_rows(np.ones(len(flaws), bool), places.row, lambda flaw: flaws[flaw][1])
    if not named.all():
        spilt = grid.lengths[top] if grid.lengths else len(header)
        faults.add_rows(
            _strays(cells, named, spilt),
            origin.row,
            f"a cell has no header above it in row {numbers[top]}. Is there a stray separator? "
            "If it is a note, head its column 'notes'",
        )
        cells = cells[:, named]
        kept = filled(cells)
        cells, origin = cells[kept], origin.only(kept)
    faults.raise_any()
    return pd.DataFrame(cells, columns=header[named], dtype=object), origin


def _like_data(above: NDArray[Any], first: NDArray[Any]) -> Mask:
    """Which rows have numbers just where the first row of data has. Sorting can move a header."""
    numeric = [list(map(is_numeral, row)) for row in (*first, *above)] if len(above) else []
    like = np.zeros(len(above), dtype=bool)
    if len(first) and numeric and any(numeric[0]):
        for k, row in enumerate(above):
            like[k] = numeric[k + 1] == numeric[0] and sum(map(bool, row)) > 2
    return like


def _counts_rows(column: NDArray[Any]) -> bool:
    """pandas and R number the rows, in a first column without a header."""
    return any(column.tolist() == [str(k + one) for k in range(len(column))] for one in (0, 1))


def _strays(cells: NDArray[Any], named: Mask, spilt: int) -> Mask:
    """The rows with a cell under no header that may be more than a note.

    That is a number, or the cell that a stray separator would push past the end of the header.
    """
    strays = np.zeros(len(cells), dtype=bool)
    for column in np.flatnonzero(~named):
        for row in np.flatnonzero(filled(cells[:, [column]])):
            text = cells[row, column].strip()
            strays[row] |= is_numeral(text) or (column == spilt and not is_remark(text))
    return strays


def filled(cells: NDArray[Any]) -> Mask:
    """Which rows have a cell that is not blank."""
    found = np.zeros(len(cells), dtype=bool)
    for column in cells.T:
        if found.all():
            break
        found[~found] = [bool(cell.strip()) for cell in column[~found]]
    return found

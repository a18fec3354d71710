"""The one reader of tables, from text files and from workbooks."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from gridnash.errors import InputError, listing
from gridnash.io.csv_table import read_grid
from gridnash.io.dialect import UNSTATED, Dialect
from gridnash.io.grid import HEAD, Grid, header_row, table_in
from gridnash.io.workbook import is_for_notes, is_workbook, open_workbook
from gridnash.schema import Origin
from gridnash.schema.headers import is_remark
from gridnash.schema.numerals import is_numeral
from gridnash.stamps.columns import USUAL_HEADERS

_NO_VALUE = re.compile(r"|#.*|n/?a|nan|null|none|true|false|-+", re.IGNORECASE)


def read_table(
    source: Path | Grid,
    dialect: Dialect = UNSTATED,
    *,
    expected: Collection[str] = (),
    first: str = "",
) -> tuple[pd.DataFrame, Origin]:
    """Every cell as text, without titles and empty rows and columns, and where each row was.

    `expected` are headers that the table may have, which tell the header row from a title.
    `first` names a first column that has no header, as pandas and R leave their labels.
    Turn cells into numbers with `schema.cells`, which needs the origin to tell the decimal mark.
    """
    grid = source if isinstance(source, Grid) else _grid(source, dialect, [*expected, first])
    table, origin = table_in(grid, first, expected)
    return table, replace(origin, decimal_comma=dialect.decimal_comma)


def read_header(path: Path, expected: Collection[str] = ()) -> list[str]:
    """The names of a text file's columns, without the cost of its rows, in any code page."""
    rows = read_grid(path, "latin-1", expected, HEAD).cells.tolist()
    header = rows[header_row(rows, expected)[0]] if rows else []
    return [cell.strip() for cell in header if cell.strip()]


def read_by_time(path: Path, dialect: Dialect) -> tuple[pd.DataFrame, Origin]:
    """A table of times and numbers, in any of the layouts that `stamps` knows."""
    return read_table(path, dialect, expected=USUAL_HEADERS, first="period")


def without_notes(table: pd.DataFrame, labels: int) -> pd.DataFrame:
    """A table of numbers after its first `labels` columns, without any columns of notes."""
    cells = table.to_numpy()
    notes = [
        k >= labels and holds_notes(header, cells[:, k]) for k, header in enumerate(table.columns)
    ]
    return table.loc[:, [not note for note in notes]] if any(notes) else table


def holds_notes(header: str, cells: Iterable[str]) -> bool:
    """Among columns that may have any header: one without a number, and with words or so headed."""
    words = False
    for cell in cells:
        if is_numeral(cell):
            return False
        words = words or not _NO_VALUE.fullmatch(cell.strip())
    return words or is_remark(header)


def counts_from_one(headers: Sequence[str]) -> bool:
    """Whether these are 1, 2, 3 and so on, even if a program has spelt them 01 or 1.0."""
    numbers = [re.sub(r"^0+|[.,]0+$", "", header) for header in headers]
    return bool(headers) and numbers == [str(k + 1) for k in range(len(headers))]


def _grid(path: Path, dialect: Dialect, expected: Collection[str]) -> Grid:
    if not is_workbook(path):
        return read_grid(path, dialect.encoding, expected)
    with open_workbook(path) as book:
        names = [name for name in book.names if not is_for_notes(name)]
        grids = {name: grid for name in names if len((grid := book.grid(name)).cells)}
    if len(grids) != 1:
        raise InputError(f"{path}: it must have one sheet besides notes, not {listing(grids) or 0}")
    return grids.popitem()[1]

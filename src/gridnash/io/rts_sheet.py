"""One of RTS-GMLC's source tables or series."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridnash.errors import InputError, unknown_choice
from gridnash.io.dialect import Dialect
from gridnash.io.table import read_table
from gridnash.schema import Faults
from gridnash.schema.cells import as_numbers, as_text, why_unreadable
from gridnash.schema.columns import Number
from gridnash.schema.headers import squashed
from gridnash.schema.numerals import decimal_marks

# The columns that hold names, even where those look like numbers.
_NAMES = (
    *("Bus ID", "Bus Name", "Area", "UID", "From Bus", "To Bus", "GEN UID", "Object"),
    *("Reserve Product", "Eligible Regions"),
)
_HEADERS = (*_NAMES, "Simulation", "Parameter", "Year", "Month", "Day", "Period")


class Sheet:
    """A source table. Headers match in any letter case, and NA is an empty cell."""

    def __init__(self, path: Path, dialect: Dialect) -> None:
        cells, self.origin = read_table(path, dialect, expected=_HEADERS)
        self._cells = cells.rename(columns=squashed)
        numbers = cells.loc[:, ~self._cells.columns.isin(list(map(squashed, _NAMES)))]
        self._marks = decimal_marks(numbers.to_numpy().T, self.origin)

    def keep(self, rows: Any) -> None:
        self._cells, self.origin = self._cells[rows], self.origin.only(rows)

    def has(self, column: str) -> bool:
        return squashed(column) in self._cells.columns

    def text(self, column: str) -> Any:
        return as_text(self._column(column))

    def words(self, column: str, known: Sequence[str] = ()) -> Any:
        """Keywords, in capitals and singly spaced. If some are `known`, any other is a fault."""
        texts = self.text(column)
        words = np.array([" ".join(text.split()).upper() for text in texts], dtype=object)
        if known:
            unknown = ~np.isin(words, [word.upper() for word in known])
            self.refuse(unknown, lambda row: unknown_choice(column, texts[row], known))
        return words

    def refuse(self, rows: Any, cause: str | Callable[[int], str]) -> None:
        faults = Faults()
        faults.add_rows(rows, self.origin.row, cause)
        faults.raise_any()

    def numbers(self, column: str, required: bool = True) -> Any:
        cells, kind = self._column(column), Number(column, "", "", required=True)
        values, unreadable = as_numbers(
            cells if required else cells.mask(cells.str.strip() == "NA", ""), kind, self._marks
        )
        faulty = unreadable | np.isinf(values) | (required & np.isnan(values))
        self.refuse(faulty, lambda row: why_unreadable(cells.iloc[row], kind))
        return values

    def _column(self, column: str) -> pd.Series:
        if (count := (self._cells.columns == squashed(column)).sum()) != 1:
            fault = "appears twice" if count else "is missing"
            raise InputError(f"{self.origin.label}: the column {column!r} {fault}")
        return self._cells[squashed(column)]


def any_case(folder: Path, relative: str, where: str) -> Path:
    """The pointers do not always spell a folder's name in its own letter case."""
    path = folder
    for part in relative.replace("\\", "/").split("/"):
        inside = path.iterdir() if path.is_dir() and not (path / part).exists() else ()
        path = next((p for p in inside if p.name.casefold() == part.casefold()), path / part)
    if not path.is_file():
        raise InputError(f"{where}: there is no file {relative}")
    return path


def hours_of(sheet: Sheet, period: int | None = None) -> pd.Index:
    """Period 1 is the hour from 00:00. A sheet with a row for each day is given its `period`."""
    parts = pd.DataFrame({part: sheet.numbers(part) for part in ("Year", "Month", "Day")})
    parts["Period"] = period or sheet.numbers("Period")
    days = pd.to_datetime(parts.iloc[:, :3].clip(0, 9999), errors="coerce")
    hours = days + pd.to_timedelta(parts["Period"].clip(1, 24) - 1, unit="h")
    faulty = days.isna() | ~parts["Period"].isin(range(1, 25)) | hours.duplicated()
    sheet.refuse(faulty.to_numpy(), "this is not a further hour of a date")
    return pd.Index(hours.dt.strftime("%Y-%m-%d %H:%M"), name="period")

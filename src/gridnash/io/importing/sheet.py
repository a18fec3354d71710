"""One of another program's tables, which remembers the columns that were read."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnash._arrays import Floats, Ints, Mask
from gridnash.errors import suggestion
from gridnash.schema import Faults, Origin
from gridnash.schema.cells import as_numbers, as_text, why_unreadable
from gridnash.schema.columns import Number
from gridnash.schema.numerals import PLAIN, Marks

Texts = NDArray[Any]
_WORDS = {"true": 1.0, "false": 0.0}


@dataclass(frozen=True, eq=False)
class Sheet:
    """`kind` is that program's name for the table."""

    kind: str
    frame: pd.DataFrame
    names: Texts
    origin: Origin
    faults: Faults
    marks: Marks = PLAIN
    read: set[str] = field(default_factory=set)

    @staticmethod
    def of(kind: str, frame: pd.DataFrame, label: str, faults: Faults) -> Sheet:
        """A table that is indexed by name, and comes from no file of its own."""
        origin = Origin(label, range(1, len(frame) + 1))
        return Sheet(kind, frame, as_text(pd.Series(frame.index)), origin, faults)

    def __len__(self) -> int:
        return len(self.names)

    def only(self, rows: Mask | Ints) -> Sheet:
        frame, origin = self.frame.iloc[rows], self.origin.only(rows)
        return replace(self, frame=frame, names=self.names[rows], origin=origin)

    def where(self, row: int) -> str:
        return self.origin.row(row, self.names[row])

    def refuse(self, faulty: Mask, cause: str) -> None:
        self.faults.add_rows(faulty, self.where, cause)

    def text(self, column: str, default: str | None = None) -> Texts:
        """Without a default, here and below, every row must have a value."""
        cells = self._cells(column, default is None)
        text = np.full(len(self), "", dtype=object) if cells is None else as_text(cells)
        if default is None and cells is not None:
            self.refuse(text == "", f"{column} is empty")
        return np.where(text == "", default or "", text)

    def numbers(self, column: str, default: float | Floats | None = None) -> Floats:
        cells = self._cells(column, default is None)
        values = np.full(len(self), np.nan)
        if cells is not None:
            values, unreadable = self.numbers_in(cells)
            self.faults.add_rows(
                unreadable,
                self.where,
                lambda k: why_unreadable(cells.iloc[k], Number(column, "", "", required=True)),
            )
            if default is None:
                self.refuse(np.isnan(values) & ~unreadable, f"{column} is empty")
        return values if default is None else np.where(np.isnan(values), default, values)

    def numbers_in(self, cells: pd.Series) -> tuple[Floats, Mask]:
        """As `as_numbers`, with true and false as 1 and 0, and "nan" as an empty cell."""
        if cells.dtype.kind not in "iuf":
            text = pd.Series(as_text(cells), dtype=object)
            cells = text.mask(text.isin(("nan", "NaN")), "")
        return as_numbers(cells, Number("a cell", "", "", words=_WORDS), self.marks)

    def positive(self, column: str, default: float | None = None) -> Floats:
        values = self.numbers(column, default)
        self.refuse(values <= 0, f"{column} must be above 0")
        return values

    def flags(self, column: str, default: bool = False) -> Mask:
        return np.asarray(self.numbers(column, float(default)) != 0)

    def rows_in(self, other: Sheet, column: str) -> Ints:
        """The rows of `other` that a column names. All faults so far are raised."""
        text, names = self.text(column), pd.Index(other.names)
        other.refuse(names.duplicated(), "the name is used twice")
        self.faults.raise_any()
        rows: Ints = names.get_indexer(pd.Index(text))
        self.faults.add_rows(
            rows < 0,
            self.where,
            lambda k: (
                f"{column} {text[k]!r} is not in {other.kind}{suggestion(text[k], other.names)}"
            ),
        )
        self.faults.raise_any()
        return rows

    def unread(self) -> list[str]:
        """The columns that nothing asked for, and that hold something."""
        blank = ("", "0", "0.0", "False", "nan", "None")
        rest = (column for column in self.frame.columns if column not in self.read)
        return [str(c) for c in rest if not np.isin(as_text(self.frame[c]), blank).all()]

    def _cells(self, column: str, required: bool) -> pd.Series | None:
        self.read.add(column)
        if column not in self.frame and required and len(self):
            self.faults.add(self.origin.label, f"the column {column!r} is missing")
        return self.frame.get(column)

"""Collect the faults of a case, each with its file and row, to report them all at once."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gridnash._arrays import Ints, Mask
from gridnash.errors import InputError

_MOST_ROWS = 20


@dataclass(frozen=True)
class Origin:
    """Where a table came from. `rows` are the numbers that an editor shows for its rows.

    The next three fields help to tell its decimal mark. `decimal_comma` is what the user said.
    In a table that was `stored` with a result, any header that is not a column's name heads notes.
    `title` is the text above the header. A long table that was made wide has `cell_rows`: for each
    header, the row of each of its cells.
    """

    label: str
    rows: Sequence[int] | None = None
    word: str = "row"
    comma_separated: bool = True
    quoted: bool = True
    decimal_comma: bool | None = None
    stored: bool = False
    title: str = ""
    cell_rows: Mapping[str, Ints] = field(default_factory=dict, compare=False)

    def row(self, position: int, name: str = "") -> str:
        number = position + 1 if self.rows is None else self.rows[position]
        return f"{self.label}, {self.word} {number}" + (f" ({name})" if name else "")

    def only(self, rows: Mask | Ints) -> "Origin":
        """The origin of some of a file's rows."""
        if self.rows is None:
            positions = np.flatnonzero(rows) if rows.dtype == bool else rows
            return replace(self, rows=(positions + 1).tolist())
        cells = {header: numbers[rows] for header, numbers in self.cell_rows.items()}
        return replace(self, rows=np.asarray(self.rows, dtype=int)[rows].tolist(), cell_rows=cells)

    def of_column(self, header: str) -> "Origin":
        """The origin of one column's cells."""
        own = self.cell_rows.get(header)
        return self if own is None else replace(self, rows=own.tolist(), cell_rows={})


@dataclass(frozen=True)
class Joined(Origin):
    """The origin of a table whose rows come from several. Each part has its number of rows."""

    parts: tuple[tuple[Origin, int], ...] = ()

    def row(self, position: int, name: str = "") -> str:
        for origin, count in self.parts:
            if position < count:
                return origin.row(position, name)
            position -= count
        return self.label


class Faults:
    """Collects faults, so that they can be raised together as one `InputError`.

    Examples
    --------
    >>> faults = Faults()
    >>> faults.add("offers.csv, row 2", "the price is negative")
    >>> faults.raise_any()
    Traceback (most recent call last):
    gridnash.errors.InputError: offers.csv, row 2: the price is negative
    """

    def __init__(self) -> None:
        self.messages: list[str] = []

    def add(self, where: str, cause: str) -> None:
        """Report one fault. `where` names the file and row, or the player."""
        self.messages.append(f"{where}: {cause}")

    def add_rows(
        self, faulty: Mask, where: Callable[[int], str], cause: str | Callable[[int], str]
    ) -> None:
        """Report each faulty row. Beyond the first 20, the rows are only counted."""
        rows = np.flatnonzero(faulty).tolist()
        for row in rows[:_MOST_ROWS]:
            self.add(where(row), cause if isinstance(cause, str) else cause(row))
        if len(rows) > _MOST_ROWS:
            self.messages[-1] += f" (and {len(rows) - _MOST_ROWS:,} more rows like this)"

    def raise_any(self) -> None:
        """Raise an `InputError` with all the faults, if there are any."""
        if self.messages:
            raise InputError(*self.messages)

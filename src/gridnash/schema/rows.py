"""One table of a case, as a player reads it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnash._arrays import Ints
from gridnash.errors import InputError, unknown_choice


@dataclass(frozen=True, eq=False, repr=False)
class Rows:
    """The rows of one table, which a player gets from `m.table`.

    `rows["column"]` gives a column as an array, and `len(rows)` gives the number of rows.

    Examples
    --------
    >>> import gridnash
    >>> class Reader(gridnash.Player):
    ...     def kkt(self, m):
    ...         plants = m.table("generators")
    ...         print(plants["marginal_cost"], plants.positions("bus"))
    >>> _ = gridnash.solve(gridnash.read_case("three-bus"), players=[Reader()])
    [15. 20.] [0 1]
    """

    _table: str
    _frame: pd.DataFrame
    _cells: Callable[[str], NDArray[Any]]
    _references: Mapping[str, Ints]

    @property
    def names(self) -> pd.Index:
        """The rows' names, or their numbers from 0 if the table has no key."""
        return self._frame.index

    def __len__(self) -> int:
        return len(self._frame)

    def __getitem__(self, column: str) -> NDArray[Any]:
        """Numbers, with a row for each period if a time series gives them; or text."""
        if column == self.names.name:
            return np.array(self.names, dtype=object)
        if not isinstance(column, str) or column not in self._frame:
            known = filter(None, (self.names.name, *self._frame.columns))
            raise InputError(f"{self._table}: {unknown_choice('column', column, known)}")
        cells = self._cells(column)
        return cells.copy() if cells.dtype == object else cells

    def positions(self, column: str) -> Ints:
        """Return the row of the other table that each cell names, or -1 for an empty cell."""
        if not isinstance(column, str) or column not in self._references:
            self[column]  # One that is unknown has an error of its own.
            raise InputError(f"{self._table}: the column {column!r} refers to no table")
        positions = self._references[column].copy()
        if (absent := positions < 0).any() and (self[column][absent] != "").any():
            raise InputError(
                f"{self._table}: the case leaves out the table that {column!r} refers to, so "
                f"there are no positions in it; read the names, as in rows[{column!r}]"
            )
        return positions

    def __repr__(self) -> str:
        return f"<Rows: {len(self):,} {self._table}>"

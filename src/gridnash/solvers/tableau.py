"""The tableau of Lemke's method, and its lexicographic ratio test."""

import numpy as np
from scipy.linalg.blas import daxpy, dgemm, idamax

from gridnash._arrays import Floats, Ints

_SMALLEST_PIVOT = 1e-10
_TIE = 1e-11
_PENDING = 48


class Tableau:
    """The basic variables in terms of the others: basic = values + entries @ nonbasic.

    Variables are numbered w (0 to n - 1), x (n to 2n - 1) and the artificial one (2n). A pivot
    needs only one row and one column, so rank-one updates wait, and are applied many at a time.
    """

    def __init__(self, matrix: Floats, q: Floats, covering: Floats) -> None:
        self.size = size = len(q)
        self.artificial = 2 * size
        self._entries = np.column_stack([matrix, covering])
        self._values = q.copy()
        self._basic = list(range(size))
        self._is_basic = [True] * size + [False] * (size + 1)
        self._place = [*range(size), *range(size + 1)]  # The row, or else the column.
        self._columns, self._rows = np.zeros((_PENDING, size)), np.zeros((_PENDING, size + 1))
        self._pending = 0

    def column(self, variable: int) -> Floats:
        """How the basic variables change as this one rises."""
        place, pending = self._place[variable], self._pending
        column: Floats = self._rows[:pending, place].dot(self._columns[:pending])
        column += self._entries[:, place]
        return column

    def pivot(self, row: int, entering: int, column: Floats) -> int:
        """Exchange `entering` for the basic variable of `row`, and return the one that left."""
        place, pending, leaving = self._place[entering], self._pending, self._basic[row]
        inverse, values = 1 / column.item(row), self._values
        step = -values.item(row) * inverse
        daxpy(column, values, self.size, step)
        values[row] = step

        solved = self._columns[:pending, row].dot(self._rows[:pending], out=self._rows[pending])
        solved += self._entries[row]
        solved *= -inverse
        self._entries[row] = self._entries[:, place] = 0.0
        self._columns[:, row] = self._rows[:, place] = 0.0
        solved[place], column[row] = inverse, 1.0
        self._columns[pending] = column
        self._pending += 1
        if self._pending == _PENDING:
            self._apply_pending()

        self._basic[row] = entering
        self._is_basic[entering], self._is_basic[leaving] = True, False
        self._place[entering], self._place[leaving] = row, place
        return leaving

    def blocking_row(self, column: Floats) -> int:
        """The row that reaches zero first along `column`, or -1 on a ray."""
        values = abs(self._values)
        smallest = _SMALLEST_PIVOT * max(1.0, abs(column.item(idamax(column))))
        speeds = column / (values + _TIE)
        row = int(speeds.argmin())
        alone = np.count_nonzero(column <= (1 - _TIE) * speeds.item(row) * values) == 1
        if alone and column.item(row) < -smallest:
            return row
        rows = np.flatnonzero(column < -smallest)
        return (
            self._break_tie(_least(rows, values[rows], -column[rows]), -column) if len(rows) else -1
        )

    def _break_tie(self, rows: Ints, fall: Floats) -> int:
        """Choose as if q were raised by (ε, ε², ...): by the columns of the basis's inverse."""
        if self._place[self.artificial] in rows:
            return int(self._place[self.artificial])
        self._apply_pending()
        for w in range(self.size):
            if len(rows) == 1:
                break
            if self._is_basic[w]:
                rows = rows[rows != self._place[w]]
            else:
                rows = _least(rows, -self._entries[rows, self._place[w]], fall[rows])
        return int(rows[fall[rows].argmax()])

    def _apply_pending(self) -> None:
        if pending := self._pending:
            rows, columns = self._rows[:pending].T, self._columns[:pending].T
            transposed = dgemm(
                1.0, rows, columns, 1.0, self._entries.T, trans_b=True, overwrite_c=True
            )
            self._entries, self._pending = transposed.T, 0

    def point(self) -> Floats:
        every = np.zeros(2 * self.size + 1)
        every[self._basic] = np.maximum(self._values, 0.0)
        return every[self.size : -1]


def _least(rows: Ints, tops: Floats, bottoms: Floats) -> Ints:
    """The rows with the least ratio, allowing for rounding in `tops`."""
    limit = ((tops + _TIE * (1 + abs(tops))) / bottoms).min()
    return np.compress(tops / bottoms <= limit, rows)

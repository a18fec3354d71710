"""The tableau of Lemke's method, its pivots and its lexicographic ratio test.

    basic = values + T nonbasic,    T = entries + Σ_k columns[k] rows[k]ᵀ

A pivot needs only one row and one column of T, so its rank-one update waits in the sum. BLAS then
applies many at a time. Variables are numbered w (0 to n − 1), x (n to 2n − 1) and the artificial
one (2n).
"""

import numpy as np
from scipy.linalg.blas import dgemm

from gridnash._arrays import Floats, Ints
from gridnash._compiled import inlined, kernel

# A share of the column's largest entry, or of 1. Smaller entries are rounding, and block nothing.
_SMALLEST_PIVOT = 1e-10
# Values that differ by this share, or by this much near zero, are tied.
_TIE = 1e-11
# More pending updates slow each pivot, and fewer leave BLAS waiting for memory.
_PENDING = 32

SOLVED, RAY = -1, -2


class Tableau:
    """`entering` is the variable that enters next, or else how the path ended: SOLVED or RAY."""

    def __init__(self, matrix: Floats, q: Floats, covering: Floats) -> None:
        size = len(q)
        self.entering, self.pivots = 2 * size, 0
        self._entries = np.empty((size, size + 1))
        self._entries[:, :size], self._entries[:, size] = matrix, covering
        self._values = np.array(q, dtype=float)
        self._basic = np.arange(size)
        # A variable's row if it is basic, and else its column.
        self._place = np.concatenate([self._basic, np.arange(size + 1)])
        self._columns, self._rows = np.empty((_PENDING, size)), np.empty((_PENDING, size + 1))

    def advance(self) -> None:
        """Make one batch of pivots, or fewer if the path ends."""
        if self.pivots:
            rows, columns, entries = self._rows.T, self._columns.T, self._entries.T
            self._entries = dgemm(
                1.0, rows, columns, 1.0, entries, trans_b=True, overwrite_c=True
            ).T
        terms = self._entries, self._columns, self._rows
        self.entering = _pivot(terms, self._values, self._basic, self._place, self.entering)
        self.pivots += _PENDING

    def point(self) -> Floats:
        size = len(self._basic)
        every = np.zeros(2 * size + 1)
        every[self._basic] = np.maximum(self._values, 0.0)
        return every[size:-1]


_Terms = tuple[Floats, Floats, Floats]


@kernel
def _pivot(terms: _Terms, values: Floats, basic: Ints, place: Ints, entering: int) -> int:
    """Fill the pending updates with complementary pivots. Returns the next `entering`."""
    entries, columns, rows = terms
    size = len(values)
    tied, tops = np.empty(size, np.int64), np.empty(size)
    for pending in range(len(columns)):
        at, column, solved = place[entering], columns[pending], rows[pending]
        for i in range(size):
            column[i] = entries[i, at]
        _add_pending(column, rows, at, columns, pending)
        if entering == 2 * size:
            row = _most_violated(values, column)
        else:
            count = _blocking(values, column, tied, tops)
            if count == 0:
                return RAY
            row = _break_tie(terms, pending, basic, place, tied, tops, count)

        inverse = 1.0 / column[row]
        step = -values[row] * inverse
        for i in range(size):
            values[i] += step * column[i]
        values[row] = step

        # The pivot's row and column of T move wholly into this update.
        for j in range(size + 1):
            solved[j] = entries[row, j]
            entries[row, j] = 0.0
        _add_pending(solved, columns, row, rows, pending)
        for j in range(size + 1):
            solved[j] *= -inverse
        for i in range(size):
            entries[i, at] = 0.0
        for k in range(pending):
            columns[k, row] = rows[k, at] = 0.0
        solved[at], column[row] = inverse, 1.0

        leaving = int(basic[row])
        basic[row] = entering
        place[entering], place[leaving] = row, at
        if leaving == 2 * size:
            return SOLVED
        entering = (leaving + size) % (2 * size)
    return entering


@inlined
def _add_pending(total: Floats, weights: Floats, at: int, vectors: Floats, pending: int) -> None:
    """total += Σ_k weights[k, at] vectors[k]."""
    for k in range(pending):
        weight, vector = weights[k, at], vectors[k]
        if weight != 0.0:
            for i in range(len(total)):
                total[i] += weight * vector[i]


@inlined
def _most_violated(q: Floats, covering: Floats) -> int:
    """The last of equals, which leaves every row lexicographically positive."""
    row = 0
    for i in range(len(q)):
        if q[i] / covering[i] <= q[row] / covering[row]:
            row = i
    return row


@inlined
def _blocking(values: Floats, column: Floats, tied: Ints, tops: Floats) -> int:
    """List in `tied` the rows that reach zero first along `column`, and count them."""
    largest = 1.0
    for i in range(len(column)):
        largest = max(largest, abs(column[i]))
    count = 0
    for i in range(len(column)):
        tied[count], tops[count] = i, abs(values[i])
        count += int(column[i] < -_SMALLEST_PIVOT * largest)
    return _keep_least(tied, tops, column, count)


@inlined
def _break_tie(
    terms: _Terms, pending: int, basic: Ints, place: Ints, tied: Ints, tops: Floats, count: int
) -> int:
    """Choose as if q were raised by (ε, ε², ...): by the columns of the basis's inverse."""
    entries, columns, rows = terms
    size, column = len(basic), columns[pending]
    for k in range(count):
        if basic[tied[k]] == 2 * size:
            return int(tied[k])
    for w in range(size):
        if count == 1:
            break
        at = place[w]
        is_basic = at < size and basic[at] == w
        kept = 0
        for k in range(count):
            row = tied[k]
            if not is_basic:
                tops[k] = -entries[row, at]
                for update in range(pending):
                    tops[k] -= columns[update, row] * rows[update, at]
            if not is_basic or row != at:
                tied[kept] = row
                kept += 1
        count = kept if is_basic else max(_keep_least(tied, tops, column, count), 1)
    steepest = int(tied[0])
    for k in range(count):
        if column[tied[k]] < column[steepest]:
            steepest = int(tied[k])
    return steepest


@inlined
def _keep_least(tied: Ints, tops: Floats, column: Floats, count: int) -> int:
    """Keep the rows with the least ratio of top to fall, allowing for rounding in `tops`."""
    limit = np.inf
    for k in range(count):
        limit = min(limit, (tops[k] + _TIE * (1.0 + abs(tops[k]))) / -column[tied[k]])
    kept = 0
    for k in range(count):
        if tops[k] / -column[tied[k]] <= limit:
            tied[kept] = tied[k]
            kept += 1
    return kept

"""Lemke's method, with the lexicographic rule against cycling.

See Cottle, Pang and Stone, *The Linear Complementarity Problem* (1992), sections 4.4 and 4.9.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg.blas import dger

from gridnash._arrays import Floats, Ints, largest
from gridnash.mcp import LCP
from gridnash.solvers.method import GaveUp
from gridnash.solvers.standard_form import StandardForm

_MOST_VARIABLES = 5000
_COVERING_VECTORS = 4
_SMALLEST_PIVOT = 1e-10
_TIE = 1e-11


def lemke(lcp: LCP) -> Iterator[Floats]:
    if lcp.size > _MOST_VARIABLES:
        raise GaveUp(f"it is dense, and takes {_MOST_VARIABLES:,} variables, not {lcp.size:,}")
    form = StandardForm(lcp)
    covering = np.ones(len(form.q))
    # Where one covering vector ends on a ray, another may still reach a solution.
    random = np.random.default_rng(0)
    for _ in range(_COVERING_VECTORS):
        x, ending = follow_path(form.M, form.q, covering)
        yield form.restore(x)
        covering = random.uniform(0.1, 1.0, len(form.q))
    raise GaveUp(ending)


def follow_path(matrix: Floats, q: Floats, covering: Floats) -> tuple[Floats, str]:
    """Pivot until the artificial variable leaves. Return the last point and how the path ended."""
    size = len(q)
    if (q >= 0).all():
        return np.zeros(size), "its answer failed the certificate"
    tableau = _Tableau(matrix, q, covering)
    entering = tableau.artificial
    row = int(np.flatnonzero(q / covering == (q / covering).min())[-1])
    most_pivots = 1000 + 50 * size
    for _ in range(most_pivots):
        leaving = tableau.pivot(row, entering)
        if leaving == tableau.artificial:
            return tableau.point(), "its answer failed the certificate"
        entering = (leaving + size) % (2 * size)
        row = tableau.blocking_row(entering)
        if row < 0:
            return tableau.point(), "it ended on a ray"
    return tableau.point(), f"it did not end within {most_pivots:,} pivots"


class _Tableau:
    """The basic variables in terms of the others: basic = values + entries @ nonbasic.

    Variables are numbered w (0 to n - 1), x (n to 2n - 1) and the artificial one (2n).
    """

    def __init__(self, matrix: Floats, q: Floats, covering: Floats) -> None:
        self.size = size = len(q)
        self.artificial = 2 * size
        self.entries = np.asfortranarray(np.column_stack([matrix, covering]))
        self.values = q.copy()
        self.basic = np.arange(size)
        self.is_basic = np.arange(2 * size + 1) < size
        self.place = np.concatenate([np.arange(size), np.arange(size + 1)])  # Row, or column.

    def pivot(self, row: int, entering: int) -> int:
        """Exchange `entering` for the basic variable of `row`, and return the one that left."""
        column, leaving = self.place[entering], int(self.basic[row])
        direction = self.entries[:, column].copy()
        pivot = direction[row]
        solved = self.entries[row] / -pivot
        solved[column] = 1 / pivot
        self.entries[:, column] = 0.0
        self.entries = dger(1.0, direction, solved, a=self.entries, overwrite_a=True)
        self.entries[row] = solved
        step = -self.values[row] / pivot
        self.values += step * direction
        self.values[row] = step
        np.maximum(self.values, 0.0, out=self.values)
        self.basic[row] = entering
        self.is_basic[entering], self.is_basic[leaving] = True, False
        self.place[entering], self.place[leaving] = row, column
        return leaving

    def blocking_row(self, entering: int) -> int:
        """The row that reaches zero first as `entering` rises, or -1 on a ray."""
        fall = -self.entries[:, self.place[entering]]
        rows: Ints = np.flatnonzero(fall > _SMALLEST_PIVOT * max(1.0, largest(fall)))
        if not len(rows):
            return -1
        rows = _least(rows, self.values[rows], fall[rows])
        if len(rows) > 1 and self.place[self.artificial] in rows:
            return int(self.place[self.artificial])
        # Ties are broken as if q were raised by (ε, ε², ...): by the basis inverse's columns.
        for w in range(self.size):
            if len(rows) == 1:
                break
            if self.is_basic[w]:
                rows = rows[rows != self.place[w]]
            else:
                rows = _least(rows, -self.entries[rows, self.place[w]], fall[rows])
        return int(rows[fall[rows].argmax()])

    def point(self) -> Floats:
        every = np.zeros(2 * self.size + 1)
        every[self.basic] = self.values
        return every[self.size : -1]


def _least(rows: Ints, tops: Floats, bottoms: Floats) -> Ints:
    """The rows with the least ratio, allowing for rounding in `tops`."""
    limit = ((tops + _TIE * (1 + abs(tops))) / bottoms).min()
    return np.compress(tops / bottoms <= limit, rows)

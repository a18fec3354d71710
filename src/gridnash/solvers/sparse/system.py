"""The sparse algebra: independent periods, each in a lane.

Each period solves (M + D) Δz = r with factors of its own. Their pattern is found once.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridnash._arrays import Floats, Ints, Mask, largest, sum_by
from gridnash.mcp import Periods
from gridnash.mcp.periods import Series
from gridnash.solvers.lanes import WIDTH, aligned, zeros
from gridnash.solvers.polish import NOISE, snapped
from gridnash.solvers.sparse.cells import Cells, cells_of
from gridnash.solvers.sparse.factors import (
    Factors,
    backward,
    decompose,
    forward,
    matrix_of,
    multiply,
)
from gridnash.solvers.sparse.pattern import Pattern, pattern_of
from gridnash.solvers.system import NewtonSystem


class Analysis:
    """What all periods share: their cells, the pattern of the factors, and the rows' order."""

    def __init__(self, periods: Periods) -> None:
        self.periods = periods
        self.cells = cells = cells_of(periods)
        size = len(cells.variable)
        self.pattern = pattern_of(size, cells.rows, cells.columns, cells.role)
        self.by_rows = self.by_columns = matrix_of(size, cells.rows, cells.columns, cells.steady)
        self.mirror = 0 if _is_symmetric(cells) else len(self.pattern.rows)
        if self.mirror:
            self.by_columns = matrix_of(size, cells.columns, cells.rows, cells.steady)


class SparseSystem(NewtonSystem):
    """For some `rows` of the periods, or all.

    The last group is filled up with copies of the last period. One period needs no lanes.
    """

    def __init__(self, analysis: Analysis, rows: Ints | None = None) -> None:
        self.cells, self.pattern, self.mirror = analysis.cells, analysis.pattern, analysis.mirror
        self.periods = analysis.periods if rows is None else analysis.periods.of_periods(rows)
        periods, cells = self.periods, self.cells
        self._lanes = len(periods) > 1 or self.joined
        q = cells.constants
        self._q = self._series(
            q if rows is None else q._replace(values=q.values[rows]), cells.row_scale
        )
        super().__init__(*(self._series(b, 1 / cells.unit) for b in (periods.lower, periods.upper)))
        table = self.tiled(cells.table if rows is None else cells.table[rows])
        self._matrix = analysis.by_rows._replace(table=table)
        self._transposed = analysis.by_columns._replace(table=table)
        self.factors = [self._factors_for(pattern, groups) for pattern, groups in self._patterns()]

    def _patterns(self) -> list[tuple[Pattern, Mask]]:
        """Each with the groups that it serves. The last holds all entries."""
        return [(self.pattern, np.ones(len(self.lower), dtype=bool))]

    def _factors_for(self, pattern: Pattern, groups: Mask) -> Factors:
        mirror = len(pattern.rows) if self.mirror else 0
        values = zeros(self.lower, len(pattern.rows) + mirror, int(groups.sum()))
        return Factors(pattern, mirror, np.where(groups, np.cumsum(groups) - 1, -1), values)

    def evaluate(self, z: Floats, out: Floats, constant: float = 1.0) -> None:
        self.run(multiply, self._matrix, self.cells.sign, z, constant, self._q, out)

    def factor(self, diagonal: Floats, shift: float) -> None:
        given = (self._transposed, self._matrix), self.cells.sign, diagonal, shift

        def work(groups: Ints) -> None:
            for factors in self.factors:
                decompose(groups, factors, *given, zeros(diagonal, groups=1))

        self.run(work)

    def solve(self, right: Floats) -> None:
        for factors in self.factors:
            self.run(forward, factors, False, right, self.cells.sign)
        self._solve_kept(right)
        for factors in self.factors:
            self.run(backward, factors, False, right)

    def _solve_kept(self, right: Floats) -> None:
        """Independent periods keep no nodes."""

    def scaled(self, z: Floats) -> Floats:
        """The engine's form of values by period and variable."""
        return self.tiled(z[:, self.cells.variable] / self.cells.unit)

    def restored(self, z: Floats) -> Floats:
        """Values by period and variable. Units are powers of two, so bounds are met exactly."""
        periods, cells = self.periods, self.cells
        node, (own,) = np.full(periods.size, -1), np.nonzero(cells.lag == 0)
        node[cells.variable[own]] = own
        whole = np.zeros((len(periods), periods.size))
        if len(own):
            whole = self.by_period(z).take(node, axis=1) * cells.unit[node]
        if (absent := node < 0).any():
            bounds = (b.of_variables(absent).expanded() for b in (periods.lower, periods.upper))
            whole[:, absent] = np.clip(0.0, *bounds)
        return whole

    def points(self, z: Floats) -> Iterator[Floats]:
        """An exact point for the certificate: without what is only rounding, and then as it is."""
        yield self.restored(snapped(z, self.lower, self.upper, NOISE))
        yield self.restored(np.clip(z, self.lower, self.upper) + 0.0)

    def tiled(self, values: Floats) -> Floats:
        """Values by period, in lanes."""
        if not self._lanes:
            return np.array(values, order="C")
        count, groups = len(values), -(-len(values) // WIDTH)
        tiles, whole = aligned((groups, values.shape[1], WIDTH)), count // WIDTH
        tiles[:whole] = values[: whole * WIDTH].reshape(whole, WIDTH, values.shape[1]).mT
        tiles[whole:] = values[np.minimum(whole * WIDTH + np.arange(WIDTH), count - 1)].T
        return tiles

    def by_period(self, tiles: NDArray[Any]) -> NDArray[Any]:
        if not self._lanes:
            return tiles
        return tiles.mT.reshape(len(tiles) * WIDTH, tiles.shape[1])[: len(self.periods)]

    def _series(self, series: Series, scale: Floats) -> Floats:
        slot = np.full(len(series.base), -1)
        slot[series.where] = np.arange(len(series.where))
        variable = self.cells.variable
        (varies,) = np.nonzero(slot[variable] >= 0)
        changing = self.tiled(series.values[:, slot[variable[varies]]] * scale[varies])
        tiles = zeros(changing, len(variable))
        steady = series.base[variable] * scale
        tiles[:] = steady[:, None] if self._lanes else steady
        tiles[:, varies] = changing
        return tiles


def _is_symmetric(cells: Cells) -> bool:
    """A random vector shows it, for a random mix of the periods."""
    random, size = np.random.default_rng(0), len(cells.variable)
    mix, probe = random.uniform(1, 2, len(cells.table)), random.uniform(1, 2, size)
    values = np.append(cells.steady, mix @ cells.table / mix.sum())
    one = sum_by(values * probe[cells.columns], cells.rows, size)
    other = sum_by(values * probe[cells.rows], cells.columns, size)
    return largest(one - other) <= 1e-13 * max(largest(one), 1.0)

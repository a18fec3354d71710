"""The banded algebra: tied periods, which meet only through their kept variables y.

With x_t for the other variables of period t, each step solves

    [ A_1             B_1 ] [Δx_1]   [r_1]
    [       ⋱          ⋮  ] [ ⋮  ] = [ ⋮ ]
    [            A_T  B_T ] [Δx_T]   [r_T]
    [ C_1   …    C_T   E  ] [Δy  ]   [r_y]

1. Factor each A_t, grid and all, by the sparse algebra. That also gives C_t A_t⁻¹ B_t.
2. The Schur complement E − Σ C_t A_t⁻¹ B_t joins only water values, ramped outputs and the like of
   neighbouring periods, and what spans the horizon. It is a band with a border; see `front`.

So time and memory grow with the periods, and not with the number of limits that bind. Nothing need
be symmetric. For the band in time see Rao, Wright and Rawlings, J. Optim. Theory Appl. 99 (1998).
"""

import numpy as np

from gridnash._arrays import Floats, Ints, Mask, sum_by
from gridnash.mcp import Periods
from gridnash.solvers.lanes import WIDTH
from gridnash.solvers.sparse.cells import shared_variables, weights_of
from gridnash.solvers.sparse.front import Front
from gridnash.solvers.sparse.pattern import Pattern, pattern_of
from gridnash.solvers.sparse.system import Analysis, SparseSystem

# A level is expected to gain or lose a unit in this many periods, all the way.
_PERIODS_A_UNIT = 10
# A kept node is rare below this share of the groups. If higher, few groups are free of all of them.
_RARE = 0.5


class BandedSystem(SparseSystem):
    """Each y is one *unknown*, with its value at its *home* among the nodes of one period.

    Its other nodes, and the lanes beyond the last period, are fixed at zero.
    """

    joined = True

    def __init__(self, analysis: Analysis) -> None:
        super().__init__(analysis)
        periods, cells, first = self.periods, self.cells, self.pattern.eliminated
        weights, self._root = weights_of(periods)[:, None], None
        if np.ptp(weights):
            self._root = np.where(shared_variables(periods)[cells.variable], 1.0, np.sqrt(weights))
            self.lower *= self.tiled(self._root)
            self.upper *= self.tiled(self._root)
            self._q *= self.tiled(weights / self._root)

        unknown = _unknowns(periods, cells.variable[first:], cells.lag[first:])
        own, met = (unknown >= 0) & (cells.lag[first:] == 0), (unknown >= 0) & self._has_entries()
        count = int(unknown.max(initial=-1)) + 1
        home = np.zeros(count, dtype=np.intp)
        for marks in (own, own & met):  # The last period in which it plays a part, if it does.
            home[unknown[marks]] = np.flatnonzero(marks)
        guests = met.copy()
        guests.ravel()[home], met.ravel()[home] = False, True
        self.front = Front(self.pattern, np.where(met, unknown, -1), self.mirror)
        self._sign = cells.sign[first + home % max(unknown.shape[1], 1)]
        self._home = self._addresses(home, unknown.shape[1])
        self._guests, self._copies = (
            (self._addresses(np.flatnonzero(marks), unknown.shape[1]), unknown[marks])
            for marks in (guests, own)
        )

        # A shared variable's constant is the sum of its periods'.
        constants = sum_by(self._q.ravel()[self._copies[0]], self._copies[1], count)
        self._move_home(self._q, constants)
        for bound in (self.lower, self.upper):
            self._move_home(bound, bound.ravel()[self._home])

    @property
    def work(self) -> float:
        """A factorisation's time, in multiplications of plain numbers in sparse columns."""
        sides = 2 if self.mirror else 1
        in_cells = sum(len(part.values) * part.pattern.work for part in self.factors)
        return 2.5 * sides * in_cells + 0.3 * self.front.work

    def _patterns(self) -> list[tuple[Pattern, Mask]]:
        """Most groups do without the entries of kept nodes that few of them meet.

        A cycle's closing level, say, meets the rest of the cell only in the last period. In the
        pattern of all periods it would fill each one's Schur complement.
        """
        cells, first = self.cells, self.pattern.eliminated
        size, steady = len(cells.variable), len(cells.steady)
        node = np.maximum(cells.rows, cells.columns)
        fills = (node >= first) & (np.minimum(cells.rows, cells.columns) < first)
        (varying,) = np.nonzero(fills[steady:])
        nonzero = np.asarray(self._matrix.table[:, varying].any(axis=2))
        meets = np.asarray(sum_by(nonzero, node[steady + varying], size) > 0)
        meets[:, node[:steady][fills[:steady]]] = True
        rare = meets.mean(axis=0) < _RARE
        full = np.asarray(meets[:, rare].any(axis=1))
        if full.all() or not full.any():
            return super()._patterns()
        usual = ~(fills & rare[node])
        lean = pattern_of(size, cells.rows[usual], cells.columns[usual], cells.role)
        return [(lean, ~full), (self.pattern, full)]

    def evaluate(self, z: Floats, out: Floats, constant: float = 1.0) -> None:
        places, unknown = self._guests
        z.ravel()[places] = z.ravel()[self._home[unknown]]
        super().evaluate(z, out, constant)
        out.ravel()[self._home] = self._collected(out)
        z.ravel()[places] = out.ravel()[places] = 0.0

    def factor(self, diagonal: Floats, shift: float) -> None:
        super().factor(diagonal, shift)
        self.front.factor(self.factors, diagonal.ravel()[self._home] + shift, self._sign)

    def solve(self, right: Floats) -> None:
        super().solve(right)
        right.ravel()[self._guests[0]] = 0.0

    def _solve_kept(self, right: Floats) -> None:
        kept = self._collected(right)
        self.front.solve(kept)
        right.ravel()[self._home] = kept
        right.ravel()[self._guests[0]] = kept[self._guests[1]]

    def ranges(self) -> Floats:
        """A level adds up many periods' flows, as far as its bounds let it.

        A limit on a level has as much slack, so its rent has the inverse of that range.
        """
        cells, first = self.cells, self.pattern.eliminated
        carries = np.zeros(len(cells.variable), dtype=bool)
        carries[cells.rows[cells.lag[cells.columns] > 0]] = True
        carries[first:] = False
        widths = (self.upper[:, carries] - self.lower[:, carries]).max(axis=(0, 2))
        ranges = np.ones(len(carries))
        ranges[carries] = np.maximum(
            np.minimum(widths / 2, len(self.periods) / _PERIODS_A_UNIT), 1.0
        )
        slack = np.ones(len(carries))
        np.maximum.at(slack, cells.rows, ranges[cells.columns])
        slack[first:] = 1.0
        return np.where(carries, ranges, 1 / slack)

    def scaled(self, z: Floats) -> Floats:
        tiles = super().scaled(z)
        if self._root is not None:
            tiles *= self.tiled(self._root)
        self._move_home(tiles, tiles.ravel()[self._home])
        return tiles

    def restored(self, z: Floats) -> Floats:
        z = z.copy()
        if self._root is not None:  # This must not take a variable off its bound.
            ends = z == self.lower, z == self.upper
            given = (
                self._series(b, 1 / self.cells.unit)
                for b in (self.periods.lower, self.periods.upper)
            )
            z = np.select(ends, list(given), z / self.tiled(self._root))
        z.ravel()[self._copies[0]] = z.ravel()[self._home[self._copies[1]]]
        return super().restored(z)

    def _collected(self, values: Floats) -> Floats:
        """By unknown, the sum over its nodes."""
        places, unknown = self._guests
        return values.ravel()[self._home] + sum_by(values.ravel()[places], unknown, len(self._home))

    def _move_home(self, tiles: Floats, kept: Floats) -> None:
        tiles[:, self.pattern.eliminated :] = 0.0
        tiles[-1, :, len(self.periods) % WIDTH or WIDTH :] = 0.0
        tiles.ravel()[self._home] = kept

    def _addresses(self, places: Ints, kept: int) -> Ints:
        """Where entries of a table by period and kept node are in the engine's arrays."""
        period, node = np.divmod(places, max(kept, 1))
        group, lane = np.divmod(period, WIDTH)
        place = group * self.lower.shape[1] + self.pattern.eliminated + node
        return np.asarray(place * WIDTH + lane)

    def _has_entries(self) -> Mask:
        """By period and kept node. A store's first level, say, has none in most periods."""
        cells, first = self.cells, self.pattern.eliminated
        size, steady = len(cells.variable) - first, len(cells.steady)
        found = np.zeros((len(self.periods), size), dtype=bool)
        for nodes in (cells.rows - first, cells.columns - first):
            found[:, nodes[:steady][nodes[:steady] >= 0]] = True
            kept = nodes[steady:] >= 0
            found |= sum_by(cells.table[:, kept] != 0, nodes[steady:][kept], size) > 0
        return found


def _unknowns(periods: Periods, variable: Ints, lag: Ints) -> Ints:
    """By period and node, a number for the value that it stands for, or -1 beyond the horizon."""
    assert periods.ties is not None
    count = len(periods)
    distinct, of_node = np.unique(variable, return_inverse=True)
    member = np.arange(count)[:, None] * ~periods.ties.once[distinct]
    for grouping in periods.ties.groupings:
        member[:, grouping.variables[distinct]] = grouping.member[:, None]
    copies = member.max(axis=0) + 1
    member += np.cumsum(copies) - copies
    when = np.arange(count)[:, None] + lag
    return np.where((when >= 0) & (when < count), member[when % count, of_node], -1)

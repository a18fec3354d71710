"""Solve linear periods on the algebra that suits them."""

from contextlib import nullcontext, suppress
from functools import cache
from threading import Lock

import numpy as np

from gridnash._arrays import Floats, Ints, Mask
from gridnash.mcp import Horizon, Periods
from gridnash.solvers.interior import exact_points, on_the_active_set
from gridnash.solvers.lanes import WIDTH
from gridnash.solvers.method import GaveUp
from gridnash.solvers.reduced.offers import Accept, Offer, offer_exact
from gridnash.solvers.reduced.starts import Neighbours, ladder, placed
from gridnash.solvers.schur import Search, Space
from gridnash.solvers.sparse import Analysis, BandedSystem, SparseSystem

# In entries of the matrix. Below these, the Schur algebra's rounds cost more than the sparse
# algebra's steps: for one period, and for many, which share those steps.
_SMALLEST_FOR_SCHUR, _SMALLEST_FOR_SCHUR_IF_MANY = 10_000, 25_000
# In values of a vector. More would leave the cache, and fewer cost more Python calls.
_VALUES_AT_A_TIME = 150_000
# The band is compared with the whole horizon's factors if it takes more multiplications than the
# first, and has fewer variables than the second. Otherwise, finding out takes too long.
_WORTH_COMPARING, _LARGEST_COMPARED = 6e7, 120_000
# A neighbour's active set is tried while it serves this share of the periods.
_WORTH_TRYING = 0.4
# Scenarios meet only through what is built, so their active sets are updated side by side. With a
# lower limit, that is given up where it would end. With more faults, the steps run along ties.
_FAULTS_A_PERIOD = 2
# The Schur algebra's calls are so short that two threads spend most of their time on the GIL.
_IN_TURN = Lock()


def solve_linear(problem: Periods, asked: Mask, near: Floats | None, accept: Accept) -> None:
    """Offer a point for each period, or raise `GaveUp` once all have been tried.

    `near` has a row for each period, which is the solution of a similar problem.
    """
    if problem.ties is not None:
        return _by_band(problem, asked, near, accept)
    rows = np.arange(len(problem))
    smallest = _SMALLEST_FOR_SCHUR if len(problem) < WIDTH / 2 else _SMALLEST_FOR_SCHUR_IF_MANY
    if problem.network is not None and problem.M.nnz >= smallest:
        rows = _by_schur(problem, asked, near, accept)
    if len(rows):
        _by_lanes(problem, rows, asked, near, accept)
    return None


def _by_band(problem: Periods, asked: Mask, near: Floats | None, accept: Accept) -> None:
    system, rows = _for_tied_periods(problem), np.arange(len(problem))
    if not isinstance(system, BandedSystem):
        for z, _ in exact_points(system, system.everyone()):
            for point in system.points(z):
                if accept(Offer(rows, point[0][Horizon(problem).place], bool(asked.any()))).all():
                    return
    start = None if near is None else np.clip(system.scaled(near), system.lower, system.upper)
    if start is not None:
        scenario = None if problem.ties is None else problem.ties.scenario
        apart = scenario is not None and scenario.any()
        z, exact = on_the_active_set(system, start, _FAULTS_A_PERIOD * len(problem) if apart else 0)
        if exact.all() and offer_exact(system, rows, z, exact, asked, accept).all():
            return
    for z, exact in exact_points(system, system.everyone(), start):
        if offer_exact(system, rows, z, exact, asked, accept).all():
            return


def _for_tied_periods(problem: Periods) -> SparseSystem:
    """Over few periods with much to build, another order than time's may fill the factors less."""
    assert problem.ties is not None
    if len(problem) * problem.size > _LARGEST_COMPARED:
        return BandedSystem(Analysis(problem))
    whole = cache(lambda: Analysis(Horizon(problem).whole))
    # The variables that span the horizon form a dense block, so the band takes at least this work.
    least_work = float(problem.ties.once.sum()) ** 3 / 6
    if least_work < _WORTH_COMPARING or least_work < whole().pattern.work:
        banded = BandedSystem(Analysis(problem))
        if banded.work < _WORTH_COMPARING or banded.work < whole().pattern.work:
            return banded
    return SparseSystem(whole())


def _by_schur(problem: Periods, asked: Mask, near: Floats | None, accept: Accept) -> Ints:
    """Returns the periods that are left. One that fails speaks for the rest."""
    solved, neighbours = np.zeros(len(problem), dtype=bool), Neighbours(problem, problem.size)
    with suppress(GaveUp), _IN_TURN if len(problem) > 1 else nullcontext():
        space = Space(problem.batch())
        for row in range(len(problem)):
            rows, period = np.array([row]), space.period(row)
            bounds = period.lower[None], period.upper[None]
            start = None if near is None else near[row]
            if not neighbours.is_empty:
                start = placed(neighbours.nearest(rows), *bounds)[0]
            for z, may_move in Search(space, row, start).points(asked):
                if accept(Offer(rows, z[None], may_move, regular=True)).all():
                    break
            solved[row] = True
            if near is None and row + 1 < len(problem):
                neighbours.add(rows, z[None], *bounds)
    return np.flatnonzero(~solved)


def _by_lanes(
    problem: Periods, rows: Ints, asked: Mask, near: Floats | None, accept: Accept
) -> None:
    lanes = _Lanes(problem, asked, near, accept)
    rungs = ladder(rows) if near is None else [rows]
    for rung in rungs:
        lanes.remembers = rung is not rungs[-1]
        left = np.concatenate([lanes.by_active_set(share) for share in lanes.shares(rung)])
        for share in lanes.shares(left):
            lanes.by_path(share)
    if lanes.failure:
        raise lanes.failure


class _Lanes:
    """Independent periods, some groups at a time. It `remembers` solutions as starts for others."""

    def __init__(self, problem: Periods, asked: Mask, near: Floats | None, accept: Accept) -> None:
        self._analysis = Analysis(problem)
        self._asked, self._near, self._accept = asked, near, accept
        size = len(self._analysis.cells.variable)
        self._neighbours = Neighbours(problem, size)
        self._share = WIDTH * max(2, _VALUES_AT_A_TIME // (WIDTH * max(size, 1)))
        self._tried = self._served = 0
        self.remembers = False
        self.failure: GaveUp | None = None

    def shares(self, rows: Ints) -> list[Ints]:
        return [rows[first : first + self._share] for first in range(0, len(rows), self._share)]

    def by_active_set(self, rows: Ints) -> Ints:
        """Returns the periods for which the start's active set would not do."""
        if (self._near is None and self._neighbours.is_empty) or (
            self._served < _WORTH_TRYING * self._tried
        ):
            return rows
        system, start = self._started(rows)
        assert start is not None
        passed = self._offer(system, rows, *on_the_active_set(system, start))
        self._tried, self._served = self._tried + len(rows), self._served + passed.sum()
        return rows[~passed]

    def by_path(self, rows: Ints, warm: bool = True) -> None:
        system, start = self._started(rows)
        unsolved, left = system.everyone(), np.ones(len(rows), dtype=bool)
        try:
            for z, exact in exact_points(system, unsolved, start if warm else None):
                left &= ~self._offer(system, rows, z, exact)
                unsolved &= system.tiled(1.0 * left[:, None]) > 0
        except GaveUp as cause:
            if warm and start is not None:
                self.by_path(rows[left], warm=False)
            else:
                self.failure = self.failure or cause

    def _started(self, rows: Ints) -> tuple[SparseSystem, Floats | None]:
        system = SparseSystem(self._analysis, rows)
        if self._near is not None:
            return system, np.clip(system.scaled(self._near[rows]), system.lower, system.upper)
        if self._neighbours.is_empty:
            return system, None
        marked = system.tiled(self._neighbours.nearest(rows))
        return system, placed(marked, system.lower, system.upper)

    def _offer(self, system: SparseSystem, rows: Ints, z: Floats, exact: Mask) -> Mask:
        if not exact.any():
            return np.zeros(len(rows), dtype=bool)
        passed = offer_exact(system, rows, z, exact, self._asked, self._accept)
        if self.remembers:
            own = (system.by_period(tiles)[passed] for tiles in (z, system.lower, system.upper))
            self._neighbours.add(rows[passed], *own)
        return passed

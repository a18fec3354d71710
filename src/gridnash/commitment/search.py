"""Search a small relaxation, and complete its schedule in the whole programme.

1. State the grid by PTDFs, and monitor the limits that the LP relaxation comes near.
2. Add each balance's knapsack of capacity, fold identical units into one, and let HiGHS search.
   Its bound holds for the whole programme.
3. Solve the whole programme with as many of each kind of unit on. That gives a true schedule.
4. Stop if it is within the gap of the bound. Else monitor the lines that were overloaded or, if
   none was, stop folding, and go back to 2.

Whatever that leaves open, HiGHS searches in the whole programme, from the best schedule so far.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import highspy
import numpy as np

from gridnash._arrays import Floats
from gridnash._search import Limits
from gridnash.commitment.covers import capacity_rows
from gridnash.commitment.folding import Folding
from gridnash.commitment.highs import STATUS, Mip, has_schedule, run
from gridnash.commitment.ptdf import LoadFlow, Monitored, NoFactors

# With fewer integers, HiGHS ends before a relaxation has paid for itself.
_FEWEST_INTEGERS = 300
# The relaxations' share of the time left. The rest is kept in case no schedule can be completed.
_SHARE = 0.8
_MOST_RELAXATIONS = 5
# Sharing out a schedule seldom needs a branch. If it needs this many, folding was too loose.
_MOST_NODES = 200
_ROUNDING = 1e-9


class Found(NamedTuple):
    """The best point `x`, if any, and its `cost`. No point costs less than `bound`."""

    x: Floats | None = None
    cost: float = np.inf
    bound: float = -np.inf
    stopped: str = ""
    status: str = ""
    infeasible: bool = False

    def within(self, gap: float) -> bool:
        return self.x is not None and self.cost - self.bound <= (gap + _ROUNDING) * abs(self.cost)

    def after(self, earlier: "Found") -> "Found":
        """With the better point and the better bound of the two."""
        best = earlier if earlier.cost < self.cost else self
        return self._replace(
            x=best.x,
            cost=best.cost,
            bound=max(self.bound, earlier.bound),
            infeasible=self.infeasible and best.x is None,
        )


def search(mip: Mip, load_flow: LoadFlow, limits: Limits, money: float, insist: bool) -> Found:
    """`money` is the objective's unit. To `insist` is to go on to a first schedule, if late."""
    found = Found()
    if mip.whole.sum() >= _FEWEST_INTEGERS and not limits.stopped:
        found = _Relaxations(mip, load_flow, limits, money).search()
        if found.within(limits.gap):
            return found._replace(stopped="")
        if found.x is not None and limits.stopped:
            return found._replace(stopped=limits.stopped)
    highs = _started(mip, limits.gap, found.x, found.bound)
    stopped = run(highs, limits, money, insist and found.x is None)
    return _found(highs, mip, stopped).after(found)


class _Relaxations:
    def __init__(self, mip: Mip, load_flow: LoadFlow, limits: Limits, money: float) -> None:
        self._mip, self._money, self._limits = mip, money, limits
        self._early = replace(limits, deadline=Limits.after(_SHARE * limits.seconds_left))
        self._grid: Monitored | None = None
        self._relaxed, self._best = mip, Found()
        with suppress(NoFactors):
            self._grid = Monitored(mip, load_flow, self._early)
            self._monitor_the_lp(self._grid)

    def search(self) -> Found:
        merge = True
        for _ in range(_MOST_RELAXATIONS):
            if self._early.stopped:
                break
            folding = Folding(self._relaxed.with_rows(capacity_rows(self._relaxed)), merge)
            totals = self._search_in(folding)
            if totals is None or self._best.within(self._limits.gap):
                break
            x = folding.shares(totals)
            if self._grid and self._grid.overloaded(x).any():
                self._monitor(self._grid, x)
            elif folding.merges_integers:
                merge = False
            else:
                break
        return self._best

    def _search_in(self, folding: Folding) -> Floats | None:
        """Returns the relaxation's best point, if it found any.

        Completing a schedule may add a little to its cost. HiGHS cannot resume a search, so it is
        asked for half the gap, and interrupted as soon as a completed schedule is within the whole.
        """
        gap, start = self._limits.gap, self._best.x
        highs = _started(folding.mip, gap / 2, None if start is None else folding.totals(start))
        latest = Found()
        completed_at = np.inf
        loss = 0.0

        def note(event: Any) -> None:
            nonlocal latest
            latest = _point(folding.mip, np.array(event.data_out.mip_solution))

        def complete(rough: Found) -> None:
            nonlocal completed_at, loss
            if rough.x is not None and rough.cost < completed_at:
                whole = self._completed(folding, rough.x)
                self._best = Found(whole.x, whole.cost).after(self._best)
                completed_at, loss = rough.cost, whole.cost - rough.cost

        def enough(bound: float) -> bool:
            bound = max(bound, self._best.bound)
            if not latest._replace(bound=bound).within(gap):
                return False
            complete(latest)
            too_loose = loss > gap / 2 * abs(latest.cost)
            return too_loose or self._best._replace(bound=bound).within(gap)

        highs.cbMipImprovingSolution.subscribe(note)
        last = _found(highs, folding.mip, run(highs, self._early, self._money, enough=enough))
        self._best = Found(bound=last.bound).after(self._best)
        if not self._best.within(gap):
            complete(last)
        return last.x

    def _monitor_the_lp(self, grid: Monitored) -> None:
        highs = grid.mip.continuous().highs()
        try:
            while True:
                run(highs, self._early)
                if highs.getModelStatus() != STATUS.kOptimal:
                    raise NoFactors
                x = np.array(highs.getSolution().col_value)
                if not grid.overloaded(x).any():
                    return self._monitor(grid, x)
                grid.monitor_more(x, only_overloads=True).add_to(highs)
        except NoFactors:
            self._keep_angles(grid)

    def _monitor(self, grid: Monitored, x: Floats) -> None:
        try:
            grid.monitor_more(x)
            self._relaxed = grid.mip
        except NoFactors:
            self._keep_angles(grid)

    def _keep_angles(self, grid: Monitored) -> None:
        """The islands' balances are then redundant, but still give their cuts."""
        self._grid, self._relaxed = None, self._mip.with_rows(grid.balances)

    def _completed(self, folding: Folding, totals: Floats) -> Found:
        highs = _started(self._mip.with_rows(folding.same_counts(totals)), _ROUNDING)
        highs.setOptionValue("mip_max_nodes", _MOST_NODES)
        run(highs, replace(self._limits, show=lambda _: None), insist=True)
        return _found(highs, self._mip, "")


def _started(mip: Mip, gap: float, start: Floats | None = None, bound: float = -np.inf) -> Any:
    """HiGHS, set to end within the `gap` of its own bound or of this one."""
    highs = mip.highs()
    highs.setOptionValue("mip_rel_gap", gap)
    if np.isfinite(bound):
        highs.setOptionValue("objective_target", bound + abs(bound) * gap / (1 + gap))
    if start is not None:
        solution = highspy.HighsSolution()
        solution.col_value = start
        highs.setSolution(solution)
    return highs


def _found(highs: Any, mip: Mip, stopped: str) -> Found:
    status, info = highs.getModelStatus(), highs.getInfo()
    words = highs.modelStatusToString(status).lower()
    ended = Found(stopped=stopped, status=words, infeasible=status == STATUS.kInfeasible)
    # Without integers any values will do, as the LP is solved again for its duals.
    if not (has_schedule(highs) if mip.whole.any() else highs.getSolution().value_valid):
        return ended
    point = _point(mip, np.array(highs.getSolution().col_value))
    return ended._replace(x=point.x, cost=point.cost, bound=info.mip_dual_bound)


def _point(mip: Mip, x: Floats) -> Found:
    return Found(x, mip.offset + float(mip.cost @ x))

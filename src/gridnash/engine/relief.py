"""Solve a large market whose price cap relieves mark-ups, by deciding where it does.

Relief makes the conditions non-monotone: on a congested grid it need not lower the highest price,
and the interior-point method then jams. But in each zone and period, one of three things holds:

    NONE    no price passes the cap, and the cap's variables are zero
    FULL    no mark-up is left, and load is shed as it is among price takers
    SOME    relief holds the highest price at the cap, and no load is shed

With the relief r held, the market is convex. So r is found by such solves, in all zones at once:

1. Try NONE, and where a price passes the cap, FULL.
2. If no price then reaches the cap, r lies between. Take steps of the secant method on the least
   room below the cap. Tied periods move each other's, so no bracket holds. Instead a step may grow
   only while the room keeps its sign, and shrinks when that changes.
3. Once the room is near zero, release r at the bus with the least, and solve from that point.
   If that fails, go on with step 2.

Each answer must pass the certificate of the market as it was stated. What is left goes to the
solvers whole.
"""

from dataclasses import replace

import numpy as np

from gridnash._arrays import Floats, Ints, Mask
from gridnash.mcp import Periods
from gridnash.model import Assembly, Evaluator
from gridnash.model.groups import least_at, total_at
from gridnash.model.selling import Kink
from gridnash.solvers import FAST_PATH, Request, Schedule, Solutions, solve_periods

# In variables of all periods. A smaller market has other methods to fall back on.
_SMALLEST = 5000
_MOST_ROUNDS = 40
# As shares of the cap. Relief is released once the room is near zero.
_ROUNDING, _NEAR = 1e-9, 4e-3
# Full relief exceeds the largest position by this factor, as other periods may yet move that.
_MARGIN = 1.2
# The most by which a step may exceed the last.
_GROWTH = 2.5


def solve_capped(assembly: Assembly, periods: Ints, request: Request, plan: Schedule) -> Solutions:
    """As `solve_periods`, for any market."""
    problem, kink = assembly.problem.periods, assembly.selling.kink
    if kink is None or request.methods[0] != FAST_PATH or len(periods) * problem.size < _SMALLEST:
        return solve_periods(problem, periods, request, plan)
    found, zones = Solutions.empty(len(problem), problem.size, "F"), _Zones(assembly, kink)
    trial = replace(request, methods=[FAST_PATH], diagnose=None, proves=False)
    waiting = left = periods
    near: Floats | None = None
    quietly = replace(plan, advance=Schedule.advance)
    # Where each bus is a market, its relief acts on its own price, and the solvers need no help.
    for _ in range(1 if assembly.instance.rules.segmented else _MOST_ROUNDS):
        tried = solve_periods(zones.problem(), left, trial, quietly)
        solved = np.setdiff1d(left, list(tried.unsolved))
        passed = solved[:0]
        if len(solved):
            z = zones.completed(tried.z)
            passed = solved[found.admit(solved, problem, z[solved], request.tolerance)]
        found.may_move[passed] &= tried.may_move[passed]
        found.regular |= tried.regular
        plan.advance(len(passed))
        waiting, left = np.setdiff1d(waiting, passed), np.setdiff1d(left, passed)
        if not len(left):
            break
        if len(solved):
            near = tried.z if near is None else near
            near[solved] = tried.z[solved]
        if not len(left := zones.revise(tried.z, left, np.isin(left, solved))):
            break
        trial = replace(trial, near=near)
    found.solvers = [FAST_PATH] * (len(waiting) < len(periods))
    if len(waiting):
        rest = solve_periods(problem, waiting, request, plan)
        found.take(rest, waiting, request.methods)
        found.failures, found.unsolved = rest.failures, rest.unsolved
    return found


class _Zones:
    """Arrays are by period and bus with load. What belongs to a zone is repeated for its buses.

    `_last` is the relief of the last trial that was solved, and the least room that it left.
    """

    def __init__(self, assembly: Assembly, kink: Kink) -> None:
        self._assembly, self._kink, self._cap = assembly, kink, kink.shedding
        shape = len(assembly.instance.periods), kink.relief.size
        self._relief, self._room = np.zeros((2, *shape))
        self._last = np.full((2, *shape), np.nan)
        self._full, self._released = np.zeros((2, *shape), dtype=bool)
        level = assembly.instance.case.settings.price_cap or 0.0
        self._noise, self._near = _ROUNDING * level, _NEAR * level
        self._is_first, self._is_tied = True, assembly.problem.periods.ties is not None

    def problem(self) -> Periods:
        """With the bounds that the zones' kinds put on the cap's variables."""
        problem, kink, cap = self._assembly.problem.periods, self._kink, self._cap
        if self._is_first:
            blocks = *kink.reliefs, cap.shed, cap.excess, *cap.totals
            return problem.bounded((block.span, 0.0, 0.0) for block in blocks)
        z, tightest = np.zeros((len(problem), problem.size)), self._tightest(self._room)
        held = z[:, kink.relief.span] = self._relief * tightest
        free = self._released & tightest
        bounds = [(kink.relief.span, held * ~free, np.where(free, np.inf, held))]
        bounds += [
            (own.span, 0.0 * held, np.where(self._full, np.inf, 0.0))
            for own in (cap.shed, cap.excess)
        ]
        for total in cap.totals[1:] if free.any() else cap.totals:
            value = -self._assembly.problem.conditions[total.name].value(z)
            bounds.append((total.span, value, value))
        return problem.bounded(bounds)

    def completed(self, z: Floats) -> Floats:
        """For the market as it was stated, in which relief is given where there is no room."""
        z = z.copy(order="F")
        span = self._kink.relief.span
        zone = self._cap.zone
        if z[:, span].any():
            z[:, span] = total_at(z[:, span], zone, zone) * self._tightest(
                Evaluator(z)(self._cap.room)
            )
        for total in self._cap.totals:
            z[:, total.span] -= self._assembly.problem.conditions[total.name].value(z)
        return z

    def revise(self, z: Floats, rows: Ints, solved: Mask) -> Ints:
        """Choose the next trial in these periods, and return those that have a new one."""
        cap = self._cap
        value = Evaluator(z)
        self._is_first = False
        seen, failed = np.zeros((2, len(z), 1), dtype=bool)
        seen[rows[solved]], failed[rows[~solved]] = True, True
        self._room = np.where(seen, value(cap.room), self._room)
        room = least_at(self._room, cap.zone, cap.zone)
        enough = _MARGIN * abs(value(cap.positions)).max(axis=1, keepdims=True, initial=0.0)
        given = total_at(z[:, self._kink.relief.span], cap.zone, cap.zone)
        relief = np.where(seen, np.where(self._full, enough, given), self._relief)
        low = seen & ~self._full & (room < -self._noise)
        high = seen & (relief > 0) & (room > self._noise)
        step = np.where(
            self._full, np.fmin(self._step(relief, room), -enough / 4), self._step(relief, room)
        )
        self._last = np.where(seen, (relief, room), self._last)

        released = self._together(self._released)
        stuck = failed & ~released & ~self._full  # Without shedding, a market may not clear at all.
        opens = (low & ~(relief + step < enough)) | stuck
        some = seen & ~self._full & (relief > 0) & ~opens
        far = (low | high) & ((abs(room) > self._near) | (relief == 0) | self._full)
        releases = some & ~self._together(far | opens) & ~released
        steps = (low | high) & ~opens
        self._relief = np.select(
            [opens, steps], [cap.ample, np.maximum(relief + step, 0.0)], relief
        )
        self._full, self._released = opens | (self._full & ~high), releases
        if (failed & released).any():
            self._near /= 4
        changed = self._together(opens | steps | releases | (failed & released))
        return np.asarray(rows[changed[rows, 0]])

    @np.errstate(all="ignore")
    def _step(self, relief: Floats, room: Floats) -> Floats:
        """The change in relief that should leave no room. It is infinite if nothing is known."""
        moved, earlier = abs(relief - self._last[0]), self._last[1]
        secant = abs(room) * (relief - self._last[0]) / (room - earlier)
        keeps_sign = room * earlier > 0
        most = np.where(keeps_sign, _GROWTH, 0.9) * moved
        length = np.where(
            secant > 0, np.minimum(secant, most), np.where(keeps_sign, most, moved / 2)
        )
        return np.asarray(-np.sign(room) * np.where(moved > 0, length, np.inf))

    def _together(self, marks: Mask) -> Mask:
        """By period, whether any is marked in it, or in one that it is tied to."""
        marked = marks.any(axis=1, keepdims=True)
        return np.asarray(marked | (self._is_tied and marked.any()))

    def _tightest(self, room: Floats) -> Mask:
        """Marks one bus in each zone: the first with the least room."""
        zone = self._cap.zone
        place = np.where(room == least_at(room, zone, zone), np.arange(room.shape[1]), np.inf)
        return np.asarray(place == least_at(place, zone, zone))

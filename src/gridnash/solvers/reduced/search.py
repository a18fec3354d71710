"""Constraint generation and active-set updates, around the dense problem.

Each round takes these steps, for all the periods of a group that are not yet solved.

1. Solve the dense problem, with the monitored limits and the eliminated decisions' active set.
2. Restore the network's states, and monitor the limits that they violate most.
3. Update the active set of the eliminated decisions.
4. Offer the certificate each period in which steps 2 and 3 changed nothing.
"""

from collections.abc import Callable, Iterator

import numpy as np

from gridnash._arrays import Floats, Ints, Mask, rows_of
from gridnash.solvers.method import GaveUp
from gridnash.solvers.reduced.master import Master
from gridnash.solvers.reduced.round import Round
from gridnash.solvers.reduced.space import Iterate, Space

# Fewer rounds hand over periods that would settle, and more prolong an active set that cycles.
_MOST_ROUNDS = 40
# Monitored limits. The work grows with their cube, but a lower limit hands over more problems.
_MOST_LIMITS = 1500
# Violated limits at which the sparse method wins, for one period and two variables a state. If
# lower, it hands over problems that it would solve sooner. If higher, it keeps those it would not.
_MANY_LIMITS = 270
# Limits that a round adds at first. Fewer take more rounds, and more add some that will not bind.
_FIRST_NEW_LIMITS = 50
# A limit within this share of its state is near, and a round adds so many of those. Again, less
# takes more rounds, and more enlarges the dense problem.
_NEAR = 0.1
_MOST_NEAR = 10
# Monitored limits that may be far from binding. Dropping them sooner loses some that come back, and
# dropping them later keeps the dense problem large.
_MOST_IDLE = 25
# Relative to a typical quantity or price. If lower, rounding changes the active set. If higher,
# violations stay that the certificate refuses.
_NOISE = 1e-11
# Gaps on the central path, relative to quantity × price. While limits are still being found, a
# rough point will do: a finer one wastes steps, and a rougher one finds the wrong limits. Each
# failed polish then asks for the next of the fine gaps.
_ROUGH_GAP = 1e-2
_FINE_GAPS = (1e-8, 1e-11, 1e-13)


Certify = Callable[[Ints, Iterate, Mask], Mask]
"""Takes periods, their points and which may not be unique, and says which points pass."""


class Search:
    """The rounds for one group of periods, which share the list of `monitored` limits."""

    def __init__(self, space: Space, point: Iterate, periods: Ints, warm: bool) -> None:
        self._space = space
        self._point = point
        self._periods = periods
        self._exact = np.full(len(periods), warm)
        self._misses = np.zeros(len(periods), dtype=int)
        self._monitored = (point.sides[:, space.layout.states] != 0).any(axis=0)
        self._forgotten = np.zeros_like(self._monitored)
        self._newest = np.zeros(0, dtype=int)
        self._most_new = _FIRST_NEW_LIMITS
        # Many limits are worth it if they serve many periods, or many variables off the grid.
        saved = np.sqrt(space.periods) * point.lcp.size / max(2 * len(self._monitored), 1)
        self._violated = 0
        self._too_many = _MANY_LIMITS * saved
        space.network.complete(point.lcp, point.z, point.multipliers)

    def solutions(self, asked: Mask, certify: Certify) -> Iterator[tuple[Ints, Iterate]]:
        """Yield periods and their points as they pass. Those that never do are left out."""
        values = self._point.lcp.conditions(self._point.z)
        rough = not self._exact.any()
        for _ in range(_MOST_ROUNDS):
            point = self._point
            step = Round(self._space, point, values, np.flatnonzero(self._monitored))
            solution, sides = self._solve(step.master, step.sides, rough)
            step.apply(solution, sides)
            unsettled = self._monitor_violated()
            values = point.lcp.conditions(point.z)
            unsettled |= self._update_active_set(values)
            rough = len(self._newest) > max(3, self._monitored.sum() / 10) and not self._exact.all()
            if (done := self._exact & ~unsettled).any():
                found = self._finished(point if done.all() else point.periods(done))
                may_move = step.may_move(done, solution, asked) | self._touches_a_bound(found)
                passed = certify(self._periods[done], found, may_move)
                self._misses[done] += ~passed
                done[done] = passed
                yield self._periods[done], found if passed.all() else found.periods(passed)
                values = values if passed.all() else point.lcp.conditions(point.z)
            left = ~done & np.isfinite(solution).all(axis=1) & (self._misses < len(_FINE_GAPS))
            if not left.any():
                return
            if not left.all():
                self._point = point.periods(left)
                values = rows_of(values, left)
                self._periods = self._periods[left]
                self._exact = self._exact[left]
                self._misses = self._misses[left]

    def _solve(self, master: Master, sides: Ints, rough: bool) -> tuple[Floats, Ints]:
        """Try the last active set where there is one, and follow the central path elsewhere."""
        z = master.origin.copy()
        exact = self._exact
        if (warm := exact.copy()).any():
            z[warm], sides[warm], exact[warm] = master.periods(warm).polish(z[warm], sides[warm], 6)
        if (cold := ~exact).any():
            master = master.periods(cold)
            near = master.follow_path(_ROUGH_GAP if rough else _FINE_GAPS[self._misses.max()])
            z[cold] = near
            sides[cold] = master.sides(near)
            if not rough:
                polished, updated, exact[cold] = master.polish(near, sides[cold], 4)
                z[cold & exact] = polished[exact[cold]]
                sides[cold & exact] = updated[exact[cold]]
                self._misses += ~exact
        return z, sides

    def _update_active_set(self, values: Floats) -> Mask:
        """Free the eliminated decisions that pull away from a bound, and hold any beyond one."""
        space = self._space
        point = self._point
        eliminated = space.layout.eliminated
        z = point.z[:, eliminated]
        sides = point.sides[:, eliminated]
        values = values[:, eliminated]
        lower, upper = point.lcp.lower[:, eliminated], point.lcp.upper[:, eliminated]
        leaves = (sides * values > _NOISE * space.price) & (lower < upper)
        # They are summed in one condition.
        noise = _NOISE * space.quantity / max(len(eliminated), 1)
        updated = sides * ~leaves + (z > upper + noise) - (z < lower - noise)
        point.sides[:, eliminated] = updated
        inexact = (abs(values) > _NOISE * space.price) & (sides == 0)
        return np.asarray(((updated != sides) | inexact).any(axis=1))

    def _monitor_violated(self) -> Mask:
        """Constraint generation: add the most violated limits, and drop each idle one, once."""
        point = self._point
        states = self._space.layout.states
        z = point.z[:, states]
        lower, upper = point.lcp.lower[:, states], point.lcp.upper[:, states]
        excess = np.maximum(z - upper, lower - z) / (abs(z) + 1e-3 * self._space.quantity)
        worst = np.fmax.reduce(excess, axis=0)
        violated = np.flatnonzero((worst > _NOISE) & ~self._monitored)
        # Relieving one line relieves many, usually. Where it does not, take more at a time.
        if len(self._newest) == self._most_new and len(violated) > self._violated / 2:
            if len(violated) > self._too_many:
                raise GaveUp(f"{len(violated):,} limits are in play, so a sparse method is faster")
            self._most_new *= 3
        self._violated = len(violated)
        self._newest = violated[np.argsort(-worst[violated])[: self._most_new]]
        # While a round is needed anyway, a few limits that nearly bind may save the next one.
        near = np.flatnonzero((worst > -_NEAR) & (worst <= _NOISE) & ~self._monitored)
        near = near[np.argsort(-worst[near])[: min(_MOST_NEAR, 4 * len(violated))]]
        idle = self._monitored & ~self._forgotten & (worst < -_NEAR)
        if idle.sum() > _MOST_IDLE:
            point.multipliers[:, idle] = 0.0
            point.sides[:, states[idle]] = 0
            self._space.network.follow(point.z, point.multipliers - point.lcp.q[:, states])
            self._monitored &= ~idle
            self._forgotten |= idle
        self._monitored[self._newest] = self._monitored[near] = True
        if self._monitored.sum() > _MOST_LIMITS:
            raise GaveUp(f"more than {_MOST_LIMITS:,} limits are in play")
        return np.asarray((excess[:, violated] > _NOISE).any(axis=1))

    def _touches_a_bound(self, point: Iterate) -> Mask:
        """Whether a variable that the dense problem takes to be free is at a bound."""
        layout = self._space.layout
        outside = np.concatenate([layout.eliminated, layout.states[~self._monitored]])
        z = point.z[:, outside]
        lcp = point.lcp
        room = np.minimum(z - lcp.lower[:, outside], lcp.upper[:, outside] - z)
        touches = (room < _NOISE * self._space.quantity) & (point.sides[:, outside] == 0)
        return np.asarray(touches.any(axis=1))

    def _finished(self, point: Iterate) -> Iterate:
        """Remove the rounding that elimination leaves, and put what binds exactly on its bound."""
        lcp = point.lcp
        layout = self._space.layout
        states = layout.states[self._monitored]
        sides = point.sides[:, states]
        point.multipliers[:, self._monitored] *= sides != 0
        _snap(point, np.concatenate([layout.retained, layout.schur]), _NOISE * self._space.quantity)
        _snap(point, layout.eliminated, 0.01 * _NOISE * self._space.quantity)
        self._space.network.complete(lcp, point.z, point.multipliers)
        # The hub takes up the rounding in all balances, even if nothing should flow there.
        flows = point.z[:, layout.states]
        point.z[:, layout.states] = flows * (abs(flows) > _NOISE * self._space.quantity)
        bound = np.where(sides < 0, lcp.lower[:, states], lcp.upper[:, states])
        point.z[:, states] = np.where(sides == 0, point.z[:, states], bound)
        np.clip(point.z, lcp.lower, lcp.upper, out=point.z)
        return point


def _snap(point: Iterate, variables: Ints, noise: float) -> None:
    z = point.z[:, variables]
    for bound in (point.lcp.lower[:, variables], point.lcp.upper[:, variables]):
        np.copyto(z, bound, where=abs(z - bound) < noise)
    point.z[:, variables] = z

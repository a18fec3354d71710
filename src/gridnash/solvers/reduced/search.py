"""Guess which limits and soft bounds bind, solve the dense problem, and mend the guess."""

from collections.abc import Callable, Iterator

import numpy as np

from gridnash._arrays import Floats, Ints, Mask, rows_of
from gridnash.solvers.method import GaveUp
from gridnash.solvers.reduced.master import Master
from gridnash.solvers.reduced.round import Round
from gridnash.solvers.reduced.space import Iterate, Space

_MOST_ROUNDS = 40
_MOST_LIMITS = 1500
_MANY_LIMITS = 270
_FIRST_NEW_LIMITS = 50
_NEAR, _MOST_NEAR, _MOST_IDLE = 0.1, 10, 25
_NOISE = 1e-11
# While limits are still being found, a rough point will do. Each failed polish asks for more.
_ROUGH_GAP = 1e-2
_FINE_GAPS = (1e-8, 1e-11, 1e-13)


Certify = Callable[[Ints, Iterate, Mask], Mask]
"""Takes periods, their points and which may not be unique, and says which points pass."""


class Search:
    """The rounds for one group of periods, which share the list of `watched` limits."""

    def __init__(self, space: Space, point: Iterate, periods: Ints, warm: bool) -> None:
        self._space, self._point, self._periods = space, point, periods
        self._exact = np.full(len(periods), warm)
        self._misses = np.zeros(len(periods), dtype=int)
        self._watched = (point.sides[:, space.layout.states] != 0).any(axis=0)
        self._forgotten = np.zeros_like(self._watched)
        self._newest, self._most_new = np.zeros(0, dtype=int), _FIRST_NEW_LIMITS
        # Many limits are worth it if they serve many periods, or many variables off the grid.
        saved = np.sqrt(space.periods) * point.lcp.size / max(2 * len(self._watched), 1)
        self._violated, self._too_many = 0, _MANY_LIMITS * saved
        space.network.complete(point.lcp, point.z, point.multipliers)

    def solutions(self, asked: Mask, certify: Certify) -> Iterator[tuple[Ints, Iterate]]:
        """Yield periods and their points as they pass. Those that never do are left out."""
        values, rough = self._point.lcp.conditions(self._point.z), not self._exact.any()
        for _ in range(_MOST_ROUNDS):
            point = self._point
            step = Round(self._space, point, values, np.flatnonzero(self._watched))
            solution, sides = self._solve(step.master, step.sides, rough)
            step.apply(solution, sides)
            unsettled = self._watch_violated()
            values = point.lcp.conditions(point.z)
            unsettled |= self._mend_soft_sides(values)
            rough = len(self._newest) > max(3, self._watched.sum() / 10) and not self._exact.all()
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
                self._point, values = point.periods(left), rows_of(values, left)
                self._periods, self._exact = self._periods[left], self._exact[left]
                self._misses = self._misses[left]

    def _solve(self, master: Master, sides: Ints, rough: bool) -> tuple[Floats, Ints]:
        """Try the last active set where there is one, and follow the central path elsewhere."""
        z, exact = master.origin.copy(), self._exact
        if (warm := exact.copy()).any():
            z[warm], sides[warm], exact[warm] = master.periods(warm).polish(z[warm], sides[warm], 6)
        if (cold := ~exact).any():
            master = master.periods(cold)
            near = master.follow_path(_ROUGH_GAP if rough else _FINE_GAPS[self._misses.max()])
            z[cold], sides[cold] = near, master.sides(near)
            if not rough:
                polished, mended, exact[cold] = master.polish(near, sides[cold], 4)
                z[cold & exact], sides[cold & exact] = polished[exact[cold]], mended[exact[cold]]
                self._misses += ~exact
        return z, sides

    def _mend_soft_sides(self, values: Floats) -> Mask:
        """Free the soft decisions that pull away from a bound, and hold those that crossed one."""
        space, point, soft = self._space, self._point, self._space.layout.soft
        z, sides, values = point.z[:, soft], point.sides[:, soft], values[:, soft]
        lower, upper = point.lcp.lower[:, soft], point.lcp.upper[:, soft]
        leaves = (sides * values > _NOISE * space.price) & (lower < upper)
        noise = _NOISE * space.quantity / max(len(soft), 1)  # They are summed in one condition.
        mended = sides * ~leaves + (z > upper + noise) - (z < lower - noise)
        point.sides[:, soft] = mended
        inexact = (abs(values) > _NOISE * space.price) & (sides == 0)
        return np.asarray(((mended != sides) | inexact).any(axis=1))

    def _watch_violated(self) -> Mask:
        """Watch the most violated limits, and forget those that are far from binding, once."""
        point, states = self._point, self._space.layout.states
        z, lower, upper = point.z[:, states], point.lcp.lower[:, states], point.lcp.upper[:, states]
        excess = np.maximum(z - upper, lower - z) / (abs(z) + 1e-3 * self._space.quantity)
        worst = np.fmax.reduce(excess, axis=0)
        violated = np.flatnonzero((worst > _NOISE) & ~self._watched)
        # Relieving one line relieves many, usually. Where it does not, take more at a time.
        if len(self._newest) == self._most_new and len(violated) > self._violated / 2:
            if len(violated) > self._too_many:
                raise GaveUp(f"{len(violated):,} limits are in play, so a sparse method is faster")
            self._most_new *= 3
        self._violated = len(violated)
        self._newest = violated[np.argsort(-worst[violated])[: self._most_new]]
        # While a round is needed anyway, a few limits that nearly bind may save the next one.
        near = np.flatnonzero((worst > -_NEAR) & (worst <= _NOISE) & ~self._watched)
        near = near[np.argsort(-worst[near])[: min(_MOST_NEAR, 4 * len(violated))]]
        idle = self._watched & ~self._forgotten & (worst < -_NEAR)
        if idle.sum() > _MOST_IDLE:
            point.multipliers[:, idle], point.sides[:, states[idle]] = 0.0, 0
            self._space.network.follow(point.z, point.multipliers - point.lcp.q[:, states])
            self._watched &= ~idle
            self._forgotten |= idle
        self._watched[self._newest] = self._watched[near] = True
        if self._watched.sum() > _MOST_LIMITS:
            raise GaveUp(f"more than {_MOST_LIMITS:,} limits are in play")
        return np.asarray((excess[:, violated] > _NOISE).any(axis=1))

    def _touches_a_bound(self, point: Iterate) -> Mask:
        """Whether a variable that the dense problem takes to be free is at a bound."""
        layout = self._space.layout
        outside = np.concatenate([layout.soft, layout.states[~self._watched]])
        z, lcp = point.z[:, outside], point.lcp
        room = np.minimum(z - lcp.lower[:, outside], lcp.upper[:, outside] - z)
        touches = (room < _NOISE * self._space.quantity) & (point.sides[:, outside] == 0)
        return np.asarray(touches.any(axis=1))

    def _finished(self, point: Iterate) -> Iterate:
        """Remove the rounding that elimination leaves, and put what binds exactly on its bound."""
        lcp, layout = point.lcp, self._space.layout
        states = layout.states[self._watched]
        sides = point.sides[:, states]
        point.multipliers[:, self._watched] *= sides != 0
        _snap(point, np.concatenate([layout.hard, layout.border]), _NOISE * self._space.quantity)
        _snap(point, layout.soft, 0.01 * _NOISE * self._space.quantity)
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

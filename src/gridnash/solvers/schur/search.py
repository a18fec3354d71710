"""Constraint generation and active-set updates, around the dense problem.

Each round takes these steps.

1. Solve the dense problem, with the monitored limits and the eliminated decisions' active set.
2. Restore the network's states, and monitor the limits that they violate most.
3. Update the active set of the eliminated decisions, as the polish does for the others.
4. Offer the certificate the point, if steps 2 and 3 changed nothing.
"""

from collections.abc import Iterator

import numpy as np

from gridnash._arrays import Floats, Mask
from gridnash.solvers.interior import exact_points, rough_point
from gridnash.solvers.method import NO_ACTIVE_SET, GaveUp
from gridnash.solvers.polish import NOISE, Polish, snapped
from gridnash.solvers.schur.master import Master
from gridnash.solvers.schur.round import Iterate, Round
from gridnash.solvers.schur.space import Space

# Fewer rounds hand over periods that would settle, and more prolong an active set that cycles.
_MOST_ROUNDS = 40
# Monitored limits. The work grows with their cube, but a lower limit hands over more problems.
_MOST_LIMITS = 1500
# Violated limits at which the sparse method wins, for one period and two variables a state. If
# lower, it hands over problems that it would solve sooner. If higher, it keeps those it would not.
_MANY_LIMITS = 300
# With this share of the states violated at the first look, many will bind. With less, a few may
# relieve the rest, and the sparse algebra's cost on so large a grid makes that worth finding out.
_CROWDED = 0.04
# Limits that a round adds at first. Fewer take more rounds, and more add some that will not bind.
_FIRST_NEW_LIMITS = 50
# A limit within this share of its state is near, and a round adds so many of those. Again, less
# takes more rounds, and more enlarges the dense problem.
_NEAR = 0.1
_MOST_NEAR = 10
# Monitored limits that may be far from binding. Dropping them sooner loses some that come back, and
# dropping them later keeps the dense problem large.
_MOST_IDLE = 25
# While limits are still being found, a point with this error on the central path will do: a finer
# one wastes steps, and a rougher one finds the wrong limits.
_ROUGH = 1e-2
# Guesses from the last active set before the path is followed. Their steps stop at the first bound
# if they exceed this share of the largest variable: plants are so nearly tied that long ones stray.
_MOST_GUESSES, _RADIUS = 8, 0.01
_MOST_OFFERS = 3


class Search:
    """The rounds for one period. `near` is the solution of a similar one."""

    def __init__(self, space: Space, row: int, near: Floats | None = None) -> None:
        self._space, self._period = space, space.period(row)
        period, states, own = self._period, space.states, space.layout.eliminated
        z = np.clip(0.0 if near is None else near, period.lower, period.upper)
        lower, upper = period.lower[own], period.upper[own]
        self._limits = period.lower[states], period.upper[states]
        self._exact = near is not None
        sides = np.where(lower == upper, -1, 0)
        multipliers = np.zeros(len(states))
        self._monitored = self._limits[0] == self._limits[1]
        if near is not None:
            sides = np.where(z[own] == lower, -1, z[own] == upper)
            self._monitored |= (z[states] == self._limits[0]) | (z[states] == self._limits[1])
            multipliers = space.conditions(period, z)[states] * self._monitored
        self._point = Iterate(period, z, multipliers, sides, (lower, upper, period.diagonal[own]))
        self._forgotten = np.zeros_like(self._monitored)
        self._most_new = _FIRST_NEW_LIMITS
        self._newest = self._violated = 0  # The limits that the last round added, and found.
        # Many limits are worth it if there are many variables off the grid.
        self._too_many = _MANY_LIMITS * len(z) / max(2 * len(states), 1)
        space.complete(period, z, multipliers)

    def points(self, asked: Mask) -> Iterator[tuple[Floats, bool]]:
        """Points for the certificate, each with whether an `asked` variable may not be unique."""
        space, point, offers = self._space, self._point, 0
        values, rough = space.conditions(self._period, point.z), not self._exact
        for _ in range(_MOST_ROUNDS):
            step = Round(space, point, values, np.flatnonzero(self._monitored))
            solution, monitored = self._solve(step.master, rough), self._monitored.copy()
            step.apply(solution)
            violates = self._monitor_violated()
            values = space.conditions(self._period, point.z)
            settled = self._update_active_set(values) and not violates
            if self._exact:
                # Only rounding keeps these states from the master's, which are on their limits.
                point.z[space.states[monitored]] = self._on_limits(step.states, monitored)
            rough = self._newest > max(3, self._monitored.sum() / 10) and not self._exact
            if self._exact and settled:
                z = self._finished(monitored)
                may_move = bool(asked.any()) and (
                    self._touches_a_bound(z) or step.may_move(solution, asked)
                )
                yield z, may_move
                if (offers := offers + 1) == _MOST_OFFERS:
                    break
        raise GaveUp(NO_ACTIVE_SET)

    def _solve(self, master: Master, rough: bool) -> Floats:
        """Try the last active set where there is one, and follow the central path elsewhere."""
        if self._exact:
            polish = Polish(master, master.start, radius=_RADIUS, keeps_bounds=True)
            if polish.finish(_MOST_GUESSES).all():
                return polish.z
        self._exact = not rough
        if self._exact:
            return next(exact_points(master, master.everyone(), master.start))[0]
        return rough_point(master, master.start, _ROUGH)

    def _update_active_set(self, values: Floats) -> bool:
        """Free the eliminated decisions that pull away from a bound, and hold any beyond one.

        Returns whether they were all right.
        """
        space, point, own = self._space, self._point, self._space.layout.eliminated
        z, values, sides = point.z[own], values[own], point.sides
        lower, upper, _ = point.of_eliminated
        leaves = (sides * values > NOISE * space.price) & (lower < upper)
        noise = NOISE * space.quantity / max(len(own), 1)  # They are summed in one condition.
        point.sides = sides * ~leaves + (z > upper + noise) - (z < lower - noise)
        inexact = (abs(values) > NOISE * space.price) & (sides == 0)
        return not ((point.sides != sides) | inexact).any()

    def _monitor_violated(self) -> bool:
        """Constraint generation: add the most violated limits, and drop each idle one, once."""
        space, point, (lower, upper) = self._space, self._point, self._limits
        z = point.z[space.states]
        excess = np.maximum(z - upper, lower - z) / (abs(z) + 1e-3 * space.quantity)
        violated = np.flatnonzero((excess > NOISE) & ~self._monitored)
        # Relieving one line relieves many, usually. Where it does not, take more at a time.
        stubborn = self._newest == self._most_new and len(violated) > self._violated / 2
        crowded = self._newest == 0 and len(violated) > _CROWDED * len(z)
        if len(violated) > self._too_many and (stubborn or crowded):
            raise GaveUp(f"{len(violated):,} limits are in play, so a sparse method is faster")
        if stubborn:
            self._most_new *= 3
        newest = violated[np.argsort(-excess[violated])[: self._most_new]]
        self._violated, self._newest = len(violated), len(newest)
        # While a round is needed anyway, a few limits that nearly bind may save the next one.
        near = np.flatnonzero((excess > -_NEAR) & (excess <= NOISE) & ~self._monitored)
        near = near[np.argsort(-excess[near])[: min(_MOST_NEAR, 4 * len(violated))]]
        idle = self._monitored & ~self._forgotten & (excess < -_NEAR)
        if idle.sum() > _MOST_IDLE and len(violated):
            point.multipliers[idle] = 0.0
            space.complete(self._period, point.z, point.multipliers)
            self._monitored &= ~idle
            self._forgotten |= idle
        self._monitored[newest] = self._monitored[near] = True
        if self._monitored.sum() > _MOST_LIMITS:
            raise GaveUp(f"more than {_MOST_LIMITS:,} limits are in play")
        return len(violated) > 0

    def _on_limits(self, solved: Floats, monitored: Mask) -> Floats:
        lower, upper = (limit[monitored] for limit in self._limits)
        found = self._point.z[self._space.states[monitored]]
        return np.where((solved == lower) | (solved == upper), solved, found)

    def _touches_a_bound(self, z: Floats) -> bool:
        """Whether a variable that the dense problem takes to be free is at a bound."""
        space, period = self._space, self._period
        free = np.append(
            space.layout.eliminated[self._point.sides == 0], space.states[~self._monitored]
        )
        room = np.minimum(z - period.lower, period.upper - z)[free]
        return bool((room < NOISE * space.quantity).any())

    def _finished(self, monitored: Mask) -> Floats:
        """Remove the rounding that elimination leaves, and put what binds exactly on its bound."""
        space, period, layout = self._space, self._period, self._space.layout
        z = self._point.z.copy()
        noise = NOISE * space.quantity
        states = z[space.states]
        binds = monitored & ((states == self._limits[0]) | (states == self._limits[1]))
        decisions = np.append(layout.retained, layout.schur[layout.schur_is_decision])
        for own, share in ((decisions, 1.0), (layout.eliminated, 0.01)):
            z[own] = snapped(z[own], period.lower[own], period.upper[own], share * noise)
        space.complete(period, z, self._point.multipliers * binds)
        # The hub takes up the rounding in all balances, even if nothing should flow there.
        flows = z[space.states]
        z[space.states] = np.where(binds, states, flows * (abs(flows) > noise))
        return np.asarray(np.clip(z, period.lower, period.upper) + 0.0)

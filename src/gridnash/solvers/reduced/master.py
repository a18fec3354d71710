"""The dense problem that is left in one round, for a batch of periods."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridnash._arrays import Floats, Ints, Mask
from gridnash.solvers.central_path import CentralPath
from gridnash.solvers.reduced.coupling import Coupling
from gridnash.solvers.reduced.dense import DenseStack
from gridnash.solvers.reduced.responses import Responses

_SHIFT = 1e-8
_ROUNDING = 1e-13
_SIGN_NOISE = 1e-11
# Where decisions are tied, rounding over the shift moves them along the tie by about this much.
_DRIFT = 1e-7
_MOST_STEPS = 60
_MOST_MENDED = 40
_FAR = 1e6


@dataclass
class Master:
    """Its variables are the border, the multipliers of the watched states, those states, and the
    hard decisions. The first two make up the `dense` ones, whose Jacobian is `jacobian`.

    The conditions are `at_origin` at `origin`. `unit` is each variable's typical size, and `worth`
    that of a variable times its condition.
    """

    jacobian: Floats
    curvature: Floats
    origin: Floats
    at_origin: Floats
    lower: Floats
    upper: Floats
    unit: Floats
    worth: float
    hard: Coupling
    responses: Responses
    watched: int

    def __post_init__(self) -> None:
        self.dense = self.jacobian.shape[-1]
        self._multipliers = slice(self.dense - self.watched, self.dense)
        self._shift = _SHIFT * self.worth / self.unit**2
        # Turns a condition into a step of its variable of the same relative size.
        self.give = self.unit**2 / self.worth

    def periods(self, rows: Mask) -> Master:
        names = ("jacobian", "curvature", "origin", "at_origin", "lower", "upper")
        return self if rows.all() else replace(self, **{n: getattr(self, n)[rows] for n in names})

    def conditions(self, z: Floats) -> Floats:
        dense, outer = self._split(z - self.origin)
        values = (self.jacobian @ dense[..., None])[..., 0] + self._made(outer)
        change: Floats = np.concatenate([values, self.curvature * outer - self._seen(dense)], 1)
        return self.at_origin + change

    def factor(self, diagonal: Floats) -> None:
        """An infinite entry holds its variable still."""
        own, outer = self._split(diagonal + self._shift)
        self._outer_give = 1 / (outer + self.curvature)
        matrix, entries = self.jacobian.copy(), np.arange(self.dense)
        stiffness = self.hard.stiffness(self._outer_give[:, self.watched :])
        stiffness.add_to(matrix, self.responses, self.hard.edge)
        pivots = matrix[:, entries, entries]
        pivots[:, self._multipliers] += self._outer_give[:, : self.watched]
        self._dense_shift = self._shift[: self.dense] + _ROUNDING * abs(pivots)
        own = np.minimum(own, 1e40 * self._shift[: self.dense])
        matrix[:, entries, entries] = pivots + own + _ROUNDING * abs(pivots)
        self._stack = DenseStack(matrix)

    def solve(self, right: Floats) -> Floats:
        dense, outer = self._split(right)
        dense = self._stack.solve(dense - self._made(self._outer_give * outer))
        return np.concatenate([dense, self._outer_give * (outer + self._seen(dense))], 1)

    def _made(self, outer: Floats) -> Floats:
        """What the states and hard decisions add to the dense variables' conditions."""
        made = self.hard.gathered(self.hard.made(outer[:, self.watched :]), self.responses)
        made[:, self._multipliers] -= outer[:, : self.watched]
        return made

    def _seen(self, dense: Floats) -> Floats:
        hard = self.hard.seen(self.hard.spread(dense, self.responses))
        return np.concatenate([-dense[:, self._multipliers], hard], 1)

    def _split(self, values: Floats) -> tuple[Floats, Floats]:
        return values[:, : self.dense], values[:, self.dense :]

    def sides(self, z: Floats) -> Ints:
        """-1 where a variable belongs at its lower bound, +1 at its upper one, and 0 between."""
        pushed = z - self.give * self.conditions(z)
        return np.where(pushed <= self.lower, -1, pushed >= self.upper)

    def follow_path(self, gap: float) -> Floats:
        """Interior-point steps from the origin, until the mean of slack × multiplier is `gap`."""
        # A bound that only some periods have is set far away in the others.
        lower, upper = (
            np.where(
                np.isfinite(bound).any(axis=0) & np.isinf(bound), sign * _FAR * self.unit, bound
            )
            for bound, sign in ((self.lower, -1), (self.upper, 1))
        )
        path = CentralPath(self, lower, upper)
        z, unit = self.origin, abs(path.inward(self.unit))
        miss = (z - np.clip(z - self.give * self.at_origin, lower, upper)) / self.unit
        level = np.clip((miss**2).max(axis=1, keepdims=True, initial=0.0), 1e-3, 1e4)
        # On the central path at this level, with each slack less its multiplier as at the origin.
        lead = (path.distance(z) - np.maximum(path.inward(self.give * self.at_origin), 0)) / unit
        larger = (abs(lead) + np.sqrt(lead**2 + 4 * level)) / 2
        slack = unit * np.where(lead > 0, larger, level / larger)
        path.start(z, slack, self.worth * level / slack)
        for step in range(_MOST_STEPS):
            moving = (path.gap > gap * self.worth) | (step == 0)
            if not (moving := moving & (path.gap < _FAR * self.worth)).any():
                break
            path.advance(moving.astype(float))
        return path.z

    def polish(self, z: Floats, sides: Ints, guesses: int) -> tuple[Floats, Ints, Mask]:
        """Solve exactly with the variables on these sides, and mend the guess.

        Returns the points, their sides, and the periods in which the guess was right.
        """
        z, sides, exact = self._mended(z, sides, guesses)
        room = np.minimum(z - self.lower, self.upper - z) / self.unit
        adrift = exact[:, None] & (room > _SIGN_NOISE) & (room < _DRIFT)
        rows: Mask = np.asarray(adrift.any(axis=1))
        if rows.any():
            held = np.where(adrift, np.where(z - self.lower < self.upper - z, -1, 1), sides)
            moved, held, stands = self.periods(rows)._mended(z[rows], held[rows], 1)
            rows[rows] = stands
            z[rows], sides[rows] = moved[stands], held[stands]
        return z, sides, exact

    def _mended(self, z: Floats, sides: Ints, guesses: int) -> tuple[Floats, Ints, Mask]:
        z = np.where(sides == 0, z, np.where(sides < 0, self.lower, self.upper))
        self.factor(np.where(sides == 0, 0.0, np.inf))
        values, free = self.conditions(z), sides == 0
        for _ in range(4):
            z = z - free * self.solve(free * values)
            values = self.conditions(z)
            left = abs(free * values * self.unit).max(axis=1, initial=0.0) / self.worth
            if not (left > 1e-12).any():
                break
        noise = _SIGN_NOISE * self.unit
        leaves = (sides * values * self.give > noise) & (self.lower < self.upper)
        mended = np.where(z < self.lower - noise, -1, (z > self.upper + noise) + sides * ~leaves)
        wrong = (mended != sides).any(axis=1)
        exact = ~wrong & (left < 1e-9)
        again = wrong & ((mended != sides).sum(axis=1) <= _MOST_MENDED)
        if guesses > 1 and again.any():
            z[again], mended[again], exact[again] = self.periods(again)._mended(
                z[again], mended[again], guesses - 1
            )
        return z, mended, exact

    def null_vector(self, z: Floats) -> Floats:
        """A move of the dense variables that the conditions of those inside their bounds allow."""
        inside = np.minimum(z - self.lower, self.upper - z) > _SIGN_NOISE * self.unit
        self.factor(np.where(inside, 0.0, np.inf))
        unit = self.unit[: self.dense]
        move = np.random.default_rng(0).uniform(1, 2, self.dense) * unit
        for _ in range(4):
            move = self._stack.solve(self._dense_shift * move)
        return np.where(abs(move) > 1e-6 * unit, move, 0.0)

"""The dense problem that is left in one round, for a batch of periods.

With y for the dense variables, and x for the monitored states and the retained decisions, each step
solves

    [ J + E   B ] [Δy]   [r_y]
    [ −Bᵀ     D ] [Δx] = [r_x]

E and D are diagonal. They hold the barrier's terms, or infinity for a variable on its bound, and D
holds the curvature too.

1. Factor the Schur complement J + E + B D⁻¹ Bᵀ.
2. Solve with it for Δy, from r_y − B D⁻¹ r_x. Then Δx = D⁻¹ (r_x + Bᵀ Δy).

`follow_path` takes interior-point steps with this system, and `polish` active-set updates.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gridnash._arrays import Floats, Ints, Mask
from gridnash.solvers.central_path import CentralPath
from gridnash.solvers.reduced.coupling import Coupling
from gridnash.solvers.reduced.dense import DenseStack
from gridnash.solvers.reduced.responses import Responses

# Added to the diagonal, relative to worth / unit². If smaller, D⁻¹ of a linear cost drowns the
# Schur complement in rounding. If larger, the polish needs more refinement than it gets.
_SHIFT = 1e-8
# Each pivot grows by this share. If smaller, ties leave the matrix singular. If larger, steps are
# inexact.
_ROUNDING = 1e-13
# Relative to a variable's unit. If lower, rounding changes the active set. If higher, violations
# stay that the certificate refuses.
_SIGN_NOISE = 1e-11
# Where decisions are tied, rounding over the shift moves them along the tie by this share of
# their unit. If lower, an idle plant shows a trace of output. If higher, more solves are wasted.
_DRIFT = 1e-7
# Steps on one path. Fewer cut slow periods short, and more let a hopeless one hold up its batch.
_MOST_STEPS = 60
# Variables that one active-set update may move. With more the updates tend to cycle, and with fewer
# the central path is followed where an update would have done.
_MOST_CHANGES = 40
# As good as infinite, relative to a unit or to `worth`. If lower, a bound that stands for none may
# bind. If higher, it spoils the centring.
_FAR = 1e6


@dataclass
class Master:
    """Its variables are the Schur block, the monitored states' multipliers, those states, and
    the retained decisions. The first two make up the `dense` ones, whose Jacobian is `jacobian`.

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
    retained: Coupling
    responses: Responses
    monitored: int

    def __post_init__(self) -> None:
        self.dense = self.jacobian.shape[-1]
        self._multipliers = slice(self.dense - self.monitored, self.dense)
        self._shift = _SHIFT * self.worth / self.unit**2
        # Turns a condition into a step of its variable of the same relative size.
        self._step_scale = self.unit**2 / self.worth

    def periods(self, rows: Mask) -> Master:
        names = ("jacobian", "curvature", "origin", "at_origin", "lower", "upper")
        return self if rows.all() else replace(self, **{n: getattr(self, n)[rows] for n in names})

    def conditions(self, z: Floats) -> Floats:
        dense, outer = self._split(z - self.origin)
        values = (self.jacobian @ dense[..., None])[..., 0] + self._made(outer)
        change: Floats = np.concatenate([values, self.curvature * outer - self._seen(dense)], 1)
        return self.at_origin + change

    def factor(self, diagonal: Floats) -> None:
        """Factor the Schur complement. An infinite entry holds its variable still."""
        own, outer = self._split(diagonal + self._shift)
        self._inverse_diagonal = 1 / (outer + self.curvature)
        matrix = self.jacobian.copy()
        entries = np.arange(self.dense)
        schur_term = self.retained.schur_term(self._inverse_diagonal[:, self.monitored :])
        schur_term.add_to(matrix, self.responses, self.retained.edge)
        pivots = matrix[:, entries, entries]
        pivots[:, self._multipliers] += self._inverse_diagonal[:, : self.monitored]
        self._dense_shift = self._shift[: self.dense] + _ROUNDING * abs(pivots)
        own = np.minimum(own, 1e40 * self._shift[: self.dense])
        matrix[:, entries, entries] = pivots + own + _ROUNDING * abs(pivots)
        self._stack = DenseStack(matrix)

    def solve(self, right: Floats) -> Floats:
        dense, outer = self._split(right)
        dense = self._stack.solve(dense - self._made(self._inverse_diagonal * outer))
        return np.concatenate([dense, self._inverse_diagonal * (outer + self._seen(dense))], 1)

    def _made(self, outer: Floats) -> Floats:
        """B x: what the states and retained decisions add to the dense variables' conditions."""
        made = self.retained.gathered(
            self.retained.made(outer[:, self.monitored :]), self.responses
        )
        made[:, self._multipliers] -= outer[:, : self.monitored]
        return made

    def _seen(self, dense: Floats) -> Floats:
        """Bᵀ y: what the dense variables take from the others' conditions."""
        retained = self.retained.seen(self.retained.spread(dense, self.responses))
        return np.concatenate([-dense[:, self._multipliers], retained], 1)

    def _split(self, values: Floats) -> tuple[Floats, Floats]:
        return values[:, : self.dense], values[:, self.dense :]

    def sides(self, z: Floats) -> Ints:
        """-1 where a variable belongs at its lower bound, +1 at its upper one, and 0 between."""
        pushed = z - self._step_scale * self.conditions(z)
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
        z = self.origin
        unit = abs(path.inward(self.unit))
        miss = (z - np.clip(z - self._step_scale * self.at_origin, lower, upper)) / self.unit
        level = np.clip((miss**2).max(axis=1, keepdims=True, initial=0.0), 1e-3, 1e4)
        # On the central path at this level, with each slack less its multiplier as at the origin.
        lead = (
            path.distance(z) - np.maximum(path.inward(self._step_scale * self.at_origin), 0)
        ) / unit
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
        """Solve exactly with the variables on these sides, and update the active set.

        Returns the points, their sides, and the periods in which the guess was right.
        """
        z, sides, exact = self._updated_active_set(z, sides, guesses)
        room = np.minimum(z - self.lower, self.upper - z) / self.unit
        adrift = exact[:, None] & (room > _SIGN_NOISE) & (room < _DRIFT)
        rows: Mask = np.asarray(adrift.any(axis=1))
        if rows.any():
            held = np.where(adrift, np.where(z - self.lower < self.upper - z, -1, 1), sides)
            moved, held, stands = self.periods(rows)._updated_active_set(z[rows], held[rows], 1)
            rows[rows] = stands
            z[rows], sides[rows] = moved[stands], held[stands]
        return z, sides, exact

    def _updated_active_set(
        self, z: Floats, sides: Ints, guesses: int
    ) -> tuple[Floats, Ints, Mask]:
        z = np.where(sides == 0, z, np.where(sides < 0, self.lower, self.upper))
        self.factor(np.where(sides == 0, 0.0, np.inf))
        values = self.conditions(z)
        free = sides == 0
        for _ in range(4):
            z = z - free * self.solve(free * values)
            values = self.conditions(z)
            left = abs(free * values * self.unit).max(axis=1, initial=0.0) / self.worth
            if not (left > 1e-12).any():
                break
        noise = _SIGN_NOISE * self.unit
        leaves = (sides * values * self._step_scale > noise) & (self.lower < self.upper)
        updated = np.where(z < self.lower - noise, -1, (z > self.upper + noise) + sides * ~leaves)
        wrong = (updated != sides).any(axis=1)
        exact = ~wrong & (left < 1e-9)
        again = wrong & ((updated != sides).sum(axis=1) <= _MOST_CHANGES)
        if guesses > 1 and again.any():
            z[again], updated[again], exact[again] = self.periods(again)._updated_active_set(
                z[again], updated[again], guesses - 1
            )
        return z, updated, exact

    def null_vector(self, z: Floats) -> Floats:
        """A move of the dense variables that the conditions of those inside their bounds allow."""
        inside = np.minimum(z - self.lower, self.upper - z) > _SIGN_NOISE * self.unit
        self.factor(np.where(inside, 0.0, np.inf))
        unit = self.unit[: self.dense]
        move = np.random.default_rng(0).uniform(1, 2, self.dense) * unit
        for _ in range(4):
            move = self._stack.solve(self._dense_shift * move)
        return np.where(abs(move) > 1e-6 * unit, move, 0.0)

"""Primal-dual interior-point steps, for one problem or for a batch along the first axis.

Each finite bound has a slack and a multiplier. Mehrotra's predictor and corrector (SIAM J. Optim.
2, 1992) drive their products to zero while F(z) comes to equal the bounds' net multiplier.
Gondzio's corrector (Comput. Optim. Appl. 6, 1996) lengthens a step that a few bounds cut short.
"""

from typing import NamedTuple, Protocol

import numpy as np

from gridnash._arrays import Floats, Ints, Mask

_TO_THE_BOUNDARY = 0.995
_SHORT_STEP = 0.5
_MOST_CORRECTORS = 2


class NewtonSystem(Protocol):
    def conditions(self, z: Floats) -> Floats: ...

    def factor(self, diagonal: Floats) -> None:
        """Prepare to solve with the Jacobian plus this diagonal."""

    def solve(self, right: Floats) -> Floats: ...


class _Step(NamedTuple):
    z: Floats
    slack: Floats
    multiplier: Floats
    length: Floats


class CentralPath:
    """Lower bounds come first among the slacks, then upper ones. The start may violate them."""

    def __init__(self, system: NewtonSystem, lower: Floats, upper: Floats) -> None:
        self.system, self._size = system, lower.shape[-1]
        finite = [np.isfinite(np.atleast_2d(bound)[0]) for bound in (lower, upper)]
        self._below, self._above = map(_selector, finite)
        self._lower_bounds = int(finite[0].sum())
        self._level = np.concatenate([lower[..., self._below], -upper[..., self._above]], axis=-1)
        self._most_centring: Floats | float = 0.1

    def start(self, z: Floats, slack: Floats, multiplier: Floats) -> None:
        self.z, self.slack, self.multiplier = z, slack, multiplier
        self.imbalance = self.system.conditions(z) - self._net(multiplier, -1.0)
        self.drift = self.distance(z) - slack
        self.gap = _mean(slack * multiplier)

    def distance(self, z: Floats) -> Floats:
        """How far z is inside each bound."""
        inside: Floats = self.inward(z) - self._level
        return inside

    def inward(self, values: Floats) -> Floats:
        """For each bound, its variable's value, with the sign that points into the box."""
        return np.concatenate([values[..., self._below], -values[..., self._above]], axis=-1)

    def advance(self, moving: Floats | float = 1.0) -> None:
        """Take one step. A problem of the batch stays where it is if its `moving` is 0."""
        self._stiffness = self.multiplier / self.slack
        self.system.factor(self._net(self._stiffness, 1.0))
        step = self._towards(0.0)
        if self.slack.size:
            reached = _mean(self._products(step, step.length))
            goal = self.gap * np.minimum(self._most_centring, (reached / self.gap) ** 3)
            # After a very short predictor step its second-order term is no guide.
            trust = np.where(step.length > 0.1, 1.0, step.length)
            step = self._corrected(goal - trust * step.slack * step.multiplier, goal)
            self._most_centring = np.where(step.length > 0.1, 0.1, 1.0)
        length = step.length * moving * (_TO_THE_BOUNDARY if self.slack.size else 1.0)
        self.start(
            self.z + length * step.z,
            self.slack + length * step.slack,
            self.multiplier + length * step.multiplier,
        )

    def _corrected(self, target: Floats, goal: Floats) -> _Step:
        step = self._towards(target)
        for _ in range(_MOST_CORRECTORS):
            if not (step.length < _SHORT_STEP).any():
                break
            products = self._products(step, np.minimum(1.0, 1.5 * step.length + 0.2))
            centre = np.maximum(goal, 0.1 * self.gap)
            mend = np.maximum(np.clip(products, 0.1 * centre, 10 * centre) - products, -10 * centre)
            other = self._towards(target + mend)
            if not (better := other.length > 1.05 * step.length).any():
                break
            step = _Step(
                *(np.where(better, new, old) for new, old in zip(other, step, strict=True))
            )
            target = target + mend * better
        return step

    def _towards(self, target: Floats | float) -> _Step:
        """Newton's step to `slack × multiplier = target`, and how far it can go."""
        pull = (target - self.multiplier * self.drift) / self.slack - self.multiplier
        z = self.system.solve(self._net(pull, -1.0) - self.imbalance)
        moved = self.inward(z)
        slack, multiplier = moved + self.drift, pull - self._stiffness * moved
        shrinking = np.minimum(slack / self.slack, multiplier / self.multiplier)
        return _Step(z, slack, multiplier, -1 / shrinking.min(-1, keepdims=True, initial=-1.0))

    def _products(self, step: _Step, length: Floats) -> Floats:
        return (self.slack + length * step.slack) * (self.multiplier + length * step.multiplier)

    def _net(self, by_bound: Floats, upper_sign: float) -> Floats:
        total, count = np.zeros((*by_bound.shape[:-1], self._size)), self._lower_bounds
        total[..., self._below] = by_bound[..., :count]
        total[..., self._above] += upper_sign * by_bound[..., count:]
        return total


def _selector(chosen: Mask) -> Ints | slice:
    """A slice if the chosen entries are adjacent, since that indexes much faster."""
    (entries,) = np.nonzero(chosen)
    adjacent = len(entries) and entries[-1] - entries[0] < len(entries)
    return slice(entries[0], entries[-1] + 1) if adjacent else entries


def _mean(values: Floats) -> Floats:
    mean: Floats = values.sum(axis=-1, keepdims=True) / max(values.shape[-1], 1)
    return mean

"""The search for weights that are the worst for the payoffs which they bring about.

The first step goes to the worst weights, which is often the answer. Where scenarios tie, the answer
lies between two sets of worst weights, and Newton's steps close in on it. A step d that overshoots
is cut back to where d·Z(θ + t d) is 0.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from gridnash._arrays import Floats, largest
from gridnash.engine.risk.cutting_planes import by_cutting_planes
from gridnash.engine.risk.newton import Derivatives
from gridnash.engine.risk.trials import Trial, Trials
from gridnash.errors import SolveError

if TYPE_CHECKING:
    from gridnash.engine.clearing import Clearing

# Weights this close, with payoffs that still differ, lie on the two sides of a jump.
_JUMP = 1e-10
# Equilibria differ if their weights and their payoffs both differ by more than this.
_DISTINCT = 1e-5


class RiskSearch:
    def __init__(self, trials: Trials) -> None:
        self._trials = trials
        self._restart()

    def equilibrium(self) -> Clearing:
        """The one that is reached from the probabilities."""
        if not len(self._trials.agents):
            return self._trials.neutral
        return self._trials.clearing(self._settled(self._trials.start()))

    def equilibria(self, starts: int, seed: int) -> list[Clearing]:
        """Also from random corners of the risk sets, and from between any two that those reach."""
        trials = self._trials
        if not len(trials.agents):
            return [trials.neutral]
        found = [self._settled(trials.start())]

        def add(trial: Trial) -> None:
            gaps = (
                min(largest(trial.weights - other.weights), _gap(trial, other)) for other in found
            )
            if min(gaps) > _DISTINCT:
                found.append(trial)

        for corner in self._corners(found[0], starts, seed):
            with suppress(SolveError):
                self._restart()
                add(self._settled(trials.at(corner)))
        for one, other in list(combinations(found, 2))[:starts]:
            with suppress(SolveError):
                self._restart()
                if _slope(one, other, one) * _slope(one, other, other) < 0:
                    add(self._settled(self._between(one, other, 0.0)))
        return list(map(trials.clearing, found))

    def _corners(self, first: Trial, count: int, seed: int) -> Iterator[Floats]:
        random, seen = np.random.default_rng(seed), set()
        orders = [-first.payoffs, first.payoffs]
        orders += [random.random(first.payoffs.shape) for _ in range(count)]
        for corner in map(self._trials.sets.worst, orders[:count]):
            if (key := corner.round(12).tobytes()) not in seen:
                seen.add(key)
                yield corner

    def _restart(self) -> None:
        self._trials.count, self._has_cut = 0, False

    def _settled(self, now: Trial) -> Trial:
        trials, derivatives = self._trials, None
        while not trials.settles(now):
            target = None if derivatives is None else derivatives.step(now)
            new = trials.at(trials.sets.worst(now.payoffs) if target is None else target)
            enough = now.regret.sum() / 2
            if new.regret.sum() > enough and _slope(now, new, now) < 0 < _slope(now, new, new):
                new = self._between(now, new, enough)
            elif derivatives and target is not None and new.regret.sum() <= enough:
                derivatives.update(now, new)
                now = new
                continue
            now, derivatives = new, Derivatives(trials, new)
        return now

    def _between(self, one: Trial, other: Trial, enough: float) -> Trial:
        """Where the slope changes sign, by the Illinois method, or a point of `enough` regret."""
        trials, ends = self._trials, [one, other]
        slopes = [_slope(one, other, end) for end in ends]
        near = 0.1 * abs(slopes[0]) * (enough > 0)
        last = other
        flat = False
        while largest(ends[1].weights - ends[0].weights) > _JUMP:
            share = 0.5 if flat else slopes[0] / (slopes[0] - slopes[1])
            trial = trials.at((1 - share) * ends[0].weights + share * ends[1].weights)
            slope = _slope(one, other, trial)
            if trials.settles(trial) or trial.regret.sum() <= enough or abs(slope) <= near:
                return trial
            side = int(slope * slopes[0] < 0)
            flat = abs(slope) > 0.5 * abs(_slope(one, other, ends[side]))
            if trials.traded and _gap(trial, ends[side]) < _JUMP and not self._has_cut:
                self._has_cut = True
                if found := by_cutting_planes(trials, [one, other]):
                    return found
            if ends[side] is last:
                slopes[1 - side] /= 2
            ends[side], slopes[side], last = trial, slope, trial
        return self._on_the_jump(one, other, *ends)

    def _on_the_jump(self, one: Trial, other: Trial, before: Trial, after: Trial) -> Trial:
        """Both solve the market at these weights, and so does the mix that leaves a tie."""
        from scipy.optimize import brentq

        points = before.cleared.solutions.z, after.cleared.solutions.z

        def mixed(share: float) -> Trial:
            return self._trials.with_point(after, (1 - share) * points[0] + share * points[1])

        def slope(share: float) -> float:
            return _slope(one, other, mixed(share))

        if points[0].shape != points[1].shape or not slope(0.0) * slope(1.0) < 0:
            return after
        share = brentq(slope, 0.0, 1.0, xtol=1e-14)
        z = np.where(points[0] == points[1], points[0], mixed(share).cleared.solutions.z)
        return self._trials.certified(self._trials.with_point(after, z)) or after


def _slope(start: Trial, end: Trial, at: Trial) -> float:
    """How the weighted payoffs of a trial change along a step."""
    return float(((end.weights - start.weights) * at.payoffs).sum())


def _gap(one: Trial, other: Trial) -> float:
    return largest(one.payoffs + one.level - other.payoffs - other.level)

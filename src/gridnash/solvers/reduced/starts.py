"""Start a period from the solution of the most similar one that is solved.

Similar periods have similar data. Those that change with the period are projected onto a few random
directions, which roughly keeps their distances.
"""

from functools import cached_property

import numpy as np

from gridnash._arrays import Floats, Ints
from gridnash.mcp import Periods
from gridnash.solvers.lanes import WIDTH

# About every 64th period is solved first, then every 8th, then all. A denser first sample has more
# cold starts, and a sparser one leaves the others further from their starts.
_STRIDES = (64, 8)
# Random directions. Fewer confuse unlike periods, and more slow the search for the nearest.
_FEATURES = 16


def ladder(rows: Ints) -> list[Ints]:
    """Ever denser samples of the periods, each in whole groups of lanes, and then the rest."""
    rungs = []
    for count in sorted({WIDTH * -(-len(rows) // (stride * WIDTH)) for stride in _STRIDES}):
        if len(rows) > count:
            chosen = np.arange(count) * len(rows) // count
            rungs.append(rows[chosen])
            rows = np.delete(rows, chosen)
    return [*rungs, rows]


class Neighbours:
    """Solutions of `size` values. A variable on a bound is kept as an infinity on that side."""

    def __init__(self, problem: Periods, size: int) -> None:
        self._problem, self._points = problem, np.empty((len(problem), size))
        self._solved = np.zeros(0, dtype=int)

    @property
    def is_empty(self) -> bool:
        return not len(self._solved)

    def add(self, rows: Ints, z: Floats, lower: Floats, upper: Floats) -> None:
        marked = z.copy()
        marked[z <= lower], marked[z >= upper] = -np.inf, np.inf
        self._points[rows] = marked
        self._solved = np.append(self._solved, rows)

    def nearest(self, rows: Ints) -> Floats:
        known = self._features[self._solved]
        distances = (known**2).sum(axis=1) - 2 * self._features[rows] @ known.T
        return np.asarray(self._points[self._solved[distances.argmin(axis=1)]])

    @cached_property
    def _features(self) -> Floats:
        problem, random = self._problem, np.random.default_rng(0)
        features = np.zeros((len(problem), _FEATURES))
        for part in (problem.q, problem.lower, problem.upper, problem.varying):
            data = part.values
            if not np.isfinite(data).all():
                data = np.nan_to_num(data, posinf=0.0, neginf=0.0)
            sizes = np.maximum(np.maximum(data.max(axis=0), -data.min(axis=0)), 1e-100)
            features += data @ (random.normal(size=(len(sizes), _FEATURES)) / sizes[:, None])
        return np.asarray(features - features[0])


def placed(marked: Floats, lower: Floats, upper: Floats) -> Floats:
    """A neighbour's point within these bounds. One that it was on may be missing here."""
    z = np.clip(marked, lower, upper, out=marked)
    if not np.isfinite(z).all():
        np.copyto(z, np.clip(0.0, lower, upper), where=np.isinf(z))
    return z

"""A homotopy on the smoothed normal map, for problems that are not monotone or not linear.

In scaled units, let P(y) be a smooth projection into the bounds (Chen and Mangasarian 1996), which
becomes the exact one as t falls to zero. The curve

    H(y, t) = (1 − t) (F(P(y)) − P(y)) + y − t a = 0

starts at y = a for t = 1, and at t = 0 the point z = P(y) solves the problem. For almost every a it
is smooth and can end only there or at infinity, whether or not F is monotone (Watson 2000; Ahuja,
Watson and Billups 2008). It may turn back in t, so it is followed by its arc length, in y and
s = log((1 − t)/t). Every point is strictly inside the bounds, and a step that leaves the domain of
F is shortened.
"""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gridnash._arrays import Floats, largest
from gridnash.mcp import LCP, NCP, Expression
from gridnash.solvers.method import GaveUp, heed_deadline
from gridnash.solvers.presolve import scales

# Beyond this size, a problem without a solution would take too long to fail.
MOST_VARIABLES = 50_000
# Values of s: where the curve is joined, where points are first offered, and where it is left.
_FIRST, _FIRST_OFFER, _LAST = -30.0, 7.0, 27.0
_BETWEEN_OFFERS = 4.0
_MOST_STEPS = 400
_CORRECTIONS = 6
_SHORTEST = 1e-7
# The correction, relative to the step, beyond which it may have reached another branch.
_ASTRAY = 0.5
_DIVERGED = 1e9

_Inverse = Callable[[Floats], Floats]


def homotopy(lcp: LCP) -> Iterator[Floats]:
    """The method for a linear problem, from the middle of its scaled range and then from afar."""
    if lcp.size > MOST_VARIABLES:
        raise GaveUp(f"it takes {MOST_VARIABLES:,} variables, not {lcp.size:,}")
    random = np.random.default_rng(0)
    for distance in (1.0, 10.0):
        start = np.clip(distance * random.uniform(0.2, 0.8, lcp.size), lcp.lower, lcp.upper)
        yield from follow_curve(NCP(lcp, Expression.of(0 * start), start), start)
    raise GaveUp("its curve led to no solution")


def follow_curve(problem: NCP, start: Floats) -> Iterator[Floats]:
    """Yield points of the curve from `start`, each nearer its end than the last."""
    curve = _Curve(problem, start)
    along = np.append(np.zeros(len(curve.a)), 1.0)
    x = np.append(curve.a, curve.first_s)
    length, offer_at = 1.0, _FIRST_OFFER
    if (found := curve.corrected(x, along, np.inf)) is None:
        return
    x, direction, _ = found
    for _ in range(_MOST_STEPS):
        heed_deadline()
        # Far from the origin, lengths count relative to the size of y.
        metric = np.append(1 / (1 + abs(x[:-1])), 1.0)
        direction = direction / np.linalg.norm(direction * metric)
        found = curve.corrected(x + length * direction, direction * metric**2, length, metric)
        if found is None:
            if (length := length / 3) < _SHORTEST:
                break
            continue
        x, direction, corrections = found
        length = min(length * (2.0 if corrections <= 3 else 1.2), 4.0)
        if x[-1] >= offer_at:
            yield curve.point(x)
            offer_at = x[-1] + _BETWEEN_OFFERS
        if not 2 * _FIRST < x[-1] < _LAST or largest(x) > _DIVERGED:
            return
    yield curve.point(x)


class _Curve:
    """H at x = (y, s), over the variables that are not fixed."""

    def __init__(self, problem: NCP, start: Floats) -> None:
        self._problem, self._start = problem, start
        box = problem.linear
        self._free = free = box.lower < box.upper
        self._row, self._column = (factor[free] for factor in scales(problem.tangent(start)))
        self._lower, self._upper = (bound[free] / self._column for bound in (box.lower, box.upper))
        self.a = start[free] / self._column
        push = largest(self._row * problem.conditions(start)[free])
        self.first_s = max(_FIRST, -np.log(100 * (1 + push)))

    def point(self, x: Floats) -> Floats:
        z = self._start.copy()
        z[self._free] = self._projection(x)[0] * self._column
        return self._problem.clip(z)

    def corrected(
        self, x: Floats, normal: Floats, length: float, metric: Floats | float = 1.0
    ) -> tuple[Floats, Floats, int] | None:
        """The curve's point in the plane through x, its tangent there, and the steps needed."""
        allowed = _ASTRAY * length
        for count in range(1, _CORRECTIONS + 1):
            value, inverse = self._linearised(x, normal)
            if inverse is None:
                return None
            step = inverse(np.append(-value, 0.0))
            if not (size := float(np.linalg.norm(step * metric))) <= allowed:
                return None
            x, allowed = x + step, size * 0.7
            if size <= 1e-3 * min(length, 1.0, 10 * np.exp(-x[-1] / 2)):
                return x, inverse(np.append(0 * value, 1.0)), count
        return None

    def _linearised(self, x: Floats, normal: Floats) -> tuple[Floats, _Inverse | None]:
        """H, and the inverse of its Jacobian bordered by `normal`."""
        y, t, rest = x[:-1], 1 / (1 + np.exp(x[-1])), 1 / (1 + np.exp(-x[-1]))
        inside, by_y, by_s = self._projection(x)
        z, free = self.point(x), self._free
        excess = self._row * self._problem.conditions(z)[free] - inside
        value = rest * excess + y - t * self.a
        if not np.isfinite(value).all():
            return value, None
        slopes = self._problem.jacobian(z)[free][:, free].tocoo()
        rows, columns, every = slopes.row, slopes.col, np.arange(len(y))
        entries = rest * self._row[rows] * slopes.data * self._column[columns]
        last = np.bincount(rows, entries * by_s[columns], len(y)) - rest * by_s
        last += t * rest * (excess + self.a)
        edge = np.full(len(y), len(y))
        matrix = sp.csc_array(
            (
                np.concatenate([entries * by_y[columns], 1 - rest * by_y, last, normal]),
                (
                    np.concatenate([rows, every, every, edge, [len(y)]]),
                    np.concatenate([columns, every, edge, every, [len(y)]]),
                ),
            )
        )
        try:
            return value, splu(matrix).solve if np.isfinite(matrix.data).all() else None
        except RuntimeError:
            return value, None

    def _projection(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """P(y) = y + p(lower − y) − p(y − upper), with p(u) = (u + √(u² + 4μ))/2 for max(u, 0).

        Returns P and its derivatives by y and by s. μ is t (1 − t), so that the curve begins at the
        start itself.
        """
        y, t = x[:-1], 1 / (1 + np.exp(x[-1]))
        mu = t / (1 + np.exp(-x[-1]))
        inside = np.clip(y, self._lower, self._upper)
        by_y = np.where((y > self._lower) & (y < self._upper), 1.0, 0.0)
        by_mu = np.zeros(len(y))
        for sign, beyond in ((1.0, self._lower - y), (-1.0, y - self._upper)):
            root = np.sqrt(beyond**2 + 4 * mu)
            above = 2 * mu / (root + abs(beyond))  # p(u) − max(u, 0), without cancellation.
            inside = inside + sign * above
            by_y += np.where(beyond >= 0, above, -above) / root
            by_mu += sign / root
        return inside, by_y, by_mu * mu * (2 * t - 1)

"""Keep a search where the conditions are defined."""

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats
from gridnash.mcp import NCP, Expression
from gridnash.mcp.calculus import jacobian

# A step may use up all but this share of the distance to a pole. Nearer, a tangent is so steep
# that the way back takes many steps; further, so does the way to a solution beside the pole.
_LEFT_TO_A_POLE = 0.02
# How far inside the domain a start is put, relative to the terms of the argument concerned.
_MARGINS = (0.3, 1e-2, 1e-5, 1e-9)
_MOST_PROJECTIONS = 8


def is_defined(problem: NCP, z: Floats) -> bool:
    return bool(np.isfinite(problem.conditions(z)).all())


def longest_step(problem: NCP, z: Floats, target: Floats) -> float:
    return float(longest_steps(problem, z, target))


def longest_steps(problem: NCP, z: Floats, target: Floats) -> Floats:
    """By period, the share of the way to `target` that keeps clear of every pole and edge.

    An edge at which the conditions are still finite, as with a root at zero, may be reached.
    """
    undefined = ~np.isfinite(problem.conditions(target)).all(axis=-1, keepdims=True)
    shares = np.ones(z.shape[:-1])
    for edges, counts in ((problem.divisors, np.True_), (problem.positive, undefined)):
        if edges.size and counts.any():
            with np.errstate(all="ignore"):
                left = edges.value(target) / edges.value(z)
                closing = counts & np.isfinite(left) & (left < _LEFT_TO_A_POLE)
                own = np.where(closing, (1 - _LEFT_TO_A_POLE) / (1 - left), 1.0)
            shares = np.minimum(shares, own.min(axis=-1))
    return shares


def into_domain(problem: NCP, z: Floats) -> Floats | None:
    """z if the conditions are defined there, or else a point near it at which they are."""
    z = problem.clip(z)
    for _ in range(_MOST_PROJECTIONS):
        if np.isfinite(problem.tangent(z).q).all():
            return z
        moves = (_projected(problem, z, margin) for margin in _MARGINS)
        if (moved := next((point for point in moves if point is not None), None)) is None:
            return None
        z = moved
    return None


def _projected(problem: NCP, z: Floats, margin: float) -> Floats | None:
    """The least move, in the 1-norm, that puts the tangent of each argument inside its domain."""
    from scipy.optimize import Bounds, milp  # Slow to import, and seldom needed.

    with np.errstate(all="ignore"):
        sides = np.where(problem.divisors.value(z) < 0, -1.0, 1.0)
        arguments = Expression.stacked([problem.positive, problem.divisors * sides])
        values, slopes = arguments.value(z), jacobian(arguments, z)
        sizes = abs(slopes) @ abs(z) + abs(values - slopes @ z)
    # An argument that is itself undefined waits until those inside it are defined.
    known = np.isfinite(sizes) & (abs(slopes).sum(axis=1) > 0)
    wanted = margin * np.where(sizes > 0, sizes, 1.0)
    wanted = np.where(values > 0, np.minimum(wanted, values), wanted)
    if not known.any():
        return None
    box = problem.linear
    answer = milp(
        np.ones(2 * problem.size),
        constraints=(sp.hstack([slopes[known], -slopes[known]]), (wanted - values)[known], np.inf),
        bounds=Bounds(0.0, np.append(box.upper - z, z - box.lower)),
    )
    if not answer.success:
        return None
    up, down = np.split(answer.x, 2)
    return problem.clip(z + up - down)

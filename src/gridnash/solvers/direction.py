"""How a solution moves as its problem changes: the directional derivative (Robinson 1991).

A variable that is pressed against a bound moves with it, and one inside its bounds keeps its
condition at zero. One that only touches a bound may do either, which makes this an LCP too.
"""

from dataclasses import replace

import numpy as np

from gridnash._arrays import Floats, Mask, largest
from gridnash.mcp import LCP, residuals
from gridnash.solvers.driver import Failure, solve_certified
from gridnash.solvers.pivoted import polished
from gridnash.solvers.presolve import Presolved

_TOUCHING = 1e-9
_TOLERANCE = 1e-6


def derivative(lcp: LCP, z: Floats, change: LCP) -> tuple[Floats | None, Mask]:
    """The move of z, if it is continuous, and the variables that only touch a bound.

    `change` holds the derivatives of F at z, as its q, and of the bounds.
    """
    values, sizes = lcp.conditions(z), lcp.term_sizes(z) + abs(lcp.q)
    force = np.where(abs(values) > _TOUCHING * sizes + 1e-13 * largest(z), values, 0.0)
    reach = _TOUCHING * abs(z) + 1e-13 * largest(z)
    at_lower, at_upper = z - lcp.lower <= reach, lcp.upper - z <= reach
    pressed_down, pressed_up = at_lower & (force > 0), at_upper & (force < 0)
    touching = (at_lower | at_upper) & (force == 0) & (lcp.lower < lcp.upper)
    lower = np.where(at_lower, change.lower, -np.inf)
    upper = np.where(at_upper, change.upper, np.inf)
    if (lower > upper + _TOLERANCE).any():
        return None, touching
    upper = np.maximum(lower, upper)
    lower, upper = np.where(pressed_up, upper, lower), np.where(pressed_down, lower, upper)
    return _solved(replace(lcp, q=change.q, lower=lower, upper=upper)), touching


def _solved(lcp: LCP) -> Floats | None:
    """One linear solve will do, unless a touching variable has to be decided."""
    with np.errstate(all="ignore"):
        scaled = Presolved(lcp)
        for point in map(scaled.restore, polished(scaled.lcp, np.zeros(scaled.lcp.size))):
            if largest(residuals(lcp, point)) <= _TOLERANCE:
                return point
    answer = solve_certified(lcp, ["interior", "lemke"], _TOLERANCE)
    return None if isinstance(answer, Failure) else answer.z

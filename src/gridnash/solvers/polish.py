"""Turn a point near a solution into an exact one, by solving on its active set."""

from collections.abc import Iterator

import numpy as np

from gridnash._arrays import Floats, largest
from gridnash.mcp import LCP
from gridnash.solvers.linear import ShiftedSystem

_MOST_GUESSES = 4
_NOISE = 1e-13


def polish(lcp: LCP, z: Floats) -> Iterator[Floats]:
    """Yield points whose active variables are exactly at their bounds, mending the guess each time."""
    tried = None
    for _ in range(_MOST_GUESSES):
        pushed = z - lcp.conditions(z)
        at_lower, at_upper = pushed <= lcp.lower, pushed >= lcp.upper
        guess = at_upper.astype(int) - at_lower
        if tried is not None and np.array_equal(guess, tried):
            return
        tried, free = guess, guess == 0
        z = np.where(free, z, np.where(at_lower, lcp.lower, lcp.upper))
        if free.any():
            system = ShiftedSystem(lcp.M[free][:, free])
            system.factor(np.zeros(free.sum()))
            for _ in range(2):
                z[free] -= system.solve(lcp.conditions(z)[free], accuracy=1e-16, refinements=10)
        yield _snapped(lcp, z)
        yield np.clip(z, lcp.lower, lcp.upper)


def _snapped(lcp: LCP, z: Floats) -> Floats:
    """Put variables that only rounding keeps from zero or from a bound onto it."""
    noise = _NOISE * min(max(largest(z), 1.0), 1e3)
    z = np.where(abs(z) < noise, 0.0, z)
    return np.where(z < lcp.lower + noise, lcp.lower, np.where(z > lcp.upper - noise, lcp.upper, z))

"""Turn a point near a solution into an exact one, by solving on its active set.

With the active variables A on their bounds, the free ones F solve

    M_FF z_F = −q_F − M_FA z_A

1. Guess that a variable is active if z − (M z + q) lies on or beyond one of its bounds.
2. Solve the system as a correction to z, so that a singular M_FF gives a solution near z.
3. Offer the point. Update the active set as in step 1, while its changes grow fewer.

It is the primal-dual active-set method (Hintermüller, Ito and Kunisch, SIAM J. Optim. 13, 2002).
"""

from collections.abc import Iterator

import numpy as np

from gridnash._arrays import Floats, largest
from gridnash.mcp import LCP
from gridnash.solvers.linear import ShiftedSystem

_MOST_GUESSES = 4
_NOISE = 1e-13
_STILL = 1e-3


def polish(lcp: LCP, z: Floats) -> Iterator[Floats]:
    """Yield points with the active variables exactly at their bounds, one guess after another."""
    guess, changes = np.full(lcp.size, 2), lcp.size + 1
    for _ in range(_MOST_GUESSES):
        pushed = z - lcp.conditions(z)
        at_lower, at_upper = pushed <= lcp.lower, pushed >= lcp.upper
        mended = at_upper.astype(int) - at_lower
        changes, earlier = int((mended != guess).sum()), changes
        if changes >= earlier:
            return
        guess, free = mended, mended == 0
        z = np.where(free, z, np.where(at_lower, lcp.lower, lcp.upper))
        if free.any():
            # If the guess stands, it was the arithmetic that fell short.
            system = ShiftedSystem(lcp.M[free][:, free], pivoting=not changes)
            system.factor(np.zeros(free.sum()))
            for _ in range(2):
                step = system.solve(lcp.conditions(z)[free], accuracy=1e-15, refinements=10)
                z[free] -= step
            # Equations that contradict each other, however slightly, push z on at every pass.
            if not largest(step) < _STILL * (1 + largest(z)):
                continue
        yield snapped(z, lcp.lower, lcp.upper)
        yield np.clip(z, lcp.lower, lcp.upper)


def snapped(z: Floats, lower: Floats, upper: Floats) -> Floats:
    """Put variables that only rounding keeps from zero or from a bound onto it."""
    z = np.where(abs(z) < _NOISE, 0.0, z)
    return np.where(z < lower + _NOISE, lower, np.where(z > upper - _NOISE, upper, z))

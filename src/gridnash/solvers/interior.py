"""The sparse engine: an interior-point method for any monotone mixed LCP.

Each finite bound of M z + q ⟂ lower ≤ z ≤ upper has a slack s and a multiplier λ, and the central
path has s λ = μ. Eliminating both from Newton's equations leaves the sparse system

    (M + diag(Σ λ / s)) Δz = r

where the sum is over a variable's bounds.

1. Start from one solve in which springs stand for the bounds.
2. Factor the system, and take a predictor-corrector step of `central_path` towards μ = 0.
3. Offer the point for polishing once the error is small, and again at each tenth of that.
4. Give up if the multipliers diverge, or the error stops falling.

See Wright, *Primal-Dual Interior-Point Methods* (1997), chapters 8 and 10.
"""

from collections.abc import Iterator

import numpy as np

from gridnash._arrays import Floats, largest
from gridnash.mcp import LCP
from gridnash.solvers.central_path import CentralPath
from gridnash.solvers.linear import ShiftedSystem
from gridnash.solvers.method import GaveUp, heed_deadline

_MOST_STEPS = 200
_PATIENCE = 25
_FIRST_OFFER = 1e-10
_DIVERGED = 1e14


def interior(lcp: LCP) -> Iterator[Floats]:
    system = _SparseSystem(lcp)
    path = _started(lcp, system)
    offer_at, best, best_step = _FIRST_OFFER, np.inf, 0
    for step in range(_MOST_STEPS):
        heed_deadline()
        gap, imbalance, drift = path.gap.item(), largest(path.imbalance), largest(path.drift)
        error = max(gap, 1e-2 * max(imbalance, drift) / (1 + largest(path.z)))
        if error <= offer_at:
            yield path.z
            offer_at = error / 10
        if error < 0.9 * best:
            best, best_step = error, step
        if not largest(path.multiplier) < _DIVERGED or not np.isfinite(error):
            raise GaveUp(f"it diverged after {step} steps")
        if step - best_step > _PATIENCE or error < 1e-20:
            break
        if 1e-6 > imbalance > max(1e-11, 10 * gap, 10 * drift):
            system.linear.start_pivoting()  # Exact steps would have shrunk all three together.
        # An error in a row counts against the gap in proportion to that row's variable.
        system.accuracy = max(1e-13, 0.01 * min(gap, 1e-2) / (1 + largest(path.z)))
        path.advance()
    yield path.z
    raise GaveUp(f"it stalled after {step} steps")


class _SparseSystem:
    def __init__(self, lcp: LCP) -> None:
        self.linear = ShiftedSystem(lcp.M)
        self.conditions, self.factor = lcp.conditions, self.linear.factor
        self.accuracy = 1e-9

    def solve(self, right: Floats) -> Floats:
        return self.linear.solve(right, self.accuracy, refinements=25)


def _started(lcp: LCP, system: _SparseSystem) -> CentralPath:
    """Start where the conditions hold, with bounded variables on springs instead of in bounds."""
    anchor = np.clip(0.0, lcp.lower, lcp.upper)
    springs = np.where(np.isfinite(lcp.lower) | np.isfinite(lcp.upper), 1.0, 0.0)
    system.factor(springs)
    z = anchor - system.solve(lcp.conditions(anchor))
    reach = max(1.0, np.sqrt(largest((z - anchor) * springs)))
    path = CentralPath(system, lcp.lower, lcp.upper)
    slack = np.maximum(path.distance(z), reach)
    path.start(z, slack, reach**2 / slack)
    return path

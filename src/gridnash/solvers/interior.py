"""The sparse engine: a primal-dual interior-point method for monotone mixed LCPs.

Each finite bound has a slack and a multiplier. Mehrotra's predictor and corrector (SIAM J. Optim.
2, 1992) drive their products to zero while F(z) comes to equal the bounds' net multiplier.
"""

from collections.abc import Iterator

import numpy as np

from gridnash._arrays import Floats, largest, sum_by
from gridnash.mcp import LCP
from gridnash.solvers.linear import ShiftedSystem
from gridnash.solvers.method import GaveUp

_MOST_STEPS = 200
_PATIENCE = 25
_FIRST_OFFER = 1e-10
_DIVERGED = 1e14


def interior(lcp: LCP) -> Iterator[Floats]:
    path = _CentralPath(lcp)
    offer_at, best, best_step = _FIRST_OFFER, np.inf, 0
    for step in range(_MOST_STEPS):
        error = path.error()
        if error <= offer_at:
            yield path.z
            offer_at = error / 10
        if error < 0.9 * best:
            best, best_step = error, step
        if not largest(path.multiplier) < _DIVERGED or not np.isfinite(error):
            raise GaveUp(f"it diverged after {step} steps")
        if step - best_step > _PATIENCE or error < 1e-20:
            break
        path.advance()
    yield path.z
    raise GaveUp(f"it stalled after {step} steps")


class _CentralPath:
    """The iterate. Bound k reads `sign[k] * z[at[k]] - level[k] = slack[k] ≥ 0`."""

    def __init__(self, lcp: LCP) -> None:
        self.lcp = lcp
        below, above = (np.flatnonzero(np.isfinite(bound)) for bound in (lcp.lower, lcp.upper))
        self.at = np.concatenate([below, above])
        self.sign = np.repeat([1.0, -1.0], [len(below), len(above)])
        self.level = np.concatenate([lcp.lower[below], -lcp.upper[above]])
        self.system = ShiftedSystem(lcp.M)

        # Start where the conditions hold, with bounded variables on springs instead of in bounds.
        anchor = np.clip(0.0, lcp.lower, lcp.upper)
        springs = np.minimum(self._gather(np.ones(len(self.at))), 1.0)
        self.system.factor(springs)
        self.z = anchor - self.system.solve(lcp.conditions(anchor), 1e-6, refinements=1)
        reach = max(1.0, np.sqrt(largest((self.z - anchor) * springs)))
        self.slack = np.maximum(self._distance(), reach)
        self.multiplier = reach**2 / self.slack
        self.most_centring = 0.1
        self._measure()

    def error(self) -> float:
        scale = 1 + largest(self.z)
        infeasibility = max(largest(self.imbalance), largest(self.drift)) / scale
        return max(self.gap, 1e-2 * infeasibility)

    def advance(self) -> None:
        if 1e-6 > largest(self.imbalance) > max(1e-11, 10 * self.gap, 10 * largest(self.drift)):
            self.system.start_pivoting()  # Exact steps would have shrunk all three together.
        self.system.factor(self._gather(self.multiplier / self.slack))
        dz, slack, multiplier = self._direction(0.0)
        length = self._longest(slack, multiplier)
        if self.gap > 0:
            reached = (self.slack + length * slack) @ (self.multiplier + length * multiplier)
            centring = min(self.most_centring, (reached / len(slack) / self.gap) ** 3)
            # After a very short predictor step its second-order term is no guide.
            second_order = slack * multiplier * (1.0 if length > 0.1 else length)
            dz, slack, multiplier = self._direction(centring * self.gap - second_order)
            length = 0.995 * self._longest(slack, multiplier)
        self.most_centring = 0.1 if length > 0.1 else 1.0
        self.z = self.z + length * dz
        self.slack = self.slack + length * slack
        self.multiplier = self.multiplier + length * multiplier
        self._measure()

    def _measure(self) -> None:
        self.imbalance = self.lcp.conditions(self.z) - self._gather(self.sign * self.multiplier)
        self.drift = self._distance() - self.slack
        self.gap = float(self.slack @ self.multiplier) / max(len(self.at), 1)

    def _direction(self, target: Floats | float) -> tuple[Floats, Floats, Floats]:
        """Newton's step towards `slack * multiplier = target`."""
        pull = (target - self.multiplier * self.drift) / self.slack - self.multiplier
        right = self._gather(self.sign * pull) - self.imbalance
        accuracy = max(1e-13, 0.01 * largest(self.imbalance), 0.01 * min(self.gap, 1e-2))
        dz = self.system.solve(right, accuracy, refinements=4)
        moved = self.sign * dz[self.at]
        return dz, moved + self.drift, pull - self.multiplier / self.slack * moved

    def _longest(self, slack: Floats, multiplier: Floats) -> float:
        shrinking = min(
            (slack / self.slack).min(initial=0), (multiplier / self.multiplier).min(initial=0)
        )
        return 1 / max(1.0, -float(shrinking))

    def _distance(self) -> Floats:
        distance: Floats = self.sign * self.z[self.at] - self.level
        return distance

    def _gather(self, values: Floats) -> Floats:
        return sum_by(values, self.at, self.lcp.size)

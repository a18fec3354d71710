"""The least of a seller's dual function, which is the most that it could gain.

D(λ) = max Σ (revenue(s) − λ s) + Σ ((worth + λ) g − cost(g)) − the present profit

λ is the multiplier on Σ s = Σ g. D is convex, and its slope is the output left unsold at that λ.
D(λ) bounds the gain from above at any λ, so a search that stops early can never hide a gain.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gridnash._arrays import Floats, Ints, least_by, ratio, sum_by
from gridnash.model.supply import SupplyCurves, crossing
from gridnash.verification.sales import Branch

_HALVINGS = 80
# In an equilibrium, λ is within this share of the price level from the marginal revenue.
_NEAR = 1e-7
# Each cut finds one kink, and few lie that close together.
_CUTS = 8
# A share of the price level times the reach. Rounding λ moves D by about a tenth of it.
_ROUNDING = 1e-15
# Periods are searched in batches of about this many entries, which fit the processor's cache.
_BATCH = 2**16


class Supply(NamedTuple):
    """Curves, each with its `seller`, its `output`, and what a MW is `worth` there beyond λ."""

    curves: SupplyCurves
    output: Floats
    seller: Ints
    worth: Floats


class _Tangent(NamedTuple):
    """D and its slope at a multiplier, by period and seller."""

    at: Floats
    gain: Floats
    slope: Floats


@dataclass(frozen=True)
class Dual:
    """`more` and `less` are by place of sale, and `less` is None where revenue has no kink.

    `seller` is by place, and `unsold` by period and seller. No change exceeds `reach` MW.
    """

    more: Branch
    less: Branch | None
    seller: Ints
    supplies: list[Supply]
    unsold: Floats
    reach: float

    def least(self, periods: Ints, level: float, widest: float) -> Floats:
        """By period and seller, and zero in other periods. λ is sought within ±`widest`."""
        gain = np.zeros(self.unsold.shape)
        width = len(self.seller) + sum(len(supply.seller) for supply in self.supplies)
        step, unsettled = max(_BATCH // max(width, 1), 1), [periods[:0]]
        for start in range(0, len(periods), step):
            rows = periods[start : start + step]
            gain[rows], is_open = self._in(rows)._near_marginal_revenue(level)
            unsettled.append(rows[is_open])
        periods = np.concatenate(unsettled)
        for start in range(0, len(periods), step):
            rows = periods[start : start + step]
            gain[rows] = self._in(rows)._by_bisection(widest)
        return gain

    def _near_marginal_revenue(self, level: float) -> tuple[Floats, Ints]:
        """Kelley's cutting planes: two tangents meet below the least of D, which shows the gap.

        Returns the least value found, and the periods in which a gap is left.
        """
        rates = np.where(self.more.most > 0, self.more.rate, -np.inf)
        guess = -least_by(-rates, self.seller, self.unsold.shape[1])
        guess = np.where(np.isfinite(guess), guess, 0.0)
        low, high = (self._tangent(guess + side * _NEAR * level) for side in (-1, 1))
        best, noise = np.minimum(low.gain, high.gain), _ROUNDING * level * self.reach
        for cuts_left in range(_CUTS, -1, -1):
            span, bracketed = high.at - low.at, (low.slope < 0) & (high.slope >= 0)
            step = ratio(low.gain - high.gain + high.slope * span, high.slope - low.slope, 0.0)
            floor = np.where(bracketed, low.gain + low.slope * step, -np.inf)
            is_open = ~((best - floor <= noise) | (abs(best) <= noise))
            if not (cuts_left and (is_open & bracketed).any()):
                break
            cut = self._tangent(low.at + step.clip(0.0, span))
            best, short = np.minimum(best, cut.gain), cut.slope < 0
            low = _Tangent(*(np.where(short, a, b) for a, b in zip(cut, low, strict=True)))
            high = _Tangent(*(np.where(short, b, a) for a, b in zip(cut, high, strict=True)))
        return best, np.flatnonzero(is_open.any(axis=1))

    def _by_bisection(self, widest: float) -> Floats:
        high = np.full(self.unsold.shape, widest)
        low = -high
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            short = self._slope(self._changes(middle)[0], self._outputs(middle)) < 0
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return self._tangent(high).gain

    def _tangent(self, value: Floats) -> _Tangent:
        count, outputs = value.shape[1], self._outputs(value)
        changes, gains = self._changes(value)
        gain = sum_by(gains, self.seller, count) + value * self.unsold
        for (curves, output, seller, worth), best in zip(self.supplies, outputs, strict=True):
            earned = (worth + value[:, seller]) * (best - output) - curves.area(best, start=output)
            gain += sum_by(earned, seller, count)
        return _Tangent(value, gain, self._slope(changes, outputs))

    def _slope(self, changes: Floats, outputs: list[Floats]) -> Floats:
        """What each seller would make beyond what it would sell."""
        count = self.unsold.shape[1]
        spare = self.unsold - sum_by(changes, self.seller, count)
        for supply, best in zip(self.supplies, outputs, strict=True):
            spare += sum_by(best - supply.output, supply.seller, count)
        return spare

    def _outputs(self, value: Floats) -> list[Floats]:
        return [
            supply.curves.best_output(supply.worth + value[:, supply.seller], self.reach)
            for supply in self.supplies
        ]

    def _changes(self, value: Floats) -> tuple[Floats, Floats]:
        """How much more it would sell at each place if each MW cost it `value`, and its gain."""
        cost = value[:, self.seller]
        if self.less is None:
            return _peak(self.more, cost, -self.reach, self.reach)
        up, gain_up = _peak(self.more, cost, 0.0, self.reach)
        down, gain_down = _peak(self.less, cost, -self.reach, 0.0)
        return np.where(gain_up > gain_down, up, down), np.maximum(gain_up, gain_down)

    def _in(self, rows: Ints) -> "Dual":
        """The same for some of the periods."""

        def cut(part: Any) -> Any:
            if isinstance(part, SupplyCurves):
                names = ("least", "most", "marginal_cost", "slope", "exponent")
                steps = part.steps and (*part.steps[:2], cut(part.steps[2]))
                return replace(part, steps=steps, **{n: cut(getattr(part, n)) for n in names})
            return np.asarray(part)[rows] if np.ndim(part) == 2 and len(part) > 1 else part

        return replace(
            self,
            more=Branch(*map(cut, self.more)),
            less=self.less and Branch(*map(cut, self.less)),
            supplies=[Supply(*map(cut, supply)) for supply in self.supplies],
            unsold=self.unsold[rows],
        )


def _peak(branch: Branch, cost: Floats, least: float, most: float) -> tuple[Floats, Floats]:
    """The best change from `least` to `most`, but in any case within the branch, and its gain."""
    margin = branch.rate - cost
    change = crossing(margin, 2 * branch.slope).clip(least, most).clip(branch.least, branch.most)
    return change, branch.constant + (margin - branch.slope * change) * change

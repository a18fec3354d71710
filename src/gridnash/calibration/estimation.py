"""Weighted least squares for a model m(x), with x in [0, 1]ᵖ, and a range for each x_j.

    L(x) = Σ_t Σ_s r_ts²,    r_ts² = w_t ρ((y_ts − m_ts(x)) / σ_s)

y is what was observed of series s in period t, w is the period's weight, and σ_s is the usual size
of that series' errors. ρ is Huber's loss: the square, but linear for a rare large error.

A range is a profile: it holds each x_j for which some values of the others give

    L(x) − L(x̂) ≤ t² c,    c = Var(d · r) / |d|²,    d = r(x̂) − r(x).

For independent errors c is 1. Errors of neighbouring hours and zones are alike, so the variance
comes from the sums of d · r over blocks of consecutive periods (batch means), and t is Student's
quantile for the number of blocks in which d matters (Satterthwaite). In a linear model this is
the cluster-robust interval. Where m is flat, as for a firm at capacity, it is open on that side.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, least_squares, lsq_linear
from scipy.special import ndtri, stdtrit

from gridnash._arrays import Floats, Ints, Mask, ratio

CONFIDENCE = 0.95
FEWEST_PERIODS = 3
"""Fewer cannot show how large the errors are."""
ASSUMED_ERROR = 0.01
"""The least σ then, as a share of a series' size."""

Model = Callable[[Floats], Floats]
"""By period and series. It is NaN throughout where the model has no solution."""

# As shares of a series' size: the least σ, and the change that is only the solver's rounding.
_LEAST_ERROR, _ROUNDING = 1e-4, 1e-7
_HUBER = 3.0  # In σ. Normal errors hardly ever pass it, but a price spike does.
_STEP = 1e-3  # Of a finite difference. A smaller one shows rounding, and a larger one spans kinks.
# With more blocks, errors that last for days are missed. With fewer, the variance is erratic.
_BLOCKS = 8
# What a pooled figure counts for: in observations beside a series' σ, and in blocks beside c.
_POOLED_OBSERVATIONS, _POOLED_BLOCKS = 10, 2
_MOST_ADAPTATIONS = 4  # Solves for one point of a profile. It takes more than one only at a kink.
_UNSOLVED = 1e6  # Each residual where there is no solution.


class BetterFit(Exception):
    """Its argument is a point that fits clearly better, beyond a stretch where L is flat."""


class _Linear(NamedTuple):
    """At `x`: m, r, ∂m/∂x, ∂r/∂m, and ∂r/∂x with a row for each cell."""

    x: Floats
    values: Floats
    residuals: Floats
    slopes: Floats
    chain: Floats
    jacobian: Floats


class Estimator:
    """`quantity` numbers the series, so that those in one unit share a relative error."""

    def __init__(self, model: Model, observed: Floats, weights: Floats, quantity: Ints) -> None:
        self._model, self._observed, self._quantity = model, observed, quantity
        self._root_weight = np.sqrt(weights / weights.mean())[:, None]
        self._block = np.arange(len(observed)) * min(_BLOCKS, len(observed)) // len(observed)
        self._is_short = len(observed) < FEWEST_PERIODS
        count = (~np.isnan(observed)).sum(axis=0)
        size = np.sqrt(ratio(np.nansum(observed**2, axis=0), count, 0.0))
        for kind in np.unique(quantity):  # A plant that stands idle has no size of its own.
            own = quantity == kind
            size[own] = np.maximum(size[own], 0.1 * size[own].mean() or 1.0)
        self._size = self._scale = size

    def loss(self, x: Floats) -> float:
        return float((self._residuals(x) ** 2).sum())

    def descend(self, x: Floats) -> Floats:
        """A local minimum, found in turn with the σ that its errors show."""
        for turn in range(6):
            before, self._scale = self._scale, self._usual_errors(x)
            if turn and np.allclose(before, self._scale, rtol=0.1, atol=0):
                break
            x = least_squares(
                self._flat_residuals,
                x,
                self._jacobian,
                (0.0, 1.0),
                "dogbox",
                ftol=0.01 / max(self._observed.size, 1000),
                xtol=1e-6,
                max_nfev=25,
            ).x
        return x

    def ranges(self, x: Floats, strict: bool) -> Floats:
        """The two ends for each x_j. If `strict`, a better fit on the way raises `BetterFit`."""
        best, ends = self._linearised(x), np.zeros((len(x), 2))
        for j in np.argsort((best.jacobian**2).sum(axis=0)):  # The flattest may hide a better fit.
            ends[j] = [self._end(best, int(j), limit, strict) for limit in (0.0, 1.0)]
        return ends

    def _usual_errors(self, x: Floats) -> Floats:
        """From the ninth decile of the errors, which a few spikes do not move."""
        errors = abs(self._observed - self._model(x)) / self._size

        def usual(values: Floats) -> float:
            values = values[~np.isnan(values)]
            return float(np.quantile(values, 0.9) / ndtri(0.95)) if len(values) else 0.0

        if self._is_short:
            return max(usual(errors), ASSUMED_ERROR) * self._size
        pooled = {kind: usual(errors[:, self._quantity == kind]) for kind in set(self._quantity)}
        own, count = np.array([usual(e) for e in errors.T]), (~np.isnan(errors)).sum(axis=0)
        prior = np.array([pooled[kind] for kind in self._quantity])
        variance = count * own**2 + _POOLED_OBSERVATIONS * prior**2
        relative = np.sqrt(variance / (count + _POOLED_OBSERVATIONS))
        return np.asarray(np.maximum(relative, _LEAST_ERROR) * self._size)

    def _residuals(self, x: Floats) -> Floats:
        values = self._model(x)
        if np.isnan(values).all():
            return np.full(values.shape, _UNSOLVED)
        return self._residuals_of(values)

    def _flat_residuals(self, x: Floats) -> Floats:
        return self._residuals(x).ravel()

    def _jacobian(self, x: Floats) -> Floats:
        return self._linearised(x).jacobian

    def _residuals_of(self, values: Floats) -> Floats:
        """r, for these values of the model."""
        errors = np.nan_to_num((self._observed - values) / self._scale)
        within = np.minimum(abs(errors), _HUBER)
        root = np.sqrt(within * (2 * abs(errors) - within))
        return np.asarray(self._root_weight * np.sign(errors) * root)

    def _linearised(self, x: Floats) -> _Linear:
        values, residuals = self._model(x), self._residuals(x)
        root = np.maximum(abs(residuals) / self._root_weight, _HUBER)
        chain = -self._root_weight * _HUBER / root / self._scale * ~np.isnan(self._observed)
        slopes = np.zeros((*values.shape, len(x)))
        for j, unit in enumerate(np.eye(len(x))):
            for step in (step for step in (_STEP, -_STEP) if 0 < x[j] + step < 1):
                change = self._model(x + step * unit) - values
                if not np.isnan(change).all():
                    slopes[..., j] = (
                        np.where(abs(change) > _ROUNDING * self._size, change, 0) / step
                    )
                    break
        jacobian = (chain[..., None] * slopes).reshape(-1, len(x))
        return _Linear(x, values, residuals, slopes, chain, jacobian)

    def _allowed_rise(self, best: Floats, change: Floats) -> float:
        """t² c, for a `change` d from the `best` residuals."""
        size, level = (change**2).sum(), (1 + CONFIDENCE) / 2
        if self._is_short or not size:
            return float(ndtri(level) ** 2)
        share = np.bincount(self._block, (change**2).sum(axis=1)) / size
        score = np.bincount(self._block, (change * best).sum(axis=1))
        score -= share * score.sum()
        blocks = 1 / (share @ share)
        # Where d lies in a block or two, the other blocks still show how errors go together.
        shape = np.copysign(np.sqrt((change**2).sum(axis=0) / size), change.sum(axis=0))
        sums = np.bincount(self._block, best @ shape)
        pooled = max(float(sums @ sums) / len(best), 1.0)
        freedom = blocks - 1 + _POOLED_BLOCKS
        variance = (blocks * (score @ score) / size + _POOLED_BLOCKS * pooled) / freedom
        return float(stdtrit(min(freedom, len(sums) - 1), level) ** 2 * variance)

    def _end(self, best: _Linear, j: int, limit: float, strict: bool) -> float:
        """How far x_j can go towards its `limit`."""
        x, jacobian = best.x, best.jacobian
        room, others = abs(limit - x[j]), np.arange(len(x)) != j
        if not room:
            return limit
        direction = np.ones(len(x))
        direction[others] = -np.linalg.lstsq(jacobian[:, others], jacobian[:, j], rcond=1e-8)[0]
        direction *= np.sign(limit - x[j])

        @cache
        def beyond(step: float) -> float:
            """Below 0 within the range, and 0 where that is near enough to its end."""
            trial = np.clip(x + step * direction, 0.0, 1.0)
            found = self._profiled(best, trial, others, strict) if step else best.residuals
            if (found == _UNSOLVED).all():
                return 1.0
            rise = max((found**2).sum() - (best.residuals**2).sum(), 0.0)
            allowed = self._allowed_rise(best.residuals, best.residuals - found)
            excess = float(np.sqrt(rise / allowed)) - 1
            return 0.0 if abs(excess) < 0.02 else min(excess, 3.0)

        linear = (jacobian @ direction).reshape(best.residuals.shape)
        guess = ratio(self._allowed_rise(best.residuals, linear), (linear**2).sum(), np.inf)
        inside, step = 0.0, min(float(np.sqrt(guess)), room)
        while beyond(step) < 0:
            if step == room:
                return limit
            inside, step = step, min(room, step / max(1 + beyond(step), 0.2))
        step = brentq(beyond, inside, step, xtol=0.002 * step, maxiter=14, disp=False)
        return limit if step == room else float(x[j] + step * direction[j])

    def _profiled(self, best: _Linear, trial: Floats, others: Mask, strict: bool) -> Floats:
        """The residuals once the `others` have adapted, by Gauss-Newton steps on fixed slopes."""
        free, least = others & best.jacobian.any(axis=0), (best.residuals**2).sum()
        found = self._residuals(trial)
        for _ in range(_MOST_ADAPTATIONS):
            values, residuals = self._model(trial), self._residuals(trial)
            if np.isnan(values).all():
                break
            loss = (residuals**2).sum()
            allowed = self._allowed_rise(best.residuals, best.residuals - residuals)
            if strict and least - loss > 0.1 * allowed:
                raise BetterFit(trial)
            if not free.any():
                break
            linear = best.residuals + best.chain * np.nan_to_num(values - best.values)
            move, room = np.zeros(len(trial)), (-trial[free], 1 - trial[free])
            move[free] = lsq_linear(best.jacobian[:, free], -linear.ravel(), room, "bvls").x
            found = self._residuals_of(values + best.slopes @ move)
            if (gain := loss - (found**2).sum()) < 0.25 * allowed:
                return found if gain > 0 else residuals
            trial = np.clip(trial + move, 0.0, 1.0)
        return found

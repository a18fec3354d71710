"""Supply curves as the checks state them. They share no code with the players' own costs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridnash._arrays import Floats, Ints, least_by, ratio, sum_by


@dataclass(frozen=True, eq=False)
class SupplyCurves:
    """Rising marginal costs, marginal_cost + slope × x^exponent, one for each unit.

    Parameters
    ----------
    least, most : array_like
        The bounds on x, in MW. Like the costs, they may have a row for each period.
    marginal_cost, slope, exponent : array_like
        The terms of the formula, which gives money per MWh.
    steps : tuple of three arrays, optional
        For each step: its unit, the x at which it starts, and what takes the place of
        `marginal_cost` from there on.

    Examples
    --------
    >>> import numpy as np
    >>> curves = SupplyCurves(0.0, 50.0, marginal_cost=10.0, slope=2.0)
    >>> curves.best_output(np.array([[30.0, 200.0]]), reach=1000.0)
    array([[10., 50.]])
    >>> curves.area(np.array([[10.0, 50.0]]))
    array([[ 200., 3000.]])
    """

    least: Floats | float
    most: Floats | float
    marginal_cost: Floats | float = 0.0
    slope: Floats | float = 0.0
    exponent: Floats | float = 1.0
    steps: tuple[Ints, Floats, Floats] | None = None

    def best_output(self, worth: Floats, reach: Floats | float) -> Floats:
        """Return the greatest output whose marginal cost is at most `worth`, by period and unit.

        No output is larger than `reach` MW. Without that limit, rounding in a price could make a
        price taker's profit unbounded.
        """
        output = crossing(worth - self.marginal_cost, self.slope)
        if np.any(nonlinear := np.not_equal(self.exponent, 1)):
            with np.errstate(over="ignore"):
                output = np.where(nonlinear, np.maximum(output, 0.0) ** (1 / self.exponent), output)
        if self._rises:
            unit, start, cost, _ = self._rises
            stepped = crossing(worth[:, unit] - cost, _of(self.slope, unit))
            output = np.minimum(output, least_by(np.maximum(stepped, start), unit, worth.shape[1]))
        return np.asarray(np.clip(output.clip(-reach, reach), self.least, self.most))

    def area(self, end: Floats, start: Floats | None = None) -> Floats:
        """Return the hourly cost of the output `end`, or of a change from `start` to `end`."""
        change = end if start is None else end - start
        area = self.marginal_cost * change + self.slope * self._rising(end)
        area = area + self._stepped(end)
        if start is not None:
            area = area - self.slope * self._rising(start) - self._stepped(start)
        return np.asarray(area)

    def _rising(self, x: Floats) -> Floats:
        if np.all(straight := np.equal(self.exponent, 1)):
            return x**2 / 2
        return np.asarray(x * np.where(straight, x, abs(x)) ** self.exponent / (self.exponent + 1))

    def _stepped(self, x: Floats) -> Floats | float:
        if not self._rises:
            return 0.0
        unit, start, _, rise = self._rises
        return sum_by(rise * np.maximum(x[:, unit] - start, 0.0), unit, x.shape[1])

    @cached_property
    def _rises(self) -> tuple[Ints, Floats, Floats, Floats] | None:
        """The steps in order, each with how far it lies above the one before."""
        if self.steps is None or not len(self.steps[0]):
            return None
        order = np.lexsort((self.steps[1], self.steps[0]))
        unit, start, cost = self.steps[0][order], self.steps[1][order], self.steps[2][..., order]
        is_first = np.append(True, unit[1:] != unit[:-1])
        below = np.where(is_first, _of(self.marginal_cost, unit), np.roll(cost, 1, axis=-1))
        return unit, start, cost, cost - below


def crossing(margin: Floats, slope: Floats | float) -> Floats:
    """The quantity at which a margin that falls by `slope` for each MW reaches zero."""
    return np.where(slope > 0, ratio(margin, slope), np.where(margin > 0, np.inf, -np.inf))


def _of(values: Floats | float, unit: Ints) -> Floats | float:
    return values[..., unit] if isinstance(values, np.ndarray) and values.ndim else values

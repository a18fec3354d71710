"""Convex cost curves: a smooth part, and steps."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, joined, sum_by
from gridnash.mcp import Expression


class Steps(NamedTuple):
    """The steps of marginal cost curves, sorted by plant and then by output.

    From `start` MW on, the marginal cost of the plant at the position `plant` is `cost` per MWh,
    which is `rise` above the step before.

    Examples
    --------
    >>> steps = Steps.of(np.array([0]), np.array([50.0]), np.array([30.0]), np.array([20.0]))
    >>> steps.rise
    array([10.])
    """

    plant: Ints
    start: Floats
    cost: Floats
    rise: Floats

    @staticmethod
    def of(plant: Ints, start: Floats, cost: Floats, own_cost: Floats) -> "Steps":
        """Sort steps and find their rises. `own_cost` is each plant's cost below its first step."""
        if not len(plant):
            return Steps(plant, start, cost, cost)
        order = np.lexsort((start, plant))
        plant, cost = plant[order], cost[..., order]
        first = np.diff(plant, prepend=-1) != 0
        below = np.where(first, own_cost[..., plant], np.roll(cost, 1, -1))
        return Steps(plant, start[order], cost, cost - below)


class Bands(NamedTuple):
    """The smooth pieces of the marginal cost curves. A plant's output is the sum of its bands."""

    labels: pd.Index
    plant: Ints
    lower: Floats
    upper: Floats
    cost: Floats
    slope: Floats
    exponent: Floats

    def cost_of(self, x: Expression) -> Expression:
        """cost × x + slope × x^(exponent + 1) / (exponent + 1), for each band."""
        x, straight = x.unlabelled(), self.exponent == 1
        total = self.cost * x
        if (slope := self.slope * straight).any():
            total += slope / 2 * x * x
        if len(rows := np.flatnonzero(~straight)):
            power = self.exponent[rows] + 1
            total += (self.slope[..., rows] / power * x[rows] ** power).sum_by(rows, x.size)
        return total


@dataclass(frozen=True, eq=False)
class CostCurves:
    """The cost curves of plants or of factories, or the values of bidders with the sign reversed.

    At an output of g MW, the marginal cost is marginal_cost + cost_slope × g^cost_exponent, plus
    the rise of each step that g has passed. `fixed_cost` is paid each hour.

    Examples
    --------
    >>> one = np.ones(1)
    >>> steps = Steps.of(np.array([0]), 50 * one, 30 * one, 20 * one)
    >>> coal = CostCurves(pd.Index(["coal"]), 0 * one, 99 * one, 20 * one, 0 * one, one, one, steps)
    >>> coal.cost(60 * one), coal.cost_of_last_mw(60 * one)
    (array([1301.]), array([30.]))
    """

    names: pd.Index
    min_output: Floats
    capacity: Floats
    marginal_cost: Floats
    cost_slope: Floats
    cost_exponent: Floats
    fixed_cost: Floats
    steps: Steps

    def cost(self, output: Floats) -> Floats:
        """Return the cost of an output in MW, in money per hour."""
        steps = self.steps
        stepped = steps.rise * np.maximum(output[..., steps.plant] - steps.start, 0.0)
        mean_rise = self._rise(output) / (self.cost_exponent + 1)
        smooth = self.fixed_cost + (self.marginal_cost + mean_rise) * output
        return smooth + sum_by(stepped, steps.plant, len(self.names))

    def cost_of_last_mw(self, output: Floats) -> Floats:
        """Return the marginal cost per MWh. At the start of a step, the step below applies."""
        steps = self.steps
        reached = output[..., steps.plant] > steps.start + 1e-12 * abs(steps.start)
        stepped = sum_by(steps.rise * reached, steps.plant, len(self.names))
        return self.marginal_cost + self._rise(output) + stepped

    def _rise(self, output: Floats) -> Floats:
        nonlinear = self.cost_exponent != 1
        return self.cost_slope * (
            np.where(nonlinear, abs(output), output) ** self.cost_exponent
            if nonlinear.any()
            else output
        )

    def by_band(self, output: Floats) -> Floats:
        """Divide an output in MW among the `bands`, in order. The last takes what is left."""
        return replace(self, min_output=output, capacity=output).bands().lower

    def bands(self) -> Bands:
        """Split the curves into bands, which are the smooth pieces between their steps.

        Each plant's first band comes first, and then one band for each step. Convex costs fill a
        plant's bands in order.
        """
        steps, count = self.steps, len(self.names)
        plant = np.concatenate([np.arange(count), steps.plant])
        start = np.concatenate([np.zeros(count), steps.start])
        floor = np.concatenate([np.full(count, -np.inf), steps.start])
        first = np.diff(steps.plant, prepend=-1) != 0
        ceiling = np.full(len(plant), np.inf)
        ceiling[np.where(first, steps.plant, count + np.arange(len(first)) - 1)] = steps.start
        slope = self.cost_slope[..., plant]
        cost = joined(self.marginal_cost, steps.cost)
        return Bands(
            labels=self.names[plant] if len(steps.plant) else self.names,
            plant=plant,
            lower=np.clip(self.min_output[..., plant], floor, ceiling) - start,
            upper=np.clip(self.capacity[..., plant], floor, ceiling) - start,
            cost=cost + slope * start,
            slope=slope,
            exponent=self.cost_exponent[plant],
        )

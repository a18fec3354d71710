"""Convex cost curves: a smooth part, and steps."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, joined, sum_by
from gridnash.mcp import Expression


class Steps(NamedTuple):
    """From `start` MW on, marginal cost is `cost`, which is `rise` above the step before.

    They are sorted by plant and then by start.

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
        """`own_cost` is each plant's marginal cost below its first step."""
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
    """Those of plants, of factories' products, or, with the sign turned, bidders' values.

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
        """Money per hour, for an output in MW."""
        steps = self.steps
        stepped = steps.rise * np.maximum(output[..., steps.plant] - steps.start, 0.0)
        mean_rise = self._rise(output) / (self.cost_exponent + 1)
        smooth = self.fixed_cost + (self.marginal_cost + mean_rise) * output
        return smooth + sum_by(stepped, steps.plant, len(self.names))

    def cost_of_last_mw(self, output: Floats) -> Floats:
        """Money per MWh. At the start of a step, it is that of the step below."""
        steps = self.steps
        reached = output[..., steps.plant] > steps.start + 1e-12 * abs(steps.start)
        stepped = sum_by(steps.rise * reached, steps.plant, len(self.names))
        return self.marginal_cost + self._rise(output) + stepped

    def _rise(self, output: Floats) -> Floats:
        bent = self.cost_exponent != 1
        return self.cost_slope * (
            np.where(bent, abs(output), output) ** self.cost_exponent if bent.any() else output
        )

    def bands(self) -> Bands:
        """Each plant's first band, then one for each step. Convex costs fill them in order."""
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

"""The plants of a case as arrays, with their owners and cost curves."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, joined, sum_by
from gridnash.case.demands import Demands
from gridnash.schema import Checked


class Steps(NamedTuple):
    """From `start` MW on, marginal cost is `cost`, which is `rise` above the step before.

    They are sorted by plant and then by start.
    """

    plant: Ints
    start: Floats
    cost: Floats
    rise: Floats


class Bands(NamedTuple):
    """The smooth pieces of the marginal cost curves. A plant's output is the sum of its bands."""

    labels: pd.Index
    plant: Ints
    lower: Floats
    upper: Floats
    cost: Floats
    slope: Floats
    exponent: Floats


@dataclass(frozen=True, eq=False)
class Plants:
    """`firm` points into `firms`, where a plant without an owner stands as a firm of its own."""

    names: pd.Index
    firms: pd.Index
    firm: Ints
    conduct: Floats
    bus: Ints
    min_output: Floats
    capacity: Floats
    marginal_cost: Floats
    cost_slope: Floats
    cost_exponent: Floats
    fixed_cost: Floats
    steps: Steps

    @staticmethod
    def of(case: Checked, competitive: bool = False) -> Plants:
        firms, firm, conduct = _owners(case)
        columns = (
            "min_output",
            "capacity",
            "marginal_cost",
            "cost_slope",
            "cost_exponent",
            "fixed_cost",
        )
        return Plants(
            names=case.names("generators"),
            firms=firms,
            firm=firm,
            conduct=conduct[firm] * (not competitive),
            bus=case.positions("generators", "bus"),
            steps=_steps(case),
            **{column: case.numbers("generators", column) for column in columns},
        )

    def with_negative_loads(self, demands: Demands) -> Plants:
        """Append each negative load as a price taker that must run, and belongs to no firm."""
        (rows,) = np.nonzero(demands.ever_negative)
        if not len(rows):
            return self
        output, none = np.maximum(-demands.fixed[..., rows], 0.0), np.zeros(len(rows))
        added = {"bus": demands.bus[rows], "firm": np.full(len(rows), -1), "conduct": none}
        added |= {"min_output": output, "capacity": output}
        added |= {"marginal_cost": none, "cost_slope": none, "fixed_cost": none}
        added |= {"cost_exponent": none + 1}
        longer: dict[str, Any] = {
            name: joined(getattr(self, name), new) for name, new in added.items()
        }
        return replace(self, names=self.names.append(demands.names[rows]), **longer)

    def cost(self, output: Floats) -> Floats:
        steps = self.steps
        stepped = steps.rise * np.maximum(output[..., steps.plant] - steps.start, 0.0)
        mean_rise = self._rise(output) / (self.cost_exponent + 1)
        smooth = self.fixed_cost + (self.marginal_cost + mean_rise) * output
        return smooth + sum_by(stepped, steps.plant, len(self.names))

    def cost_of_last_mw(self, output: Floats) -> Floats:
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
        cost = self.marginal_cost[..., plant]
        cost[..., count:] = steps.cost
        return Bands(
            labels=self.names[plant],
            plant=plant,
            lower=np.clip(self.min_output[..., plant], floor, ceiling) - start,
            upper=np.clip(self.capacity[..., plant], floor, ceiling) - start,
            cost=cost + slope * start,
            slope=slope,
            exponent=self.cost_exponent[plant],
        )


def _owners(case: Checked) -> tuple[pd.Index, Ints, Floats]:
    firms, conduct = case.names("firms"), case.numbers("firms", "conduct")
    firm = case.positions("generators", "firm").copy()
    if not len(firms):
        named = case.frames["generators"]["firm"]
        firm, firms = pd.factorize(named.where(named != ""))
        conduct = np.ones(len(firms))
    if len(unowned := np.flatnonzero(firm < 0)):
        own = case.names("generators")[unowned]
        while (taken := own.isin(firms) | own.duplicated()).any():
            own = own.where(~taken, own + " (plant)")
        firm[unowned] = len(firms) + np.arange(len(own))
        firms, conduct = firms.append(own), np.concatenate([conduct, np.zeros(len(own))])
    return firms.rename("firm"), firm, conduct


def _steps(case: Checked) -> Steps:
    plant, start = case.positions("steps", "generator"), case.numbers("steps", "from_output")
    order = np.lexsort((start, plant))
    plant, cost = plant[order], case.numbers("steps", "marginal_cost")[order]
    first = np.diff(plant, prepend=-1) != 0
    below = np.where(
        first, case.numbers("generators", "marginal_cost")[..., plant], np.roll(cost, 1)
    )
    return Steps(plant, start[order], cost, cost - below)

"""The plants of a case as arrays, with their owners and cost curves."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, joined, sum_by
from gridnash.case.demands import Demands
from gridnash.case.inputs import fuel_cost
from gridnash.case.owners import Owners
from gridnash.schema import Checked
from gridnash.schema.tables import PRICE_TAKERS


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
    """The generators, and then the storage units, each of which has a step at zero output.

    `firm` points into `firms`. `capacity` is what is available if all that may be built is.
    """

    names: pd.Index
    owners: Owners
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
        owners, count = Owners.of(case), len(case.names("generators"))
        conduct = owners.conduct[owners.firm] * (not competitive)
        columns = ("min_output", "marginal_cost", "cost_slope", "cost_exponent", "fixed_cost")
        given = {column: case.numbers("generators", column) for column in columns}
        steps = _steps(case)
        if case.has("fuels"):
            given["marginal_cost"] = given["marginal_cost"] + (fuel := fuel_cost(case))
            steps = steps._replace(cost=steps.cost + fuel[..., steps.plant])
        plants = Plants(
            names=case.names("generators"),
            owners=owners,
            firm=owners.firm[:count],
            conduct=conduct[:count],
            bus=case.positions("generators", "bus"),
            capacity=_available(case, case.growth("generators")),
            steps=steps,
            **given,
        )
        if not case.has("storage"):
            return plants
        power, cost = (case.numbers("storage", c) for c in ("capacity", "marginal_cost"))
        units = Steps(count + np.arange(len(cost)), np.zeros(len(cost)), cost, cost)
        return replace(plants, steps=Steps(*map(joined, steps, units)))._appended(
            case.names("storage"),
            bus=case.positions("storage", "bus"),
            firm=owners.firm[count:],
            conduct=conduct[count:],
            min_output=-charge_capacity(case),
            capacity=power,
        )

    @property
    def firms(self) -> pd.Index:
        return self.owners.names

    @property
    def seller_names(self) -> pd.Index:
        """Who sells each plant's output: its firm, its cartel, or the price takers as one."""
        return self.owners.seller[self.firm].where(self.conduct > 0, PRICE_TAKERS)

    def capacity_with(self, case: Checked, built: Floats) -> Floats:
        """What is available once this much is built of each plant."""
        count = len(case.names("generators"))
        return joined(_available(case, built[:count]), self.capacity[..., count:])

    def with_negative_loads(self, demands: Demands) -> Plants:
        """Append each negative load as a price taker that must run, and belongs to no firm."""
        (rows,) = np.nonzero(demands.ever_negative)
        if not len(rows):
            return self
        output = np.maximum(-demands.fixed[..., rows], 0.0)
        return self._appended(
            demands.names[rows],
            bus=demands.bus[rows],
            firm=np.full(len(rows), -1),
            conduct=np.zeros(len(rows)),
            min_output=output,
            capacity=output,
        )

    def _appended(self, names: pd.Index, **added: Any) -> Plants:
        none = np.zeros(len(names))
        added |= {"marginal_cost": none, "cost_slope": none, "fixed_cost": none}
        added |= {"cost_exponent": none + 1}
        longer: dict[str, Any] = {
            name: joined(getattr(self, name), new) for name, new in added.items()
        }
        return replace(self, names=self.names.append(names), **longer)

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


def charge_capacity(case: Checked) -> Floats:
    given = case.numbers("storage", "charge_capacity")
    return np.where(np.isnan(given), case.numbers("storage", "capacity"), given)


def _available(case: Checked, built: Floats) -> Floats:
    most = case.numbers("generators", "capacity") + built
    share = case.numbers("generators", "availability")
    return np.where(share > 0, most, 0.0) * share


def _steps(case: Checked) -> Steps:
    plant, start = case.positions("steps", "generator"), case.numbers("steps", "from_output")
    order = np.lexsort((start, plant))
    plant, cost = plant[order], case.numbers("steps", "marginal_cost")[order]
    first = np.diff(plant, prepend=-1) != 0
    below = np.where(
        first, case.numbers("generators", "marginal_cost")[..., plant], np.roll(cost, 1)
    )
    return Steps(plant, start[order], cost, cost - below)

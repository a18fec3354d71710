"""The plants of a case as arrays, with their owners and cost curves."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, joined
from gridnash.case.costs import CostCurves, Steps
from gridnash.case.demands import Demands
from gridnash.case.inputs import fuel_cost
from gridnash.case.owners import Owners
from gridnash.schema import Checked
from gridnash.schema.tables import PRICE_TAKERS


@dataclass(frozen=True, eq=False)
class Plants(CostCurves):
    """The generators, and then the storage units, each of which has a step at zero output.

    `firm` points into `firms`. `capacity` is what is available if all that may be built is.
    """

    owners: Owners
    firm: Ints
    conduct: Floats
    bus: Ints

    @staticmethod
    def of(case: Checked, competitive: bool = False) -> Plants:
        owners, count = Owners.of(case), len(case.names("generators"))
        conduct = owners.conduct[owners.firm] * (not competitive)
        columns = ("min_output", "marginal_cost", "cost_slope", "cost_exponent", "fixed_cost")
        given = {column: case.numbers("generators", column) for column in columns}
        steps = Steps.of(case, "steps")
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

    def with_charging_apart(self, units: int) -> Plants:
        """The storage units only discharge, and further plants at the end charge for them."""
        stores = np.arange(len(self.names)) >= len(self.names) - units
        return replace(self, min_output=np.where(stores, 0.0, self.min_output))._appended(
            self.names[stores],
            **{name: getattr(self, name)[..., stores] for name in ("bus", "firm", "conduct")},
            min_output=self.min_output[..., stores],
            capacity=np.zeros(units),
        )

    def _appended(self, names: pd.Index, **added: Any) -> Plants:
        none = np.zeros(len(names))
        added |= {"marginal_cost": none, "cost_slope": none, "fixed_cost": none}
        added |= {"cost_exponent": none + 1}
        longer: dict[str, Any] = {
            name: joined(getattr(self, name), new) for name, new in added.items()
        }
        return replace(self, names=self.names.append(names), **longer)


def charge_capacity(case: Checked) -> Floats:
    given = case.numbers("storage", "charge_capacity")
    return np.where(np.isnan(given), case.numbers("storage", "capacity"), given)


def _available(case: Checked, built: Floats) -> Floats:
    most = case.numbers("generators", "capacity") + built
    share = case.numbers("generators", "availability")
    return np.where(share > 0, most, 0.0) * share

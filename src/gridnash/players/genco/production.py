"""What the firms do in every design."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from gridnash.case import Plants, inputs
from gridnash.case.conduct import Forwards
from gridnash.case.ramps import ramp_limits
from gridnash.markets import Game, Player
from gridnash.mcp import Expression
from gridnash.schema import Checked


@dataclass
class GenCo(Player):
    """Runs each plant until its marginal cost, with all that it needs, meets its worth."""

    case: Checked
    plants: Plants
    name = "GenCo"

    @property
    def capped(self) -> bool:
        """Whether a price cap limits any mark-up."""
        return self.case.settings.price_cap is not None and bool(self.plants.conduct.any())

    @property
    def forwards(self) -> Forwards:
        return Forwards.of(self.case, self.plants.owners)

    def produce(self, m: Game, worth: Expression) -> Expression:
        """The plants' outputs, where a further MW from each is `worth` this much to its owner."""
        bands = self._without_limits_of_new_plants().bands()
        g = m.variable("band", bands.labels, bands.lower, bands.upper)
        straight = bands.exponent == 1
        marginal_cost = bands.cost + bands.slope * straight * g
        if len(bent := np.flatnonzero(~straight)):
            marginal_cost += (bands.slope[..., bent] * g[bent] ** bands.exponent[bent]).sum_by(
                bent, g.size
            )
        output = g.sum_by(bands.plant, len(self.plants.names))
        m.report("output", output)
        added = [*self._inputs(m, output), *self._ramps(m, output), *self._budgets(m, output)]
        for cost in (*added, *self._capacity(m, output)):
            worth -= cost
        if self.case.has("storage"):
            water_value = self._stored_energy(m, g)
            marginal_cost += water_value
            added.append(
                water_value[len(self.plants.names) :].sum_by(self.plants.steps.plant, output.size)
            )
        if added:
            m.report("added_cost", sum(added, Expression.of(0.0)))
        m.condition(g, marginal_cost - worth[bands.plant])
        return output

    def _without_limits_of_new_plants(self) -> Plants:
        """The capacity market limits those, and a second limit would leave their rent open."""
        if not len(rows := np.flatnonzero(self.case.buildable("generators"))):
            return self.plants
        capacity = self.plants.capacity.copy()
        capacity[..., rows] = np.where(capacity[..., rows] > 0, np.inf, 0.0)
        return replace(self.plants, capacity=capacity)

    def _inputs(self, m: Game, output: Expression) -> Iterator[Expression]:
        """Taxes, permits, and the premium on scarce fuels."""
        case, generators = self.case, np.arange(len(self.case.names("generators")))
        if case.has("pollutants"):
            yield Expression.of(inputs.tax(case)).sum_by(generators, output.size)
        for name, rates in (
            ("permits", inputs.emission_rates(case)[inputs.capped_pollutants(case)]),
            ("fuel", inputs.heat_rates(case)[inputs.scarce_fuels(case)]),
        ):
            if len(rates):
                market = m.market(name)
                market.buy(None, rates @ output[generators])
                yield (rates.T @ market.prices).sum_by(generators, output.size)

    def _capacity(self, m: Game, output: Expression) -> Iterator[Expression]:
        if len(rows := np.flatnonzero(self.case.buildable("generators"))):
            capacity = m.market("capacity")
            capacity.buy(None, output[rows])
            yield capacity.prices.sum_by(rows, output.size)

    def _budgets(self, m: Game, output: Expression) -> Iterator[Expression]:
        most = self.case.numbers("generators", "max_energy")
        if len(rows := np.flatnonzero(np.isfinite(most))):
            within = output[rows] <= most[rows] / m.total_hours
            value = m.constraint("energy_budget", within, self.plants.names[rows], once=True)
            yield value.sum_by(rows, output.size)

    def _ramps(self, m: Game, output: Expression) -> Iterator[Expression]:
        rows, fall, rise = ramp_limits(self.case, self.plants)
        if len(rows):
            g, names = output[rows], self.plants.names[rows]
            before = m.previous(
                g, np.nan_to_num(self.case.numbers("generators", "initial_output"))[rows]
            )
            ramp = m.variable("ramp", names, -fall, rise, start=0.0)
            price = m.constraint("ramp_price", (g - before) / m.hours - ramp == 0, names)
            m.condition(ramp, -price)
            yield ((price - m.next(price)) / m.hours).sum_by(rows, output.size)

    def _stored_energy(self, m: Game, g: Expression) -> Expression:
        """A unit's first band charges, and its step discharges. Each pays the water value."""
        units, stored = np.arange(len(self.case.names("storage"))), m.market("storage")
        charging = len(self.case.names("generators")) + units
        discharging = g.size - len(units) + units
        rates = np.append(
            self.case.numbers("storage", "charge_efficiency"),
            1 / self.case.numbers("storage", "discharge_efficiency"),
        )
        where = (np.tile(units, 2), np.append(charging, discharging))
        use = sp.csr_array((rates, where), shape=(len(units), g.size))
        stored.buy(None, use @ g)
        m.report("charging", -g[charging])
        value: Expression = use.T @ stored.prices
        return value

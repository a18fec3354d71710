"""The money that does not pass through the energy market: building, permits, fuel and reserve."""

from functools import cached_property, partial

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Mask, joined, ratio
from gridnash.case import inputs
from gridnash.case.flexible import bid_curves, factory_curves, stock_growth
from gridnash.case.reserve import Reserve
from gridnash.errors import InputError, listing
from gridnash.results.equilibrium import Equilibrium
from gridnash.results.setting import Setting
from gridnash.schema.tables import BRANCHES


class Ledger:
    """It reads a result's variables. Money is for one hour; what is paid once is spread evenly."""

    def __init__(self, setting: Setting, labels: pd.MultiIndex, values: Floats) -> None:
        self._setting, self._case = setting, setting.case
        self._labels, self._values = labels, values
        self._hours = float(self._case.hours.sum()) or 1.0

    @staticmethod
    def of_result(setting: Setting, result: Equilibrium) -> "Ledger":
        return Ledger(setting, result.variables.columns, result.variables.to_numpy())

    def value(self, name: str) -> Floats:
        """By period and label. It has no columns if there is no such variable."""
        return self._values[:, self._labels.get_level_values(0) == name]

    def labelled(self, name: str, labels: pd.Index, otherwise: float | None = None) -> Floats:
        """By period and label. One that the result lacks is an error, or else `otherwise`."""
        own = self._labels.get_level_values(0) == name
        columns = self._labels.get_level_values(1)[own].get_indexer_for(labels)
        if len(columns) != len(labels) or (otherwise is None and (columns < 0).any()):
            raise InputError(f"the result's variables must hold {name} once for {listing(labels)}")
        return joined(self._values[:, own], np.array([otherwise or 0.0]))[:, columns]

    def _once(self, name: str, rows: Mask) -> Floats:
        whole = np.zeros(len(rows))
        if rows.any():
            if (values := self.value(name)).shape[1] != rows.sum():
                raise InputError(f"the result's variables must hold {rows.sum():,} of {name}")
            whole[rows] = values[0]
        return whole

    @cached_property
    def built_plants(self) -> Floats:
        return self._padded(self._once("Investor.built", self._case.buildable("generators")))

    @cached_property
    def built_branches(self) -> Floats:
        return self._once("TSO.built", np.concatenate([self._case.buildable(t) for t in BRANCHES]))

    @cached_property
    def permit_prices(self) -> Floats:
        return self._once("permits.price", inputs.capped_pollutants(self._case))

    @cached_property
    def fuel_premiums(self) -> Floats:
        """What each fuel costs above the price of its first unit."""
        return self._once("fuel.price", inputs.scarce_fuels(self._case))

    @cached_property
    def scarce_fuel_supplied(self) -> Floats:
        return self._hours * self._once("FuelSupplier.supply", inputs.scarce_fuels(self._case))

    @cached_property
    def reserve_price(self) -> float:
        """For a MW over all the case's hours."""
        asked = np.array([self._case.settings.reserve_margin is not None])
        return self._hours * float(self._once("reserve.price", asked)[0])

    @property
    def plant_capital(self) -> Floats:
        """For all the case's hours, as are `branch_capital` and `fuel_scarcity`."""
        cost = np.nan_to_num(self._case.numbers("generators", "capital_cost"))
        return self._padded(cost) * self.built_plants

    @property
    def branch_capital(self) -> Floats:
        cost = joined(*(self._case.numbers(table, "capital_cost") for table in BRANCHES))
        return np.where(self.built_branches > 0, cost, 0.0) * self.built_branches

    @property
    def fuel_scarcity(self) -> Floats:
        """What it costs to supply each fuel, above the price of its first unit."""
        return self._case.numbers("fuels", "slope") * self.scarce_fuel_supplied**2 / 2

    @property
    def other_cost(self) -> float:
        """The cost that no plant bears."""
        return float(self.branch_capital.sum() + self.fuel_scarcity.sum()) / self._hours

    def cost(self, output: Floats) -> Floats:
        """By period and plant. A store pays for all it releases, even while it charges."""
        cost = self._setting.plants.cost(output)
        if self._case.has("storage"):
            units = slice(len(self._case.names("generators")), None)
            cost[:, units] += self._case.numbers("storage", "marginal_cost") * self.cycled(output)
        return cost + self.plant_capital / self._hours if self.built_plants.any() else cost

    @cached_property
    def built_factories(self) -> tuple[Floats, Floats]:
        """The capacity, and the room for stock."""
        return (
            self._once("Factory.capacity_built", self._case.growth("factories") > 0),
            self._once("Factory.max_stock_built", stock_growth(self._case) > 0),
        )

    def factory_costs(self, consumption: Floats) -> dict[str, Floats]:
        """By period and factory, all but the cost of energy."""
        given = partial(self._case.numbers, "factories")
        output = consumption[:, consumption.shape[1] - len(given("intensity")) :] / given(
            "intensity"
        )
        prices = (np.nan_to_num(given(column)) for column in ("capital_cost", "stock_capital_cost"))
        capital = sum(map(np.multiply, prices, self.built_factories))
        return {
            "production_cost": factory_curves(self._case).cost(output),
            "holding_cost": given("holding_cost")
            * self.value("Factory.stock")[:, : output.shape[1]],
            "capital_cost": capital / self._hours + 0 * output,
        }

    def benefit(self, consumption: Floats) -> Floats:
        """By period and demand. A factory's is what its deliveries earn, less its own costs."""
        case, benefit = self._case, self._setting.demands.benefit(consumption)
        first = len(case.names("demands"))
        bidders = slice(first, first + len(case.names("bidders")))
        if case.has("bidders"):
            benefit[:, bidders] = -bid_curves(case).cost(consumption[:, bidders])
        if case.has("factories"):
            sales = case.numbers("factories", "product_price") * case.numbers(
                "factories", "deliveries"
            )
            benefit[:, bidders.stop :] = sales - sum(self.factory_costs(consumption).values())
        return benefit

    def cycled(self, output: Floats) -> Floats:
        """The MW that each store takes and gives at the same time."""
        net = output[:, len(self._case.names("generators")) :]
        return self.value("GenCo.charging") + np.minimum(net, 0.0)

    @cached_property
    def charge_rates(self) -> Floats:
        """What each plant pays for a MWh in taxes, for permits, and as the premium on its fuel."""
        case = self._case
        if not (case.has("pollutants") or case.has("fuels")):
            return np.zeros(len(self._setting.plants.names))
        rate = inputs.tax(case) + self.permit_prices @ inputs.emission_rates(case)
        return self._padded(rate + self.fuel_premiums @ inputs.heat_rates(case))

    def charges(self, output: Floats) -> Floats:
        if not self.charge_rates.any():
            return np.broadcast_to(0.0, output.shape)
        return self.charge_rates * output

    def reserve_money(self) -> tuple[Floats | float, Floats | float]:
        """What each plant gets, and what each demand pays by its share of the peak."""
        if not self.reserve_price:
            return 0.0, 0.0
        need, price = Reserve.of(self._case), self.reserve_price / self._hours
        share = ratio(need.load, need.load.sum(), otherwise=0.0)
        return price * (
            need.standing + need.credit * self.built_plants
        ), price * need.requirement * share

    def _padded(self, by_generator: Floats) -> Floats:
        return joined(by_generator, np.zeros(len(self._case.names("storage"))))

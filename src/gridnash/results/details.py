"""The tables that follow from a result's stored ones: stores, building, policy and income."""

from functools import cached_property

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, sum_by
from gridnash.case import inputs
from gridnash.network.losses import marginal_losses
from gridnash.results.branches import loss_income
from gridnash.results.equilibrium import Equilibrium
from gridnash.results.ledger import Ledger
from gridnash.results.setting import Setting
from gridnash.schema import EXTENDED


class Details:
    """`Equilibrium` says what each table holds."""

    def __init__(self, result: Equilibrium) -> None:
        self.result, self.setting = result, Setting.of_result(result)
        self.ledger = Ledger.of_result(self.setting, result)
        self._case, self._grid = self.setting.case, self.setting.grid
        self._solved = ~self.setting.periods.isin(result.unsolved)

    def total(self, by_period: Floats) -> Floats:
        """Over the solved periods."""
        return self.setting.total(np.where(self._solved[:, None], by_period, 0.0))

    def _by_period(self, values: Floats, names: pd.Index, kind: str) -> pd.DataFrame:
        values = np.where(self._solved[:, None], values, np.nan) + 0.0
        return pd.DataFrame(values, self.setting.periods, names.rename(kind))

    def _by_branch(self, by_line: Floats) -> pd.DataFrame:
        values = np.zeros(self.result.flows.shape)
        values[:, : by_line.shape[1]] = by_line
        return self._by_period(values, self._grid.branch_names, "line")

    def storage_levels(self) -> pd.DataFrame:
        names = self._case.names("storage")
        return self._by_period(
            self.ledger.value("Storage.level")[:, : len(names)], names, "storage"
        )

    def unserved(self) -> pd.DataFrame:
        demands = self.setting.demands
        unserved = demands.unserved(self.result.consumption.to_numpy())
        return self._by_period(unserved, demands.names, "demand")

    def stocks(self) -> pd.DataFrame:
        names = self._case.names("factories")
        return self._by_period(
            self.ledger.value("Factory.stock")[:, : len(names)], names, "factory"
        )

    def factories(self) -> pd.DataFrame:
        costs = self.ledger.factory_costs(self.result.consumption.to_numpy())
        columns = dict(zip(("built", "stock_built"), self.ledger.built_factories, strict=True))
        columns |= {name: self.total(cost) for name, cost in costs.items()}
        table = pd.DataFrame(columns, self._case.names("factories").rename("factory"))
        return table.assign(energy_cost=self.result.demand_totals["payment"].reindex(table.index))

    def built(self) -> pd.DataFrame:
        (rows,) = np.nonzero(self._case.buildable("generators"))
        columns = {"built": self.ledger.built_plants, "capital_cost": self.ledger.plant_capital}
        return pd.DataFrame(columns, self.result.generator_totals.index).iloc[rows]

    @cached_property
    def _output(self) -> Floats:
        return np.asarray(self.result.generation)[:, : len(self._case.names("generators"))]

    def pollutants(self) -> pd.DataFrame:
        emitted = self._output @ inputs.emission_rates(self._case).T
        columns = {
            "emissions": self.total(emitted),
            "cap": self._case.numbers("pollutants", "cap"),
            "permit_price": self.ledger.permit_prices,
            "taxes": self.total(emitted * self._case.numbers("pollutants", "tax")),
        }
        return pd.DataFrame(columns, self._case.names("pollutants").rename("pollutant"))

    def fuels(self) -> pd.DataFrame:
        burnt = self._output @ inputs.heat_rates(self._case).T
        price = self._case.numbers("fuels", "price") + self.ledger.fuel_premiums
        columns = {
            "burnt": self.total(burnt),
            "premium": self.ledger.fuel_premiums,
            "payment": self.total(burnt * price),
        }
        return pd.DataFrame(columns, self._case.names("fuels").rename("fuel"))

    @cached_property
    def _middle(self) -> Floats:
        flows = self.result.flows.to_numpy()[:, : len(self._case.names("lines"))]
        return self._grid.middle(np.nan_to_num(flows))

    def losses(self) -> pd.DataFrame:
        return self._by_branch(2 * self._grid.loss[: self._middle.shape[1]] * self._middle**2)

    def loss_prices(self) -> pd.DataFrame:
        grid, prices = self._grid, self.result.prices
        if not grid.loss.any():
            return prices.clip(0.0, 0.0)
        at_hub = prices.to_numpy()[:, grid.hubs[grid.island]]
        return self._by_period(at_hub * marginal_losses(grid, self._middle), grid.buses, "bus")

    def congestion_income(self) -> pd.DataFrame:
        income = self.result.shadow_prices.to_numpy() * self.result.flows.to_numpy()
        after = self.ledger.value("TSO.outage_flow") * self.ledger.value("TSO.outage_price")
        income = income + sum_by(after, self.setting.watched[:, 0], income.shape[1])
        paid = self.result.market != EXTENDED
        return self._by_branch(paid * self._case.hours[:, None] * income)

    def loss_income(self) -> pd.DataFrame:
        if not self._grid.loss.any():
            return self._by_branch(0 * self._middle)
        tables = (self.result.flows, self.result.shadow_prices, self.result.prices)
        income = loss_income(self._grid, *(np.nan_to_num(table.to_numpy()) for table in tables))
        return self._by_branch(self._case.hours[:, None] * income)

    def line_totals(self) -> pd.DataFrame:
        incomes = {"congestion_income": self.congestion_income(), "loss_income": self.loss_income()}
        table = pd.DataFrame({name: income.sum() for name, income in incomes.items()})
        capital = self.ledger.branch_capital
        return table.assign(
            losses=self.total(self.losses().to_numpy()),
            built=self.ledger.built_branches,
            capital_cost=capital,
            profit=table.sum(axis=1) - capital,
        )

"""The checks that need no optimisation: physics, consumers, the operator and sales."""

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, largest, product, sum_by
from gridnash.network import LoadFlow
from gridnash.results import Equilibrium, Setting
from gridnash.schema.tables import PRICE_TAKERS


class Balances:
    """Each check gives its worst error, as a share of the market's volume or price level."""

    def __init__(self, setting: Setting, result: Equilibrium) -> None:
        self.setting, self.result, self.grid = setting, result, setting.grid
        tables = (result.prices, result.fees, result.generation, result.consumption, result.flows)
        self.prices, self.fees, self.g, self.d, self.flows = (table.to_numpy() for table in tables)
        self.rents = result.shadow_prices.to_numpy()
        self.load_flow = LoadFlow(self.grid)
        self.mw = max(
            largest(self.g), largest(self.d), largest(self.flows), setting.demands.least_volume
        )
        self.level = max(largest(np.nan_to_num(self.prices)), largest(self.fees))
        self.level = self.level or largest(setting.plants.marginal_cost) or 1.0
        lines = len(setting.case.names("lines"))
        self.ends = [lines, lines + len(self.grid.links.names)]
        self.lower, self.upper = self.grid.branch_limits

    def errors(self) -> dict[str, float]:
        return {
            "plants are within their limits": self._plant_limits() / self.mw,
            "each island balances": self._balance() / self.mw,
            "flows follow the load flow": self._load_flow() / self.mw,
            "flows are within their limits": _outside(self.flows, self.lower, self.upper) / self.mw,
            "consumers buy what they want": self._consumers(),
            "the operator cannot earn more": self._operator(),
            "no arbitrage is left": self._arbitrage() / self.level,
            "sales match output and demand": self._sales() / self.mw,
        }

    def _plant_limits(self) -> float:
        return _outside(self.g, self.setting.plants.min_output, self.setting.plants.capacity)

    def _injections(self) -> Floats:
        size = len(self.grid.buses)
        net = sum_by(self.g, self.setting.plants.bus, size)
        net -= sum_by(self.d, self.setting.demands.bus, size)
        net -= product(self.grid.links.matrix.T, np.split(self.flows, self.ends, axis=1)[1])
        return net + self.result.injections.to_numpy() if self.setting.players else net

    def _balance(self) -> float:
        return largest(sum_by(self._injections(), self.grid.island, len(self.grid.hubs)))

    def _load_flow(self) -> float:
        lines, links = (
            self.load_flow.flows(self._injections()),
            np.split(self.flows, self.ends, axis=1)[1],
        )
        expected = self.grid.by_branch(lines, links, product(self.grid.flowgates.matrix, lines))
        return largest(expected - self.flows)

    def _consumers(self) -> float:
        demands = self.setting.demands
        surplus = demands.intercept - demands.slope * self.d - self.prices[:, demands.bus]
        regret = np.where(self.d > 0, abs(surplus), np.maximum(surplus, 0.0))
        missed = np.where(demands.elastic, np.minimum(self.d, 0.0), self.d - demands.fixed)
        return float(
            np.max(
                [
                    largest(np.where(demands.elastic, regret, 0.0)) / self.level,
                    largest(missed) / self.mw,
                ]
            )
        )

    def _operator(self) -> float:
        """By duality: fees are −PTDFᵀ × shadow prices, and only binding limits have a price."""
        grid = self.grid
        lines, links, gates = np.split(self.rents, self.ends, axis=1)
        weights = product(grid.flowgates.matrix.T, gates) + (lines if grid.has_lines else 0.0)
        within = self.fees - self.fees[:, grid.hubs[grid.island]]
        unexplained = np.hstack(
            [
                within + self.load_flow.ptdf(sp.csr_array(weights)),
                links + product(grid.links.matrix, self.fees),
            ]
        )
        room = np.where(self.rents > 0, self.upper - self.flows, self.flows - self.lower)
        idle = self.rents * np.minimum(abs(room) / self.mw, 1.0)
        return largest(np.hstack([unexplained, idle])) / self.level

    def _arbitrage(self) -> float:
        if self.setting.market == "bilateral":
            return 0.0
        netback = np.nan_to_num(self.prices - self.fees)
        return largest(netback - netback[:, self.grid.area_hubs[self.grid.area]])

    def _sales(self) -> float:
        sales, plants, demands = self.result.sales, self.setting.plants, self.setting.demands
        if not self.setting.market.startswith("bilateral"):
            return 0.0
        bought = sum_by(np.maximum(self.d, 0.0), demands.bus, len(self.grid.buses))
        seller = plants.seller_names
        names = sales.index.unique("seller")
        made = sum_by(self.g, names.get_indexer(seller), len(names))
        made[:, names == PRICE_TAKERS] -= np.minimum(self.d, 0.0).sum(axis=1, keepdims=True)
        sold = sales.to_numpy().reshape(len(self.g), len(names), len(self.grid.buses))
        firms = ~names.isin(self.setting.player_names)
        return largest(np.hstack([sold.sum(axis=1) - bought, (sold.sum(axis=2) - made)[:, firms]]))


def _outside(values: Floats, lower: Floats, upper: Floats) -> float:
    return largest(values - np.clip(values, lower, upper))

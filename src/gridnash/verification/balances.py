"""The checks that need no optimisation: physics, consumers and sales."""

import numpy as np

from gridnash._arrays import Floats, largest, product, sum_by
from gridnash.network import LoadFlow
from gridnash.results import Equilibrium, Setting
from gridnash.schema.tables import PRICE_TAKERS
from gridnash.verification.accounts import investment
from gridnash.verification.operator import Operator
from gridnash.verification.scales import outside
from gridnash.verification.view import View


class Balances:
    """Each check gives its worst error, as a share of the market's volume or price level."""

    def __init__(self, setting: Setting, result: Equilibrium, view: View) -> None:
        self.setting, self.result, self.grid = setting, result, setting.grid
        self.view, self.scales, self.load_flow = view, view.scales, LoadFlow(self.grid)
        tables = (result.prices, result.fees, result.generation, result.consumption, result.flows)
        self.prices, self.fees, self.g, self.d, self.flows = (table.to_numpy() for table in tables)
        self.operator = Operator(setting, result, view, self.load_flow)

    def errors(self) -> dict[str, float]:
        (mw, level), injections = self.scales, self._injections()
        imbalance = sum_by(injections, self.grid.island, len(self.grid.hubs))
        return {
            "plants are within their limits": self._plant_limits() / mw,
            "each island balances": largest(imbalance) / mw,
            "flows follow the load flow": self._load_flow(injections) / mw,
            **self.operator.errors(),
            "consumers buy what they want": self._consumers(),
            "no arbitrage is left": self._arbitrage() / level,
            "sales match output and demand": self._sales() / mw,
        }

    def _plant_limits(self) -> float:
        plants = self.setting.plants
        capacity = plants.capacity_with(self.setting.case, investment.built_by_plant(self.view))
        return outside(self.g, plants.min_output, capacity)

    def _injections(self) -> Floats:
        """Into the lines' middles: each end has lost its share by then."""
        grid, size = self.grid, len(self.grid.buses)
        net = sum_by(self.g, self.setting.plants.bus, size)
        net -= sum_by(self.d, self.setting.demands.bus, size)
        net -= product(grid.links.matrix.T, self.operator.link_flows)
        if grid.loss.any():
            net -= product(abs(grid.lines.matrix).T, grid.loss * self.operator.middle**2)
        return net + self.result.injections.to_numpy() if self.setting.players else net

    def _load_flow(self, injections: Floats) -> float:
        grid, lines = self.grid, self.load_flow.flows(injections)
        gates = product(grid.flowgates.matrix, lines)
        return largest(
            grid.by_branch(grid.sent(lines), self.operator.link_flows, gates) - self.flows
        )

    def _consumers(self) -> float:
        """Under a price cap, no load is worth more than the cap, and a fixed one is worth that."""
        demands, prices = self.setting.demands, self.prices[:, self.setting.demands.bus]
        willing, chooses = demands.intercept - demands.slope * self.d, demands.elastic
        if (cap := demands.price_cap) is not None:
            willing = np.where(demands.elastic, np.minimum(willing, cap), cap)
            chooses = demands.buys & ~demands.flexible
        least = np.where(chooses, 0.0, demands.fixed)
        most = np.where(demands.elastic | demands.flexible, np.inf, demands.fixed)
        gain = np.where(chooses, willing - prices, 0.0)
        regret = self.scales.regret(gain, self.d - least, most - self.d)
        return float(np.maximum(regret, outside(self.d, least, most) / self.scales.mw))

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

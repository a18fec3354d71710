"""Read the quantities and prices of a market out of a solution."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, Mask, largest, least_by, ratio, sum_by
from gridnash.markets import Assembly
from gridnash.mcp import Expression
from gridnash.network import Grid
from gridnash.players.genco import Sellers
from gridnash.results.newcomers import Newcomers
from gridnash.results.setting import Setting
from gridnash.schema import EXTENDED
from gridnash.schema.tables import ARBITRAGER


@dataclass(frozen=True, eq=False)
class Outcome:
    """Arrays with a row for each period. A price is NaN where nothing can be bought or sold.

    `revenue` is net of fees. `sales` is by period, seller and bus, and has no sellers in a pool.
    `open_prices` marks the prices that are not unique.
    """

    prices: Floats
    fees: Floats
    generation: Floats
    consumption: Floats
    flows: Floats
    shadow_prices: Floats
    revenue: Floats
    payment: Floats
    congestion_rent: Floats
    sales: Floats
    newcomers: Newcomers
    open_prices: Mask

    def of_periods(self, rows: Ints) -> Outcome:
        by_period = (f.name for f in fields(self) if f.name != "newcomers")
        arrays = {name: getattr(self, name)[rows] for name in by_period}
        return replace(self, newcomers=self.newcomers.of_periods(rows), **arrays)

    @staticmethod
    def of(setting: Setting, assembly: Assembly, z: Floats) -> Outcome:
        grid, demands, owned = setting.grid, setting.demands, len(setting.plants.names)
        prices, output = assembly.value("energy.price", z), assembly.value("GenCo.output", z)
        nodal = prices
        if uniform := setting.market == EXTENDED:
            prices = assembly.value("GenCo.price", z)[:, grid.area]
        consumption = assembly.value("Consumer.consumption", z).copy()
        revenue = output * assembly.value("GenCo.plant_price", z)
        payment = consumption * prices[:, demands.bus]

        # Negative loads were sold like plants' output. They go back to being loads.
        negative = demands.ever_negative
        consumption[:, negative] -= output[:, owned:]
        payment[:, negative] -= revenue[:, owned:]
        generation, revenue = output[:, :owned], revenue[:, :owned]

        if "transmission.fee" in assembly.problem.variables:
            fees = assembly.value("transmission.fee", z)
            revenue = revenue + _sales_margins(setting, assembly, z, generation)
        else:
            fees = nodal - (prices if uniform else prices[:, grid.area_hubs[grid.area]])
        fees = np.where(abs(fees) > 1e-12 * largest(prices), fees, 0.0)

        size = len(grid.buses)
        delivery = sum_by(consumption, demands.bus, size)
        delivery -= sum_by(generation, setting.plants.bus, size)
        newcomers = Newcomers.of(setting, assembly, z)
        if uniform:
            newcomers = newcomers.showing(_multipliers(setting, assembly, z, nodal, prices))
        if setting.players:
            delivery -= newcomers.injections
        return Outcome(
            _quoted(setting, assembly, prices, consumption),
            fees,
            generation,
            consumption,
            *branch_values(grid, assembly, z),
            revenue,
            payment,
            np.zeros(len(z)) if uniform else (fees * delivery).sum(axis=1),
            _sales(setting, assembly, z),
            newcomers,
            np.zeros(prices.shape, dtype=bool),
        )


def branch_values(grid: Grid, assembly: Assembly, z: Floats) -> tuple[Floats, Floats]:
    """The flows on lines, links and flowgates, and their shadow prices."""
    flows = grid.by_branch(
        *(assembly.value(f"TSO.{name}", z) for name in ("flow", "link_flow", "gate_flow"))
    )
    rents = grid.by_branch(
        *(assembly.value(f"TSO.{name}", z) for name in ("line_rent", "link_rent", "gate_price"))
    )
    lower, upper = grid.branch_limits
    binds = np.where(rents > 0, flows >= upper, flows <= lower)
    return flows, np.where(binds, rents, 0.0) + 0.0


def _multipliers(
    setting: Setting, assembly: Assembly, z: Floats, nodal: Floats, uniform: Floats
) -> dict[str, tuple[pd.Index, Floats]]:
    """For each plant in extended Cournot: Σ α PTDF, and the worth of a MW more capacity."""
    plants, count = setting.plants, len(setting.plants.names)
    sellers = Sellers.of(plants.with_negative_loads(setting.demands), setting.grid.area)
    markup = assembly.value("GenCo.markup", z)[:, sellers.of_plant[:count]]
    output = assembly.value("GenCo.output", z)[:, :count]
    margin = nodal[:, plants.bus] - markup - plants.cost_of_last_mw(output)
    full = output >= plants.capacity * (1 - 1e-12 * np.sign(plants.capacity))
    return {
        "GenCo.congestion_charge": (plants.names, (uniform - nodal)[:, plants.bus]),
        "GenCo.capacity_rent": (plants.names, np.where(full, np.maximum(margin, 0.0), 0.0)),
    }


def seller_names(setting: Setting, players: pd.Index) -> pd.Index:
    """The rows of a table of sales. A pool has none."""
    if not setting.market.startswith("bilateral"):
        return pd.Index([], dtype=str)
    sellers = Sellers.of(setting.plants.with_negative_loads(setting.demands), setting.grid.area)
    names = sellers.names.unique()
    arbitrager = pd.Index([ARBITRAGER] * (setting.market != "bilateral"), dtype=str)
    return names.append([players, arbitrager])


def _sales(setting: Setting, assembly: Assembly, z: Floats) -> Floats:
    sales = np.zeros(
        (len(z), len(seller_names(setting, setting.player_names)), len(setting.grid.buses))
    )
    if "GenCo.sales" in assembly.problem.variables:
        pairs = assembly.problem.variables["GenCo.sales"].labels
        (seller, bus), sellers = pairs.codes, pairs.levels[0]
        sales[:, seller, bus] = assembly.value("GenCo.sales", z)
        for row, name in enumerate(setting.player_names, len(sellers)):
            if (sold := assembly.accounts[name].sales.get("energy")) is not None:
                sales[:, row] = sold.value(z)
    if "Arbitrager.sales" in assembly.problem.variables:
        sales[:, -1] = assembly.value("Arbitrager.sales", z)
    return sales


def _sales_margins(setting: Setting, assembly: Assembly, z: Floats, generation: Floats) -> Floats:
    """What each firm's sales earn above its marginal value, shared among its plants by output."""
    sellers = Sellers.of(setting.plants.with_negative_loads(setting.demands), setting.grid.area)
    of_plant, count = sellers.of_plant[: generation.shape[1]], len(sellers.names)
    seller, _ = sellers.outlets(assembly.survey.buyers, setting.grid.area)
    margins = assembly.value("GenCo.sales", z) * assembly.value("GenCo.sales_markup", z)
    per_mw = ratio(sum_by(margins, seller, count), sum_by(generation, of_plant, count), 0.0)
    return generation * per_mw[:, of_plant]


def _quoted(setting: Setting, assembly: Assembly, prices: Floats, consumption: Floats) -> Floats:
    grid, demands = setting.grid, setting.demands
    size = len(grid.buses)
    theirs = np.zeros(size, dtype=bool)
    for name in setting.player_names:
        for term in assembly.accounts[name].sales.get("energy", Expression.of(0)).terms:
            theirs[term.rows] = True
    if setting.players:
        theirs |= assembly.survey.buyers & (sum_by(demands.ever_buys, demands.bus, size) == 0)
    has_buyer = theirs | (sum_by(demands.buys, demands.bus, size) > 0)
    if setting.market != "bilateral":
        trades = has_buyer | (sum_by(setting.plants.min_output < 0, setting.plants.bus, size) > 0)
        return np.where(sum_by(trades, grid.area, size)[..., grid.area] > 0, prices, np.nan)
    # Where nobody sells, any price from the demand curve's top up to the cost of delivery holds.
    top = -least_by(np.where(demands.elastic, -demands.intercept, np.inf), demands.bus, size)
    unserved = ~theirs & (sum_by(consumption > 0, demands.bus, size) == 0)
    return np.where(has_buyer, np.where(unserved, top, prices), np.nan)

"""Read the quantities and prices of a market out of a solution."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from itertools import compress

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, Mask, largest, least_by, ratio, sum_by
from gridnash.markets import Assembly
from gridnash.mcp import Expression
from gridnash.players.genco import Sellers
from gridnash.results.branches import branch_values, loss_income
from gridnash.results.ledger import Ledger
from gridnash.results.newcomers import Newcomers
from gridnash.results.setting import Setting
from gridnash.schema import EXTENDED
from gridnash.schema.tables import ARBITRAGER, FLEXIBLE

# Sales below this share of what a seller's plants make and draw count as none.
_ROUNDING = 1e-9
_RECORDED = (
    "FuelSupplier.supply",
    "Investor.built",
    "Storage.initial_level",
    "Storage.spill",
    "GenCo.energy_budget",
    "GenCo.ramp_price",
    "GenCo.fee_markup",
    "TSO.built",
    "Bidder.cap_price",
    "Factory.initial_stock",
    "Factory.stock_value",
    "Factory.capacity_built",
    "Factory.max_stock_built",
)


@dataclass(frozen=True, eq=False)
class Outcome:
    """Arrays with a row for each period. A price is NaN where nothing can be bought or sold.

    `revenue` is net of fees. `sales` is by period, seller and bus, and has no sellers in a pool.
    `added_cost` is what a further MWh costs a plant beyond its own curve: permits, say, or water.
    `open_prices` marks the prices that are not unique.
    """

    prices: Floats
    fees: Floats
    generation: Floats
    consumption: Floats
    flows: Floats
    shadow_prices: Floats
    revenue: Floats
    cost: Floats
    charges: Floats
    added_cost: Floats
    benefit: Floats
    payment: Floats
    congestion_rent: Floats
    loss_rent: Floats
    other_cost: Floats
    sales: Floats
    newcomers: Newcomers
    open_prices: Mask

    def ledger(self, setting: Setting) -> Ledger:
        return Ledger(setting, self.newcomers.labels, self.newcomers.values)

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
        consumption = _served(setting, assembly, z)
        revenue = output * _plant_prices(setting, assembly, z, output)
        payment = consumption * prices[:, demands.bus]

        # Negative loads were sold like plants' output. They go back to being loads.
        negative = demands.ever_negative
        consumption[:, negative] -= output[:, owned:]
        payment[:, negative] -= revenue[:, owned:]
        generation, revenue = output[:, :owned], revenue[:, :owned]

        if "transmission.fee" in assembly.problem.variables:
            fees = assembly.value("transmission.fee", z)
        else:
            fees = nodal - (prices if uniform else prices[:, grid.area_hubs[grid.area]])
        fees = np.where(abs(fees) > 1e-12 * largest(prices), fees, 0.0)

        flows, rents = branch_values(setting.operated, assembly, z)
        (flows, after), (rents, tolls) = (
            np.hsplit(a, [len(grid.branch_names)]) for a in (flows, rents)
        )
        more = _recorded(setting, assembly, z, after, tolls)
        if uniform:
            more |= _multipliers(setting, assembly, z, nodal, prices)
        newcomers = Newcomers.of(setting, assembly, z).showing(more)
        ledger = Ledger(setting, newcomers.labels, newcomers.values)

        size = len(grid.buses)
        delivery = sum_by(consumption, demands.bus, size)
        delivery -= sum_by(generation, setting.plants.bus, size)
        if setting.players:
            delivery -= newcomers.injections
        income = ((prices if grid.loss.any() else fees) * delivery).sum(axis=1) * (not uniform)
        loss_rent = (
            loss_income(grid, flows, rents, prices).sum(axis=1) if grid.loss.any() else 0 * income
        )
        for money, reserve in zip((revenue, payment), ledger.reserve_money(), strict=True):
            money += reserve
        return Outcome(
            prices=_quoted(setting, assembly, prices, consumption),
            fees=fees,
            generation=generation,
            consumption=consumption,
            flows=flows,
            shadow_prices=rents,
            revenue=revenue,
            cost=ledger.cost(generation),
            charges=ledger.charges(generation),
            added_cost=_added_cost(assembly, z, generation),
            benefit=ledger.benefit(consumption),
            payment=payment,
            congestion_rent=income - loss_rent,
            loss_rent=loss_rent,
            other_cost=np.full(len(z), ledger.other_cost),
            sales=_sales(setting, assembly, z),
            newcomers=newcomers,
            open_prices=np.zeros(prices.shape, dtype=bool),
        )


def _served(setting: Setting, assembly: Assembly, z: Floats) -> Floats:
    """Load is shed from the demands at a bus in proportion to what they ask for."""
    demands, asked = setting.demands, assembly.value("Consumer.consumption", z).copy()
    if demands.flexible.any():
        present = map(setting.case.has, FLEXIBLE)
        takes = compress(("Bidder.take", "Factory.take"), present)
        asked[:, demands.flexible] = np.hstack([assembly.value(name, z) for name in takes])
    if demands.price_cap is None:
        return asked
    load = sum_by(demands.at_cap, demands.bus, len(setting.grid.buses))
    share = ratio(assembly.value("PriceCap.unserved", z), load, otherwise=0.0)
    return asked - share[:, demands.bus] * demands.at_cap


def _added_cost(assembly: Assembly, z: Floats, generation: Floats) -> Floats:
    if "GenCo.added_cost" not in assembly.accounts["GenCo"].reports:
        return np.broadcast_to(0.0, generation.shape)
    return assembly.value("GenCo.added_cost", z)[..., : generation.shape[1]] + 0 * generation


def _recorded(
    setting: Setting, assembly: Assembly, z: Floats, flows: Floats, rents: Floats
) -> dict[str, tuple[pd.Index, Floats]]:
    """The built-in players' variables that no other table holds."""
    blocks, storage = assembly.problem.variables, setting.case.names("storage")
    labels = {name: blocks[name].labels for name in _RECORDED if name in blocks}
    labels = {
        name: own
        for name, own in labels.items()
        if name.partition(".")[0] not in setting.player_names
    }
    if len(storage):
        labels |= {"Storage.level": storage, "GenCo.charging": storage}
    if setting.case.has("factories"):
        labels["Factory.stock"] = setting.case.names("factories")
    found = {name: (own, assembly.value(name, z)) for name, own in labels.items()}
    if len(setting.watched):
        pairs = setting.outages.labels(setting.watched)
        found |= {"TSO.outage_flow": (pairs, flows), "TSO.outage_price": (pairs, rents)}
    return found


def _multipliers(
    setting: Setting, assembly: Assembly, z: Floats, nodal: Floats, uniform: Floats
) -> dict[str, tuple[pd.Index, Floats]]:
    """For each plant in extended Cournot: Σ α PTDF, and the worth of a MW more capacity."""
    plants, count = setting.plants, len(setting.plants.names)
    sellers = Sellers.of(plants.with_negative_loads(setting.demands), setting.grid.area)
    markup = assembly.value("GenCo.markup", z)[:, sellers.of_plant[:count]]
    output = assembly.value("GenCo.output", z)[:, :count]
    margin = nodal[:, plants.bus] - markup - plants.cost_of_last_mw(output)
    margin -= _added_cost(assembly, z, output)
    full = output >= plants.capacity * (1 - 1e-12 * np.sign(plants.capacity))
    full[:, np.flatnonzero(setting.case.buildable("generators"))] = True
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


def _plant_prices(setting: Setting, assembly: Assembly, z: Floats, output: Floats) -> Floats:
    """What a plant earns for a MWh, net of fees. One that draws power pays the same.

    In `bilateral` that is its seller's mean price at the hub, plus the fee to the plant's bus. A
    seller that sells nothing has no such price, so its plants trade at its marginal value θ.
    """
    if not setting.market.startswith("bilateral"):
        return assembly.value("GenCo.plant_price", z)
    plants = setting.plants.with_negative_loads(setting.demands)
    if setting.market != "bilateral":  # Arbitrage leaves one price at the hub.
        return assembly.value("energy.price", z)[:, plants.bus]
    sellers = Sellers.of(plants, setting.grid.area)
    seller, _ = sellers.outlets(assembly.survey.buyers, setting.grid.area)
    sales, count = assembly.value("GenCo.sales", z), len(sellers.names)
    sold = sum_by(sales, seller, count)
    margins = sum_by(sales * assembly.value("GenCo.sales_margin", z), seller, count)
    sells = sold > _ROUNDING * sum_by(abs(output), sellers.of_plant, count)
    above_theta = np.where(sells, ratio(margins, sold), 0.0)
    return assembly.value("GenCo.plant_price", z) + above_theta[:, sellers.of_plant]


def _quoted(setting: Setting, assembly: Assembly, prices: Floats, consumption: Floats) -> Floats:
    grid, demands = setting.grid, setting.demands
    size = len(grid.buses)
    theirs = setting.buses_with(demands.flexible)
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
    if demands.price_cap is not None:
        top = np.where(setting.buses_with(demands.at_cap > 0), demands.price_cap, top)
    unserved = ~theirs & (sum_by(consumption > 0, demands.bus, size) == 0)
    return np.where(has_buyer, np.where(unserved, top, prices), np.nan)

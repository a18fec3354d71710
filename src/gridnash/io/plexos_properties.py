"""A result under PLEXOS's class and property names."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, ratio, sum_by
from gridnash.results import Equilibrium, solved_part

Setting = Ledger = None
from gridnash.schema import EXTENDED
from gridnash.schema.tables import PRICE_TAKERS


class Property(NamedTuple):
    """`table` has a row for each period and a column for each object. Money is for the period."""

    kind: str
    name: str
    unit: str
    table: pd.DataFrame


def plexos_properties(result: Equilibrium) -> list[Property]:
    periods, result = result.prices.index, solved_part(result)
    setting, hours = Setting.of_result(result), result._tables.hours[:, None]
    plants, demands, buses = setting.plants, setting.demands, setting.grid.buses
    ledger = Ledger.of_result(setting, result)
    region, regions = regions_of(result)

    def by_region(values: Floats, bus: Ints) -> Floats:
        return sum_by(values, region[bus], len(regions))

    output, consumption = result.generation.to_numpy(), result.consumption.to_numpy()
    received, paid = _settlement_prices(result, setting)
    revenue, cost = hours * received * output, hours * ledger.cost(output)
    net = revenue - cost + hours * (ledger.reserve_money()[0] - ledger.charges(output))
    accounts = {"Generation": output, "Pool Revenue": revenue, "Net Revenue": net}

    load, generation = by_region(consumption, demands.bus), by_region(output, plants.bus)
    payment = by_region(paid * consumption, demands.bus)
    injected = by_region(result.injections.to_numpy(), buses.get_indexer(result.injections.columns))
    plain_mean = result.prices.T.groupby(region).mean().T.to_numpy()

    classes: dict[str, tuple[pd.Index, dict[str, Floats]]] = {
        "Node": (
            buses,
            {
                "Price": result.prices.to_numpy(),
                "Load": sum_by(consumption, demands.bus, len(buses)),
            },
        ),
        "Region": (
            regions,
            {
                "Price": np.where(load > 0, ratio(payment, load), plain_mean),
                "Load": load,
                "Generation": generation,
                "Net Interchange": generation + injected - load,
                "Generation Cost": by_region(cost, plants.bus),
                "Cost to Load": hours * payment,
            },
        ),
        "Generator": (plants.names, accounts | {"Generation Cost": cost}),
        "Company": (
            plants.firms,
            {name: sum_by(v, plants.firm, len(plants.firms)) for name, v in accounts.items()},
        ),
        "Line": (
            result.flows.columns,
            {
                "Flow": result.flows.to_numpy(),
                "Shadow Price": result.shadow_prices.to_numpy(),
                "Rental": hours * _rents(result),
            },
        ),
    }
    money = result._tables.settings.currency or "$"
    units = dict.fromkeys(("Load", "Generation", "Net Interchange", "Flow"), "MW")
    units |= dict.fromkeys(("Price", "Shadow Price"), f"{money}/MWh")

    def labelled(values: Floats, objects: pd.Index) -> pd.DataFrame:
        return pd.DataFrame(values + 0.0, result.prices.index, objects).reindex(periods)  # No -0.

    return [
        Property(kind, name, units.get(name, money), labelled(values, objects))
        for kind, (objects, properties) in classes.items()
        for name, values in properties.items()
        if len(objects)
    ]


def regions_of(result: Equilibrium) -> tuple[Ints, pd.Index]:
    """PLEXOS puts every node in a region, so the buses without one share one."""
    given = result._tables.frames["buses"]["region"]
    region, names = pd.factorize(given.replace("", "(no region)" if any(given) else "System"))
    return region, names


def _settlement_prices(result: Equilibrium, setting: Setting) -> tuple[Floats, Floats]:
    """What each plant receives for a MWh, and what each demand pays."""
    plants, demands, area = setting.plants, setting.demands, setting.grid.area
    prices, fees = np.nan_to_num(result.prices.to_numpy()), result.fees.to_numpy()
    if result.market != "bilateral":
        return prices[:, plants.bus], prices[:, demands.bus]

    # A plant gets its seller's mean price at the hub of its area, and the fee to its own bus.
    sellers, areas = result.sales.index.unique("seller"), area.max() + 1
    sales = result.sales.to_numpy().reshape(len(prices), len(sellers), len(area))
    worth, sold = (
        sum_by(values.reshape(-1, len(area)), area, areas)
        for values in (sales * (prices - fees)[:, None], sales)
    )
    netback = ratio(worth, sold, 0.0).reshape(len(prices), len(sellers), areas)

    def received(names: list[str], bus: Ints) -> Floats:
        price: Floats = netback[:, sellers.get_indexer(names), area[bus]] + fees[:, bus]
        return price

    owners = plants.seller_names.tolist()
    paid = prices[:, demands.bus]
    if (negative := result.consumption.to_numpy() < 0).any():  # The price takers sell these.
        paid = np.where(negative, received([PRICE_TAKERS], demands.bus), paid)
    return received(owners, plants.bus), paid


def _rents(result: Equilibrium) -> Floats:
    """Flow times the price difference. Flowgates earn the rent only where there are no lines."""
    case, fees = result._tables, result.fees.to_numpy()
    margins = result.shadow_prices.to_numpy() * case.names("lines").empty
    for table in ("lines", "links"):
        start, end = (case.positions(table, column) for column in ("from_bus", "to_bus"))
        branches = result.flows.columns.get_indexer(case.names(table))
        margins[:, branches] = fees[:, end] - fees[:, start]
    rents: Floats = margins * result.flows.to_numpy() * (result.market != EXTENDED)
    if case.settings.losses:  # What a line loses is bought at the end that receives it.
        prices, lines = np.nan_to_num(result.prices.to_numpy()), slice(len(case.names("lines")))
        start, end = (prices[:, case.positions("lines", c)] for c in ("from_bus", "to_bus"))
        received = np.where(result.flows.to_numpy()[:, lines] > 0, end, start)
        rents[:, lines] -= received * result.losses.to_numpy()[:, lines]
    return rents

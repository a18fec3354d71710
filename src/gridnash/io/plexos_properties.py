"""A result under PLEXOS's class and property names."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, ratio, sum_by
from gridnash.conduct.strikes import payment
from gridnash.io.period_accounts import PeriodAccounts, period_accounts, price_received
from gridnash.results import Equilibrium, solved_part
from gridnash.schema.names import PRICE_TAKERS


class Property(NamedTuple):
    """`table` has a row for each period and a column for each object. Money is for the period."""

    kind: str
    name: str
    unit: str
    table: pd.DataFrame


Figures = dict[str, Floats]

# The endings of the properties that are in MW. All others are prices or money.
_MW = ("Load", "Generation", "Net Interchange", "Flow", "Unserved Energy", "Provision", "Shortage")


def plexos_properties(result: Equilibrium) -> list[Property]:
    periods, result = result.prices.index, solved_part(result)
    case, units = result._tables, period_accounts(result)
    generators, nodes = _generators(result, units), _nodes(result, units)
    region, regions = regions_of(result)
    lines = {
        "Flow": result.flows.to_numpy(),
        "Shadow Price": result.shadow_prices.to_numpy(),
        "Rental": _rents(result),
    }
    settled_at = np.nan_to_num(result.prices.to_numpy())[:, case.positions("contracts", "bus")]
    classes: dict[str, tuple[pd.Index, Figures]] = {
        "Node": (result.prices.columns, nodes),
        "Region": (regions, _regions(result, units, nodes, generators, region)),
        "Generator": (units.names, generators),
        "Company": (units.firms, _companies(units, generators)),
        "Line": (result.flows.columns, lines),
        "Financial Contract": (case.names("contracts"), {"Settlement": -payment(case, settled_at)}),
    }
    if len(result.reserve_prices.columns):
        classes["Reserve"] = result.reserve_prices.columns, _reserves(result)
    money, hours = case.settings.currency or "$", case.weighted_hours[:, None]

    def labelled(kind: str, name: str, values: Floats, objects: pd.Index) -> Property:
        unit = "MW" if name.endswith(_MW) and name != "Cost to Load" else money
        unit = f"{money}/MWh" if name.endswith("Price") else unit
        values = hours * values if unit == money else values
        table = pd.DataFrame(values + 0.0, result.prices.index, objects)  # No -0.
        return Property(kind, name, unit, table.reindex(periods))

    return [
        labelled(kind, name, values, objects)
        for kind, (objects, properties) in classes.items()
        for name, values in properties.items()
        if len(objects)
    ]


def zonal_properties(result: Equilibrium) -> list[Property]:
    """The zonal prices, and the MW after any redispatch.

    PLEXOS's properties for money describe one market, and a redispatch is a second.
    """
    flows = result.flows
    if result.redispatch is None:  # Without a grid, the borders are the only lines.
        borders = result._table("border_flows")
        flows = flows.join(borders.drop(columns=flows.columns, errors="ignore"))
    found = [
        Property("Node", "Price", f"{result._tables.settings.currency or '$'}/MWh", result.prices),
        Property("Generator", "Generation", "MW", result.generation.clip(lower=0.0)),
        Property("Generator", "Pump Load", "MW", 0.0 - result.generation.clip(upper=0.0)),
        Property("Line", "Flow", "MW", flows),
    ]
    return [item for item in found if len(item.table.columns)]


def _generators(result: Equilibrium, units: PeriodAccounts) -> Figures:
    """Money is for an hour, here and below. Starts and capital are in no net revenue."""
    case, account = result._tables, units.account
    starts, pumps = np.zeros(account.cost.shape), account.output < 0
    starts[:, case.span("generators")] = case.numbers("generators", "fixed_start_cost")
    running = account.cost - starts - units.capital + units.fuel
    reserves = {}
    if len(result.reserve_prices.columns):
        held = result.reserve_provision
        earned = (held * result.reserve_prices[held.columns.get_level_values(0)].to_numpy()).T
        earned = earned.groupby(level=1).sum().reindex(units.names, fill_value=0.0)
        reserves["Reserves Revenue"] = earned.to_numpy().T
    return reserves | {
        "Generation": np.where(pumps, 0.0, account.output),
        "Pump Load": np.where(pumps, -account.output, 0.0),
        "Pool Revenue": np.where(pumps, 0.0, units.energy_revenue),
        "Pump Cost": np.where(pumps, -units.energy_revenue, 0.0),
        "Generation Cost": running,
        "Start & Shutdown Cost": starts,
        "Emissions Cost": units.emissions,
        "Total Generation Cost": running + starts + units.emissions,
        "Net Revenue": account.profit + starts + units.capital,
    }


def _companies(units: PeriodAccounts, generators: Figures) -> Figures:
    earned, paid = units.own_sales
    names = "Generation", "Pool Revenue", "Generation Cost", "Total Generation Cost", "Net Revenue"
    beyond = {"Pool Revenue": earned, "Net Revenue": earned - paid}
    return {name: units.by_firm(generators[name]) + beyond.get(name, 0.0) for name in names}


def _reserves(result: Equilibrium) -> Figures:
    """Provision is that of the case's own holders."""
    names, held = result.reserve_prices.columns, result.reserve_provision
    reserve = names.get_indexer(held.columns.get_level_values(0))
    price = result.reserve_prices.to_numpy()
    provision = sum_by(held.to_numpy(), reserve, len(names))
    shortage = result.reserve_shortfall.to_numpy()
    return {"Price": price, "Provision": provision, "Shortage": shortage, "Cost": price * provision}


def _nodes(result: Equilibrium, units: PeriodAccounts) -> Figures:
    served, unserved = (
        sum_by(table.to_numpy(), result._tables.consumer_buses, result.prices.shape[1])
        for table in (result.consumption, result.unserved)
    )
    return {
        "Price": result.prices.to_numpy(),
        "Load": served + unserved + units.drawn,
        "Customer Load": served,
        "Unserved Energy": unserved,
    }


def _regions(
    result: Equilibrium, units: PeriodAccounts, nodes: Figures, generators: Figures, region: Ints
) -> Figures:
    case, located, every = result._tables, units.bus >= 0, np.arange(len(region))

    def total(values: Floats, bus: Ints = every) -> Floats:
        return sum_by(values, region[bus], region.max() + 1)

    served = total(nodes["Customer Load"])
    paid = total(_price_paid(result) * result.consumption.to_numpy(), case.consumer_buses)
    plain_mean = result.prices.T.groupby(region).mean().T.to_numpy()
    injected = result.prices.columns.get_indexer(result.injections.columns)
    exports = total(result.generation.to_numpy(), case.plant_buses) - served
    exports += total(result.injections.to_numpy(), injected)
    for table in ("lines", "links"):  # A region's border is half way along a branch.
        lost = result.losses.reindex(columns=case.names(table), fill_value=0.0).to_numpy()
        for end in ("from_bus", "to_bus"):
            exports -= total(lost / 2, case.positions(table, end))
    costs = "Generation Cost", "Total Generation Cost"
    return {
        "Price": np.where(served > 0, ratio(paid, served), plain_mean),
        **{name: total(nodes[name]) for name in ("Load", "Customer Load", "Unserved Energy")},
        "Generation": total(units.supplied),
        "Net Interchange": exports,
        **{name: total(generators[name][:, located], units.bus[located]) for name in costs},
        "Cost to Load": paid,
    }


def regions_of(result: Equilibrium) -> tuple[Ints, pd.Index]:
    """PLEXOS puts every node in a region, so the buses without one share one."""
    given = result._tables.frames["buses"]["region"]
    region, names = pd.factorize(given.replace("", "(no region)" if any(given) else "System"))
    return region, names


def _price_paid(result: Equilibrium) -> Floats:
    """What each consumer pays for a MWh. The price takers sell a negative load."""
    bus = result._tables.consumer_buses
    paid: Floats = np.nan_to_num(result.prices.to_numpy())[:, bus]
    if (negative := result.consumption.to_numpy() < 0).any():
        return np.where(
            negative, price_received(result, np.full(len(bus), PRICE_TAKERS), bus), paid
        )
    return paid


def _rents(result: Equilibrium) -> Floats:
    """Flow times the price difference. Flowgates earn the rent only where there are no lines."""
    case, fees = result._tables, result.fees.to_numpy()
    margins = result.shadow_prices.to_numpy() * case.names("lines").empty
    for table in ("lines", "links"):
        start, end = (case.positions(table, column) for column in ("from_bus", "to_bus"))
        branches = result.flows.columns.get_indexer(case.names(table))
        margins[:, branches] = fees[:, end] - fees[:, start]
    rents: Floats = margins * result.flows.to_numpy() * (not result._rules.uniform_price)
    if case.settings.losses:  # What a line loses is bought at the end that receives it.
        prices, lines = np.nan_to_num(result.prices.to_numpy()), slice(len(case.names("lines")))
        start, end = (prices[:, case.positions("lines", c)] for c in ("from_bus", "to_bus"))
        received = np.where(result.flows.to_numpy()[:, lines] > 0, end, start)
        rents[:, lines] -= received * result.losses.to_numpy()[:, lines]
    transfer, links = result._instance.grid.transfer, case.names("links")
    if len(lossy := result.flows.columns.get_indexer(links[transfer.lossy])):
        income = result.congestion_income.to_numpy()[:, lossy]
        rents[:, lossy] = ratio(income, case.weighted_hours[:, None], otherwise=0.0)
    return rents

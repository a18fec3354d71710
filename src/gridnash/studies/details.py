"""What a study of few points keeps beyond a summary: figures by zone, by period and by plant."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, ratio, sum_by
from gridnash.case.mergers import stakes_of
from gridnash.engine import assemble_market
from gridnash.engine.baseline import competitive_prices
from gridnash.errors import GridnashError
from gridnash.model.holdings import asset_names
from gridnash.players.genco.plants import available
from gridnash.results import Equilibrium
from gridnash.results.shape import owners_of
from gridnash.studies.by_zone import (
    WHOLE_MARKET,
    reported_zones,
    zone_energy,
    zone_means,
    zone_prices,
)
from gridnash.studies.screens.structure import of_result
from gridnash.studies.summary import Summary, load_by_bus
from gridnash.studies.withheld import DEFINITION, Withheld, withheld_of


def with_stakes(result: Equilibrium) -> Summary:
    """A summary with who owns what, and with the zones' imports."""
    details = {"stakes": _stakes(result), "imports": _imports(result)}
    return Summary.of(result)._replace(details=details)


def with_details(result: Equilibrium) -> Summary:
    """That, and the tables `zones`, `periods`, `withheld` and `screens` of a study."""
    summary, withheld = with_stakes(result), withheld_of(result)
    try:
        competitive = competitive_prices(result)
    except GridnashError:  # The point stands without its benchmark.
        competitive = np.full(result.prices.shape, np.nan)
    details = {
        "zones": _zones(result, summary, withheld, competitive),
        "periods": _periods(result, summary.details["stakes"], withheld, competitive),
        "withheld": withheld.plants,
        "screens": _screens(result),
        "uncounted": pd.DataFrame({"note": withheld.notes}),
    }
    return summary._replace(details={**summary.details, **details})


def _screens(result: Equilibrium) -> pd.DataFrame:
    columns = ["lowest_rsi", "hours_pivotal", "hours_below"]
    if structure := of_result(result):
        return structure.firms()[columns]
    none = pd.MultiIndex.from_tuples([], names=["zone", "firm"])
    return pd.DataFrame(index=none, columns=columns, dtype=float)


def on_withholding(points: Iterable[Summary]) -> dict[str, str]:
    """Its definition, and what could not be counted, as an assumption."""
    notes = dict.fromkeys(note for point in points for note in point.details["uncounted"]["note"])
    return {"Withholding": " ".join([DEFINITION, *notes])}


def _zone_names(result: Equilibrium) -> tuple[pd.Index, Ints]:
    names, of_bus = reported_zones(result._tables)
    return names.where(names != WHOLE_MARKET, f"{WHOLE_MARKET} (zone)").rename("zone"), of_bus


def _stakes(result: Equilibrium) -> pd.DataFrame:
    """A row for each owner of each `unit`.

    The figures are the whole unit's: MW of `capacity`, and MWh of `output` and `available`.
    The `seller` is the firm's cartel, or else the firm. A user's asset that trades in several zones
    has the zone "".
    """
    case, (owners, of_assets) = result._tables, owners_of(result)
    stakes = stakes_of(case, tuple(zip(result.assets.index, owners.names[of_assets], strict=True)))
    (zones, of_bus), unit = _zone_names(result), stakes.index.to_numpy()
    zone, capacity = _placed_assets(result, of_bus)
    installed, hours = case._numbers_of("plants", "capacity"), case.weighted_hours
    usable = np.array(np.broadcast_to(installed, result.generation.shape))
    usable[:, case.span("generators")] = available(case, 0.0)
    # What was built is known here only by what it produced.
    usable = np.fmax(usable, result.generation.to_numpy())[hours > 0]
    return stakes.assign(
        unit=unit,
        seller=owners.seller[owners.names.get_indexer(pd.Index(stakes["firm"]))],
        zone=np.append(zones, "")[np.append(of_bus[case.plant_buses], zone)[unit]],
        output=np.append(result.generator_totals["output"], result.assets["output"])[unit],
        capacity=np.append(np.atleast_2d(installed).max(axis=0), capacity)[unit],
        available=np.append(hours[hours > 0] @ usable, hours.sum() * capacity)[unit],
    ).reset_index(drop=True)


def _placed_assets(result: Equilibrium, zone_of_bus: Ints) -> tuple[Ints, Floats]:
    """By user's asset: its zone, or -1 if it has not exactly one, and the most that it can sell."""
    zone, most = np.full(len(result.assets), -1), np.full(len(result.assets), np.nan)
    if result.assets.empty:
        return zone, most
    holdings = assemble_market((result.schedule or result)._instance, solvable=False).holdings
    for problem, share in holdings.shares.items():
        if problem.firms is None or (problem.role == "plants" and problem.table):
            continue
        zones = zone_of_bus[holdings.bus[share.span]]
        limits = np.atleast_2d(holdings.extent[1])[:, share.span].max(axis=0)
        for unit, row in enumerate(map(result.assets.index.get_loc, asset_names(problem))):
            own = np.unique(zones[share.unit == unit])
            zone[row] = own[0] if len(own) == 1 else -1
            most[row] = limits[share.unit == unit].sum()
    return zone, most


def _imports(result: Equilibrium) -> pd.DataFrame:
    """By zone: the MWh of the periods in which it takes more than it makes. One zone has none."""
    case, (zones, of_bus) = result._tables, _zone_names(result)
    taken = sum_by(result.consumption.to_numpy(), of_bus[case.consumer_buses], len(zones))
    made = sum_by(result.generation.to_numpy(), of_bus[case.plant_buses], len(zones))
    if result.injections.size:
        made += sum_by(
            np.nan_to_num(result.injections.to_numpy()[:, : len(of_bus)]), of_bus, len(zones)
        )
    imports = pd.DataFrame({"imports": case.weighted_hours @ (taken - made).clip(0.0)}, zones)
    return imports if len(zones) > 1 else imports.iloc[:0]


def _zones(
    result: Equilibrium, summary: Summary, withheld: Withheld, competitive: Floats
) -> pd.DataFrame:
    """Prices are weighted by the zone's consumption, or by hours if it has none."""
    names, of_bus = reported_zones(result._tables)
    by_hours, by_load = zone_means(result, zone_prices(result))
    at_cost = zone_means(result, zone_prices(result, competitive))
    table = pd.DataFrame({"price": by_load.fillna(by_hours), "price_by_hours": by_hours})
    known = 1.0 if np.isfinite(competitive).any() else np.nan
    table["competitive_price"] = known * at_cost[1].fillna(at_cost[0])
    table = table.join(zone_energy(result))
    surplus = summary.buses["consumer_surplus"].to_numpy()
    table["consumer_surplus"] = sum_by(surplus, of_bus, len(names))
    mwh = withheld.plants.groupby("zone")["withheld"].sum()
    table["withheld"] = mwh.reindex(names, fill_value=0.0).astype(float)
    return table.set_axis(_zone_names(result)[0])


def _periods(
    result: Equilibrium, stakes: pd.DataFrame, withheld: Withheld, competitive: Floats
) -> pd.DataFrame:
    """The whole market's figures, and then each zone's price and withheld MW."""
    load, prices = load_by_bus(result), result.prices.to_numpy()
    quoted = ~np.isnan(prices)
    weights = quoted * np.where(load.sum(axis=1, keepdims=True) > 0, load, 1.0)

    def mean(values: Floats) -> Floats:
        return ratio(np.where(weights > 0, weights * values, 0.0).sum(axis=1), weights.sum(axis=1))

    columns = {
        "hours": result._tables.weighted_hours,
        "price": mean(prices),
        "competitive_price": mean(competitive),
        "markup": _markup(result.schedule or result, stakes),
        "withheld": withheld.mw.to_numpy(float).sum(axis=1),
    }
    by_zone, names = zone_prices(result), _zone_names(result)[0]
    if len(names) > 1:
        zone = by_zone.columns.get_indexer(pd.Index(withheld.plants["zone"]))
        idle = sum_by(withheld.mw.to_numpy(float), zone, len(names))
        for figure, values in (("price", by_zone.to_numpy()), ("withheld", idle)):
            columns |= {f"{figure} at {name}": values[:, k] for k, name in enumerate(names)}
    return pd.DataFrame(columns, result.prices.index.rename("period"), dtype=float)


def _markup(market: Equilibrium, stakes: pd.DataFrame) -> Floats:
    """By period: the mean over the strategic firms' plants, weighted by their output."""
    case, plants = market._tables, stakes[stakes["unit"] < len(market._tables.plants)]
    if market.markups.empty:
        return np.zeros(len(market.prices))
    unit = plants["unit"].to_numpy()
    buses = case.names("buses")[case.plant_buses[unit]]
    site = market.markups.columns.get_indexer(pd.MultiIndex.from_arrays([plants["seller"], buses]))
    markups = market.markups.to_numpy()[:, site]
    output = market.generation.to_numpy()[:, unit].clip(0.0) * plants["share"].to_numpy()
    weights = output * (site >= 0) * ~np.isnan(markups)
    return ratio((weights * np.nan_to_num(markups)).sum(axis=1), weights.sum(axis=1))

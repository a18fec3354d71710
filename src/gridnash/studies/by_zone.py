"""A result's figures by zone, for a case with bidding zones, with regions or with neither."""

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, ratio, sum_by
from gridnash.network.zones import Zones, zone_of_buses
from gridnash.results import Equilibrium
from gridnash.schema import CaseData
from gridnash.studies.summary import load_by_bus, period_mean

ALL_BUSES = "All buses"
WHOLE_MARKET = "whole market"
_MOST_BUSES = 12


def reported_zones(case: CaseData) -> Zones:
    """The zones, or else the regions. With neither, the buses of a small case, or of one without
    lines, are shown singly, and those of a large grid as one."""
    given, kind = zone_of_buses(case), "zone"
    if (given != "").any():
        given = np.where(given == "", "(no zone)", given)
    elif len(given) <= _MOST_BUSES or not (case.has("lines") or case.has("flowgates")):
        given = case.names("buses").to_numpy(object)
        kind = "zone" if case.has("transfers") else "bus"
    else:
        given = np.full(len(given), ALL_BUSES, dtype=object)
    of_bus, names = pd.factorize(given)
    return Zones(pd.Index(names, dtype=str, name=kind), of_bus)


def zone_prices(result: Equilibrium, prices: Floats | None = None) -> pd.DataFrame:
    """By period and zone: the mean of its buses' prices, weighted by the result's consumption.

    Where a zone consumes nothing, its buses count alike. Other `prices` get the same weights.
    """
    names, of_bus = reported_zones(result._tables)
    quoted, load = result.prices.notna().to_numpy(), load_by_bus(result)
    values = np.nan_to_num(result.prices.to_numpy() if prices is None else prices)
    weights = quoted * np.where(sum_by(load, of_bus, len(names))[:, of_bus] > 0, load, 1.0)
    means = ratio(sum_by(weights * values, of_bus, len(names)), sum_by(weights, of_bus, len(names)))
    return pd.DataFrame(means, result.prices.index, names)


def zone_means(result: Equilibrium, by_period: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Of a table by period and zone: the means by hours, and by the zone's consumption."""
    case, (names, of_bus) = result._tables, reported_zones(result._tables)
    energy = case.weighted_hours[:, None] * sum_by(load_by_bus(result), of_bus, len(names))
    paid = (energy * np.nan_to_num(by_period.to_numpy())).sum(axis=0)
    return period_mean(case, by_period), pd.Series(ratio(paid, energy.sum(axis=0)), names)


def zone_energy(result: Equilibrium) -> pd.DataFrame:
    """By zone, in MWh. The output of a store is net of its charging."""
    case, (names, of_bus) = result._tables, reported_zones(result._tables)
    parts = {
        "consumption": (result.consumption, case.consumer_buses),
        "generation": (result.generation, case.plant_buses),
    }
    columns = {
        name: sum_by(result._solved.total(table.to_numpy()), of_bus[buses], len(names))
        for name, (table, buses) in parts.items()
    }
    return pd.DataFrame(columns, names)

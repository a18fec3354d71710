"""The delivered price test, for each zone as the destination, at a few levels of load.

Economic capacity is what can arrive for at most (1 + margin) × the zone's price, with the charges
on its cheapest way there. Available economic capacity is that, less the owner's net forward sales,
which stand for its native load. Each other zone's capacity is cut to what could flow from it alone,
and then all in proportion to what can flow from them together.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, ratio, sum_by
from gridnash.studies.screens.costs import Costs
from gridnash.studies.screens.imports import UNLIMITED
from gridnash.studies.screens.supply import Supply, uncommitted
from gridnash.studies.screens.thresholds import Thresholds

# The share of the hours in which the whole market's load is no higher.
LEVELS = {"highest": 1.0, "high": 0.75, "low": 0.25}
MEASURES = ("economic", "available")
_LABELS = ["zone", "level", "measure"]


def delivered_price(
    supply: Supply, costs: Costs, prices: Floats, merging: Sequence[int], thresholds: Thresholds
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The markets, and their suppliers. `prices` are by period and zone."""
    markets, suppliers = {}, []
    for level, period in _levels(supply, prices).items():
        for zone, measure, mw in _capacities(supply, costs, period, prices[period], thresholds):
            label = supply.zones.names[zone], level, measure
            total = mw.sum() if mw.sum() < UNLIMITED / 100 else np.inf
            shares = mw / total if 0 < total < np.inf else np.full(len(mw), np.nan)
            markets[label] = {
                "period": supply.case.periods[period],
                "price": prices[period, zone],
                "capacity": total,
                **_concentration(shares, merging, thresholds),
            }
            shown = np.where(mw < UNLIMITED / 100, mw, np.inf)
            order = np.argsort(-mw, kind="stable")[: np.count_nonzero(mw)]
            suppliers += [(*label, supply.sellers[k], shown[k], shares[k]) for k in order]
    index = pd.MultiIndex.from_tuples(list(markets), names=_LABELS)
    by_firm = pd.DataFrame(suppliers, columns=[*_LABELS, "firm", "capacity", "share"])
    return pd.DataFrame(list(markets.values()), index), by_firm.set_index([*_LABELS, "firm"])


def _concentration(
    shares: Floats, merging: Sequence[int], thresholds: Thresholds
) -> dict[str, float]:
    hhi = 1e4 * float((shares**2).sum())
    if not merging:
        return {"hhi": hhi}
    own = shares[list(merging)]
    change = 1e4 * float(own.sum() ** 2 - (own**2).sum())
    pairs = zip(thresholds.hhi_levels, thresholds.hhi_changes, strict=True)
    fails = any(round(hhi + change, 6) > level and round(change, 6) > most for level, most in pairs)
    return {"hhi": hhi, "hhi_change": change, "fails": int(fails)}


def _levels(supply: Supply, prices: Floats) -> dict[str, int]:
    """Among the periods that have a price. One that two levels share counts once."""
    hours = supply.hours * ~np.isnan(prices).all(axis=1)
    order = np.argsort(supply.load.sum(axis=1), kind="stable")
    order = order[hours[order] > 0]
    passed, found = np.cumsum(hours[order]), dict[int, str]()
    for level, share in LEVELS.items() if len(order) else ():
        found.setdefault(int(order[np.searchsorted(passed, share * passed[-1])]), level)
    return {level: period for period, level in found.items()}


def _capacities(
    supply: Supply, costs: Costs, period: int, prices: Floats, thresholds: Thresholds
) -> Iterator[tuple[int, str, Floats]]:
    """For each destination and measure: the MW that each seller can deliver."""
    count, row = len(prices), np.array([period])
    origin: Ints = supply.zones.of_bus[supply.case.plant_buses]
    charges = supply.arcs.charges(period, count) + thresholds.import_charge * (1 - np.eye(count))
    alone = supply.arcs.imports(UNLIMITED * np.eye(count)[None], row)[0]
    holding = supply.seller * count + origin[supply.plant]
    for zone in np.flatnonzero(~np.isnan(prices)).tolist():
        ceiling = prices[zone] + thresholds.price_margin * abs(prices[zone]) - charges[origin, zone]
        mw = costs.economic(row, ceiling[None])[0].clip(0.0, UNLIMITED)
        economic = sum_by(mw[supply.plant] * supply.share, holding, len(supply.sellers) * count)
        economic = economic.reshape(-1, count)
        free = economic.copy()
        free[: supply.named] = uncommitted(economic[: supply.named], supply.sold[period])
        for measure, own in zip(MEASURES, (economic, free), strict=True):
            abroad = own.sum(axis=0) * (np.arange(count) != zone)
            offered = np.minimum(abroad, alone[:, zone])
            arrives = supply.arcs.imports(offered[None, None], row)[0, 0, zone]
            kept = ratio(offered, abroad, 0.0) * min(arrives / (offered.sum() or 1.0), 1.0)
            kept[zone] = 1.0
            yield zone, measure, own @ kept

"""The output gap: what a generator did not make, although the price would have paid well for it.

    gap = max(0, economic output − max(observed output, output offered at or below the price))

A MW with the marginal cost c is economic at the price p if c + min(A, s c) < p, which is
c < max(p − A, p / (1 + s)). A plant that is off has no economic output unless some run of its
minimum length, through that period, would pay for its start and its no-load cost.
"""

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d

from gridnash._arrays import Floats, Mask, largest, ratio
from gridnash.schema import CaseData
from gridnash.studies.screens.costs import Costs
from gridnash.studies.screens.supply import Supply

# Relative to the largest observed output. A smaller gap is rounding.
_NOISE = 1e-6


def output_gap(
    case: CaseData, costs: Costs, prices: Floats, made: Floats, amount: float, share: float
) -> pd.DataFrame:
    """MW by period and generator, for `prices` and the MW `made` or offered, which are by plant.

    It is NaN where either is, and for a plant whose economic output has no limit.
    """
    periods, span = np.arange(len(prices)), case.span("generators")
    ceiling = np.minimum(np.maximum(prices - amount, prices / (1 + share)), prices)
    economic, made = costs.economic(periods, ceiling, ties=False)[:, span], made[:, span]
    known = np.isfinite(economic) & ~np.isnan(made) & ~np.isnan(ceiling[:, span])
    economic[np.isinf(economic)] = 0.0
    worth = costs.net(periods, np.nan_to_num(ceiling))
    margin = worth * economic - costs.curves(periods).area(economic)
    economic *= (made > 0) | _pays_to_start(case, margin)
    gap = economic - made.clip(0.0)
    gap = np.where(known, gap * (gap > _NOISE * largest(np.nan_to_num(made))), np.nan)
    return pd.DataFrame(gap + 0.0, case.periods, case.names("generators").rename("generator"))


def _pays_to_start(case: CaseData, margin: Floats) -> Mask:
    """By period and generator, for what it would earn in an hour above its running costs."""
    plants, pays = case.table("generators"), np.ones(margin.shape, dtype=bool)
    hours, starts = case.hours, plants["start_cost"]
    earned = (margin - plants["no_load_cost"]) * hours[:, None]
    shortest = np.broadcast_to(plants["min_up"], margin.shape).max(axis=0)
    lengths = np.maximum(np.ceil(shortest / np.median(hours) - 1e-9), 1).astype(int)
    for rows in np.split(np.arange(len(hours)), np.flatnonzero(case.opens)[1:]):
        for plant in np.flatnonzero((starts > 0) | (plants["no_load_cost"] > 0)):
            length = min(lengths[plant], len(rows))
            runs = np.convolve(earned[rows, plant], np.ones(length), "valid")
            runs = np.append(runs, np.full(length - 1, -np.inf))  # By the period of the start.
            best = maximum_filter1d(runs, length, mode="nearest", origin=(length - 1) // 2)
            pays[rows, plant] = best >= starts[plant]
    return pays


def by_plant(supply: Supply, gaps: pd.DataFrame) -> pd.DataFrame:
    """By seller and generator with any gap: its zone, its share of the MWh, and the hours."""
    span = supply.case.span("generators")
    kept = (supply.plant >= span.start) & (supply.plant < span.stop)
    plant, mw = supply.plant[kept] - span.start, np.nan_to_num(gaps.to_numpy())
    labels = [supply.sellers[supply.seller[kept]], gaps.columns[plant]]
    hours = supply.hours @ (mw > 0)
    columns = {
        "zone": supply.zones.names[
            supply.zones.of_bus[supply.case.plant_buses[supply.plant[kept]]]
        ],
        "gap": (supply.hours @ mw)[plant] * supply.share[kept],
        "hours": hours[plant],
        "share_of_hours": ratio(hours, supply.hours @ gaps.notna().to_numpy())[plant],
    }
    table = pd.DataFrame(columns, pd.MultiIndex.from_arrays(labels))
    table = table.groupby(level=[0, 1], sort=False).agg(
        dict.fromkeys(columns, "first") | {"gap": "sum"}
    )
    return table[table["gap"] > 0].sort_values("gap", ascending=False, kind="stable")

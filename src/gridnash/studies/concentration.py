"""The change in concentration as merger guidelines reckon it: from the shares before the merger.

Each plant keeps the output that it had before, and only its owners change. In a zone z,

    s_f = Σ_(plants g in z) share_fg · output_g / (Σ_(g in z) output_g + imports_z)
    HHI = 10,000 Σ_f s_f²

The imports are the zone's net imports, summed over the periods in which it imports. They belong to
no firm, so they lower every share and add nothing to the sum. A cartel is one firm. The shares
of capacity are the same, with the MWh that each plant has available in place of its output.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridnash.case.mergers import Deal
from gridnash.studies.by_zone import WHOLE_MARKET
from gridnash.studies.summary import Summary

DEFINITION = (
    "The HHI is the sum of the squares of the firms' shares, from 0 to 10,000. The shares are of "
    "the MWh that the plants produce in the simulated market before the merger, so a plant that is "
    "withheld has no share. The shares of capacity count it: they are of the MW that are "
    "available, weighted by hours. The merger and its remedies change only who owns the plants. "
    "In both measures, a zone's net imports before the merger count in its supply and belong to no "
    "firm, so a zone's HHI is too low if few firms supply those imports. A cartel counts as one "
    "firm, and so does each plant without an owner."
)

_OF_CAPACITY = {name: f"capacity_{name}" for name in ("hhi", "hhi_change", "merged_share")}

# Guideline 1 of the 2023 Merger Guidelines of the US Department of Justice and Federal Trade
# Commission: justice.gov/atr/merger-guidelines/applying-merger-guidelines/guideline-1
HIGH_HHI, HIGH_SHARE, LARGE_CHANGE = 1800, 0.3, 100


def concentration(points: Mapping[str, Summary], deal: Deal) -> pd.DataFrame:
    """By point and zone, from summaries `with_stakes`. The first point is before the `deal`."""
    capacity = _by("available", points, deal)[list(_OF_CAPACITY)].rename(columns=_OF_CAPACITY)
    return pd.concat([_by("output", points, deal), capacity], axis=1)


def by_capacity(table: pd.DataFrame) -> pd.DataFrame:
    """The figures from shares of capacity, under the names of those from shares of output."""
    return table[list(_OF_CAPACITY.values())].set_axis(list(_OF_CAPACITY), axis=1)


def _by(measure: str, points: Mapping[str, Summary], deal: Deal) -> pd.DataFrame:
    stakes = {name: point.details["stakes"] for name, point in points.items()}
    first, *_ = stakes
    output = stakes[first].groupby("unit")[measure].first()
    imports = points[first].details["imports"]["imports"]
    tables = {
        point: _at_one_point(
            own.assign(output=own["share"] * own["unit"].map(output)),
            imports,
            deal.firms if point == first else [deal.name],
        )
        for point, own in stakes.items()
    }
    for table in tables.values():
        table.insert(1, "hhi_change", (table["hhi"] - tables[first]["hhi"]).round(9) + 0.0)
    return pd.concat(tables, names=["point", "zone"])


def _at_one_point(stakes: pd.DataFrame, imports: pd.Series, parties: Sequence[str]) -> pd.DataFrame:
    ours = stakes.loc[stakes["firm"].isin(parties), "seller"].unique()
    markets = [(WHOLE_MARKET, stakes, 0.0)]
    markets += [(str(zone), stakes[stakes["zone"] == zone], mwh) for zone, mwh in imports.items()]
    rows = []
    for _, own, imported in markets:
        # A firm whose stores take more than its plants give sells nothing.
        sold = own.groupby(["seller", "firm"])["output"].sum().clip(lower=0).groupby("seller").sum()
        supply = sold.sum() + imported
        if not 0 < supply < np.inf:  # Such as where a plant has no limit.
            rows.append([np.nan] * 3)
            continue
        shares = sold / supply
        merged = shares[sold.index.isin(ours)].sum()
        rows.append([1e4 * (shares**2).sum(), merged, imported / supply])
    columns = ["hhi", "merged_share", "import_share"]
    return pd.DataFrame(rows, [name for name, *_ in markets], columns, dtype=float)


def is_presumed_harmful(table: pd.DataFrame) -> pd.Series:
    """By row of a table of concentration: whether it passes the guidelines' thresholds."""
    is_high = (table["hhi"] > HIGH_HHI) | (table["merged_share"].round(9) > HIGH_SHARE)
    return is_high & (table["hhi_change"] > LARGE_CHANGE)


def change_from_firms(shares: Mapping[Any, float], cartels: Mapping[Any, str], deal: Deal) -> float:
    """That of the whole market if nothing is sold, which is 2 s₁ s₂ for two firms.

    `shares` is by firm, and `cartels` has the cartel of each firm that is in one.
    """
    joined = {cartels.get(firm, firm): 0.0 for firm in deal.firms}
    for firm in {*deal.firms, *cartels}:
        if (seller := cartels.get(firm, firm)) in joined:
            joined[seller] += shares.get(firm, 0.0)
    return 1e4 * (sum(joined.values()) ** 2 - sum(share**2 for share in joined.values()))

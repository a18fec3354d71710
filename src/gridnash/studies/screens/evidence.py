"""All that the screens found, as it is printed, stored and put on a page."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from gridnash.errors import listing
from gridnash.io.table_folder import read_whole_folder
from gridnash.studies.by_zone import WHOLE_MARKET
from gridnash.studies.screens.thresholds import Thresholds

KIND = "screens"
_NEEDED = {
    "zones": ("hhi", "lowest_rsi", "fails"),
    "firms": ("share", "lowest_rsi", "hours_below"),
    "concentration": ("period", "zone", "lowest_rsi"),
}


class Evidence(NamedTuple):
    name: str
    findings: list[str]
    basis: dict[str, str]
    notes: list[str]
    tables: Mapping[str, pd.DataFrame]


def read_screens(folder: Path) -> Evidence:
    words = {"name": str, "findings": list, "basis": dict, "notes": list}
    tables, summary = read_whole_folder(folder, KIND, words, _NEEDED)
    return Evidence(**{name: summary[name] for name in words}, tables=tables)


def structure_findings(
    zones: pd.DataFrame, firms: pd.DataFrame, thresholds: Thresholds
) -> Iterator[str]:
    if firms.empty:
        yield "No plant has an owner, so there is no firm to screen. Name them in the column firm."
        return
    rule = (
        f"some firm's residual supply index (RSI) is below {thresholds.rsi_threshold:g} in more "
        f"than {100 * thresholds.allowed_share:g} % of the hours"
    )
    zones, firms = (
        table.rename(index={WHOLE_MARKET: "the whole market"}) for table in (zones, firms)
    )
    failing = zones.index[zones["fails"] > 0]
    yield (
        f"In {listing(failing, 10)}, {rule}." if len(failing) else f"There is no zone where {rule}."
    )
    worst = firms.sort_values("lowest_rsi", kind="stable").reset_index().iloc[0]
    if worst["hours_pivotal"]:
        pivotal = firms[firms["hours_pivotal"] > 0].index.unique("firm")
        yield (
            f"The load cannot always be met without {listing(pivotal)}. The lowest RSI is "
            f"{worst['lowest_rsi']:.2f}, for {worst['firm']} in {worst['zone']}, in the period "
            f"{worst['tightest_period']}."
        )
    else:
        yield "No firm is pivotal in any period."
    if (hhi := zones["hhi"].dropna()).size:
        yield f"The mean HHI of capacity is highest in {hhi.idxmax()}, at {hhi.max():,.0f}."


def cost_findings(tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    if (limits := tables.get("limits")) is not None:
        failed = limits[limits["hours_failed"] > 0].index.unique("limit")
        if limits.empty:
            yield "No plant has to relieve a limit, so there is no three-pivotal-supplier test."
        elif failed.empty:
            yield "Every owner passes the three-pivotal-supplier test at every binding limit."
        else:
            yield f"Owners fail the three-pivotal-supplier test at the limits {listing(failed)}."
    markets = tables.get("delivered_price", pd.DataFrame())
    if "fails" in markets and markets["hhi_change"].notna().any():
        failed = markets[markets["fails"] > 0].index.unique("zone")
        where = f"fails the delivered price test in {listing(failed, 10)}"
        verdict = where if len(failed) else "passes the delivered price test"
        yield f"The merger {verdict}. The HHI rises by up to {markets['hhi_change'].max():,.0f}."
    if (plants := tables.get("gaps_by_plant")) is not None:
        by_firm = plants["gap"].groupby("firm").sum()
        if by_firm.empty:
            yield "No observed plant has an output gap at these thresholds."
        else:
            yield (
                f"The output gap is {by_firm.sum():,.0f} MWh. The largest part, "
                f"{by_firm.max():,.0f} MWh, is that of {by_firm.idxmax()}."
            )

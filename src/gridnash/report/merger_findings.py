"""A merger's concentration, remedies and variants, in sentences."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridnash.errors import listing
from gridnash.studies.by_zone import WHOLE_MARKET
from gridnash.studies.concentration import (
    HIGH_HHI,
    HIGH_SHARE,
    LARGE_CHANGE,
    by_capacity,
    is_presumed_harmful,
)
from gridnash.studies.merger_terms import AFTER, BEFORE, PRICE_TAKER, REMEDIED
from gridnash.studies.study import Study, rows_at, with_gains

THRESHOLDS = (
    "The thresholds are those of the 2023 US Merger Guidelines (Guideline 1). They presume harm "
    f"where the HHI rises by more than {LARGE_CHANGE}, and either it ends above {HIGH_HHI:,} or "
    f"the merged firm's share is above {100 * HIGH_SHARE:.0f} %."
)
# A change in the mean price that would be printed as 0.0 % is none.
_NO_CHANGE = 5e-4
LARGE_RISE = 0.05
_EFFECTS = {1: "rises", 0: "is unchanged", -1: "falls"}


def lead_of(point: str) -> str:
    leads = {AFTER: "After the merger", REMEDIED: "After divesting"}
    return leads.get(point, f"With the remedy {point}")


def of_concentration(study: Study) -> Iterator[str]:
    if (table := study.concentration).empty:
        change = study.totals["static_hhi_change"].get(AFTER, np.nan)
        if np.isfinite(change):
            yield f"From the shares of output before it, the merger adds {change:,.0f} to the HHI."
        return
    for point in table.index.unique("point")[1:]:
        rows = rows_at(table, point)
        sales = f" ({_sales(study, point)})" if point != AFTER else ""
        if output := _on_change(rows):
            capacity = _on_change(by_capacity(rows))
            more = f" By shares of capacity, {capacity}" if capacity else ""
            yield f"{lead_of(point)}{sales}, by the earlier shares of output, {output}{more}"
    yield THRESHOLDS


def _on_change(rows: pd.DataFrame) -> str:
    level, change = (rows[column][WHOLE_MARKET] for column in ("hhi", "hhi_change"))
    if np.isnan(change):
        return ""
    text = (
        f"the whole market's HHI changes by {change:+z,.0f}, from {level - change:,.0f} to "
        f"{level:,.0f}"
    )
    if ((rises := rows["hhi_change"].drop(WHOLE_MARKET)) >= 0.5).any():
        text += f"; among the zones it rises most in {rises.idxmax()}, by {rises.max():,.0f}"
    return f"{text}. {_against_thresholds(rows)}"


def _against_thresholds(rows: pd.DataFrame) -> str:
    above = rows.index[is_presumed_harmful(rows)]
    if above.empty:
        return f"The thresholds are not exceeded{' anywhere' * (len(rows) > 1)}."
    places = ["the whole market"] if WHOLE_MARKET in above else []
    places += [listing(zones, 6)] if len(zones := above.drop(WHOLE_MARKET, errors="ignore")) else []
    return f"The thresholds are exceeded in {' and in '.join(places)}."


def _sales(study: Study, point: str) -> str:
    sold = rows_at(study.divestments, point)
    sales = [
        (f"{100 * share:.4g} % of " if share < 1 else "")
        + f"{plant} to {'a price taker' if buyer == PRICE_TAKER else buyer}"
        for (plant, buyer), share in zip(sold.index, sold["share"], strict=True)
    ]
    mw = sold["capacity"].sum(skipna=False)
    return (f"{mw:,.0f} MW: " if np.isfinite(mw) else "") + listing(sales, 4)


def price_rises(study: Study) -> pd.DataFrame:
    """By variant and point: the change in the mean price, as a share of that before."""
    prices = study.variants["price"].unstack("point", sort=False)
    prices = prices.reindex(study.variants.index.unique("variant"), columns=study.totals.index)
    return prices.drop(columns=BEFORE).sub(prices[BEFORE], axis=0).div(prices[BEFORE].abs(), axis=0)


def of_variants(study: Study) -> Iterator[str]:
    """A point's finding is whether the mean price rises, is unchanged or falls."""
    if study.variants.empty:
        return
    totals, rises = study.totals, price_rises(study)
    for point, base in (totals["price_change"][1:] / abs(totals["price"][BEFORE])).dropna().items():
        yield _survival(str(point), base, rises[point]) + _thresholds_in_variants(study, str(point))
    if len(unsure := with_gains(study.variants["status"])):
        yield (
            f"No equilibrium was found with {_variants(unsure.unique('variant'))}, so the figures "
            "there are those of the best point found."
        )


def _effect(rise: float) -> int:
    return int(np.sign(rise)) if abs(rise) >= _NO_CHANGE else 0


def _variants(names: pd.Index) -> str:
    return "; ".join(names[:3]) + (f"; and {len(names) - 3:,} more" if len(names) > 3 else "")


def _every(count: int) -> str:
    return {1: "the one variant", 2: "both variants"}.get(count, f"all {count:,} variants")


def _some(count: int, total: int) -> str:
    return _every(total) if count == total else f"{count:,} of {total:,} variants"


def _survival(point: str, base: float, rises: pd.Series) -> str:
    finding = f"{lead_of(point)}, the finding that the mean price {_EFFECTS[_effect(base)]}"
    if (known := rises.dropna()).empty:
        return f"{finding} could not be tested, as no variant has a result."
    other, lost = known.index[known.map(_effect) != _effect(base)], len(rises) - len(known)
    every = _every(len(known))
    if len(other):
        count = _some(len(other), len(known))
        text = f"{finding} does not survive: it fails in {count} ({_variants(other)})."
    elif lost:
        text = f"{finding} holds in {every} with a result, but is untested in {lost:,} more."
    else:
        text = f"{finding} survives: it holds in {every}."
    low, high = (f"{rise:+z.1%}" for rise in (known.min(), known.max()))
    text += f" The change is {low}" if low == high else f" The change runs from {low} to {high}"
    if len(known) > 1 and (large := (known > LARGE_RISE).sum()):
        text += f", and is above {100 * LARGE_RISE:.0f} % in {large:,} of them"
    return f"{text}."


def _thresholds_in_variants(study: Study, point: str) -> str:
    rows = study.variants[study.variants.index.get_level_values("point") == point]
    rows = rows.rename(columns=lambda name: name.removeprefix("static_")).dropna(subset="hhi")
    count = int(is_presumed_harmful(rows).sum())
    if count == len(rows) * is_presumed_harmful(study.concentration)[point, WHOLE_MARKET]:
        return ""
    return (
        " The verdict on the whole market's HHI does not survive: the thresholds are exceeded in "
        f"{_some(count, len(rows)) if count else 'no variant'}."
    )

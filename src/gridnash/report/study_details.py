"""The tables of a merger or of a comparison of designs. Each title gives the units and weights."""

import numpy as np
import pandas as pd

from gridnash.report.fitting import number_format
from gridnash.report.layout import Tables, in_words
from gridnash.report.merger_findings import price_rises
from gridnash.report.withheld import HEADERS, withheld_plants
from gridnash.results.labels import unit_of_prices
from gridnash.studies.by_zone import WHOLE_MARKET
from gridnash.studies.concentration import by_capacity, is_presumed_harmful
from gridnash.studies.merger_terms import AFTER, BEFORE, NEW_FIRM
from gridnash.studies.screens.thresholds import Thresholds
from gridnash.studies.study import Study, rows_at
from gridnash.studies.sweep import spelt

_MONEY = ("consumer_surplus", "producer_surplus", "congestion_rent", "other_surplus", "welfare")
# Where a column reaches this, its decimals only take up room.
_LARGE = 50


def per_mwh(study: Study) -> str:
    return unit_of_prices(study.currency)


def hours_of(study: Study) -> str:
    hours = rows_at(study.periods, study.totals.index[0])["hours"].sum()
    return f"{hours:,.6g} hour{'s' * bool(hours != 1)}"


def by_point(study: Study, table: pd.DataFrame, column: str) -> pd.DataFrame:
    """One column of a table by point and name, with a column for each point."""
    columns = {point: rows_at(table, point)[column] for point in study._solved_totals.index}
    return pd.DataFrame(pd.concat(columns, axis=1, sort=False).rename_axis(table.index.names[1:]))


def change_at(study: Study, point: str) -> str:
    if study.kind != "merger":
        return f"change in {point}"
    return f"change {point}" if point.split()[0] == AFTER else f"change with {point}"


def _whole_numbers(values: pd.Series, sign: str = "") -> pd.Series:
    """The space in front keeps a column of such text to the right."""
    return values.map(lambda value: "-" if np.isnan(value) else f" {value:{sign}z,.0f}")


def _rounded(values: pd.Series) -> pd.Series:
    if values.dtype.kind != "f" or values.isna().any():
        return values
    is_whole = values.max() >= _LARGE or (values % 1 == 0).all()
    return values.round().astype(int) if is_whole else values


def _measures(study: Study) -> dict[str, pd.DataFrame]:
    """Plants without a limit have no shares of capacity."""
    tables = {"output": study.concentration, "capacity": by_capacity(study.concentration)}
    return {measure: table for measure, table in tables.items() if table["hhi"].notna().any()}


def hhi_tables(page: Tables, study: Study) -> None:
    for measure, table in _measures(study).items():
        marked = table.assign(above=is_presumed_harmful(table))
        levels, changes, above = (
            by_point(study, marked, c) for c in ("hhi", "hhi_change", "above")
        )
        shown = pd.DataFrame({"HHI before": _whole_numbers(levels[BEFORE])})
        for point in changes.columns[1:]:
            marks = np.where(above[point], " *", "  ")
            shown[change_at(study, point)] = _whole_numbers(changes[point], "+") + marks
        zones = changes.iloc[1:, 1].sort_values(ascending=False, kind="stable").index
        title = f"HHI from the shares of {measure} before the merger (* exceeds the thresholds)"
        page.table(title, shown.loc[[WHOLE_MARKET, *zones]])


def shares_tables(page: Tables, study: Study) -> None:
    for measure, table in _measures(study).items():
        shares = 100 * by_point(study, table, "merged_share")
        if len(shares) > 1 and "import_share" in table:
            imports = 100 * rows_at(table, BEFORE)["import_share"]
            shares.insert(shares.shape[1], "share of imports", imports, allow_duplicates=True)
        page.table(f"The merging firms' share, %, by the {measure} before the merger", shares)


def screens_table(page: Tables, study: Study) -> None:
    """A firm whose rivals have no limit is left out."""
    if not study.screens.empty:
        table = by_point(study, study.screens, "lowest_rsi")
        order = table.min(axis=1).loc[np.isfinite].sort_values(kind="stable").index
        page.table(
            "Residual supply index in the tightest period (below 1: pivotal)", table.loc[order]
        )
        if (hours := by_point(study, study.screens, "hours_below").loc[order]).any(axis=None):
            title = f"Hours with a residual supply index below {Thresholds.rsi_threshold:g}"
            hours = hours[hours.any(axis=1)]
            is_whole = (hours.fillna(0.0) % 1 == 0).all(axis=None)
            page.table(title, hours.apply(_whole_numbers) if is_whole else hours)


def remedies_table(page: Tables, study: Study, in_full: bool) -> None:
    if (sold := study.divestments).empty:
        return
    table = sold.assign(share=100 * sold["share"]).reset_index("buyer")
    table = table.rename_axis(["remedy", "plant"])
    table["buyer"] += np.where(table["buyer_kind"] == NEW_FIRM, " (new)", "")
    columns = {"zone": "zone", "seller": "seller"} if in_full else {}
    columns |= {"buyer": "buyer", "share": "% of plant", "capacity": "MW"}
    columns |= {"output": "MWh before"} if in_full else {}
    page.table("Plants divested", table[list(columns)].rename(columns=columns))


def totals_table(page: Tables, study: Study, suffix: str) -> None:
    """A row for each figure, but for those that are zero at every point."""
    totals = study._solved_totals
    labels = {"price": f"mean price, {per_mwh(study)}", "consumption": "consumption, MWh"}
    labels |= {name: in_words(name) for name in _MONEY}
    labels |= {name: in_words(name) for name in totals.columns if " of " in name}
    labels |= {"unserved": "unserved, MWh", "redispatch_cost": "redispatch cost"}
    labels |= {"hhi": "HHI at each point's outputs"}
    rows = {}
    for name, label in labels.items():
        values = totals[name].to_numpy() if name in totals else np.zeros(1)
        if (abs(values) > 1e-6).any():
            show, unit = number_format(values), ", t" * name.startswith("emissions of")
            changes = (show(value - values[0]) for value in values[1:])
            rows[label + unit] = [f" {show(values[0])}", *map(_signed, changes)]
    columns = [totals.index[0], *(change_at(study, point) for point in totals.index[1:])]
    table = pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("figure")
    money = f", money in {study.currency}" * bool(study.currency)
    page.table(f"Totals{suffix} for {hours_of(study)}{money}", table)


def _signed(figure: str) -> str:
    return f" +{figure}" if figure[0] != "-" and figure.strip("0.") else f" {figure}"


def zone_prices_table(page: Tables, study: Study, suffix: str) -> None:
    table = by_point(study, study.zones, "price")
    changes = by_point(study, study.zones, "price_change")
    if study.kind == "merger":
        at_cost = rows_at(study.zones, BEFORE)["competitive_price"]
        table.insert(0, "competitive", at_cost, allow_duplicates=True)
    by = change_at(study, changes.columns[1])
    place = table.shape[1] - changes.shape[1] + 2
    table.insert(place, by, changes.iloc[:, 1], allow_duplicates=True)
    page.table(f"Mean prices{suffix}, {per_mwh(study)}, weighted by consumption", table, by=by)


def zone_tables(page: Tables, study: Study, suffix: str) -> None:
    """Those that a terminal has no room for."""
    money = f", {study.currency}" * bool(study.currency)
    losses = by_point(study, study.zones, "consumer_surplus_change").iloc[:, 1:]
    title = f"Change in consumer surplus{suffix}{money}, for {hours_of(study)}"
    page.table(title, losses, by=losses.columns[0])
    if not rows_at(study.buses, first := study.totals.index[0]).index.equals(
        rows_at(study.zones, first).index
    ):
        prices = by_point(study, study.buses, "price")
        title = f"Mean prices by bus{suffix}, {per_mwh(study)}, weighted by hours"
        page.table(title, prices, by=prices.columns[1], both_ends=True)


def profits_table(page: Tables, study: Study, suffix: str) -> None:
    """The merging firms count together before the merger too."""
    first = study.totals.index[0]
    before = rows_at(study.firms, first)["profit"]
    changes = by_point(study, study.firms, "profit_change").iloc[:, 1:].dropna(how="all")
    levels = by_point(study, study.firms, "profit").iloc[:, 1:].reindex(changes.index)
    before = before.reindex(changes.index).fillna((levels - changes).bfill(axis=1).iloc[:, 0])
    table = changes.rename(columns=lambda point: change_at(study, point))
    table.insert(0, first, before, allow_duplicates=True)
    # Buyers stay among the rows that are shown, as their changes are large.
    order = changes.abs().max(axis=1).sort_values(ascending=False, kind="stable").index
    money = f", {study.currency}" * bool(study.currency)
    page.table(f"Profits{suffix}{money}, from the largest change", table.loc[order])


def withholding(study: Study) -> pd.DataFrame:
    """The rows of `withheld` that belong to this design."""
    has_any = "withheld" in study.withheld
    return study.withheld.dropna(subset="withheld") if has_any else pd.DataFrame()


def withheld_table(page: Tables, study: Study, suffix: str) -> None:
    """By plant, beside the firm that withheld it first."""
    if (rows := withholding(study)).empty:
        return
    flat = rows.reset_index()
    mwh = flat.groupby(["point", "plant"], sort=False)[["withheld"]].sum()
    table = by_point(study, mwh, "withheld").fillna(0.0)
    table = table.round().astype(int) if mwh["withheld"].max() >= _LARGE else table
    table = table.loc[table.max(axis=1).sort_values(ascending=False, kind="stable").index]
    first = flat[flat["point"] == flat.groupby("plant")["point"].transform("first")]
    firms = first.groupby("plant")["firm"].agg(", ".join)
    table.insert(0, "first withheld by", firms, allow_duplicates=True)
    page.table(f"Capacity withheld{suffix}, MWh, from the most", table)


def withheld_at(page: Tables, study: Study, point: str, suffix: str) -> None:
    if not (rows := withholding(study)).empty and len(own := rows_at(rows, point)):
        several = len(rows_at(study.periods, point)) > 1
        table = withheld_plants(own, several).drop(columns=HEADERS["share"])  # To fit on A4.
        page.table(f"Withheld{suffix}: {point}", table.apply(_rounded))


def variants_table(page: Tables, study: Study) -> None:
    if study.variants.empty:
        return
    table = price_rises(study).map(lambda rise: "-" if np.isnan(rise) else f"{rise:+z.1%}")
    table = table.rename(columns=lambda point: change_at(study, point))
    of = {p: pd.DataFrame(study.variants.xs(p, level="point")) for p in (BEFORE, AFTER)}
    table.insert(0, "price before", of[BEFORE]["price"])
    table["HHI change after"] = _whole_numbers(of[AFTER]["static_hhi_change"], "+")
    inputs = of[BEFORE].iloc[:, : list(study.variants).index("price")]
    table.index = pd.MultiIndex.from_frame(inputs.map(spelt).rename(columns=in_words))
    page.table(f"Variants: the mean price, {per_mwh(study)}, weighted by consumption", table)


def markups_table(page: Tables, study: Study, suffix: str) -> None:
    if "mean_markup" in study.firms:
        table = by_point(study, study.firms, "mean_markup").dropna(how="all")
        title = f"Mark-ups{suffix}, {per_mwh(study)}, weighted by hours; a firm's buses count alike"
        page.table(title, table)

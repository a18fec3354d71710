"""The sections of a result's page on market power: prices by zone, mark-ups and withholding."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, ratio
from gridnash.errors import listing
from gridnash.plots.canvas import flagged, per_mwh
from gridnash.plots.periods import MOST_PANELS, against_time
from gridnash.report import html
from gridnash.report.findings import price_unit
from gridnash.report.withheld import withheld_tables
from gridnash.results import Equilibrium
from gridnash.results.assumptions import weighted_by
from gridnash.studies.by_zone import zone_energy, zone_means, zone_prices
from gridnash.studies.summary import markups_of, period_mean
from gridnash.studies.withheld import DEFINITION, Withheld

# More rows than elsewhere, so that no zone of a large market is left out.
_ROWS = 60
_MOST_FIRMS, _MOST_PLACES = 6, 8
_OURS, _BENCHMARK = "This result", "Competitive market"


def prices_section(result: Equilibrium, competitive: Floats | None) -> str:
    """`competitive` has the prices by period and bus if every firm took prices."""
    case, runs = result._tables, {_OURS: zone_prices(result)}
    if competitive is not None:
        runs[_BENCHMARK] = zone_prices(result, competitive)
    table, kind = _price_table(result, runs), runs[_OURS].columns.name
    tables, several = html.Collected(_ROWS), len(result.prices) > 1
    tables.table(f"Prices by {kind}, {price_unit(case)}", table, table.columns[0], both_ends=True)
    tables.table(f"Energy by {kind}, MWh", zone_energy(result), by="consumption")

    about = []
    if not result.schedule and len(runs[_OURS].columns) < result.prices.shape[1]:
        about.append("A zone's price in a period is that of its buses, weighted by consumption.")
    if several:
        about.append(
            f'In the table, a mean price "by hours" is {weighted_by(case)}. One "by consumption" '
            f"is weighted by the {kind}'s consumption in this result."
        )
    if competitive is not None:
        zonal = ", in the same zones" * bool(result.schedule)
        about.append(f"The competitive market is the same case with every firm at cost{zonal}.")
    chart = _price_chart(result, runs) if several else ""
    return html.section("Prices", html.paragraph(about), chart, *tables)


def _price_table(result: Equilibrium, runs: dict[str, pd.DataFrame]) -> pd.DataFrame:
    means = {run: zone_means(result, prices) for run, prices in runs.items()}
    columns: dict[str, pd.Series] = {}
    ways = ("price by hours", "price by consumption") if len(result.prices) > 1 else ("price",)
    for way, name in enumerate(ways):
        columns[name] = ours = means[_OURS][way]
        if _BENCHMARK in means:
            base = means[_BENCHMARK][way]
            columns[name.replace("price", "competitive")] = base
            above = 100 * ratio((ours - base).round(8).to_numpy(), base.to_numpy().clip(0.0))
            columns[name.replace("price", "% above")] = pd.Series(above, ours.index)
    if len(ways) > 1:
        columns["highest price"] = runs[_OURS].max()
    return pd.DataFrame(columns).dropna(how="all")


def _price_chart(result: Equilibrium, runs: dict[str, pd.DataFrame]) -> str:
    case, prices = result._tables, runs[_OURS].dropna(axis=1, how="all")
    if prices.empty:
        return ""
    order = period_mean(case, prices - runs.get(_BENCHMARK, 0.0)).nlargest(MOST_PANELS).index
    shown = prices.columns[prices.columns.isin(order)]
    panels = {zone: pd.DataFrame({run: t[zone] for run, t in runs.items()}) for zone in shown}
    label = f"Price, {per_mwh(case.settings.currency)}"
    plot = against_time(panels, label, case.weighted_hours, benchmarks=[_BENCHMARK])
    caption = "The price against time." + " All panels have one scale." * (len(shown) > 1)
    if len(shown) < prices.shape[1]:
        which = "most above the competitive one" if _BENCHMARK in runs else "highest"
        caption += f" They show the {len(shown)} of {prices.shape[1]:,} whose price is {which}."
    return html.drawn(flagged(plot, result), caption + _in_turn(result))


def _in_turn(result: Equilibrium) -> str:
    return " The scenarios follow each other." * result._tables.is_uncertain


def markups_section(result: Equilibrium) -> str:
    if result.markups.empty:
        return ""
    case, tables, chart = result._tables, html.Collected(_ROWS // 2), ""
    about = [
        "A firm's mark-up is the price at its bus, less what a further MWh there is worth to it. "
        "It is 0 in a competitive market, and below 0 for a firm that has sold more than it makes."
    ]
    by_firm = result.markups.T.groupby(level=0, sort=False).mean().T
    if len(result.prices) > 1:
        largest = period_mean(case, by_firm).abs().nlargest(_MOST_FIRMS).index
        lines = by_firm[sorted(largest)].assign(**{_BENCHMARK: 0.0})
        label = f"Mark-up, {per_mwh(case.settings.currency)}"
        plot = against_time({"": lines}, label, case.weighted_hours, benchmarks=[_BENCHMARK])
        caption = "Each firm's mark-up against time, as a plain mean over its buses."
        if len(largest) < by_firm.shape[1]:
            caption += f" It shows the {len(largest)} largest of {by_firm.shape[1]:,}."
        chart = html.drawn(flagged(plot, result), caption + _in_turn(result))
        about.append(f"The table has means, {weighted_by(case)}.")
    table = markups_of(result).rename(columns={"markup": "mark-up"})
    title = f"Mark-ups, {price_unit(case)}, and the elasticity that each firm acts on"
    if len(table) > _ROWS // 2:
        table = table.sort_values("mark-up", ascending=False, kind="stable").reset_index("bus")
        table, title = table[~table.index.duplicated()], f"{title}, where its mark-up is highest"
    tables.table(title, table, by="mark-up")
    return html.section("Mark-ups", html.paragraph(about), chart, *tables)


def withheld_findings(found: Withheld) -> Iterator[str]:
    if found.unlimited:
        yield (
            f"The case gives no capacity for {listing(found.unlimited, 3)}, so what is withheld "
            "there cannot be counted."
        )
    if found.plants.empty:
        return
    mwh = found.plants["withheld"]
    firms, plants = (mwh.groupby(level=k).sum().sort_values(ascending=False) for k in (0, 1))
    digits = 0 if mwh.sum() >= 100 else 2
    yield (
        f"Strategic firms withhold {mwh.sum():,.{digits}f} MWh whose marginal cost is below these "
        f"prices. {firms.index[0]} withholds {firms.iloc[0] / mwh.sum():.0%} of that. The plants "
        f"that withhold most are {listing(plants.index[:3])}."
    )


def withheld_section(result: Equilibrium, found: Withheld | None) -> str:
    if found is None:
        parts = [html.tag("p", "This needs the user's own players. Pass them with --players.")]
    elif not result._firm_totals["conduct"].any():
        parts = [html.tag("p", "No firm is strategic, so no capacity is withheld.")]
    elif found.plants.empty:
        lead = "By the following definition, no capacity is counted as withheld."
        parts = [html.paragraph([lead, DEFINITION, *found.notes])]
    else:
        withheld_tables(tables := html.Collected(_ROWS), found)
        chart = _withheld_chart(result, found) if len(found.mw) > 1 else ""
        parts = [html.paragraph([DEFINITION, *found.notes]), chart, *tables]
    return html.section("Withheld capacity", *parts)


def _withheld_chart(result: Equilibrium, found: Withheld) -> str:
    mwh, zone = found.plants["withheld"], found.plants["zone"].to_numpy()
    firm = mwh.index.get_level_values(0)
    by_firm = mwh.groupby(firm).sum().sort_values(ascending=False)
    named = sorted(by_firm.index[: _MOST_FIRMS - (len(by_firm) > _MOST_FIRMS)])
    order = [*named, "(other firms)"] if len(by_firm) > len(named) else named
    mw = found.mw.T.groupby([zone, np.where(firm.isin(named), firm, order[-1])]).sum().T
    zones = mwh.groupby(zone).sum().nlargest(_MOST_PLACES).index
    panels = {own: mw[own].reindex(columns=order, fill_value=0.0) for own in zones}
    plot = against_time(panels, "Withheld, MW", result._tables.weighted_hours, stacked=True)
    caption = "Who withholds where and when. The firms are stacked"
    caption += ", and the panels have one scale" * (len(zones) > 1) + "."
    if len(zones) < (count := len(set(zone))):
        caption += f" They show the {len(zones)} of {count:,} places where most is withheld."
    return html.drawn(flagged(plot, result), caption + _in_turn(result))

"""The market screens, for a terminal or a page."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from gridnash.report import html
from gridnash.report.layout import Page, Tables, in_words, titled
from gridnash.results import Equilibrium
from gridnash.studies.screens.evidence import Evidence, structure_findings
from gridnash.studies.screens.structure import of_result
from gridnash.studies.screens.thresholds import Thresholds

_ROWS = 60
_HEADERS = {
    "load": "load, MW",
    "capacity": "capacity, MW",
    "imports": "imports, MW",
    "lowest_rsi": "lowest RSI",
    "lowest_rsi3": "lowest index",
    "hours_below": "hours below threshold",
    "share": "share, %",
    "uncommitted_share": "uncommitted share, %",
    "share_of_hours": "% of observed hours",
    "gap": "gap, MWh",
}


def title_of(found: Evidence) -> str:
    return titled(found.name, "market screens")


def _shown(table: pd.DataFrame) -> pd.DataFrame:
    """With headers as words, shares in per cent, and whole hours as such."""
    table = table.drop(columns="share_below", errors="ignore")
    for name in table.columns:
        if "share" in name:
            table[name] = 100 * table[name]
        elif name.startswith("hours") and (table[name] % 1 == 0).all():
            table[name] = table[name].astype(int)
    if "fails" in table:
        table["fails"] = np.where(table["fails"] > 0, "yes", "no")
    return table.rename(columns=lambda name: _HEADERS.get(name, in_words(name)))


def screens_tables(page: Tables, tables: Mapping[str, pd.DataFrame]) -> None:
    def show(title: str, name: str, by: str, ascending: bool = False) -> None:
        if name in tables and by in tables[name]:
            ranked = tables[name].sort_values(by, ascending=ascending, kind="stable")
            page.table(title, _shown(ranked))

    show("Zones, from the lowest RSI; MW and HHI are means by hours", "zones", "lowest_rsi", True)
    show("Firms, from the lowest RSI; shares are means by hours", "firms", "lowest_rsi", True)
    show("Three pivotal suppliers, from the most hours failed", "limits", "hours_failed")
    if "hhi_change" in tables.get("delivered_price", ()):
        show("Delivered price test, from the largest change", "delivered_price", "hhi_change")
    else:
        show("Delivered price test, from the highest HHI", "delivered_price", "hhi")
    show("Output gap, from the largest", "gaps_by_plant", "gap")


def print_screens(found: Evidence, rows: int) -> None:
    page = Page(rows)
    page.line(title_of(found), "bold")
    for sentence in found.findings:
        page.line(sentence)
    screens_tables(page, found.tables)
    page.heading("Method")
    for subject, text in found.basis.items():
        page.line(f"{subject}: {text}")
    page.notes(found.notes)


def screens_page(found: Evidence) -> Iterator[str]:
    warnings = [note for note in found.notes if note.startswith("Warning")]
    yield html.section("Findings", html.items([*warnings, *found.findings]))
    yield html.section("Method", html.facts("", found.basis))
    yield html.section("The residual supply index", _chart(found.tables["concentration"]))
    screens_tables(tables := html.Collected(_ROWS), found.tables)
    yield html.section("Tables", *tables)
    yield html.section("Notes", html.items(note for note in found.notes if note not in warnings))


def _chart(concentration: pd.DataFrame) -> str:
    from gridnash.plots.periods import MOST_PANELS, against_time

    zones, periods = (pd.Index(concentration[c].unique(), dtype=str) for c in ("zone", "period"))
    lowest = concentration["lowest_rsi"].to_numpy().reshape(len(periods), len(zones))
    rsi = pd.DataFrame(np.where(np.isinf(lowest), np.nan, lowest), periods, zones)
    shown = rsi.min().dropna().nsmallest(MOST_PANELS).index
    if len(periods) < 2 or shown.empty:
        return ""
    line = "Pivotal below this"
    panels = {zone: pd.DataFrame({"Lowest RSI": rsi[zone], line: 1.0}) for zone in shown}
    caption = "The lowest RSI of any firm against time. All panels have one scale."
    if len(shown) < len(zones):
        caption += f" They show the {len(shown)} tightest of {len(zones):,} zones."
    return html.drawn(against_time(panels, "RSI", benchmarks=[line]), caption)


def screens_section(result: Equilibrium) -> str:
    """For a result's page: the screens of its case that need no costs."""
    given = Thresholds()
    if (structure := of_result(result)) is None or (firms := structure.firms()).empty:
        return ""
    zones = structure.zones(given.allowed_share)
    screens_tables(tables := html.Collected(_ROWS // 2), {"zones": zones, "firms": firms})
    findings = html.items(structure_findings(zones, firms, given))
    method = html.facts("", given.of_structure())
    return html.section(
        "Screens",
        findings,
        *tables,
        method,
        html.tag("p", "The command gridnash screens has further tests."),
    )

"""A study's tables, for a terminal or a page."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from gridnash.errors import listing
from gridnash.report import findings
from gridnash.report import study_details as details
from gridnash.report.layout import Page, Tables, spaced, titled
from gridnash.studies.second_design import second_design
from gridnash.studies.study import Study, rows_at

TITLES = {
    "sweep": "sweep",
    "merger": "merger",
    "screen": "merger screen",
    "designs": "market designs",
}
_SHARES = ["consumer_surplus", "producer_surplus", "congestion_rent", "other_surplus", "welfare"]

_IN_A_TERMINAL = ("Design", "Period", "Elasticity", "Forward contracts", "Cost savings")
_PLACED = re.compile(r"(In [\w-]+: )?(?:At (.+?): )?(Warning: .*)", re.DOTALL)
# Warnings that agree in this many characters differ only in their names and figures.
_ALIKE = 40


def title_of(study: Study) -> str:
    parties = f" of {study.inputs['merged'].iloc[-1]}" if study.kind == "merger" else ""
    return titled(study.name, TITLES[study.kind] + parties)


def print_study(study: Study, rows: int) -> None:
    page = Page(rows)
    page.line(title_of(study), "bold")
    for sentence in findings.of_study(study):
        if study.kind == "merger":
            page.line("")
        page.line(sentence)
    study_tables(page, study)
    if study.kind == "merger" and not study.assumptions.empty:
        page.heading("Assumptions (the page from `gridnash report` has them all)")
        for subject, text in study.assumptions["statement"].filter(_IN_A_TERMINAL).items():
            page.line(f"{subject}: {text}")
    page.notes([*(each_once(study.notes) if rows else study.notes), *failures(study, rows)])


def each_once(notes: Sequence[str]) -> list[str]:
    """A warning that recurs at several points is given at the first of them."""
    groups: dict[object, tuple[str, list[str]]] = {}
    for note in notes:
        match = _PLACED.fullmatch(note)
        key = (match[1], match[3][:_ALIKE]) if match and match[2] else note
        if key in groups and match:
            groups[key][1].append(match[2])
        groups.setdefault(key, (note, []))
    return [
        note + (f" The like holds at {listing(others, 4)}." if others else "")
        for note, others in groups.values()
    ]


def failures(study: Study, most: int) -> list[str]:
    return [f"At {point}: {why}" for point, why in study.failures.items()][: most or None]


def designs_of(study: Study) -> dict[str, Study]:
    """The study in each of its designs, by the words that follow a title."""
    if not (added := second_design(study)):
        return {"": study}
    suffix = f" in {added[0]}"

    def own(table: pd.DataFrame) -> pd.DataFrame:
        return table[[name for name in table.columns if not name.endswith(suffix)]]

    first = replace(study, totals=own(study.totals), withheld=own(study.withheld))
    return {"": first, suffix: added[1]}


def study_tables(page: Tables, study: Study) -> None:
    """Of a second design, a terminal gets only the totals, the prices and the statuses."""
    if not study.concentration.empty:
        details.hhi_tables(page, study)
        details.remedies_table(page, study, in_full=False)
    for suffix, own in designs_of(study).items():
        if study.zones.empty:
            _figures(page, own, suffix)
        else:
            details.totals_table(page, own, suffix)
            details.zone_prices_table(page, own, suffix)
        if not (suffix or study.zones.empty):
            details.variants_table(page, own)
            details.screens_table(page, own)
            details.withheld_table(page, own, suffix)
            details.profits_table(page, own, suffix)
        if study.kind == "designs":
            _losses_by_bus(page, own)
        first_stage_table(page, own)
        status_table(page, own, suffix)


def status_table(page: Tables, study: Study, suffix: str) -> None:
    if "gain" not in study.totals:
        return
    found = study.totals["equilibria"].map("{:,.0f}".format, na_action="ignore").fillna("-")
    columns = {"status": study.statuses["status"], "gain left": study.totals["gain"]}
    table = pd.DataFrame(columns | {"most equilibria in a period": found})
    page.table(f"Status{suffix}", table, by="gain left")


def _figures(page: Tables, study: Study, suffix: str) -> None:
    totals = study.totals
    shares = [name for name in _SHARES if name != "other_surplus" or totals[name].fillna(0).any()]
    if study.kind == "screen":
        changes = ["price", "consumer_surplus", "merged_profit", "welfare", "static_hhi"]
        table = totals[[f"{name}_change" for name in changes]].iloc[1:].rename_axis("pair")
        page.table(
            "Changes, from the largest rise in price", spaced(table.set_axis(changes, axis=1))
        )
        return
    policy = [name for name in totals.columns if " of " in name or name == "unserved"]
    policy += ["redispatch_cost"] if "redispatch_cost" in totals else []
    policy = [name for name in policy if totals[name].fillna(0).any()]
    table = spaced(totals[["price", "consumption", *shares, "hhi", *policy]])
    if study.kind == "sweep":
        named = study.inputs.shape[1] > 2 or study.inputs.isna().any(axis=None)
        page.table(
            "Totals", table.rename_axis("scenario" if named else ", ".join(study.inputs.columns))
        )
        return
    page.table(f"Totals{suffix}", table)
    points = study._solved_totals.index
    for title, frame, column in (
        ("Prices", study.buses, "price"),
        ("Profits", study.firms, "profit"),
    ):
        if len(points) > 1 and len(wide := _beside(frame, points, column)):
            page.table(title + suffix, wide, by=wide.columns[2])


def first_stage_table(page: Tables, study: Study) -> None:
    if "chosen" in study.firms and study.kind != "sweep":
        points = study._solved_totals.index
        chosen = {point: rows_at(study.firms, point)["chosen"].dropna() for point in points}
        page.table("Chosen in the first stage, MW", pd.DataFrame(chosen).rename_axis("firm"))


def _losses_by_bus(page: Tables, study: Study) -> None:
    losses = -study.buses["consumer_surplus_change"].unstack("point", sort=False).iloc[:, 1:]
    if not (losses := losses[losses.any(axis=1)].rename_axis(columns=None)).empty:
        page.table("What consumers lose, by bus", losses, by=losses.columns[0])


def _beside(frame: pd.DataFrame, points: pd.Index, column: str) -> pd.DataFrame:
    """The first point's values, and then each other point's with their change."""
    columns: dict[str, pd.Series] = {}
    for number, point in enumerate(points):
        rows = rows_at(frame, point)
        columns[point] = rows[column]
        if number:
            title = f"change {point}" if point.startswith("after") else f"change in {point}"
            columns[title] = rows[f"{column}_change"]
    return pd.concat(columns, axis=1, sort=False).rename_axis(frame.index.names[1:2])

"""The sections of a study's page. They need only what the study stores."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import pandas as pd

from gridnash import plots
from gridnash.calibration.wording import CALIBRATED
from gridnash.errors import listing
from gridnash.plots.canvas import on_one_scale
from gridnash.plots.study_periods import over_time, withheld_over_time, zones_over_time
from gridnash.report import findings, html
from gridnash.report import study_details as details
from gridnash.report.study import (
    designs_of,
    each_once,
    failures,
    first_stage_table,
    status_table,
    study_tables,
)
from gridnash.results.understatement import LEAD
from gridnash.studies.merger_terms import UNLISTED_BUYER
from gridnash.studies.screens.thresholds import Thresholds
from gridnash.studies.study import Study, rows_at

_ROWS = 25
# The zones, the plants divested and the variants are what is filed, so few are left out.
_MANY_ROWS = 100
_MOST_CHARTED = 5

_Designs = Mapping[str, Study]
"""By the words that follow a title: none for the study's own design, " in NAME" for a second."""


def subtitle_of(study: Study) -> str:
    points = study.inputs.index
    if study.kind != "merger":
        return f"{len(points):,} points: {listing(points, 8)}."
    remedies = f", and with each remedy: {listing(points[2:], 8)}" if len(points) > 2 else ""
    return f"The market is solved before and after the merger{remedies}."


def study_sections(study: Study) -> Iterator[str]:
    doubts = [note for note in study.notes if LEAD in note or note.startswith(UNLISTED_BUYER)]
    doubts = each_once(doubts) if study.kind == "merger" else doubts
    yield html.section("Findings", html.items([*findings.of_study(study), *doubts]))
    if not study.concentration.empty:
        yield from _of_merger(study)
    yield html.section("Assumptions", html.facts("", _assumptions(study)))
    designs = designs_of(study)
    if study.zones.empty:
        yield from _in_brief(study, designs)
    else:
        yield from _in_detail(study, designs)
    yield html.section("Notes", html.items([*study.notes, *failures(study, _ROWS)]))


def _assumptions(study: Study) -> dict[str, str]:
    """Those of a second design follow the first's, where they differ."""
    if study.assumptions.empty:
        return {"Not stored": "This study was stored without its assumptions. Run it again."}
    found = {}
    for subject, (own, *others) in zip(
        study.assumptions.index, study.assumptions.to_numpy(), strict=True
    ):
        found[subject] = own
        for column, text in zip(study.assumptions.columns[1:], others, strict=True):
            if text != own and isinstance(text, str) and text:
                more = "Second design" if subject == "Design" else ""
                found[more or subject + column.removeprefix("statement")] = text
    if fits := [note for note in study.notes if note.startswith(CALIBRATED)]:
        found["Calibration"] = " ".join(fits)
    return found


def _of_merger(study: Study) -> Iterator[str]:
    tables = html.Collected(_MANY_ROWS)
    details.hhi_tables(tables, study)
    details.shares_tables(tables, study)
    about = "Net imports belong to no firm, and a cartel counts as one. The assumptions say more."
    yield html.section("Concentration", *tables, html.tag("p", about))
    details.screens_table(tables := html.Collected(_ROWS), study)
    method = html.facts("", Thresholds().of_structure())
    yield html.section("Screens", *tables, method * any(tables))
    details.remedies_table(tables := html.Collected(0), study, in_full=True)
    yield html.section("Remedies", *tables)
    details.variants_table(tables := html.Collected(_MANY_ROWS), study)
    yield html.section("Does the finding survive?", *tables)


def _in_brief(study: Study, designs: _Designs) -> Iterator[str]:
    if study.kind == "sweep":
        caption = (
            "The mean price, weighted by consumption, and who gets what over all the hours. "
            "A gap is a point with no result."
        )
        yield html.section("The sweep", html.drawn(plots.sweep(study), caption))
    else:
        yield html.section("Prices", *_price_changes(designs))
        yield html.section("Who gains and who pays", *_welfare(designs))
    study_tables(tables := html.Collected(_MANY_ROWS if study.kind == "sweep" else _ROWS), study)
    about = (
        "A point's mean price is weighted by consumption, and a bus's by hours. Energy, in MWh, "
        "and money are for all the hours."
    )
    yield html.section("Tables", html.tag("p", about), *tables)


def _in_detail(study: Study, designs: _Designs) -> Iterator[str]:
    several = len(rows_at(study.periods, study.totals.index[0])) > 1
    charts = _price_changes(designs)
    if several:
        caption = "The price in each period, weighted by the buses' consumption."
        charts.append(html.drawn(over_time(_named(designs), "price"), caption + _caveats(designs)))
    if several and (by_zone := zones_over_time(study)) is not None:
        caption = "The prices of the zones whose mean price changes most, up to eight of them."
        charts.append(html.drawn(by_zone, caption))
    yield html.section("Prices", *_tables(designs, details.zone_prices_table), *charts)
    yield html.section(
        "Who gains and who pays",
        *_tables(designs, details.totals_table),
        *_welfare(designs),
    )
    caption = (
        "The price less the marginal cost at which strategic firms offer their plants, weighted "
        "by those plants' output."
    )
    charts = (
        [html.drawn(over_time(_named(designs), "markup"), caption + _caveats(designs))]
        if several
        else []
    )
    first_stage_table(chosen := html.Collected(_ROWS), study)
    tables = _tables(designs, details.markups_table, status_table, rows=_ROWS)
    yield html.section("Mark-ups", *charts, *tables, *chosen)
    yield html.section("Who withholds which plants", *_withholding(designs, several))
    tables = _tables(designs, details.zone_tables, details.profits_table, rows=_ROWS)
    yield html.section("Tables by zone and by firm", *tables)


def _withholding(designs: _Designs, several_periods: bool) -> Iterator[str]:
    if all(details.withholding(study).empty for study in designs.values()):
        yield html.tag("p", "No capacity that can be counted is withheld. See the assumptions.")
        return
    yield html.tag("p", "A plant is withheld while it is idle at a price above its marginal cost.")
    if several_periods:
        caption = f"The capacity that is withheld in each period, by zone.{_caveats(designs)}"
        yield html.drawn(withheld_over_time(_named(designs)), caption)
    tables = html.Collected(_ROWS)
    for suffix, study in designs.items():
        details.withheld_table(tables, study, suffix)
        points = study._solved_totals.index
        for point in points[:2] if study.kind == "merger" else points:
            details.withheld_at(tables, study, point, suffix)
    yield from tables


def _tables(designs: _Designs, *adders: Callable[..., None], rows: int = _MANY_ROWS) -> list[str]:
    tables = html.Collected(rows)
    for add in adders:
        for suffix, study in designs.items():
            add(tables, study, suffix)
    return tables


def _named(designs: _Designs) -> dict[str, Study]:
    """By the design's name, which opens the statement on it."""
    first = designs[""].assumptions.get("statement", pd.Series(dtype=str)).get("Design", "")
    own = first.partition(". ")[0]
    return {suffix.removeprefix(" in ") or own: study for suffix, study in designs.items()}


def _caveats(designs: _Designs) -> str:
    """For a chart of both designs. It flags only the first design's points itself."""
    unsettled = [suffix for suffix, study in designs.items() if suffix and len(study._with_gains)]
    text = "".join(f" Not all points{suffix} are equilibria." for suffix in unsettled)
    return text + _left_out(designs[""])


def _left_out(study: Study) -> str:
    many = study.kind != "screen" and len(study.totals) > _MOST_CHARTED
    return " The charts may leave out the last points, which the tables have." if many else ""


def _price_changes(designs: _Designs) -> list[str]:
    of = "weighted by consumption" if designs[""].kind == "screen" else "by bus, weighted by hours"
    return _compared(designs, plots.price_changes, "y", f"The change in the mean price, {of}")


def _welfare(designs: _Designs) -> list[str]:
    return _compared(designs, plots.welfare, "x", "The change in each surplus, for all the hours")


def _compared(designs: _Designs, plot: Callable[[Study], Any], axis: str, what: str) -> list[str]:
    figures = {name: plot(study) for name, study in _named(designs).items()}
    more = _left_out(designs[""])
    if len(figures) == 1:
        return [html.drawn(figure, f"{what}.{more}") for figure in figures.values()]
    on_one_scale(list(figures.values()), axis)
    shared = "Both designs have one scale."
    return [
        html.drawn(figure, f"{what}, in {name or 'the first design'}. {shared}{more}")
        for name, figure in figures.items()
    ]

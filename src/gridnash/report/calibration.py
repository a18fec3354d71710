"""A calibration, for a terminal or a page."""

from collections.abc import Iterator

import pandas as pd

from gridnash.calibration.record import FITTED, HELD_OUT, Calibration
from gridnash.report import html
from gridnash.report.layout import Page, Tables, titled

_HEADERS = {"rmse": "RMSE", "mean_error": "mean error", "cournot": "Cournot"}
_WEIGHTS = (
    "Means are weighted by hours × weight, and each bus, zone or firm counts once. The mean error "
    "ignores signs, and the bias is the run less the observation."
)


def title_of(found: Calibration) -> str:
    return titled(found.case.name, f"calibration of {found.fit}")


def print_calibration(found: Calibration, rows: int) -> None:
    page = Page(rows)
    page.line(title_of(found), "bold")
    for sentence in (*found.findings, *_warnings(found)):
        page.line(sentence)
    calibration_tables(page, found)
    page.heading("Basis")
    for item, text in found.basis.items():
        if item not in ("Means", "Beliefs", "Bias", "Input"):
            page.line(f"{item}: {text}")
    page.line(_WEIGHTS)
    page.notes([note for note in found.notes if note not in _warnings(found)])


def _warnings(found: Calibration) -> list[str]:
    return [note for note in found.notes if note.startswith("Warning")]


def calibration_tables(page: Tables, found: Calibration, with_fitted: bool = False) -> None:
    """The errors are those of the held-out periods, if there are any."""
    estimates = found.estimates.rename_axis(f"{found.fit} of")
    page.table(found.fit.capitalize(), estimates.drop(columns="firms"))
    kinds = found.errors.index.unique("periods")
    for periods in kinds if with_fitted else kinds[:1]:
        where = {HELD_OUT: "in the held-out periods", FITTED: "in the fitted periods"}[periods]
        for quantity in found.errors.xs(periods).index.unique("quantity"):
            errors, series = (
                pd.DataFrame(table.xs(periods).xs(quantity)).rename(columns=_HEADERS)
                for table in (found.errors, found.series)
            )
            unit = series["unit"].iloc[0]
            errors = errors.drop(columns="unit").rename(index=_HEADERS)
            page.table(f"Errors of the {quantity}s {where}, {unit}", errors)
            page.table(f"Mean {quantity}s {where}, {unit}", series.drop(columns="unit"), by="RMSE")


def calibration_page(found: Calibration, rows: int) -> Iterator[str]:
    from gridnash.plots.calibration import fitted_prices, ranges

    yield html.section("Findings", html.items([*found.findings, *_warnings(found)]))
    yield html.section("Basis", html.facts("", found.basis))
    caption = f"Each dot is the fitted {found.fit}, and each line is the range that the data allow."
    yield html.section("Estimates", html.drawn(ranges(found), caption))
    if len(found.prices) > 1:
        caption = (
            "The plain mean over the buses or zones that were observed in each period. The fit "
            "saw no observation of a shaded period."
        )
        yield html.section("Prices", html.drawn(fitted_prices(found), caption))
    calibration_tables(tables := html.Collected(rows), found, with_fitted=True)
    yield html.section("Tables", html.tag("p", _WEIGHTS), *tables)
    yield html.section("Notes", html.items(n for n in found.notes if n not in _warnings(found)))

"""A comparison, for a terminal or a page."""

import pandas as pd

from gridnash.errors import listing
from gridnash.report.findings import best_points
from gridnash.report.layout import Page, Tables
from gridnash.studies.comparison import Comparison

_HEADERS = {"mean_error": "mean", "max_error": "largest", "rmse": "RMSE", "a": "A", "b": "B"}


def print_comparison(comparison: Comparison, rows: int) -> None:
    page = Page()
    for sentence in best_points(comparison):
        page.line(sentence)
    comparison_tables(page, comparison, rows)
    _print_unmatched(page, comparison.unmatched, rows)
    page.notes(comparison.notes)


def comparison_tables(page: Tables, comparison: Comparison, rows: int) -> None:
    page.table(
        "Absolute errors, and the bias of A over B, with unweighted means",
        _readable(comparison.quantities),
    )
    for name in comparison.quantities.query("max_error > 0 or gaps > 0").index:
        for kind, table in (("objects", comparison.objects), ("times", comparison.times)):
            worst = table.loc[name].query("max_error > 0 or gaps > 0").iloc[: rows or None]
            shown = _readable(worst.drop(columns=["compared", "rmse", "bias"]))
            page.table(f"{name}: the worst {kind}", shown)


def _print_unmatched(page: Page, unmatched: pd.DataFrame, rows: int) -> None:
    if len(unmatched):
        page.heading("Not matched")
    # Most quantities lack the same times, so those that lack the same things share a line.
    lines: dict[tuple[str, str, str], list[str]] = {}
    owner = unmatched["quantity"].mask(unmatched["kind"] == "quantity", "")
    for (name, kind, side), rest in unmatched.groupby([owner, "kind", "only_in"], sort=False):
        shown = listing(rest["name"], 6 if rows else len(rest))
        lines.setdefault((str(kind), str(side), shown), []).append(str(name))
    for (kind, side, shown), names in lines.items():
        what = "Quantities" if kind == "quantity" else f"{kind.title()}s of {listing(names, 3)}"
        page.line(f"{what} only in {side}: {shown}")


def print_verdict(comparison: Comparison, tolerance: float, failures: list[str]) -> None:
    page, count = Page(), comparison.quantities["compared"].sum()
    passed = f"Passed: the {count:,} values compared agree within {tolerance:g}."
    page.heading("Failed." if failures else passed)
    left = comparison.unmatched.query("only_in == 'B'")["kind"].unique()
    if len(left) and not failures:
        page.line(f"That is only part of B: see each {' and '.join(left)} that was not matched.")
    if comparison.notes and not failures:
        page.line("The notes above say what was not read, or was assumed.")
    for failure in failures:
        page.line(failure)


def _readable(table: pd.DataFrame) -> pd.DataFrame:
    """Errors span many orders of size, so each number has its own digits."""
    shown = table.drop(columns=[c for c in ("unit", "gaps") if c in table and not any(table[c])])
    for name in table.select_dtypes(float).columns:
        digits = 7 if name in ("a", "b", "correlation") else 4
        shown[name] = ["-" if pd.isna(value) else f" {value:z.{digits}g}" for value in table[name]]
    return shown.rename(columns=_HEADERS)

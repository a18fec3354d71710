"""Print the derivatives of an equilibrium."""

import pandas as pd

from gridnash.case import Case
from gridnash.report.layout import Page, titled
from gridnash.results.assumptions import weighted_by
from gridnash.studies.sensitivity import Sensitivity
from gridnash.studies.summary import period_mean


def print_sensitivity(case: Case, found: Sensitivity, subject: str, rows: int) -> None:
    page = Page(rows)
    page.line(titled(case.name, f"the change for each unit that {subject} rises"), "bold")
    if len(found.prices) > 1:
        weights = weighted_by(case._checked())
        page.line(f"Prices and MW are means over the periods that have a derivative, {weights}.")
    tables = {"Prices": found.prices, "Generators, MW": found.generation, "Flows, MW": found.flows}
    for title, table in tables.items():
        page.table(
            title, period_mean(case._checked(), table).round(8).to_frame("change"), by="change"
        )
    page.table("Profits", found.profits.round(8).to_frame("change"), by="change")
    kinks = pd.DataFrame({"period": list(found.kinks), "cause": list(found.kinks.values())})
    title = f"Kinks, where the two sides differ: {len(kinks):,}"
    page.table(title, kinks.head(rows or len(kinks)).set_index("period"))

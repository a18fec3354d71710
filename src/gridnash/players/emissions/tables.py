"""The tables of pollutants, emission rates and free permits."""

from math import inf

import numpy as np

from gridnash.components import CaseData, Number, Report, Table, Text, sum_by


def _check_allowances(case: CaseData, report: Report) -> None:
    if not case.has("allowances"):
        return
    report.unknown_firms("allowances")
    if (pollutant := case.positions("allowances", "pollutant")).min() >= 0:
        cap, given = case.numbers("pollutants", "cap"), case.numbers("allowances", "quantity")
        report("allowances", np.isinf(cap[pollutant]), "its pollutant has no cap, so no permits")
        total = sum_by(given, pollutant, len(cap))
        report(
            "pollutants",
            (total > 0) & (total > cap + 1e-12 * abs(cap)),
            lambda pick: f"its allowances, {pick(total):,.12g} t, are more than its cap",
        )


TABLES = {
    "pollutants": Table(
        "What plants emit. A cap over a region or a sector is a pollutant of its own.",
        (
            Number("cap", "t", "The permits for all the periods together.", inf, ties=True),
            Number("tax", "per t", "Paid on top of any permit.", 0.0, varies=True),
        ),
    ),
    "emissions": Table(
        "The plants' emission rates.",
        (),
        key=Text("generator", "The plant.", required=True, refers_to="generators"),
        wide=("pollutants", Number("a pollutant's name", "t per MWh", "What it emits.", 0.0)),
    ),
    "allowances": Table(
        "Permits that firms get for nothing. The rest are auctioned.",
        (
            Text("firm", "The holder.", required=True),
            Text("pollutant", "What they permit.", required=True, refers_to="pollutants"),
            Number("quantity", "t", "How many.", required=True, least=0),
        ),
        key=None,
        rules=[_check_allowances],
    ),
}

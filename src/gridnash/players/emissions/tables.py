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
        "The pollutants that plants emit, such as CO2. To cap only a region or a sector, give it "
        "a pollutant of its own.",
        (
            Number(
                "cap",
                "t",
                "The number of permits, which caps the emissions of all the periods together.",
                inf,
                ties=True,
            ),
            Number(
                "tax",
                "per t",
                "A tax on emissions, or a fixed carbon price. It is paid on top of any permit.",
                0.0,
                varies=True,
            ),
        ),
    ),
    "emissions": Table(
        "The plants' emission rates.",
        (),
        key=Text(
            "generator", "The plant that the row belongs to.", required=True, refers_to="generators"
        ),
        wide=(
            "pollutants",
            Number(
                "a pollutant's name",
                "t per MWh",
                "How much of this pollutant the plant emits.",
                0.0,
            ),
        ),
    ),
    "allowances": Table(
        "The permits that firms get for free. All other permits are auctioned.",
        (
            Text("firm", "The firm that gets the permits.", required=True),
            Text(
                "pollutant",
                "The pollutant that the permits are for.",
                required=True,
                refers_to="pollutants",
            ),
            Number("quantity", "t", "The number of permits.", required=True, least=0),
        ),
        key=None,
        rules=[_check_allowances],
    ),
}

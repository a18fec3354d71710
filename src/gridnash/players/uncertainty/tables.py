"""The table of scenarios, and the columns that uncertainty adds to other tables."""

from math import inf

import numpy as np

from gridnash.components import CaseData, Number, Report, Table, Text

# Probabilities that miss 1 by no more than this were rounded, as 0.3333 is.
_ROUNDED = 1.001e-4


def _check_probabilities(case: CaseData, report: Report) -> None:
    if not case.has("scenarios"):
        return
    given = case.numbers("scenarios", "probability")
    report("scenarios", given == 0, "its probability must be above 0; leave it out")
    if report.sound("scenarios").all() and abs(given.sum() - 1) > _ROUNDED:
        last = np.arange(len(given)) == len(given) - 1
        report("scenarios", last, f"the probabilities add up to {given.sum():.10g}, and not to 1")


def _check_periods(case: CaseData, report: Report) -> None:
    if not case.has("scenarios"):
        return
    named = case.frames["periods"]["scenario"]
    none = (named == "").to_numpy()
    report("periods", none, "it is in no scenario; name one in the column scenario")
    if none.any() or not named.isin(case.names("scenarios")).all():
        return
    report("scenarios", ~case.names("scenarios").isin(named), "no period names it as its scenario")
    if len(named):
        resumes = case.opens & named.duplicated().to_numpy()
        report("periods", resumes, "the periods of its scenario must follow each other")


def _check_cartels(case: CaseData, report: Report) -> None:
    if not (members := (cartel := case.frames["firms"]["cartel"].to_numpy()) != "").any():
        return
    _, first, group = np.unique(cartel, return_index=True, return_inverse=True)
    for column in ("risk_aversion", "risk_tail"):
        values = case.numbers("firms", column)
        differs = members & (abs(values - values[first[group]]) > 0)
        report("firms", differs, f"a cartel acts as one, so its members need the same {column}")


TABLES = {
    "scenarios": Table(
        "The futures that may come about after firms have built. Each scenario has its own "
        "periods, and totals are expectations.",
        (
            Number(
                "probability",
                "",
                "How likely the scenario is. The probabilities must add up to 1.",
                least=0,
                most=1,
                out_of_range="write 0.3 for 30 %",
            ),
        ),
        rules=[_check_probabilities, _check_periods, _check_cartels],
    )
}

COLUMNS = {
    "periods": [
        Text(
            "scenario",
            "The scenario that the period belongs to.",
            required=False,
            refers_to="scenarios",
        )
    ],
    "firms": [
        Number(
            "risk_aversion",
            "",
            "The weight ω that the firm gives its worst scenarios. The rest of the weight goes to "
            "its expected profit.",
            0.0,
            least=0,
            most=1,
            out_of_range="write 0.3 for 30 %",
        ),
        Number(
            "risk_tail",
            "",
            "The probability ε of the firm's worst scenarios together.",
            0.05,
            least=1e-6,
            most=1,
            out_of_range="write 0.05 for the worst 5 %",
        ),
    ],
    "generators": [
        Number(
            "forced_outage_rate",
            "",
            "The share of the time for which the plant is out of service. It counts only when "
            "forced outages are drawn.",
            least=0,
            most=1,
            required=False,
            out_of_range="write 0.05 for 5 %",
        ),
        Number(
            "repair_time",
            "h",
            "The mean length of a forced outage. If empty, an outage lasts for a whole scenario.",
            inf,
            least=1e-3,
        ),
    ],
}

"""What was estimated, on what basis, and what the estimate cannot say."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridnash._arrays import Mask
from gridnash.calibration.estimation import ASSUMED_ERROR, CONFIDENCE, FEWEST_PERIODS
from gridnash.calibration.parameters import CONDUCT, COVER, ELASTICITY, Parameter
from gridnash.calibration.search import Estimate
from gridnash.calibration.split import Split
from gridnash.errors import listing
from gridnash.io.result_folder import input_hash
from gridnash.results.assumptions import design_assumptions
from gridnash.schema import CaseData
from gridnash.studies.observations import Observed

_EVIDENCE = {
    (False, False): "estimate",
    (True, False): "upper bound",
    (False, True): "lower bound",
    (True, True): "none",
}
_MEANINGS = {
    CONDUCT: "the share of the Cournot mark-up that a firm adds, from 0 (competitive) to 1",
    COVER: "the share of a firm's competitive output that it has sold forward, from 0 to 1",
    ELASTICITY: "the change in a load, in per cent, for a rise of 1% from its reference price",
}

CALIBRATED = "Calibrated"
"""Opens the note that a fitted case carries."""


def estimates_of(parameter: Parameter, estimate: Estimate) -> pd.DataFrame:
    low, high = parameter.values(estimate.ends).T
    firms = parameter.sellers.index
    columns = {
        "value": parameter.values(estimate.positions),
        "low": low,
        "high": high,
        "evidence": [_EVIDENCE[first == 0, last == 1] for first, last in estimate.ends],
        "firms": [
            "" if parameter.name == ELASTICITY else ", ".join(firms[estimate.group == j])
            for j in range(len(low))
        ],
    }
    return pd.DataFrame(columns, pd.Index(estimate.labels, dtype=str, name="of"))


def findings_on(fit: str, estimates: pd.DataFrame) -> Iterator[str]:
    for name, row in estimates.iterrows():
        value, low, high = (f"{row[column]:.3f}" for column in ("value", "low", "high"))
        subject, kept = f"{fit} of {name}", f"The fitted case has {value}."
        yield {
            "estimate": f"The {subject} is {value}, with a range from {low} to {high}.",
            "upper bound": f"The data show only that the {subject} is at most {high}. {kept}",
            "lower bound": f"The data show only that the {subject} is at least {low}. {kept}",
            "none": f"The data do not tell the {subject}: all from {low} to {high} fits. {kept}",
        }[row["evidence"]]


def cautions(parameter: Parameter, estimate: Estimate, has_outputs: bool) -> Iterator[str]:
    fit = parameter.name
    if fit != ELASTICITY and len(estimate.labels) == 1 and parameter.sellers.nunique() > 1:
        yield (
            f"All strategic firms were given one {fit}."
            if has_outputs
            else f"Prices alone cannot tell the firms apart, so all were given one {fit}."
        )
    others = " and ".join(name for name in _MEANINGS if name != fit)
    yield (
        f"The fit takes the case's {others} as given, and its costs. Other values of those would "
        f"explain much the same prices with another {fit}, which the ranges do not allow for."
    )


def note_for_case(parameter: Parameter, estimates: pd.DataFrame, basis: dict[str, str]) -> str:
    """It starts with `note_start`."""
    values = (
        f"{name} {row['value']:.3f} (range {row['low']:.3f} to {row['high']:.3f})"
        for name, row in estimates.iterrows()
    )
    return (
        f"{note_start(parameter.name)} {listing(values, 12)}, in the design "
        f"{parameter.rules.name}. Observations: {basis['Observations']} "
        f"Fitted periods: {basis['Fitted periods']}"
    )


def note_start(fit: str) -> str:
    return f"{CALIBRATED} {fit}:"


def basis_of(
    parameter: Parameter, prices: Observed, generation: Observed | None, split: Split
) -> dict[str, str]:
    case = parameter.case._checked()
    observations = f"The prices of {listing(prices.table.columns, 8)} ({prices.source})"
    if generation:
        observations += f" and the output of {listing(generation.table.columns, 8)}"
        observations += f" ({generation.source})"
    ranges = (
        f"{CONFIDENCE:.0%} confidence for each figure, allowing for errors that are alike in "
        "neighbouring periods and places"
    )
    if split.fitted.sum() < FEWEST_PERIODS:
        ranges = (
            "So few periods cannot show how large the errors are. The ranges assume independent "
            f"errors of {ASSUMED_ERROR:.0%} in each observation, or the misfit if that is larger"
        )
    rows = case.names("firms").get_indexer(parameter.sellers.index)
    loads = case.numbers("demands", "elasticity")
    given = {
        CONDUCT: case.numbers("firms", "conduct")[rows],
        COVER: 1 - case.numbers("firms", "strategic")[..., rows],
        ELASTICITY: loads[loads < 0],
    }
    held = [
        f"{name} " + " to ".join(dict.fromkeys(f"{end:.3g}" for end in (own.min(), own.max())))
        for name, own in given.items()
        if name != parameter.name and own.size
    ]
    held += ["the table of contracts"] if case.has("contracts") else []
    facts = {
        "Fitted": f"{parameter.name.capitalize()}: {_MEANINGS[parameter.name]}",
        "Taken as given": ", ".join(["Costs, capacities, demand, the grid", *held]),
        "Observations": observations,
        "Fitted periods": _periods(case, split.fitted),
        "Held-out periods": _periods(case, split.held_out),
        "Ranges": ranges,
        "Means": "By hours × weight. Each bus, zone or firm that was observed counts once",
    }
    sentences = {subject: f"{text}." for subject, text in facts.items()}
    return sentences | design_assumptions(parameter.rules, case) | {"Input": input_hash(case)}


def _periods(case: CaseData, rows: Mask) -> str:
    names = case.periods[rows]
    if len(names) < 2:
        return "None" if names.empty else f"1, {names[0]}" if case.has("periods") else "1"
    among = "from {} to {}" if np.ptp(np.flatnonzero(rows)) < len(names) else "between {} and {}"
    return f"{len(names):,}, {among.format(names[0], names[-1])}"

"""The tables of a case that is cut down to some of its periods."""

from typing import Any

import numpy as np
import pandas as pd

from gridnash._arrays import Ints
from gridnash.errors import InputError, listing
from gridnash.schema import CaseData


def period_rows(periods: pd.Index, wanted: str) -> Ints:
    """A name, the start of several names, or two of those with .. between them."""
    found = []
    for end in [wanted] if wanted in periods else wanted.split("..", 1):
        name = end.strip()
        matches = periods == name if name in periods else periods.str.startswith(name)
        if not matches.any():
            raise InputError(f"no period starts with {name!r}; the case has {listing(periods, 3)}")
        found.append(np.flatnonzero(matches))
    rows = found[0] if len(found) == 1 else np.arange(found[0][0], found[1][-1] + 1)
    if not len(rows):
        raise InputError(f"the range of periods {wanted!r} ends before it starts")
    return rows


def in_periods(case: CaseData, wanted: str) -> dict[str, Any]:
    rows = _in_each_scenario(case, wanted) if case.is_uncertain else None
    rows = period_rows(case.periods, wanted) if rows is None else rows
    part, notes = case.of_periods(rows), case.settings.notes
    if len(rows) < len(case.periods) and case.spans_time:
        notes += ("Caps, budgets, levels and capital costs apply in full to the chosen periods.",)
    tables = {"periods": part.frames["periods"], "series": part.series, "notes": notes}
    if len(left := np.unique(part.scenario)) < len(case.probabilities):
        chances = case.probabilities[left] / case.probabilities[left].sum()
        tables["scenarios"] = case.frames["scenarios"].iloc[left].assign(probability=chances)
        note = (
            f"The chosen periods are in {len(left):,} of the {len(case.probabilities):,} "
            "scenarios, whose probabilities are scaled to add up to 1."
        )
        tables["notes"] = (*notes, note)
    return tables


def _in_each_scenario(case: CaseData, wanted: str) -> Ints | None:
    """By the names that follow "SCENARIO: ", if all scenarios have such periods."""
    found = []
    for number, name in enumerate(case.names("scenarios")):
        rows = np.flatnonzero(case.scenario == number)
        try:
            found.append(
                rows[period_rows(case.periods[rows].str.removeprefix(f"{name}: "), wanted)]
            )
        except InputError:
            return None
    return np.concatenate(found)

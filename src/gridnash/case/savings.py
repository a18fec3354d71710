"""The running costs that a merger saves.

A saving s on a generator of which the merged firm keeps the share h multiplies its running costs
by 1 − s h. Those are its marginal cost with any slope and steps, and the fuel that it burns.
"""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import pandas as pd

from gridnash.case.case import Case
from gridnash.errors import InputError, listing, suggestion

Savings = tuple[tuple[str, float], ...]
"""Generators, each with the share of its running costs that is saved."""

_RUNNING_COSTS = ("marginal_cost", "cost_slope", "heat_rate")


def savings_of(given: float | Mapping[str, float], generators: pd.Index) -> Savings:
    """`generators` are those of the merging firms. A number applies to them all."""
    by_plant = isinstance(given, Mapping | pd.Series)
    shares: dict[Any, Any] = dict(given) if by_plant else dict.fromkeys(generators, given)  # type: ignore[arg-type]
    for share in shares.values() if by_plant else [given]:
        if not (isinstance(share, Real) and 0 <= float(share) < 1):
            raise InputError(
                f"savings must be at least 0 and below 1, not {share!r}; write 0.05 for 5 %"
            )
    if not by_plant and given and not len(generators):
        raise InputError("savings apply to the case's generators, and the merging firms have none")
    for plant in (str(plant) for plant in shares if str(plant) not in generators):
        hint = suggestion(plant, generators) or f"; they have {listing(generators) or 'none'}"
        raise InputError(f"savings: {plant!r} is not a generator of the merging firms{hint}")
    return tuple((str(plant), float(share)) for plant, share in shares.items() if share)


def with_savings(case: Case, savings: Savings, kept: pd.Series) -> Case:
    """`kept` is the merged firm's share of each of its plants."""
    tables = case._checked()
    generators, steps = (tables.frames[table].copy() for table in ("generators", "steps"))
    cut = (pd.Series(dict(savings)) * kept).reindex(generators.index).fillna(0.0)
    series = dict(tables.series)
    for column in _RUNNING_COSTS:
        generators[column] = _lowered(generators[column], cut)
        if (key := f"generators.{column}") in series:
            series[key] = _lowered(series[key], cut[series[key].columns])
    if steps.empty:
        return case.replace(generators=generators, series=series)
    steps["marginal_cost"] = _lowered(steps["marginal_cost"], cut[steps["generator"]].to_numpy())
    return case.replace(generators=generators, steps=steps, series=series)


def _lowered(cost: Any, cut: Any) -> Any:
    """A cost below 0 is a subsidy, which stays."""
    return cost - cost.clip(lower=0) * cut

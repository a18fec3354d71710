"""An auction builds nothing, so each scenario has one of its own. Totals are expectations."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Mask, ratio
from gridnash._search import Limits
from gridnash.commitment.offers import as_it_stands
from gridnash.commitment.result import Commitment
from gridnash.engine import assemble_market
from gridnash.errors import InputError, SolveError, listing
from gridnash.model import Instance

_BY_PERIOD = ("schedule", "prices", "generation", "consumption", "flows", "variables")
# A scenario that asks for no reserve may lack a column of these.
_OF_RESERVES = ("reserve", "reserve_prices", "reserve_provision")
_TOTALS = ("generator_totals", "demand_totals", "firms", "assets", "players")


def by_scenario(
    instance: Instance, auction: Callable[[Instance, Mask, Limits], Commitment], limits: Limits
) -> Commitment:
    """Each `auction` has an equal share of the time that is left."""
    _refuse_what_joins_them(instance)
    case, found = instance.case, []
    names = case.names("scenarios")
    for number, name in enumerate(names):
        own = case.scenario == number
        deadline = Limits.after(limits.seconds_left / (len(names) - number))
        try:
            found.append(auction(_alone(instance, own), own, replace(limits, deadline=deadline)))
        except SolveError as error:
            raise type(error)(f"in the scenario {name}, {error}") from None
    return _joined(found, case.probabilities, case.names("demands"))


def _refuse_what_joins_them(instance: Instance) -> None:
    if not instance.own or len(instance.case.probabilities) == 1:
        return
    blocks = assemble_market(instance.on(as_it_stands(instance.case)[0])).problem.variables
    if joint := [
        name for name, b in blocks.items() if b.per == "horizon" and (b.lower < b.upper).any()
    ]:
        raise InputError(
            f"each scenario has an auction of its own, so {listing(joint)} cannot hold for all "
            'of them. State it per="scenario"'
        )


def _alone(instance: Instance, periods: Mask) -> Instance:
    part = instance.case.of_periods(np.flatnonzero(periods))
    certain = {
        "scenarios": part.frames["scenarios"].iloc[:0],
        "periods": part.frames["periods"].assign(scenario=""),
    }
    return replace(instance.on(replace(part, frames=part.frames | certain)), chosen=periods)


def _joined(parts: list[Commitment], chances: Floats, demands: pd.Index) -> Commitment:
    def each(name: str) -> list[Any]:
        return [getattr(part, name) for part in parts]

    indices, uplift = _indices(parts, chances, demands)
    note = (
        f"Totals are expectations over {len(parts):,} scenarios. Each has an auction of its own, "
        "which knows all of that scenario."
    )
    tables: dict[str, Any] = {name: pd.concat(each(name)) for name in _BY_PERIOD}
    tables |= {name: pd.concat(each(name)).fillna(0.0) for name in _OF_RESERVES}
    tables |= {name: _expected(each(name), chances) for name in _TOTALS}
    return replace(
        parts[-1],
        **tables,
        indices=indices,
        uplift=uplift,
        cost=float(chances @ each("cost")),
        imbalance=float(chances @ each("imbalance")),
        gap=max(each("gap")),
        stopped=next(filter(None, each("stopped")), ""),
        notes=(*dict.fromkeys(text for notes in each("notes") for text in notes), note),
    )


def _expected(tables: list[pd.DataFrame], chances: Floats) -> pd.DataFrame:
    numbers = tables[0].select_dtypes("number").columns
    means = {name: chances @ np.array([table[name] for table in tables]) for name in numbers}
    return tables[0].assign(**means)


def _indices(
    parts: list[Commitment], chances: Floats, demands: pd.Index
) -> tuple[pd.DataFrame, float]:
    """Means for a MWh, and the uplift. A scenario counts by its probability and its MWh."""

    def energy(part: Commitment) -> pd.Series:
        taken = part.demand_totals["consumption"].to_numpy()
        made = part.generator_totals["output"].sum() + part.assets["output"].sum()
        mwh = {
            "responsive": taken[len(demands) :].sum(),
            "inelastic": taken[: len(demands)].sum(),
            "demand": taken.sum(),
            "generation": made,
            "cost": made,
        }
        return pd.Series(mwh)[part.indices.index]

    weights = pd.DataFrame(map(energy, parts)).mul(chances, axis=0)
    shares = weights.to_numpy()[..., None]
    money = np.nansum(shares * np.array([part.indices for part in parts]), axis=0)
    first = parts[0].indices
    means = pd.DataFrame(ratio(money, shares.sum(axis=0)), first.index, first.columns)
    made = weights["generation"].to_numpy()
    return means, float(ratio(made @ [part.uplift for part in parts], made.sum(), otherwise=0.0))

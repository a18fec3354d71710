"""A study's point as a game in two stages, so that firms choose again at each."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gridnash.case import Case
from gridnash.designs import Players
from gridnash.errors import InputError, NotSolvedError, unknown_choice
from gridnash.results.labels import cartels_of
from gridnash.studies.summary import Summarise, Summary

FirstStage = str | Callable[..., Any] | None
"""The name of a game in two stages, or a function like those of `gridnash.games`."""

_NAMES = ("forward-market", "closed-loop")


def check_first_stage(first_stage: FirstStage) -> None:
    if not (first_stage is None or callable(first_stage) or first_stage in _NAMES):
        raise InputError(unknown_choice("first stage", first_stage, _NAMES))


def summary_after(
    first_stage: str | Callable[..., Any], case: Case, players: Players, summarise: Summarise
) -> Summary:
    """That of the spot market, with the mean MW that each firm has `chosen`."""
    from gridnash import games

    named = dict(zip(_NAMES, (games.forward_market, games.closed_loop), strict=True))
    play = named[first_stage] if isinstance(first_stage, str) else first_stage
    if not isinstance(found := play(case, players=players), games.TwoStage):
        raise InputError(f"first_stage must return a game in two stages, not {found!r}")
    if found.status not in ("equilibrium", "local"):
        raise NotSolvedError(f"the {found.kind} found no equilibrium: its status is {found.status}")
    chosen, hours = found.choices["chosen"], found._tables.weighted_hours
    if "period" in chosen.index.names:
        rows = found.prices.index.get_indexer(chosen.index.get_level_values("period"))
        chosen = chosen * hours[rows] / (hours.sum() or 1.0)
    summary, by_firm = summarise(found.spot), chosen.groupby("firm").sum()
    cartels = cartels_of(found._tables)
    sellers = [cartels.get(firm, firm) for firm in summary.firms.index]
    firms = summary.firms.assign(chosen=np.asarray(by_firm.reindex(sellers)))
    notes = [f"Firms choose again at each point, in a {found.kind}.", *found.notes]
    if found.status == "local":
        notes.append("No search found a gain in the first stage, but that is not proven.")
    return summary._replace(firms=firms, notes=tuple(notes))

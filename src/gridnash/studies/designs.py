"""Market designs side by side."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import pandas as pd

from gridnash.case import Case
from gridnash.case.mergers import owners_with
from gridnash.designs import COMPARED, COMPETITIVE, Design, Players
from gridnash.errors import InputError, listing
from gridnash.model import name_of
from gridnash.studies.arguments import as_setting, assets_of, prepared
from gridnash.studies.points import Chain
from gridnash.studies.study import Study, run_study
from gridnash.studies.variation import Input, Variation


def compare_designs(
    case: Case, markets: Iterable[str | Design] | Design = COMPARED, *, players: Players = ()
) -> Study:
    """Solve a case as a competitive market and in other designs, on the same demand curves.

    Parameters
    ----------
    case : Case
    markets : list of str or Design
        Built-in designs by name, or your own. None may hold load fixed.
    players : list of Player, or a function of the case that returns one
        They join every design. A function is called for each, with that design as `case.market`.

    Returns
    -------
    Study
        `totals` has each design's `deadweight_loss`, and the `_change` columns say who pays it.
        Both are money over all the case's hours.

    Examples
    --------
    >>> import gridnash
    >>> study = compare_designs(gridnash.read_case("hobbs-duopoly"), ["poolco"])
    >>> study.totals["deadweight_loss"].round().to_dict()
    {'competitive': 0.0, 'poolco': 200.0}
    """
    designs = _by_name(markets)
    _, players, benchmark = prepared(case, COMPETITIVE, players)
    market = Input("", "market")
    changes = {name: Variation(((market, as_setting(one)),)) for name, one in designs.items()}
    inputs = pd.DataFrame({"market": list(designs)}, list(designs))
    study = run_study("designs", Chain.of(case, players), changes, inputs)
    notes = [*study.notes, *_on_other_players(designs.values())]
    instances = (prepared(case, one, players)[2] for one in designs.values())
    if not any(owners_with(benchmark.case, assets_of(one)).conduct.any() for one in instances):
        notes.append("No firm is strategic here; give the plants owners, as --firms does.")
    totals = study.totals.assign(deadweight_loss=0 - study.totals["welfare_change"])
    return replace(study, totals=totals, notes=tuple(notes))


def _by_name(markets: Iterable[str | Design] | Design) -> dict[str, Design]:
    """The benchmark, and then each design once."""
    given = markets if isinstance(markets, Iterable) and not isinstance(markets, str) else [markets]
    designs = {COMPETITIVE.name: COMPETITIVE}
    for design in map(Design.named, given):
        if designs.setdefault(design.name, design) is not design:
            raise InputError(f"two designs are named {design.name!r}; give each its own name")
        if design.rules.holds_load:
            raise InputError(
                f"{design.name} holds load fixed, so its welfare cannot stand beside the others'"
            )
    return designs


def _on_other_players(designs: Iterable[Design]) -> Iterator[str]:
    standard = {type(player) for player in COMPETITIVE.players}
    for design in designs:
        own = [p for p in design.players if type(p) not in standard]
        if names := [name_of(p) for p in own if not getattr(p, "resells", False)]:
            yield (
                f"The competitive benchmark lacks {listing(names)} of {design.name}, so that "
                "design's changes include what they add. Pass them in players to have them in both."
            )

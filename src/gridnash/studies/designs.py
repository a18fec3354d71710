"""Market designs side by side."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import pandas as pd

from gridnash.case import Case
from gridnash.case.mergers import owners_with
from gridnash.designs import (
    COMPARED,
    COMPETITIVE,
    FLOW_COUPLED,
    POOL,
    ZONAL,
    Design,
    Players,
)
from gridnash.errors import InputError, listing
from gridnash.model import name_of
from gridnash.network.zones import has_grid, zone_of_buses
from gridnash.results.assumptions import case_assumptions, design_assumptions, further_players
from gridnash.studies.arguments import as_setting, assets_of, prepared
from gridnash.studies.details import on_withholding, with_details
from gridnash.studies.points import Chain, Change
from gridnash.studies.study import Study, as_assumptions, run_study
from gridnash.studies.variation import Input, Variation
from gridnash.zonal.borders import with_zones_split


def compare_designs(
    case: Case,
    markets: Iterable[str | Design] | Design = COMPARED,
    *,
    players: Players = (),
    split: Mapping[str, Iterable[str]] | None = None,
) -> Study:
    """Solve a case as a competitive market and in other designs, on the same demand curves.

    Parameters
    ----------
    case : Case
    markets : list of str or Design
        Built-in designs by name, or your own. None may hold load fixed. By default, a case with
        transfers or a zonal market gets the nodal pool beside the zonal designs.
    players : list of Player, or a function of the case that returns one
        They join every design. A function is called for each, with that design as `case.market`.
    split : dict, optional
        New zones, each with the buses or regions that move into it. Every zonal design is then
        solved a second time with these zones.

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
    _, players, benchmark = prepared(case, COMPETITIVE, players)
    zonal = Design.named(case.market).coupling or benchmark.case.has("transfers") or split
    designs = _by_name(_with_zones(case) if markets is COMPARED and zonal else markets)
    market = Input("", "market")
    changes: dict[str, Change] = {
        name: Variation(((market, as_setting(one)),)) for name, one in designs.items()
    }
    by_zone = [name for name, one in designs.items() if one.coupling]
    if by_zone and not has_grid(benchmark.case):  # There is no nodal market to measure against.
        changes[COMPETITIVE.name] = Variation(((market, COMPETITIVE.zonal()),))
    names = list(designs)
    if split:
        if not (by_zone and isinstance(split, Mapping)):
            raise InputError("split needs a zonal design, and a dict such as {'East': ['1', '2']}")
        parted = Case._of(with_zones_split(benchmark.case, split))
        changes |= {f"{name}, split": _Split(parted, designs[name]) for name in by_zone}
        names += by_zone
    inputs = pd.DataFrame({"market": names}, list(changes))
    chain = Chain.of(case, players, summarise=with_details)
    study = run_study("designs", chain, changes, inputs)
    notes = [*study.notes, *_on_other_players(designs.values())]
    instances = (prepared(case, one, players)[2] for one in designs.values())
    if not by_zone and not any(
        owners_with(benchmark.case, assets_of(one)).conduct.any() for one in instances
    ):
        notes.append("No firm is strategic here; give the plants owners, as --firms does.")
    totals = study.totals.assign(deadweight_loss=0 - study.totals["welfare_change"])
    if by_zone:
        paid = totals.get("redispatch_cost", pd.Series(0.0, totals.index))
        totals["redispatch_cost"] = paid.fillna(0.0).where(totals["welfare"].notna())
    stated = {
        f"{subject} of {name}": text
        for name, one in designs.items()
        for subject, text in design_assumptions(one.rules, benchmark.case).items()
    }
    stated |= case_assumptions(benchmark.case) | on_withholding(chain.known.values())
    if split:
        zone = pd.Series(zone_of_buses(parted._checked()), benchmark.case.names("buses"))
        new = zone[zone != zone_of_buses(benchmark.case)]
        moved = (f"{name} ({listing(buses.index, 20)})" for name, buses in new.groupby(new))
        stated["Split"] = f"In the points that are split, these become zones: {', '.join(moved)}."
    stated |= further_players([name_of(player) for player in benchmark.own])
    return replace(study, totals=totals, notes=tuple(notes), assumptions=as_assumptions(stated))


@dataclass(frozen=True)
class _Split:
    case: Case
    design: Design

    def __call__(self, _: Case) -> Case:
        return self.case.replace(market=as_setting(self.design))


def _with_zones(case: Case) -> list[Design]:
    tables, own = case._checked(), Design.named(case.market)
    designs = [POOL] if has_grid(tables) else []
    if own.coupling and own not in (ZONAL, FLOW_COUPLED):
        return [*designs, own]
    return [*designs, ZONAL, *([FLOW_COUPLED] if tables.has("lines") else [])]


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

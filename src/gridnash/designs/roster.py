"""Who takes part in a market: a design's players, and the user's own."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from gridnash.contract_paths import ContractPaths
from gridnash.designs.design import Design, as_players
from gridnash.errors import InputError, where_it_arose
from gridnash.model import Component, Instance, Player, Rules, name_of
from gridnash.network import Grid, grid_of
from gridnash.players import _STANDARD, Arbitrager, Reserves
from gridnash.players.uncertainty import Uncertainty
from gridnash.schema import CaseData, with_tables_of
from gridnash.schema.names import BRANCHES
from gridnash.supply_functions import SupplyFunctions

Players = Iterable[Player] | Player | Callable[[Any], Iterable[Player]]
"""The user's own players, or a function that makes them for a case."""

_KINDS: tuple[type[Component], ...] = (*_STANDARD, Arbitrager, SupplyFunctions, ContractPaths)
_BUILT_IN = {kind.name: kind for kind in _KINDS}


class Roster(NamedTuple):
    """A design as a result records it: its rules, and its players by name.

    A player of the user's that derives from a built-in one is in both lists.
    """

    rules: Rules
    built_in: tuple[str, ...]
    own: tuple[str, ...] = ()

    @staticmethod
    def of(instance: Instance) -> Roster:
        idle = () if instance.case.has("reserves") else (Reserves,)  # Older releases lack it.
        players = tuple(player for player in instance.players if type(player) not in idle)
        return Roster(instance.rules, _built_in_names(players), tuple(instance.own_names))

    @staticmethod
    def of_design(design: Design, own: Iterable[str] = ()) -> Roster:
        return Roster(design.rules, _built_in_names(design.players), tuple(own))

    def instance(self, case: CaseData, own: tuple[Player, ...]) -> Instance:
        """Built-in players stand in for any derived from them that are not among the `own`."""
        if unknown := [name for name in self.built_in if name not in _BUILT_IN]:
            raise InputError(f"this version has no built-in player {unknown[0]}")
        players = _joined([_BUILT_IN[name]() for name in self.built_in], own)
        return Instance(
            case, self.rules, _grid(case, self.rules, own), _with_uncertainty(case, players), own
        )


def _built_in_names(players: tuple[Player, ...]) -> tuple[str, ...]:
    return tuple(n for n, kind in _BUILT_IN.items() if any(isinstance(p, kind) for p in players))


def instance_of(case: CaseData, design: Design, added: tuple[Player, ...]) -> Instance:
    players = _joined(design.players, added)
    own = tuple(player for player in players if type(player) not in _BUILT_IN.values())
    case = with_tables_of(case, own)
    notes = tuple(_on_absent(case, design.name, players))
    if design.then:
        changes: dict[str, Any] = design.then.settings
        case = replace(case, settings=replace(case.settings, **changes))._inheriting(case)
    if case.has("transfers") and not (design.coupling or design.rules.paths):
        notes += (f"Prices are by bus in {design.name}, so the transfers play no part.",)
    if design.coupling and _has_tariffs(case):
        notes += (f"{design.name} has no contract paths, so netting and fees play no part.",)
    resale = any(isinstance(player, Component) and player.resells for player in players)
    rules = design.rules if resale == design.rules.resale else design.adding(*added).rules
    return Instance(
        case, rules, _grid(case, rules, own), _with_uncertainty(case, players), own, notes=notes
    )


def _with_uncertainty(case: CaseData, players: tuple[Player, ...]) -> tuple[Player, ...]:
    """Scenarios hold in every design, so none lists the component that reports on them."""
    return (*players, Uncertainty()) if case.is_uncertain else players


def _has_tariffs(case: CaseData) -> bool:
    rows = case.table("transfers")
    return bool(
        (rows["netting"] == 0).any() or (rows["fee"] > 0).any() or (rows["fee_back"] > 0).any()
    )


def _grid(case: CaseData, rules: Rules, own: tuple[Player, ...]) -> Grid:
    """A user's player could write to its arrays, which must not reach another solve."""
    if rules.paths and not any(map(case.has, BRANCHES)):  # Only the transfers limit trade.
        return Grid(case, copper_plate=True)
    return Grid(case) if own else grid_of(case)


def own_players(players: Players, case: Callable[[], Any]) -> tuple[Player, ...]:
    if not callable(players) or isinstance(players, Player | type):
        return as_players(players)
    try:
        made = players(case())
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"players{where_it_arose(error)}") from error
    return as_players(made)


def standard_results() -> dict[str, Callable[..., Any]]:
    """Every built-in table, so that a result has each even if its design lacks the player."""
    standard = {name: make for player in _STANDARD for name, make in player.results.items()}
    return standard | Uncertainty.results


def _joined(players: Iterable[Player], added: tuple[Player, ...]) -> tuple[Player, ...]:
    """One that derives from a built-in player takes its place."""
    joined = list(players)
    for player in added:
        places = [
            place
            for place, other in enumerate(joined)
            if type(other) in _BUILT_IN.values() and isinstance(player, type(other))
        ]
        if places:
            joined[places[0]] = player
        else:
            joined.append(player)
    return tuple(joined)


def _on_absent(case: CaseData, design: str, players: tuple[Player, ...]) -> Iterator[str]:
    """A table of plants or consumers that nobody runs is an error, which the assembler raises."""
    for kind in (kind for kind in _STANDARD if kind.system):
        there = any(isinstance(p, kind) or name_of(p) == kind.name for p in players)
        if kind.carries:
            there = (
                any(getattr(p, "carries", False) for p in players) or len(case.names("buses")) == 1
            )
        if not there and kind().takes_part(case):
            yield f"{design} has no {kind.name}, so what the case gives for one plays no part."
            if kind.carries:
                yield (
                    "Cournot firms still count on the demand at all buses that the grid joins. If "
                    "a player of yours runs the grid, make it a Component with `carries = True`."
                )

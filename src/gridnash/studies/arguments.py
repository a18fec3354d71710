"""What a study's case, market and players stand for, before any point is solved."""

from collections.abc import Sequence

from gridnash.case import Case
from gridnash.case.mergers import Assets
from gridnash.designs import BUILT_IN, Design, Players, as_players
from gridnash.engine import assemble_market, market_instance
from gridnash.engine.reference import needs_reference_run
from gridnash.engine.sequence import first_market
from gridnash.model import Instance, Player, name_of
from gridnash.model.holdings import asset_names, present_owner
from gridnash.results.assumptions import case_assumptions, design_assumptions, further_players


def as_setting(design: Design) -> str | Design:
    """A case holds a built-in design by its name."""
    return design.name if design.name in BUILT_IN else design


def is_function(players: Players) -> bool:
    return callable(players) and not isinstance(players, Player | type)


def prepared(
    case: Case, market: str | Design | None, players: Players
) -> tuple[Case, Players, Instance]:
    """The case in that market and with its players' tables, and players that can be used again."""
    players = players if is_function(players) else as_players(players)
    instance = market_instance(case, market, players)
    if instance.case is not case._checked():
        case = Case._of(instance.case)
    if market is not None and (setting := as_setting(Design.named(market))) != case.market:
        case = case.replace(market=setting)
    return case, players, instance


def assets_of(instance: Instance) -> Assets:
    """Users' assets with their owners. Only the players' own statements say who those are."""
    if not instance.own:
        return ()
    if instance.rules.coupling:
        instance = first_market(instance)
    placed = instance.competitive() if needs_reference_run(instance) else instance
    return tuple(
        (asset, present_owner(instance.case, asset, firm))
        for problem in assemble_market(placed, solvable=False).players.values()
        if problem.firms is not None
        for asset, firm in zip(asset_names(problem), problem.firms, strict=True)
    )


def stated(instance: Instance, own: Sequence[Player]) -> dict[str, str]:
    """The assumptions of a market's design and case, and the user's `own` players."""
    rules, case = instance.rules, instance.case
    found = design_assumptions(rules, case) | case_assumptions(case, rules)
    return found | further_players([name_of(player) for player in own])

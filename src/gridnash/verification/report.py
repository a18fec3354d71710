"""Run every check on a result."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridnash._arrays import ever, largest, ratio
from gridnash.designs import Players
from gridnash.deviation import deviations
from gridnash.errors import InputError, check_tolerance
from gridnash.model import Component, Evidence, Owners, name_of
from gridnash.model.component import has_own_check
from gridnash.model.holdings import asset_names
from gridnash.model.stage import blamed_on
from gridnash.results import Equilibrium, solved_part, with_players
from gridnash.verification.accounts import check_accounts
from gridnash.verification.balances import check_balances
from gridnash.verification.best_response import best_responses
from gridnash.verification.contract_paths import check_paths
from gridnash.verification.first_stage import check_first_stage
from gridnash.verification.foresight import with_real_gains
from gridnash.verification.markets import Cuts
from gridnash.verification.moves import RestatedMoves
from gridnash.verification.parties import Parties
from gridnash.verification.point import Point
from gridnash.verification.positions import check_cover
from gridnash.verification.residual_supply import check_residual_supply
from gridnash.verification.rolling import AT_THE_PRICES
from gridnash.verification.scales import scales_of
from gridnash.verification.scenarios import check_scenarios
from gridnash.verification.settlement import check_settlement
from gridnash.verification.shares import by_stake
from gridnash.verification.stated import StatedPlayers
from gridnash.verification.supply_functions import with_rivals_slopes
from gridnash.verification.zonal import check_steps

if TYPE_CHECKING:
    from gridnash.games import TwoStage

_NO_GAIN = "no firm gains by deviating"


@dataclass(frozen=True, eq=False)
class Verification:
    """The checks that `verify` made, and their errors. It is true if every check passed.

    The checks test each firm's choices against what the market design has the firm believe.
    `deviations` shows what each firm could gain if the market were really cleared again.

    Attributes
    ----------
    firms : pandas.DataFrame
        Each firm's `profit`, `best_profit` and `gain`, in money over all the hours. On a rolling
        horizon, `best_profit` and `gain` are empty.
    checks : pandas.DataFrame
        Each check's relative `error`, and whether that is `ok`.

    Examples
    --------
    >>> import gridnash
    >>> verification = gridnash.verify(gridnash.solve(gridnash.read_case("hobbs-duopoly")))
    >>> verification.firms["best_profit"].round(6).tolist()
    [1600.0, 1600.0]
    """

    firms: pd.DataFrame
    checks: pd.DataFrame
    _result: Equilibrium | None = field(default=None, repr=False)

    @cached_property
    def deviations(self) -> pd.DataFrame:
        """The table of `gridnash.deviations`, worked out on first use. It has no part in `ok`."""
        if self._result is None:
            raise InputError("only a verification that came from verify has deviations")
        return deviations(self._result)

    @property
    def ok(self) -> bool:
        """Whether every check passed."""
        return bool(self.checks["ok"].all())

    def __bool__(self) -> bool:
        return self.ok


def verify(
    result: "Equilibrium | TwoStage", *, players: Players = (), tolerance: float = 1e-6
) -> Verification:
    """Solve each firm's own problem again as an optimisation, and check physics and money.

    Parameters
    ----------
    result : Equilibrium or TwoStage
        The result to check. For a game in two stages, the spot market is checked, and other
        choices in the first stage are tried.
    players : list of Player, optional
        Your own players, which are needed if the result was read from a folder.
    tolerance : float
        The largest error that passes. Errors are relative: a firm's gain to its turnover, and the
        rest to the market's volume and prices.

    Returns
    -------
    Verification

    Raises
    ------
    InputError
        If the result's tables do not fit its case, or these are not the players that it had.

    Examples
    --------
    >>> import gridnash
    >>> verify(gridnash.solve(gridnash.read_case("three-bus"))).ok
    True
    """
    check_tolerance(tolerance)
    if not isinstance(result, Equilibrium):
        return _of_two_stages(result, players, tolerance)
    whole = with_players(result, players)
    if whole._rules.coupling:
        gains, errors = check_steps(whole, partial(verify, tolerance=tolerance))
        return Verification(gains, _judged(errors, tolerance), whole)
    result = solved_part(whole)
    evidence = Evidence(result._instance, result, scales_of(result), not whole.unsolved)
    evidence.record(_NO_GAIN, 0.0)
    point = Point(whole) if whole._instance.own else None
    parties, stated = _introduced(evidence, point)
    carried = _check_components(parties, point)
    others = stated.check() if stated else None
    parties = by_stake(parties)

    joins = point.assembly.demand.joins if point else []
    cuts = Cuts(evidence, parties.demand.area, joins)
    demand = parties.demand
    demand.area = cuts.areas(
        ever(demand.sheddable > 0) if evidence.rules.uniform_price else demand.buyers
    )
    parties = with_rivals_slopes(parties)
    check_balances(parties, carried)
    check_paths(parties)
    firms = best_responses(parties, cuts)
    check_accounts(parties, firms["profit"])
    check_settlement(evidence)
    if evidence.case.is_uncertain:
        check_scenarios(evidence, partial(_restated, point=point))
    check_cover(parties, whole)
    check_residual_supply(parties, whole)

    firms = with_real_gains(evidence, firms, whole, _NO_GAIN)
    _record_gains(evidence, firms)
    if others is not None and len(others):
        _record_gains(evidence, others.dropna(subset="profit"))
        firms = pd.concat([firms, others])
    checks = _judged(evidence._errors, tolerance)
    if result.window:
        checks = checks.rename(index={_NO_GAIN: AT_THE_PRICES})
        firms = firms.assign(best_profit=np.nan, gain=np.nan)
    return Verification(firms.drop(columns="turnover").rename_axis("firm"), checks, whole)


def _judged(errors: dict[str, float] | pd.Series, tolerance: float) -> pd.DataFrame:
    checks = pd.DataFrame({"error": errors}).rename_axis("check")
    return checks.assign(ok=checks["error"] <= tolerance)


def _introduced(evidence: Evidence, point: Point | None) -> tuple[Parties, StatedPlayers | None]:
    """Tell the checks who owns what, and what the players without a check trade."""
    parties = _parties(evidence, point)
    stated = StatedPlayers(point, parties) if point and point.unchecked else None
    if stated:
        stated.tell_trades()
    return parties, stated


def _restated(evidence: Evidence, point: Point | None) -> tuple[Parties, float]:
    """Everybody's money as the checks work it out, and what lone players add to welfare."""
    parties, stated = _introduced(evidence, point)
    _check_components(parties, point)
    if stated:
        stated.add_parties({})
    return by_stake(parties), stated.surplus_beyond_receipts() if stated else 0.0


def _of_two_stages(found: "TwoStage", players: Players, tolerance: float) -> Verification:
    from gridnash.games import TwoStage

    if not isinstance(found, TwoStage):
        raise InputError(f"verify takes a result of solve or a game in two stages, not {found!r}")
    spot = with_players(found.spot, players)
    second = verify(spot, tolerance=tolerance)
    firms, errors = check_first_stage(found, spot)
    checks = pd.concat([second.checks, _judged(errors, tolerance)])
    return Verification(firms.rename_axis("firm"), checks, spot)


def _parties(evidence: Evidence, point: Point | None) -> Parties:
    """Who owns what comes from the case and the players, and never from the result."""
    owners = Owners.of(evidence.case).under(evidence.rules.strategic, {})
    area, firms = evidence.grid.area, dict[str, int]()
    if point:
        owners, area = point.assembly.owners, point.assembly.demand.area
        for problem, firm in point.assembly.holdings.firms.items():
            if problem.firms is not None:
                firms |= dict(zip(asset_names(problem), firm.tolist(), strict=True))
    result, evidence.owners = evidence.result, owners
    same_assets = sorted(firms) == sorted(result.assets.index)
    if not same_assets or list(owners.names) != list(result.firms.index):
        raise InputError("the result has other assets or firms, so it did not have these players")
    asset_firms = np.array([firms[name] for name in result.assets.index], int)
    return Parties.of(evidence, owners, asset_firms, area)


def _check_components(parties: Parties, point: Point | None) -> bool:
    """Returns whether one of those that check themselves carries power between buses."""
    evidence, case = parties.evidence, parties.evidence.case
    carried = False
    unchecked = point.unchecked if point else []
    # A check knows nothing of what a user's player has added to the problem that it restates.
    changed = {p.name for p in unchecked if p.role or p.is_system}
    in_order = sorted(
        evidence.instance.components, key=lambda c: (not isinstance(c, RestatedMoves), c.system)
    )
    for component in in_order:
        if not has_own_check(component) or name_of(component) in changed:
            component.settle(evidence, evidence.settlement)
        elif component.takes_part(case) or list(component.written(case)):
            _run_check(component, evidence)
            carried |= component.carries and component.system
    stated = {problem.table for problem in unchecked}
    for table in (*case.tables_of("plants"), *case.tables_of("consumers")):
        if case.has(table) and table not in stated:
            parties.add_checked(table)
    return carried


def _run_check(component: Component, evidence: Evidence) -> None:
    if not evidence.instance.is_own(component):
        return component.check(evidence)
    with blamed_on(name_of(component)):
        return component.check(evidence)


def _record_gains(evidence: Evidence, firms: pd.DataFrame) -> None:
    gains = np.maximum(firms["gain"].to_numpy(), 0.0)
    evidence.record(_NO_GAIN, largest(ratio(gains, firms["turnover"].to_numpy(), otherwise=0.0)))

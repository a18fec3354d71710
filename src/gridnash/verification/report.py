"""Run every check on a result."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, largest, ratio, sum_by
from gridnash.engine import assemble_design
from gridnash.engine.baseline import competitive_consumption
from gridnash.errors import GridnashError, check_tolerance
from gridnash.model import Assembly, Player
from gridnash.results import Equilibrium, Setting, solved_part, with_players
from gridnash.schema import EXTENDED
from gridnash.verification import uniform_price
from gridnash.verification.accounts import account_errors, residual_supply, totals
from gridnash.verification.balances import Balances
from gridnash.verification.best_response import deviations
from gridnash.verification.flexible import flexible_errors
from gridnash.verification.inputs import market_errors
from gridnash.verification.newcomers import check_newcomers
from gridnash.verification.scales import Scales
from gridnash.verification.ties import Ties
from gridnash.verification.view import View


@dataclass(frozen=True, eq=False)
class Verification:
    """`firms` has each firm's profit, best_profit and gain; `checks` each check's error and ok."""

    firms: pd.DataFrame
    checks: pd.DataFrame

    @property
    def ok(self) -> bool:
        return bool(self.checks["ok"].all())

    def __bool__(self) -> bool:
        return self.ok


def verify(
    result: Equilibrium, *, players: Iterable[Player] = (), tolerance: float = 1e-6
) -> Verification:
    """Solve each firm's own problem again as an optimisation, and check physics and money.

    Errors are relative: a firm's gain to its turnover, the rest to the market's volume and prices.
    A result that was read from a folder needs the user's own `players` again.
    """
    check_tolerance(tolerance)
    whole = with_players(result, players)
    result = solved_part(whole)
    setting = Setting.of_result(result)
    asked = result.consumption.to_numpy()
    if setting.demands.price_cap is not None:
        asked = asked + setting.demands.unserved(asked)
    # Firms and consumers act on the slope of demand where it is, so the tangents will do.
    tangent = replace(setting, demands=setting.demands.tangent_at(asked))
    response = sum_by(tangent.demands.response, setting.demands.bus, len(setting.grid.buses))
    seen, added, traded = result, [], dict[str, Floats]()
    if result.market == EXTENDED:
        seen, response = uniform_price.as_pool(setting, result)
    scales = Scales.of(tangent, seen)
    view = View(setting, result, scales)
    ties = Ties(view, in_sequence=not whole.unsolved)
    errors = Balances(tangent, seen, view).errors() | ties.errors
    errors |= flexible_errors(setting, seen, view)
    if setting.players:
        everything = Setting.of_result(whole) if whole.unsolved else setting
        assembly = assemble_design(everything)
        table, errors["your players' conditions hold"], traded = check_newcomers(
            everything, whole, assembly
        )
        added, response = [table], response + _their_response(everything, assembly, whole)
    errors |= market_errors(view, traded)
    firms = deviations(tangent, seen, response, view, ties)
    if result.market == EXTENDED:
        errors["the hub is the load"] = uniform_price.hub_error(setting, result, scales)
        firms = uniform_price.without_charges(setting, result, firms)
    indices = residual_supply.figures(view, partial(_competitive_consumption, whole))
    errors |= account_errors(view, [totals.sellers_profits(view, firms["profit"]), *indices])
    firms = pd.concat([firms, *added]).rename_axis("firm")
    gains = ratio(firms["gain"].clip(lower=0).to_numpy(), firms.pop("turnover").to_numpy(), 0.0)
    gains = gains[~(firms.index.isin(setting.player_names) & firms["profit"].isna())]
    checks = pd.DataFrame({"error": {"no firm gains by deviating": largest(gains), **errors}})
    return Verification(firms, checks.assign(ok=checks["error"] <= tolerance).rename_axis("check"))


def _competitive_consumption(result: Equilibrium) -> Floats | None:
    """In the solved periods, or None if that market cannot be solved."""
    solved = ~result.prices.index.isin(result.unsolved)
    if result.market == "competitive":
        return np.asarray(result.consumption.to_numpy()[solved])
    try:
        return np.asarray(competitive_consumption(result)[solved])
    except GridnashError:
        return None


def _their_response(setting: Setting, assembly: Assembly, result: Equilibrium) -> Floats:
    """What the user's players add to the response at each bus, in the solved periods."""
    own = sum_by(setting.demands.response, setting.demands.bus, len(setting.grid.buses))
    added = np.where(np.isinf(own), 0.0, assembly.survey.response) - np.where(
        np.isinf(own), 0.0, own
    )
    return added[~setting.periods.isin(result.unsolved)] if added.ndim > 1 else added

"""What market power and congestion cost, against a run of the same case without them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats
from gridnash.equilibrate.clearing import Options, clear
from gridnash.errors import SolveError
from gridnash.markets import Player
from gridnash.network import Grid
from gridnash.results import Equilibrium, Setting, with_players


@dataclass(frozen=True)
class WelfareLoss:
    """Welfare that nobody gets, and what consumers pay above the competitive prices."""

    deadweight_loss: float
    transfer: float


class _Baseline(NamedTuple):
    """Another run of a result's case. `welfare` is over the periods that the result solved."""

    welfare: float
    prices: Floats
    consumption: Floats


def welfare_loss(result: Equilibrium, *, players: Iterable[Player] = ()) -> WelfareLoss:
    """Solve the result's case again as a competitive market, and compare.

    The curves and any price cap are the same, and the user's own players act as before.
    A result that was read from a folder needs them again.
    """
    result = with_players(result, players)
    setting = Setting.of_result(result)
    welfare, prices, _ = _competitive(result)
    bills = prices[:, setting.demands.bus] * result.consumption.to_numpy()
    paid = (
        np.nan_to_num(result.prices.to_numpy())[:, setting.demands.bus]
        * result.consumption.to_numpy()
    )
    return WelfareLoss(
        welfare - result.welfare, float(setting.total(np.nan_to_num(paid - bills)).sum())
    )


def competitive_consumption(result: Equilibrium) -> Floats:
    """By period and demand, what is bought if every firm takes prices."""
    return _competitive(result).consumption


def _competitive(result: Equilibrium) -> _Baseline:
    """It is solved once for a result, however many figures need it."""
    kept: dict[str, _Baseline] = result._baselines
    if "competitive" not in kept:
        kept["competitive"] = _instead(result, Setting.of_result(result).competitive())
    return kept["competitive"]


def constraint_cost(result: Equilibrium, *, players: Iterable[Player] = ()) -> float:
    """The cost with the grid's limits, less the cost in the same market without them.

    Where demand is elastic, the benefit that consumers forgo counts as a cost.
    """
    result = with_players(result, players)
    given, case = Setting.of_result(result), result.case.without_limits()._checked()
    setting = Setting.of(case, Grid(case), given.market, given.reference_prices, given.players)
    return _instead(result, setting).welfare - result.welfare


def _instead(result: Equilibrium, setting: Setting) -> _Baseline:
    skipped = setting.periods.isin(result.unsolved)
    known: dict[int, SolveError] = {row: SolveError() for row in np.flatnonzero(skipped).tolist()}
    cleared = clear(setting, Options(), known)
    for row in cleared.errors.keys() - known.keys():
        raise cleared.errors[row]
    best = cleared.outcome
    gains = (
        best.benefit,
        -best.cost,
        best.newcomers.surplus - best.newcomers.receipts,
    )
    welfare = sum(gain.sum(axis=1) for gain in gains) - best.other_cost
    total = float(setting.total(np.where(skipped, 0.0, welfare)))
    return _Baseline(total, np.nan_to_num(best.prices), best.consumption)

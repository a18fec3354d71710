"""What market power costs, against the competitive run of the same case."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gridnash._arrays import Floats
from gridnash.equilibrate.clearing import Options, clear
from gridnash.errors import SolveError
from gridnash.markets import Player
from gridnash.results import Equilibrium, Setting, with_players


@dataclass(frozen=True)
class WelfareLoss:
    """Welfare that nobody gets, and what consumers pay above the competitive prices."""

    deadweight_loss: float
    transfer: float


def welfare_loss(result: Equilibrium, *, players: Iterable[Player] = ()) -> WelfareLoss:
    """Solve the result's case again as a competitive market, with the same curves, and compare.

    The user's own players act as before. A result that was read from a folder needs them again.
    """
    result = with_players(result, players)
    setting = Setting.of_result(result).competitive()
    skipped = setting.periods.isin(result.unsolved)
    known: dict[int, SolveError] = {row: SolveError() for row in np.flatnonzero(skipped).tolist()}
    cleared = clear(setting, Options(), known)
    for row in cleared.errors.keys() - known.keys():
        raise cleared.errors[row]
    best, demands = cleared.outcome, setting.demands

    def total(by_period: Floats) -> float:
        return float(setting.total(np.where(skipped[:, None], 0.0, by_period)).sum())

    welfare = total(demands.benefit(best.consumption)) - total(setting.plants.cost(best.generation))
    welfare += total(best.newcomers.surplus - best.newcomers.receipts)
    bill = total(np.nan_to_num(best.prices[:, demands.bus]) * result.consumption.to_numpy())
    return WelfareLoss(
        welfare - result.welfare, float(result.demand_totals["payment"].sum()) - bill
    )

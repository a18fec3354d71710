"""What market power costs, against the competitive run of the same case."""

from dataclasses import dataclass

import numpy as np

from gridnash.equilibrate.clearing import Options, clear
from gridnash.results import Equilibrium, Setting, solved_part


@dataclass(frozen=True)
class WelfareLoss:
    """Welfare that nobody gets, and what consumers pay above the competitive prices."""

    deadweight_loss: float
    transfer: float


def welfare_loss(result: Equilibrium) -> WelfareLoss:
    """Solve the result's case again as a competitive market, with the same curves, and compare."""
    result = solved_part(result)
    setting = Setting.of_result(result, market="competitive")
    cleared = clear(setting, Options())
    for error in cleared.errors.values():
        raise error
    best, demands = cleared.outcome, setting.demands
    welfare = setting.total(demands.benefit(best.consumption)).sum()
    welfare -= setting.total(setting.plants.cost(best.generation)).sum()
    bill = np.nan_to_num(best.prices[:, demands.bus]) * result.consumption.to_numpy()
    return WelfareLoss(
        deadweight_loss=float(welfare - result.welfare),
        transfer=float(result.demand_totals["payment"].sum() - setting.total(bill).sum()),
    )

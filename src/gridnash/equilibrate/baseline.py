"""What market power costs, against the competitive run of the same case."""

from typing import NamedTuple

import numpy as np

from gridnash.equilibrate.run import clear
from gridnash.mcp import TOLERANCE
from gridnash.results import Equilibrium, Setting


class WelfareLoss(NamedTuple):
    """Welfare that nobody gets, and what consumers pay above the competitive prices."""

    deadweight_loss: float
    transfer: float


def welfare_loss(result: Equilibrium) -> WelfareLoss:
    """Solve the result's case again as a competitive market, with the same curves, and compare."""
    setting = Setting.of_result(result, market="competitive")
    best, _ = clear(setting, "auto", TOLERANCE)
    welfare = setting.demands.benefit(best.consumption).sum()
    welfare -= setting.plants.cost(best.generation).sum()
    at_competitive_prices = np.nansum(
        best.prices[:, setting.demands.bus] * result.consumption.to_numpy()
    )
    return WelfareLoss(
        deadweight_loss=float(welfare - result.welfare),
        transfer=float(result.demands["payment"].sum() - at_competitive_prices),
    )

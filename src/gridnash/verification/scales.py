"""The sizes against which errors are judged."""

from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, largest
from gridnash.results import Equilibrium, Setting

# A price of zero comes with rounding in proportion to the case's costs. So the price level is at
# least this share of a typical one. More would hide errors in low prices.
_LEAST_LEVEL = 1e-3


class Scales(NamedTuple):
    """The market's volume in MW, and its price level."""

    mw: float
    level: float

    @staticmethod
    def of(setting: Setting, result: Equilibrium) -> "Scales":
        volumes = (result.generation, result.consumption, result.flows)
        mw = max(*(largest(table.to_numpy()) for table in volumes), setting.demands.least_volume)
        level = largest(np.nan_to_num(result.prices.to_numpy()))
        level = max(level, largest(result.fees.to_numpy()))
        return Scales(mw, max(level, _LEAST_LEVEL * _typical_price(setting, mw)))

    def regret(self, gain: Floats, below: Floats | float, above: Floats | float) -> float:
        """For a `gain` on each further MW, with room `below` and `above`: what is left undone."""
        room = np.where(gain > 0, above, below)
        return largest(np.minimum(abs(gain) / self.level, abs(room) / self.mw))


def _typical_price(setting: Setting, mw: float) -> float:
    """The median size of the costs and values that are not zero, which no outlier moves."""
    plants, bids = setting.plants, setting.case.numbers("bidders", "value")
    given = (plants.marginal_cost, plants.steps.cost, setting.demands.intercept, bids)
    sizes = np.concatenate([abs(np.atleast_2d(prices)).max(axis=0) for prices in given])
    if not sizes.any():
        return mw * largest(plants.cost_slope) or 1.0
    return float(np.median(sizes[sizes > 0]))


def outside(values: Floats, lower: Floats | float, upper: Floats | float) -> float:
    return largest(np.maximum(np.maximum(lower - values, values - upper), 0.0))

"""The sizes against which errors are judged."""

from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, largest
from gridnash.results import Equilibrium, Setting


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
        return Scales(mw, level or largest(setting.plants.marginal_cost) or 1.0)

    def regret(self, gain: Floats, below: Floats | float, above: Floats | float) -> float:
        """For a `gain` on each further MW, with room `below` and `above`: what is left undone."""
        room = np.where(gain > 0, above, below)
        return largest(np.minimum(abs(gain) / self.level, abs(room) / self.mw))


def outside(values: Floats, lower: Floats | float, upper: Floats | float) -> float:
    return largest(np.maximum(np.maximum(lower - values, values - upper), 0.0))

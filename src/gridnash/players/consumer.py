"""Price-taking consumers."""

from dataclasses import dataclass

import numpy as np

from gridnash.case import Demands
from gridnash.markets import Game, Player


@dataclass
class Consumer(Player):
    """Buys until its willingness to pay falls to the price. A fixed load has equal bounds."""

    demands: Demands
    name = "Consumer"

    def kkt(self, m: Game) -> None:
        demands, buys = self.demands, self.demands.ever_buys
        least = np.maximum(demands.fixed, 0.0)
        d = m.variable(
            "consumption", demands.names, least, np.where(demands.elastic, np.inf, least)
        )
        m.condition(d, m.energy.price(demands.bus) - (demands.intercept - demands.slope * d))
        m.energy.buy(demands.bus[buys], d[buys], response=demands.response[..., buys])

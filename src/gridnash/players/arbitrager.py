"""The arbitrager of Hobbs (2001)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridnash.markets import Game, Player


@dataclass
class Arbitrager(Player):
    """Resells energy between buses until price differences equal the fees."""

    name = "Arbitrager"

    def kkt(self, m: Game) -> None:
        p, w, area = m.energy.prices, m.transmission.prices, m.energy.area
        a = m.variable("sales", p.labels)
        hub_price = m.variable("hub_price", pd.RangeIndex(m.energy.areas))
        m.condition(a, hub_price[area] + w - p)
        m.condition(hub_price, -a.sum_by(area, m.energy.areas))
        m.energy.sell(np.arange(p.size), a)
        m.transmission.buy(np.arange(p.size), a)

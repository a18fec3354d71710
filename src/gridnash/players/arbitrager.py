"""The arbitrager of Hobbs (2001)."""

from dataclasses import dataclass

import pandas as pd

from gridnash.markets import Game, Player


@dataclass
class Arbitrager(Player):
    """Resells energy between buses until price differences equal the fees."""

    name = "Arbitrager"

    def kkt(self, m: Game) -> None:
        p, w, area = m.energy.prices, m.transmission.prices, m.energy._area
        a = m.variable("sales", p.labels)
        hub_price = m.variable("hub_price", pd.RangeIndex(m.energy._areas))
        m.condition(a, hub_price[area] + w - p)
        m.condition(hub_price, -a.sum_by(area, m.energy._areas))
        m.energy.sell(None, a)
        m.transmission.buy(None, a)

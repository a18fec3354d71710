import pandas as pd

from gridnash.components import Component, Evidence, Game
from gridnash.players.arbitrager.check import check_arbitrager


class Arbitrager(Component):
    """The arbitrager resells energy between buses until price differences equal the fees.

        max   Σ_i (p_i − w_i) a_i
        s.t.  Σ_i a_i = 0 in each area        : the hub's price

    a is its sales at a bus in MW, p the price there and w the fee from the hub. It takes both as
    given, so it needs a design with a market for transmission.

    Examples
    --------
    >>> import gridnash
    >>> design = gridnash.Design.named("bilateral").adding(Arbitrager())
    >>> gridnash.solve(gridnash.read_case("three-bus"), design).prices.round(2).to_numpy()
    array([[22.54, 25.13, 23.84]])
    """

    name = "Arbitrager"
    system = resells = True

    def kkt(self, m: Game) -> None:
        p, w, area = m.energy.prices, m.transmission.prices, m.instance.grid.area
        areas = len(m.instance.grid.area_hubs)
        a = m.variable("sales", p.labels)
        hub_price = m.variable("hub_price", pd.RangeIndex(areas))
        m.condition(a, hub_price[area] + w - p)
        m.condition(hub_price, -a.sum_by(area, areas))
        m.energy.sell(None, a)
        m.transmission.buy(None, a)

    def check(self, evidence: Evidence) -> None:
        if not evidence.rules.paths:  # Those leave a price for each zone, and have their own check.
            check_arbitrager(evidence)

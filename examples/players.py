"""Three players that gridnash lacks:  gridnash solve three-bus --players examples/players.py"""

from dataclasses import dataclass

import gridnash


@dataclass
class Electrolyser(gridnash.Player):
    """Runs when power costs less than the hydrogen is worth. It emits its condition."""

    bus: str
    capacity: float
    value: float

    def kkt(self, m):
        use = m.variable("use", lower=0, upper=self.capacity)
        m.condition(use, m.energy.price(self.bus) - self.value)
        m.energy.buy(self.bus, use)
        m.surplus((self.value - m.energy.price(self.bus)) * use)


@dataclass
class LargeBuyer(gridnash.Player):
    """Knows that its purchases raise the price. It states its objective."""

    bus: str
    value: float
    capacity: float

    def kkt(self, m):
        use = m.variable("use", lower=0)
        m.constraint("plant", use <= self.capacity)
        price = m.moved(m.energy.price(self.bus), by=use / m.energy.response(self.bus))
        m.maximise((self.value - price) * use)
        m.energy.buy(self.bus, use)


@dataclass
class PublicUtility(gridnash.Player):
    """It must weigh each MWh by a share of the price in a city that it does not trade in."""

    bus: str
    city: str
    share: float
    cost: float
    cost_slope: float

    def kkt(self, m):
        output = m.variable("output", lower=0)
        profit = (m.energy.price(self.bus) - self.cost) * output - self.cost_slope * output**2 / 2
        m.maximise(profit + self.share * m.energy.price(self.city) * output)
        m.surplus(profit)
        m.energy.sell(self.bus, output)


def players(case):
    first, second, third = case.demands["bus"].iloc[:3]
    return [
        Electrolyser(first, capacity=40, value=22),
        LargeBuyer(third, value=28, capacity=500),
        PublicUtility(first, city=second, share=0.2, cost=22, cost_slope=0.1),
    ]

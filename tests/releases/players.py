"""Users' players, written against release 0.1.0. They must keep working as they stand."""

from dataclasses import dataclass

import numpy as np

import gridnash


@dataclass
class Electrolyser(gridnash.Player):
    """States its conditions, over labels, and reports a figure."""

    bus: str

    def kkt(self, m):
        use = m.variable("use", ["old", "new"], lower=0, upper=[8, 25])
        margin = np.array([70.0, 90.0]) - m.energy.price(self.bus)
        m.condition(use, 2 * use - margin)
        m.energy.buy(self.bus, use.sum())
        m.surplus((margin * use - use**2).sum())
        m.report("hydrogen", 0.02 * use.sum())


@dataclass
class LargeBuyer(gridnash.Player):
    """States its objective, and knows that it moves the price."""

    bus: str

    def kkt(self, m):
        use = m.variable("use", lower=0)
        m.constraint("plant", use <= 14)
        price = m.moved(m.energy.price(self.bus), by=use / m.energy.response(self.bus))
        m.maximise((95 - price) * use)
        m.energy.buy(self.bus, use)


@dataclass
class Pump(gridnash.Player):
    """Ties the periods, and chooses its size once."""

    bus: str

    def kkt(self, m):
        size = m.variable("size", lower=0, once=True)
        use, level = m.variable("use", lower=0), m.variable("level", lower=0, upper=30)
        m.constraint("fits", use <= size)
        m.constraint("tank", level == m.previous(level, first=7) + m.hours * (use - 6))
        m.maximise(-m.energy.price(self.bus) * use - 0.1 * use**2 - 9 / m.total_hours * size)
        m.energy.buy(self.bus, use)


@dataclass
class Hydro(gridnash.Player):
    """Buys in a market of its own, under a limit that others could share."""

    bus: str

    def kkt(self, m):
        output = m.variable("output", lower=0)
        water = m.market("water", supply=18, floor=0)
        m.share("river", output, 11)
        m.maximise((m.energy.price(self.bus) - 2 * water.price()) * output - 0.4 * output**2)
        m.energy.sell(self.bus, output)
        water.buy(None, 2 * output)


KINDS = {kind.__name__: kind for kind in (Electrolyser, LargeBuyer, Pump, Hydro)}


def players(case):
    """For `--players`: one of each kind, at the first demand."""
    return [kind(case.demands["bus"].iloc[0]) for kind in KINDS.values()]

"""The stores behind batteries, pumped storage and reservoirs."""

from dataclasses import dataclass

import numpy as np

from gridnash.markets import Game, Player
from gridnash.schema import Checked


@dataclass
class Storage(Player):
    """Holds energy while its value v is to rise, and releases it to the unit's own plant.

    The price of that internal market is the water value. The plant's owner decides how it runs.
    """

    case: Checked
    name = "Storage"

    def kkt(self, m: Game) -> None:
        names, count = self.case.names("storage"), len(m.periods)
        least, most, inflow, initial, final = (
            self.case.numbers("storage", column)
            for column in ("min_level", "energy", "inflow", "initial_level", "final_level")
        )
        first, last = (np.arange(count)[:, None] == row for row in (0, count - 1))
        least, cyclic = np.maximum(least, last * final), np.isnan(initial)
        # A unit that ends where it began has one level for both ends, in place of its last.
        closes = last & cyclic
        bounds = (np.where(cyclic, np.atleast_2d(bound)[-1], initial) for bound in (least, most))
        start = m.variable("initial_level", names, *bounds, once=True)
        held = m.variable("held", names, least * ~closes, most * ~closes)
        spill = m.variable("spill", names, 0.0, inflow)
        stored = m.market("storage", names)
        v, level = stored.prices, held + closes * start

        m.condition(held, (v - m.next(v)) / m.hours)
        m.condition(start, (closes * v - first * v) / m.hours)
        m.condition(spill, v)
        stored.sell(None, (m.previous(held, first=start) - level) / m.hours + inflow - spill)
        m.report("level", level)

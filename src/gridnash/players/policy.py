"""The sellers of permits and of scarce fuels."""

from dataclasses import dataclass

import numpy as np

from gridnash.case.inputs import capped_pollutants, scarce_fuels
from gridnash.markets import Game, Player
from gridnash.schema import Checked


@dataclass
class Regulator(Player):
    """Issues permits up to each cap. Who gets them for nothing changes no decision."""

    case: Checked
    name = "Regulator"

    def kkt(self, m: Game) -> None:
        rows = capped_pollutants(self.case)
        permits = m.market("permits", self.case.names("pollutants")[rows], floor=0.0, once=True)
        permits.sell(None, self.case.numbers("pollutants", "cap")[rows] / m.total_hours)


@dataclass
class FuelSupplier(Player):
    """Supplies while the premium over the price of the first unit covers the rise in its cost."""

    case: Checked
    name = "FuelSupplier"

    def kkt(self, m: Game) -> None:
        rows = scarce_fuels(self.case)
        names = self.case.names("fuels")[rows]
        slope, limit = (self.case.numbers("fuels", column)[rows] for column in ("slope", "limit"))
        fuel = m.market("fuel", names, once=True)
        supply = m.variable("supply", names, -np.inf, limit / m.total_hours, once=True)
        m.condition(supply, slope * m.total_hours * supply - fuel.prices)
        fuel.sell(None, supply)

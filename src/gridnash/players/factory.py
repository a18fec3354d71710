"""The industrial consumer of Su (2007)."""

from dataclasses import dataclass

import numpy as np

from gridnash._arrays import Floats
from gridnash.case.flexible import factory_curves, stock_growth
from gridnash.markets import At, Game, Player
from gridnash.mcp import Expression
from gridnash.schema import Checked


@dataclass
class Factory(Player):
    """Meets its orders at the least cost, by making its product in cheap hours and stocking it."""

    case: Checked
    name = "Factory"

    def kkt(self, m: Game) -> None:
        curves, bus = factory_curves(self.case), At(self.case.positions("factories", "bus"))
        names, bands = curves.names, curves.bands()
        x = m.variable("band", bands.labels, bands.lower, bands.upper)
        output = x.sum_by(bands.plant, len(names))
        take = self._given("intensity") * output

        least, most = self._given("min_stock"), self._given("max_stock") + stock_growth(self.case)
        initial = self._given("initial_stock")
        last = np.arange(len(m.periods))[:, None] == len(m.periods) - 1
        bounds = (np.where(np.isnan(initial), bound, initial) for bound in (least, most))
        start = m.variable("initial_stock", names, *bounds, once=True)
        # It ends as it began, so that stands in for its last stock.
        held = m.variable("held", names, np.where(last, 0.0, least), np.where(last, 0.0, most))
        stock, kept = held + last * start, self._given("retention") ** m.hours
        growth = (stock - kept * m.previous(held, first=start)) / m.hours
        m.constraint("stock_value", growth == output - self._given("deliveries"), names)

        making = ((bands.cost + bands.slope / 2 * x) * x).sum()
        m.maximise(
            -making - (m.energy.price(bus) * take + self._given("holding_cost") * stock).sum()
        )
        self._expand(m, "capacity", output, "capital_cost", self.case.growth("factories"))
        self._expand(m, "max_stock", stock, "stock_capital_cost", stock_growth(self.case))
        m.energy.buy(bus, take)
        m.report("take", take)
        m.report("stock", stock)

    def _expand(self, m: Game, limit: str, used: Expression, price: str, most: Floats) -> None:
        if (rows := most > 0).any():
            names, standing = self.case.names("factories")[rows], self._given(limit)[..., rows]
            built = m.variable(f"{limit}_built", names, 0.0, most[rows], once=True)
            m.constraint(f"{limit}_rent", used[rows] <= standing + built, names)
            m.maximise(-(self._given(price)[rows] / m.total_hours * built).sum())

    def _given(self, column: str) -> Floats:
        return self.case.numbers("factories", column)

"""The shifting bidder of Su (2007)."""

from dataclasses import dataclass

import numpy as np

from gridnash._arrays import ever, ratio
from gridnash.case.flexible import bid_curves, ends_a_day, responsive_slope
from gridnash.markets import At, Game, Player
from gridnash.mcp import Expression
from gridnash.schema import Checked


@dataclass
class Bidder(Player):
    """Buys in the hours where its value most exceeds the price, until its day's cap is reached."""

    case: Checked
    name = "Bidder"

    def kkt(self, m: Game) -> None:
        curves, bus = bid_curves(self.case), At(self.case.positions("bidders", "bus"))
        bands = curves.bands()
        d = m.variable("band", bands.labels, bands.lower, bands.upper)
        take = d.sum_by(bands.plant, len(curves.names))
        value = -(bands.cost + bands.slope / 2 * d) * d
        m.maximise(value.sum() - (m.energy.price(bus) * take).sum())
        self._within_the_day(m, take)
        m.energy.buy(bus, take, response=ratio(1.0, responsive_slope(self.case), otherwise=0.0))
        m.report("take", take)

    def _within_the_day(self, m: Game, take: Expression) -> None:
        """A running total, rather than a sum over the day, ties each period only to the next."""
        least, most = (self.case.numbers("bidders", c) for c in ("min_energy", "max_energy"))
        if not (rows := ever(np.isfinite(most) | (least > 0))).any():
            return
        names, last = self.case.names("bidders")[rows], ends_a_day(self.case)
        least, most = least[..., rows], most[..., rows]
        lower, upper = np.where(last & (least > 0), least, -np.inf), np.where(last, most, np.inf)
        total = m.variable("total", names, lower, upper)
        m.constraint(
            "cap_price", take[rows] == (total - m.previous(total * ~last)) / m.hours, names
        )

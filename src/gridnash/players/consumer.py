"""Price-taking consumers."""

from dataclasses import dataclass

import numpy as np

from gridnash._arrays import Ints, ever, ratio
from gridnash.case import Demands
from gridnash.markets import At, Game, Player
from gridnash.mcp import Expression


@dataclass
class Consumer(Player):
    """Buys until its willingness to pay falls to the price. A fixed load has equal bounds."""

    demands: Demands
    name = "Consumer"

    def kkt(self, m: Game) -> None:
        demands, buys = self.demands, self.demands.ever_buys & ~self.demands.flexible
        least = demands.at_cap
        most = np.where(demands.elastic, np.inf, least)
        d = m.variable("consumption", demands.names, least, most, start=demands.anchor)
        willing = demands.intercept - demands.slope * d
        m.energy.buy(At(demands.bus[buys]), d[buys], response=demands.response[..., buys])
        if len(bent := np.flatnonzero(ever(demands.power != 0))):
            willing += self._departure_from_tangent(m, d[bent], bent).sum_by(bent, d.size)
        m.condition(d, m.energy.price(At(demands.bus)) - willing)

    def _departure_from_tangent(self, m: Game, d: Expression, bent: Ints) -> Expression:
        """For constant elasticity ε, the price is P (d/Q)^(1/ε) and the response |ε| d / price."""
        curves = self.demands
        Q, power, intercept, slope, response = (
            values[..., bent]
            for values in (
                curves.anchor,
                curves.power,
                curves.intercept,
                curves.slope,
                curves.response,
            )
        )
        applies = (power != 0) * 1.0  # A load of zero has no curve in that period.
        share = d * (applies / Q) + (1 - applies)
        P = np.where(power != 0, intercept - slope * Q, 1.0)
        # Stated in the price, the response leaves consumption a separable decision.
        level = m.energy.price(At(curves.bus[bent])) * (applies / P) + (1 - applies)
        change = level ** (ratio(1.0, power, otherwise=1.0) - 1) - 1
        m.energy._bend(curves.bus[bent], np.where(power != 0, response, 0.0) * change)
        departure: Expression = applies * (P * share**power - (intercept - slope * d))
        return departure

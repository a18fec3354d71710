"""Investment in plants, and the reserve margin that may pay for it."""

from dataclasses import dataclass

import numpy as np

from gridnash.case.reserve import Reserve
from gridnash.markets import Game, Player
from gridnash.schema import Checked


@dataclass
class Investor(Player):
    """Builds while a plant's capacity rent and the reserve price pay its capital cost.

    The rent is what its owner would give for a further MW, so a Cournot firm builds less.
    """

    case: Checked
    name = "Investor"

    def kkt(self, m: Game) -> None:
        rows = self.case.buildable("generators")
        standing, share, cost, most = (
            self.case.numbers("generators", column)[..., rows]
            for column in ("capacity", "availability", "capital_cost", "max_build")
        )
        names = self.case.names("generators")[rows]
        built = m.variable("built", names, 0.0, most, once=True)
        capacity = m.market("capacity", names, floor=0.0)
        # A plant that is not available has bounds of zero already, and needs no rent.
        capacity.sell(None, share * (standing + built) + (share == 0))
        earnings = share * capacity.prices
        if self.case.settings.reserve_margin is not None:
            need = Reserve.of(self.case)
            credit = need.credit[np.flatnonzero(rows)]
            reserve = m.market("reserve", floor=0.0, once=True)
            reserve.sell(None, need.standing.sum() + (credit * built).sum() - need.requirement)
            earnings += credit * reserve.prices
        m.condition(built, cost / m.total_hours - earnings)

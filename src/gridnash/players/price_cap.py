"""A price cap, kept by shedding load."""

from dataclasses import dataclass

import numpy as np

from gridnash._arrays import ever, sum_by
from gridnash.case import Demands
from gridnash.markets import At, Game, Player


@dataclass
class PriceCap(Player):
    """Sheds load rather than let its price pass the cap.

    At the cap, withholding raises no price. So if firms are `strategic`, they first get `relief`:
    the MW of each firm's output that no longer counts in its mark-up. Load is shed only once no
    mark-up is left, which is why firms sell their mark-ups in `shedding`.
    """

    demands: Demands
    strategic: bool
    name = "PriceCap"

    def kkt(self, m: Game) -> None:
        assert self.demands.price_cap is not None
        load = sum_by(self.demands.at_cap, self.demands.bus, m.energy.prices.size)
        (buses,) = np.nonzero(ever(load > 0))
        load, names = load[..., buses], m.energy.prices.labels[buses]
        # In a period in which a bus asks for nothing at the cap, its price holds no firm back.
        room = self.demands.price_cap - m.energy.price(At(buses))
        if not (load > 0).all():  # The fast path needs the prices' weights to be steady.
            room = room * (load > 0) + (load == 0)
        if self.strategic:
            relief, shedding = (m.market(name, names, floor=0.0) for name in ("relief", "shedding"))
            shed = shedding.prices
            room += m.constraint("excess_price", shed <= load, names)
            relief.sell(None, room)
            shedding.sell(None, room)
        else:
            shed = m.variable("shed", names, 0.0, load)
            m.condition(shed, room)
        m.energy.sell(At(buses), shed)
        m.report("unserved", shed.sum_by(buses, m.energy.prices.size))

"""Firms in a pool."""

import numpy as np

from gridnash._arrays import ratio, sum_by
from gridnash.markets import At, Game
from gridnash.players.genco.markup import Markup, relief_at
from gridnash.players.genco.production import GenCo
from gridnash.players.genco.sellers import Sellers


class PoolGenCo(GenCo):
    """Sells at its plants' buses, and expects a further MW to lower all prices by κ / B.

    That costs it on G − F: its output, less what it has sold forward. B is the response of demand,
    and any that it expects of its rivals.
    """

    def kkt(self, m: Game) -> None:
        plants, area, areas = self.plants, m.energy._area, m.energy._areas
        sellers, (_, response, bend) = Sellers.of(plants, area), m.energy._close()
        B = sum_by(response, area, areas)[..., sellers.area] + sellers.supply_response
        moves_price = (sellers.conduct > 0) & ((B > 0) | self.capped) & np.isfinite(B)

        # One variable a firm, rather than κ G / B in each plant's row, keeps the matrix sparse.
        markup = Markup(m, sellers.names, moves_price, self.capped)
        g = self.produce(m, m.energy.price(At(plants.bus)) - markup.value[sellers.of_plant])
        G = g.sum_by(sellers.of_plant, len(sellers.names))
        F = sellers.forward_in_area(self.forwards, plants, area)
        slope = np.where(moves_price, B, 0.0) + bend.sum_by(area, areas)[sellers.area]
        per_conduct = np.where(moves_price, ratio(1.0, sellers.conduct), 0.0)
        relief = relief_at(m, sellers.area, area) if self.capped else 0.0
        markup.follow(m, per_conduct * slope, G - F, relief)
        if self.capped:
            markup.hold_back_shedding(m, sellers.area, area)

        m.energy.sell(At(plants.bus), g)
        m.report("plant_price", m.energy.price(At(plants.bus)))

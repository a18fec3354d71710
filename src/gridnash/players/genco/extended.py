"""Firms in extended Cournot."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, ratio, sum_by
from gridnash.markets import At, Game
from gridnash.players.genco.production import GenCo
from gridnash.players.genco.sellers import Sellers


@dataclass
class ExtendedGenCo(GenCo):
    """Yan (2015): load is fixed, and firms expect G more MW to lower the price by κ P G / (|ε| Q).

    The hub is the load, so P is the mean of the nodal prices, weighted by load. A plant's own
    nodal price is then P − Σ α PTDF. `load` and `elastic_load`, |ε| Q, are by bus.
    """

    load: Floats
    elastic_load: Floats

    def kkt(self, m: Game) -> None:
        plants, area, areas = self.plants, m.energy._area, m.energy._areas
        sellers, hubs = Sellers.of(plants, area), pd.RangeIndex(areas)
        weight = ratio(self.load, sum_by(self.load, area, areas)[..., area], otherwise=0.0)
        elastic = sum_by(self.elastic_load, area, areas)[..., sellers.area]

        P = m.variable("price", hubs)
        # An elasticity has no meaning at a price below 0, where it would turn the mark-up round.
        level = m.variable("price_above_zero", hubs, lower=0.0)
        markup = m.variable("markup", sellers.names, start=0.0)
        g = self.produce(m, m.energy.price(At(plants.bus)) - markup[sellers.of_plant])
        G = g.sum_by(sellers.of_plant, markup.size)
        F = sellers.forward_in_area(self.forwards, plants, area)
        given, rivals = level[sellers.area].held(), sellers.supply_response

        m.condition(P, P - (weight * m.energy.prices).sum_by(area, areas))
        m.condition(level, level - P)
        # The response is |ε| Q / P, plus the rivals'. Multiplying through by P keeps it finite.
        size = np.where(elastic > 0, elastic, rivals)
        own, others = ratio(elastic, size, 1.0), ratio(rivals, size, 0.0)
        response = own + others * given if rivals.any() else 1.0
        m.condition(markup, response * markup - ratio(sellers.conduct, size, 0.0) * (G - F) * given)
        m.energy.sell(At(plants.bus), g)
        m.report("plant_price", P[area[plants.bus]])

"""Firms in extended Cournot (Yan 2015).

Load Q is fixed, and a firm expects G more MW to lower the one price P by κ P G / (|ε| Q):

    worth of a MW = p − μ,    μ = κ P (G − F) / (|ε| Q)

The hub is the load, so P is the mean of the nodal prices p, weighted by load. A plant's own nodal
price is then P − Σ α PTDF. It heeds that price, and is paid P.
"""

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, ratio, sum_by
from gridnash.conduct.cap import Exposures
from gridnash.conduct.sellers import Sites
from gridnash.mcp import Expression
from gridnash.model import At, Evaluator, Game, Holdings, Selling
from gridnash.model.selling import Exposed


def sell_at_one_price(m: Game, assets: Holdings) -> Selling:
    area, areas, p = assets.demand.area, assets.demand.areas, m.energy.prices
    sites, hubs = Sites.of(m.instance, assets), pd.RangeIndex(areas)
    sellers = sites.sellers
    own_area = area[assets.bus[np.unique(sellers.of_asset, return_index=True)[1]]]
    load = assets.sheddable
    weight = ratio(load, sum_by(load, area, areas)[..., area], otherwise=0.0)
    elastic = sites.in_market(assets.elastic_load)

    P = m.variable("price", hubs)
    # An elasticity has no meaning at a price below 0, where it would turn the mark-up round.
    level = m.variable("price_above_zero", hubs, lower=0.0)
    markup = m.variable("markup", sellers.names, start=0.0)
    m.condition(P, P - (weight * p).sum_by(area, areas))
    m.condition(level, level - P)
    # The response is |ε| Q / P, plus the rivals'. Multiplying through by P keeps it finite. Without
    # an elasticity there is no need to, and P = 0 would then satisfy any mark-up.
    given, rivals = level[own_area].held(), sellers.supply_response
    if not (elastic > 0).all():
        given = given * (elastic > 0) + (elastic == 0)
    size = np.where(elastic > 0, elastic, rivals)
    own, others = ratio(elastic, size, 1.0), ratio(rivals, size, 0.0)
    response = own + others * given if rivals.any() else 1.0
    slope = ratio(sellers.conduct, size, 0.0)
    m.condition(markup, response * markup - slope * sites.position * given)

    m.energy.sell(At(assets.bus), assets.sold)
    nodal, paid = m.energy.price(At(assets.bus)), P[area[assets.bus]]
    worth = nodal - markup[sellers.of_asset]
    _report_multipliers(m, assets, paid - nodal, worth)

    def expected(value: Evaluator) -> Floats:
        price = value(level[own_area])
        return ratio(sellers.conduct * price, elastic + rivals * price, otherwise=0.0)

    def exposed() -> Exposed:
        positions = Exposures.in_pool(m, assets, sites, worth)._replace(slope=expected)
        return positions.exposed(sellers.head, sites.market, sites.markets, None)

    return Selling(worth=worth, earned=paid, prices=P[area], floor=level, exposed=exposed)


def _report_multipliers(m: Game, assets: Holdings, charge: Expression, worth: Expression) -> None:
    """For each plant: Σ α PTDF, and the worth of a MW more capacity."""
    plants = np.flatnonzero(assets.is_lead)[: len(m.case.plants)]

    def capacity_rent(value: Evaluator) -> Floats:
        cost, _ = assets.at_the_margin(value, worth)
        most = assets.capacity(value, assets.extent[1])
        full = value(assets.sold) >= most * (1 - 1e-9 * np.sign(most))
        return np.where(full, np.maximum(assets.pooled(value(worth)) - cost, 0.0), 0.0)[:, plants]

    m.report("congestion_charge", charge[plants], m.case.plants)
    m.report("capacity_rent", capacity_rent, m.case.plants)
    m.show("congestion_charge")
    m.show("capacity_rent")

"""Firms in a pool.

A firm sells at its assets' buses, and expects a further MW to lower all prices in the area by κ /
B. That costs it on its position G − F, its output less what it has sold forward:

    worth of a MW = p − μ,    B μ / κ − (G − F) ⟂ μ

B is the response of demand in the area, and any that the firm expects of its rivals.
"""

import numpy as np

from gridnash._arrays import ratio, sum_by
from gridnash.conduct.cap import Exposures, PriceCap
from gridnash.conduct.markup import Markup
from gridnash.conduct.positions import Forwards
from gridnash.conduct.sellers import Sellers
from gridnash.model import At, Game, Holdings, Selling


def sell_in_pool(m: Game, assets: Holdings) -> Selling:
    demand, cap = assets.demand, PriceCap(m, assets)
    area, areas = demand.area, demand.areas
    sellers = Sellers.of(assets.owners, assets.firm, area[assets.bus])
    G = assets.sold.sum_by(sellers.of_asset, len(sellers.names))
    F = sellers.forward_in_area(Forwards.of(m.case, assets.owners), area)
    B = sum_by(demand.response, area, areas)[..., sellers.area] + sellers.supply_response
    moves_price = (sellers.conduct > 0) & ((B > 0) | cap.relieves) & np.isfinite(B)
    slope = np.where(moves_price, B, 0.0) + demand.curvature.sum_by(area, areas)[sellers.area]
    per_conduct = np.where(moves_price, ratio(1.0, sellers.conduct), 0.0)

    # One variable a firm, rather than κ G / B in each asset's row, keeps the matrix sparse.
    markup = Markup(m, sellers.names, moves_price, cap.relieves)
    markup.follow(per_conduct * slope, G - F, cap.relief_at(sellers.area, area))
    shed = cap.shed_load(markup.size, sellers.area, area)
    price = m.energy.price(At(assets.bus))
    m.energy.sell(At(assets.bus), assets.sold)
    worth = price - markup.value[sellers.of_asset]
    if not cap.relieves:
        return Selling(worth, earned=price, shed=shed)
    exposures = Exposures.in_pool(m, assets, sellers, G - F, worth)
    return Selling(
        worth, price, shed=shed, kink=cap.kink(sellers.names, exposures, sellers.area, area)
    )

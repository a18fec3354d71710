"""Firms in a pool.

A firm sells at its assets' buses, and expects a further MW to lower all prices in the market by
κ / B. That costs it on its position G − F, its output less what it has sold forward:

    worth of a MW = p − μ,    B μ / κ − (G − F) ⟂ μ

B is the response of demand in the market, and any that the firm expects of its rivals. A price cap
relieves μ only in the zone whose price is at the cap, so a firm has a μ for each zone.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, ever, ratio, sum_by
from gridnash.conduct.cap import Exposures, PriceCap, relieved
from gridnash.conduct.markup import Markup
from gridnash.conduct.sellers import Sites
from gridnash.conduct.totals import shared_total
from gridnash.mcp import Expression
from gridnash.model import At, Game, Holdings, Selling
from gridnash.model.problem import Reading
from gridnash.model.selling import Exposed, Kink

BEYOND_ANY_PRICE = 100.0  # In price caps.


class PoolMarkups(NamedTuple):
    """`markup` is by asset. The rest is as in `Selling`."""

    markup: Expression
    shed: Expression | None
    exposed: Callable[[], Exposed]
    kink: Kink | None = None
    relieved: Reading | None = None


def sell_in_pool(m: Game, assets: Holdings) -> Selling:
    markup, shed, exposed, kink, relief = pool_markups(m, assets)
    price = m.energy.price(At(assets.bus))
    m.energy.sell(At(assets.bus), assets.sold)
    return Selling(
        price - markup, earned=price, shed=shed, kink=kink, relieved=relief, exposed=exposed
    )


def pool_markups(m: Game, assets: Holdings) -> PoolMarkups:
    demand, sites = assets.demand, Sites.of(m.instance, assets)
    sellers, cap = sites.sellers, PriceCap(m, assets, sites.zones)
    B = sites.in_market(demand.response) + sellers.supply_response
    bounded = (B > 0) | (cap.relieves and sites.in_market(_sinks(m, assets)) > 0)
    moves_price = (sellers.conduct > 0) & bounded & np.isfinite(B)
    curvature, _ = shared_total(
        m, "further_response", demand.curvature, demand.market, sites.market
    )
    per_conduct = np.where(moves_price, ratio(1.0, sellers.conduct), 0.0)

    # One variable a firm, rather than κ G / B in each asset's row, keeps the matrix sparse.
    markup = Markup(m, sellers.names, moves_price, cap.relieves, _most(m, B))
    relief = cap.relief_at(sites.zone, sites.zones)
    markup.follow(per_conduct * (np.where(moves_price, B, 0.0) + curvature), sites.position, relief)
    shed = cap.shed_load(markup.size, sites.zone, sites.zones)
    by_asset = markup.value[sellers.of_asset]

    def exposures() -> Exposures:
        return Exposures.in_pool(m, assets, sites, m.energy.price(At(assets.bus)) - by_asset)

    def exposed() -> Exposed:
        positions = exposures()
        distance = cap.distance(positions, sites.zone, sites.zones)
        return positions.exposed(sellers.head, sites.market, sites.markets, distance)

    if not cap.relieves:
        return PoolMarkups(by_asset, shed, exposed)
    kink = cap.kink(sellers.names, exposures(), sites.zone, sites.zones)
    return PoolMarkups(by_asset, shed, exposed, kink, relieved(sites, relief))


def _most(m: Game, response: Floats) -> Floats | float:
    """Where nothing responds, a firm that sells at the cap in one zone has no bound on its mark-up
    in another. One far above the cap idles its assets there just as well, which the engine checks.
    """
    beliefs, cap = m.instance.beliefs, m.case.settings.price_cap
    if cap is None or beliefs is None or beliefs.zones is None or response.all():
        return np.inf
    if m.instance.grid.loss.any():  # A cap can then set the price of a zone that stays below it.
        return np.inf
    return np.where(response == 0, BEYOND_ANY_PRICE * cap, np.inf)


def _sinks(m: Game, assets: Holdings) -> Floats:
    """By bus, above 0 if energy can leave there. A market without any has no price to raise."""
    grid, size = m.instance.grid, len(assets.demand.buyers)
    sinks = assets.demand.buyers + sum_by(ever(assets.extent[0] < 0), assets.bus, size)
    for kind in (grid.lines, grid.links):
        fixed = ever((kind.lower == kind.upper) & (kind.upper != 0))
        sinks += sum(sum_by(fixed, end, size) for end in grid.ends(kind))
    return sinks

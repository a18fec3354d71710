"""Where bilateral firms may sell, their mark-ups there, and what their assets earn.

A bus with only fixed load has no β. Firms compete for it on price, unless there is resale: then
strategic firms leave it to the arbitrager, who would otherwise resell it elsewhere. Price takers
then earn the same everywhere, so they sell at one bus only.

With resale, mark-ups on sales are the same in all of an area. Where closed branches or a price cap
divide it, firms put a pool's mark-ups on their assets instead, and sell as price takers do.
Contract paths leave no one price for resale, so there each bus has its own mark-up in any case.
"""

from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gridnash._arrays import Floats, Ints, Mask, ratio, sum_by
from gridnash.conduct.cap import Exposures, PriceCap, expected_slope, relieved
from gridnash.conduct.closed import ClosedBranches
from gridnash.conduct.markup import Markup
from gridnash.conduct.paths import ZoneBalances
from gridnash.conduct.pool import pool_markups
from gridnash.conduct.positions import Conjectures, Forwards, on_free_sides, response_shares
from gridnash.conduct.sellers import Sellers, Sites
from gridnash.mcp import Expression, Variable
from gridnash.model import At, Evaluator, Game, Holdings
from gridnash.model.groups import sum_at, total_at
from gridnash.model.instance import slopes_on_lines
from gridnash.model.problem import Reading
from gridnash.model.selling import Exposed, Kink, Segments

# Sales below this share of what a seller's assets make and draw count as none.
_ROUNDING = 1e-9


class Sales:
    """An entry for each `seller` and `bus`. `shed` is known after `markups`."""

    def __init__(self, m: Game, assets: Holdings) -> None:
        self._m, self._assets = m, assets
        self._resale = resale = m.instance.rules.one_hub_price
        zoned = m.instance.beliefs is not None and m.instance.beliefs.zones is not None
        self._pool = None
        if resale and (zoned or assets.demand.is_divided) and assets.conduct.any():
            self._pool = pool_markups(m, assets)
        else:
            self._cap = PriceCap(m, assets)
        self._forwards = Forwards.of(m.instance, assets.owners)
        buyers, response, area = assets.demand.buyers, assets.demand.response, assets.demand.area
        self.sellers = sellers = Sellers.of(assets.owners, assets.firm, area[assets.bus])
        self.seller, self.bus = seller, bus = sellers.places_of_sale(buyers, area)
        codes, names = sellers.names.factorize()
        self._row = codes[seller]
        levels: list[Any] = [names, m.energy.prices.labels]
        places: list[Any] = [self._row, bus]
        self.labels = pd.MultiIndex(levels, places, verify_integrity=False)
        self.shed: Expression | None = None

        inert, further = response[..., bus] == 0, np.diff(seller, prepend=-1) == 0
        if self._pool:
            inert = further
        elif resale and (self._cap.relieves or sellers.supply_response.any()):
            inert = inert & (response_shares(response, buyers, area)[..., bus] == 0)
        stays_out = resale & np.where(sellers.conduct[seller] > 0, inert, further)
        self.lower: Floats | float = 0.0
        if resale:
            draws = sum_by(assets.extent[0] < 0, sellers.of_asset, len(sellers.names)) > 0
            self.lower = np.where(draws[..., seller] & ~stays_out, -np.inf, 0.0)
        self.closed = self._zones = None
        if m.instance.rules.paths:
            self._zones = ZoneBalances(m, assets, sellers, seller, bus)
            stays_out = m.instance.rules.resale & (sellers.conduct[seller] > 0) & inert
        elif not resale and assets.demand.is_divided and assets.conduct.any():
            self.closed = ClosedBranches(assets, sellers, seller, bus)
            stays_out = stays_out | self.closed.out_of_reach
        self.upper = np.where(stays_out, 0.0, np.inf)

    def markups(self, s: Variable) -> tuple[Expression, Expression | float]:
        """On each sale, and on each asset's output."""
        m, assets = self._m, self._assets
        on_assets: Expression | float = 0.0
        if self._pool:
            on_sales = Expression.of(np.zeros(s.size))
            on_assets, self.shed = self._pool.markup, self._pool.shed
        else:
            on_sales = self._on_prices(s)
        if balances := self.closed or self._zones:
            self._local_value, at_assets = balances.values(m, s)
            on_sales, on_assets = on_sales + self._local_value, -at_assets
        if not slopes_on_lines(m.case).any():
            return on_sales, on_assets
        # A firm expects the fee on a line to rise with its own flow (Hobbs and Rijkers 2004).
        firm, slope, ptdf = Conjectures.of(m.case, assets.owners, m.instance.grid)
        head, sellers = assets.owners.head[firm][:, None], self.sellers
        made = sp.csr_array((head == sellers.head[sellers.of_asset]) * ptdf[:, assets.bus])
        sold = sp.csr_array((head == sellers.head[self.seller]) * ptdf[:, self.bus])
        rise = m.variable("fee_markup", range(len(firm)), start=0.0)
        m.condition(rise, ratio(1.0, slope) * rise - (made @ assets.sold - sold @ s))
        m.show(rise)
        return on_sales - sold.T @ rise, made.T @ rise + on_assets

    def _on_prices(self, s: Variable) -> Expression:
        """κ β (s − F). What a seller counts on for a whole area is spread over it as demand is."""
        demand = self._assets.demand
        response, curvature, area = demand.response, demand.curvature, demand.area
        sellers, seller, bus, cap = self.sellers, self.seller, self.bus, self._cap
        kappa, rivals = sellers.conduct[seller], sellers.supply_response
        buses = np.arange(len(area))
        own, change, position = response[..., bus], curvature[bus], s.unlabelled()
        if rivals.any() or len(self._forwards.head) or cap.relieves:
            share = response_shares(response, demand.buyers & self._resale, demand.market)
            curved_share = _on_the_curves(share, response, curvature, demand.market)
            own = own + rivals[..., seller] * share[..., bus]
            if curvature.terms and rivals.any():
                change += rivals[..., seller] * (curved_share - share)[bus]
            instance, assets = self._m.instance, self._assets
            if self._resale:
                F = sellers.forward_in_area(self._forwards, area)
                position -= curved_share[bus] * F[..., seller]
                if more := on_free_sides(instance, assets, sellers.head, sellers.area, area):
                    position -= curved_share[bus] * more[seller]
            else:
                position -= sellers.forward(self._forwards, seller, bus, buses)
                if more := on_free_sides(instance, assets, sellers.head[seller], bus, buses):
                    position -= more
            self._position, self._response, self._spread = position, change + own, curved_share
        beta = ratio(1.0, own, otherwise=0.0)
        if not cap.relieves:
            self.shed = cap.shed_load(None, bus, buses)
            markup = kappa * beta * position
            self._markup = markup / (1 + beta * change) if curvature.terms else markup
            return self._markup

        moves = kappa * beta > 0
        place, of_bus = (area[bus], area) if self._resale else (bus, buses)
        relief = cap.relief_at(place, of_bus)
        if self._resale:  # The cap bounds a mark-up even where demand does not respond.
            moves |= (kappa * share[..., bus] > 0) & (own == 0)
            relief = relief * curved_share[bus]
        capped = Markup(self._m, s.labels, moves, capped=True)
        slope = (np.where(moves, own, 0.0) + change) * ratio(1.0, kappa, otherwise=0.0)
        capped.follow(slope, position, relief)
        self.shed = cap.shed_load(capped.size, place, of_bus)
        self._markup = capped.value
        return capped.value

    def kink(self, s: Variable, margin: Expression, worth: Expression) -> Kink | None:
        if self._pool:
            return self._pool.kink
        if not self._cap.relieves:
            return None
        seller, exposures, place, of_bus = self._exposures(s, margin, worth)
        return self._cap.kink(self.sellers.names[seller], exposures, place, of_bus)

    def exposed(self, s: Variable, margin: Expression, worth: Expression) -> Exposed:
        if self._pool:
            return self._pool.exposed()
        seller, exposures, place, of_bus = self._exposures(s, margin, worth)
        distance = self._cap.distance(exposures, place, of_bus)
        return exposures.exposed(self.sellers.head[seller], place, of_bus, distance)

    def _exposures(
        self, s: Variable, margin: Expression, worth: Expression
    ) -> tuple[Ints, Exposures, Ints, Ints]:
        """The positions, with the seller and the place of each, and the place of each bus.

        With resale a firm is as in a pool. Otherwise its other sales can supply a change too.
        """
        assets, sellers, area = self._assets, self.sellers, self._assets.demand.area
        if self._resale:
            if slopes_on_lines(self._m.case).any():  # The cap moves no fee.
                parts = self._spread[self.bus] * self._markup.unlabelled()
                markup = parts.sum_by(self.seller, len(sellers.names))
                worth = self._m.energy.price(At(assets.bus)) - markup[sellers.of_asset]
            exposures = Exposures.in_pool(
                self._m, assets, Sites.of(self._m.instance, assets), worth
            )
            return np.arange(len(sellers.names)), exposures, sellers.area, area
        kappa = sellers.conduct[self.seller]

        def slope(value: Evaluator) -> Floats:  # Firms compete for a fixed load on price.
            moves = (value(self._response) > 0) & (self.upper > 0)
            return expected_slope(kappa, self._response)(value) * moves

        def choices(
            value: Evaluator, entry: int, held: Mask | None
        ) -> tuple[Floats, Floats, Segments]:
            (others,) = np.nonzero(
                (self.seller == self.seller[entry]) & (self.bus != self.bus[entry])
            )
            market = assets.demand.market
            own_market = market[..., self.bus[entry], None]
            near = market[..., self.bus[others]] == own_market
            sold, price = value(s), value(self._m.energy.price(At(self.bus[others])))
            sloped = price < (1 - _ROUNDING) * (self._m.case.settings.price_cap or np.inf)
            elsewhere = Segments(
                weight=-np.ones(price.shape),
                cost=value(assets.model.condition_of(s))[:, others],
                slope=2 * slope(value)[:, others] * sloped,
                down=-sold[:, others] * near,
                up=np.where(near, np.inf, np.zeros(price.shape)),
            )
            made = assets.segments(value, sellers.of_asset == self.seller[entry], held)
            supply = Segments(*map(np.hstack, zip(made, elsewhere, strict=True)))
            local = value(self._local_value)[:, entry] if self.closed or self._zones else 0.0
            return value(margin)[:, entry] - local, sold[:, entry], supply

        exposures = Exposures(self._position, slope, lambda value: value(s), choices)
        return self.seller, exposures, self.bus, np.arange(len(area))

    def relieved(self) -> Reading | None:
        """As in `Selling`. Without resale, the cap relieves each sale at its own bus."""
        if self._pool:
            return self._pool.relieved
        if not (self._resale and self._cap.relieves and self._m.instance.divides_areas):
            return None
        sites = Sites.of(self._m.instance, self._assets)
        return relieved(sites, self._cap.relief_at(sites.zone, sites.zones))

    def earned(self, s: Variable, margin: Expression, worth: Expression) -> Expression | Reading:
        """What an asset earns for a MWh, net of fees. One that draws power pays the same.

        Arbitrage leaves one price at the hub, so it earns the price at its bus. Otherwise it earns
        its seller's mean price at the hub, plus the fee to its bus. A seller that sells nothing
        has no such price, so its assets trade with each other at θ.
        """
        assets, of_asset, count = self._assets, self.sellers.of_asset, len(self.sellers.names)
        if self._resale:
            return self._m.energy.price(At(assets.bus))
        if self._zones:
            return self._zones.earned(s.unlabelled(), margin, worth, _ROUNDING)

        def mean_price(value: Evaluator) -> Floats:
            sold = sum_by(value(s), self.seller, count)
            margins = sum_by(value(s) * value(margin), self.seller, count)
            sells = sold > _ROUNDING * sum_by(abs(value(assets.sold)), of_asset, count)
            return value(worth) + np.where(sells, ratio(margins, sold), 0.0)[:, of_asset]

        return mean_price

    def by_seller_and_bus(self, sold: Floats) -> Floats:
        table = np.zeros((len(sold), *self.labels.levshape))
        table[:, self._row, self.bus] = sold
        return table


def _on_the_curves(
    share: Floats, response: Floats, curvature: Expression, area: Ints
) -> Expression:
    """Each bus's share of its area's response, given the `share` on the curves' tangents."""
    if not curvature.terms:
        return Expression.of(share)
    change = curvature * ratio(1.0, total_at(response, area, area), otherwise=0.0)
    return (share + change) / (1 + sum_at(change, area, area))

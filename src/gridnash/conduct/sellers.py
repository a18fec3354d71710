"""Who decides together."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, Mask, joined, sum_by
from gridnash.conduct.positions import Forwards, on_free_sides
from gridnash.mcp import Expression
from gridnash.model import Holdings, Instance, Owners
from gridnash.model.groups import cells, steady, sum_at, total_at
from gridnash.network.topology import first_members
from gridnash.schema.names import PRICE_TAKERS

_TAKERS = pd.Index([PRICE_TAKERS])


class Sellers(NamedTuple):
    """A seller is one strategic firm or cartel in one area, or all the price takers there.

    `of_asset` is the seller of each asset. The rest is by seller.
    """

    names: pd.Index
    of_asset: Ints
    area: Ints
    conduct: Floats
    supply_response: Floats
    head: Ints

    @staticmethod
    def of(owners: Owners, firm: Ints, area: Ints) -> Sellers:
        """`firm` and `area` are by asset. A firm of -1 is none."""
        takers = len(owners.head)
        conduct = np.append(owners.conduct, 0.0)[firm]
        head = np.append(owners.head, takers)[firm]
        apart = conduct > 0
        for leader in owners.leaders:
            apart |= head == leader
        head = np.where(apart, head, takers)
        key = head * (area.max(initial=0) + 1) + area
        _, first, of_asset = np.unique(key, return_index=True, return_inverse=True)
        names = owners.seller.append(_TAKERS)[head[first]]
        rivals = joined(owners.supply_response, np.zeros(1))[..., head[first]]
        return Sellers(names, of_asset, area[first], conduct[first], rivals, head[first])

    def places_of_sale(self, buyers: Mask, area: Ints) -> tuple[Ints, Ints]:
        """Pair each seller with each bus in its area that has a buyer."""
        (buses,) = np.nonzero(buyers)
        seller, place = np.nonzero(self.area[:, None] == area[buses])
        return seller, buses[place]

    def forward(self, forwards: Forwards, seller: Ints, place: Ints, of_bus: Ints) -> Floats:
        """The MW that each `seller` has sold forward at a `place`, which each bus belongs to."""
        if not len(forwards.head):
            return np.zeros(len(seller))
        held = forwards.head * len(of_bus) + of_bus[forwards.bus]
        row = pd.Index(self.head[seller] * len(of_bus) + place).get_indexer(held)
        return sum_by(forwards.sold[..., row >= 0], row[row >= 0], len(seller))

    def forward_in_area(self, forwards: Forwards, area: Ints) -> Floats:
        return self.forward(forwards, np.arange(len(self.names)), self.area, area)


class Sites(NamedTuple):
    """Sellers as a pool's mark-ups need them: one for each firm and set of buses that always share
    a market, and a zone of the price cap.

    `markets` and `zones` label the buses, and `market` and `zone` the sellers. They may have a row
    for each period. `position` is G − F, the firm's in all of the seller's market.
    """

    sellers: Sellers
    markets: Ints
    zones: Ints
    market: Ints
    zone: Ints
    position: Expression

    @staticmethod
    def of(instance: Instance, assets: Holdings) -> Sites:
        markets = zones = assets.demand.market
        if instance.beliefs is not None and instance.beliefs.zones is not None:
            zones = steady(instance.beliefs.zones)
        cell = assets.demand.area if zones is assets.demand.area else cells(zones)
        sellers = Sellers.of(assets.owners, assets.firm, cell[assets.bus])
        bus = first_members(cell)[sellers.area]
        market, forwards = markets[..., bus], Forwards.of(instance, assets.owners)
        count = int(markets.max()) + 1
        firm_in_market = sellers.head * count + market
        G = assets.sold.sum_by(sellers.of_asset, len(sellers.names))
        F = total_at(
            forwards.sold, forwards.head * count + markets[..., forwards.bus], firm_in_market
        )
        position = (
            G if zones is assets.demand.area else sum_at(G, firm_in_market, firm_in_market)
        ) - F
        if more := on_free_sides(instance, assets, sellers.head, market, markets):
            position -= more
        return Sites(sellers, markets, zones, market, zones[..., bus], position)

    def in_market(self, by_bus: Floats) -> Floats:
        """For each seller, the sum over its market."""
        return total_at(by_bus, self.markets, self.market)

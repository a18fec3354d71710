"""Who decides together."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, Mask, joined, sum_by
from gridnash.conduct.positions import Forwards
from gridnash.model import Owners
from gridnash.schema.names import PRICE_TAKERS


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
        head = np.where((conduct > 0) | np.isin(head, owners.leaders), head, takers)
        key = head * (area.max(initial=0) + 1) + area
        _, first, of_asset = np.unique(key, return_index=True, return_inverse=True)
        names = owners.seller.append(pd.Index([PRICE_TAKERS]))[head[first]]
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

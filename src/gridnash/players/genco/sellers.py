"""Who decides together."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, Mask, joined, sum_by
from gridnash.case import Plants
from gridnash.case.conduct import Forwards
from gridnash.schema.tables import PRICE_TAKERS


class Sellers(NamedTuple):
    """A seller is one strategic firm or cartel in one area, or all the price takers there."""

    names: pd.Index
    of_plant: Ints
    area: Ints
    conduct: Floats
    supply_response: Floats
    head: Ints

    @staticmethod
    def of(plants: Plants, area: Ints) -> "Sellers":
        owners = plants.owners
        head = np.append(owners.head, len(owners.head))[plants.firm]
        head = np.where(
            (plants.conduct > 0) | np.isin(head, owners.leaders), head, len(owners.head)
        )
        key = head * len(area) + area[plants.bus]
        _, first, of_plant = np.unique(key, return_index=True, return_inverse=True)
        names = owners.seller.append(pd.Index([PRICE_TAKERS]))[head[first]]
        conduct = plants.conduct[first]
        rivals = joined(owners.supply_response, np.zeros(1))[..., head[first]]
        return Sellers(names, of_plant, area[plants.bus[first]], conduct, rivals, head[first])

    def outlets(self, buyers: Mask, area: Ints) -> tuple[Ints, Ints]:
        """Pair each seller with each bus in its area that has a buyer."""
        (buses,) = np.nonzero(buyers)
        seller, outlet = np.nonzero(self.area[:, None] == area[buses])
        return seller, buses[outlet]

    def forward(
        self, forwards: Forwards, plants: Plants, seller: Ints, place: Ints, of_bus: Ints
    ) -> Floats:
        """The MW that each `seller` has sold forward at a `place`, which each bus belongs to."""
        if not len(forwards.firm):
            return np.zeros(len(seller))
        held = plants.owners.head[forwards.firm] * len(of_bus) + of_bus[forwards.bus]
        row = pd.Index(self.head[seller] * len(of_bus) + place).get_indexer(held)
        return sum_by(forwards.sold[..., row >= 0], row[row >= 0], len(seller))

    def forward_in_area(self, forwards: Forwards, plants: Plants, area: Ints) -> Floats:
        return self.forward(forwards, plants, np.arange(len(self.names)), self.area, area)

"""In a bilateral market, nobody sells across branches that can carry nothing.

The grid only nets all sellers' flows, so two of them could swap sales across such a cut. Each must
therefore balance on every side of it:

    Σ g − Σ s in a market ⟂ λ

λ adds to the seller's marginal value θ there. It is not needed in an area's first market, which
balances if the rest do, nor for the last seller in a market, whose balance follows from the grid's.
"""

import numpy as np

from gridnash._arrays import Ints, Mask, ever
from gridnash.conduct.sellers import Sellers
from gridnash.mcp import Expression
from gridnash.model import Game, Holdings
from gridnash.model.groups import least_at, sum_at, total_at


class ClosedBranches:
    """For sales by each `seller` at a `bus`. They are `out_of_reach` where it has no asset."""

    def __init__(self, assets: Holdings, sellers: Sellers, seller: Ints, bus: Ints) -> None:
        market, area, self._assets = assets.demand.market, assets.demand.area, assets
        count = int(market.max()) + 1
        self._of_asset = sellers.of_asset * count + market[..., assets.bus]
        self._of_sale = seller * count + market[..., bus]
        present = np.ones(len(assets.bus))
        self.out_of_reach: Mask = total_at(present, self._of_asset, self._of_sale) == 0

        keys, where = np.unique(self._of_asset), market[..., assets.bus]
        last = -least_at(-sellers.of_asset.astype(float), where, where)
        first = least_at(market.astype(float), area, area[assets.bus])
        needed = total_at((sellers.of_asset < last) & (where > first), self._of_asset, keys) > 0
        self._keys, self._needed = keys[ever(needed)], needed[..., ever(needed)]
        self.seller = self._keys // count

    def values(self, m: Game, s: Expression) -> tuple[Expression, Expression]:
        """λ at each sale, and at each asset."""
        reach = np.where(self._needed, np.inf, 0.0)
        self.variable = value = m.variable("local_value", range(len(self._keys)), -reach, reach)
        made = sum_at(self._assets.sold, self._of_asset, self._keys)
        m.condition(value, made - sum_at(s.unlabelled(), self._of_sale, self._keys))
        return sum_at(value, self._keys, self._of_sale), sum_at(value, self._keys, self._of_asset)

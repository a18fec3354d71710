"""Firms that foresee the residual demand, as the market sees them: they bid cost plus a mark-up.

    worth of a MW = p − μ

μ is data here. `engine.foresight` finds it, for each firm, bus and period.
"""

import numpy as np
import pandas as pd

from gridnash._arrays import joined
from gridnash.conduct.cap import PriceCap
from gridnash.model import At, Game, Holdings, Selling


def sell_at_bids(m: Game, assets: Holdings) -> Selling:
    area, price = assets.demand.area, m.energy.price(At(assets.bus)).unlabelled()
    shed = PriceCap(m, assets).shed_load(None, area, area)
    m.energy.sell(At(assets.bus), assets.sold)
    if (bids := m.instance.bids) is None:
        return Selling(price, price, shed=shed)
    sellers = assets.owners.seller.append(pd.Index([""]))[assets.firm]
    sites = pd.MultiIndex.from_arrays([sellers, m.instance.grid.buses[assets.bus]])
    column = np.full(len(sites), -1)  # The last column, of zeros, is for sites without a bid.
    if bids.markups.size:
        column = bids.markups.columns.get_indexer(sites)
    markups = joined(np.nan_to_num(bids.markups.to_numpy(float)), np.zeros(1))[:, column]
    owned = (*assets.shares, *assets.firms)
    blocks = {block.name: block for problem in owned for block in problem.decisions}
    pull = {
        name: slope * (blocks[name].unlabelled() - point)
        for name, (slope, point) in bids.anchors.items()
    }
    return Selling(price - markups, price, shed=shed, pull=pull)

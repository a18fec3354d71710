"""Each strategic firm's mark-up, by bus and period."""

import numpy as np
import pandas as pd

from gridnash._arrays import Floats
from gridnash.results.frames import level, names_of, paired
from gridnash.results.ledger import Ledger


def markups(ledger: Ledger) -> tuple[pd.MultiIndex, Floats]:
    """The price at an asset's bus, less what a further MW there is worth to its owner.

    In a bilateral market, the price is what the asset earns net of fees.
    """
    assembly, assets = ledger.assembly, ledger.assembly.holdings
    owners, buses = assets.owners, assembly.instance.grid.buses
    (strategic,) = np.nonzero(assets.conduct > 0)
    sites = owners.head[assets.firm[strategic]] * len(buses) + assets.bus[strategic]
    sites, first = np.unique(sites, return_index=True)
    entry = strategic[first]
    if assembly.instance.rules.unbundled:
        values = (ledger.earned - ledger.value(assembly.selling.worth))[:, entry]
    else:
        price = assembly.prices.unlabelled()[assets.bus[entry]]
        values = ledger.value(price) - ledger.value(assembly.selling.worth[entry])
    (firm, heads), (bus, places) = map(pd.factorize, np.divmod(sites, len(buses)))
    index = paired(firm=(owners.seller[heads], firm), bus=(buses[places], bus))
    return index, values + 0.0


def site_index(firms: pd.Index, buses: pd.Index) -> pd.MultiIndex:
    return paired(firm=level(names_of(firms)), bus=level(names_of(buses)))

"""Firms that foresee their residual demand.

To the market they are price takers who add `result.markups` to their costs, and their outputs must
follow those bids. Whether the bids are their best is a question about the real market.
"""

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, joined, largest, ratio
from gridnash.deviation import believed_gains
from gridnash.model import Evidence
from gridnash.results import Equilibrium
from gridnash.verification.parties import Parties
from gridnash.verification.scales import FOUND_IN_ROUNDS


def bids(parties: Parties) -> Floats | float:
    """By period and source: what its owner adds to its cost."""
    evidence, sources = parties.evidence, parties.sources
    if not evidence.rules.foresees or (markups := evidence.result.markups).empty:
        return 0.0
    sellers = parties.seller_names[parties.seller[sources.unit]]
    sites = pd.MultiIndex.from_arrays([sellers, evidence.grid.buses[sources.bus]])
    return joined(markups.to_numpy(float), np.zeros(1))[:, markups.columns.get_indexer(sites)]


def with_real_gains(
    evidence: Evidence, firms: pd.DataFrame, whole: Equilibrium, check: str
) -> pd.DataFrame:
    """`firms` holds the gains at the bids. Those of the strategic firms are replaced, and
    recorded under this `check`."""
    if not evidence.rules.foresees:
        return firms
    real, worst_share, exact = believed_gains(whole)
    # The search holds stores on their schedules, so it cannot see bids that did not settle.
    evidence.record(check, worst_share or (0.0 if whole._is_equilibrium else np.inf))
    at_bids = firms.loc[real.index]
    size = np.maximum(at_bids["turnover"].to_numpy(), evidence.turnover)
    missed = ratio(at_bids["gain"].to_numpy(), size, otherwise=0.0)
    missed -= 0.0 if exact else FOUND_IN_ROUNDS
    evidence.record("the firms' outputs follow their bids", largest(np.maximum(missed, 0.0)))
    gain = real.reindex(firms.index).fillna(firms["gain"])
    return firms.assign(best_profit=firms["profit"] + gain, gain=gain)

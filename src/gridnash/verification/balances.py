"""The checks of quantities and prices that all components share."""

import numpy as np

from gridnash._arrays import largest, ratio, sum_by
from gridnash.verification.parties import Parties


def check_balances(parties: Parties, carried: bool) -> None:
    """The grid's physics is its operator's to check, if one that does so has `carried` power."""
    evidence, grid = parties.evidence, parties.evidence.grid
    if not carried:
        left = evidence.injections
        if evidence.rules.unbundled:  # A hub has no fee, and clears if the sales match.
            left[:, grid.area_hubs] = 0.0
        evidence.record("each bus balances", largest(left) / evidence.mw)

    gap = 0.0
    if not evidence.rules.unbundled:  # In a pool, a fee is a difference of nodal prices.
        netback = evidence.result.prices.to_numpy()
        netback = np.nan_to_num(
            netback if evidence.rules.uniform_price else netback - evidence.fees
        )
        gap = largest(netback - netback[:, parties.reference_buses])
    evidence.record("no arbitrage is left", gap / evidence.level)
    miss = _unmatched_sales(parties) if evidence.rules.unbundled else 0.0
    evidence.record("sales match output and demand", miss / evidence.mw)
    if evidence.rules.uniform_price:
        evidence.record("the hub is the load", _mean_fee(parties) / evidence.level)


def _unmatched_sales(parties: Parties) -> float:
    evidence, sources = parties.evidence, parties.sources
    (periods, buses), result = evidence.prices.shape, evidence.result
    embedded = parties.firm[sources.unit] < 0
    bought = sum_by(result.consumption.to_numpy(), evidence.case.consumer_buses, buses)
    bought = bought + sum_by(sources.sold[:, embedded], sources.bus[embedded], buses)
    delivered = result.sales.to_numpy().reshape(periods, -1, buses).sum(axis=1)
    names = parties.seller_names
    made = sum_by(sources.sold, parties.seller[sources.unit], len(names))
    # A cartel's name stands once for each member, and its sales belong to the first.
    gap = (parties.sales().sum(axis=2) - made)[:, ~names.duplicated()]
    return largest(np.hstack([delivered - bought, gap]))


def _mean_fee(parties: Parties) -> float:
    """With one price for all, the fees to the loads of an area average zero."""
    load, area = parties.demand.sheddable, parties.demand.area
    paid, total = (sum_by(mw, area, len(area)) for mw in (load * parties.evidence.fees, load))
    return largest(ratio(paid, total, otherwise=0.0))

"""Resale leaves one price in each area, net of the fees."""

import numpy as np

from gridnash.components import Evidence, largest


def check_arbitrager(evidence: Evidence) -> None:
    grid = evidence.grid
    netback = np.nan_to_num(evidence.result.prices.to_numpy() - evidence.fees)
    gap = netback - netback[:, grid.area_hubs[grid.area]]
    evidence.record("no arbitrage is left", largest(gap) / evidence.level)

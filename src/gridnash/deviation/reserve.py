"""A firm's decisions to sell in further markets and not in that for energy, such as reserve."""

import numpy as np

from gridnash._arrays import Floats, Mask, largest
from gridnash.deviation.pool import Pool
from gridnash.model.holdings import decisions_in

Anchors = dict[str, tuple[Floats, Floats]]


def reserve_decisions(pool: Pool, firm: int) -> Mask:
    """By variable."""
    assembly = pool.assembly
    further, energy = np.zeros((2, pool.game.periods.size), dtype=bool)
    for problem in assembly.holdings.firms:
        for trade in problem.trades:
            is_energy = trade.book.name == "energy"
            if is_energy or (trade.book.paid and trade.curve is None):
                for block, _, entries, _ in decisions_in(trade.sold, problem):
                    (energy if is_energy else further)[block.span.start + entries] = True
    return further & ~energy & pool.game.decisions(pool.heads[firm])


def anchored(pool: Pool, slope: Floats, point: Floats) -> Anchors:
    """Both are by period and variable."""
    return {
        block.name: (slope[:, block.span], point[:, block.span])
        for problem in pool.assembly.holdings.firms
        for block in problem.decisions
        if slope[:, block.span].any()
    }


def highest_price(pool: Pool) -> float:
    """No shortage price or cap is above the largest constant in the conditions."""
    conditions = pool.assembly.problem.conditions.values()
    return max(largest(np.nan_to_num(F.constant, posinf=0.0, neginf=0.0)) for F in conditions)

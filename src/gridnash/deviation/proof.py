"""Bound a firm's gain in a small market, by solving its problem as a leader.

The followers are all but the firms that are examined. Where their conditions leave a price open,
the leader takes the best for itself.
"""

from contextlib import suppress

import numpy as np

from gridnash._arrays import Floats, Mask
from gridnash._search import Limits
from gridnash.deviation.pool import Pool
from gridnash.errors import InputError
from gridnash.games.leader import Leader
from gridnash.games.ownership import JOINT
from gridnash.mcp import TOLERANCE
from gridnash.solvers.mpec import Unbounded, best_point, most_branches

# The share of its profit that a firm may forgo beyond a gain that counts as proven.
GAP = 1e-5
# Variables in all periods. Beyond this, even the local search outlasts the time that it is given.
_MOST_VARIABLES = 3000


def is_small(pool: Pool) -> bool:
    return pool.game.periods.curves is None and pool.start.z.size <= _MOST_VARIABLES


def led_gain(pool: Pool, firm: int, wanted: Mask, seconds: float) -> tuple[Floats, Floats]:
    """By period, for an hour: the gain that it found in the `wanted` periods, and a bound on it.

    Tied periods each hold the mean. Where nothing is known, these are −inf and inf.
    """
    gain, bound = np.full(len(wanted), -np.inf), np.full(len(wanted), np.inf)
    try:
        leader = Leader(pool.game, pool.heads[firm], [JOINT, *pool.heads.tolist()])
    except InputError:  # Its conditions are not those of the profit that was stated.
        return gain, bound
    deadline, hours = Limits.after(seconds), pool.instance.case.weighted_hours
    payoff = pool.payoff(firm, pool.start.z)
    for piece, problem, at, _ in leader.problems(pool.start.z):
        left = Limits(GAP, deadline).seconds_left
        if not (wanted[piece.rows].any() and left):
            continue
        start = at if problem.residual(at) <= TOLERANCE else problem.followed(at)
        if start is None:
            continue
        weights = hours / hours.mean() if len(piece.place) > 1 else np.ones(1)
        share = left * wanted[piece.rows].sum() / wanted[piece.rows.start :].sum()
        # Prices also run off where the grid could no longer carry the rivals' outputs.
        with suppress(Unbounded):
            limits = Limits(GAP, Limits.after(share))
            found = best_point(problem, start, most_branches("auto", problem), limits)
            before = weights @ payoff[piece.rows]
            slack = GAP * max(abs(found.profit), found.small)
            gain[piece.rows] = (found.profit - before) / len(weights)
            bound[piece.rows] = (found.bound - slack - before) / len(weights)
    return gain, bound

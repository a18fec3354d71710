"""Sort the variables of tied periods by the part that they play, from the problem alone.

In the KKT conditions of a programme with separable costs, each entry off the diagonal joins a
decision to a multiplier. So the graph of the matrix is bipartite.

1. Set aside the variables that never move, and colour the graph of the others in two sides.
2. Choose which side of each connected part holds the decisions.
3. Order the multipliers for a narrow band, and choose units.
"""

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, Ints, Mask, ever
from gridnash.mcp import LCP, Periods
from gridnash.solvers.method import GaveUp
from gridnash.solvers.reduced.space import typical
from gridnash.solvers.structure import parts, sides

NOT_A_PROGRAMME = "the tied conditions are not those of a convex programme with costs by period"
# Relative to the median cost. If lower, costs that are only rounding drag the unit of price down.
# If higher, real costs are ignored where most are penalties.
_NEGLIGIBLE = 1e-6


class Roles:
    """`decisions` meet only multipliers, and `multipliers` only decisions. Both are in each period.

    The variables that exist `once` may be of either kind. Those that are `fixed` never move.
    `unit` is each variable's typical size, and `worth` that of a variable times its condition.
    """

    def __init__(self, periods: Periods, batch: LCP) -> None:
        assert periods.ties is not None and periods.network is not None
        self.states, self.prices = periods.network
        once = periods.ties.once
        in_network = np.zeros(periods.size, dtype=bool)
        in_network[self.states] = in_network[self.prices] = True
        self.fixed = ~ever(batch.lower < batch.upper) & ~in_network

        rows, columns, shifts, sizes, steady = _links(periods, ~self.fixed)
        own = (rows == columns) & ((shifts == 0) | once[rows])
        meets_network = in_network[rows] | in_network[columns]
        if (meets_network & (~steady | own | once[rows] | once[columns])).any():
            raise GaveUp("a player's conditions reach into the network's own")
        curved = np.bincount(rows[own], minlength=periods.size) > 0
        rows, columns, shifts, sizes = (part[~own] for part in (rows, columns, shifts, sizes))
        self.decides = decides = _decisions(batch, self.prices, rows, columns, curved)
        network_fits = decides[self.states].all() and not decides[self.prices].any()
        if (decides[rows] == decides[columns]).any() or not network_fits:
            raise GaveUp(NOT_A_PROGRAMME)

        live = ~self.fixed & ~in_network
        self.once = np.flatnonzero(live & once)
        self.decisions = np.flatnonzero(live & ~once & decides)
        multipliers = np.flatnonzero(live & ~once & ~decides)
        # The band is narrowest if those that look back come first, and those that look ahead last.
        looks = np.bincount(rows, np.sign(shifts), periods.size)
        self.multipliers = multipliers[np.argsort(np.sign(looks[multipliers]), kind="stable")]
        meets_states = np.bincount(rows, in_network[columns], periods.size) > 0
        self.meeting_states = np.flatnonzero(meets_states[self.multipliers])
        self._measure(batch, rows, columns, sizes)

    def _measure(self, batch: LCP, rows: Ints, columns: Ints, sizes: Floats) -> None:
        """Choose units in which the largest entry of each row and column is about 1."""
        q, lower, upper = (vector[-1] for vector in (batch.q, batch.lower, batch.upper))
        chosen = self.decisions
        quantity = typical(upper[chosen] - lower[chosen], lower, q[~self.decides])
        # Many small plants must not hide the size of the loads.
        if (loads := lower[self.fixed & np.isfinite(lower)]).any():
            quantity = max(quantity, typical(loads))
        price = typical(q[chosen], q[self.decides])
        # Where penalties stand far above the costs, a unit between the two serves both.
        if len(costs := abs(q[chosen])[abs(q[chosen]) > _NEGLIGIBLE * price]):
            price = np.exp(np.log(costs).mean())
        self.quantity, self.price = power_of_two(np.array([quantity, price]))
        reach = np.ones(batch.size)
        for kind in (~self.decides, self.decides):
            peak = np.zeros(batch.size)
            np.maximum.at(peak, rows, sizes / reach[columns])
            peak[self.prices] = 1.0
            reach = np.where(kind & (peak > 0), peak, reach)
        self.unit = np.where(self.decides, self.quantity, self.price) / power_of_two(reach)
        self.worth = self.quantity * self.price


def power_of_two(sizes: Floats) -> Floats:
    """Scaling by the nearest of these leaves a variable at a bound exactly there."""
    return np.exp2(np.round(np.log2(sizes)))


def _links(periods: Periods, among: Mask) -> tuple[Ints, Ints, Ints, Floats, Mask]:
    """Each entry's row, column, shift in time and largest size, and whether it is steady."""
    parts = [
        np.broadcast_arrays(rows, columns, shift, abs(values).max(axis=0), number == 0)
        for number, (shift, (rows, columns, values)) in enumerate(periods.entries())
    ]
    rows, columns, shifts, sizes, steady = map(np.concatenate, zip(*parts, strict=True))
    kept = among[rows] & among[columns] & (sizes > 0)
    return rows[kept], columns[kept], shifts[kept], sizes[kept], steady[kept]


def _decisions(batch: LCP, prices: Ints, rows: Ints, columns: Ints, curved: Mask) -> Mask:
    """Split the variables so that each entry joins a decision to a multiplier, if that can be.

    Each connected part has two sides, and the method is right whichever it eliminates. But it is
    fast and accurate only if it eliminates the many that have bounds, and retains those with
    neither a bound nor curvature, whose D⁻¹ is infinite. So each finite bound is a vote for its
    side, and each entry of such a free variable is a vote against. The network's prices overrule
    the vote, since they are eliminated as multipliers.
    """
    size = batch.size
    where = np.minimum(rows, columns), np.maximum(rows, columns)
    joins = sp.csr_array((np.ones(len(rows)), where), shape=(size, size))
    side = sides(joins - joins.T)
    part = parts(joins)

    bounds = sum(np.isfinite(bound).all(axis=0) * 1.0 for bound in (batch.lower, batch.upper))
    free = (bounds == 0) & ~curved
    votes = bounds - free * np.bincount(rows, minlength=size)
    in_network = np.bincount(prices, minlength=size)
    # The first of these that tells a part's sides apart decides. The last two only break ties.
    lead = np.zeros(part.max(initial=-1) + 1)
    for evidence in (-in_network, votes, np.ones(size), abs(batch.q[-1])):
        lead = np.where(lead == 0, np.bincount(part, side * evidence), lead)
    return np.asarray(side == np.where(lead < 0, -1.0, 1.0)[part])

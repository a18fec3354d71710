"""Clear the market for each cell of a payoff table. Cells are solved together, as periods are."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, Mask, largest
from gridnash.errors import NotSolvedError
from gridnash.games.arena import Arena
from gridnash.games.leader import Leader
from gridnash.mcp import LCP, TOLERANCE, Expression, Periods
from gridnash.mcp.lcp import Entries
from gridnash.mcp.periods import Series
from gridnash.solvers import Request, method_names, settle
from gridnash.solvers.batch import solve_batch
from gridnash.solvers.mpec import without_far_limits
from gridnash.solvers.presolve import scales
from gridnash.solvers.quadratic import Quadratic


class Cells:
    """Each cell has a strategy for each of the `heads`: its bid if they `bid`, or its output."""

    def __init__(self, arena: Arena, heads: list[int], bid: bool, pay_as_bid: bool) -> None:
        self._arena, self._bid, self._pay_as_bid = arena, bid, pay_as_bid
        self._bands = np.array([arena.bands(head) for head in heads])
        self._true = arena.periods.period(0)
        self._firms = [next(Leader(arena, head, [head]).problems())[1] for head in heads]

    def payoffs(self, cells: Floats) -> Floats:
        """By cell and firm, for an hour. NaN where the market cannot clear."""
        problem, size = self._problem(cells), self._true.size
        prices = np.append(self._arena.marked("energy.price"), np.zeros(problem.size - size, bool))
        found = solve_batch(problem, Request(method_names("auto"), TOLERANCE, prices))
        payoffs = np.full(cells.shape, np.nan)
        for row, z in enumerate(found.z):
            if failure := found.unsolved.get(row):
                if not failure.proof:
                    raise NotSolvedError(f"in the cell {cells[row].tolist()}, {failure.error()}")
                continue
            lcp = problem.linearised(row, z)
            z = settle(lcp, z, prices, TOLERANCE)[0] if found.may_move[row] else z
            z = self._ties_split(lcp, z, prices) if self._bid else z
            payoffs[row] = [firm.profit(z[:size] * ~firm.limits) for firm in self._firms]
            if self._pay_as_bid:  # A band's condition is its bid less the price.
                payoffs[row] += self._bands @ (z * lcp.conditions(z))
        return payoffs

    def _problem(self, cells: Floats) -> Periods:
        true, periods, count = self._true, self._arena.periods, len(cells)
        if self._bid:
            own, setting = self._bands.any(axis=0), self._arena.setting
            costs = np.zeros(true.size)
            bands = setting.plants.with_negative_loads(setting.demands).bands()
            costs[self._arena.marked("GenCo.band")] = bands.cost
            matrix = true.M - sp.diags_array(true.M.diagonal() * own)
            q, free = [true.q - costs * own + cells @ self._bands], np.zeros(0)
        else:  # A multiplier holds each firm's total, which its plants share as price takers do.
            totals = sp.csr_array(self._bands * 1.0)
            matrix = sp.block_array([[true.M, totals.T], [-totals, None]])
            q, free = [true.q, cells], np.full(len(self._bands), np.inf)
        none, matrix = np.zeros(0, dtype=int), sp.csr_array(matrix)
        matrix.eliminate_zeros()
        return Periods(
            matrix,
            Entries(none, none, np.zeros((count, 0))),
            Series.joined(q, count),
            Series.joined([true.lower, -free], count),
            Series.joined([true.upper, free], count),
            periods.network,
            periods.curves and Expression(periods.curves.terms, np.zeros(matrix.shape[0])),
            np.append(periods.start, np.zeros(len(free))),
        )

    def _ties_split(self, lcp: LCP, z: Floats, prices: Mask) -> Floats:
        """Equal bids share by capacity, and then each firm runs its cheapest plants."""
        loose = abs(lcp.conditions(z)) <= 1e-9 * (lcp.term_sizes(z) + abs(lcp.q)) + 1e-12
        loose &= lcp.lower < lcp.upper
        tied = loose & self._arena.marked("GenCo.band") & (lcp.M.diagonal() == 0)
        if tied.sum() < 2:
            return z
        own = self._bands.any(axis=0)
        groups = np.vstack([self._bands, ~own]) & tied
        groups = groups[groups.any(axis=1)] * 1.0
        least = np.where(tied, lcp.lower, 0.0)
        room = groups @ np.minimum(np.where(tied, lcp.upper - least, 0.0), 1e6 * largest(z))
        lcp = without_far_limits(lcp, z)
        moves, totals = loose & ~prices, np.full(len(room), np.inf)
        shares = Quadratic(
            sp.diags_array(np.append(0 * z, room.min() / room), format="csr"),
            np.zeros(len(z) + len(room)),
            sp.block_array(
                [[lcp.M[loose], None], [groups, -sp.eye_array(len(room))]], format="csr"
            ),
            np.append(-lcp.q[loose], groups @ least),
            np.append(np.where(moves, lcp.lower, z), -totals),
            np.append(np.where(moves, lcp.upper, z), totals),
        )
        rows, sizes = scales(lcp)
        each = np.full(len(room), np.median(sizes[tied]))
        units = np.append(rows[loose], 1 / each), np.append(sizes, each)
        shared, none = _minimum(shares, *units), np.zeros(len(room))
        if (self._bands @ (tied * 1.0)).max() > 1:
            fixed = np.append(np.zeros(len(z), dtype=bool), none == 0)
            cheapest = replace(
                shares,
                Q=sp.diags_array(np.append(self._true.M.diagonal() * own, none), format="csr"),
                c=np.append(self._true.q * own, none),
                lower=np.where(fixed, shared, shares.lower),
                upper=np.where(fixed, shared, shares.upper),
            )
            shared = _minimum(cheapest, *units)
        return shared[: len(z)]


def _minimum(qp: Quadratic, rows: Floats, sizes: Floats) -> Floats:
    """Solved with these factors on its rows, and its variables as multiples of these sizes."""
    across = sp.diags_array(sizes)
    Q, c = sp.csr_array(across @ qp.Q @ across), qp.c * sizes
    unit = max(largest(Q.data), largest(c)) or 1.0
    A = sp.csr_array(sp.diags_array(rows) @ qp.A @ across)
    scaled = Quadratic(Q / unit, c / unit, A, rows * qp.b, qp.lower / sizes, qp.upper / sizes)
    if (found := scaled.minimum()) is None:
        raise NotSolvedError("equal bids could not be split")
    return found.x * sizes

"""Clear a pool for each strategy profile of a payoff table. They are solved together, like periods.

A firm with the quantity Q is a price taker under one more condition, Q − G ⟂ λ, where G is its net
output. A firm with the bid b is a price taker whose running cost is b × G. Either way its payoff is
its true profit at the prices that result.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, Mask, largest
from gridnash.errors import NotSolvedError
from gridnash.games.leader import Leader
from gridnash.games.oligopoly import Oligopoly, weighted_range
from gridnash.games.profit import assets_of
from gridnash.mcp import LCP, TOLERANCE, Expression, Periods
from gridnash.mcp.calculus import gradient, in_periods, jacobian
from gridnash.mcp.lcp import Entries
from gridnash.mcp.periods import Series
from gridnash.solvers import Request, method_names, settle
from gridnash.solvers.batch import solve_batch
from gridnash.solvers.mpec import without_far_limits
from gridnash.solvers.presolve import scales
from gridnash.solvers.quadratic import Quadratic


class Profiles:
    """A profile has a strategy for each of the `heads`: its bid if they `bid`, or its output."""

    def __init__(self, game: Oligopoly, heads: list[int], bid: bool, pay_as_bid: bool) -> None:
        self._game, self._heads, self._bid, self._pay_as_bid = game, heads, bid, pay_as_bid
        self._true = game.periods.period(0)
        self._firms = [next(Leader(game, head, [head]).problems())[1] for head in heads]
        self._zero = np.zeros(self._true.size)
        outputs = in_periods(Expression.stacked([game.net_output(head) for head in heads]), 0)
        self._fixed_output = outputs.value(self._zero)
        self._weights = jacobian(outputs, self._zero).toarray()
        every_output = in_periods(game.assembly.holdings.sold, 0).sum()
        self._supply = jacobian(every_output, self._zero).toarray()[0]
        # A bid replaces the cost of running, and not that of building.
        blocks = game.assembly.problem.variables.values()
        by_period = game.marked(*(block for block in blocks if block.per == "period"))
        self._running = np.array([game.decisions(head) & by_period for head in heads])

    def payoffs(self, profiles: Floats) -> Floats:
        """By profile and firm, for an hour. NaN where the market cannot clear."""
        problem, size = self._problem(profiles), self._true.size
        prices = np.zeros(problem.size, dtype=bool)
        prices[self._game.assembly.prices.span] = True
        found = solve_batch(problem, Request(method_names("auto"), TOLERANCE, prices))
        payoffs = np.full(profiles.shape, np.nan)
        for row, z in enumerate(found.z):
            if failure := found.unsolved.get(row):
                if not failure.proof:
                    raise NotSolvedError(f"in the cell {profiles[row].tolist()}, {failure.error()}")
                continue
            lcp = problem.linearised(row, z)
            z = settle(lcp, z, prices, TOLERANCE)[0] if found.may_move[row] else z
            z = self._ties_split(lcp, z, prices) if self._bid else z
            payoffs[row] = [firm.profit(z[:size] * ~firm.limits) for firm in self._firms]
            if self._pay_as_bid:
                payoffs[row] += self._bids_less_prices(lcp, z, profiles[row])
        return payoffs

    def _bids_less_prices(self, lcp: LCP, z: Floats, bids: Floats) -> Floats:
        """By firm. Without its multipliers, a decision's condition is its bid less the price."""
        game, ownership = self._game, self._game.ownership
        unpaid = ownership.shared | (ownership.multiplier & game.owned(*self._heads))
        gains: Floats = self._running @ (z * lcp.conditions(z * ~unpaid))
        # Output that no such decision moves is paid as bid too. A load still pays the price.
        sold, worth = game.assembly.holdings.sold, game.assembly.selling.worth
        fixed = np.maximum(in_periods(sold, 0).value(z * ~self._running.any(axis=0)), 0.0)
        price = in_periods(worth, 0).value(z)
        for firm, held in enumerate(map(game.holds, self._heads)):
            gains[firm] += fixed[held] @ (bids[firm] - price[held])
        return gains

    def _without_running_costs(self) -> tuple[sp.csr_array, Floats]:
        """M and q. Taxes, and the costs that other players add, come on top of a bid."""
        true = self._true
        assembly = self._game.assembly
        kept = Expression.of(0.0)
        for head in self._heads:
            for problem, units in assets_of(assembly, head):
                added = [c for c in problem.costs if c.transfer or c.author is not problem]
                kept += problem.by_unit((c.amount, c.of) for c in added)[units].sum()
        hours, own = assembly.instance.case.weighted_hours, self._running.any(axis=0)
        slopes = in_periods(gradient(kept, Expression.of(1.0), slice(0, true.size), hours), 0)
        block = sp.diags_array(np.asarray(own, dtype=float))
        matrix = true.M - block @ true.M @ block + block @ jacobian(slopes, self._zero) @ block
        return matrix, np.where(own, slopes.value(self._zero), true.q)

    def _problem(self, profiles: Floats) -> Periods:
        true = self._true
        periods = self._game.periods
        count = len(profiles)
        if self._bid:
            matrix, constants = self._without_running_costs()
            q, free = [constants + profiles @ self._weights], np.zeros(0)
        else:
            totals = sp.csr_array(self._weights)
            matrix = sp.block_array([[true.M, totals.T.tocsr()], [-totals, None]])
            q = [true.q, profiles - self._fixed_output]
            free = np.full(len(self._heads), np.inf)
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
        """Equal bids share by capacity, and then each firm runs its cheapest plants.

        That is the minimum of Σ (output above the least)² / room, over firms, among the solutions.
        """
        loose = abs(lcp.conditions(z)) <= 1e-9 * (lcp.term_sizes(z) + abs(lcp.q)) + 1e-12
        loose &= lcp.lower < lcp.upper
        tied = loose & (self._supply != 0) & (lcp.M.diagonal() == 0)
        if tied.sum() < 2:
            return z
        own = self._running.any(axis=0)
        members = np.vstack([self._running, ~own]) & tied
        members = members[members.any(axis=1)] * 1.0
        least, most = weighted_range(self._supply * tied, lcp.lower, lcp.upper)
        far = 1e6 * largest(z)
        least = np.maximum(least, -far)
        groups, room = members * self._supply, members @ np.minimum(most - least, far)
        lcp = without_far_limits(lcp, z)
        moves, totals = loose & ~prices, np.full(len(room), np.inf)
        shares = Quadratic(
            sp.diags_array(np.append(0 * z, room.min() / room), format="csr"),
            np.zeros(len(z) + len(room)),
            sp.block_array(
                [[lcp.M[loose], None], [groups, -sp.eye_array(len(room))]], format="csr"
            ),
            np.append(-lcp.q[loose], members @ least),
            np.append(np.where(moves, lcp.lower, z), -totals),
            np.append(np.where(moves, lcp.upper, z), totals),
        )
        rows, sizes = scales(lcp)
        each = np.full(len(room), np.median(sizes[tied]))
        units = np.append(rows[loose], 1 / each), np.append(sizes, each)
        shared, none = _minimum(shares, *units), np.zeros(len(room))
        if (self._running @ (tied * 1.0)).max() > 1:
            fixed = np.append(np.zeros(len(z), dtype=bool), none == 0)
            block = sp.diags_array(np.asarray(own, dtype=float))
            cheapest = replace(
                shares,
                Q=sp.block_diag([block @ self._true.M @ block, sp.diags_array(none)], format="csr"),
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
    scaled = Quadratic(
        sp.csr_array(Q / unit), c / unit, A, rows * qp.b, qp.lower / sizes, qp.upper / sizes
    )
    if (found := scaled.minimum()) is None:
        raise NotSolvedError("equal bids could not be split")
    return found.x * sizes

"""A firm that foresees how everyone else responds: a programme with equilibrium constraints.

    max over x, y    π(x, y)
    s.t.             x keeps to the firm's own bounds and constraints
                     F(x, y) ⟂ l ≤ y ≤ u

x is its decisions, and y the followers' with all prices. The firm is assembled as a price taker, so
the conditions of x are F_x = −∂π/∂x with its own multipliers at zero. They are linear, which gives

    π(x, y) = π(0, y) − xᵀ (F_x(x, y) − M_xx x / 2)

and π(0, y), which is affine, is read from what its assets declared.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, sum_by
from gridnash._search import Limits
from gridnash.errors import InputError, NoSolutionError, NotSolvedError, listing
from gridnash.games.oligopoly import Oligopoly
from gridnash.games.profit import assets_of, firm_profit
from gridnash.mcp import LCP, TOLERANCE, Expression, pieces
from gridnash.mcp.calculus import gradient
from gridnash.mcp.horizon import Piece
from gridnash.model import Evaluator
from gridnash.solvers import settle
from gridnash.solvers.mpec import Found, Mpec, Unbounded, best_point, most_branches

# Above this many variables, telling whether prices are unique would outlast the search.
_LARGEST_TO_EXAMINE = 5000


class Leader:
    """It takes the decisions of any rivals among the `heads` as given.

    The `game` must state all the `heads` as leaders, as `led_by` does. With every strategic firm
    among them, `respond` gives a firm's best deviation from a point, and a bound on it.
    """

    def __init__(self, game: Oligopoly, head: int, heads: Sequence[int]) -> None:
        self.name, self._game = game.names[head], game
        self._refuse_joint_plants(head)
        self._decisions, self._own = game.decisions(head), game.owned(head)
        self._limits = game.owned(*heads) & game.ownership.multiplier
        self._held = game.owned(*heads) & ~self._own
        self._pieces = [(piece, self._as_paid(piece)) for piece in pieces(game.periods)]

        profit = firm_profit(game.assembly, head)
        at_zero = Evaluator(np.zeros(game.lower.shape))
        everything, hours = slice(0, game.periods.size), game.instance.case.weighted_hours
        slopes = gradient(profit, Expression.of(1.0), everything, hours)
        self._income = np.where(self._own, 0.0, at_zero(slopes))
        self._fixed = at_zero(profit)[:, 0]
        self._refuse_other_motives(head, profit)

    def _refuse_joint_plants(self, head: int) -> None:
        holdings, held = self._game.assembly.holdings, self._game.holds(head)
        if len(joint := held[holdings.joint[held]]):
            units = np.concatenate([p.units[share.unit] for p, share in holdings.shares.items()])
            raise InputError(
                f"{self._game.instance.case.label('ownership')}: {self.name} shares "
                f"{listing(units[joint])} with others, so it cannot choose its output alone, as a "
                "leader or a player in a payoff table must. To let each owner run its own part, "
                "give each part a row of its own among the plants"
            )

    def _as_paid(self, piece: Piece) -> LCP:
        """A shared constraint binds the leader too, but its multiplier costs it nothing."""
        lcp, shared = piece.problem.period(piece.row), self._game.ownership.shared
        if not shared.any():
            return lcp
        rows, columns = (sp.diags_array(piece.marked(m) * 1.0) for m in (self._decisions, shared))
        return replace(lcp, M=sp.csr_array(lcp.M - rows @ lcp.M @ columns))

    def _refuse_other_motives(self, head: int, profit: Expression) -> None:
        """The formula above must give the declared profit. Any point in general position tells."""
        game = self._game
        unchecked = [p.name for p, _ in assets_of(game.assembly, head) if not p.checks_itself]
        if not unchecked:
            return
        in_profit = game.marked(*(b for p in game.assembly.holdings.firms for b in p.decisions))
        in_profit = (in_profit | ~self._own) & ~self._limits
        point = np.random.default_rng(0).uniform(1, 100, game.periods.size) * in_profit
        z = np.tile(point, (len(game.lower), 1))
        declared = Evaluator(z)(profit)[:, 0]
        size = game.instance.total(abs(declared) + point.max())
        if not abs(self.profit(z) - game.instance.total(declared)) <= TOLERANCE * size:
            raise InputError(
                f"the conditions of {listing(unchecked)} are not those of a price taker with the "
                f"profit that is stated, so {self.name}'s best move is not defined. State each "
                "asset's costs with m.cost and its limits with m.constraint, and no mark-up"
            )

    def problems(self, z: Floats | float = 0.0) -> Iterator[tuple[Piece, Mpec, Floats, float]]:
        """For each set of periods that stands alone: its problem, its part of z, and its hours."""
        whole = np.zeros(self._income.shape)
        whole += z * ~self._limits
        for piece, lcp in self._pieces:
            hours = self._game.instance.case.weighted_hours[piece.rows]
            point = piece.flat(whole)
            weights = hours / hours.mean() if len(hours) > 1 else np.ones(1)
            held, own, decisions = map(piece.marked, (self._held, self._own, self._decisions))
            lower, upper = (np.where(held, point, bound) for bound in (lcp.lower, lcp.upper))
            income = weights[:, None] * self._income[piece.rows]
            problem = Mpec(
                replace(lcp, lower=lower, upper=upper),
                decisions,
                own & ~decisions,
                sum_by(income.ravel(), piece.place.ravel(), lcp.size),
                float(weights @ self._fixed[piece.rows]),
            )
            yield piece, problem, point, float(hours.mean())

    def profit(self, z: Floats) -> float:
        return sum(hours * problem.profit(at) for _, problem, at, hours in self.problems(z))

    def residual(self, z: Floats) -> float:
        return max(problem.residual(at) for _, problem, at, _ in self.problems(z))

    def most_branches(self, search: str) -> float:
        return most_branches(search, next(self.problems())[1])

    def followed(self, z: Floats) -> Floats:
        """The same decisions with the followers' response, if z does not hold one already."""
        whole = np.empty_like(z)
        for piece, problem, at, _ in self.problems(z):
            point = at if problem.residual(at) <= TOLERANCE else problem.followed(at)
            if point is None:
                raise NotSolvedError(f"{self._label(piece)}: the followers' response was not found")
            whole[piece.rows] = point[piece.place]
        return whole

    def respond(self, z: Floats, branches: float, limits: Limits) -> Found:
        """Its best point, which earns no less than its decisions in z do."""
        best = np.empty_like(z)
        profit = 0.0
        bound = 0.0
        small = 0.0
        stopped = ""
        for done, (piece, problem, start, hours) in enumerate(self.problems(self.followed(z))):
            share = limits.seconds_left / (len(self._pieces) - done)
            label = self._label(piece)
            own = replace(limits, deadline=Limits.after(share), show=partial(_show, limits, label))
            try:
                found = best_point(problem, start, branches, own)
            except Unbounded:
                raise unlimited_profit(label) from None
            best[piece.rows], stopped = found.z[piece.place], stopped or found.stopped
            if hours:
                profit, bound = profit + hours * found.profit, bound + hours * found.bound
                small += hours * found.small
        return Found(best, profit, bound, small, stopped)

    def on_open_prices(self, z: Floats) -> Iterator[str]:
        """Say which prices were taken, unless they are known to be unique."""
        game, taken = self._game, f"the best for {self.name} were taken"
        if self._pieces[0][1].size > _LARGEST_TO_EXAMINE:
            yield f"Where other prices would hold too, {taken}."
            return
        paid = game.assembly.fees if game.instance.rules.segmented else game.assembly.prices
        opened = np.zeros(z.shape[1], dtype=bool)
        for piece, problem, at, _ in self.problems(z):
            followers = problem.holding(problem.decisions | problem.limits, at)
            *_, is_open = settle(followers, at, piece.marked(game.marked(paid)), TOLERANCE)
            opened |= is_open[piece.place].any(axis=0)
        if len(buses := game.instance.grid.buses[opened[paid.span]]):
            yield f"With these outputs, other prices would hold too at {listing(buses)}: {taken}."

    def _label(self, piece: Piece) -> str:
        period = self._game.instance.periods[piece.rows][0]
        return f"{self.name} in period {period}" if len(self._pieces) > 1 else str(self.name)


def unlimited_profit(firm: str) -> NoSolutionError:
    return NoSolutionError(
        f"{firm}: its profit has no limit. The market cannot clear without it, so it can ask any "
        "price. Give the demands an elasticity, or set a price cap"
    )


def _show(limits: Limits, label: str, text: str) -> None:
    limits.show(f"{label}. {text}")

"""A firm that foresees how everyone else responds."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gridnash._arrays import Floats, sum_by
from gridnash._search import Limits
from gridnash.errors import NoSolutionError, NotSolvedError, listing
from gridnash.games.arena import Arena
from gridnash.mcp import TOLERANCE, pieces
from gridnash.mcp.horizon import Piece
from gridnash.solvers import settle
from gridnash.solvers.mpec import Found, Mpec, Unbounded, best_point, most_branches

_LARGEST_TO_EXAMINE = 5000


class Leader:
    """It takes the decisions of any rivals among the `heads` as given."""

    def __init__(self, arena: Arena, head: int, heads: Sequence[int]) -> None:
        self.name, self._arena = arena.names[head], arena
        self._decisions, self._own = arena.decisions(head), arena.owner == head
        self._limits = arena.limit & np.isin(arena.owner, heads)
        self._held = np.isin(arena.owner, heads) & ~self._own
        self._income, self._fixed = arena.positions(head)
        self._pieces = [(piece, piece.problem.period(piece.row)) for piece in pieces(arena.periods)]

    def problems(self, z: Floats | float = 0.0) -> Iterator[tuple[Piece, Mpec, Floats, float]]:
        """For each set of periods that stands alone: its problem, its part of z, and its hours."""
        whole = np.zeros_like(self._income) + z * ~self._limits
        for piece, lcp in self._pieces:
            hours, point = self._arena.setting.case.hours[piece.rows], piece.flat(whole)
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
        best, profit, bound, small, stopped = np.empty_like(z), 0.0, 0.0, 0.0, ""
        for done, (piece, problem, start, hours) in enumerate(self.problems(self.followed(z))):
            share, label = limits.seconds_left / (len(self._pieces) - done), self._label(piece)
            own = replace(limits, deadline=Limits.after(share), show=partial(_show, limits, label))
            try:
                found = best_point(problem, start, branches, own)
            except Unbounded:
                raise NoSolutionError(
                    f"{label}: its profit has no limit. The market cannot clear without it, so it "
                    "can ask any price. Give the demands an elasticity, or set a price cap"
                ) from None
            best[piece.rows], stopped = found.z[piece.place], stopped or found.stopped
            if hours:
                profit, bound = profit + hours * found.profit, bound + hours * found.bound
                small += hours * found.small
        return Found(best, profit, bound, small, stopped)

    def on_open_prices(self, z: Floats) -> Iterator[str]:
        """Say which prices were taken, unless they are known to be unique."""
        arena, taken = self._arena, f"the best for {self.name} were taken"
        if self._pieces[0][1].size > _LARGEST_TO_EXAMINE:
            yield f"Where other prices would hold too, {taken}."
            return
        paid = "transmission.fee" if arena.setting.market == "bilateral" else "energy.price"
        opened = np.zeros(z.shape[1], dtype=bool)
        for piece, problem, at, _ in self.problems(z):
            followers = problem.holding(problem.decisions | problem.limits, at)
            *_, is_open = settle(followers, at, piece.marked(arena.marked(paid)), TOLERANCE)
            opened |= is_open[piece.place].any(axis=0)
        if len(buses := arena.setting.grid.buses[opened[arena.blocks[paid].span]]):
            yield f"With these outputs, other prices would hold too at {listing(buses)}: {taken}."

    def _label(self, piece: Piece) -> str:
        period = self._arena.setting.periods[piece.rows][0]
        return f"{self.name} in period {period}" if len(self._pieces) > 1 else str(self.name)


def _show(limits: Limits, label: str, text: str) -> None:
    limits.show(f"{label}. {text}")

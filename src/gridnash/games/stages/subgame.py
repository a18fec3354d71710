"""The spot market as a function of the first stage, and each firm's best reply on it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gridnash._arrays import Floats, Ints, Mask, above_zero, largest, sum_by
from gridnash._search import Limits
from gridnash.engine.clearing import holds_beliefs
from gridnash.errors import InputError, NotSolvedError
from gridnash.games.leader import unlimited_profit
from gridnash.games.ownership import Ownership, pattern_of
from gridnash.games.profit import firm_profit
from gridnash.games.stages.first_stage import Entry, FirstStage
from gridnash.mcp import LCP, Expression, Horizon
from gridnash.mcp.calculus import hessian, in_periods, jacobian
from gridnash.mcp.periods import Ties
from gridnash.model import Assembly, Instance
from gridnash.model.groups import cells
from gridnash.solvers.mpec import (
    Path,
    Staged,
    Unbounded,
    Walked,
    best_point,
    most_branches,
    nearest_peak,
)

# How far a reply looks: to the nearest peak, along each choice's whole line, or everywhere.
NEAR, LINES, EVERYWHERE = range(3)
# Walks that gain less than this share may have stalled at a kink, which a QP can follow. With a
# larger share, more turns pay for that QP.
_STALLED = 1e-12


class Reply(NamedTuple):
    """No choice earns more than `bound`. `small` is as in `Found`.

    In the `doubtful` ranges, each of them a choice and two MW, other buyers respond to the price.
    """

    z: Floats
    profit: float
    bound: float
    small: float
    doubtful: list[tuple[int, float, float]]


class _Block:
    """Periods that stand alone, as one LCP in which choice `choices[k]` is variable `place[k]`.

    Its figures are for one of its `hours`.
    """

    def __init__(self, stage: FirstStage, entry: Entry, row: int | None) -> None:
        periods, hours = entry.assembly.problem.periods, stage.instance.case.weighted_hours
        self._row, self.when = row, ""
        if row is None:
            ties = periods.ties or Ties(above_zero(hours), np.zeros(periods.size, dtype=bool), {})
            self._horizon = horizon = Horizon(replace(periods, ties=ties))
            lcp, self._flat, weights = horizon.linear, horizon.place, horizon.weights
            self.choices, rows = np.arange(len(stage.head)), np.arange(len(hours))
        else:
            lcp, self._flat = periods.period(row), np.arange(periods.size)[None]
            weights = np.ones((1, 1))
            self.choices = np.flatnonzero(np.isin(stage.period, (row, -1)))
            rows = np.array([row])
            self.when = f" in period {stage.instance.periods[row]}" if len(hours) > 1 else ""
        self.hours = float(hours[rows].mean())
        if entry.variables is not None:
            self.place: Ints = self._flat[0, entry.variables[self.choices]]
            self.lcp = replace(lcp, network=None)
            return
        assert entry.shift is not None
        columns = []
        for k in self.choices:
            holds = (rows == stage.period[k]) | (stage.period[k] < 0)
            shift = weights * entry.shifts[entry.shift[k]][rows] * holds[:, None]
            columns.append(sp.csr_array(sum_by(shift.ravel(), self._flat.ravel(), lcp.size)[None]))
        across = sp.vstack(columns)
        self.place = lcp.size + np.arange(len(self.choices))
        # The choices' own rows are never solved. They only give them the scale of quantities.
        blocks: Any = [[lcp.M, across.T], [-across, None]]
        self.lcp = LCP(
            sp.csr_array(sp.block_array(blocks)),
            np.append(lcp.q, np.zeros(len(self.choices))),
            np.append(lcp.lower, stage.lower[self.choices]),
            np.append(lcp.upper, stage.upper[self.choices]),
        )

    def marked(self, variables: Mask) -> Mask:
        whole = np.zeros(self.lcp.size, dtype=bool)
        whole[self._flat] = variables
        return whole

    def at(self, places: Ints) -> Mask:
        return np.isin(np.arange(self.lcp.size), places)

    def axis(self, k: int) -> Floats:
        return self.at(self.place[[k]]).astype(float)

    def quadratic(self, hourly: Expression) -> tuple[float, Floats, sp.csr_array]:
        """Its constant, its slopes at zero and its second derivatives."""
        total = self._horizon.total(hourly) if self._row is None else in_periods(hourly, self._row)
        z = np.ones(self.lcp.size)
        curvature = hessian(total, np.ones(1), z)
        slopes = jacobian(total, z).toarray()[0] - curvature @ z
        return float(total.value(0 * z).sum()), slopes, curvature


class Subgame:
    """A point z is one row, with the blocks' variables one after another.

    Firms count on the same demand curves at every point: those of the `instance`.
    """

    def __init__(self, stage: FirstStage, instance: Instance) -> None:
        entry = stage.entry(instance)
        assembly, count = entry.assembly, len(instance.periods)
        self._stage, self.names = stage, assembly.owners.seller
        tied = assembly.problem.periods.ties is not None or (count > 1 and stage.period[0] < 0)
        self._blocks = [_Block(stage, entry, row) for row in ([None] if tied else range(count))]
        ends = np.cumsum([block.lcp.size for block in self._blocks])
        self._spans = [
            slice(end - b.lcp.size, end) for b, end in zip(self._blocks, ends, strict=True)
        ]
        self._size, self._place = int(ends[-1]), np.zeros(len(stage.head), dtype=int)
        for block, span in zip(self._blocks, self._spans, strict=True):
            self._place[block.choices] = span.start + block.place
            _refuse_if_not_monotone(block.lcp, stage.kind)
        self._buyers = _counted_buyers(assembly)
        self._paths: dict[int, Path] = {}
        self._problems: dict[int, list[Staged]] = {}
        self._outputs: dict[int, tuple[float, Floats]] = {}
        owner = Ownership.of(assembly).owner
        for head in stage.heads:
            self._state(assembly, head, owner == head)

    def _state(self, assembly: Assembly, head: int, owned: Mask) -> None:
        holdings, periods = assembly.holdings, assembly.problem.periods
        profit = firm_profit(assembly, head, assembly.prices.unlabelled()[holdings.bus])
        held = np.flatnonzero(np.append(assembly.owners.head, -1)[holdings.firm] == head)
        # All that its conditions depend on is its own, such as its mark-ups, or else a price.
        own = owned | (abs(periods.pattern()).T @ (owned * 1.0) > 0)
        for book in assembly.books.values():
            own[book.prices.span] = False
        self._problems[head] = []
        fixed = 0.0
        weights = []
        for block in self._blocks:
            constant, income, curvature = block.quadratic(profit)
            decisions = block.at(block.place[self._stage.head[block.choices] == head])
            others = ~block.marked(own) & ~block.at(block.place)
            none = np.zeros_like(decisions)
            problem = Staged(block.lcp, decisions, none, income, constant, curvature, others)
            self._problems[head].append(problem)
            constant, slopes, _ = block.quadratic(holdings.sold[held].sum())
            fixed += block.hours * constant
            weights.append(block.hours * slopes)
        self._outputs[head] = fixed, np.concatenate(weights)

    @property
    def parts(self) -> int:
        """The periods, if each is a game of its own, and otherwise 1."""
        return len(self._blocks)

    def decisions(self, *heads: int) -> Mask:
        return np.isin(np.arange(self._size), self._place[np.isin(self._stage.head, heads)])

    def output(self, head: int, z: Floats) -> float:
        """In MWh."""
        fixed, weights = self._outputs[head]
        return float(fixed + weights @ z[0])

    def choices(self, z: Floats) -> Floats:
        return np.asarray(np.clip(z[0, self._place], self._stage.lower, self._stage.upper) + 0.0)

    def point(self, x: Floats) -> Floats:
        """A certified solution of the spot conditions after these choices."""
        z = np.zeros((1, self._size))
        z[0, self._place] = x
        for number, problem, span in self._parts(self._stage.heads[0], z):
            if (found := problem.followed(z[0, span])) is None:
                raise NotSolvedError(f"the spot market{self._blocks[number].when} was not solved")
            z[0, span] = found
        return z

    def profit(self, head: int, z: Floats) -> float:
        parts = zip(self._blocks, self._problems[head], self._spans, strict=True)
        return sum(block.hours * problem.profit(z[0, span]) for block, problem, span in parts)

    def most_branches(self, search: str, head: int) -> float:
        """A firm with one choice in each block needs none."""
        _, problem, _ = next(self._parts(head, np.zeros((1, self._size))))
        return most_branches(search, problem) if problem.decisions.sum() > 1 else 0

    def _parts(self, head: int, z: Floats) -> Iterator[tuple[int, Staged, slice]]:
        """Its problem in each block, with the rivals' choices held."""
        for number, (problem, span) in enumerate(
            zip(self._problems[head], self._spans, strict=True)
        ):
            block = self._blocks[number]
            rivals = block.at(block.place) & ~problem.decisions
            yield number, replace(problem, lcp=problem.holding(rivals, z[0, span])), span

    def reply(self, head: int, z: Floats, effort: int, branches: float, limits: Limits) -> Reply:
        whole = Reply(z.copy(), 0.0, 0.0, 0.0, [])
        for number, problem, span in self._parts(head, z):
            block = self._blocks[number]
            try:
                part = self._reply_in(number, problem, z[0, span], effort, branches, limits)
            except Unbounded:
                raise unlimited_profit(f"{self.names[head]}{block.when}") from None
            whole.z[0, span] = part.z
            if block.hours:
                whole = whole._replace(
                    profit=whole.profit + block.hours * part.profit,
                    bound=whole.bound + block.hours * part.bound,
                    small=whole.small + block.hours * part.small,
                    doubtful=whole.doubtful + part.doubtful,
                )
        return whole

    def _reply_in(
        self, number: int, problem: Staged, z: Floats, effort: int, branches: float, limits: Limits
    ) -> Reply:
        block = self._blocks[number]
        doubtful = []
        bound = np.inf
        if number not in self._paths:
            self._paths[number] = Path(block.lcp, block.at(block.place), z)
        path, own = self._paths[number], np.flatnonzero(problem.decisions[block.place])
        before = problem.profit(z)
        if len(own) > 1:
            z = path.best(problem, z, block.axis(own[-1]), False, limits).z
        start = z
        for k in own.tolist():
            walked = path.best(problem, z, block.axis(k), effort > NEAR, limits)
            ranges = _beyond(walked, block.marked(self._buyers), float(z[block.place[k]]))
            doubtful += [(int(block.choices[k]), *ends) for ends in ranges]
            z = walked.z
            if walked.complete and len(own) == 1:
                bound = walked.profit
        # The line through two peaks along the same axis leads up a ridge (Powell 1964).
        if len(own) > 1 and (ridge := (z - start) * problem.decisions).any():
            z = path.best(problem, z, ridge, False, limits).z
        stalled = problem.profit(z) - before <= _STALLED * max(abs(before), path.small_profit)
        if effort == EVERYWHERE and np.isinf(bound):
            found = best_point(problem, z, branches, limits)
            z, bound = found.z, found.bound
        elif len(own) > 1 and stalled and limits.seconds_left:
            z = nearest_peak(problem, z, limits)
        return Reply(z, problem.profit(z), bound, path.small_profit, doubtful)


def _beyond(walked: Walked, buyers: Mask, start: float) -> Iterator[tuple[float, float]]:
    """On either side of the start: from the first kink of a buyer, to twice as far as the last."""
    for sign in (1.0, -1.0):
        steps = [sign * step for k, step in walked.kinks if buyers[k] and sign * step > 0]
        if steps:
            yield start + sign * min(steps), start + 2 * sign * max(steps)


def _counted_buyers(assembly: Assembly) -> Mask:
    """The variables at whose bounds firms would count on other demand curves than before."""
    size, purchases = assembly.problem.periods.size, assembly.holdings.purchases
    if not (holds_beliefs(assembly) and purchases):
        return np.zeros(size, dtype=bool)
    entries = sp.vstack(
        [pattern_of(trade.sold.broadcast(len(trade.places)), size) for _, trade in purchases]
    )
    periods = assembly.problem.periods
    moves = (periods.lower.expanded() < periods.upper.expanded()).any(axis=0)
    responds = entries @ np.asarray(moves, dtype=float) > 0
    area = cells(assembly.demand.area)[np.concatenate([trade.places for _, trade in purchases])]
    # A market's only buyer stops where nothing is sold, and no mark-up matters there.
    among_others = responds & (np.bincount(area, responds)[area] > 1)
    return np.asarray(entries.T @ (among_others * 1.0) > 0)


def _refuse_if_not_monotone(lcp: LCP, kind: str) -> None:
    """M + Mᵀ is positive semidefinite if it factors with positive pivots on its diagonal."""
    free = lcp.lower < lcp.upper
    matrix = sp.csr_array(lcp.M[free][:, free])
    rounding = 1e-9 * (abs(matrix) + abs(matrix).T).sum(axis=1) + 1e-12 * (
        largest(matrix.data) or 1
    )
    shifted = sp.csc_array(matrix + matrix.T + sp.diags_array(rounding))
    factors = splu(shifted, diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    if (factors.U.diagonal() <= 0).any():
        raise InputError(
            f"the spot conditions are not monotone, so there may be several spot equilibria, and "
            f"what a choice earns in a {kind} is not defined. State each player as a price taker "
            "with convex costs"
        )

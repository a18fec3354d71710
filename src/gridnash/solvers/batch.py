"""Solve the periods of one task: together by the fast path, and the rest one by one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from gridnash._arrays import Floats, Ints, Mask
from gridnash.mcp import LCP, NCP, Horizon, Periods, residuals
from gridnash.solvers.driver import FAST_PATH, Failure, solve_certified
from gridnash.solvers.method import GaveUp, TimedOut, until
from gridnash.solvers.nonlinear import solve_nonlinear
from gridnash.solvers.reduced import Iterate, reduced
from gridnash.solvers.structure import parts
from gridnash.solvers.tied import Diverged, reduced_tied

_SMALLEST_PART = 2000
# Newton's method may meet hundreds of tangents with no solution. Beyond these sizes, a method is
# too slow to tell, and is left out if `interior` is at hand.
_LARGEST_TANGENT = {"lemke": 400, "homotopy": 0, "branching": 20}
_REFUSED = "its answer failed the certificate"


@dataclass(frozen=True)
class Request:
    """`asked` marks the variables whose uniqueness matters. `solve_certified` calls `diagnose`.

    The search ends once `time.perf_counter` passes the `deadline`.
    """

    methods: Sequence[str]
    tolerance: float
    asked: Mask
    diagnose: Callable[[], None] | None = None
    deadline: float = np.inf


@dataclass
class Solutions:
    """A row for each period. One that is `unsolved` has no meaning.

    `may_move` marks the periods in which the variables that were asked about may not be unique.
    `solvers` are the methods that solved any period, and `failures` those that failed in any.
    """

    z: Floats
    residuals: Floats
    may_move: Mask
    solvers: list[str] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    unsolved: dict[int, Failure] = field(default_factory=dict)

    @staticmethod
    def empty(periods: int, size: int) -> Solutions:
        z = np.zeros((periods, size), order="F")
        return Solutions(z, np.zeros(periods), np.zeros(periods, dtype=bool))

    def admit(self, periods: Ints, problem: LCP | NCP, z: Floats, tolerance: float) -> Mask:
        """The one gate for answers: keep those that pass the certificate, and say which did.

        `z` has a row for each of the `periods`, and `problem` is theirs, as it was stated.
        """
        misses = residuals(problem, z if isinstance(problem, LCP) else z[0])
        worst = np.atleast_1d(misses.max(axis=-1, initial=0.0))
        passed = worst <= tolerance
        kept = periods[passed]
        self.z[kept], self.residuals[kept] = z if passed.all() else z[passed], worst[passed]
        self.may_move[kept] = True
        return passed

    def absorb(self, other: Solutions, periods: Ints, variables: Ints | None = None) -> None:
        """Take in the solutions of some periods, or of some variables in them."""
        adjacent = periods[-1] - periods[0] < len(periods)
        rows = slice(periods[0], periods[-1] + 1) if adjacent else periods
        self.z[rows if variables is None else np.ix_(periods, variables)] = other.z
        self.residuals[periods] = np.maximum(self.residuals[periods], other.residuals)
        self.may_move[periods] |= other.may_move
        self.solvers = list(dict.fromkeys(self.solvers + other.solvers))
        self.failures = other.failures | self.failures
        for row, failure in other.unsolved.items():
            if variables is not None:
                failure = replace(
                    failure, worst={variables[k]: v for k, v in failure.worst.items()}
                )
            self.unsolved[int(periods[row])] = failure


def solve_batch(problem: Periods, request: Request) -> Solutions:
    try:
        with until(request.deadline):
            return _solve_parts(problem, request)
    except TimedOut:
        late = Solutions.empty(len(problem), problem.size)
        failure = Failure({"the time limit": "it was reached"}, timed_out=True)
        late.unsolved = dict.fromkeys(range(len(problem)), failure)
        return late


def _solve_parts(problem: Periods, request: Request) -> Solutions:
    """Large independent parts, such as islands, are solved apart; the small ones together."""
    if problem.network is None and len(request.methods) > 1:
        request = replace(request, methods=[m for m in request.methods if m != FAST_PATH])
    if problem.ties is not None:
        return _solve_tied(problem, request)
    if problem.curves is not None:
        return _solve_nonlinear(problem, request)
    part = parts(problem.pattern())
    sizes = np.bincount(part)
    sizes[sizes == 1] = 0
    large = sizes >= _SMALLEST_PART
    if large.sum() + (sizes[~large].sum() >= _SMALLEST_PART) < 2:
        return _solve_together(problem.batch(), request)
    group = np.where(large[part], part, -1)
    whole = Solutions.empty(len(problem), problem.size)
    for kept in (group == number for number in np.unique(group)):
        own = replace(request, asked=request.asked[kept])
        found = _solve_together(problem.of_variables(kept).batch(), own)
        whole.absorb(found, np.arange(len(problem)), np.flatnonzero(kept))
    return whole


def _solve_tied(problem: Periods, request: Request) -> Solutions:
    """All periods are solved, or none. A failure's rows are those of the `Horizon`."""
    horizon, count = Horizon(problem), len(problem)
    request = replace(request, asked=np.zeros(horizon.size, dtype=bool))
    reasons: dict[str, str] = {}
    for _, names in groupby(request.methods, FAST_PATH.__eq__):
        stage = replace(request, methods=list(names))
        if stage.methods == [FAST_PATH]:
            whole = _tied_by_fast_path(problem, horizon, stage)
        else:
            whole = _solve_parts(horizon.whole, stage)
        whole.failures = reasons = reasons | whole.failures
        if not whole.unsolved or whole.unsolved[0].proof:
            break
        whole.unsolved[0] = replace(whole.unsolved[0], reasons=reasons | whole.unsolved[0].reasons)
    return replace(
        whole,
        z=np.asfortranarray(whole.z[0][horizon.place]),
        residuals=whole.residuals.repeat(count),
        may_move=whole.may_move.repeat(count),
        unsolved=dict.fromkeys(range(count), whole.unsolved[0]) if whole.unsolved else {},
    )


def _tied_by_fast_path(problem: Periods, horizon: Horizon, request: Request) -> Solutions:
    found = Solutions.empty(1, horizon.size)
    try:
        if problem.ties and problem.ties.groupings:
            raise GaveUp(f"it does not take variables per {problem.ties.groupings[0].per}")
        with np.errstate(all="ignore"):
            for z in reduced_tied(problem, horizon):
                if found.admit(np.arange(1), horizon.linear, z[None], request.tolerance).all():
                    return replace(found, solvers=[FAST_PATH])
    except GaveUp as cause:
        found.failures[FAST_PATH], diverged = str(cause), isinstance(cause, Diverged)
    if diverged and request.diagnose:
        request.diagnose()
    found.unsolved[0] = Failure(found.failures)
    return found


def _solve_nonlinear(problem: Periods, request: Request) -> Solutions:
    """Each period starts from the one before, and if that fails from the problem's own start."""
    found = Solutions.empty(len(problem), problem.size)
    inner = replace(request, asked=np.zeros(problem.size, dtype=bool))
    if "interior" in request.methods:
        quick = [m for m in request.methods if problem.size <= _LARGEST_TANGENT.get(m, np.inf)]
        inner = replace(inner, methods=quick)

    def solve_tangent(lcp: LCP) -> Floats | Failure:
        batch = replace(lcp, q=lcp.q[None], lower=lcp.lower[None], upper=lcp.upper[None])
        step = _solve_together(batch, inner)
        found.solvers = list(dict.fromkeys(found.solvers + step.solvers))
        found.failures |= step.failures
        return step.unsolved[0] if step.unsolved else np.array(step.z[0])

    starts = [problem.start]
    for row in range(len(problem)):
        stated = problem.stated(row)
        assert isinstance(stated, NCP)
        answer = solve_nonlinear(stated, starts, request.tolerance, solve_tangent)
        if isinstance(answer, Failure):
            found.unsolved[row] = answer
        elif found.admit(np.array([row]), stated, answer[None], request.tolerance).all():
            starts = [answer, problem.start]
        else:
            found.unsolved[row] = Failure({"newton": _REFUSED})
    found.solvers = found.solvers or ["newton"]
    return found


def _solve_together(lcp: LCP, request: Request) -> Solutions:
    found = Solutions.empty(len(lcp.q), lcp.size)
    waiting = np.arange(len(lcp.q))
    stages = [list(names) for _, names in groupby(request.methods, FAST_PATH.__eq__)]
    # Even with no method left, the driver still looks for a proof that there is no solution.
    for methods in [*stages, []] if stages[-1] == [FAST_PATH] else stages:
        if len(waiting) and methods == [FAST_PATH]:
            waiting = _by_fast_path(lcp, waiting, request, found)
        elif len(waiting):
            waiting = _one_by_one(lcp, waiting, replace(request, methods=methods), found)
    found.unsolved = {row: found.unsolved[row] for row in waiting.tolist()}
    return found


def _by_fast_path(lcp: LCP, periods: Ints, request: Request, found: Solutions) -> Ints:
    solved = np.zeros(len(lcp.q), dtype=bool)
    reason = "no guess of what binds passed the certificate"
    batch = lcp if len(periods) == len(lcp.q) else lcp.periods(periods)

    def certify(rows: Ints, point: Iterate, may_move: Mask) -> Mask:
        rows = periods[rows]
        solved[rows] = found.admit(rows, point.lcp, point.z, request.tolerance)
        found.may_move[rows] &= may_move
        return solved[rows]

    try:
        with np.errstate(all="ignore"):
            reduced(batch, request.asked, certify)
    except GaveUp as cause:
        reason = str(cause)
    if solved.any():
        found.solvers.append(FAST_PATH)
    if not solved[periods].all():
        found.failures[FAST_PATH] = reason
    return periods[~solved[periods]]


def _one_by_one(lcp: LCP, periods: Ints, request: Request, found: Solutions) -> Ints:
    left = []
    for row in periods.tolist():
        earlier = found.unsolved[row].reasons if row in found.unsolved else {}
        stated, tolerance = lcp.period(row), request.tolerance
        answer = solve_certified(stated, request.methods, tolerance, request.diagnose)
        if not (
            isinstance(answer, Failure)
            or found.admit(np.array([row]), stated, answer.z[None], tolerance).all()
        ):
            answer = Failure({answer.solver: _REFUSED})
        if isinstance(answer, Failure):
            fast = {name: why for name, why in found.failures.items() if name == FAST_PATH}
            found.unsolved[row] = replace(answer, reasons=earlier | fast | answer.reasons)
            found.failures = answer.reasons | found.failures
            left.append(row)
        else:
            found.solvers = list(dict.fromkeys([*found.solvers, answer.solver]))
            found.failures |= answer.failures
    return np.array(left, dtype=int)

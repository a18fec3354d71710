"""Solve the periods of one task: together by the fast path, and the rest one by one."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from gridnash._arrays import Floats, Ints, Mask
from gridnash.mcp import LCP, NCP, Horizon, Periods
from gridnash.solvers.driver import FAST_PATH, Failure, solve_certified
from gridnash.solvers.interior import Diverged
from gridnash.solvers.method import NO_ACTIVE_SET, UNCERTIFIED, GaveUp, TimedOut, until
from gridnash.solvers.nonlinear import solve_nonlinear
from gridnash.solvers.reduced import Offer, solve_curved, solve_linear
from gridnash.solvers.solutions import Request, Solutions
from gridnash.solvers.structure import parts

# In variables. A smaller independent part does not pay for a solve of its own.
_SMALLEST_PART = 2000
# Newton's method may meet hundreds of tangents with no solution. Beyond these sizes, a method is
# too slow to tell, and is left out if `interior` is at hand.
_LARGEST_TANGENT = {"lemke": 400, "homotopy": 0, "branching": 20}


def solve_batch(problem: Periods, request: Request) -> Solutions:
    try:
        with until(request.deadline):
            return _solve_parts(problem, request)
    except TimedOut:
        failure = Failure({"the time limit": "it was reached"}, timed_out=True)
        return Solutions.failed(problem, failure)


def _solve_parts(problem: Periods, request: Request) -> Solutions:
    """Large independent parts, such as islands, are solved apart; the small ones together."""
    if problem.network is None and len(problem) == 1 and len(request.methods) > 1:  # No structure.
        request = replace(request, methods=[m for m in request.methods if m != FAST_PATH])
    if problem.ties or problem.curves is not None or problem.size < 2 * _SMALLEST_PART:
        return _solve_together(problem, request)
    part = parts(problem.pattern())
    sizes = np.bincount(part)
    sizes[sizes == 1] = 0
    large = sizes >= _SMALLEST_PART
    if large.sum() + (sizes[~large].sum() >= _SMALLEST_PART) < 2:
        return _solve_together(problem, request)
    group = np.where(large[part], part, -1)
    whole = Solutions.empty(len(problem), problem.size)
    for kept in (group == number for number in np.unique(group)):
        found = _solve_together(problem.of_variables(kept), request.of_variables(kept))
        whole.absorb(found, np.arange(len(problem)), np.flatnonzero(kept))
    return whole


def _solve_together(problem: Periods, request: Request) -> Solutions:
    """Tied periods are all solved, or none. Their failure's rows are those of the `Horizon`."""
    found, waiting = Solutions.empty(len(problem), problem.size), np.arange(len(problem))
    stages = [list(names) for _, names in groupby(request.methods, FAST_PATH.__eq__)]
    if problem.curves is not None and request.proves:
        # The safeguarded Newton's method may use any of the methods for its steps.
        fast = stages[:1] if stages[0] == [FAST_PATH] else []
        stages = [*fast, list(request.methods)]
    elif stages[-1] == [FAST_PATH] and request.proves and not problem.ties:
        stages.append([])  # The driver still looks for a proof that there is no solution.
    for number, methods in enumerate(stages):
        if not len(waiting) or (problem.ties and found.unsolved and found.unsolved[0].proof):
            break
        if methods == [FAST_PATH] and not (number and problem.curves is not None):
            waiting = _by_fast_path(problem, waiting, request, found)
        else:
            others = _as_a_whole if problem.ties else _one_by_one
            waiting = others(problem, waiting, replace(request, methods=methods), found)
    found.unsolved = {row: found.unsolved[row] for row in waiting.tolist()}
    return found


def _by_fast_path(problem: Periods, periods: Ints, request: Request, found: Solutions) -> Ints:
    """Returns the periods that are left."""
    unsolved = np.ones(len(periods), dtype=bool)
    own = problem
    if len(periods) < len(problem):
        own, request = problem.of_periods(periods), request.of_periods(periods)

    def accept(offer: Offer) -> Mask:
        passed = found.admit(periods[offer.rows], problem, offer.z, request.tolerance)
        unsolved[offer.rows[passed]] = False
        found.may_move[periods[offer.rows]] &= offer.may_move
        found.regular |= offer.regular
        return passed

    cause = GaveUp(NO_ACTIVE_SET)
    try:
        with np.errstate(all="ignore"):
            if own.curves is None:
                solve_linear(own, request.asked, request.near, accept)
            else:
                solve_curved(own, request.near, accept)
    except GaveUp as reason:
        cause = reason
    if not unsolved.all():
        found.solvers.append(FAST_PATH)
    if unsolved.any():
        found.failures[FAST_PATH] = str(cause)
        if problem.ties and isinstance(cause, Diverged) and request.diagnose:
            request.diagnose()
    for row in periods[unsolved].tolist():
        _note(found, row, Failure({FAST_PATH: str(cause)}))
    return periods[unsolved]


def _as_a_whole(problem: Periods, periods: Ints, request: Request, found: Solutions) -> Ints:
    horizon = Horizon(problem)
    plain = Request(
        request.methods, request.tolerance, np.zeros(horizon.size, dtype=bool), request.diagnose
    )
    whole = _solve_parts(horizon.whole, plain)
    found.failures |= whole.failures
    if not whole.unsolved:
        if found.admit(periods, problem, whole.z[0][horizon.place], request.tolerance).all():
            found.solvers += whole.solvers
            return periods[:0]
        whole.unsolved[0] = Failure(dict.fromkeys(whole.solvers, UNCERTIFIED))
    for row in periods.tolist():
        _note(found, row, whole.unsolved[0])
    return periods


def _one_by_one(problem: Periods, periods: Ints, request: Request, found: Solutions) -> Ints:
    """A nonlinear period starts from the one before, and if that fails from the problem's start."""
    left = []
    starts = [problem.start]
    for row in periods.tolist():
        stated, rows = problem.stated(row), np.array([row])
        if isinstance(stated, NCP):
            answer, name = _by_newton(stated, starts, request, found), "newton"
        else:
            solution = solve_certified(stated, request.methods, request.tolerance, request.diagnose)
            if isinstance(solution, Failure):
                answer, found.failures = solution, solution.reasons | found.failures
            else:
                answer, name = solution.z, solution.solver
                found.failures |= solution.failures
        if not isinstance(answer, Failure):
            if found.admit(rows, problem, answer[None], request.tolerance).all():
                if isinstance(stated, LCP) or not found.solvers:
                    found.solvers = list(dict.fromkeys([*found.solvers, name]))
                starts = [answer, problem.start]
                continue
            answer = Failure({name: UNCERTIFIED})
        _note(found, row, answer)
        left.append(row)
    return np.array(left, dtype=int)


def _by_newton(
    problem: NCP, starts: list[Floats], request: Request, found: Solutions
) -> Floats | Failure:
    methods = request.methods
    if "interior" in methods:
        methods = [m for m in methods if problem.size <= _LARGEST_TANGENT.get(m, np.inf)]
    inner = Request(
        methods, request.tolerance, np.zeros(problem.size, dtype=bool), request.diagnose
    )

    def solve_tangent(lcp: LCP) -> Floats | Failure:
        step = _solve_together(Periods.of(lcp), inner)
        found.solvers = list(dict.fromkeys(found.solvers + step.solvers))
        found.failures |= step.failures
        return step.unsolved[0] if step.unsolved else np.array(step.z[0])

    return solve_nonlinear(problem, starts, request.tolerance, solve_tangent)


def _note(found: Solutions, row: int, failure: Failure) -> None:
    """A period's failure keeps the reasons of the methods before."""
    earlier = found.unsolved[row].reasons if row in found.unsolved else {}
    found.unsolved[row] = replace(failure, reasons=earlier | failure.reasons)

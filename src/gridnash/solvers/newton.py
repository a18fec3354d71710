"""Newton's method for nonlinear conditions (Josephy 1979): solve their linearisation, and repeat.

A line search on the natural residual damps a step that does not help. Where the linearisation has
no solution or gives no descent, a proximal term makes it better behaved and shortens the step.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, largest
from gridnash.mcp import LCP, Periods, residuals
from gridnash.solvers.driver import Failure, worst_rows
from gridnash.solvers.presolve import scales

_MOST_STEPS = 100
_TRIAL_STEPS = 6
_DIVERGED = 1e4
_MEMORY = 4
_LENGTHS = 0.5 ** np.arange(14)
_PROXIMAL = (0.0, 1e-4, 1e-2, 1.0, 1e2, 1e4)
_EXACT = 1e-13


def newton(
    problem: Periods, start: Floats, tolerance: float, solve: Callable[[LCP], Floats | Failure]
) -> tuple[Floats, float] | Failure:
    """Solve a problem of one period. Return the point and its certified residual."""
    with np.errstate(all="ignore"):
        answer = _iterate(problem, start, tolerance, solve)
        if isinstance(answer, Failure):
            return _by_turns(problem, start, tolerance, solve) or answer
        return answer


def _by_turns(
    problem: Periods, z: Floats, tolerance: float, solve: Callable[[LCP], Floats | Failure]
) -> tuple[Floats, float] | None:
    """Let what players take as given lag a step behind, and try Newton's steps from there.

    This climbs slowly but surely to a solution that the tangents lead away from.
    """
    if not (problem.linearised(0, z).M - problem.linearised(0, z, lagged=True).M).count_nonzero():
        return None
    first = 0.0
    for turn in range(_MOST_STEPS):
        if isinstance(step := solve(problem.linearised(0, z, lagged=True)), Failure):
            return None
        z = point = step
        first = first or largest(z)
        if largest(z) > _DIVERGED * first:
            return None
        for _ in range(_TRIAL_STEPS if turn % 8 == 7 else 0):
            if isinstance(step := solve(problem.linearised(0, point)), Failure):
                break
            point = step
            if largest(residuals(problem.linearised(0, point), point)) <= tolerance:
                answer = _iterate(problem, point, tolerance, solve)
                return None if isinstance(answer, Failure) else answer
    return None


def _iterate(
    problem: Periods, start: Floats, tolerance: float, solve: Callable[[LCP], Floats | Failure]
) -> tuple[Floats, float] | Failure:
    box = problem.period(0)
    z = np.clip(start, box.lower, box.upper)
    lcp = problem.linearised(0, z)
    if len(undefined := np.flatnonzero(~np.isfinite(lcp.q))):
        reason = "a condition is undefined at the start; give its variables bounds, or a start"
        return Failure({"newton": reason}, worst=dict.fromkeys(undefined[:5].tolist(), np.inf))
    row, column = scales(lcp)

    stiffness = 1 / (row * column)
    if lcp.network:  # The rest fixes these, and the fast path needs their rows as they are.
        stiffness[np.concatenate(lcp.network)] = 0.0

    def merit(point: Floats, at_point: LCP) -> float:
        pushed = point - column * row * at_point.conditions(point)
        return float(np.linalg.norm((point - np.clip(pushed, box.lower, box.upper)) / column))

    merits, level, best = [np.inf], 0, (np.inf, z)
    reasons = {"newton": f"it did not converge in {_MOST_STEPS} steps"}
    for _ in range(_MOST_STEPS):
        pull = _PROXIMAL[level] * stiffness
        target = solve(replace(lcp, M=lcp.M + sp.diags_array(pull), q=lcp.q - pull * z))
        for length in () if isinstance(target, Failure) else _LENGTHS:
            assert not isinstance(target, Failure)
            point = (
                target if length == 1 else np.clip(z + length * (target - z), box.lower, box.upper)
            )
            at_point = problem.linearised(0, point)
            if (value := merit(point, at_point)) < (1 - 1e-4 * length) * max(merits[-_MEMORY:]):
                merits = [*(earlier for earlier in merits if earlier < np.inf), value]
                z, lcp, level = point, at_point, max(level - 1, 0)
                break
        else:
            level += 1
        # The linearisation at z has the same values there, so its certificate is the problem's own.
        residual, passed = largest(residuals(lcp, z)), best[0] <= tolerance
        best = min(best, (residual, z), key=lambda pair: pair[0])
        if passed or best[0] <= min(tolerance, _EXACT):  # One step past the tolerance is cheap.
            break
        if level == len(_PROXIMAL):
            inner = target.reasons if isinstance(target, Failure) else {}
            reasons = inner | {"newton": "no step brought it closer"}
            break
    if best[0] <= tolerance:
        return best[1], best[0]
    return Failure(reasons, worst=worst_rows(residuals(lcp, z), tolerance))

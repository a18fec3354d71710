"""Try one way after another to a nonlinear problem's solution, the cheapest first.

1. Newton's method from each start, moved into the domain if it lies outside.
2. A homotopy from the last start, which Newton's steps finish.
3. Newton's method with what players take as given a step behind.
4. On a small problem, 2 and 1 again from seeded points at several distances.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from gridnash._arrays import Floats
from gridnash.mcp import NCP, residuals
from gridnash.solvers.driver import Failure, worst_rows
from gridnash.solvers.homotopy import MOST_VARIABLES, follow_curve
from gridnash.solvers.nonlinear.domain import into_domain
from gridnash.solvers.nonlinear.newton import Newton, SolveTangent

# Each restart's distance from the start, relative to its size. Only free variables move down.
_DISTANCES = (1.0, -10.0, 100.0)
# Beyond this size, a problem without a solution would take too long to fail.
_LARGEST_RESTARTED = 2000


def solve_nonlinear(
    problem: NCP, starts: Sequence[Floats], tolerance: float, solve: SolveTangent
) -> Floats | Failure:
    """A point that passes the certificate. `solve` solves a linear problem, or says why not."""
    newton = Newton(problem, tolerance, solve)
    with np.errstate(all="ignore"):
        inside = [z for start in starts if (z := into_domain(problem, start)) is not None]
        if not inside:
            undefined = np.flatnonzero(~np.isfinite(problem.conditions(problem.clip(starts[-1]))))
            reason = "no point was found at which every condition is defined; give a start"
            return Failure({"newton": reason}, worst=dict.fromkeys(undefined[:5].tolist(), np.inf))
        for method, z in _attempts(newton, inside):
            method(z)
            if newton.solved:
                return newton.closest
    return Failure(newton.reasons, worst=worst_rows(residuals(problem, newton.closest), tolerance))


def _attempts(
    newton: Newton, starts: list[Floats]
) -> Iterator[tuple[Callable[[Floats], None], Floats]]:
    """Each method to try, with the point to try it from."""
    problem, start = newton.problem, starts[-1]
    yield from ((newton.run, z) for z in starts)
    if problem.size <= MOST_VARIABLES:
        yield from ((newton.finish, z) for z in follow_curve(problem, start))
    yield newton.by_turns, start
    for other in _restarts(problem, start) if problem.size <= _LARGEST_RESTARTED else ():
        yield from ((newton.finish, z) for z in follow_curve(problem, other))
        yield newton.run, other


def _restarts(problem: NCP, start: Floats) -> Iterator[Floats]:
    """Points well inside the bounds, and at each distance from the start where there are none."""
    random, lower, upper = np.random.default_rng(0), problem.linear.lower, problem.linear.upper
    for distance in _DISTANCES:
        share = random.uniform(0.2, 0.8, problem.size)
        move = distance * share * (1 + abs(start))
        z = start + np.select(
            [np.isfinite(lower), np.isfinite(upper)], [abs(move), -abs(move)], move
        )
        z = np.where(np.isfinite(upper - lower), lower + share * (upper - lower), z)
        if (inside := into_domain(problem, z)) is not None:
            yield inside

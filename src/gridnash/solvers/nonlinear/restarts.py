"""Try one way after another to a nonlinear problem's solution, the cheapest first.

1. Newton's method from each start, moved into the domain if it lies outside.
2. The same with what players take as given a step behind.
3. A homotopy from the last start, which Newton's steps finish.
4. On a small problem, 1 and 3 again from seeded points at several distances.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from gridnash._arrays import Floats
from gridnash.mcp import NCP, residuals
from gridnash.solvers.driver import Failure, worst_rows
from gridnash.solvers.nonlinear.domain import into_domain
from gridnash.solvers.nonlinear.homotopy import homotopy
from gridnash.solvers.nonlinear.newton import Newton, SolveTangent
from gridnash.solvers.presolve import scales

# Each restart's distance from the start, in scaled units.
_DISTANCES = (0.3, 3.0, 30.0)
# Beyond these sizes, a problem without a solution would take too long to fail.
_LARGEST_RESTARTED, _LARGEST_FOLLOWED = 2000, 50_000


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
        for _ in _attempts(newton, inside):
            if newton.solved:
                return newton.closest
    return Failure(newton.reasons, worst=worst_rows(residuals(problem, newton.closest), tolerance))


def _attempts(newton: Newton, starts: list[Floats]) -> Iterator[None]:
    """Yields after each attempt, so that the caller can stop at the first that succeeds."""
    problem, start = newton.problem, starts[-1]
    for z in starts:
        yield newton.run(z)
    yield newton.by_turns(start)
    if problem.size > _LARGEST_FOLLOWED or not np.isfinite(problem.tangent(start).q).all():
        return
    yield from map(newton.finish, homotopy(problem, start))
    random, (_, unit) = np.random.default_rng(0), scales(problem.tangent(start))
    for distance in _DISTANCES if problem.size <= _LARGEST_RESTARTED else ():
        move = distance * unit * random.uniform(0.2, 1.0, problem.size)
        down = np.isinf(problem.linear.lower) & (distance == _DISTANCES[1])
        z = into_domain(problem, start + np.where(down, -move, move))
        if z is not None and np.isfinite(problem.tangent(z).q).all():
            yield from map(newton.finish, homotopy(problem, z, smoothing=distance))
            yield newton.run(z)

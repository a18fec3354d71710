"""Newton's method in all periods together (Josephy 1979).

At z, solve the linear problem of the tangents, F(z) + J(z) (y − z) ⟂ lower ≤ y ≤ upper, starting
from z's active set. Then move to y, or as far towards it as the domain allows. There are no other
safeguards: what this does not solve in a few steps is left to `nonlinear`.
"""

from contextlib import suppress

import numpy as np

from gridnash._arrays import Floats, Mask
from gridnash.mcp import NCP, Periods, worst_residuals
from gridnash.mcp.calculus import reaches_across
from gridnash.solvers.method import GaveUp
from gridnash.solvers.nonlinear.domain import longest_steps
from gridnash.solvers.reduced.linear import solve_linear
from gridnash.solvers.reduced.offers import Accept, Offer

_MOST_STEPS = 12
# One step past the tolerance is cheap, and doubles the digits. It is spared below this.
_EXACT = 1e-11
_NEARLY = 1e-8
# After a step of this share of the largest variable, the residuals are not worth working out.
_FAR = 1e-3


def solve_curved(problem: Periods, near: Floats | None, accept: Accept) -> None:
    """Offer a point for each period, or raise `GaveUp`."""
    assert problem.curves is not None
    if reaches_across(problem.curves):
        raise GaveUp("a nonlinear term joins two periods")
    rows, failed = np.arange(len(problem)), False
    bounds = problem.lower.expanded(), problem.upper.expanded()
    z = np.clip(problem.start if near is None else near, *bounds)
    before = np.full(len(z), np.inf)
    for step in range(_MOST_STEPS):
        target, solved = _tangents_solution(problem, z, warm=step > 0 or near is not None)
        assert problem.curves is not None
        lengths = longest_steps(NCP(problem.batch(), problem.curves, problem.start), z, target)
        if problem.ties is not None:
            lengths[:] = lengths.min()
        far = abs(target - z).max(axis=1, initial=0.0) > _FAR * abs(target).max(axis=1, initial=0.0)
        z = np.where(lengths[:, None] < 1, z + lengths[:, None] * (target - z), target)
        misses = np.full(len(z), np.inf) if far.all() else worst_residuals(problem, z)
        done = solved & ((misses <= _EXACT) | (np.maximum(misses, before) <= _NEARLY))
        if done.any():
            done[done] = accept(Offer(rows[done], z[done]))
        failed |= not solved.all()
        if not (left := solved & ~done).any():
            break
        if not left.all():
            problem, rows, z = problem.of_periods(np.flatnonzero(left)), rows[left], z[left]
        before = misses[left]
    if failed or left.any():
        raise GaveUp("its plain Newton steps did not converge")


def _tangents_solution(problem: Periods, z: Floats, warm: bool) -> tuple[Floats, Mask]:
    """Also returns the periods in which there is one."""
    tangents, target = problem.tangents(z), z.copy()
    solved = np.zeros(len(z), dtype=bool)
    if not (np.isfinite(tangents.q.values).all() and np.isfinite(tangents.varying.values).all()):
        raise GaveUp("it left the domain of a condition")

    def keep(offer: Offer) -> Mask:
        target[offer.rows], solved[offer.rows] = offer.z, True
        return solved[offer.rows]

    with suppress(GaveUp):
        solve_linear(tangents, np.zeros(problem.size, dtype=bool), z if warm else None, keep)
    return target, solved

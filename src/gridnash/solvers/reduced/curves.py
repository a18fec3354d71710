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
from gridnash.solvers.interior import rough_point
from gridnash.solvers.method import GaveUp
from gridnash.solvers.nonlinear.domain import longest_steps
from gridnash.solvers.reduced.linear import solve_linear
from gridnash.solvers.reduced.offers import Accept, Offer
from gridnash.solvers.sparse import Analysis, BandedSystem

_MOST_STEPS = 12
# One step past the tolerance is cheap, and doubles the digits. It is spared below this.
_EXACT = 1e-11
_NEARLY = 1e-8
# After a step of this share of the largest variable, the residuals are not worth working out.
_FAR = 1e-3
# While steps are longer than this, tied periods' tangents need only be solved to this error.
_VERY_FAR, _ROUGH, _MOST_ROUGH_STEPS = 0.03, 1e-6, 4


def solve_curved(problem: Periods, near: Floats | None, accept: Accept) -> None:
    """Offer a point for each period, or raise `GaveUp`."""
    assert problem.curves is not None
    if reaches_across(problem.curves):
        raise GaveUp("a nonlinear term joins two periods")
    rows, failed = np.arange(len(problem)), False
    bounds = problem.lower.expanded(), problem.upper.expanded()
    z = np.clip(problem.start if near is None else near, *bounds)
    before = np.full(len(z), np.inf)
    # A variable that only names a sum is set right after a long step, which its tangent may miss.
    (totals,) = np.nonzero(np.isinf(bounds).all(axis=(0, 1)) & (problem.M.diagonal() == 1))
    rough = problem.ties is not None and near is None
    for step in range(_MOST_STEPS):
        target, solved = _solution(_tangents(problem, z), z, step > 0 or near is not None, rough)
        assert problem.curves is not None
        stated = NCP(problem.batch(), problem.curves, problem.start)
        lengths = longest_steps(stated, z, target)
        if problem.ties is not None:
            lengths[:] = lengths.min()
        moved = abs(target - z).max(axis=1, initial=0.0) / abs(target).max(axis=1, initial=1e-300)
        z = np.where(lengths[:, None] < 1, z + lengths[:, None] * (target - z), target)
        if (far := moved > _VERY_FAR).any() and len(totals):
            z[np.ix_(far, totals)] -= stated.conditions(z)[np.ix_(far, totals)]
        is_near = not rough and (moved <= _FAR).any()
        misses = worst_residuals(problem, z) if is_near else np.full(len(z), np.inf)
        rough &= step < _MOST_ROUGH_STEPS and bool(far.any())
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


def _tangents(problem: Periods, z: Floats) -> Periods:
    tangents = problem.tangents(z)
    if not (np.isfinite(tangents.q.values).all() and np.isfinite(tangents.varying.values).all()):
        raise GaveUp("it left the domain of a condition")
    return tangents


def _solution(tangents: Periods, z: Floats, warm: bool, rough: bool) -> tuple[Floats, Mask]:
    """Also returns the periods in which there is one."""
    target, solved = z.copy(), np.zeros(len(z), dtype=bool)
    if rough:
        system = BandedSystem(Analysis(tangents))
        point = rough_point(system, system.scaled(z) if warm else None, _ROUGH)
        return system.restored(np.clip(point, system.lower, system.upper)), ~solved

    def keep(offer: Offer) -> Mask:
        own = tangents if len(offer.rows) == len(z) else tangents.of_periods(offer.rows)
        passed = worst_residuals(own, offer.z) <= _NEARLY
        target[offer.rows[passed]], solved[offer.rows[passed]] = offer.z[passed], True
        return solved[offer.rows]

    with suppress(GaveUp):
        solve_linear(tangents, np.zeros(tangents.size, dtype=bool), z if warm else None, keep)
    return target, solved

"""Newton's method for nonlinear conditions (Josephy 1979).

At z, solve the linear problem in y

    F(z) + (J(z) + ρ D)(y − z) ⟂ lower ≤ y ≤ upper,

and search from z towards y, no further than the domain allows. The search is non-monotone (Grippo,
Lampariello and Lucidi 1986): the natural residual ‖z − clip(z − F(z))‖, in scaled units, need only
fall below the worst of its last few values. D is a scaling, and the proximal weight ρ is zero
unless the linear problem has no solution or gives no descent. PATH uses the same safeguards (Ferris
and Munson 1999).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, largest
from gridnash.mcp import LCP, NCP, residuals
from gridnash.solvers.driver import Failure
from gridnash.solvers.method import heed_deadline
from gridnash.solvers.nonlinear.domain import is_defined, longest_step
from gridnash.solvers.presolve import scales

SolveTangent = Callable[[LCP], Floats | Failure]

_MOST_STEPS = 100
# Steps without a new least merit or residual, after which another method is the better bet.
_PATIENCE = 12
_MEMORY = 4
_LENGTHS = 0.5 ** np.arange(14)
_PROXIMAL = (0.0, 1e-4, 1e-2, 1.0, 1e2, 1e4)
_EXACT = 1e-13
# The lagged iteration has diverged once its point is this many times its first.
_DIVERGED = 1e4


class Newton:
    """Runs on one problem. It keeps the `closest` point of all runs, and why the last ended."""

    def __init__(self, problem: NCP, tolerance: float, solve: SolveTangent) -> None:
        self.problem, self._tolerance, self._solve = problem, tolerance, solve
        self.closest, self._residual = problem.start, np.inf
        self.reasons: dict[str, str] = {}

    @property
    def solved(self) -> bool:
        return self._residual <= self._tolerance

    def run(self, z: Floats) -> None:
        """Take damped steps from a point inside the domain."""
        problem, tangent = self.problem, self.problem.tangent(z)
        if not np.isfinite(tangent.q).all():
            return
        row, column = scales(tangent)
        stiffness = 1 / (row * column)
        if tangent.network:  # The rest fixes these, and the fast path needs their rows as they are.
            stiffness[np.concatenate(tangent.network)] = 0.0

        def merit(point: Floats) -> float:
            pushed = point - column * row * problem.conditions(point)
            return float(np.linalg.norm((point - problem.clip(pushed)) / column))

        merits: list[float] = []
        level = idle = 0
        least = np.array([np.inf, np.inf])
        self.reasons = {"newton": "it did not converge"}
        for _ in range(_MOST_STEPS):
            pull = _PROXIMAL[level] * stiffness
            target = self._step(
                replace(tangent, M=tangent.M + sp.diags_array(pull), q=tangent.q - pull * z)
            )
            # The start is no guide to the merit that can be had, so the first step is free.
            ceiling = max(merits[-_MEMORY:], default=np.inf)
            point = None if isinstance(target, Failure) else self._search(z, target, merit, ceiling)
            if point is None:
                level += 1
            else:
                z, tangent, level = point, problem.tangent(point), max(level - 1, 0)
                merits.append(merit(z))
            passed, residual = self.solved, self._note(z)
            if passed or self._residual <= min(self._tolerance, _EXACT):
                return  # One step past the tolerance is cheap.
            progress = np.array([merits[-1] if merits else np.inf, residual])
            idle = 0 if (progress < 0.9 * least).any() else idle + 1
            least = np.where(progress < 0.9 * least, progress, least)
            if level == len(_PROXIMAL) or idle > _PATIENCE or not np.isfinite(tangent.q).all():
                inner = target.reasons if isinstance(target, Failure) else {}
                self.reasons = inner | {"newton": "no step brought it closer"}
                return

    def finish(self, z: Floats, steps: int = 6) -> None:
        """Take a few full steps from a point that may be near a solution."""
        for _ in range(steps):
            tangent = self.problem.tangent(z)
            if not np.isfinite(tangent.q).all() or isinstance(step := self._step(tangent), Failure):
                return
            z, passed = step, self.solved
            if self._note(z) <= min(self._tolerance, _EXACT) or passed:
                return

    def by_turns(self, z: Floats) -> None:
        """Let what players take as given lag a step behind, and try to finish from there.

        This climbs slowly but surely to a solution that the tangents lead away from.
        """
        problem, first = self.problem, 0.0
        if not (problem.tangent(z).M - problem.tangent(z, lagged=True).M).count_nonzero():
            return
        for turn in range(_MOST_STEPS):
            tangent = problem.tangent(z, lagged=True)
            if not np.isfinite(tangent.q).all() or isinstance(step := self._step(tangent), Failure):
                return
            z, first = step, first or largest(step)
            if turn % 8 == 7:
                self.finish(z)
            if self.solved or largest(z) > _DIVERGED * first:
                return

    def _step(self, tangent: LCP) -> Floats | Failure:
        heed_deadline()
        return self._solve(tangent)

    def _search(
        self, z: Floats, target: Floats, merit: Callable[[Floats], float], ceiling: float
    ) -> Floats | None:
        for length in longest_step(self.problem, z, target) * _LENGTHS:
            point = target if length == 1 else self.problem.clip(z + length * (target - z))
            if is_defined(self.problem, point) and merit(point) < (1 - 1e-4 * length) * ceiling:
                return point
        return None

    def _note(self, z: Floats) -> float:
        residual = largest(residuals(self.problem, z))
        if residual <= self._residual:
            self.closest, self._residual = z, residual
        return residual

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
from gridnash.solvers.driver import Failure, certified_near
from gridnash.solvers.method import heed_deadline
from gridnash.solvers.nonlinear.domain import is_defined, longest_step
from gridnash.solvers.presolve import scales

SolveTangent = Callable[[LCP], Floats | Failure]

_MOST_STEPS, _FINISHING_STEPS = 100, 6
# Steps without a new least merit or residual, after which another method is the better bet.
_PATIENCE = 12
_MEMORY = 4
_LENGTHS = 0.5 ** np.arange(14)
_PROXIMAL = (0.0, 1e-4, 1e-2, 1.0, 1e2, 1e4)
# A full step that leaves more than this share of the conditions' error is lengthened.
_CREEPING, _MOST_DOUBLINGS = 0.2, 40
_EXACT = 1e-13
_OVERFLOWING = 1e100
# Beyond this size, the fast path solves a tangent sooner than its last active set can be tried.
_LARGEST_POLISHED = 1000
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
        row, column = scales(tangent)
        stiffness = 1 / (row * column)
        if tangent.network:  # The rest fixes these, and the fast path needs their rows as they are.
            stiffness[np.concatenate(tangent.network)] = 0.0

        def merit(point: Floats) -> float:
            pushed = point - column * row * problem.conditions(point)
            return float(np.linalg.norm((point - problem.clip(pushed)) / column))

        merits: list[float] = []
        small = problem.size <= _LARGEST_POLISHED
        level = idle = 0
        least = np.array([np.inf, np.inf])
        self.reasons = {"newton": "it did not converge"}
        for _ in range(_MOST_STEPS):
            pull = _PROXIMAL[level] * stiffness
            steadied = replace(tangent, M=tangent.M + sp.diags_array(pull), q=tangent.q - pull * z)
            target = self._step(steadied, z if merits and small else None)
            # The start is no guide to the merit that can be had, so the first step is free.
            ceiling = max(merits[-_MEMORY:], default=np.inf)
            point = None
            if not isinstance(target, Failure):
                point = self._search(z, target, row, merit, ceiling)
            if point is None:
                level += 1
            else:
                z, tangent, level = point, problem.tangent(point), max(level - 1, 0)
                merits.append(merit(z))
            residual = self._note(z)
            if self.solved:
                self._sharpen()
                return
            progress = np.array([merits[-1] if merits else np.inf, residual])
            idle = 0 if (progress < 0.9 * least).any() else idle + 1
            least = np.where(progress < 0.9 * least, progress, least)
            if level == len(_PROXIMAL) or idle > _PATIENCE:
                inner = target.reasons if isinstance(target, Failure) else {}
                self.reasons = inner | {"newton": "no step brought it closer"}
                return

    def finish(self, z: Floats) -> None:
        """Take a few full steps from a point that may be near a solution."""
        for _ in range(_FINISHING_STEPS):
            if isinstance(step := self._step(self.problem.tangent(z), near=z), Failure):
                return
            self._note(z := step)
            if self.solved:
                self._sharpen()
                return

    def by_turns(self, z: Floats) -> None:
        """Let what players take as given lag a step behind, and try to finish from there.

        This climbs slowly but surely to a solution that the tangents lead away from.
        """
        problem, first = self.problem, 0.0
        if not (problem.tangent(z).M - problem.tangent(z, lagged=True).M).count_nonzero():
            return
        for turn in range(_MOST_STEPS):
            if isinstance(step := self._step(problem.tangent(z, lagged=True), near=z), Failure):
                return
            z, first = step, first or largest(step)
            if turn % 8 == 7:
                self.finish(z)
            if self.solved or largest(z) > _DIVERGED * first:
                return

    def _sharpen(self) -> None:
        """One full step past the tolerance is cheap, and doubles the digits."""
        if self._residual > _EXACT:
            z, small = self.closest, self.problem.size <= _LARGEST_POLISHED
            step = self._step(self.problem.tangent(z), z if small else None)
            if not isinstance(step, Failure):
                self._note(step)

    def _step(self, tangent: LCP, near: Floats | None) -> Floats | Failure:
        """A tangent that is not monotone may have many solutions, and the nearest is the best."""
        heed_deadline()
        if not max(largest(tangent.q), largest(tangent.M.data)) < _OVERFLOWING:
            return Failure({"newton": "it left the domain of a condition"})
        found = None if near is None else certified_near(tangent, near)
        return self._solve(tangent) if found is None else found

    def _search(
        self,
        z: Floats,
        target: Floats,
        row: Floats,
        merit: Callable[[Floats], float],
        ceiling: float,
    ) -> Floats | None:
        for length in longest_step(self.problem, z, target) * _LENGTHS:
            point = self.problem.clip(z + length * (target - z))
            point = self._beyond(z, target, row) if length == 1 else point
            if is_defined(self.problem, point) and merit(point) < (1 - 1e-4 * length) * ceiling:
                return point
        return None

    def _beyond(self, z: Floats, target: Floats, row: Floats) -> Floats:
        """Down a steep slope, each tangent falls far short. Double the step while that helps."""
        problem = self.problem
        inside = row * (target > problem.linear.lower) * (target < problem.linear.upper)
        before, after = (np.linalg.norm(inside * problem.conditions(x)) for x in (z, target))
        for _ in range(_MOST_DOUBLINGS if _CREEPING * before < after < before else 0):
            further = problem.clip(2 * target - z)
            value = np.linalg.norm(inside * problem.conditions(further))
            if not (value < after and longest_step(problem, target, further) == 1):
                break
            target, after = further, value
        return target

    def _note(self, z: Floats) -> float:
        residual = largest(residuals(self.problem, z))
        if residual <= self._residual:
            self.closest, self._residual = z, residual
        return residual

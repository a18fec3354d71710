"""How the payoffs of a trial change with a tiny change of its weights.

A probe solves the market again, on the same active set. In a large market, the `Tangent` does that
several times faster. But it cannot see a kink at which the firms' beliefs move with the weights, so
it is used only if it gives what a solve gave.
"""

from functools import cached_property

from gridnash._arrays import Floats, largest
from gridnash.engine.risk.trials import Trial, Trials
from gridnash.solvers import Tangent
from gridnash.solvers.threads import one_blas_thread

# In variables of all periods. In a smaller market, the band may be a poor order to factor in.
_WORTH_A_TANGENT = 100_000
# Relative to the change. With less, rounding would fail the tangent. With more, Newton's steps
# would slow down.
_AGREES = 1e-3
# In units of an agent's size. A smaller change, as of a firm that builds nothing, tests nothing.
_TELLING = 1e-8


class Probes:
    def __init__(self, trials: Trials, at: Trial) -> None:
        self._trials, self._at = trials, at
        self._first: tuple[Floats, Floats] | None = None

    def change(self, weights: Floats) -> Floats:
        """By scenario and agent."""
        if self._first is not None and self._tangent is not None:
            return self._along(self._tangent, weights)
        change = self._trials.probe(self._at, weights) - self._at.payoffs
        if self._first is None and largest(change) > _TELLING:
            self._first = weights, change
        return change

    @cached_property
    def _tangent(self) -> Tangent | None:
        assert self._first is not None
        periods, z = self._at.cleared.assembly.problem.periods, self._at.cleared.solutions.z
        if z.size < _WORTH_A_TANGENT or periods.curves is not None:
            return None
        with one_blas_thread():
            tangent = Tangent(periods, z)
        weights, change = self._first
        miss = largest(self._along(tangent, weights) - change)
        return tangent if miss < _AGREES * largest(change) else None

    def _along(self, tangent: Tangent, weights: Floats) -> Floats:
        with one_blas_thread():
            z = tangent.after(*self._trials.push(self._at, weights))
        return self._trials.with_point(self._at, z).payoffs - self._at.payoffs

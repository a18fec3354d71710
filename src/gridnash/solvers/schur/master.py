"""The Newton system of the dense problem that is left in one round.

With y for the dense variables, and x for the monitored states and the retained decisions, each step
solves

    [ J + E   B ] [Δy]   [r_y]
    [ −Bᵀ     D ] [Δx] = [r_x]

E and D are diagonal. They hold the barrier's terms, and D holds the curvature too.

1. Factor the Schur complement J + E + B D⁻¹ Bᵀ.
2. Solve with it for Δy, from r_y − B D⁻¹ r_x. Then Δx = D⁻¹ (r_x + Bᵀ Δy).
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from gridnash._arrays import Floats
from gridnash.solvers.schur.coupling import Coupling
from gridnash.solvers.schur.responses import Responses
from gridnash.solvers.system import HELD, NewtonSystem

# Each pivot grows by this share. If smaller, ties leave the matrix singular. If larger, steps are
# inexact.
_ROUNDING = 1e-14


class DenseProblem(NamedTuple):
    """Its variables are the Schur block, the `monitored` states' multipliers, those states, and the
    retained decisions. The first two are the dense ones, whose Jacobian is `jacobian`.

    The conditions are `at_origin` at `origin`. `unit` is each variable's typical size, and `worth`
    that of a variable times its condition.
    """

    jacobian: Floats
    curvature: Floats
    origin: Floats
    at_origin: Floats
    lower: Floats
    upper: Floats
    unit: Floats
    worth: float
    monitored: int


class Master(NewtonSystem):
    """The engine sees the variables in their units. `start` is the origin in those."""

    starts_cold = False

    def __init__(self, problem: DenseProblem, retained: Coupling, responses: Responses) -> None:
        self.problem, self._retained, self._responses = problem, retained, responses
        self.dense, self.unit = len(problem.jacobian), problem.unit
        super().__init__((problem.lower / self.unit)[None], (problem.upper / self.unit)[None])
        self.start = (problem.origin / self.unit)[None]
        self._multipliers = slice(self.dense - problem.monitored, self.dense)
        self._row_scale = self.unit / problem.worth

    def evaluate(self, z: Floats, out: Floats, constant: float = 1.0) -> None:
        problem = self.problem
        dense, outer = self._split(z[0] * self.unit - constant * problem.origin)
        out[0, : self.dense] = problem.jacobian @ dense + self._made(outer)
        out[0, self.dense :] = problem.curvature * outer - self._seen(dense)
        out += constant * problem.at_origin
        out *= self._row_scale

    def factor(self, diagonal: Floats, shift: float) -> None:
        problem, count = self.problem, self.problem.monitored
        own, outer = self._split((diagonal[0] + shift) / (self._row_scale * self.unit))
        self._inverse_diagonal = 1 / (outer + problem.curvature)
        moves = diagonal[0, self.dense + count :] < HELD  # The others are spared the arithmetic.
        matrix, term = problem.jacobian.copy(), self._inverse_diagonal[count:] * moves
        self._retained.add(self._retained.schur_term(term), self._responses, matrix)
        pivots = matrix.reshape(-1)[:: self.dense + 1]
        pivots[self._multipliers] += self._inverse_diagonal[:count]
        pivots += own + _ROUNDING * abs(pivots)
        if self.dense:
            self._factors = dgetrf(matrix.T, overwrite_a=True)[:2]

    def solve(self, right: Floats) -> None:
        dense, outer = self._split(right[0] / self._row_scale)
        if self.dense:
            dense -= self._made(self._inverse_diagonal * outer)
            dense = dgetrs(*self._factors, dense, trans=1)[0]
        right[0, : self.dense] = dense
        right[0, self.dense :] = self._inverse_diagonal * (outer + self._seen(dense))
        right /= self.unit

    def _made(self, outer: Floats) -> Floats:
        """B x: what the states and retained decisions add to the dense variables' conditions."""
        count = self.problem.monitored
        made = self._retained.gathered(self._retained.made(outer[count:]), self._responses)
        made[self._multipliers] -= outer[:count]
        return made

    def _seen(self, dense: Floats) -> Floats:
        """Bᵀ y: what the dense variables take from the others' conditions."""
        retained = self._retained.seen(self._retained.spread(dense, self._responses))
        return np.concatenate([-dense[self._multipliers], retained])

    def _split(self, values: Floats) -> tuple[Floats, Floats]:
        return values[: self.dense], values[self.dense :]

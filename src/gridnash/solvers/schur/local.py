"""Eliminate the local prices, each by its own condition.

Once the eliminated decisions are gone, the local prices l and the cells and edge v have the system

    [ K   W ] [Δl]   [−F_l]
    [ Wᵀ  T ] [Δv] = [ r_v]

No decision meets two local prices, so K is diagonal. Its Schur complement is T − Wᵀ K⁻¹ W, and
Δl = −K⁻¹ (F_l + W Δv).
"""

import numpy as np

from gridnash._arrays import Floats, sum_by
from gridnash.solvers.schur.coupling import Coupling, SchurTerm


class LocalElimination:
    """For one D⁻¹. It changes the `term` of what is left. `own` is the local prices' diagonal."""

    def __init__(self, coupling: Coupling, term: SchurTerm, own: Floats) -> None:
        self._coupling = coupling
        self._inverse = 1 / (term.diagonal[coupling.of_local] + own)
        self._at_home, self._at_edge = term.at_home, term.at_edge[coupling.of_local]
        self._home = np.maximum(coupling.home, 0)  # One without a home has no entry there.
        share = self._at_home * self._inverse
        term.diagonal[coupling.of_cells] -= self._by_cell(share * self._at_home)
        term.at_edge[coupling.of_cells] -= self._by_cell(self._at_edge.T * share).T
        term.at_edge[coupling.of_edge] -= self._at_edge.T @ (self._at_edge * self._inverse[:, None])

    def meet(self, values: Floats, made: Floats) -> None:
        """Add to `made` what meeting the local conditions does to the cells' and the edge's."""
        coupling = self._coupling
        self._step = -(values + made[coupling.of_local]) * self._inverse
        made[coupling.of_cells] += self._by_cell(self._at_home * self._step)
        made[coupling.of_edge] += self._step @ self._at_edge

    def follow(self, move: Floats) -> Floats:
        """The step of the local prices that follows a move of the cells and the edge."""
        pushed = self._at_home * move[self._home] + self._at_edge @ move[self._coupling.of_edge]
        return np.asarray(self._step - pushed * self._inverse)

    def _by_cell(self, values: Floats) -> Floats:
        count = len(self._coupling.cells)
        return sum_by(values, self._home, max(count, 1))[..., :count]

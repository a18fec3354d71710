"""Eliminate the local prices, each by its own condition.

Once the eliminated decisions are gone, the local prices l and the cells and edge v have the system

    [ K   W ] [Δl]   [−F_l]
    [ Wᵀ  T ] [Δv] = [ r_v]

No decision meets two local prices, so K is diagonal. Its Schur complement is T − Wᵀ K⁻¹ W, and
Δl = −K⁻¹ (F_l + W Δv).
"""

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, product
from gridnash.solvers.reduced.coupling import Coupling, SchurTerm
from gridnash.solvers.reduced.responses import Pairs


class LocalPrices:
    """How the eliminated decisions meet the local prices. Each price has one cell, its `home`."""

    def __init__(self, eliminated: Coupling) -> None:
        self.seen, self.made = eliminated.at_local, eliminated.at_local.T
        self.own = eliminated.at_local.power(2).T
        self.with_cell = self.made @ sp.diags_array(eliminated.at_cells.sum(axis=1))
        self.with_edge = Pairs(eliminated.at_local, eliminated.at_edge)
        self.home = sp.csr_array(
            (abs(eliminated.at_cells).T @ abs(eliminated.at_local)) > 0, dtype=float
        )


class LocalElimination:
    """The elimination for one D⁻¹. It changes the `schur_term` of what is left."""

    def __init__(
        self, prices: LocalPrices, inverse_diagonal: Floats, own: Floats, schur_term: SchurTerm
    ) -> None:
        self._prices = prices
        self._inverse = 1 / (product(prices.own, inverse_diagonal) + own)
        self._cell = product(prices.with_cell, inverse_diagonal)
        self._edge = prices.with_edge(inverse_diagonal)
        share = self._cell * self._inverse
        schur_term.cells -= product(prices.home, share * self._cell)
        passed = np.moveaxis(self._edge * share[..., None], 1, 0)
        at_cells = prices.home @ passed.reshape(len(passed), -1)
        schur_term.mixed -= np.moveaxis(at_cells.reshape(len(at_cells), *passed.shape[1:]), 0, 1)
        schur_term.edge -= self._edge.mT @ (self._edge * self._inverse[..., None])

    def made(self, values: Floats, move: Floats) -> Floats:
        """What meeting the local conditions adds to those of the cells and the edge."""
        self._step = -(values + product(self._prices.made, move)) * self._inverse
        cells = product(self._prices.home, self._cell * self._step)
        return np.hstack([cells, (self._step[:, None] @ self._edge)[:, 0]])

    def follow(self, move: Floats) -> tuple[Floats, Floats]:
        """The step that follows the cells and the edge, and what it takes from the decisions."""
        cells, edge = np.split(move, [self._prices.home.shape[0]], axis=1)
        pushed = self._cell * product(self._prices.home.T, cells)
        pushed += (self._edge @ edge[..., None])[..., 0]
        step = self._step - pushed * self._inverse
        return step, product(self._prices.seen, step)

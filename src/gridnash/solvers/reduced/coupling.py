"""How a set of separable decisions enters the dense problem.

    [ D   −Bᵀ ]   the decisions
    [ B    J  ]   the cells, which are prices of the network, and the edge of the Schur block

Eliminating them gives the Schur complement J + B D⁻¹ Bᵀ. The term is formed on the cells and the
edge first, where it is sparse, and the PTDF then carries it to the dense variables.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, Ints, product
from gridnash.solvers.reduced.layout import Layout
from gridnash.solvers.reduced.responses import Pairs, Responses


@dataclass
class SchurTerm:
    """B D⁻¹ Bᵀ in blocks. A decision meets one cell at most, so that block is diagonal."""

    cells: Floats
    mixed: Floats
    edge: Floats

    def add_to(self, jacobian: Floats, responses: Responses, edge: Ints) -> None:
        responses.add_gram(jacobian, self.cells)
        if len(edge):
            across = responses.gathered(self.mixed.mT)
            jacobian[:, edge] += across
            jacobian[:, :, edge] += across.mT
            jacobian[:, edge[:, None], edge] += self.edge


class Coupling:
    """The entries B of the decisions in the conditions of the other variables.

    `cells` are the network's prices that the decisions meet, and `edge` the variables of the Schur
    block that they meet. `made` multiplies by B, and `seen` by Bᵀ.
    """

    def __init__(self, matrix: sp.csr_array, decisions: Ints, layout: Layout) -> None:
        rows = -matrix[decisions]
        self.cells, self.at_cells = _used(rows[:, layout.prices])
        self.edge, self.at_edge = _used(rows[:, layout.schur])
        self.at_local = rows[:, layout.local]
        self._seen = sp.hstack([self.at_cells, self.at_edge], format="csr")
        self._made = self._seen.T
        self._cell_cell = self.at_cells.power(2).T
        self._cell_edge = Pairs(self.at_cells, self.at_edge)
        self._edge_edge = Pairs(self.at_edge, self.at_edge)

    def made(self, move: Floats) -> Floats:
        """What a move of the decisions adds to the conditions of the cells, then of the edge."""
        return product(self._made, move)

    def seen(self, move: Floats) -> Floats:
        """What a move of the cells and the edge takes from the decisions' conditions."""
        return product(self._seen, move)

    def gathered(self, made: Floats, responses: Responses) -> Floats:
        """Carry changes in the conditions of the cells and the edge to the dense problem."""
        dense = responses.gathered(made[:, : len(self.cells)])
        dense[:, self.edge] += made[:, len(self.cells) :]
        return dense

    def spread(self, dense: Floats, responses: Responses) -> Floats:
        """The move of the cells and the edge, for a move of the dense variables."""
        return np.concatenate([responses.spread(dense), dense[:, self.edge]], axis=1)

    def schur_term(self, inverse_diagonal: Floats) -> SchurTerm:
        return SchurTerm(
            product(self._cell_cell, inverse_diagonal),
            self._cell_edge(inverse_diagonal),
            self._edge_edge(inverse_diagonal),
        )


def _used(matrix: sp.csr_array) -> tuple[Ints, sp.csr_array]:
    """The columns that hold an entry, and the matrix of those alone."""
    used = np.bincount(matrix.indices, minlength=matrix.shape[1]) > 0
    indices = (np.cumsum(used) - 1).astype(matrix.indices.dtype)[matrix.indices]
    shape = (matrix.shape[0], int(used.sum()))
    return np.flatnonzero(used), sp.csr_array((matrix.data, indices, matrix.indptr), shape=shape)

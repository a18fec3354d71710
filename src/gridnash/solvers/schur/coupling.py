"""How a set of separable decisions enters the dense problem.

    [ D   −Bᵀ ]   the decisions
    [ B    J  ]   the cells (prices of the network), the edge of the Schur block, and local prices

Eliminating them gives the Schur complement J + B D⁻¹ Bᵀ. The term is formed on the cells and the
edge first, where it is sparse, and the PTDF then carries it to the dense variables.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, Indices, Ints
from gridnash._compiled import kernel
from gridnash.solvers.schur.layout import Layout
from gridnash.solvers.schur.responses import Responses
from gridnash.solvers.structure import Compressed, arrays_of, block


@dataclass
class SchurTerm:
    """B D⁻¹ Bᵀ: its `diagonal`, its columns `at_edge`, and its entry for each local price
    `at_home`.

    A decision meets at most one cell and one local price, so there are no other entries.
    """

    diagonal: Floats
    at_edge: Floats
    at_home: Floats


class Coupling:
    """The entries B of the decisions in the conditions of the other variables.

    `cells` are the network's prices that the decisions meet, and `edge` the variables of the Schur
    block that they meet. Vectors run over those and then the local prices, as the slices say.
    """

    def __init__(self, matrix: sp.csr_array, decisions: Ints, prices: Ints, layout: Layout) -> None:
        met = np.concatenate([prices, layout.schur, layout.local])
        rows = block(matrix, decisions, met)
        used = np.bincount(rows.indices, minlength=len(met)) > 0
        used[len(prices) + len(layout.schur) :] = True
        self.cells = np.flatnonzero(used[: len(prices)])
        self.edge = np.flatnonzero(used[len(prices) :][: len(layout.schur)])
        ends = len(self.cells), len(self.cells) + len(self.edge)
        self.of_cells, self.of_edge, self.of_local = (
            slice(ends[0]),
            slice(*ends),
            slice(ends[1], None),
        )
        columns = (np.cumsum(used, dtype=np.int32) - 1)[rows.indices]
        self._shape = len(decisions), int(used.sum())
        self._rows = np.repeat(np.arange(len(decisions), dtype=np.uint32), np.diff(rows.indptr))
        self._columns, self._values = columns.astype(np.uint32), -rows.data
        self._by_decision = arrays_of(rows)[0], columns, self._values
        self.home = np.full(len(layout.local), -1)

    def made(self, move: Floats) -> Floats:
        """B times a move of the decisions: what it adds to the other variables' conditions."""
        return _product(self._columns, self._rows, self._values, move, self._shape[1])

    def seen(self, move: Floats) -> Floats:
        """Bᵀ times a move of the other variables: what it takes from the decisions' conditions."""
        return _product(self._rows, self._columns, self._values, move, self._shape[0])

    def gathered(self, made: Floats, responses: Responses) -> Floats:
        """Carry changes in the conditions of the cells and the edge to the dense problem."""
        dense = responses.gathered(made[self.of_cells])
        dense[self.edge] += made[self.of_edge]
        return dense

    def spread(self, dense: Floats, responses: Responses) -> Floats:
        """The move of the cells and the edge, for a move of the dense variables."""
        return np.concatenate([responses.spread(dense), dense[self.edge], np.zeros(len(self.home))])

    def schur_term(self, inverse_diagonal: Floats) -> SchurTerm:
        """This also finds the `home` of each local price: the one cell that its decisions meet."""
        width = self._shape[1]
        term = SchurTerm(
            np.zeros(width), np.zeros((width, len(self.edge))), np.zeros(len(self.home))
        )
        outputs = term.diagonal, term.at_edge, term.at_home, self.home
        _multiply_out(self._by_decision, inverse_diagonal, len(self.cells), *outputs)
        return term

    def add(self, term: SchurTerm, responses: Responses, jacobian: Floats) -> None:
        responses.add_gram(jacobian, term.diagonal[self.of_cells])
        if len(self.edge):
            across = responses.gathered(term.at_edge[self.of_cells])
            jacobian[self.edge] += across.T
            across[self.edge] += term.at_edge[self.of_edge]
            jacobian[:, self.edge] += across


@kernel
def _product(rows: Indices, columns: Indices, values: Floats, x: Floats, size: int) -> Floats:
    result = np.zeros(size)
    for entry in range(len(values)):
        result[rows[entry]] += values[entry] * x[columns[entry]]
    return result


@kernel
def _multiply_out(
    rows: Compressed,
    weights: Floats,
    cells: int,
    diagonal: Floats,
    at_edge: Floats,
    at_home: Floats,
    home: Ints,
) -> None:
    (starts, columns, values), first_local = rows, cells + at_edge.shape[1]
    for x in range(len(weights)):
        for one in range(starts[x], starts[x + 1]):
            i, weighted = columns[one], weights[x] * values[one]
            diagonal[i] += weighted * values[one]
            for other in range(starts[x], starts[x + 1]):
                j = columns[other]
                if cells <= j < first_local:
                    at_edge[i, j - cells] += weighted * values[other]
                elif j < cells and i >= first_local:
                    at_home[i - first_local] += weighted * values[other]
                    home[i - first_local] = j

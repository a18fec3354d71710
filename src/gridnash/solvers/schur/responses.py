"""How the prices at some cells move with the dense problem's variables: rows P of the PTDF.

The Schur complement needs P v, Pᵀ y and P diag(w) Pᵀ. Rows that are nearly all zeros are held apart
in a sparse matrix, so the last has a dense, a mixed and a sparse part.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, Ints
from gridnash._compiled import kernel
from gridnash.solvers.structure import Compressed, arrays_of

# A line that feeds a few buses has a row that is almost all zeros. Above this share of entries,
# dense products are faster. Below it, they mostly multiply zeros.
_SPARSE_SHARE = 0.03
_ROUNDING = 1e-13


class Row(NamedTuple):
    """`cells` is None if it has a value for each. `peak` is its largest magnitude."""

    values: Floats
    cells: Ints | None
    peak: float


def rows_in(matrix: Floats) -> list[Row]:
    sizes = abs(matrix)
    peaks, filled = sizes.max(axis=1, initial=0.0).tolist(), sizes > _ROUNDING
    found = []
    for values, marks, peak in zip(matrix, filled, peaks, strict=True):
        sparse = np.count_nonzero(marks) < _SPARSE_SHARE * len(marks)
        cells = np.flatnonzero(marks) if sparse else None
        found.append(Row(values if cells is None else values[cells], cells, peak))
    return found


class Responses:
    """P over `width` cells. Its rows belong to the variables `through`, out of `size`."""

    def __init__(self, rows: Sequence[Row], width: int, through: Ints, size: int) -> None:
        self._size = size
        is_dense = np.array([each.cells is None for each in rows], dtype=bool)
        self._dense_at, self._sparse_at = through[is_dense], through[~is_dense]
        dense = [each.values for each in rows if each.cells is None]
        self._dense = np.array(dense).reshape(len(dense), width)
        self._square = np.ix_(self._dense_at, self._dense_at)
        self._sparse: sp.csr_array | None = None
        if sparse := [(each.values, each.cells) for each in rows if each.cells is not None]:
            values, cells = map(np.concatenate, zip(*sparse, strict=True))
            starts = np.cumsum([0, *(len(own) for own, _ in sparse)])
            self._sparse = sp.csr_array((values, cells, starts), shape=(len(sparse), width))
            self._sparse_t = self._sparse.T

    def gathered(self, cells: Floats) -> Floats:
        """P times a vector over the cells, or times each column of a matrix."""
        result = np.zeros((self._size, *cells.shape[1:]))
        result[self._dense_at] = self._dense @ cells
        if self._sparse is not None:
            result[self._sparse_at] = self._sparse @ cells
        return result

    def spread(self, move: Floats) -> Floats:
        """Pᵀ times a vector over the dense variables."""
        cells: Floats = move[self._dense_at] @ self._dense
        if self._sparse is not None:
            cells += self._sparse_t @ move[self._sparse_at]
        return cells

    def add_gram(self, jacobian: Floats, weights: Floats) -> None:
        """Add P diag(weights) Pᵀ."""
        roots = np.sqrt(np.maximum(weights, 0.0))
        (used,) = np.nonzero(roots)
        if 2 * len(used) < len(roots):
            weighted = self._dense.take(used, axis=1) * roots[used]
        else:
            weighted = self._dense * roots
        jacobian[self._square] += weighted @ weighted.T
        if self._sparse is not None:
            places = self._dense_at, self._sparse_at
            _add_sparse_rows(self._dense, arrays_of(self._sparse), *places, weights, jacobian)


@kernel
def _add_sparse_rows(
    dense: Floats, sparse: Compressed, dense_at: Ints, at: Ints, weights: Floats, jacobian: Floats
) -> None:
    (starts, cells, values), weighted = sparse, np.zeros(len(weights))
    for i in range(len(at)):
        for entry in range(starts[i], starts[i + 1]):
            weighted[cells[entry]] = values[entry] * weights[cells[entry]]
        for j in range(len(dense_at)):
            total = 0.0
            for entry in range(starts[i], starts[i + 1]):
                total += weighted[cells[entry]] * dense[j, cells[entry]]
            jacobian[at[i], dense_at[j]] += total
            jacobian[dense_at[j], at[i]] += total
        for j in range(i + 1):
            total = 0.0
            for entry in range(starts[j], starts[j + 1]):
                total += weighted[cells[entry]] * values[entry]
            jacobian[at[i], at[j]] += total
            jacobian[at[j], at[i]] += total if j < i else 0.0
        for entry in range(starts[i], starts[i + 1]):
            weighted[cells[entry]] = 0.0

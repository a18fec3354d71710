"""How the prices at some cells move with the dense problem's variables: rows P of the PTDF.

The Schur complement needs P v, Pᵀ y and P diag(w) Pᵀ. Rows that are nearly all zeros are held apart
in a sparse matrix, so the last has a dense, a mixed and a sparse part.
"""

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, Ints, ever, product
from gridnash.mcp.expression import Term

# A line that feeds a few buses has a row that is almost all zeros. Above this share of entries,
# dense products are faster. Below it, they mostly multiply zeros.
_SPARSE_SHARE = 0.03
# Entries of P in such rows. With fewer, a second matrix costs more calls than it saves arithmetic.
_WORTH_SPLITTING = 20_000


class Responses:
    """The matrix P, whose rows belong to the variables `through` out of `size`."""

    def __init__(self, rows: Floats, through: Ints, size: int) -> None:
        self._size = size
        filled = abs(rows) > 1e-13
        sparse = filled.sum(axis=1) < _SPARSE_SHARE * rows.shape[1]
        sparse &= sparse.sum() * rows.shape[1] > _WORTH_SPLITTING
        self._dense = rows[~sparse]
        self._dense_at = through[~sparse]
        self._sparse_at = through[sparse]
        if sparse.any():
            row, column = np.divmod(np.flatnonzero(filled[sparse]), rows.shape[1])
            values = rows[np.flatnonzero(sparse)[row], column]
            self._sparse = sp.csr_array(
                (values, (row, column)), shape=(sparse.sum(), rows.shape[1])
            )
            self._sparse_t = self._sparse.T
            self._pairs = Pairs(sp.csr_array(self._sparse_t), sp.csr_array(self._sparse_t))

    def gathered(self, cells: Floats) -> Floats:
        """P times each vector over the cells."""
        result = np.zeros((*cells.shape[:-1], self._size))
        result[..., self._dense_at] = cells @ self._dense.T
        if len(self._sparse_at):
            flat = product(self._sparse, cells.reshape(-1, cells.shape[-1]))
            result[..., self._sparse_at] = flat.reshape(*cells.shape[:-1], -1)
        return result

    def spread(self, moves: Floats) -> Floats:
        """Pᵀ times each vector over the dense variables."""
        cells: Floats = moves[:, self._dense_at] @ self._dense
        if len(self._sparse_at):
            cells += product(self._sparse_t, moves[:, self._sparse_at])
        return cells

    def add_gram(self, jacobian: Floats, weights: Floats) -> None:
        """Add P diag(weights) Pᵀ for each period."""
        dense, sparse = self._dense_at, self._sparse_at
        roots = np.sqrt(np.maximum(weights, 0.0))
        used = ever(roots > 0)
        if 2 * used.sum() < len(used):
            weighted = self._dense[:, used] * roots[:, None, used]
        else:
            weighted = self._dense * roots[:, None]
        jacobian[:, dense[:, None], dense] += weighted @ weighted.mT
        if len(sparse):
            columns = self._sparse.indices
            entries = np.arange(self._sparse.nnz)
            rows = sp.csr_array(
                (self._sparse.data, entries, self._sparse.indptr), (len(sparse), len(entries))
            )
            terms = self._dense[:, columns] * weights[:, None, columns]
            across = product(rows, terms.reshape(len(weights) * len(dense), len(entries)))
            across = across.reshape(len(weights), len(dense), len(sparse))
            jacobian[:, dense[:, None], sparse] += across
            jacobian[:, sparse[:, None], dense] += across.mT
            jacobian[:, sparse[:, None], sparse] += self._pairs(weights)


class Pairs:
    """Gives leftᵀ diag(weights) right, dense, for each row of weights."""

    def __init__(self, left: sp.csr_array, right: sp.csr_array) -> None:
        count = left.shape[0]
        self._shape = (left.shape[1], right.shape[1])
        owners = [np.repeat(np.arange(count), np.diff(part.indptr)) for part in (left, right)]
        entry, column, factor, *_ = Term(
            owners[1], right.indices.astype(np.intp), right.data
        ).mapped(np.arange(left.nnz), owners[0], left.data, count)
        place = left.indices[entry].astype(np.intp) * right.shape[1] + column
        starts = np.append(0, np.cumsum(np.diff(left.indptr) * np.diff(right.indptr)))
        self._map = sp.csc_array((factor, place, starts), (left.shape[1] * right.shape[1], count))

    def __call__(self, weights: Floats) -> Floats:
        return np.ascontiguousarray(product(self._map, weights)).reshape(len(weights), *self._shape)

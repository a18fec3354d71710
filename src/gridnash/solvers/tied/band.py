"""The Schur complement E + A D⁻¹ Aᵀ of the decisions, and its banded Cholesky factors.

The multipliers are ordered period after period. Two of them share an entry only if one decision is
in both of their conditions, which keeps the entries near the diagonal.

1. List, once, where each product of two entries of A falls in the band.
2. For each D, add up those products, some periods at a time.
3. Factor the band as L Lᵀ by LAPACK's `dpbtrf`. The work is periods × multipliers × width².
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dpbtrf, dtbtrs

from gridnash._arrays import Floats, Ints
from gridnash.solvers.method import GaveUp
from gridnash.solvers.reduced.responses import Pairs

# In multipliers. A wider band takes too much memory and time. A lower limit would send more
# problems to the sparse method.
_WIDEST = 1500
# Products that are formed at once. More would leave the cache, and fewer cost more Python calls.
_VALUES_AT_A_TIME = 200_000
# Ties make the matrix singular, so each pivot grows by the first of these shares that will do.
# Less is lost in rounding, and more makes the steps inexact.
_ROUNDING = (1e-14, 1e-12, 1e-10)


class Links(NamedTuple):
    """Entries of A. Each puts a decision in a multiplier's condition, `lead` periods later.

    `values` has a row for each period of the decision.
    """

    multiplier: Ints
    lead: Ints
    decision: Ints
    values: Floats


class Band:
    """Besides its `links`, A has `dense` rows for the multipliers `dense_at`, times `weights`."""

    def __init__(
        self, size: int, links: Links, dense: Floats, dense_at: Ints, weights: Floats
    ) -> None:
        self._links = links
        self._dense = dense
        self._weights = weights
        self._size = size
        self._count = len(weights)
        places, group = np.unique(links.lead * size + links.multiplier, return_inverse=True)
        owners = _indicator(links.decision, dense.shape[1])
        first, second = sp.coo_array(owners @ owners.T).coords
        ordered = group[first] <= group[second]
        self._pairs = first[ordered], second[ordered]
        self._mixed = Pairs(_indicator(group, len(places)), sp.csr_array(dense.T[links.decision]))
        self._twice = 1.0 + np.equal.outer(places, dense_at)
        self._triangle = np.triu_indices(len(dense_at))

        ends = np.hstack(
            [
                places[group[np.array(self._pairs)]],
                np.reshape(np.meshgrid(places, dense_at, indexing="ij"), (2, -1)),
                dense_at[np.array(self._triangle)],
            ]
        )
        width = np.ptp(ends, axis=0).max(initial=0) + 1
        if width > _WIDEST:
            raise GaveUp(f"{width:,} multipliers of each period would stay in its band")
        # Links that lead beyond the horizon are zeros, and are added to a margin.
        margin = abs(links.lead).max(initial=0) * size
        self._storage = np.empty((self._count * size + 2 * margin, width))
        self._band = self._storage[margin : len(self._storage) - margin]
        self._stride = size * width
        self._chunk = min(self._count, 1 + _VALUES_AT_A_TIME // (1 + ends.size + dense.size))
        slots = (ends.min(axis=0) + margin) * width + np.ptp(ends, axis=0)
        self._slots = (np.arange(self._chunk)[:, None] * self._stride + slots).ravel()

    def factor(self, inverse_diagonal: Floats, diagonal: Floats) -> None:
        """Factor A D⁻¹ Aᵀ + diag(diagonal) as L Lᵀ. Both diagonals have a row for each period."""
        for rounding in _ROUNDING:
            self._storage[:] = 0.0
            for start in range(0, self._count, self._chunk):
                terms = self._terms(inverse_diagonal, slice(start, start + self._chunk)).ravel()
                rest = self._storage.reshape(-1)[start * self._stride :]
                np.add.at(rest, self._slots[: len(terms)], terms)
            self._band[:, 0] = self._band[:, 0] * (1 + rounding) + diagonal.ravel()
            if not dpbtrf(self._band.T, lower=True, overwrite_ab=True)[1]:
                return
        raise GaveUp("its banded problem is singular")

    def forward(self, right: Floats) -> Floats:
        """L⁻¹ times each row. They come by multiplier and period, and leave in the band's order."""
        by_period = right.reshape(len(right), self._size, self._count).mT.reshape(right.shape)
        return self._solved(by_period.T, "N").T

    def backward(self, right: Floats) -> Floats:
        """L⁻ᵀ times one vector, which changes its order back."""
        return self._solved(right[:, None], "T").reshape(self._count, self._size).T.ravel()

    def _solved(self, columns: Floats, transposed: str) -> Floats:
        if not columns.size:
            return columns
        solved: Floats = dtbtrs(self._band.T, columns, uplo="L", trans=transposed)[0]
        return solved

    def _terms(self, inverse_diagonal: Floats, periods: slice) -> Floats:
        """The products in A D⁻¹ Aᵀ: of two links, of a link and a dense row, of two dense rows."""
        inverse_diagonal = np.ascontiguousarray(inverse_diagonal[periods])
        values = self._links.values[periods]
        weights = self._weights[periods, None]
        first, second = self._pairs
        moved = values * inverse_diagonal[:, self._links.decision]
        mixed = self._mixed(moved * weights) * self._twice
        dense = (self._dense * (inverse_diagonal * weights**2)[:, None]) @ self._dense.T
        paired = moved[:, first] * values[:, second]
        return np.hstack(
            [paired, mixed.reshape(len(inverse_diagonal), -1), dense[:, *self._triangle]]
        )


def _indicator(columns: Ints, width: int) -> sp.csr_array:
    count = len(columns)
    return sp.csr_array((np.ones(count), columns, np.arange(count + 1)), shape=(count, width))

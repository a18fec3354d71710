"""The matrix form that solvers work on."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, Ints, product, sum_by


class NetworkBlock(NamedTuple):
    """The conditions of `prices` fix `states` once the other variables are known, and vice versa.

    Flows and nodal prices are such a pair. They are listed so that `states[i]` is, where
    possible, a pivot for the condition of `prices[i]`. The block only helps solvers.
    """

    states: Ints
    prices: Ints


class Entries(NamedTuple):
    """Entries of M that change with the period, with a row of `values` for each."""

    rows: Ints
    columns: Ints
    values: Floats

    def add_to(self, totals: Floats, terms: Floats) -> None:
        """Add a term for each entry to the total of its row."""
        rows, place = np.unique(self.rows, return_inverse=True)
        totals[..., rows] += sum_by(terms, place, len(rows))


@dataclass(frozen=True, eq=False)
class LCP:
    """The mixed linear complementarity problem M z + q ⟂ lower ≤ z ≤ upper.

    It is a batch of independent periods if q and the bounds have a row for each. The matrix of a
    period is then M plus its `varying` entries.
    """

    M: sp.csr_array
    q: Floats
    lower: Floats
    upper: Floats
    varying: Entries | None = None
    network: NetworkBlock | None = None

    @property
    def size(self) -> int:
        return int(self.q.shape[-1])

    @cached_property
    def _magnitudes(self) -> sp.csr_array:
        return abs(self.M)

    @cached_property
    def row_sums(self) -> Floats:
        """The sum of the magnitudes in each row of M."""
        return product(self._magnitudes, np.ones(self.size))

    def conditions(self, z: Floats) -> Floats:
        """F(z)."""
        values = product(self.M, z)
        if self.varying is not None:
            self.varying.add_to(values, self.varying.values * z[..., self.varying.columns])
        values += self.q
        return values

    def term_sizes(self, z: Floats) -> Floats:
        """For each condition, the sum of the magnitudes of its terms in z."""
        sizes = product(self._magnitudes, abs(z))
        if self.varying is not None:
            self.varying.add_to(sizes, abs(self.varying.values * z[..., self.varying.columns]))
        return sizes

    def period(self, row: int) -> LCP:
        """One period of a batch, as a plain problem."""
        matrix = self.M
        if self.varying is not None:
            rows, columns, values = self.varying
            matrix = matrix + sp.csr_array((values[row], (rows, columns)), shape=matrix.shape)
        return LCP(matrix, self.q[row], self.lower[row], self.upper[row], None, self.network)

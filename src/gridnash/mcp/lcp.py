"""The matrix form that solvers work on."""

from dataclasses import dataclass
from functools import cached_property

import scipy.sparse as sp

from gridnash._arrays import Floats


@dataclass(frozen=True, eq=False)
class LCP:
    """The mixed linear complementarity problem M z + q ⟂ lower ≤ z ≤ upper."""

    M: sp.csr_array
    q: Floats
    lower: Floats
    upper: Floats

    @property
    def size(self) -> int:
        return len(self.q)

    @cached_property
    def _magnitudes(self) -> sp.csr_array:
        return abs(self.M)

    def conditions(self, z: Floats) -> Floats:
        """F(z)."""
        values: Floats = self.M @ z + self.q
        return values

    def term_sizes(self, z: Floats) -> Floats:
        """For each condition, the sum of the magnitudes of its terms in z."""
        sizes: Floats = self._magnitudes @ abs(z)
        return sizes

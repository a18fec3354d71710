"""The network block, factored once.

With states s (flows, angles) and prices p, and all other variables in the right-hand sides,

    E s = r_p        the prices' conditions: a load flow
    −Eᵀ p = r_s      the states' conditions, with the multipliers of their limits in r_s

So the states follow from the injections, and the prices from the multipliers. A row of the PTDF is
one solve with Eᵀ, and no other row is formed.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU, splu

from gridnash._arrays import Floats, Ints, largest, sum_by
from gridnash.mcp import LCP
from gridnash.solvers.lanes import WIDTH, aligned, on_all_cores
from gridnash.solvers.method import GaveUp
from gridnash.solvers.sparse.factors import Factors, backward, decompose, forward, matrix_of
from gridnash.solvers.sparse.pattern import FEW_ENTRIES, pattern_of, ranked
from gridnash.solvers.structure import block

# In values. With fewer to solve for, a second thread costs more to wake than it saves.
_WORTH_SHARING = 300_000
_ONE = np.zeros(1, dtype=np.intp)


class Network:
    """Solves with E and its transpose. `states` and `prices` are in the order of elimination.

    The states that only their own pivot's row determines come first. On a grid those are the flows,
    and their Schur complement is the susceptance matrix. Where that order fails, as it does for
    lines without reactance, SuperLU chooses the pivots.
    """

    def __init__(self, lcp: LCP) -> None:
        assert lcp.network is not None
        self.states, self.prices = lcp.network
        if len(self.states) != len(self.prices):
            raise GaveUp("its network block is not square")
        matrix = block(lcp.M, self.prices, self.states)
        self._pivoted: SuperLU | None = None
        if not self._factor(matrix):
            self.states, self.prices = lcp.network
            try:
                self._pivoted = splu(matrix.tocsc(), relax=1, panel_size=1)
            except RuntimeError:
                raise GaveUp("its network block is singular") from None

    @np.errstate(all="ignore")
    def _factor(self, matrix: sp.csr_array) -> bool:
        """Returns whether the pivots served, since they are chosen without the numbers."""
        size, lengths = matrix.shape[0], np.diff(matrix.indptr)
        rows, columns = np.repeat(np.arange(size), lengths), matrix.indices.astype(np.intp)
        has_pivot = matrix.diagonal() != 0
        simple = has_pivot & (np.bincount(rows, has_pivot[columns], size) == 1)
        if not (has_pivot | (np.bincount(rows, simple[columns], size) > 0)).all():
            return False
        rank = ranked(rows, columns, 1 - (simple & (lengths <= FEW_ENTRIES)))
        order = np.empty(size, dtype=np.intp)
        order[rank] = np.arange(size)
        self.states, self.prices = self.states[order], self.prices[order]

        rows, columns, self._sign = rank[rows], rank[columns], np.ones(size)
        pattern = pattern_of(size, rows, columns, np.zeros(size, dtype=np.intp))
        mirror = len(pattern.rows)
        self._factors = Factors(pattern, mirror, _ONE, np.zeros((1, 2 * mirror)))
        none, scratch = np.zeros((2, 1, size))
        both = (
            matrix_of(size, columns, rows, matrix.data),
            matrix_of(size, rows, columns, matrix.data),
        )
        decompose(_ONE, self._factors, both, self._sign, none, 0.0, scratch)
        probe = np.random.default_rng(0).uniform(1, 2, size)
        right = sum_by(matrix.data * probe[columns], rows, size)
        return largest(self.solve(right) - probe) < 1e-7

    def solve(self, right: Floats, transposed: bool = False) -> Floats:
        x = np.array(right, dtype=float, ndmin=2)
        self._solve(x, transposed)
        return np.asarray(x[0])

    def responses(self, pushes: sp.coo_array, cells: Ints) -> Floats:
        """How the prices at `cells` move with each row of terms in the states' conditions."""
        count = pushes.shape[0]
        rows, groups = np.empty((count, len(cells))), np.arange(-(-count // WIDTH))

        def work(share: Ints) -> None:
            x = aligned((1, len(self.states), WIDTH))
            for group in share.tolist():
                own, first = pushes.row // WIDTH == group, group * WIDTH
                x[:] = 0.0
                x[0, pushes.col[own], pushes.row[own] - first] = -pushes.data[own]
                self._solve(x, transposed=True)
                rows[first : first + WIDTH] = x[0].take(cells, axis=0).T[: count - first]

        if count * len(self.states) > _WORTH_SHARING and self._pivoted is None:
            on_all_cores(work, groups)
        else:
            work(groups)
        return rows

    def _solve(self, x: Floats, transposed: bool) -> None:
        if self._pivoted is not None:
            trans = "T" if transposed else "N"
            x[0] = self._pivoted.solve(x[0], trans)  # type: ignore[call-overload]  # The stub lacks it.
            return
        forward(_ONE, self._factors, transposed, x, self._sign)
        backward(_ONE, self._factors, transposed, x)

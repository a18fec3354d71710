"""The network block, factored once.

With states s (flows, angles) and prices p, and all other variables in the right-hand sides,

    E s = r_p        the prices' conditions: a load flow
    −Eᵀ p = r_s      the states' conditions, with the multipliers of their limits in r_s

So the states follow from the injections, and the prices from the multipliers. A row of the PTDF is
one solve with Eᵀ, and no other row is formed.
"""

from collections.abc import Callable

import numpy as np
import qdldl
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gridnash._arrays import Floats, Ints, largest, product
from gridnash.mcp import LCP
from gridnash.solvers.method import GaveUp

# Rows of what is left to factor. Below this a dense inverse serves many periods faster than sparse
# factors do. Above it, forming the inverse costs more than it saves.
_LARGEST_DENSE = 300
_Solve = Callable[[Floats], Floats]


class Network:
    """Solves with E, the entries of the states in the prices' conditions, and with its transpose.

    The pairs that form a diagonal part D of E are eliminated first. On a grid those are the flows,
    and their Schur complement is the susceptance matrix. E = [[D, B], [C, K]] has the inverse
    diag(1/D, 0) + right @ inverse(K − C B/D) @ left.
    """

    def __init__(self, lcp: LCP, schur: Ints) -> None:
        """`schur` are the Schur block's variables in the states' conditions."""
        assert lcp.network is not None
        self._states, self._prices = lcp.network
        self._state_rows, self._price_rows = lcp.M[self._states], lcp.M[self._prices]
        block = self._price_rows[:, self._states]
        if block.shape[0] != block.shape[1]:
            raise GaveUp("its network block is not square")
        pivots = block.diagonal()
        simple = (pivots != 0) & (block.astype(np.bool_) @ (pivots != 0).astype(float) == 1)
        self._inverse_pivots = np.where(simple, 1 / pivots, 0.0)
        self._identity = sp.eye_array(len(pivots), format="csr")
        scale = sp.diags_array(self._inverse_pivots)
        rest = self._identity[~simple]
        lower = block[~simple]
        self._left = sp.csr_array(rest - lower @ scale)
        self._right = sp.csr_array(rest.T - scale @ block[:, ~simple])
        self._solve, self._solve_transposed = _factored(sp.csc_array(lower @ self._right))
        self._from_schur = -self._state_rows[:, schur].T

    def select_prices(self, cells: Ints) -> Floats:
        """Choose the prices for `responses`, and return how they move with the Schur block."""
        self._to_cells = -sp.csr_array(self._left[:, cells].T)
        self._direct = -sp.csr_array(sp.diags_array(self._inverse_pivots, format="csr")[cells].T)
        return self._responses(sp.csr_array(self._from_schur))

    def responses(self, states: Ints) -> Floats:
        """How the prices move with the multiplier on each state's bounds: a row of the PTDF."""
        return self._responses(self._identity[states])

    def _responses(self, pushes: sp.csr_array) -> Floats:
        rows: Floats = (pushes @ self._direct).toarray()
        right = pushes @ self._right
        for row, start, stop in zip(rows, right.indptr[:-1], right.indptr[1:], strict=True):
            push = np.zeros((1, right.shape[1]))
            push[0, right.indices[start:stop]] = right.data[start:stop]
            row += self._to_cells @ self._solve_transposed(push)[0]
        return rows

    def complete(self, lcp: LCP, z: Floats, multipliers: Floats) -> None:
        """Correct the states and prices in z, so that the states' conditions are `multipliers`."""
        states, prices = self._states, self._prices
        miss = product(self._price_rows, z) + lcp.q[:, prices]
        inner = self._solve(product(self._left, miss))
        z[:, states] -= product(self._right, inner) + self._inverse_pivots * miss
        self.follow(z, multipliers - lcp.q[:, states])

    def follow(self, z: Floats, wanted: Floats) -> None:
        """Correct the prices in z, so that the terms of the states' conditions sum to `wanted`."""
        miss = product(self._state_rows, z) - wanted
        inner = self._solve_transposed(product(self._right.T, miss))
        z[:, self._prices] += product(self._left.T, inner) + self._inverse_pivots * miss


def _factored(matrix: sp.csc_array) -> tuple[_Solve, _Solve]:
    """Functions that solve with the matrix and with its transpose, for each row of an array."""
    try:
        if matrix.shape[0] <= _LARGEST_DENSE:
            inverse = np.linalg.inv(matrix.toarray())
            return (lambda rows: (inverse @ rows.T).T), (lambda rows: (inverse.T @ rows.T).T)
        if solve := _by_ldl(matrix):
            return solve, solve
        options = {"SymmetricMode": True}
        factor = splu(matrix, "MMD_AT_PLUS_A", 0.01, relax=1, panel_size=1, options=options)
    except (RuntimeError, np.linalg.LinAlgError):
        raise GaveUp("its network block is singular") from None
    return (lambda rows: factor.solve(rows.T).T), (lambda rows: factor.solve(rows.T, "T").T)  # type: ignore[call-overload]  # The stub lacks `trans`.


def _by_ldl(matrix: sp.csc_array) -> _Solve | None:
    """LDLᵀ solves three times as fast, where the matrix is symmetric and needs no pivoting."""
    probe = np.random.default_rng(0).uniform(1, 2, matrix.shape[0])
    right = matrix @ probe
    if not matrix.diagonal().all() or largest(right - matrix.T @ probe) > 1e-12 * largest(right):
        return None
    try:
        factor = qdldl.Solver(sp.csc_matrix(sp.triu(matrix, format="csc")), upper=True)
    except (RuntimeError, ValueError):
        return None
    if not largest(factor.solve(right) - probe) < 1e-7:
        return None
    return lambda rows: np.array([factor.solve(row) for row in np.ascontiguousarray(rows)])

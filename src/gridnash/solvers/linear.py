"""Solve (M + D) x = b for one sparse M and many diagonals D ≥ 0."""

from collections.abc import Callable

import numpy as np
import qdldl
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gridnash._arrays import Floats, largest
from gridnash.solvers.method import GaveUp
from gridnash.solvers.structure import symmetrising_signs

# Ties and redundant limits make M singular. This shift makes any monotone M regular, and
# refinement against the unshifted matrix removes its effect.
_SHIFT = 1e-9


class ShiftedSystem:
    """Factors by LDLᵀ where row signs make M quasi-definite, and by pivoted LU otherwise."""

    def __init__(self, matrix: sp.csr_array) -> None:
        self._matrix = matrix
        self._signs = symmetrising_signs(matrix)
        self._ldl: qdldl.Solver | None = None
        if self._signs is not None:
            signed = sp.triu(sp.diags_array(self._signs) @ matrix, k=1)
            self._triangle = sp.csc_matrix(signed + sp.eye_array(matrix.shape[0]))
            self._triangle.sort_indices()
            self._own_diagonal = matrix.diagonal()

    def factor(self, diagonal: Floats) -> None:
        self._diagonal = diagonal
        self._inverse = self._by_lu() if self._signs is None else self._by_ldl(self._signs)

    def solve(self, right: Floats, accuracy: float, refinements: int) -> Floats:
        """Refine until the residual is `accuracy` or less, or stops falling."""
        x = self._inverse(right)
        error = right - self._matrix @ x - self._diagonal * x
        for _ in range(refinements):
            if not largest(error) > accuracy:
                break
            better = x + self._inverse(error)
            remaining = right - self._matrix @ better - self._diagonal * better
            gain = largest(remaining) / largest(error)
            if gain < 1:
                x, error = better, remaining
            if not gain < 0.5:
                break
        if self._signs is not None and not largest(error) < max(accuracy, largest(right)):
            # LDLᵀ does not pivot, and here it has lost every digit.
            self._signs = None
            self.factor(self._diagonal)
            return self.solve(right, accuracy, refinements)
        return x

    def _by_ldl(self, signs: Floats) -> Callable[[Floats], Floats]:
        pivots = signs * (self._own_diagonal + self._diagonal + _SHIFT)
        self._triangle.data[self._triangle.indptr[1:] - 1] = pivots
        try:
            if self._ldl is None:
                self._ldl = qdldl.Solver(self._triangle, upper=True)
            else:
                self._ldl.update(self._triangle, upper=True)
        except (RuntimeError, ValueError):
            self._signs = None
            return self._by_lu()
        ldl = self._ldl
        return lambda right: np.asarray(ldl.solve(signs * right))

    def _by_lu(self) -> Callable[[Floats], Floats]:
        shifted = sp.csc_array(self._matrix + sp.diags_array(self._diagonal + _SHIFT))
        try:
            inverse: Callable[[Floats], Floats] = splu(shifted).solve
        except RuntimeError:
            raise GaveUp("its linear system is singular") from None
        return inverse

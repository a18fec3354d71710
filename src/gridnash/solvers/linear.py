"""Solve (M + D) x = b for one sparse M and many diagonals D ≥ 0."""

from collections.abc import Callable

import numpy as np
import qdldl
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gridnash._arrays import Floats, Mask, largest
from gridnash.solvers.method import GaveUp
from gridnash.solvers.structure import symmetrising_signs

# Ties and redundant limits make M singular. A shift of the diagonal makes any monotone M regular,
# and refinement against the unshifted matrix removes its effect. LDLᵀ does not pivot, so it loses
# every digit once the square of its shift nears the machine's precision.
_LDL_SHIFT = 1e-7
_LU_SHIFT = 1e-11
_SMALLEST_FOR_LDL = 500
_LONG_ROW, _MOST_LONG_ROWS = 100, 300


class ShiftedSystem:
    """Factors by LDLᵀ where row signs make a large M quasi-definite, else by pivoted LU."""

    def __init__(self, matrix: sp.csr_array, pivoting: bool = False) -> None:
        self._matrix = matrix
        pivoting = pivoting or matrix.shape[0] < _SMALLEST_FOR_LDL
        self._signs = None if pivoting else symmetrising_signs(matrix)
        self._ldl: qdldl.Solver | None = None
        if self._signs is not None:
            signed = sp.triu(sp.diags_array(self._signs) @ matrix, k=1)
            self._triangle = sp.csc_matrix(signed + sp.eye_array(matrix.shape[0]))
            self._triangle.sort_indices()
            self._own_diagonal = matrix.diagonal()

    def start_pivoting(self) -> None:
        """Use LU from now on. It is several times slower, and far more exact."""
        self._signs = None

    def factor(self, diagonal: Floats) -> None:
        self._diagonal = diagonal
        try:
            self._inverse = self._by_lu() if self._signs is None else self._by_ldl(self._signs)
        except (RuntimeError, ValueError):
            if self._signs is None:
                raise GaveUp("its linear system is singular") from None
            self.start_pivoting()
            self.factor(diagonal)

    def solve(self, right: Floats, accuracy: float, refinements: int) -> Floats:
        return refined(self._inverse, self._times, right, accuracy, refinements)

    def null_vector(self) -> Floats:
        """A random vector's part in the null space, which the shifted inverse magnifies."""
        x: Floats = np.random.default_rng(0).uniform(1, 2, self._matrix.shape[0])
        for _ in range(4):
            x = self._inverse(x) * (_LU_SHIFT if self._signs is None else _LDL_SHIFT)
        return x

    def _times(self, x: Floats) -> Floats:
        product: Floats = self._matrix @ x + self._diagonal * x
        return product

    def _by_ldl(self, signs: Floats) -> Callable[[Floats], Floats]:
        pivots = signs * (self._own_diagonal + self._diagonal + _LDL_SHIFT)
        self._triangle.data[self._triangle.indptr[1:] - 1] = pivots
        if self._ldl is None:
            self._ldl = qdldl.Solver(self._triangle, upper=True)
        else:
            self._ldl.update(self._triangle, upper=True)
        ldl = self._ldl
        return lambda right: np.asarray(ldl.solve(signs * right))

    def _by_lu(self) -> Callable[[Floats], Floats]:
        shifted = sp.csr_array(self._matrix + sp.diags_array(self._diagonal + _LU_SHIFT))
        lengths = np.diff(shifted.indptr)
        long = lengths > max(_LONG_ROW, 10 * np.median(lengths))
        if not 0 < long.sum() <= _MOST_LONG_ROWS:
            inverse: Callable[[Floats], Floats] = splu(shifted.tocsc()).solve
            return inverse
        return _bordered(shifted, long)


def refined(
    inverse: Callable[[Floats], Floats],
    times: Callable[[Floats], Floats],
    right: Floats,
    accuracy: float,
    refinements: int,
) -> Floats:
    """Refine by conjugate residuals until the residual is `accuracy` or stops falling."""
    x = inverse(right)
    error = right - times(x)
    basis: list[tuple[Floats, Floats]] = []
    for _ in range(refinements):
        if not largest(error) > accuracy:
            break
        step = inverse(error)
        image = times(step)
        for earlier, earlier_image in basis:
            overlap = image @ earlier_image
            step, image = step - overlap * earlier, image - overlap * earlier_image
        size, length = np.linalg.norm(error), np.linalg.norm(image)
        # What is left lies outside M's range; chasing it would only run along the null space.
        if not (length > 1e-6 * size and abs(image @ error) > 0.1 * length * size):
            break
        basis.append((step := step / length, image := image / length))
        x, error = x + (image @ error) * step, error - (image @ error) * image
    return x


def _bordered(matrix: sp.csr_array, border: Mask) -> Callable[[Floats], Floats]:
    """A long row, such as a firm's balance, would fill the sparse factors, so it is kept apart."""
    rest, long_rows = ~border, matrix[border]
    inner, across = splu(matrix[rest][:, rest].tocsc()), long_rows[:, rest]
    spread = inner.solve(matrix[rest][:, border].toarray())
    corner = splu(sp.csc_array(long_rows[:, border] - across @ spread))

    def inverse(right: Floats) -> Floats:
        x, partial = np.empty(len(right)), inner.solve(right[rest])
        x[border] = corner.solve(right[border] - across @ partial)
        x[rest] = partial - spread @ x[border]
        return x

    return inverse

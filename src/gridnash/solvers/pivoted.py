"""The algebra of last resort: (M + D) Δz = r by SuperLU, which pivots as the numbers require.

It is several times slower than the sparse algebra, and far more exact. It asks nothing of M.
"""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gridnash._arrays import Floats, Mask
from gridnash.mcp import LCP
from gridnash.solvers.interior import approach, started
from gridnash.solvers.method import GaveUp
from gridnash.solvers.polish import Polish, snapped
from gridnash.solvers.system import HELD, NewtonSystem

# Pivoting keeps rounding small, so less of a shift will do than the engine allows.
_SHIFT = 1e-11
_LONG_ROW, _MOST_LONG_ROWS = 100, 300
_FIRST_OFFER = 1e-10
# Equations that contradict each other, however slightly, push z on by more than this at each pass.
_STILL = 1e-3


class PivotedSystem(NewtonSystem):
    """One problem, which is already scaled."""

    careful = True

    def __init__(self, lcp: LCP) -> None:
        super().__init__(*(np.array(bound, float, ndmin=2) for bound in (lcp.lower, lcp.upper)))
        self._lcp = lcp

    def evaluate(self, z: Floats, out: Floats, constant: float = 1.0) -> None:
        out[0] = self._lcp.M @ z[0] + constant * self._lcp.q

    def factor(self, diagonal: Floats, shift: float = _SHIFT) -> None:
        self._diagonal, self._free = diagonal[0].copy(), diagonal[0] < HELD
        free, matrix = self._free, self._lcp.M
        matrix = matrix if free.all() else matrix[free][:, free]
        try:
            self._inverse = _factored(
                sp.csr_array(matrix + sp.diags_array(diagonal[0, free] + _SHIFT))
            )
        except (RuntimeError, ValueError):
            raise GaveUp("its linear system is singular") from None

    def solve(self, right: Floats) -> None:
        free = self._free
        right[0, ~free] /= self._diagonal[~free]
        right[0, free] = self._inverse(right[0, free])

    def null_vector(self, among: Mask) -> Floats:
        """A random vector's part in the null space of M on these variables."""
        self.factor(np.where(among, 0.0, HELD)[None])
        x = np.random.default_rng(0).uniform(1, 2, self.lower.shape) * among
        for _ in range(4):
            self.solve(x)
            x *= _SHIFT
        return np.asarray(x[0])


def interior(lcp: LCP) -> Iterator[Floats]:
    """The `Method` that follows the central path with this algebra."""
    system = PivotedSystem(lcp)
    path = started(system)
    for _ in approach(path, system.everyone(), _FIRST_OFFER):
        yield path.z[0]


def polished(lcp: LCP, z: Floats) -> Iterator[Floats]:
    """Yield points with the active variables exactly at their bounds, one guess after another."""
    polish = Polish(PivotedSystem(lcp), z[None])
    for exact in polish.guesses():
        if exact.all() or polish.moved < _STILL:
            yield snapped(polish.z[0], lcp.lower, lcp.upper)
            yield np.clip(polish.z[0], lcp.lower, lcp.upper)


@np.errstate(all="ignore")
def solved(matrix: sp.csr_array, rights: Floats) -> Floats:
    """For each row of `rights`, a solution with a monotone matrix, which may be singular."""
    rights, none = np.array(rights, float, order="C", ndmin=2), np.zeros((1, matrix.shape[0]))
    system = PivotedSystem(LCP(matrix, none[0], none[0] - np.inf, none[0] + np.inf))
    system.factor(none)
    for right in rights:
        system.refine(right[None], none, 1e-15, 10)
    return rights


def _factored(matrix: sp.csr_array) -> Callable[[Floats], Floats]:
    """A long row, such as a firm's balance, would fill the sparse factors.

    So the other rows are factored first, and the long ones through their Schur complement.
    """
    if not matrix.shape[0]:
        return lambda right: right
    lengths = np.diff(matrix.indptr)
    is_long = lengths > max(_LONG_ROW, 10 * np.median(lengths))
    if not 0 < is_long.sum() <= _MOST_LONG_ROWS:
        plain: Callable[[Floats], Floats] = splu(matrix.tocsc()).solve
        return plain
    rest, long_rows = ~is_long, matrix[is_long]
    inner, across = splu(matrix[rest][:, rest].tocsc()), long_rows[:, rest]
    spread = inner.solve(matrix[rest][:, is_long].toarray())
    schur = splu(sp.csc_array(long_rows[:, is_long] - across @ spread))

    def inverse(right: Floats) -> Floats:
        x, partial = np.empty(len(right)), inner.solve(right[rest])
        x[is_long] = schur.solve(right[is_long] - across @ partial)
        x[rest] = partial - spread @ x[is_long]
        return x

    return inverse

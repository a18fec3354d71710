"""Factor a stack of small dense matrices: the Schur complement of each period."""

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs

from gridnash._arrays import Floats
from gridnash.solvers.method import GaveUp

# Below this size, a call from Python for each matrix costs more than inverting them all.
# Above it, an inverse costs more than LU factors do.
_SMALLEST_FOR_LU = 40


class DenseStack:
    def __init__(self, matrices: Floats) -> None:
        self._inverses: Floats | None = None
        if matrices.shape[1] >= _SMALLEST_FOR_LU:
            self._factors = [dgetrf(matrix.T, overwrite_a=True)[:2] for matrix in matrices]
            return
        try:
            self._inverses = np.asarray(np.linalg.inv(matrices), dtype=float)
        except np.linalg.LinAlgError:
            raise GaveUp("its dense problem is singular") from None

    def solve(self, right: Floats) -> Floats:
        if self._inverses is not None:
            return (self._inverses @ right[..., None])[..., 0]
        pairs = zip(self._factors, right, strict=True)
        return np.array([dgetrs(*factors, row, trans=1)[0] for factors, row in pairs])

"""A mixed equilibrium of two players, as an LCP (Koller, Megiddo and von Stengel 1996)."""

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats
from gridnash.mcp import LCP
from gridnash.solvers import Failure, solve_certified

_REGRET = 1e-7


def mixed_equilibrium(first: Floats, second: Floats) -> tuple[Floats, Floats] | None:
    """The players choose a row and a column. A cell of NaN is worse for both than any other."""
    A, B = _losses(first), _losses(second)
    rows, columns = A.shape
    losses = np.block([[np.zeros((rows, rows)), A], [B.T, np.zeros((columns, columns))]])
    sums = np.repeat(np.eye(2), [rows, columns], axis=1)
    matrix = np.block([[losses, -sums.T], [sums, np.zeros((2, 2))]])
    q = np.append(np.zeros(rows + columns), [-1.0, -1.0])
    lcp = LCP(sp.csr_array(matrix), q, 0 * q, np.full(len(q), np.inf))
    if isinstance(found := solve_certified(lcp, ["lemke", "branching"]), Failure):
        return None
    x, y = (part / part.sum() for part in np.split(found.z[:-2], [rows]))
    regret = max(x @ A @ y - (A @ y).min(), x @ B @ y - (x @ B).min())
    return (x, y) if regret <= _REGRET and not x @ np.isnan(first) @ y else None


def _losses(payoffs: Floats) -> Floats:
    """Above zero, which lets Lemke's method end at a solution."""
    best, worst = np.nanmax(payoffs), np.nanmin(payoffs)
    losses: Floats = np.nan_to_num(1 + (best - payoffs) / (best - worst or 1.0), nan=100.0)
    return losses

"""The solvers, opened to any matrix."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from gridnash._arrays import Floats
from gridnash.errors import InputError, check_tolerance, listing
from gridnash.mcp import LCP, TOLERANCE
from gridnash.solvers.driver import Failure, Solution, method_names, solve_certified


def solve_lcp(
    M: Any,
    q: ArrayLike,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = np.inf,
    solver: str | Sequence[str] = "auto",
    *,
    tolerance: float = TOLERANCE,
) -> Solution:
    """Find z with M z + q ⟂ lower ≤ z ≤ upper, for a dense or sparse M.

    Each entry of w = M z + q is ≥ 0 where z is at its lower bound, ≤ 0 at its upper bound, and 0
    between. Raises `NoSolutionError` if there is no such z, and `NotSolvedError` if none was found.

    >>> solve_lcp([[2, 1], [1, 2]], [-4, 1]).z
    array([2., 0.])
    """
    matrix = M if sp.issparse(M) else _numbers("M", M)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"M must be a square matrix, but its shape is {matrix.shape}")
    matrix = sp.csr_array(matrix, copy=True)
    matrix.data = _numbers("M", matrix.data)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    size = matrix.shape[0]
    lcp = LCP(
        matrix,
        _vector("q", q, size),
        *(_vector(name, bound, size) for name, bound in (("lower", lower), ("upper", upper))),
    )
    rows = np.repeat(np.arange(size), np.diff(matrix.indptr))
    faults = {
        "M is not finite, or beyond ±1e150, in row": np.unique(rows[~(abs(matrix.data) < 1e150)]),
        "q is not finite, or beyond ±1e150, at": np.flatnonzero(~(abs(lcp.q) < 1e150)),
        "no value lies between lower and upper at": np.flatnonzero(
            ~(lcp.lower <= lcp.upper) | (lcp.lower == np.inf) | (lcp.upper == -np.inf)
        ),
    }
    if found := [f"{cause} {listing(where)}" for cause, where in faults.items() if len(where)]:
        raise InputError(*found)
    check_tolerance(tolerance)
    answer = solve_certified(lcp, method_names(solver, with_network=False), tolerance)
    if isinstance(answer, Failure):
        raise answer.error()
    return answer


def _numbers(name: str, value: Any) -> Floats:
    try:
        if value is not None and not np.iscomplexobj(value):
            return np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be an array of real numbers")


def _vector(name: str, value: ArrayLike, size: int) -> Floats:
    vector = _numbers(name, value)
    if vector.ndim == 0:
        return np.full(size, vector)
    if vector.shape not in ((size,), (size, 1)):
        raise InputError(
            f"{name} must have {size} entries, as M has rows, not shape {vector.shape}"
        )
    return vector.ravel()

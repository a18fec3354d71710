"""The solvers, opened to any matrix."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from gridnash._arrays import Floats, largest
from gridnash.errors import InputError, check_tolerance, listing
from gridnash.mcp import LCP, TOLERANCE, residuals
from gridnash.solvers.driver import Failure, Solution, method_names, solve_certified
from gridnash.solvers.lemke import MOST_VARIABLES, follow_path
from gridnash.solvers.threads import one_blas_thread

_EXACT = 1e-12


def solve_lcp(
    M: Any,
    q: ArrayLike,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = np.inf,
    solver: str | Sequence[str] = "auto",
    *,
    tolerance: float = TOLERANCE,
) -> Solution:
    """Solve the mixed linear complementarity problem (LCP) M z + q ⟂ lower ≤ z ≤ upper.

    At a solution, each entry of w = M z + q is ≥ 0 where z is at its lower bound, ≤ 0 where z is at
    its upper bound, and 0 where z lies between them.

    Parameters
    ----------
    M : array_like or sparse matrix, of shape (n, n)
    q, lower, upper : array_like
        Each is a number for each variable, or one number for all. Bounds may be infinite.
    solver : str or list of str
        Give "auto", the name of a method, or several names to try in order.
    tolerance : float
        The largest relative residual that counts as solved.

    Returns
    -------
    Solution

    Raises
    ------
    NoSolutionError
        If the problem is shown to have no solution.
    NotSolvedError
        If no solution was found, although one may exist.

    Examples
    --------
    >>> solve_lcp([[2, 1], [1, 2]], [-4, 1]).z
    array([2., 0.])
    """
    check_tolerance(tolerance)
    methods, lcp = method_names(solver, with_network=False), _checked(M, q, lower, upper)
    with one_blas_thread():
        if methods[0] == "lemke" and (direct := _pivoted_as_given(lcp, tolerance)):
            return direct
        sparse = sp.csr_array(lcp.M)
        sparse.sum_duplicates()
        sparse.eliminate_zeros()
        answer = solve_certified(replace(lcp, M=sparse), methods, tolerance)
    if isinstance(answer, Failure):
        raise answer.error()
    return answer


def _pivoted_as_given(lcp: LCP, tolerance: float) -> Solution | None:
    """A dense problem in standard form seldom needs scaling or polish, which cost more than it."""
    standard = not lcp.lower.any() and np.isinf(lcp.upper).all()
    if not (standard and isinstance(lcp.M, np.ndarray) and lcp.size <= MOST_VARIABLES):
        return None
    with np.errstate(all="ignore"):
        z, _ = follow_path(lcp.M, lcp.q, np.ones(lcp.size))
    residual = largest(residuals(lcp, z))
    exact = residual <= min(tolerance, _EXACT)
    return Solution(z, lcp.conditions(z), residual, "lemke", {}) if exact else None


def _checked(M: Any, q: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> LCP:
    """The problem, with its matrix still dense if it was given so."""
    matrix: Any = M if sp.issparse(M) else _numbers("M", M)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"M must be a square matrix, but its shape is {matrix.shape}")
    if not isinstance(matrix, np.ndarray):
        matrix = sp.csr_array(matrix, copy=True)
        matrix.data = _numbers("M", matrix.data)
    vectors = (("q", q), ("lower", lower), ("upper", upper))
    constants, least, most = (_vector(*named, matrix.shape[0]) for named in vectors)
    lcp = LCP(matrix, constants, least, most)
    with np.errstate(all="ignore"):
        faults = {
            "M is not finite, or beyond ±1e150, in row": ~(lcp.row_sums < 1e150),
            "q is not finite, or beyond ±1e150, at": ~(abs(constants) < 1e150),
            "no value lies between lower and upper at": ~(most - least >= 0),
        }
    if found := [f"{why} {listing(np.flatnonzero(at))}" for why, at in faults.items() if at.any()]:
        raise InputError(*found)
    return lcp


def _numbers(name: str, value: Any) -> Floats:
    try:
        if value is not None and not np.iscomplexobj(value):
            return np.asarray(value, dtype=float)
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

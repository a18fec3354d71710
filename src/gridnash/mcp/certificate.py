"""The test that every answer must pass, on the original, unscaled conditions.

The residual of condition i is its violation over the size of its own terms,

    |F_i(z)| / (|q_i| + Σ_j |M_ij z_j| + the magnitudes of its nonlinear terms),

and zero if z_i is at the bound that the sign of F_i allows. A nonlinear condition is judged as it
was stated. Its tangent is never used, since a steep slope would make any violation look small.
"""

import numpy as np

from gridnash._arrays import Floats, largest
from gridnash.mcp.lcp import LCP
from gridnash.mcp.nonlinear import NCP

TOLERANCE = 1e-8

# A row whose terms should all be zero still picks up rounding from the largest variable.
_ROUNDING_SHARE = 1e-6
# Terms this far above the problem's data are a divergence, which must not excuse a violation.
_LARGEST_CREDIBLE = 1e4


def residuals(problem: LCP | NCP, z: Floats) -> Floats:
    """How far each condition is from holding, as a share of the size of its own terms.

    A variable that is outside its bounds or is not a number, and a condition that is undefined,
    have an infinite residual.
    """
    lcp = problem if isinstance(problem, LCP) else problem.linear
    with np.errstate(all="ignore"):
        at_lower, at_upper = z == lcp.lower, z == lcp.upper
        values = problem.conditions(z)
        holds = (at_lower & (values > 0)) | (at_upper & (values < 0)) | (values == 0)
        anchor = np.clip(z * (at_lower | at_upper), lcp.lower, lcp.upper)
        misses = np.abs(values, out=values)
        misses /= _row_sizes(problem, lcp, z, anchor)
        misses[holds] = 0.0
        misses[~((z >= lcp.lower) & (z <= lcp.upper) & np.isfinite(z)) | np.isnan(misses)] = np.inf
    return misses


def _row_sizes(problem: LCP | NCP, lcp: LCP, z: Floats, anchor: Floats) -> Floats:
    """Each row's own terms, but no more than the problem's data can account for.

    The data are the linear terms at `anchor`, where only the bounds keep a variable from zero, and
    the nonlinear ones at the problem's start.
    """
    constants = abs(lcp.q)
    sizes, data = lcp.term_sizes(z), lcp.term_sizes(anchor)
    sizes += constants
    data += constants
    if isinstance(problem, NCP):
        curves = _finite(problem.curve_sizes(z))
        sizes += curves
        data += _finite(problem.curve_sizes(problem.clip(problem.start)))
    # At a solution, Σ move × F is zero. Its violation is held against Σ |move| × data.
    moves = abs(z - anchor)
    work = np.einsum("...i,...i->...", data, moves)[..., None]
    np.minimum(sizes, np.divide(_positive(work), moves, out=moves), out=sizes)
    most = _positive(data.max(axis=-1, keepdims=True, initial=0.0))
    np.minimum(sizes, _LARGEST_CREDIBLE * most, out=sizes)
    rounding = _ROUNDING_SHARE * abs(z).max(axis=-1, keepdims=True, initial=0.0)
    rounding = np.multiply(rounding, lcp.row_sums, out=data)
    if isinstance(problem, NCP):
        padding = _ROUNDING_SHARE * max(largest(z), largest(problem.start))
        rounding += _finite(problem.curve_sizes(z, padding) - curves)
    sizes += np.minimum(rounding, np.minimum(most, 1.0), out=rounding)
    return sizes


def _positive(limit: Floats) -> Floats:
    """A limit of zero means that there are no data to go by, and so no limit."""
    return np.where(limit > 0, limit, np.inf)


def _finite(sizes: Floats) -> Floats:
    return np.where(np.isfinite(sizes), sizes, 0.0)

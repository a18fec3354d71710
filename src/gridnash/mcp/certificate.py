"""The test that every answer must pass, on the original, unscaled conditions."""

import numpy as np

from gridnash._arrays import Floats
from gridnash.mcp.lcp import LCP

TOLERANCE = 1e-8

# A row whose terms should all be zero still picks up rounding from the largest variable.
_ROUNDING_SHARE = 1e-6
# Terms this far above the problem's data are a divergence, which must not excuse a violation.
_LARGEST_CREDIBLE = 1e4


def residuals(lcp: LCP, z: Floats) -> Floats:
    """How far each condition is from holding, as a share of the size of its own terms.

    A variable that is outside its bounds, or is not a number, has an infinite residual.
    """
    with np.errstate(all="ignore"):
        at_lower, at_upper = z == lcp.lower, z == lcp.upper
        values = lcp.conditions(z)
        holds = (at_lower & (values > 0)) | (at_upper & (values < 0)) | (values == 0)
        misses = np.abs(values, out=values)
        misses /= _row_sizes(lcp, z, np.clip(z * (at_lower | at_upper), lcp.lower, lcp.upper))
        misses[holds] = 0.0
        misses[~((z >= lcp.lower) & (z <= lcp.upper) & np.isfinite(z)) | np.isnan(misses)] = np.inf
    return misses


def _row_sizes(lcp: LCP, z: Floats, anchor: Floats) -> Floats:
    """Each row's own terms, but no more than the problem's data can account for.

    The data are the terms at `anchor`, where only the bounds keep a variable from zero.
    """
    constants = abs(lcp.q)
    sizes, data = lcp.term_sizes(z), lcp.term_sizes(anchor)
    sizes += constants
    data += constants
    # At a solution, Σ move × F is zero. Its violation is held against Σ |move| × data.
    moves = abs(z - anchor)
    work = np.einsum("...i,...i->...", data, moves)[..., None]
    np.minimum(sizes, np.divide(_positive(work), moves, out=moves), out=sizes)
    most = _positive(data.max(axis=-1, keepdims=True, initial=0.0))
    np.minimum(sizes, _LARGEST_CREDIBLE * most, out=sizes)
    rounding = _ROUNDING_SHARE * abs(z).max(axis=-1, keepdims=True, initial=0.0)
    rounding = np.multiply(rounding, lcp.row_sums, out=data)
    sizes += np.minimum(rounding, np.minimum(most, 1.0), out=rounding)
    return sizes


def _positive(limit: Floats) -> Floats:
    """A limit of zero means that there are no data to go by, and so no limit."""
    return np.where(limit > 0, limit, np.inf)

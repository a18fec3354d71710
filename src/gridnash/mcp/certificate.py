"""The test that every answer must pass, on the original, unscaled conditions."""

import numpy as np

from gridnash._arrays import Floats, largest, ratio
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
    valid = np.isfinite(z) & (z >= lcp.lower) & (z <= lcp.upper)
    if not valid.all():
        return np.where(valid, 0.0, np.inf)
    values = lcp.conditions(z)
    too_high = np.where(z > lcp.lower, values, 0.0)
    too_low = np.where(z < lcp.upper, -values, 0.0)
    violation = np.maximum(np.maximum(too_high, too_low), 0.0)
    return ratio(violation, _row_sizes(lcp, z), otherwise=0.0)


def _row_sizes(lcp: LCP, z: Floats) -> Floats:
    rounding = _ROUNDING_SHARE * largest(z) * lcp.term_sizes(np.ones(lcp.size))
    sizes: Floats = lcp.term_sizes(z) + abs(lcp.q) + np.minimum(rounding, 1.0)
    data = largest(lcp.term_sizes(np.clip(0.0, lcp.lower, lcp.upper)) + abs(lcp.q))
    return np.minimum(sizes, _LARGEST_CREDIBLE * data) if data else sizes

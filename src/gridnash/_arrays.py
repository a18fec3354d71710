"""Array types and helpers that every layer shares."""

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]


def sum_by(values: Floats | Mask, group: Ints, size: int) -> Floats:
    """Add up the last axis of `values` into `size` groups."""
    if values.ndim == 1:
        return np.bincount(group, values, size).astype(float, copy=False)
    if len(values) == 1:
        return sum_by(values[0], group, size)[None]
    count = len(group)
    members = sp.csr_array((np.ones(count), (np.arange(count), group)), shape=(count, size))
    return np.asarray(values @ members)


def least_by(values: Floats, group: Ints, size: int) -> Floats:
    """The least along the last axis of `values` in each of `size` groups; inf for an empty one."""
    least = np.full((*values.shape[:-1], size), np.inf)
    if len(group):
        order = np.argsort(group, kind="stable")
        present, starts = np.unique(group[order], return_index=True)
        least[..., present] = np.minimum.reduceat(values[..., order], starts, axis=-1)
    return least


def ratio(top: Floats | float, bottom: Floats | float, otherwise: float = np.nan) -> Floats:
    """Divide, giving `otherwise` where the divisor is zero."""
    result = np.full(np.broadcast_shapes(np.shape(top), np.shape(bottom)), otherwise)
    np.divide(top, bottom, out=result, where=np.not_equal(bottom, 0))
    return result


def largest(values: Floats) -> float:
    """The largest magnitude, or zero for an empty array."""
    return float(np.abs(values).max(initial=0.0))

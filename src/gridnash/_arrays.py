"""Array types and helpers that every layer shares."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]
Indices = NDArray[np.integer[Any]]  # Of any width, as a sparse matrix has them.
Sparse: TypeAlias = "sp.csr_array | sp.csc_array | sp.coo_array"


def sum_by(values: Floats | Mask, group: Ints, size: int) -> Floats:
    """Add up the last axis of `values` into `size` groups.

    Parameters
    ----------
    values : numpy.ndarray
        The figures, with a row for each period or a single row for all periods.
    group : numpy.ndarray
        The group of each entry, counted from 0.
    size : int
        The number of groups.

    Examples
    --------
    >>> sum_by(np.array([10.0, 20.0, 30.0]), np.array([0, 2, 0]), 3)
    array([40.,  0., 20.])
    """
    if values.ndim == 1:
        return np.bincount(group, values, size).astype(float, copy=False)
    if len(values) == 1:
        return sum_by(values[0], group, size)[None]
    count = len(group)
    members = sp.csc_array((np.ones(count), group, np.arange(count + 1)), shape=(size, count))
    return product(members, values)


def product(matrix: Sparse, vectors: Floats | Mask) -> Floats:
    """Multiply the matrix by each vector that runs along the last axis.

    Examples
    --------
    >>> product(sp.csr_array([[1.0, -1.0]]), np.array([[5.0, 2.0], [1.0, 4.0]])).tolist()
    [[3.0], [-3.0]]
    """
    result: Floats = matrix @ vectors.T
    return result.T


def picked(values: NDArray[Any], entries: Ints | Mask) -> NDArray[Any]:
    """`values[..., entries]`, which NumPy takes several times as long over for a single row."""
    if values.ndim == 1:
        return values[entries]
    return values[0][entries][None] if values.shape[:-1] == (1,) else values[..., entries]


def joined(*arrays: NDArray[Any]) -> NDArray[Any]:
    """Join arrays along the last axis. One without a row for each period is repeated in all.

    Examples
    --------
    >>> joined(np.array([1, 2]), np.array([[3], [4]])).tolist()
    [[1, 2, 3], [1, 2, 4]]
    """
    if len({array.shape[:-1] for array in arrays}) == 1:
        return np.concatenate(arrays, axis=-1)
    periods = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
    return np.concatenate([np.broadcast_to(a, (*periods, a.shape[-1])) for a in arrays], axis=-1)


def shifted(values: Floats, by: int) -> Floats:
    """Row t of the result is row t + `by`, or zeros where there is none."""
    result, count = np.zeros_like(values), max(len(values) - abs(by), 0)
    to, source = max(-by, 0), max(by, 0)
    result[to : to + count] = values[source : source + count]
    return result


def ever(mask: Mask) -> Mask:
    """Return whether each entry is true in any period.

    Examples
    --------
    >>> ever(np.array([[True, False], [False, False]])).tolist()
    [True, False]
    """
    return np.asarray(mask.any(axis=0)) if mask.ndim > 1 else mask


def least_by(values: Floats, group: Ints, size: int) -> Floats:
    """The least along the last axis of `values` in each of `size` groups; inf for an empty one."""
    least = np.full((*values.shape[:-1], size), np.inf)
    if len(group):
        order = np.argsort(group, kind="stable")
        present, starts = np.unique(group[order], return_index=True)
        least[..., present] = np.minimum.reduceat(values[..., order], starts, axis=-1)
    return least


def ratio(top: Floats | float, bottom: Floats | float, otherwise: float = np.nan) -> Floats:
    """Divide, giving `otherwise` where the divisor is zero.

    Examples
    --------
    >>> ratio(6.0, np.array([3.0, 0.0]), otherwise=0.0)
    array([2., 0.])
    """
    result = np.full(np.broadcast(top, bottom).shape, otherwise)
    np.divide(top, bottom, out=result, where=np.not_equal(bottom, 0))
    return result


def largest(values: Floats) -> float:
    """Return the largest magnitude, or zero for an empty array.

    Examples
    --------
    >>> largest(np.array([2.0, -5.0]))
    5.0
    """
    return float(np.abs(values).max(initial=0.0))


def above_zero(weights: Floats) -> Floats:
    """With a millionth of the mean weight in place of each zero.

    Among tied periods, one without any weight would have no conditions, and so no prices. A larger
    share would show in the totals, and a smaller one would be lost in the solvers' rounding.
    """
    return (
        weights if weights.all() else np.where(weights > 0, weights, 1e-6 * (weights.mean() or 1))
    )


def elapsed(hours: Floats, opens: Mask) -> Floats:
    """The hours before each period, since the last one that `opens` a run of them."""
    runs = np.split(hours, np.flatnonzero(opens[1:]) + 1)
    return np.concatenate([np.cumsum(run) - run for run in runs])

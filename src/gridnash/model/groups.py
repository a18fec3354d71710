"""Sums over groups of buses that may change from one period to the next.

Each bus has a label, which is a whole number. Labels that change have a row for each period.
"""

import numpy as np

from gridnash._arrays import Floats, Ints, Mask, ever, least_by, sum_by
from gridnash.mcp import Expression


def steady(labels: Ints) -> Ints:
    """With one row, if all are the same."""
    return labels[0] if labels.ndim > 1 and (labels == labels[0]).all() else labels


def cells(labels: Ints) -> Ints:
    """Number the sets of buses that are together in every period."""
    columns = labels if labels.ndim == 1 else labels.T
    return np.unique(columns, axis=0, return_inverse=True)[1].ravel()


def total_at(values: Floats | Mask, source: Ints, target: Ints) -> Floats:
    """For each `target` label, the sum of the `values` whose `source` has that label."""
    size = _size(source, target)
    if source.ndim == target.ndim == 1:
        return sum_by(values, source, size)[..., target]
    values, source, target, size = _side_by_side(values, source, target, size)
    return sum_by(values, source, size)[target]


def least_at(values: Floats, source: Ints, target: Ints) -> Floats:
    """Likewise the least, which is inf for a label without values."""
    size = _size(source, target)
    if source.ndim == target.ndim == 1:
        return least_by(values, source, size)[..., target]
    values, source, target, size = _side_by_side(values, source, target, size)
    return least_by(values, source, size)[target]


def sum_at(values: Expression, source: Ints, target: Ints) -> Expression:
    """As `total_at`, for an expression."""
    if source.ndim == target.ndim == 1:
        return values.sum_by(source, _size(source, target))[target]
    met = np.zeros((target.shape[-1], source.shape[-1]), dtype=bool)
    for row in np.unique(np.hstack(_rows(target, source)), axis=0):
        met |= row[: len(met), None] == row[len(met) :]
    to, of = np.nonzero(met)
    together = target[..., to] == source[..., of]
    weights = ever(together) if together.all() else together
    return (values.unlabelled()[of] * (1.0 * weights)).sum_by(to, len(met))


def _size(source: Ints, target: Ints) -> int:
    return int(max(source.max(initial=0), target.max(initial=0))) + 1


def _rows(*arrays: np.ndarray) -> list[np.ndarray]:
    count = max(len(array) if array.ndim > 1 else 1 for array in arrays)
    return [np.broadcast_to(array, (count, array.shape[-1])) for array in arrays]


def _side_by_side(
    values: Floats | Mask, source: Ints, target: Ints, size: int
) -> tuple[Floats, Ints, Ints, int]:
    """Give each period labels of its own, so that all can be taken at once."""
    values, source, target = _rows(values, source, target)
    offset = size * np.arange(len(values))[:, None]
    return (
        values.ravel().astype(float),
        (source + offset).ravel(),
        target + offset,
        size * len(values),
    )

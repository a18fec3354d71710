"""Batches of small linear systems, some of which may be singular."""

import numpy as np

from gridnash._arrays import Floats

# The response that is left where nothing responds, and the share of a diagonal lost to rounding.
_LEAK, _ROUNDING = 1e-11, 1e-15


def regular(response: Floats) -> Floats:
    """A response matrix with a little added to its diagonal."""
    result = response.copy()
    diagonal = np.einsum("...ii->...i", result)
    diagonal += _LEAK + _ROUNDING * abs(diagonal)
    return result


def solved(matrix: Floats, right: Floats) -> Floats:
    """`right` has columns. If rounding has made a matrix singular, its diagonal is raised."""
    for ridge in (1e-13, 1e-9):
        try:
            return np.asarray(np.linalg.solve(matrix, right))
        except np.linalg.LinAlgError:
            size = abs(matrix).max(axis=(-2, -1), keepdims=True) + 1.0
            matrix = matrix + np.eye(matrix.shape[-1]) * ridge * size
    return np.asarray(np.linalg.solve(matrix, right))

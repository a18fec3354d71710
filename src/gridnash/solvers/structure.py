"""What can be read from a matrix: its independent parts, and its primal and dual sides."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from gridnash._arrays import Floats, Ints, largest


def parts(matrix: sp.csr_array) -> Ints:
    """Number each variable by the independent problem that it belongs to."""
    return connected_components(matrix, directed=False)[1].astype(np.intp)


def sides(matrix: sp.csr_array) -> Floats:
    """Give each variable +1 or -1, so that skew pairs of entries join opposite sides.

    In KKT conditions these are the decisions and the multipliers. Where the entries allow no such
    split, the variables concerned all get +1.
    """
    size = matrix.shape[0]
    pairs = sp.triu(matrix.multiply(matrix.T), k=1, format="coo")
    # Each variable appears twice, once for each side; an entry joins the copies that agree with it.
    crossing = size * (pairs.data < 0)
    starts = np.concatenate([pairs.row, pairs.row + size])
    ends = np.concatenate([pairs.col + crossing, pairs.col + size - crossing])
    copies = parts(sp.csr_array((np.ones(len(starts)), (starts, ends)), shape=(2 * size,) * 2))
    return np.where(copies[:size] <= copies[size:], 1.0, -1.0)


def symmetrising_signs(matrix: sp.csr_array) -> Floats | None:
    """Row signs that make the matrix symmetric, as they do for the conditions of any QP."""
    signs = sides(matrix)
    signed = sp.diags_array(signs) @ matrix
    return signs if largest((signed - signed.T).data) <= 1e-14 * largest(matrix.data) else None

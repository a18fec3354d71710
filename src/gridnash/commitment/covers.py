"""Rows that say how much capacity must be on.

A balance Σ a_j x_j = b, with x_j ≤ w_j u_j for what is switched, implies the knapsack

    Σ_switched a_j w_j u_j ≥ b − the most that the rest can give.

It cuts off no point of the LP. But it is in integers alone, so HiGHS finds cover cuts in it.
"""

import numpy as np
import scipy.sparse as sp

from gridnash.commitment.highs import Mip, Rows


def capacity_rows(mip: Mip) -> Rows:
    switched = _variable_bounds(mip)
    is_switched = np.diff(switched.indptr) > 0
    balances = mip.rows.only(mip.rows.least == mip.rows.most)
    # An equality holds both ways, and supply may have either sign.
    terms = sp.coo_array(sp.vstack([balances.matrix, -balances.matrix]))
    terms.eliminate_zeros()
    level = np.append(balances.least, -balances.least)
    supplies = (terms.data > 0) & is_switched[terms.col]
    most = terms.data * np.where(terms.data > 0, mip.upper[terms.col], mip.lower[terms.col])
    needed = level - np.bincount(terms.row, np.where(supplies, 0.0, most), len(level))
    supply = sp.csr_array((terms.data * supplies, (terms.row, terms.col)), shape=terms.shape)
    capacity = sp.csr_array(supply @ switched)
    useful = (needed > 0) & (np.diff(capacity.indptr) > 1)
    return Rows(capacity, needed, np.full(len(needed), np.inf)).only(useful)


def _variable_bounds(mip: Mip) -> sp.csr_array:
    """W, with x_j ≤ (W u)_j wherever row j has an entry. It is read from rows a x − c u ≤ 0."""
    rows, size = mip.rows, len(mip.cost)
    pairs = rows.matrix[(np.diff(rows.matrix.indptr) == 2) & (rows.most == 0)]
    columns, values = pairs.indices.reshape(-1, 2), pairs.data.reshape(-1, 2)
    order = np.argsort(-values, axis=1)
    x, u = np.take_along_axis(columns, order, axis=1).T
    a, minus_c = np.take_along_axis(values, order, axis=1).T
    (found,) = np.nonzero((a > 0) & (minus_c < 0) & ~mip.whole[x] & mip.whole[u])
    found = found[np.unique(x[found], return_index=True)[1]]
    return sp.csr_array((-minus_c[found] / a[found], (x[found], u[found])), shape=(size, size))

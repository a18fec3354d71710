"""Identical units as one, whose integers count how many are on.

Colour refinement (Grohe, Kersting, Mladenov and Selman 2014) splits the columns and the rows into
classes, so that the sum of a class of rows has the same coefficient for all columns of a class.
That sum then depends only on X_c = Σ_(j in c) x_j, and so does the cost:

    min  Σ_c cost_c X_c    s.t.  the sum of each class of rows,  Σ lower_j ≤ X_c ≤ Σ upper_j

It is a relaxation, with the same LP bound and none of the symmetry. With minimum times alone, each
of its schedules can be shared out among the units at the same cost. With ramps it may not be.
"""

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from gridnash._arrays import Floats, Ints
from gridnash.commitment.highs import Mip, Rows

_Colours = NDArray[np.uint64]


class Folding:
    """`mip` is the folded programme. Unless it is to `merge`, each column is a class of its own."""

    def __init__(self, mip: Mip, merge: bool = True) -> None:
        rows = mip.rows
        apart = np.arange(len(rows.least)), np.arange(len(mip.cost))
        row_class, self._class = _classes(mip) if merge else apart
        row_sums, self._sums = _summing(row_class), _summing(self._class)
        first = np.unique(self._class, return_index=True)[1]
        matrix = sp.csr_array((row_sums @ rows.matrix)[:, first])
        self.mip = Mip(
            cost=mip.cost[first],
            offset=mip.offset,
            rows=Rows(matrix, row_sums @ rows.least, row_sums @ rows.most),
            lower=self._sums @ mip.lower,
            upper=self._sums @ mip.upper,
            whole=mip.whole[first],
        )
        self.merges_integers = bool(self.mip.whole.sum() < mip.whole.sum())

    def totals(self, x: Floats) -> Floats:
        return np.asarray(self._sums @ x)

    def shares(self, totals: Floats) -> Floats:
        """Equal shares, which satisfy every row, but need not be whole."""
        return np.asarray((totals / np.bincount(self._class))[self._class])

    def same_counts(self, totals: Floats) -> Rows:
        """The rows that hold the integers of each class to their total."""
        counts = np.round(totals)
        return Rows(self._sums, counts, counts).only(self.mip.whole)


def _classes(mip: Mip) -> tuple[Ints, Ints]:
    """Each row's class and each column's. A colour is a hash of all that tells them apart."""
    entries = sp.coo_array(mip.rows.matrix)
    values = _colours(entries.data)
    rows = _colours(mip.rows.least, mip.rows.most)
    columns = _colours(mip.cost, mip.lower, mip.upper, mip.whole.astype(float))
    known = 0
    while known < (count := len(np.unique(rows)) + len(np.unique(columns))):
        known = count
        rows, columns = _mixed(rows), _mixed(columns)
        np.add.at(rows, entries.row, _mixed(values + columns[entries.col]))
        np.add.at(columns, entries.col, _mixed(values + rows[entries.row]))
    return _numbered(rows), _numbered(columns)


def _colours(*features: Floats) -> _Colours:
    colours = np.ones(len(features[0]), dtype=np.uint64)
    for feature in features:
        colours = _mixed(_mixed(colours) + (feature + 0.0).view(np.uint64))
    return colours


def _mixed(bits: _Colours) -> _Colours:
    """The finaliser of SplitMix64: each bit of the result depends on every bit given."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def _numbered(colours: _Colours) -> Ints:
    """In order of first appearance, so that the programme keeps its order."""
    _, first, colour = np.unique(colours, return_index=True, return_inverse=True)
    return np.unique(first[colour], return_inverse=True)[1]


def _summing(classes: Ints) -> sp.csr_array:
    return sp.csr_array((np.ones(len(classes)), (classes, np.arange(len(classes)))))

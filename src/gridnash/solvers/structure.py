"""What can be read from a matrix: its independent parts, its primal and dual sides, its blocks."""

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, Indices, Ints
from gridnash._compiled import inlined, kernel


def parts(matrix: sp.csr_array) -> Ints:
    """Number each variable by the independent problem that it belongs to."""
    part = np.arange(matrix.shape[0])
    _join(arrays_of(matrix), part)
    return part


def mirrored(matrix: sp.csr_array) -> tuple[Ints, Ints, Floats, Floats]:
    """The rows and columns off the diagonal where M or Mᵀ has an entry, and both their values."""
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    places, values = np.empty((2, 2 * matrix.nnz), dtype=np.intp), np.empty((2, 2 * matrix.nnz))
    count = _merge(arrays_of(matrix), arrays_of(matrix.tocsc()), places, values)
    return places[0, :count], places[1, :count], values[0, :count], values[1, :count]


def sides(matrix: sp.csr_array) -> Floats:
    """Give each variable +1 or -1, so that skew pairs of entries join opposite sides.

    In KKT conditions these are the decisions and the multipliers. Where the entries allow no such
    split, the variables concerned all get +1.
    """
    sign = np.ones(matrix.shape[0])
    _colour(*mirrored(matrix), sign)
    return sign


def block(matrix: sp.csr_array, rows: Ints, columns: Ints) -> sp.csr_array:
    """The same as `matrix[rows][:, columns]`, in one pass. No column may be listed twice."""
    number = np.full(matrix.shape[1], -1, dtype=np.int32)
    number[columns] = np.arange(len(columns))
    room = int((matrix.indptr[rows + 1] - matrix.indptr[rows]).sum())
    found = np.zeros(len(rows) + 1, dtype=np.int32), np.empty(room, dtype=np.int32), np.empty(room)
    _select(arrays_of(matrix), rows.astype(np.intp, copy=False), number, found)
    starts, indices, values = found
    return sp.csr_array(
        (values[: starts[-1]], indices[: starts[-1]], starts), (len(rows), len(columns))
    )


Compressed = tuple[Indices, Indices, Floats]


def arrays_of(matrix: sp.csr_array | sp.csc_array) -> Compressed:
    """Always of the same types, so that a kernel is compiled once."""
    starts, indices = (a.astype(np.int32, copy=False) for a in (matrix.indptr, matrix.indices))
    return starts, indices, matrix.data


@kernel
def _select(matrix: Compressed, rows: Ints, number: Indices, found: Compressed) -> None:
    (starts, columns, values), count = matrix, 0
    for k in range(len(rows)):
        for entry in range(starts[rows[k]], starts[rows[k] + 1]):
            if number[columns[entry]] >= 0:
                found[1][count], found[2][count] = number[columns[entry]], values[entry]
                count += 1
        found[0][k + 1] = count


@kernel
def _merge(matrix: Compressed, mirror: Compressed, places: Ints, values: Floats) -> int:
    size, count = len(matrix[0]) - 1, 0
    for i in range(size):
        a, b = matrix[0][i], mirror[0][i]
        while a < matrix[0][i + 1] or b < mirror[0][i + 1]:
            own = matrix[1][a] if a < matrix[0][i + 1] else size
            other = mirror[1][b] if b < mirror[0][i + 1] else size
            places[0, count], places[1, count] = i, min(own, other)
            values[0, count] = matrix[2][a] if own <= other else 0.0
            values[1, count] = mirror[2][b] if other <= own else 0.0
            a, b, count = a + (own <= other), b + (other <= own), count + (min(own, other) != i)
    return count


@inlined
def _root(parent: Ints, sign: Floats, i: int) -> tuple[int, float]:
    """The first variable of i's set, and i's sign relative to it. The path is halved on the way."""
    relative = 1.0
    while parent[i] != i:
        sign[i] *= sign[parent[i]]
        parent[i] = parent[parent[i]]
        relative *= sign[i]
        i = parent[i]
    return i, relative


@kernel
def _join(matrix: Compressed, parent: Ints) -> None:
    """Union-find, which ends with the number of each variable's set in place of its parent."""
    (starts, columns, _), sign, count = matrix, np.ones(len(parent)), 0
    for row in range(len(parent)):
        i = _root(parent, sign, row)[0]
        for entry in range(starts[row], starts[row + 1]):
            j = _root(parent, sign, int(columns[entry]))[0]
            parent[max(i, j)] = min(i, j)
            i = min(i, j)
    for i in range(len(parent)):  # A parent comes before its children.
        is_first = parent[i] == i
        parent[i] = count if is_first else parent[parent[i]]
        count += is_first


@kernel
def _colour(rows: Ints, columns: Ints, values: Floats, mirrors: Floats, sign: Floats) -> None:
    """Union-find, in which `sign` is a variable's side relative to its parent's."""
    parent, torn = np.arange(len(sign)), np.zeros(len(sign), dtype=np.bool_)
    for entry in range(len(rows)):
        if rows[entry] < columns[entry] and values[entry] * mirrors[entry] != 0:
            i, one = _root(parent, sign, rows[entry])
            j, other = _root(parent, sign, columns[entry])
            relative = one * other * np.sign(values[entry] * mirrors[entry])
            torn[min(i, j)] |= torn[max(i, j)] or (i == j and relative < 0)
            if i != j:
                parent[max(i, j)], sign[max(i, j)] = min(i, j), relative
    for i in range(len(sign)):  # A parent comes before its children.
        torn[i] = torn[parent[i]]
        sign[i] = 1.0 if torn[i] else sign[i] * sign[parent[i]]

"""Products with a sparse matrix K, and its factors, in every lane.

With P for the pivots, which are 1 × 1 or 2 × 2, and L and U for what lies below and beside them,

    K = (P + L) P⁻¹ (P + U)

Each column is gathered from the earlier ones that reach it (left-looking elimination), and P⁻¹ is
stored in place of P. Uᵀ has the pattern of L, and is stored `mirror` places after it. If K is
symmetric, `mirror` is 0 and they are one.
"""

from typing import Any, NamedTuple

import numpy as np

from gridnash._arrays import Floats, Indices, Ints
from gridnash._compiled import inlined, kernel
from gridnash.solvers.lanes import row, zero
from gridnash.solvers.sparse.pattern import Pattern, sorted_by

# Ties make K singular, so each pivot grows by this share of the terms that cancel in it. Less is
# lost in rounding, and more makes the steps inexact.
ROUNDING = 2e-15


class Matrix(NamedTuple):
    """By rows. An entry is `steady`, unless its `slot` in the `table` is 0 or more."""

    starts: Indices
    columns: Indices
    steady: Floats
    slot: Indices
    table: Floats


class Factors(NamedTuple):
    """Group g has row `place[g]` of the `values`. If that is -1, the kernels pass it over."""

    pattern: Pattern
    mirror: int
    place: Ints
    values: Floats


def matrix_of(size: int, rows: Ints, columns: Ints, steady: Floats) -> Matrix:
    """The entries beyond the `steady` ones have a slot each, in a table that is yet to be given."""
    starts, order = sorted_by(rows, size)
    values = np.append(steady, np.zeros(len(rows) - len(steady)))[order]
    slot = (order - len(steady)).astype(np.int32)
    return Matrix(
        starts.astype(np.uint32), columns[order].astype(np.uint32), values, slot, np.zeros((1, 0))
    )


@kernel
def multiply(
    groups: Ints,
    matrix: Matrix,
    sign: Floats,
    xs: Floats,
    constant: float,
    qs: Floats,
    outs: Floats,
) -> None:
    """sign × K x + constant × q."""
    for g in groups:
        x, q, out, table = row(xs, g), row(qs, g), row(outs, g), row(matrix.table, g)
        for i in range(len(sign)):
            total = zero(x)
            for e in range(matrix.starts[i], matrix.starts[i + 1]):
                if matrix.slot[e] < 0:
                    total += matrix.steady[e] * x[matrix.columns[e]]
                else:
                    total += table[matrix.slot[e]] * x[matrix.columns[e]]
            out[i] = sign[i] * total + constant * q[i]


@inlined
def _gather(
    pattern: Pattern, matrix: Matrix, g: int, j: int, work: Any, f: Any, own: int, other: int
) -> Any:
    """Column j of L, or of Uᵀ. Returns the size of the terms in its diagonal."""
    starts, rows, table = pattern.starts, pattern.rows, row(matrix.table, g)
    for e in range(matrix.starts[j], matrix.starts[j + 1]):
        if matrix.columns[e] >= j and matrix.slot[e] < 0:
            work[matrix.columns[e]] += matrix.steady[e]
        elif matrix.columns[e] >= j:
            work[matrix.columns[e]] += table[matrix.slot[e]]
    size = abs(work[j])
    for s in range(pattern.first_source[j], pattern.first_source[j + 1]):
        k, p = pattern.source[s], pattern.place[s]
        pivot, end = starts[k], starts[k + 1]
        if pattern.role[k] == 0:
            weight = f[pivot] * f[other + p]
            size += abs(f[own + p] * weight)
            for r in range(p, end):
                work[rows[r]] -= f[own + r] * weight
        else:
            corner, back = starts[k - 1], end - pivot
            a, b = f[other + p - back], f[other + p]
            first = f[corner] * a + f[other + corner + 1] * b
            second = f[own + corner + 1] * a + f[pivot] * b
            size += abs(f[own + p - back] * first) + abs(f[own + p] * second)
            for r in range(p, end):
                work[rows[r]] -= f[own + r - back] * first + f[own + r] * second
    for r in range(starts[j], starts[j + 1]):
        f[own + r] = work[rows[r]]
        work[rows[r]] = 0.0
    return size


@kernel
def decompose(
    groups: Ints,
    factors: Factors,
    matrices: tuple[Matrix, Matrix],
    sign: Floats,
    diagonals: Floats,
    shift: float,
    scratch: Floats,
) -> None:
    """Factor K + diag(sign × (diagonal + shift)). `matrices` are Kᵀ and K."""
    pattern, mirror, place, values = factors
    starts, work = pattern.starts, row(scratch, 0)
    for g in groups:
        if place[g] < 0:
            continue
        f, diagonal = row(values, place[g]), row(diagonals, g)
        for j in range(len(sign)):
            size = zero(f)
            for side in range(2 if mirror else 1):
                own = side * mirror
                size = _gather(pattern, matrices[side], g, j, work, f, own, mirror - own)
            pivot = starts[j]
            f[pivot] += sign[j] * ROUNDING * size
            if j >= pattern.eliminated:
                continue
            f[pivot] += sign[j] * (diagonal[j] + shift)
            if pattern.role[j] == 0:
                f[pivot] = 1.0 / f[pivot]
            elif pattern.role[j] == 2:
                corner = starts[j - 1]
                scale = 1.0 / (f[corner] * f[pivot] - f[corner + 1] * f[mirror + corner + 1])
                f[corner], f[pivot] = f[pivot] * scale, f[corner] * scale
                f[corner + 1] *= -scale
                if mirror:
                    f[mirror + corner + 1] *= -scale


@kernel
def forward(groups: Ints, factors: Factors, transposed: bool, xs: Floats, sign: Floats) -> None:
    """x becomes P (P + L)⁻¹ (sign × x). That leaves the Schur complement's right-hand side last.

    If `transposed`, L and Uᵀ change places, which solves with Kᵀ.
    """
    pattern, mirror, place, values = factors
    starts, rows = pattern.starts, pattern.rows
    below, beside = (mirror, 0) if transposed else (0, mirror)
    for g in groups:
        if place[g] < 0:
            continue
        f, x = row(values, place[g]), row(xs, g)
        for j in range(len(sign)):
            x[j] *= sign[j]
        for j in range(pattern.eliminated):
            pivot, end = starts[j], starts[j + 1]
            if pattern.role[j] == 0:
                weight = f[pivot] * x[j]
                for r in range(pivot + 1, end):
                    x[rows[r]] -= f[below + r] * weight
            elif pattern.role[j] == 2:
                corner, back = starts[j - 1], end - pivot
                first = f[corner] * x[j - 1] + f[beside + corner + 1] * x[j]
                second = f[below + corner + 1] * x[j - 1] + f[pivot] * x[j]
                for r in range(pivot + 1, end):
                    x[rows[r]] -= f[below + r - back] * first + f[below + r] * second


@kernel
def backward(groups: Ints, factors: Factors, transposed: bool, xs: Floats) -> None:
    """x becomes (P + U)⁻¹ x, given the kept nodes' solution in its last places.

    In both solves, one set of factors may serve all lanes.
    """
    pattern, mirror, place, values = factors
    starts, rows = pattern.starts, pattern.rows
    below, beside = (mirror, 0) if transposed else (0, mirror)
    for g in groups:
        if place[g] < 0:
            continue
        f, x = row(values, place[g]), row(xs, g)
        for j in range(pattern.eliminated - 1, -1, -1):
            pivot, end, second = starts[j], starts[j + 1], +x[j]
            if pattern.role[j] == 0:
                for r in range(pivot + 1, end):
                    second -= f[beside + r] * x[rows[r]]
                x[j] = f[pivot] * second
            elif pattern.role[j] == 2:
                corner, back, first = starts[j - 1], end - pivot, +x[j - 1]
                for r in range(pivot + 1, end):
                    first -= f[beside + r - back] * x[rows[r]]
                    second -= f[beside + r] * x[rows[r]]
                x[j - 1] = f[corner] * first + f[beside + corner + 1] * second
                x[j] = f[below + corner + 1] * first + f[pivot] * second

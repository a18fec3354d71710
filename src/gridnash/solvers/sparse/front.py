"""Factor a band in time by the frontal method (Irons 1970).

The matrix is the sum of each period's Schur complement on its kept nodes. Going through the
periods, each column is added to a small dense *front*, and an unknown is eliminated as soon as no
later column holds it. Its slot in the front is then free for another. So the front holds about one
period's kept variables, and those that span the horizon. The work is unknowns × width².

The front is larger than the fastest cache, so a block of pivots updates it in one pass.
"""

from typing import Any, NamedTuple

import numpy as np

from gridnash._arrays import Floats, Ints
from gridnash._compiled import inlined, kernel
from gridnash.solvers.lanes import WIDTH, aligned, row, zero
from gridnash.solvers.method import GaveUp
from gridnash.solvers.sparse.factors import ROUNDING, Factors
from gridnash.solvers.sparse.pattern import Pattern

# An entry that dies away along the horizon is dropped, since arithmetic is slow once it underflows.
_NEGLIGIBLE = 1e-100
# In the factors. These take 16 GB.
_MOST_VALUES = 2e9
# The pivots in a block, as `_update` spells them out.
_BLOCK = 4


class _Plan(NamedTuple):
    """By period and kept node: its `unknown`, or -1, and whether that is `complete` there.

    By unknown: its `slot`. `order` is that of elimination.
    """

    unknown: Ints
    complete: Ints
    slot: Ints
    order: Ints


class Front:
    def __init__(self, pattern: Pattern, unknown: Ints, mirror: int) -> None:
        count = int(unknown.max(initial=-1)) + 1
        (places,) = np.nonzero(unknown.ravel() >= 0)
        last = np.zeros(count, dtype=np.intp)
        last[unknown.ravel()[places]] = places
        complete = np.zeros(unknown.shape, dtype=bool)
        complete.ravel()[last] = True
        self._plan = _Plan(unknown, complete, np.full(count, -1), np.argsort(last, kind="stable"))
        self.width = -(-_assign_slots(pattern, self._plan) // WIDTH) * WIDTH
        self.values = count * self.width * (2 if mirror else 1)
        self.work = self.values * self.width / 2
        if self.values > _MOST_VALUES:
            raise GaveUp(f"{self.width:,} variables of each period would stay in its band")
        self._columns: Floats | None = None
        self._inverse = np.zeros(count)

    def factor(self, schur: list[Factors], diagonal: Floats, sign: Floats) -> None:
        """`schur` holds the cells' factors, in one pattern or two. `diagonal` and `sign` are by
        unknown.
        """
        vectors = self.width // WIDTH
        if self._columns is None:
            self._columns = aligned((self.values // max(self.width, 1), vectors, WIDTH))
        front, block = (aligned((rows, vectors, WIDTH)) for rows in (self.width, _BLOCK))
        arrays = front, _flat(front), block, _flat(block), _flat(self._columns), self._inverse
        _eliminate(self._plan, schur[0], schur[-1], diagonal, sign, *arrays)

    def solve(self, right: Floats) -> None:
        assert self._columns is not None
        scratch = aligned((2, self.width // WIDTH + 1, WIDTH))
        _substitute(self._plan, self._columns, self._inverse, right, scratch, _flat(scratch))


def _flat(array: Floats) -> Floats:
    return array.reshape(len(array), array.shape[1] * WIDTH)


@kernel
def _assign_slots(pattern: Pattern, plan: _Plan) -> int:
    """Give each unknown a slot when it first appears. Returns how many are needed."""
    first, free = pattern.eliminated, np.zeros(len(plan.slot), dtype=np.intp)
    width = spare = 0
    for t in range(len(plan.unknown)):
        for node in range(plan.unknown.shape[1]):
            if plan.unknown[t, node] < 0:
                continue
            for r in range(pattern.starts[first + node], pattern.starts[first + node + 1]):
                u = plan.unknown[t, pattern.rows[r] - first]
                if u >= 0 and plan.slot[u] < 0 and spare:
                    spare -= 1
                    plan.slot[u] = free[spare]
                elif u >= 0 and plan.slot[u] < 0:
                    plan.slot[u] = width
                    width += 1
            if plan.complete[t, node]:
                free[spare] = plan.slot[plan.unknown[t, node]]
                spare += 1
    return width


@inlined
def _take_line(
    front: Floats, j: int, triangle: bool, left: Floats, right: Floats, waiting: int, line: Any
) -> None:
    """Move row j of front − leftᵀ right into `line`."""
    width = len(front)
    along = j + 1 if triangle else width
    for i in range(along):
        line[i], front[j, i] = front[j, i], 0.0
    for i in range(along, width):
        line[i], front[i, j] = front[i, j], 0.0
    for pivot in range(waiting):
        weight, entries = left[pivot, j], row(right, pivot)
        for i in range(width):
            line[i] -= weight * entries[i]
    for i in range(width):
        line[i] = line[i] if abs(line[i]) > _NEGLIGIBLE else 0.0


@inlined
def _update(front: Floats, triangle: bool, weights: Floats, pivot_rows: Floats) -> None:
    """Subtract weightsᵀ pivot_rows."""
    p, q, r, s = row(pivot_rows, 0), row(pivot_rows, 1), row(pivot_rows, 2), row(pivot_rows, 3)
    for i in range(len(front)):
        a, b, c, d = weights[0, i], weights[1, i], weights[2, i], weights[3, i]
        if a != 0 or b != 0 or c != 0 or d != 0:
            entries = row(front, i)
            for v in range(i // WIDTH + 1 if triangle else front.shape[1]):
                entries[v] -= (a * p[v] + b * q[v]) + (c * r[v] + d * s[v])


@kernel
def _eliminate(
    plan: _Plan,
    lean: Factors,
    full: Factors,
    diagonal: Floats,
    sign: Floats,
    front_in_lanes: Floats,
    front: Floats,
    pivot_rows_in_lanes: Floats,
    pivot_rows: Floats,
    columns: Floats,
    inverse: Floats,
) -> None:
    """Store each pivot's column, and after all those its row. A symmetric front is a triangle.

    The front still lacks −weightsᵀ pivot_rows for the pivots that are waiting in their block.
    """
    weights = np.zeros(pivot_rows.shape)
    first, width, done = full.pattern.eliminated, len(front), 0
    rows_from, cancelled = len(columns) - len(inverse), np.zeros(width)
    for t in range(len(plan.unknown)):
        pattern, mirror, place, schur = lean if lean.place[t // WIDTH] >= 0 else full
        g, lane = place[t // WIDTH], t % WIDTH
        for node in range(plan.unknown.shape[1]):
            u = plan.unknown[t, node]
            if u < 0:
                continue
            j, start = plan.slot[u], pattern.starts[first + node]
            front[j, j] += schur[g, start, lane]
            for r in range(start + 1, pattern.starts[first + node + 1]):
                other = plan.unknown[t, pattern.rows[r] - first]
                if other < 0:
                    continue
                i = plan.slot[other]
                if mirror or i == j:
                    front[i, j] += schur[g, r, lane]
                    front[j, i] += schur[g, mirror + r, lane]
                else:
                    front[max(i, j), min(i, j)] += schur[g, r, lane]
            if not plan.complete[t, node]:
                continue

            column, across = row(columns, done), row(columns, rows_from + done)
            waiting = done % _BLOCK
            _take_line(front, j, mirror == 0, weights, pivot_rows, waiting, across)
            if mirror:
                _take_line(front.T, j, False, pivot_rows, weights, waiting, column)
            scale = 1.0 / (across[j] + sign[u] * (diagonal[u] + ROUNDING * cancelled[j]))
            inverse[done], column[j], across[j], cancelled[j] = scale, 0.0, 0.0, 0.0
            for i in range(width):
                weights[waiting, i], pivot_rows[waiting, i] = column[i] * scale, across[i]
                cancelled[i] += abs(weights[waiting, i] * across[i])
            for earlier in range(waiting):  # The slot is now free for another unknown.
                weights[earlier, j] = pivot_rows[earlier, j] = 0.0
            if waiting == _BLOCK - 1:
                _update(front_in_lanes, mirror == 0, weights, pivot_rows_in_lanes)
            done += 1


@kernel
def _substitute(
    plan: _Plan, columns: Floats, inverse: Floats, x: Floats, in_lanes: Floats, scratch: Floats
) -> None:
    rows_from, vectors = len(columns) - len(inverse), columns.shape[1]
    owed, known = row(in_lanes, 0), row(in_lanes, 1)
    for done in range(len(inverse)):
        u = plan.order[done]
        x[u] += scratch[0, plan.slot[u]]
        scratch[0, plan.slot[u]] = 0.0
        column, weight = row(columns, done), x[u] * inverse[done]
        for v in range(vectors):
            owed[v] -= weight * column[v]
    for done in range(len(inverse) - 1, -1, -1):
        u, across, total = plan.order[done], row(columns, rows_from + done), zero(known)
        for v in range(vectors):
            total += across[v] * known[v]
        known[vectors] = total
        for lane in range(WIDTH):
            x[u] -= scratch[1, vectors * WIDTH + lane]
        x[u] *= inverse[done]
        scratch[1, plan.slot[u]] = x[u]

"""Factor a band in time by the frontal method (Irons 1970).

The matrix is the sum of each period's Schur complement on its kept nodes. Going through the
periods, each column is added to a small dense *front*, and an unknown is eliminated as soon as no
later column holds it. Its slot in the front is then free for another. So the front holds about one
period's kept variables, and those that span the horizon. The work is unknowns × width².
"""

from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, Ints
from gridnash._compiled import kernel
from gridnash.solvers.lanes import WIDTH, aligned, row, zero
from gridnash.solvers.method import GaveUp
from gridnash.solvers.sparse.factors import ROUNDING, Factors
from gridnash.solvers.sparse.pattern import Pattern

# An entry that dies away along the horizon is dropped, since arithmetic is slow once it underflows.
_NEGLIGIBLE = 1e-100
# In the factors. These take 16 GB.
_MOST_VALUES = 2e9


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
        front = aligned((self.width, vectors, WIDTH))
        arrays = front, _flat(front), self._columns, _flat(self._columns), self._inverse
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


@kernel
def _eliminate(
    plan: _Plan,
    lean: Factors,
    full: Factors,
    diagonal: Floats,
    sign: Floats,
    front_in_lanes: Floats,
    front: Floats,
    columns_in_lanes: Floats,
    columns: Floats,
    inverse: Floats,
) -> None:
    """Store each pivot's column, and after all those its row. A symmetric front is a triangle."""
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

            scale = 1.0 / (front[j, j] + sign[u] * (diagonal[u] + ROUNDING * cancelled[j]))
            inverse[done], front[j, j], cancelled[j] = scale, 0.0, 0.0
            column, across = row(columns, done), row(columns, rows_from + done)
            for i in range(width):
                across[i] = front[j, i] if abs(front[j, i]) > _NEGLIGIBLE else 0.0
                if mirror or i > j:
                    column[i] = front[i, j] if abs(front[i, j]) > _NEGLIGIBLE else 0.0
                front[i, j] = front[j, i] = 0.0
            pivot_row = row(columns_in_lanes, rows_from + done)
            for i in range(width):
                weight = column[i] * scale
                if weight != 0:
                    cancelled[i] += abs(weight * across[i])
                    entries = row(front_in_lanes, i)
                    for v in range(width // WIDTH if mirror else i // WIDTH + 1):
                        entries[v] -= weight * pivot_row[v]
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

"""Rewrite a mixed, bounded LCP as the dense standard one: w = M x + q ⟂ x ≥ 0."""

import numpy as np
import scipy.linalg

from gridnash._arrays import Floats, Ints, largest
from gridnash.mcp import LCP

_RANK_TOLERANCE = 1e-10


class StandardForm:
    """Each step keeps a monotone problem monotone, so Lemke's method still decides it.

    Free variables are solved for where their own equations fix them, and split in two where not.
    A variable with two bounds gains a multiplier for the upper one.
    """

    def __init__(self, lcp: LCP) -> None:
        matrix = lcp.M.toarray()
        has_lower, has_upper = np.isfinite(lcp.lower), np.isfinite(lcp.upper)
        free = ~has_lower & ~has_upper
        self._origin = np.where(has_lower, lcp.lower, np.where(has_upper, lcp.upper, 0.0))
        system = np.column_stack([matrix, lcp.conditions(self._origin)])

        self._solved = solved = _regular_block(matrix, np.flatnonzero(free))
        self._response = np.zeros((0, lcp.size + 1))
        if len(solved):
            self._response = -np.linalg.solve(matrix[np.ix_(solved, solved)], system[solved])
            system = system + matrix[:, solved] @ self._response
            for block in (system[:, :-1], system[:, -1]):
                block[abs(block) < 1e-13 * max(1.0, largest(block))] = 0.0

        rest = np.setdiff1d(np.arange(lcp.size), solved)
        split = rest[free[rest]]
        self._source = source = np.concatenate([rest, split])
        self._sign = sign = np.concatenate(
            [np.where(has_upper & ~has_lower, -1.0, 1.0)[rest], -np.ones(len(split))]
        )
        boxed = np.flatnonzero((has_lower & has_upper)[source])
        caps = len(source) + np.arange(len(boxed))
        self.M = np.zeros((len(source) + len(boxed),) * 2)
        self.M[: len(source), : len(source)] = sign[:, None] * system[np.ix_(source, source)] * sign
        self.M[boxed, caps], self.M[caps, boxed] = 1.0, -1.0
        self.q = np.concatenate([sign * system[source, -1], (lcp.upper - lcp.lower)[source[boxed]]])

    def restore(self, x: Floats) -> Floats:
        moved = np.zeros(len(self._origin))
        np.add.at(moved, self._source, self._sign * x[: len(self._source)])
        moved[self._solved] = self._response @ np.append(moved, 1.0)
        return self._origin + moved


def _regular_block(matrix: Floats, free: Ints) -> Ints:
    """A large subset of `free` whose principal submatrix is regular."""
    while len(free):
        triangle, order = scipy.linalg.qr(matrix[np.ix_(free, free)], mode="r", pivoting=True)
        rank = int((abs(triangle.diagonal()) > _RANK_TOLERANCE).sum())
        if rank == len(free):
            break
        free = free[order[:rank]]
    return free

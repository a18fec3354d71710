"""The quadratic programme whose KKT conditions a linear problem is, if there is one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order

from gridnash._arrays import Floats, Ints, Mask
from gridnash.mcp import LCP
from gridnash.solvers.quadratic import Quadratic
from gridnash.solvers.structure import parts


class Asymmetric(Exception):
    """Two variables act on each other's conditions in a way that no single objective explains."""

    def __init__(self, first: int, second: int) -> None:
        super().__init__(first, second)
        self.pair = first, second


@dataclass(frozen=True, eq=False)
class Programme(Quadratic):
    """Its objective has a constant too, the `offset`.

    x starts with the problem's `decisions`, and goes on with slacks. Each row belongs to one of
    its `multipliers`, whose value is that row's dual. Fixed variables are in neither.
    """

    offset: float
    decisions: Ints
    multipliers: Ints
    fixed: Floats

    @staticmethod
    def of(lcp: LCP, prices: Mask) -> "Programme":
        """`prices` marks some variables that are to be multipliers rather than decisions."""
        (moving,) = np.nonzero(lcp.lower < lcp.upper)
        fixed = np.where(lcp.lower < lcp.upper, 0.0, lcp.lower)
        matrix = sp.csr_array(lcp.M[moving][:, moving])
        matrix.eliminate_zeros()
        weight = _weights(matrix, prices[moving])
        signed = sp.csr_array(sp.diags_array(weight) @ matrix)
        uneven = sp.coo_array(abs(signed - signed.T) - 1e-10 * (abs(signed) + abs(signed.T)))
        if uneven.data.max(initial=0.0) > 0:
            worst = uneven.data.argmax()
            raise Asymmetric(int(moving[uneven.row[worst]]), int(moving[uneven.col[worst]]))

        own, q = weight > 0, abs(weight) * lcp.conditions(fixed)[moving]
        least, most, rows = lcp.lower[moving], lcp.upper[moving], -signed[~own]
        # A multiplier's bounds are the prices of slacks, and its own entries a quadratic penalty.
        eye, soft = sp.eye_array(int((~own).sum()), format="csc"), sp.csc_array(rows[:, ~own])
        below, above = np.isfinite(least[~own]), np.isfinite(most[~own])
        yields = np.diff(soft.indptr) > 0
        slacks, free = int(below.sum() + above.sum()), np.full(yields.sum(), np.inf)
        curvature = [signed[own][:, own], sp.csr_array((slacks, slacks)), soft[yields][:, yields]]
        return Programme(
            Q=sp.csr_array(sp.block_diag(curvature, format="csr")),
            c=np.concatenate([q[own], -least[~own][below], most[~own][above], np.zeros(len(free))]),
            offset=float(fixed @ (lcp.q + lcp.M.diagonal() * fixed / 2)),
            A=sp.hstack(
                [rows[:, own], -eye[:, below], eye[:, above], soft[:, yields]], format="csr"
            ),
            b=-q[~own],
            lower=np.concatenate([least[own], np.zeros(slacks), -free]),
            upper=np.concatenate([most[own], np.full(slacks, np.inf), free]),
            decisions=moving[own],
            multipliers=moving[~own],
            fixed=fixed,
        )

    def point(self, x: Floats, duals: Floats) -> Floats:
        """A solution of the programme, as one of the problem."""
        z = self.fixed.copy()
        z[self.decisions], z[self.multipliers] = x[: len(self.decisions)], duals
        return z


def _weights(matrix: sp.csr_array, prices: Mask) -> Floats:
    """Row factors that make a spanning tree's entries symmetric: above 0 for a decision."""
    size = matrix.shape[0]
    pairs = sp.csr_array(abs(matrix.multiply(matrix.T)))
    order = np.argsort(~prices, kind="stable")
    roots = order[np.unique(parts(pairs)[order], return_index=True)[1]]
    top = sp.csr_array((np.ones(len(roots)), (0 * roots, roots)), shape=(1, size))
    graph: Any = sp.block_array([[pairs, None], [top, sp.csr_array((1, 1))]], format="csr")
    visited, parent = breadth_first_order(graph, size)
    children = visited[1:][parent[visited[1:]] < size]
    weight = np.where(prices, -1.0, 1.0).tolist()
    if len(children):
        above = parent[children]
        ratios = matrix[above, children] / matrix[children, above]
        for child, source, factor in zip(
            children.tolist(), above.tolist(), ratios.tolist(), strict=True
        ):
            weight[child] = weight[source] * factor
    return np.array(weight)

"""Sort the variables by the part that they play, from the pattern of the matrix alone.

1. Join two variables where either is in the other's condition.
2. Find the separable decisions, no two of which are joined. Their block D is diagonal.
3. Split them into eliminated and retained ones, and find the local prices.
4. Leave all others in the Schur block, which is dense and may have any form.
"""

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, Ints, Mask, ever
from gridnash.mcp import LCP
from gridnash.solvers.method import GaveUp
from gridnash.solvers.structure import mirrored

# Fewer local prices than this cost less in the Schur block than their elimination does. With a
# higher limit, they would make that block large.
_FEWEST_LOCAL = 30
# The Schur block's work grows with the cube of its variables. Beyond this many times the entries of
# the matrix, the sparse algebra is faster.
_MOST_WORK = 1000


class Layout:
    """Each attribute lists variables from outside the network block.

    A *separable* decision meets other variables only through multipliers. It is `eliminated` if it
    responds smoothly to them, like demand, so that guessing which of its bounds bind is enough.
    Otherwise it is `retained` in the master problem, like a plant. A `local` price belongs to one
    demand curve and is eliminated with it. All else that is not constant is in the Schur block,
    `schur`.
    """

    def __init__(self, lcp: LCP, diagonal: Floats) -> None:
        assert lcp.network is not None
        is_state, is_price = (_marked(block, lcp.size) for block in lcp.network)
        pinned = lcp.lower == lcp.upper
        graph = _Graph(lcp.M, ~pinned.all(axis=0) | is_state)
        bounded = ever(np.isfinite(lcp.lower) | np.isfinite(lcp.upper))
        curved = ever(diagonal != 0)
        in_network = is_state | is_price
        inert = (graph.degree == 0) & ~curved & ~bounded
        live = graph.nodes & ~in_network & ~inert
        at_prices, at_states = graph.count(is_price), graph.count(is_state)
        if (
            (in_network & curved).any()
            or (is_price & (bounded | (at_prices > 0))).any()
            or (is_state & ((at_states > 0) | graph.askew)).any()
        ):
            raise GaveUp("a player's conditions reach into the network's own")

        separable = live & (bounded | (at_prices > 0))
        separable &= (at_prices < 2) & (at_states == 0) & ~graph.askew & (diagonal >= 0).all(axis=0)
        separable &= ~graph.busier_end(separable)
        local = live & ~separable & ~bounded & (graph.count(~separable) == 0)
        own_curve = separable & curved & (graph.degree == 1)
        local &= (graph.count(own_curve) > 0) | (graph.count(bounded) == 0)
        if local.sum() >= _FEWEST_LOCAL:
            local &= ~graph.sees_several(is_price) & (graph.count(graph.count(local) > 1) == 0)
        if local.sum() < _FEWEST_LOCAL:
            local[:] = False
        open_ended = ever(np.isinf(lcp.lower) | np.isinf(lcp.upper))
        smooth = open_ended & ((diagonal > 0) | pinned).all(axis=0)
        eliminated = separable & (smooth | (graph.count(local) > 0))

        self.eliminated = np.flatnonzero(eliminated)
        self.retained = np.flatnonzero(separable & ~eliminated)
        self.local = np.flatnonzero(local)
        self.schur = np.flatnonzero(live & ~separable & ~local)
        self.schur_is_decision = at_prices[self.schur] > 0
        self.schur_meets_states = np.flatnonzero(at_states[self.schur])
        if len(self.schur) ** 3 > _MOST_WORK * lcp.M.nnz:
            raise GaveUp(f"{len(self.schur):,} variables would stay in its dense problem")


def _marked(variables: Ints, size: int) -> Mask:
    marks = np.zeros(size, dtype=bool)
    marks[variables] = True
    return marks


class _Graph:
    """The variables that can move, joined where either is in the other's condition."""

    def __init__(self, matrix: sp.csr_array, nodes: Mask) -> None:
        self.nodes = nodes
        rows, columns, values, mirrors = mirrored(matrix)
        joins = nodes[rows] & nodes[columns]
        self._rows, self._columns = rows, columns
        starts = np.append(0, np.cumsum(np.bincount(rows, minlength=len(nodes))))
        self._links = sp.csr_array((joins.astype(float), columns, starts), matrix.shape)
        self.degree = self.count(nodes)
        # In the conditions of a QP, each entry off the diagonal is minus its mirror image.
        self.askew = _marked(rows[joins & (values != -mirrors)], len(nodes))

    def count(self, kind: Mask) -> Floats:
        """How many neighbours of this kind each variable has."""
        counts: Floats = self._links @ kind.astype(float)
        return counts

    def busier_end(self, kind: Mask) -> Mask:
        """Of each two neighbours of this kind, the one with more neighbours."""
        if not self.count(kind)[kind].any():
            return np.zeros(len(kind), dtype=bool)
        rank = self.degree * len(kind) + np.arange(len(kind))
        rows, columns = self._rows, self._columns
        return _marked(rows[kind[rows] & kind[columns] & (rank[rows] > rank[columns])], len(kind))

    def sees_several(self, kind: Mask) -> Mask:
        """The variables whose neighbours' neighbours of this kind are not all the same one."""
        tags = np.random.default_rng(0).integers(1, 2**20, len(kind)) * kind * 1.0
        count, first, second = (
            self._links @ (self._links @ v) for v in (kind * 1.0, tags, tags**2)
        )
        several: Mask = abs(count * second - first**2) > 1e-13 * first**2
        return several

"""The order of elimination of a sparse matrix, and the pattern of its factors.

Pivots are chosen once, from the pattern alone, so that all periods share them. A monotone matrix
with a shifted diagonal needs no other pivoting. But a network's states and prices have next to
nothing on the diagonal, so each state is paired with its price in a 2 × 2 pivot.

The last nodes may be *kept*. They are not eliminated, and their columns hold the Schur complement.
"""

from typing import NamedTuple

import numpy as np
import qdldl
import scipy.sparse as sp

from gridnash._arrays import Indices, Ints, Mask
from gridnash._compiled import kernel

# A pair with more entries would join too many nodes if it were eliminated first.
FEW_ENTRIES = 16


class Pattern(NamedTuple):
    """Column j has its entries from `starts[j]`: the diagonal, and then the `rows` below it.

    `role` is 1 and 2 for the first and second column of a pair, which have the same rows below it.
    The pivots that update column j are listed from `first_source[j]`: each by its last column,
    `source`, and by the `place` of row j in that.
    """

    starts: Indices
    rows: Indices
    role: Indices
    first_source: Indices
    source: Indices
    place: Indices
    eliminated: int

    @property
    def work(self) -> float:
        """The multiplications in one symmetric factorisation."""
        return float((np.diff(self.starts[: self.eliminated + 1]) ** 2.0).sum() / 2)


def ordered(rows: Ints, columns: Ints, pairs: tuple[Ints, Ints], bare: Mask) -> tuple[Ints, Ints]:
    """The order of the nodes, with each pair together, and each one's role.

    A `bare` node has neither bounds nor a diagonal. Pivots are regular in this order:

    1. Pairs that share an entry and meet little else, such as a line's flow and its voltage law.
       Eliminating them gives the other pairs, an angle and a price, their entry.
    2. The rest, by approximate minimum degree.
    3. Bare nodes that meet a pair without being in one, such as a hub's price.
    """
    role, leads = np.zeros(len(bare), dtype=np.intp), np.ones(len(bare), dtype=bool)
    role[pairs[0]], role[pairs[1]], leads[pairs[1]] = 1, 2, False
    pivot, count = np.cumsum(leads) - 1, int(leads.sum())
    pivot[pairs[1]] = pivot[pairs[0]]
    start, end = pivot[rows], pivot[columns]
    stage = np.ones(count, dtype=np.intp)
    stage[start[(start == end) & (rows != columns)]] = 0
    stage[np.bincount(start, minlength=count) > FEW_ENTRIES] = 1
    stage[start[(bare & (role == 0))[rows] & (role[columns] > 0)]] = 2

    rank = ranked(start, end, stage)
    order = sorted_by(2 * rank[pivot] + (role == 2), 2 * count)[1]
    return order, role[order]


def ranked(start: Ints, end: Ints, stage: Ints) -> Ints:
    """Each pivot's place: by its stage, 0, 1 or 2, and within stage 1 by minimum degree."""
    count = len(stage)
    rank = np.where(stage == 0, 0, count + 1)
    if (middle := stage == 1).any():
        rank[middle] = 1 + _minimum_degree(start, end, stage)
    rank[sorted_by(rank, count + 2)[1]] = np.arange(count)
    return rank


def _minimum_degree(start: Ints, end: Ints, stage: Ints) -> Ints:
    """The rank of each pivot of stage 1, in the graph that stage 0 leaves."""
    number, size = np.cumsum(stage == 1) - 1, int((stage == 1).sum())
    reaches = stage[end] == 1
    direct, through = reaches & (stage[start] == 1), reaches & (stage[start] == 0)
    where = start[through], number[end[through]]
    meets = sp.csr_array((np.ones(len(where[0])), where), shape=(len(stage), size))
    joined, own = sp.coo_array(meets.T @ meets), np.arange(size)
    ends = (
        np.concatenate([number[side[direct]], others, own])
        for side, others in ((start, joined.row), (end, joined.col))
    )
    one, other = ends
    # QDLDL gives its order only with factors, so it gets a matrix that is easy to factor.
    where = np.minimum(one, other), np.maximum(one, other)
    graph = sp.csc_matrix((1.0 * (one == other), where), shape=(size, size))
    rank = np.empty(size, dtype=np.intp)
    rank[qdldl.Solver(graph, upper=True).factors()[2]] = own
    return rank


def pattern_of(size: int, rows: Ints, columns: Ints, role: Ints) -> Pattern:
    """For entries between ordered nodes. Those beyond the ones that have a `role` are kept."""
    eliminated, role = len(role), np.append(role, np.zeros(size - len(role), dtype=np.intp))
    later, earlier = np.maximum(rows, columns), np.minimum(rows, columns)
    # A pair has the neighbours of both its nodes, and stands as its last node in a row's list.
    keys = later - (role[later] == 2)
    first, order = sorted_by(keys, size)
    neighbours = (earlier + (role[earlier] == 1))[order]
    lengths, first_source = 1 + (role == 1), np.zeros(size + 1, dtype=np.intp)
    none = np.zeros(0, dtype=np.uint32)
    _trace(first, neighbours, role, eliminated, lengths, first_source, none, none, none)

    starts = np.append(0, np.cumsum(lengths))
    below: Indices = np.empty(starts[-1], dtype=np.uint32)
    below[starts[:-1]] = np.arange(size)
    below[starts[:-1][role == 1] + 1] = np.flatnonzero(role == 2)
    source, place = np.empty((2, first_source[-1]), dtype=np.uint32)
    ends = starts[:-1] + 1 + (role == 1)
    _trace(first, neighbours, role, eliminated, ends, first_source, below, source, place)
    if eliminated < size:
        starts, below = _with_schur_complement(starts, below, eliminated, later, earlier)
    # Unsigned indices spare the kernels a test for negative ones.
    columns_from, roles, sources_from = (a.astype(np.uint32) for a in (starts, role, first_source))
    return Pattern(columns_from, below, roles, sources_from, source, place, eliminated)


def _with_schur_complement(
    starts: Ints, below: Indices, eliminated: int, later: Ints, earlier: Ints
) -> tuple[Ints, Indices]:
    """Two kept nodes share an entry if they had one, or if one column holds them both."""
    size, end = len(starts) - 1, starts[eliminated]
    columns = sp.csr_array(
        (np.ones(end), below[:end], starts[: eliminated + 1]), (eliminated, size)
    )
    # The columns that hold nothing but kept nodes, below their pivot, contain all the others'.
    second = below[np.minimum(starts[:eliminated] + 1, len(below) - 1)]
    roots = columns[second >= eliminated][:, eliminated:]
    among, kept = earlier >= eliminated, size - eliminated
    where = later[among] - eliminated, earlier[among] - eliminated
    own = sp.csr_array((np.ones(among.sum()), where), (kept, kept)) + sp.eye_array(kept)
    schur = sp.tril(roots.T @ roots + own, format="csc")
    schur.sort_indices()
    rows = np.append(below[:end], schur.indices + eliminated).astype(np.uint32)
    return np.append(starts[:eliminated], end + schur.indptr).astype(np.intp), rows


def sorted_by(keys: Ints, size: int) -> tuple[Ints, Ints]:
    """Where each key's entries start, and the stable order that puts them there."""
    starts = np.append(0, np.cumsum(np.bincount(keys, minlength=size)))
    order = np.empty(len(keys), dtype=np.intp)
    _deal(keys.astype(np.intp, copy=False), starts[:-1].copy(), order)
    return starts, order


@kernel
def _deal(keys: Ints, ends: Ints, order: Ints) -> None:
    for entry in range(len(keys)):
        order[ends[keys[entry]]] = entry
        ends[keys[entry]] += 1


@kernel
def _trace(
    first: Ints,
    neighbours: Ints,
    role: Ints,
    eliminated: int,
    ends: Ints,
    first_source: Ints,
    rows: Indices,
    source: Indices,
    place: Indices,
) -> None:
    """Row i of the factor is on the paths from i's earlier neighbours up the elimination tree.

    See Davis, *Direct Methods for Sparse Linear Systems* (2006), chapter 4. With no room for
    `rows`, this only counts them.
    """
    parent, seen, count = np.full(len(role), -1), np.full(len(role), -1), 0
    for i in range(len(role)):
        head = i - (role[i] == 2)
        for entry in range(first[head], first[head + 1]):
            j = neighbours[entry]
            while j < min(head, eliminated) and seen[j] != i:
                seen[j] = i
                if len(rows):
                    source[count], place[count] = j, ends[j]
                    rows[ends[j]] = i
                    if role[j] == 2:
                        rows[ends[j - 1]] = i
                count += 1
                ends[j] += 1
                if role[j] == 2:
                    ends[j - 1] += 1
                if parent[j] < 0:
                    parent[j] = i + (role[i] == 1)
                j = parent[j]
        first_source[i + 1] = count

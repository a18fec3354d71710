"""Graph algorithms on arrays of line ends."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.sparse.linalg import spsolve

from gridnash._arrays import Floats, Ints


def incidence(start: Ints, end: Ints, buses: int) -> sp.csr_array:
    """A row for each line, with +1 where it starts and -1 where it ends."""
    entries = (np.tile([1.0, -1.0], len(start)), np.column_stack([start, end]).ravel())
    return sp.csr_array((*entries, 2 * np.arange(len(start) + 1)), shape=(len(start), buses))


def diagonal(values: Floats) -> sp.csr_array:
    """A sparse diagonal matrix that stores no zeros."""
    (kept,) = np.nonzero(values)
    starts = np.append(0, np.cumsum(values != 0))
    return sp.csr_array((values[kept], kept, starts), shape=(len(values), len(values)))


def components(start: Ints, end: Ints, buses: int) -> Ints:
    """Number each bus by its connected part, in the order of the parts' first buses."""
    if not len(start):
        return np.arange(buses)
    graph = sp.csr_array((np.ones(len(start)), (start, end)), shape=(buses, buses))
    labels: Ints = connected_components(graph, directed=False)[1].astype(int)
    return labels


def first_members(group: Ints) -> Ints:
    """The position at which each group first occurs, in the order of the groups."""
    return np.unique(group, return_index=True)[1]


def loops(start: Ints, end: Ints, buses: int) -> tuple[Ints, sp.csr_array]:
    """The lines outside a spanning forest, and for each the loop it closes, as ±1 by line."""
    low, high = np.minimum(start, end), np.maximum(start, end)
    single = first_members(low * buses + high)
    graph = sp.csr_matrix((single + 1.0, (low[single], high[single])), shape=(buses, buses))
    tree = minimum_spanning_tree(graph).data.astype(int) - 1
    closing = np.setdiff1d(np.arange(len(start)), tree)
    if not len(closing):
        return closing, sp.csr_array((0, len(start)))
    below_roots = np.setdiff1d(np.arange(buses), first_members(components(start, end, buses)))
    ends = incidence(start, end, buses)[:, below_roots]
    solved = spsolve(sp.csc_array(ends[tree].T), sp.csc_array(ends[closing].T))
    paths = sp.csr_array(solved.reshape((len(tree), len(closing))).T)
    lines = sp.eye_array(len(start), format="csr")
    return closing, sp.csr_array(lines[closing] - paths @ lines[tree])

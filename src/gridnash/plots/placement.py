"""Where to draw buses that have no coordinates."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, shortest_path

from gridnash._arrays import Floats, Ints

_PIVOTS, _LARGEST_EXACT, _SWEEPS = 60, 400, 150


def places(size: int, start: Ints, end: Ints) -> Floats:
    """Distances on the page follow those in the grid. Islands stand in rows, the largest first."""
    graph = sp.csr_array((np.ones(len(start)), (start, end)), shape=(size, size))
    graph = sp.csr_array(graph + graph.T).sign()
    _, island = connected_components(graph)
    order, sizes = np.argsort(island, kind="stable"), np.bincount(island)
    members = sorted(np.split(order, np.cumsum(sizes)[:-1]), key=len, reverse=True)
    shapes = [_shape(graph[own][:, own]) if len(own) > 1 else np.zeros((1, 2)) for own in members]
    gap = max(1.0, 0.03 * shapes[0].max())
    width = max(shapes[0][:, 0].max(), np.sqrt(2 * sum(np.prod(s.max(0) + gap) for s in shapes)))
    whole, left, top, tallest = np.zeros((size, 2)), 0.0, 0.0, 0.0
    for own, shape in zip(members, shapes, strict=True):
        if left and left + shape[:, 0].max() > width:
            left, top, tallest = 0.0, top + tallest + gap, 0.0
        whole[own] = (shape + np.array([left, top])) * [1, -1]
        left, tallest = left + shape[:, 0].max() + gap, max(tallest, shape[:, 1].max())
    return whole


def _shape(graph: sp.csr_array) -> Floats:
    """Pivot scaling (Brandes and Pich 2006), and then stress majorisation."""
    size, pivots = graph.shape[0], [0]
    rows = [shortest_path(graph, indices=0)]
    while len(pivots) < (size if size <= _LARGEST_EXACT else _PIVOTS):
        pivots.append(int(np.min(rows, axis=0).argmax()))
        rows.append(shortest_path(graph, indices=pivots[-1]))
    hops = np.array(rows).T
    squares = hops**2 - (hops**2).mean(axis=0)
    directions, lengths, _ = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), False)
    xy = directions[:, :2] * lengths[:2]
    xy *= hops.max() / np.ptp(xy[:, 0])
    xy += np.random.default_rng(0).normal(0, 0.05, xy.shape)

    (bus, pivot), edges = hops.nonzero(), graph.tocoo()
    here, there = np.append(bus, edges.row), np.append(np.array(pivots)[pivot], edges.col)
    wanted = np.append(hops[bus, pivot], np.ones(edges.nnz))
    # A pivot stands for the buses around it.
    weight = np.append(np.sqrt(size / len(pivots)) / hops[bus, pivot] ** 2, np.ones(edges.nnz))
    point, total = xy[:, 0] + 1j * xy[:, 1], np.bincount(here, weight)
    # A large grid gets fewer sweeps, so that its time stays bounded.
    sweeps = _SWEEPS if size <= _LARGEST_EXACT else _SWEEPS * _LARGEST_EXACT * 5 // (size + 2000)
    for _ in range(sweeps):
        apart = point[here] - point[there]
        pulls = weight * (point[there] + wanted * apart / np.maximum(abs(apart), 1e-9))
        target = (np.bincount(here, pulls.real) + 1j * np.bincount(here, pulls.imag)) / total
        point += 0.8 * (target - point)
    point -= point.mean()
    point *= np.exp(-0.5j * np.angle((point**2).sum()))  # The long side lies across the page.
    return np.column_stack([point.real - point.real.min(), point.imag - point.imag.min()])

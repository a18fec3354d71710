"""Solve a few periods from nothing, and start the rest from the most similar of those.

1. Project the data that change with the period onto a few random directions.
2. Solve a sparse sample of the periods by interior-point steps.
3. Solve ever denser samples, each period from the active set of its nearest solved neighbour.
"""

from collections.abc import Iterator

import numpy as np

from gridnash._arrays import Floats, Ints, Mask, rows_of
from gridnash.mcp import LCP
from gridnash.solvers.method import GaveUp
from gridnash.solvers.reduced.search import Certify, Search
from gridnash.solvers.reduced.space import Iterate, Space, diagonal_of

# Every 64th period, then every 8th, then all. A denser first sample has more cold starts, and a
# sparser one leaves the others further from their starts.
_STRIDES = (64, 8, 1)
# Numbers in a group's dense arrays. More take more memory, and fewer take more Python calls.
_LARGEST_STACK = 2**23
# Random directions. Fewer confuse unlike periods, and more slow the search for the nearest.
_FEATURES = 16


def reduced(lcp: LCP, asked: Mask, certify: Certify) -> None:
    """Hand `certify` a point for each period of the batch that it can solve."""
    if lcp.network is None:
        raise GaveUp("the problem has no network block")
    diagonal = diagonal_of(lcp)
    count = len(lcp.q)
    space = Space(lcp, diagonal)
    sides = -(lcp.lower == lcp.upper).astype(np.int8)
    multipliers = np.zeros((count, len(space.layout.states)), order="F")
    whole = Iterate(lcp, diagonal, np.clip(0.0, lcp.lower, lcp.upper), sides, multipliers)
    if count == 1:
        list(Search(space, whole, np.arange(1), warm=False).solutions(asked, certify))
        return
    features = _features(whole)
    solved = np.zeros(count, dtype=bool)
    for stride, group in _groups(space, count):
        point = whole.periods(group)
        if warm := bool(solved.any()):
            _start_from(point, whole, _nearest(features, group, np.flatnonzero(solved)))
        for rows, found in Search(space, point, group, warm).solutions(asked, certify):
            if stride > 1:
                solved[rows] = True
                whole.z[rows] = found.z
                whole.sides[rows] = found.sides
                whole.multipliers[rows] = found.multipliers


def _groups(space: Space, count: int) -> Iterator[tuple[int, Ints]]:
    """Ever denser samples of the periods, in groups whose dense problems fit in memory."""
    width = len(space.layout.schur) + 50
    each = width * max(width, len(space.eliminated.cells), len(space.retained.cells))
    waiting = np.ones(count, dtype=bool)
    for stride in _STRIDES:
        periods = np.flatnonzero((np.arange(count) % stride == 0) & waiting)
        waiting[periods] = False
        if len(periods):
            groups = min(len(periods), 1 + len(periods) * each // _LARGEST_STACK)
            yield from ((stride, group) for group in np.array_split(periods, groups))


def _features(whole: Iterate) -> Floats:
    """A few random projections of the data that vary, which roughly keep distances."""
    random = np.random.default_rng(0)
    features = np.zeros((len(whole.z), _FEATURES))
    for data in (whole.lcp.q, whole.lcp.lower, whole.lcp.upper, whole.diagonal):
        varying = np.nan_to_num(data[:, (data != data[0]).any(axis=0)], posinf=0.0, neginf=0.0)
        relative = varying / np.maximum(abs(varying).max(axis=0), 1e-300)
        features += (relative - relative[0]) @ random.normal(size=(varying.shape[1], _FEATURES))
    return features


def _nearest(features: Floats, periods: Ints, solved: Ints) -> Ints:
    known = features[solved]
    distances = (known**2).sum(axis=1) - 2 * features[periods] @ known.T
    nearest: Ints = solved[distances.argmin(axis=1)]
    return nearest


def _start_from(point: Iterate, whole: Iterate, others: Ints) -> None:
    lower, upper = point.lcp.lower, point.lcp.upper
    point.z = rows_of(whole.z, others)
    point.multipliers = rows_of(whole.multipliers, others)
    np.clip(point.z, lower, upper, out=point.z)
    point.sides = sides = rows_of(whole.sides, others)
    sides *= ~(((sides < 0) & np.isinf(lower)) | ((sides > 0) & np.isinf(upper)))
    sides -= (lower == upper) & (sides == 0)

"""One firm shifts its bids, the market clears again, and the firm's gain is followed exactly.

The firm bids its marginal cost plus μ + t w. As t grows, quantities and prices move along straight
lines until an offer reaches or leaves a bound (Katzenelson 1965). Between those points the firm's
profit is quadratic in t, so its best point on the whole path is found in closed form.

With conduct κ the firm counts that share of what the change in prices does to its position:

    d gain = (p − marginal cost) dq + κ q dp
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, Mask
from gridnash.withholding.market import Market, Point
from gridnash.withholding.pivots import NOISE, Bids, Corners, Paths, Programme, walk_paths

# Paths times offers, after which the limits that were found to matter are added for the rest.
_BATCH = 200_000
# Limits that come this near to being overloaded would be next.
_NEARLY = 0.02


class Followed(NamedTuple):
    """The `best` point of each path with its `gain`, and its `end` with the `last` gain.

    A path is `whole` unless it ran out of steps.
    """

    best: Point
    gain: Floats
    end: Point
    last: Floats
    whole: Mask


def follow(market: Market, start: Point, bids: Bids, closely: bool) -> Followed:
    """A path is followed again with any limit that it overloads, which the market then monitors.

    That is checked at its best point and its end, or if `closely` at every corner.
    """
    count = len(bids.firm)
    best, end = (Point(start.period, start.x.copy(), start.y.copy()) for _ in range(2))
    gain = np.zeros(count)
    last = np.zeros(count)
    whole = np.zeros(count, dtype=bool)
    pending, size = np.arange(count), max(_BATCH // max(len(market.port), 1), 1)
    while len(pending):
        rows, pending = pending[:size], pending[size:]
        found, corners = _walked(market, market.padded(start.rows(rows)), bids.rows(rows), closely)
        best, end = market.padded(best), market.padded(end)
        best.x[rows], best.y[rows], end.x[rows], end.y[rows] = (
            found.best_x, found.best_y, found.x, found.y
        )  # fmt: skip
        gain[rows], last[rows], whole[rows] = found.gain, found.last, found.whole
        if not market.monitors_all:
            gains = np.flatnonzero(found.gain > 0)
            path = np.concatenate([np.arange(len(rows)), gains, corners.row])
            x = np.vstack([found.x, found.best_x[gains], corners.x])
            overloading = market.monitor_overloaded(found.period[path], x, _NEARLY)
            pending = np.append(pending, rows[np.unique(path[overloading])])
    return Followed(market.padded(best), gain, market.padded(end), last, whole)


def rooms(market: Market, point: Point) -> tuple[Floats, Floats]:
    """How far each of the firms' offers can fall, and rise."""
    x, own = point.x[:, market.owned], np.ix_(point.period, market.owned)
    down, up = x - market.lower[own], market.upper[own] - x
    noise = NOISE * np.minimum(down + up, 1.0) + 1e-12
    return np.where(down > noise, down, 0.0), np.where(up > noise, up, 0.0)


def _walked(market: Market, start: Point, bids: Bids, closely: bool) -> tuple[Paths, Corners]:
    count, programme = len(bids.firm), _programme(market)
    bids = Bids._make(map(np.ascontiguousarray, bids))
    room = 32 * count if closely else 0
    while True:
        x, y = np.array(start.x, order="C"), np.array(start.y, order="C")
        gain = np.zeros(count)
        last = np.zeros(count)
        whole = np.zeros(count, dtype=bool)
        paths = Paths(start.period, x, y, x.copy(), y.copy(), gain, last, whole)
        corners = Corners(np.empty((room, x.shape[1])), np.empty(room, int), np.zeros(1, int))
        first = 0
        while first < count:  # A kernel can change to its compiled form only between calls.
            rows = np.arange(first, first := min(4 * first + 1, count))
            walk_paths(market.columns, programme, bids, paths, corners, rows)
        if (passed := corners.passed.item()) <= room:
            return paths, Corners(corners.x[:passed], corners.row[:passed], corners.passed)
        room = passed


def _programme(market: Market) -> Programme:
    return Programme(
        market.port,
        market.site,
        market.firms.firm,
        market.site_port,
        market.islands,
        market.cost,
        market.slope,
        market.lower,
        market.upper,
        market.position,
        market.reach,
        market.load_by_row,
        *market.shared_response,
    )

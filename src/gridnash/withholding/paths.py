"""One firm shifts its bids, the market clears again, and the firm's gain is followed exactly.

The firm bids its marginal cost plus μ + t w. As t grows, quantities and prices move along straight
lines until an offer reaches or leaves a bound (Katzenelson 1965). Between those points the firm's
profit is quadratic in t, so its best point on the whole path is found in closed form.

With conduct κ the firm counts that share of what the change in prices does to its position:

    d gain = (p − marginal cost) dq + κ q dp
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, Ints, Mask
from gridnash.withholding.linear import regular, solved
from gridnash.withholding.market import FLATTEST, Market, Point

# Distances, and rates of change, below this are rounding.
NOISE = 1e-7
# An output that moves slower than this stands still. Beside a flat offer, rounding alone moves it
# by more than the noise, and a price without a bound would pass for a peak.
_STILL = 1e-4
# From this many rows on, it pays to leave the limits that are slack out of the linear system.
_MANY_ROWS = 40


class Bids(NamedTuple):
    """For each row of a batch: the `firm`, which of its offers `move`, their `markups` at the
    start, the `direction` w, and the `length` of the path in t. It is given up once the firm
    has lost more than `patience`."""

    firm: Ints
    conduct: Floats
    move: Mask
    markups: Floats
    direction: Floats
    length: Floats
    patience: Floats

    def rows(self, chosen: Ints) -> Bids:
        return Bids._make(part[chosen] for part in self)


class Followed(NamedTuple):
    """The `best` point of each path with its `gain`, and its `end` with the `last` gain.

    A path is `whole` unless it ran out of steps.
    """

    best: Point
    gain: Floats
    end: Point
    last: Floats
    whole: Mask

    @staticmethod
    def stacked(parts: list[Followed]) -> Followed:
        best, gain, end, last, whole = zip(*parts, strict=True)
        gains, lasts, wholes = map(np.concatenate, (gain, last, whole))
        return Followed(Point.stacked(list(best)), gains, Point.stacked(list(end)), lasts, wholes)


@dataclass
class _Walk:
    """The rows that are still going. `excess` is each offer's bid less its price."""

    row: Ints
    x: Floats
    y: Floats
    down: Floats
    up: Floats
    excess: Floats
    free: Mask
    moves: Mask
    own: Mask
    margin: Floats
    slope: Floats
    gives: Floats
    direction: Floats
    position: Floats
    conduct: Floats
    left: Floats
    gain: Floats
    response: Floats

    def keep(self, rows: Mask) -> _Walk:
        return _Walk(*(getattr(self, field.name)[rows] for field in fields(self)))


def follow(
    market: Market, start: Point, bids: Bids, passing: Callable[[Point, Ints], None] | None = None
) -> Followed:
    """`passing` is told of each corner of the paths, with the rows that reach it."""
    most_steps = 50 + 6 * len(market.port)
    count, walk = len(bids.firm), _started(market, start, bids)
    best, end = (Point(start.period, start.x.copy(), start.y.copy()) for _ in range(2))
    found = Followed(best, np.zeros(count), end, np.zeros(count), np.zeros(count, bool))
    open_ended = bids.length >= market.reach[start.period]
    # Rounding can make a path circle at one corner, where it should only try each tie once or so.
    stalled, longest_stall = np.zeros(count, dtype=int), 60 + 2 * len(market.P)
    for step in range(most_steps):
        dx, dy, dp = _rates(market, walk)
        change = dp[:, market.port]
        d_excess = np.where(walk.free | ~walk.moves, 0.0, walk.direction - change)
        t, offer = _next_bound(walk, dx, d_excess)

        own = dx * walk.own
        rate = walk.conduct * (dp * walk.position).sum(axis=1) + (walk.margin * own).sum(axis=1)
        bend = (((1 + walk.conduct[:, None]) * change - walk.slope * own) * own).sum(axis=1)
        peak = np.where(bend < 0, np.clip(rate / np.where(bend < 0, -bend, 1.0), 0.0, t), t)
        gain = walk.gain + (rate + bend * peak / 2) * peak
        # Only prices move on, without end. That counts if a fixed load must pay them, and not if
        # it is only that the grid could no longer carry the rivals' outputs.
        endless = (t >= walk.left) & open_ended[walk.row] & (abs(own).max(axis=1) < _STILL)
        if endless.any():
            load = market.fixed_load[start.period[walk.row]]
            pays = (dp[:, : load.shape[1]] * load).sum(axis=1) > NOISE
            gain = np.where(endless, np.where(pays & (rate > NOISE), np.inf, 0.0), gain)
            peak = np.where(endless, 0.0, peak)
        if (better := gain > found.gain[walk.row] * (1 + 1e-12)).any():
            rows, reach = walk.row[better], peak[better, None]
            best.x[rows], best.y[rows] = (
                walk.x[better] + reach * dx[better],
                walk.y[better] + reach * dy[better],
            )
            found.gain[rows] = gain[better]

        walk.gain += (rate + bend * t / 2) * t
        arrived, s = t >= walk.left, t[:, None]
        walk.left -= t
        walk.y += s * dy
        walk.x += (moved := s * dx)
        walk.down, walk.up = np.maximum(walk.down + moved, 0.0), np.maximum(walk.up - moved, 0.0)
        walk.excess += s * d_excess
        walk.margin += s * change - walk.slope * moved
        walk.position += market.by_port(s * own)
        _switch(market, walk, offer, dx)
        if passing:
            passing(Point(start.period[walk.row], walk.x.copy(), walk.y.copy()), walk.row)

        stalled[walk.row] = np.where(t > 1e-12, 0, stalled[walk.row] + 1)
        hopeless = (walk.gain < -bids.patience[walk.row]) | (stalled[walk.row] > longest_stall)
        if (stops := arrived | hopeless | (step == most_steps - 1)).any():
            rows = walk.row[stops]
            end.x[rows], end.y[rows] = walk.x[stops], walk.y[stops]
            found.last[rows], found.whole[rows] = walk.gain[stops], arrived[stops]
            if stops.all():
                break
            walk = walk.keep(~stops)
    return found


def rooms(market: Market, point: Point) -> tuple[Floats, Floats]:
    """How far each offer can fall, and rise."""
    down, up = point.x - market.lower[point.period], market.upper[point.period] - point.x
    noise = NOISE * np.minimum(down + up, 1.0) + 1e-12
    return np.where(down > noise, down, 0.0), np.where(up > noise, up, 0.0)


def _started(market: Market, start: Point, bids: Bids) -> _Walk:
    own, (down, up) = bids.move, rooms(market, start)
    margin = -market.reduced_costs(start)
    moves = (own | (market.firm < 0)) & (down + up > 0)
    excess = bids.markups * own - margin
    # Of a distance and a price that should not both be there, the smaller is rounding.
    excess = np.where(abs(excess) > NOISE, excess, 0.0)
    down = np.where(~own & (excess > down), 0.0, down)
    up = np.where(~own & (-excess > up), 0.0, up)
    excess = np.where(np.where(excess > 0, down, up) > 0, 0.0, excess)
    # A limit that is full without a price starts free, as it would if rounding had left it room.
    free = moves & (((down > 0) & (up > 0)) | ((excess == 0) & ~own))
    slope = market.slope[start.period]
    gives = 1 / np.maximum(slope, FLATTEST)
    position = np.zeros((len(own), market.P.shape[1]))
    rows, sites = np.nonzero(market.firms.firm == bids.firm[:, None])
    position[rows, market.site_port[sites]] = market.positions(start)[rows, sites]
    response = np.zeros(len(own))
    if not market.is_small:
        response = _responses(market, gives * free, start.period)
    return _Walk(
        np.arange(len(own)), start.x.copy(), start.y.copy(), down, up, excess, free, moves, own,
        margin, slope, gives, bids.direction * own, position, bids.conduct, bids.length.copy(),
        np.zeros(len(own)), response,
    )  # fmt: skip


def _responses(market: Market, gives: Floats, period: Ints) -> Floats:
    """Paths from one point differ in few offers, so they share most of the sum."""
    by_port = market.by_port(gives)
    _, group = np.unique(period, return_inverse=True)
    shared = np.array([by_port[group == g].min(axis=0) for g in range(group.max() + 1)])
    return market.response(shared)[group] + market.response(by_port - shared[group])


def _rates(market: Market, walk: _Walk) -> tuple[Floats, Floats, Floats]:
    """Of the offers, the multipliers and the prices, for a unit of t."""
    gives = walk.gives * walk.free
    matrix = market.response(market.by_port(gives)) if market.is_small else walk.response
    right = market.by_port(gives * walk.direction) @ market.P.T
    if (k := len(market.P)) < _MANY_ROWS or k == market.islands:
        dp = (dy := _solved(matrix, right)) @ market.P
        return gives * (dp[:, market.port] - walk.direction), dy, dp
    limits, flows = slice(market.islands, k), slice(market.islands - k, None)
    slack, dy = np.zeros(right.shape, dtype=bool), np.zeros(right.shape)
    slack[:, limits] = walk.free[:, flows]
    row = np.arange(len(right))[:, None]
    tight = np.argsort(slack, axis=1, kind="stable")[:, : (~slack).sum(axis=1).max()]
    dy[row, tight] = _solved(
        matrix[row[..., None], tight[..., None], tight[:, None]], right[row, tight]
    )
    slack[row, tight], dp = False, dy @ market.P
    dx = gives * (dp[:, market.port] - walk.direction)
    dx[:, flows] += (slack * (market.by_port(dx) @ market.P.T))[:, limits]
    return dx, dy, dp


def _solved(matrix: Floats, right: Floats) -> Floats:
    return solved(regular(matrix), right[..., None])[..., 0]


def _next_bound(walk: _Walk, dx: Floats, d_excess: Floats) -> tuple[Floats, Ints]:
    """The step to the next offer that reaches or leaves a bound. Ties go to the first (Murty)."""
    rate = np.where(walk.free, abs(dx), np.where(walk.down > 0, d_excess, -d_excess))
    noise = NOISE + walk.free * (1e-9 * abs(dx).max(axis=1, keepdims=True))
    distance = np.where(walk.free, np.where(dx > 0, walk.up, walk.down), abs(walk.excess))
    steps = np.full(rate.shape, np.inf)
    np.divide(distance, rate, out=steps, where=rate > noise)
    offer = steps.argmin(axis=1)
    return np.minimum(steps[np.arange(len(offer)), offer], walk.left), offer


def _switch(market: Market, walk: _Walk, offer: Ints, dx: Floats) -> None:
    rows = np.arange(len(offer))
    free, rising = walk.free[rows, offer], dx[rows, offer] > 0
    walk.up[rows, offer] *= ~(free & rising) | np.isinf(walk.up[rows, offer])
    walk.down[rows, offer] *= ~(free & ~rising) | np.isinf(walk.down[rows, offer])
    walk.free[rows, offer], walk.excess[rows, offer] = ~free, 0.0
    if not market.is_small:
        column = market.P[:, market.port[offer]].T
        weight = np.where(free, -1.0, 1.0) * walk.gives[rows, offer]
        walk.response += (weight[:, None] * column)[:, :, None] * column[:, None, :]

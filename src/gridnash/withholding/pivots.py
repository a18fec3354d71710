"""The corners of a path of bids, one after another.

Between two corners the same offers are free. With r = 1 / slope for those, and the direction w,

    P diag(r) Pᵀ dy = P (r w),    dx = r (Pᵀ dy − w)

for a unit of t. A limit that is slack has dy = 0, and its row gives its flow instead. At a corner
one offer enters or leaves the matrix. That is kept as a sum and its rounding error (Knuth's
two-sum), so that a flat offer, with an r of 10⁸, leaves nothing behind.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, Ints, Mask
from gridnash._compiled import inlined, kernel
from gridnash.withholding.market import FLATTEST, LEAK, ROUNDING, Columns

# Distances, and rates of change, below this are rounding.
NOISE = 1e-7
# An output that moves slower than this stands still. Beside a flat offer, rounding alone moves it
# by more than the noise, and a price without a bound would pass for a peak.
_STILL = 1e-4
# An index without a sign spares the compiled loops a test for counting from the end.
_index = np.uint32


class Programme(NamedTuple):
    """A market as arrays, with the names that `Market` gives them.

    `response` is the part of the matrix that the `shared` offers make up. `load` is P times the
    fixed load. The last offers are the flows on the limits, whose rows follow the `islands`.
    """

    port: Ints
    site: Ints
    site_firm: Ints
    site_port: Ints
    islands: int
    cost: Floats
    slope: Floats
    lower: Floats
    upper: Floats
    position: Floats
    reach: Floats
    load: Floats
    shared: Mask
    response: Floats


class Bids(NamedTuple):
    """For each row of a batch: the `firm`, which of its offers `move`, their `markups` at the
    start, the `direction` w, and the `length` of the path in t. It is given up once the firm
    has lost more than `patience`. The columns are the offers of all firms."""

    firm: Ints
    conduct: Floats
    move: Mask
    markups: Floats
    direction: Floats
    length: Floats
    patience: Floats

    def rows(self, chosen: Ints) -> Bids:
        return Bids._make(part[chosen] for part in self)


class Paths(NamedTuple):
    """By row. `x` and `y` are given as the start, and come back as the end, with its `last` gain.

    The best point is given as the start too. A path is `whole` if it reached its length.
    """

    period: Ints
    x: Floats
    y: Floats
    best_x: Floats
    best_y: Floats
    gain: Floats
    last: Floats
    whole: Mask


class Corners(NamedTuple):
    """The offers at each corner, and its path's `row`. `passed` counts all, stored or not."""

    x: Floats
    row: Ints
    passed: Ints


class _Walk(NamedTuple):
    """One path's state, for the offers that can move, which are its `offers` of the market.

    A `free` offer is `down` and `up` from its bounds. For any other, `up` is the distance from its
    bid to its price, and `width` that to its other bound. Either way `up` falls at the `speed`

        pace × (change in price − direction)

    `own` and `flow` give the places of the firm's offers, and of each row's flow or -1. `margin` is
    price less cost, and `exposure` is P times the firm's position.
    """

    offers: Ints
    port: Ints
    x: Floats
    down: Floats
    up: Floats
    width: Floats
    free: Floats
    pace: Floats
    speed: Floats
    direction: Floats
    slope: Floats
    margin: Floats
    own: Ints
    flow: Ints
    first_flow: int
    y: Floats
    exposure: Floats
    matrix: Floats
    rounding: Floats


class _Rates(NamedTuple):
    """Of the multipliers and the prices, and the `noise` in each flow's. The rest is for work."""

    dy: Floats
    dp: Floats
    noise: Floats
    tight: Ints
    right: Floats
    factor: Floats
    pattern: Ints


@kernel
def walk_paths(
    P: Columns, market: Programme, bids: Bids, paths: Paths, corners: Corners, rows: Ints
) -> None:
    ports, k = P.dense.shape
    rates = _Rates(
        np.zeros(k), np.zeros(ports), np.zeros(len(market.port)), np.zeros(k, np.intp),
        np.zeros(k), np.zeros((k + 1, k + 1)), np.zeros(k + 1, np.intp),
    )  # fmt: skip
    for row in rows:
        walk = _started(P, market, bids, paths, row, rates.dp)
        _follow(P, market, bids, paths, corners, row, walk, rates)


@inlined
def _follow(
    P: Columns,
    market: Programme,
    bids: Bids,
    paths: Paths,
    corners: Corners,
    row: int,
    walk: _Walk,
    rates: _Rates,
) -> None:
    period, conduct, left = paths.period[row], bids.conduct[row], bids.length[row]
    open_ended, gain, stalled = left >= market.reach[period], 0.0, 0
    for _ in range(50 + 6 * len(market.port)):
        _solve(P, walk, rates)
        rate, bend, fastest = _profit_terms(walk, rates, conduct)
        t, offer = _next_corner(walk, rates, left, NOISE + 1e-9 * fastest)
        peak = min(max(rate / -bend, 0.0), t) if bend < 0 else t
        best = gain + (rate + bend * peak / 2) * peak
        # Only prices move on, without end. That counts if a fixed load must pay them, and not if
        # it is only that the grid could no longer carry the rivals' outputs.
        if t >= left and open_ended and fastest < _STILL:
            pays = _dot(market.load[period], rates.dy) > NOISE
            best, peak = np.inf if pays and rate > NOISE else 0.0, 0.0
        if best > paths.gain[row] * (1 + 1e-12):
            paths.gain[row] = best
            _write(walk, rates, peak, paths.best_x[row], paths.best_y[row])

        gain += (rate + bend * t / 2) * t
        _move(P, walk, rates, t)
        if len(corners.row):
            place = corners.passed[0]
            if place < len(corners.row):
                corners.row[place] = row
                for j in range(len(market.port)):
                    corners.x[place, j] = paths.x[row, j]
                _write(walk, rates, 0.0, corners.x[place], rates.right)
            corners.passed[0] += 1
        # Rounding can make a path circle at one corner, where it should try each tie once or so.
        stalled = 0 if t > 1e-12 else stalled + 1
        paths.whole[row] = t >= left
        if t >= left or gain < -bids.patience[row] or stalled > 60 + 2 * len(walk.y):
            break
        left -= t
        _switch(P, walk, offer)
    paths.last[row] = gain
    _write(walk, rates, 0.0, paths.x[row], paths.y[row])


@inlined
def _started(
    P: Columns, market: Programme, bids: Bids, paths: Paths, row: int, prices: Floats
) -> _Walk:
    period, count, k = paths.period[row], len(market.port), len(P.by_row)
    state, places = np.zeros((10, count)), np.zeros((3, count), np.intp)
    x, down, up, width, free, pace = state[0], state[1], state[2], state[3], state[4], state[5]
    direction, slope, margin = state[6], state[7], state[8]
    offers, port, owned, flow = places[0], places[1], places[2], np.full(k, -1)
    matrix, rounding = market.response[period].copy(), np.zeros((k, k))
    y, position = paths.y[row].copy(), market.position[period].copy()
    _put_prices(P, y, prices)
    n, owning, first_flow, column = 0, 0, 0, -1
    for j in range(count):
        own, is_flow = market.site[j] >= 0, j >= count - k + market.islands
        x[n], slope[n], port[n] = paths.x[row, j], market.slope[period, j], market.port[j]
        if own:
            column += 1
            position[market.site[j]] += x[n]
            if not bids.move[row, column]:
                continue
        below, above = x[n] - market.lower[period, j], market.upper[period, j] - x[n]
        noise = NOISE * min(below + above, 1.0) + 1e-12
        below, above = below if below > noise else 0.0, above if above > noise else 0.0
        moves, gives = below + above > 0, 1.0 / max(slope[n], FLATTEST)
        margin[n] = prices[port[n]] - market.cost[period, j] - slope[n] * x[n]
        excess = (bids.markups[row, column] if own else 0.0) - margin[n]
        # Of a distance and a price that should not both be there, the smaller is rounding.
        excess = excess if abs(excess) > NOISE else 0.0
        below = 0.0 if excess > below and not own else below
        above = 0.0 if -excess > above and not own else above
        excess = 0.0 if (below if excess > 0 else above) > 0 else excess
        # A limit that is full without a price starts free, as if rounding had left it room.
        is_free = moves and ((below > 0 and above > 0) or (excess == 0 and not own))
        if is_free != market.shared[period, j] and not is_flow:
            _add_offer(P, port[n], gives if is_free else -gives, matrix, rounding)
        if not moves:
            continue
        if is_free:
            down[n], up[n], free[n], pace[n] = below, above, 1.0, gives
        else:
            down[n], up[n], width[n] = np.inf, abs(excess), below + above
            pace[n] = -1.0 if below > 0 else 1.0
        if own:
            direction[n], owned[owning] = bids.direction[row, column], n
            owning += 1
        if is_flow:
            flow[j - count + k] = n
        else:
            first_flow = n + 1
        offers[n] = j
        n += 1
    exposure = np.zeros(k)
    for s in range(len(position)):
        if market.site_firm[s] == bids.firm[row]:
            _add_column(P, market.site_port[s], position[s], exposure)
    return _Walk(
        offers[:n], port, x, down, up, width, free, pace, state[9], direction, slope, margin,
        owned[:owning], flow, first_flow, y, exposure, matrix, rounding,
    )  # fmt: skip


@inlined
def _solve(P: Columns, walk: _Walk, rates: _Rates) -> None:
    """It fills in dy and dp, and the speed of each flow."""
    dy, right, tight, factor = rates.dy, rates.right, rates.tight, rates.factor
    matrix, rounding, k, count = walk.matrix, walk.rounding, len(walk.y), 0
    for i in range(k):
        dy[i] = right[i] = 0.0
        if walk.flow[i] < 0 or not walk.free[walk.flow[i]]:
            tight[count] = i
            count += 1
    for own in walk.own:
        if walk.free[own]:
            _add_column(P, walk.port[own], walk.pace[own] * walk.direction[own], right)
    for a in range(count):
        i = tight[a]
        if count == k:
            for m in range(k):
                factor[a, m] = matrix[i, m] + rounding[i, m]
        else:
            for b in range(a, count):
                factor[a, b] = matrix[i, tight[b]] + rounding[i, tight[b]]
        least = LEAK + ROUNDING * abs(factor[a, a])
        factor[a, a] += least
        factor[a, count], factor[k, a] = right[i], least
    _eliminate(factor, count, rates.pattern)
    for a in range(count):
        dy[tight[a]] = factor[k, a]
    _put_prices(P, dy, rates.dp)
    for i in range(k):
        offer = walk.flow[i]
        if offer < 0:
            continue
        speed, size = -walk.pace[offer] * dy[i], 0.0
        if walk.free[offer]:
            speed, size = -right[i], abs(right[i])
            for a in range(count):
                other = _index(tight[a])
                term = (matrix[i, other] + rounding[i, other]) * dy[other]
                speed, size = speed + term, size + abs(term)
        # Without this, the twin of a full line seems to fill too, and the two take turns.
        walk.speed[offer], rates.noise[offer] = speed, 10 * ROUNDING * size


@inlined
def _eliminate(factor: Floats, count: int, pattern: Ints) -> None:
    """Solve a symmetric system, from its upper triangle with the right side in column `count`.

    The last row gives the least value of each pivot, and receives the solution.
    """
    last = len(factor) - 1
    for p in range(count):
        factor[p, p] = inverse = 1.0 / max(factor[p, p], factor[last, p])
        entries = 0
        for m in range(_index(p + 1), _index(count)):
            pattern[entries] = m
            entries += 1 if factor[p, m] != 0 else 0
        for a in range(entries):
            i = _index(pattern[a])
            multiple = factor[p, i] * inverse
            if entries > 8 and 2 * entries > count - p:
                for m in range(i, _index(count)):
                    factor[i, m] -= multiple * factor[p, m]
            else:
                for b in range(_index(a), _index(entries)):
                    factor[i, _index(pattern[b])] -= multiple * factor[p, _index(pattern[b])]
            factor[i, count] -= multiple * factor[p, count]
    for p in range(count - 1, -1, -1):
        factor[last, p] = value = factor[p, count] * factor[p, p]
        for above in range(p):
            factor[above, count] -= factor[above, p] * value


@inlined
def _profit_terms(walk: _Walk, rates: _Rates, conduct: float) -> tuple[float, float, float]:
    """The first and second derivative of the firm's gain, and the fastest of its outputs."""
    rate, bend, fastest = conduct * _dot(walk.exposure, rates.dy), 0.0, 0.0
    for own in walk.own:
        change = rates.dp[walk.port[own]]
        dx = walk.free[own] * walk.pace[own] * (change - walk.direction[own])
        rate += walk.margin[own] * dx
        bend += ((1 + conduct) * change - walk.slope[own] * dx) * dx
        fastest = max(fastest, abs(dx))
    return rate, bend, fastest


@inlined
def _next_corner(walk: _Walk, rates: _Rates, left: float, noise: float) -> tuple[float, int]:
    """The step to the next offer that reaches or leaves a bound. Ties go to the first (Murty)."""
    speed, up, down, t, offer = walk.speed, walk.up, walk.down, left, 0
    for a in range(walk.first_flow):
        speed[a] = walk.pace[a] * (rates.dp[_index(walk.port[a])] - walk.direction[a])
    for a in range(len(walk.offers)):
        if t * speed[a] > up[a] or -t * speed[a] > down[a]:
            least = noise if walk.free[a] else NOISE
            if abs(speed[a]) > least + (rates.noise[a] if a >= walk.first_flow else 0.0):
                t, offer = (up[a] if speed[a] > 0 else down[a]) / abs(speed[a]), a
    return t, offer


@inlined
def _move(P: Columns, walk: _Walk, rates: _Rates, t: float) -> None:
    for i in range(len(walk.y)):
        walk.y[i] += t * rates.dy[i]
    for a in range(len(walk.offers)):
        moved = t * walk.speed[a]
        down, up = walk.down[a] + moved, walk.up[a] - moved
        walk.x[a] += moved * walk.free[a]
        walk.down[a], walk.up[a] = down if down > 0 else 0.0, up if up > 0 else 0.0
    for own in walk.own:
        moved = t * walk.speed[own] * walk.free[own]
        walk.margin[own] += t * rates.dp[walk.port[own]] - walk.slope[own] * moved
        if moved:
            _add_column(P, walk.port[own], moved, walk.exposure)


@inlined
def _switch(P: Columns, walk: _Walk, a: int) -> None:
    gives, was_free = 1.0 / max(walk.slope[a], FLATTEST), walk.free[a]
    if was_free:
        rising = walk.speed[a] > 0
        walk.width[a] = walk.down[a] if rising else walk.up[a]
        walk.down[a], walk.up[a], walk.pace[a] = np.inf, 0.0, -1.0 if rising else 1.0
    else:
        at_top = walk.pace[a] < 0
        walk.down[a], walk.up[a] = (walk.width[a], 0.0) if at_top else (0.0, walk.width[a])
        walk.pace[a] = gives
    walk.free[a] = 1.0 - was_free
    if a < walk.first_flow:
        _add_offer(P, walk.port[a], -gives if was_free else gives, walk.matrix, walk.rounding)


@inlined
def _write(walk: _Walk, rates: _Rates, t: float, x: Floats, y: Floats) -> None:
    """The point that is a step of t further on. Offers that cannot move are left as they are."""
    for a in range(len(walk.offers)):
        x[_index(walk.offers[a])] = walk.x[a] + t * walk.speed[a] * walk.free[a]
    for i in range(len(y)):
        y[i] = walk.y[i] + t * rates.dy[i]


@inlined
def _add_offer(P: Columns, port: int, gives: float, matrix: Floats, rounding: Floats) -> None:
    for entry in range(P.starts[port], P.starts[port + 1]):
        i, weight = P.rows[entry], gives * P.values[entry]
        for m in range(len(matrix)):
            old, term = matrix[i, m], weight * P.dense[port, m]
            matrix[i, m] = total = old + term
            taken = total - old
            rounding[i, m] += (old - (total - taken)) + (term - taken)


@inlined
def _add_column(P: Columns, port: int, weight: float, total: Floats) -> None:
    for entry in range(P.starts[port], P.starts[port + 1]):
        total[P.rows[entry]] += weight * P.values[entry]


@inlined
def _put_prices(P: Columns, y: Floats, prices: Floats) -> None:
    """Pᵀ y"""
    if len(P.values) <= 2 * len(prices):
        for port in range(len(prices)):
            total = 0.0
            for entry in range(P.starts[port], P.starts[port + 1]):
                total += P.values[entry] * y[P.rows[entry]]
            prices[port] = total
        return
    for port in range(len(prices)):
        prices[port] = 0.0
    for i in range(len(y)):
        weight = y[i]
        if weight != 0:
            for port in range(len(prices)):
                prices[port] += weight * P.by_row[i, port]


@inlined
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total

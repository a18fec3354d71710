"""Points that no firm would leave, or else the one that leaves the least to gain.

The first candidate is where the smoothed market ends. A small market gets two more starts: the
competitive point, and the one at which firms overlook the price takers' supply. From each start the
firms take turns at their best response.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, Ints, Mask
from gridnash.withholding.market import Market, Point
from gridnash.withholding.search import ALL_SITES, best_responses, supporting_markups
from gridnash.withholding.smoothing import Stationary, stationary_points

# A gain counts from this share of the firm's profit, plus this share of the market's turnover.
_OF_PROFIT, OF_TURNOVER = 1e-5, 1e-7
# A firm with next to no profit is judged against this share of the market's turnover.
_LEAST_PROFIT = 1e-3
# Prices or outputs that differ by this share make two equilibria distinct.
_DISTINCT = 1e-3
_MOST_ROUNDS, _PATIENCE = 60, 8
# Work is firms × (offers + rows²). These bound it for a period, and for all rounds of all periods.
_SMALL, _ALL_ROUNDS = 6000, 4e7


class Gains(NamedTuple):
    """By row and firm, in money for an hour. `share` is the gain over the best profit."""

    profit: Floats
    gain: Floats
    share: Floats
    proven: Mask

    @property
    def worst(self) -> Floats:
        return np.asarray(self.share.max(axis=1, initial=0.0))

    def rows(self, chosen: Ints | Mask) -> Gains:
        return Gains._make(part[chosen] for part in self)


class Found(NamedTuple):
    """The `best` point of each period, its `markups` by site, and all distinct `equilibria`."""

    best: Point
    markups: Floats
    gains: Gains
    equilibria: Point


def negligible_gain(profit: Floats, turnover: Floats) -> Floats:
    return _OF_PROFIT * abs(profit) + OF_TURNOVER * turnover


def gains_at(market: Market, point: Point, conduct: Floats, most_sites: int) -> Gains:
    count, firms = len(point.period), len(conduct)
    rows, firm = np.divmod(np.arange(count * firms), firms)
    found = best_responses(market, point.rows(rows), firm, conduct[firm], most_sites)
    turnover = (market.volume * market.level)[point.period]
    gain = found.gain.reshape(count, firms) * turnover
    profit = market.profits(market.padded(point))
    gain = np.where(gain > negligible_gain(profit, turnover), gain, 0.0)
    finite = np.nan_to_num(gain, posinf=0.0)
    share = gain / np.maximum(np.maximum(profit, 0.0) + finite, _LEAST_PROFIT * turnover)
    return Gains(profit, gain, share, found.proven.reshape(count, firms))


class Effort(NamedTuple):
    """The `rounds` of turns, and the most buses of a firm at which it changes its bids singly."""

    rounds: int
    sites: int


def effort(market: Market, periods: int) -> Effort:
    """What the search can afford in a case of so many periods."""
    size = len(market.port) + len(market.P) ** 2
    work = len(market.firms.names) * size
    if work <= _SMALL:
        one_round = work * periods * (10 if market.has_limits else 1)
        if (rounds := min(int(_ALL_ROUNDS / one_round), _MOST_ROUNDS)) >= _PATIENCE:
            return Effort(rounds, ALL_SITES)
    if len(market.site_port) * size * periods < 25 * _SMALL:
        return Effort(0, ALL_SITES)
    return Effort(0, 2 if work * periods < 50 * _SMALL else 0)


def find_equilibria(market: Market, periods: int) -> Found:
    """`periods` is the number in the whole case."""
    every, conduct = np.arange(len(market.periods)), market.firms.conduct
    first = stationary_points(market, every)
    rounds, most_sites = effort(market, periods)
    starts = [_in_bounds(market, first)]
    if rounds:
        if not market.buys[market.firm < 0].all():
            starts.append(_in_bounds(market, stationary_points(market, every, market.buys)))
        starts.append(market.origin(every))
    point = Point.stacked([market.padded(start) for start in starts])
    gains = gains_at(market, point, conduct, most_sites)
    moved = np.arange(len(point.period)) >= len(every)
    if rounds:
        point, gains, turned, useful = _after_turns(market, point, gains, rounds)
        point = point.rows(useful)
        gains = gains.rows(useful)
        moved = (moved | turned)[useful]

    point = market.padded(point)
    prices = market.bus_prices(point)
    height = np.round(prices.mean(axis=1) / market.level[point.period, 0] / _DISTINCT)
    order = np.lexsort((moved, -height, gains.worst, point.period))
    kept = _distinct(market, point, order)
    best = kept[np.diff(point.period[kept], prepend=-1) != 0]
    chosen = point.rows(best)
    markups = np.where(
        moved[best, None],
        supporting_markups(market, chosen),
        supporting_markups(market, chosen, first.markups),
    )
    return Found(chosen, markups, gains.rows(best), point.rows(kept[gains.worst[kept] == 0]))


def _in_bounds(market: Market, found: Stationary) -> Point:
    """A path that ran off without reaching a cleared market is replaced by the known solution."""
    point = market.padded(found.point)
    lost = ~found.cleared
    point.put(lost, market.origin(point.period[lost]))
    return point


def _after_turns(
    market: Market, start: Point, gains: Gains, rounds: int
) -> tuple[Point, Gains, Mask, Mask]:
    """The best point that each start passes, its gains, whether it moved, and if it is of use."""
    conduct = market.firms.conduct
    best, turned = market.padded(start), np.zeros(len(start.period), dtype=bool)
    rows = np.flatnonzero(gains.worst > 0)
    point, idle = best.rows(rows), np.zeros(len(rows), dtype=int)
    repeats = turned.copy()
    for _ in range(rounds):
        if not len(rows):
            break
        before = point
        for firm in range(len(conduct)):
            same = np.full(len(rows), firm)
            point = best_responses(market, point, same, conduct[same]).best
        now = gains_at(market, point, conduct, ALL_SITES)
        point, before, best = map(market.padded, (point, before, best))
        better = (now.worst < gains.worst[rows]) | (now.worst == 0)
        idle = np.where((now.worst < 0.9 * gains.worst[rows]) | (now.worst == 0), 0, idle + 1)
        best.put(rows[better], point.rows(better))
        for kept, new in zip(gains, now, strict=True):
            kept[rows[better]] = new[better]
        turned[rows[better]] = True
        still = abs(point.x - before.x)[:, market.firm >= 0].max(axis=1, initial=0.0) < 1e-9
        known = np.setdiff1d(np.flatnonzero((gains.worst == 0) & ~repeats), rows)
        # One that is on its way to an equilibrium that is known already can stop.
        arriving = _near(market, point, best.rows(known)) & (now.worst < _DISTINCT) & ~still
        repeats[rows[arriving]] = True
        going = ~still & (idle < _PATIENCE) & ~arriving
        rows = rows[going]
        point = point.rows(going)
        idle = idle[going]
    return best, gains, turned, ~repeats


def _traits(market: Market, point: Point) -> Floats:
    """What tells equilibria apart: the scaled prices at the firms' buses."""
    return np.asarray(point.y @ market.P[:, market.site_port])


def _near(market: Market, point: Point, others: Point) -> Mask:
    """Whether each row has much the same prices as another of its period."""
    near = np.zeros(len(point.period), dtype=bool)
    order = np.argsort(others.period, kind="stable")
    own, theirs = _traits(market, point), _traits(market, others)[order]
    first, last = (
        np.searchsorted(others.period[order], point.period, side) for side in ("left", "right")
    )
    for k in range(int((last - first).max(initial=0))):
        there = first + k < last
        near[there] |= abs(own[there] - theirs[first[there] + k]).max(axis=1) < _DISTINCT
    return near


def _distinct(market: Market, point: Point, order: Ints) -> Ints:
    """The rows in that order, by period, less any that is near an earlier one."""
    period = point.period[order]
    rank = np.arange(len(order)) - np.searchsorted(period, period)
    kept = rank == 0
    for k in range(1, int(rank.max()) + 1):
        kept[rank == k] = ~_near(market, point.rows(order[rank == k]), point.rows(order[kept]))
    return np.asarray(order[kept])

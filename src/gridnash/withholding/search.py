"""The most that a firm can gain with its rivals' outputs held, along a few paths of its bids.

1. It bids one mark-up on all its offers, from far below cost to far above.
2. It adds the same amount to the mark-ups that it has.
3. It changes the bids at one bus, and holds its other outputs.
4. In a small market, it changes the bids at one bus, and those at the others by a share of that.

The first path passes every efficient output. So it finds the true best response if all the firm's
offers are at one bus, or if nothing can keep prices apart.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, Ints, Mask, least_by, sum_by
from gridnash.withholding.market import Market, Point
from gridnash.withholding.paths import Bids, Followed, follow, rooms

# The numbers that one batch of paths may hold, and the most at which all its corners are kept.
_BATCH, _CHECKED_CLOSELY = 1_500_000, 20_000
# The shares of path 4, and the most offers at which it is followed.
_SHARES, _FEW_OFFERS = np.array([0.0, 0.15, 0.4, 0.7, -0.4, -1.0]), 60
# A brief search leaves a path once the firm has lost this share of its mark-ups' worth.
_MOST_LOSS = 0.1


class Responses(NamedTuple):
    """The `best` point for each firm asked about, and its scaled `gain`, which may be inf."""

    best: Point
    gain: Floats
    proven: Mask


def best_responses(
    market: Market, start: Point, firm: Ints, conduct: Floats, most_sites: int = 1_000_000
) -> Responses:
    """One for each row of `start`. Path 3 is tried at each firm's `most_sites` likeliest buses.

    With none, the search is brief: a firm at several buses follows only path 2, bids no less
    than its costs, and turns back after a clear loss.
    """
    found = None
    pending = np.arange(len(firm))
    while len(pending):
        start = market.padded(start)
        new, visited = _searched(
            market, start.rows(pending), firm[pending], conduct[pending], most_sites
        )
        if found is None:
            found = new
        else:
            found = found._replace(best=market.padded(found.best))
            found.best.put(pending, new.best)
            found.gain[pending], found.proven[pending] = new.gain, new.proven
        # A path that overloads a limit is followed again with it.
        limits, rows = market.overloaded_by(visited[0])
        if len(limits):  # Those that are nearly reached would be next.
            market.monitor(np.union1d(limits, market.overloaded(visited[0].rows(rows), 0.02)))
        pending = pending[np.unique(visited[1][rows])]
    assert found is not None
    return found._replace(best=market.padded(found.best))


def supporting_markups(market: Market, point: Point, wanted: Floats | None = None) -> Floats:
    """By site, the mark-up nearest the `wanted` one at which its offers would stay as they are.

    By default that is the thinnest margin among all that its firm could turn down.
    """
    (down, up), margin = rooms(market, point), -market.reduced_costs(point)
    own, firms, sites = market.site >= 0, market.firms, len(market.site_port)
    most = least_by(np.where(down > 0, margin, np.inf)[:, own], market.site[own], sites)
    least = -least_by(np.where(up > 0, -margin, np.inf)[:, own], market.site[own], sites)
    if wanted is None:
        thinnest = least_by(most, firms.firm, len(firms.names))
        best_idle = -least_by(-least, firms.firm, len(firms.names))
        wanted = np.where(np.isfinite(thinnest), thinnest, np.maximum(best_idle, 0.0))[
            :, firms.firm
        ]
    return np.asarray(np.minimum(np.maximum(wanted, least), most))


def _searched(
    market: Market, start: Point, firm: Ints, conduct: Floats, most_sites: int
) -> tuple[Responses, tuple[Point, Ints]]:
    """Also the points to check against the limits that are not monitored, each with its row."""
    count, (down, up) = len(firm), rooms(market, start)
    own = (market.firm == firm[:, None]) & (down + up > 0)
    margin = -market.reduced_costs(start)
    by_site = supporting_markups(market, start)
    markups = np.append(by_site, np.zeros((count, 1)), axis=1)[:, market.site]
    markups = np.where(down > 0, np.minimum(markups, margin), markups)
    markups = np.where(up > 0, np.maximum(markups, margin), markups) * own
    level = np.where(own, markups, np.inf).min(axis=1, initial=np.inf)
    towards_level = (np.nan_to_num(level, posinf=0.0)[:, None] - markups) * own

    # Turns may have led to prices far from the known ones, and a path must find its way back.
    far = np.maximum(abs(markups).max(axis=1, initial=0.0), abs(start.y).max(axis=1))
    reach, sites = market.reach[start.period] + far, len(market.site_port)
    present = sum_by(own, market.site % (sites + 1), sites + 1)[:, :sites] > 0
    several = (present.sum(axis=1) > 1) & market.has_limits
    brief = several & (most_sites == 0)
    towards_level[brief] = 0.0
    uneven = np.flatnonzero(abs(towards_level).max(axis=1, initial=0.0) > 1e-9)
    # A fixed load may make a firm pivotal at the very end of a path.
    margins = abs(by_site * market.positions(start)) * (market.firms.firm == firm[:, None])
    hasty = brief & ~market.fixed_load[start.period].any(axis=1)
    patience = np.where(hasty, _MOST_LOSS * margins.sum(axis=1), np.inf)
    found = _Best(market, start, firm, conduct, patience)

    def both_ways(rows: Ints, point: Point, move: Mask, bids: Floats, before: Floats) -> None:
        rises, falls = (
            np.flatnonzero((move & (room > 0)).any(axis=1)) for room in rooms(market, point)
        )
        k = np.append(rises, falls)
        sign = np.repeat([1.0, -1.0], [len(rises), len(falls)])[:, None]
        to_cost = np.maximum(bids[k].max(axis=1, initial=0.0), 1e-3)
        length = np.where(brief[rows[k]] & (sign[:, 0] < 0), to_cost, reach[rows[k]])
        found.follow(rows[k], point.rows(k), move[k], bids[k], sign * move[k], length, before[k])

    origin, before = Point(start.period, start.x.copy(), start.y.copy()), np.zeros(count)
    if len(uneven):
        legs = own[uneven], markups[uneven], towards_level[uneven]
        first = found.follow(
            uneven, start.rows(uneven), *legs, np.ones(len(uneven)), before[uneven]
        )
        origin.put(uneven, first.end)
        before[uneven] = first.last
    again = uneven[several[uneven]]
    row, site = _likeliest(market, start, present & several[:, None], most_sites)
    rows = np.concatenate([np.arange(count), again, row])
    both_ways(
        rows,
        Point.stacked([origin, start.rows(rows[count:])]),
        np.vstack([own, own[again], own[row] & (market.site == site[:, None])]),
        np.vstack([markups + towards_level, markups[rows[count:]]]),
        np.append(before, np.zeros(len(rows) - count)),
    )
    if len(row) and len(market.offers) <= _FEW_OFFERS and most_sites >= sites:
        pair, share, sign = (
            a.ravel() for a in np.meshgrid(np.arange(len(row)), _SHARES, [1.0, -1.0])
        )
        k = row[pair]
        direction = np.where(market.site == site[pair, None], 1.0, share[:, None]) * sign[:, None]
        found.follow(k, start.rows(k), own[k], markups[k], direction, reach[k], np.zeros(len(k)))
    return Responses(found.best, found.gain, found.whole & ~several), found.visited()


def _likeliest(market: Market, point: Point, among: Mask, most: int) -> tuple[Ints, Ints]:
    """For each row, the sites with the most to withhold."""
    if most < among.sum(axis=1).max(initial=0):
        size = np.where(among, abs(market.positions(point)), -1.0)
        among = among & (np.argsort(np.argsort(-size, axis=1), axis=1) < most)
    row, site = np.nonzero(among)
    return row, site


class _Best:
    """The best point so far for each row, over all its paths."""

    def __init__(
        self, market: Market, start: Point, firm: Ints, conduct: Floats, patience: Floats
    ) -> None:
        self._market, self._firm, self._conduct, self._patience = market, firm, conduct, patience
        self.best = Point(start.period, start.x.copy(), start.y.copy())
        self.gain, self.whole = np.zeros(len(firm)), np.ones(len(firm), dtype=bool)
        self._ends: list[tuple[Point, Ints]] = []

    def follow(
        self,
        rows: Ints,
        start: Point,
        move: Mask,
        markups: Floats,
        direction: Floats,
        length: Floats,
        before: Floats,
    ) -> Followed:
        market = self._market
        firm, conduct, patience = self._firm[rows], self._conduct[rows], self._patience[rows]
        bids = Bids(firm, conduct, move, markups, direction, length, patience)
        size = max(_BATCH // (12 * len(market.port) + 2 * len(market.P) ** 2), 1)
        # Only a proof needs every corner to be checked against the limits that are not monitored.
        closely = not market.monitors_all and move.size <= _CHECKED_CLOSELY
        self.whole[rows] &= closely or market.monitors_all
        passing = (lambda point, k: self._ends.append((point, rows[k]))) if closely else None
        batches = np.array_split(np.arange(len(rows)), max(-(-len(rows) // size), 1))
        parts = [follow(market, start.rows(k), bids.rows(k), passing) for k in batches if len(k)]
        if not parts:
            return Followed(start, before, start, before, before > 0)
        found = Followed.stacked(parts)
        gain = before + found.gain
        order = np.lexsort((gain, rows))
        top = order[np.diff(rows[order], append=-1) != 0]
        top = top[gain[top] > self.gain[rows[top]]]
        self.best.put(rows[top], found.best.rows(top))
        self.gain[rows[top]] = gain[top]
        self.whole[rows[~found.whole]] = False
        self._ends.append((found.end, rows))
        return found

    def visited(self) -> tuple[Point, Ints]:
        points, rows = zip(*self._ends, (self.best, np.arange(len(self.gain))), strict=True)
        return Point.stacked(list(points)), np.concatenate(rows)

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
from gridnash.withholding.paths import Followed, follow, rooms
from gridnash.withholding.pivots import Bids

# More sites than any firm has, so that path 3 is tried at each of its buses.
ALL_SITES = 1_000_000
# The most paths times offers at which all their corners are kept.
_CHECKED_CLOSELY = 20_000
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
    market: Market, start: Point, firm: Ints, conduct: Floats, most_sites: int = ALL_SITES
) -> Responses:
    """One for each row of `start`. Path 3 is tried at each firm's `most_sites` likeliest buses.

    With none, the search is brief: a firm at several buses follows only path 2, bids no less
    than its costs, and turns back after a clear loss.
    """
    start, count = market.padded(start), len(firm)
    site, sites = market.site[market.owned], len(market.site_port)
    (down, up), margin = rooms(market, start), market.margins(start)
    own = (market.firm[market.owned] == firm[:, None]) & (down + up > 0)
    by_site = _supporting(market, down, up, margin, None)
    markups = np.where(down > 0, np.minimum(by_site[:, site], margin), by_site[:, site])
    markups = np.where(up > 0, np.maximum(markups, margin), markups) * own
    level = np.where(own, markups, np.inf).min(axis=1, initial=np.inf)
    towards_level = (np.nan_to_num(level, posinf=0.0)[:, None] - markups) * own

    # Turns may have led to prices far from the known ones, and a path must find its way back.
    far = np.maximum(abs(markups).max(axis=1, initial=0.0), abs(start.y).max(axis=1))
    reach, present = market.reach[start.period] + far, sum_by(own, site, sites) > 0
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
        start, origin = market.padded(start), market.padded(origin)
        origin.put(uneven, first.end)
        before[uneven] = first.last
    again = uneven[several[uneven]]
    row, single = _likeliest(market, start, present & several[:, None], most_sites)
    rows = np.concatenate([np.arange(count), again, row])
    both_ways(
        rows,
        Point.stacked([origin, start.rows(rows[count:])]),
        np.vstack([own, own[again], own[row] & (site == single[:, None])]),
        np.vstack([markups + towards_level, markups[rows[count:]]]),
        np.append(before, np.zeros(len(rows) - count)),
    )
    if len(row) and len(market.offers) <= _FEW_OFFERS and most_sites >= sites:
        pair, share, sign = (
            a.ravel() for a in np.meshgrid(np.arange(len(row)), _SHARES, [1.0, -1.0])
        )
        k = row[pair]
        direction = np.where(site == single[pair, None], 1.0, share[:, None]) * sign[:, None]
        found.follow(k, start.rows(k), own[k], markups[k], direction, reach[k], np.zeros(len(k)))
    return Responses(market.padded(found.best), found.gain, found.whole & ~several)


def supporting_markups(market: Market, point: Point, wanted: Floats | None = None) -> Floats:
    """By site, the mark-up nearest the `wanted` one at which its offers would stay as they are.

    By default that is the thinnest margin among all that its firm could turn down.
    """
    return _supporting(market, *rooms(market, point), market.margins(market.padded(point)), wanted)


def _supporting(
    market: Market, down: Floats, up: Floats, margin: Floats, wanted: Floats | None
) -> Floats:
    site = market.site[market.owned]
    firms = market.firms
    sites = len(market.site_port)
    most = least_by(np.where(down > 0, margin, np.inf), site, sites)
    least = -least_by(np.where(up > 0, -margin, np.inf), site, sites)
    if wanted is None:
        thinnest = least_by(most, firms.firm, len(firms.names))
        best_idle = -least_by(-least, firms.firm, len(firms.names))
        wanted = np.where(np.isfinite(thinnest), thinnest, np.maximum(best_idle, 0.0))[
            :, firms.firm
        ]
    return np.asarray(np.minimum(np.maximum(wanted, least), most))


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
        firm = self._firm[rows]
        conduct = self._conduct[rows]
        patience = self._patience[rows]
        bids = Bids(firm, conduct, move, markups, direction, length, patience)
        # Only a proof needs every corner to be checked against the limits that are not monitored.
        closely = not market.monitors_all and len(rows) * len(market.port) <= _CHECKED_CLOSELY
        self.whole[rows] &= closely or market.monitors_all
        found = follow(market, start, bids, closely)
        gain = before + found.gain
        order = np.lexsort((gain, rows))
        top = order[np.diff(rows[order], append=-1) != 0]
        top = top[gain[top] > self.gain[rows[top]]]
        self.best = market.padded(self.best)
        self.best.put(rows[top], found.best.rows(top))
        self.gain[rows[top]] = gain[top]
        self.whole[rows[~found.whole]] = False
        return found

"""Each firm's best response among the market's offers, by following paths of its bids."""

from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, Ints, Mask
from gridnash.withholding.equilibria import effort
from gridnash.withholding.market import Market, Point
from gridnash.withholding.search import best_responses, supporting_markups
from gridnash.withholding.situation import Situation

# A search that gains less than this share of the turnover is not repeated from its best point.
_SETTLED = 1e-7
_MOST_REPEATS = 30


class Response(NamedTuple):
    """One firm's, by period. Its `gain` is money for an hour, and may be inf.

    `moves` are MW by offer. `markups` are the bids by site that lead there, and `present` those
    that would change nothing. `volume` and `level` are columns with the market's size and price.
    """

    gain: Floats
    proven: Mask
    moves: Floats
    markups: Floats
    present: Floats
    volume: Floats
    level: Floats


class Gains(NamedTuple):
    """By period and firm. `turnover` is the market's, as a column."""

    gain: Floats
    proven: Mask
    turnover: Floats


def gains(situation: Situation, periods: Ints) -> Gains:
    shape = situation.firms.profit.shape
    found = Gains(np.zeros(shape), np.ones(shape, dtype=bool), np.zeros((shape[0], 1)))
    for market in map(situation.market, situation.batches(periods)):
        period, firm = np.divmod(np.arange(len(market.periods) * shape[1]), shape[1])
        _, gain, proven = _repeated(market, period, firm, len(periods))
        found.turnover[market.periods] = turnover = market.volume * market.level
        found.gain[market.periods] = gain.reshape(-1, shape[1]) * turnover
        found.proven[market.periods] = proven.reshape(-1, shape[1])
    return found


def response(situation: Situation, periods: Ints, firm: int) -> Response:
    count, sites = situation.firms.position.shape
    found = Response(
        np.zeros(count),
        np.ones(count, dtype=bool),
        np.zeros(situation.offers.cost.shape),
        *np.zeros((2, count, sites)),
        *np.ones((2, count, 1)),
    )
    for market in map(situation.market, situation.batches(periods)):
        rows, every = market.periods, np.arange(len(market.periods))
        best, gain, found.proven[rows] = _repeated(market, every, 0 * every + firm, len(periods))
        found.volume[rows], found.level[rows] = market.volume, market.level
        found.gain[rows] = gain * (market.volume * market.level)[:, 0]
        found.moves[np.ix_(rows, market.offers)] = best.x[:, : len(market.offers)] * market.volume
        found.markups[rows] = supporting_markups(market, best) * market.level
        found.present[rows] = supporting_markups(market, market.origin(every)) * market.level
    return found


def _repeated(market: Market, period: Ints, firm: Ints, periods: int) -> tuple[Point, Floats, Mask]:
    """The paths from a better point are other paths, so each search goes on while it gains."""
    rounds, most_sites = effort(market, periods)
    found = best_responses(market, market.origin(period), firm, np.ones(len(firm)), most_sites)
    best, gain, proven = found.best, found.gain, found.proven
    rows = np.flatnonzero(~proven & (gain > _SETTLED) & np.isfinite(gain))
    for _ in range(_MOST_REPEATS if rounds else 2):
        if not len(rows):
            break
        more = best_responses(market, best.rows(rows), firm[rows], np.ones(len(rows)), most_sites)
        best = market.padded(best)
        best.put(rows, more.best)
        gain[rows] += more.gain
        rows = rows[(more.gain > _SETTLED) & np.isfinite(more.gain)]
    return best, gain, proven


def turnover(situation: Situation, periods: Ints) -> Floats:
    """The market's, by period and for an hour."""
    money = np.zeros(len(situation.firms.profit))
    for market in map(situation.market, situation.batches(periods)):
        money[market.periods] = (market.volume * market.level)[:, 0]
    return money

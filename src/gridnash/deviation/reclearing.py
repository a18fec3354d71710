"""Confirm a firm's gain by clearing the market itself again, with its rivals' decisions held.

The offers suggest a move. The firm bids for it, and each of its decisions is anchored there. Its
own limits, the price takers and all further markets then respond as they were stated. Whatever
comes of that is a deviation that the firm could make, so its gain is never overstated.

The offers know nothing of reserve. So the firm then also holds back shares of what it sells there,
with its energy anchored where it is.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, Mask, ratio
from gridnash.deviation.paths import Response, response
from gridnash.deviation.pool import Pool, State
from gridnash.deviation.reserve import anchored, highest_price, reserve_decisions
from gridnash.engine import assemble_market
from gridnash.engine.clearing import Options, monitoring_more
from gridnash.games.ownership import JOINT
from gridnash.model.instance import Bids
from gridnash.results import Ledger
from gridnash.solvers import Request, Schedule, solve_periods
from gridnash.withholding.situation import Situation, on_operated_grid

# An anchor's slope, in the market's price for its volume. A weaker one lets the firm drift from the
# move, and a stronger one lets rounding set a price that its output leaves open.
_STIFF = 30.0
# A suggested gain below this share of the turnover is not worth another solve.
_SETTLED = 1e-8
# A price that follows a bid of this many times the market's price has no bound.
_ENDLESS = 1e4
_SHARES = (1.0, 0.5, 0.2, 0.05)
# The shares of its reserve that a firm holds back. The first two tell whether the price has a
# bound, the least finds a jump to a shortage price, and the last holds more.
_WITHHELD = (0.4, 0.9, 0.1, 0.002, -0.5)
# The share of a firm's reserve below which an offer's anchor gets no stiffer.
_SLIGHT = 1e-2
# Variables in all periods, up to which a market is cleared again and again.
_SMALL, _MOST_ROUNDS, _FEW_ROUNDS = 20_000, 12, 2


def confirmed_gain(pool: Pool, firm: int) -> Floats:
    """By period, for an hour. If periods are tied, it may give up something in one of them."""
    search = _Search(pool, firm)
    search.repeat(search.improve)
    if search.reserve.any() and search.repeat(search.withhold):
        search.repeat(search.improve)
    return np.where(search.endless, np.inf, search.payoff - pool.payoff(firm, pool.start.z))


class _Search:
    """The best `state` so far, and the firm's `payoff` there."""

    def __init__(self, pool: Pool, firm: int) -> None:
        self._pool, self._firm = pool, firm
        self._tied = pool.game.periods.ties is not None
        self._held = pool.game.owned(JOINT, *np.delete(pool.heads, firm))
        self.state, self.payoff = pool.start, pool.payoff(firm, pool.start.z)
        self.endless = np.zeros(len(self.payoff), dtype=bool)
        self._open = ~self.endless
        self.reserve = reserve_decisions(pool, firm)

    def repeat(self, step: Callable[[Situation, Response], Mask]) -> bool:
        """In the periods where the last `step` gained. Returns whether any did."""
        pool, gained = self._pool, False
        periods = pool.periods[~self.endless[pool.periods]]
        for _ in range(_MOST_ROUNDS if pool.start.z.size <= _SMALL else _FEW_ROUNDS):
            if not len(periods) or (self._tied and self.endless.any()):
                break
            situation = pool.at_start if self.state is pool.start else pool.situation(self.state)
            self._open = np.isin(np.arange(len(self.payoff)), periods)
            better = step(situation, response(situation, periods, self._firm)) & ~self.endless
            gained |= bool(better.any())
            periods = pool.periods if self._tied and better.any() else np.flatnonzero(better)
        return gained

    def improve(self, situation: Situation, found: Response) -> Mask:
        """Move its energy. Returns the periods in which that gained."""
        pool, z = self._pool, self.state.z
        kept = anchored(pool, _STIFF * found.level / found.volume * self.reserve, z)
        wanted = found.gain > _SETTLED * (found.volume * found.level)[:, 0]
        better = np.zeros(len(z), dtype=bool)
        if np.isinf(found.gain).any():
            better |= self._ask_any_price(situation, found, z)
        # Moves that suit each period alone may not go together, so the best is tried alone too.
        alone = np.arange(len(z)) == found.gain.argmax()
        for share in [*_SHARES, alone * 1.0] if self._tied else _SHARES:
            rows = wanted & ~better & ~self.endless
            if not rows.any() or (self._tied and better.any()):
                break
            steps = np.where(rows, share, 0.0)[:, None]
            bids = _bids(pool, situation, z, self._firm, found, steps)
            bids = bids._replace(anchors={**kept, **bids.anchors})
            better |= self._keep(*self._cleared(bids, np.flatnonzero(rows)))
        return better

    def withhold(self, situation: Situation, found: Response) -> Mask:
        """Hold back reserve. Returns the periods in which that gained.

        Where nobody else can hold it, the firm is paid its anchor's pull, without bound.
        """
        pool, z, before = self._pool, self.state.z, self.payoff
        held = np.maximum(z * self.reserve, 0.0)
        mw = held.sum(axis=1, keepdims=True)
        rows = self._open & (mw > _SLIGHT**2 * found.volume)[:, 0]
        height = np.maximum(_ENDLESS * found.level, 10 * highest_price(pool))
        stiff = ratio(height, np.maximum(held, _SLIGHT * mw), 0.0)
        slope = np.where(rows[:, None], stiff, _STIFF * found.level / found.volume) * self.reserve
        energy = _bids(pool, situation, z, self._firm, found, np.zeros(mw.shape))
        gains = []
        for share in _WITHHELD:
            if not (rows := rows & ~self.endless).any():
                break
            anchors = anchored(pool, slope, z - share * held * rows[:, None])
            bids = energy._replace(anchors={**anchors, **energy.anchors})
            state, payoff = self._cleared(bids, np.flatnonzero(rows))
            self._keep(state, payoff)
            gains.append(payoff - before)
            if len(gains) == 2:
                pulled = gains[0] > _SLIGHT * (height * mw)[:, 0]
                self.endless |= rows & pulled & (gains[1] > 1.5 * gains[0])
        return np.asarray(self.payoff - before > _SLIGHT**2 * (found.level * mw)[:, 0])

    def _ask_any_price(self, situation: Situation, found: Response, z: Floats) -> Mask:
        """The offers set no bound, but a store or a further market might."""
        rows, payoffs = np.isinf(found.gain), [self.payoff]
        better = np.zeros(len(z), dtype=bool)
        for height in (_ENDLESS, 2 * _ENDLESS):
            asked = found._replace(markups=height * found.level + 0 * found.markups)
            bids = _bids(self._pool, situation, z, self._firm, asked, rows[:, None] * 1.0)
            anchors = {name: (s * ~rows[:, None], at) for name, (s, at) in bids.anchors.items()}
            state, payoff = self._cleared(bids._replace(anchors=anchors), np.flatnonzero(rows))
            payoffs.append(payoff)
            better |= self._keep(state, payoff)
        before, high, higher = payoffs
        rises = (higher - high > (high - before) / 2) & (
            high - before > found.level[:, 0] * 1e-3 * found.volume[:, 0]
        )
        self.endless |= rows & rises
        return better

    def _cleared(self, bids: Bids, rows: Ints) -> tuple[State, Floats]:
        """The payoff is −inf where the market was not cleared."""
        pool = self._pool
        game = self._pool.game
        options = Options()
        assembly = assemble_market(replace(pool.instance, bids=bids))
        at = pool.start.z * ~game.ownership.multiplier
        problem = assembly.problem.periods.within(
            np.where(self._held, at, game.lower), np.where(self._held, at, game.upper)
        )
        rows = pool.periods if self._tied else rows
        request = Request(options.methods, options.tolerance, np.zeros(problem.size, dtype=bool))
        found = solve_periods(problem, rows, request, Schedule())
        cleared = np.isin(np.arange(len(at)), np.setdiff1d(rows, list(found.unsolved)))
        ledger = Ledger(assembly, found.z)
        if monitoring_more(ledger):  # It overloads a line after an outage that is not stated.
            cleared[:] = False
        flows, rents = (on_operated_grid(ledger, table) for table in ("flows", "shadow_prices"))
        payoff = np.where(cleared, pool.payoff(self._firm, found.z), -np.inf)
        return State(found.z, flows, rents), payoff

    def _keep(self, state: State, payoff: Floats) -> Mask:
        """Returns the periods in which this is better."""
        better = payoff > self.payoff
        if self._tied:
            better[:] = self._pool.total(payoff) > self._pool.total(self.payoff)
        self.state = State._make(
            np.where(better[:, None], new, old) for new, old in zip(state, self.state, strict=True)
        )
        self.payoff = np.where(better, payoff, self.payoff)
        return better


def _bids(
    pool: Pool, situation: Situation, z: Floats, firm: int, found: Response, steps: Floats
) -> Bids:
    """For a share of each period's move, which `steps` gives as a column."""
    firms, anchors = situation.firms, {}
    own_sites = np.append(firms.firm == firm, False)
    sources = situation.offers.sources
    ends = [*(source.span.start for source in sources[1:]), len(situation.offers.port)]
    for (block, entries, weight, span, asset), end in zip(sources, ends, strict=True):
        if (own := own_sites[np.append(firms.site_of, -1)[asset]]).any():
            # The chords of a curve follow its first offers.
            moves = found.moves[:, span.start : end].reshape(len(z), -1, len(entries)).sum(axis=1)
            point, slope = z[:, block.span].copy(), np.zeros((len(z), block.size))
            point[:, entries] += ratio(steps * moves, weight, 0.0) * own
            slope[:, entries] = _STIFF * found.level / found.volume * own * weight**2
            anchors[block.name] = slope, point
    markups = (found.present + steps * (found.markups - found.present)) * own_sites[:-1]
    buses = pool.instance.grid.buses[firms.bus]
    sites = pd.MultiIndex.from_arrays([firms.names[firms.firm], buses])
    return Bids(pd.DataFrame(markups, columns=sites), anchors)

"""Find the weights θ with which firms count each buyer, so that they count those who respond.

    θ = 1 if the buyer's slack is above 0,    θ = 0 if it is below,    0 ≤ θ ≤ 1 at a kink

A firm's mark-up depends only on the total B = Σ θ R of its market. So each market and period is a
search in one unknown, for a B that lies between the total of those who surely respond, and that of
those who may.

1. Start from θ = 1. While B has only ever been too high, or too low, count those who respond now.
2. Once it has been both, take each slack to be straight in log B between the two ends, and solve
   that model. This is the secant method, kept within the bracket by bisection (Dekker 1969).
3. Where markets or periods move each other's prices, ends go out of date. Newton's method then
   takes all the kinks at once; see `engine.coupled_kinks`.

A total of 0 would mean price-taking. So B stops at a floor, where a bidder at its limit is driven
off it if any mark-up can do that. If nothing responds even there, only a price cap bounds mark-ups;
see `engine.unbounded`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, Mask, ever, joined, largest, ratio
from gridnash.conduct.responding import slack_of
from gridnash.conduct.sellers import Sites
from gridnash.engine.failures import Errors, errors_in
from gridnash.engine.unbounded import markups, no_responding_demand, price_below_the_cap
from gridnash.model import Assembly
from gridnash.model.demand import FLAT, purchase_names, stated_response
from gridnash.model.groups import total_at
from gridnash.results import Ledger

# A slack below this share of the price level is a kink. `verify` allows a hundred times as much.
_KINK = 1e-9
# At the floor, withholding this share of the volume would double the price. Much less would
# strain the solvers, and much more could miss a buyer who gives way only at a very high price.
_FLOOR = 1e-6
_HALVINGS = 52
# An end that has stayed for this many rounds may be out of date, and is tried again.
_STALE = 6


class _End(NamedTuple):
    """An end of each bracket. `total` is its market's B, and NaN until there is one."""

    total: Floats
    slack: Floats


def _either(first: Mask, one: _End, other: _End) -> _End:
    return _End(*(np.where(first, a, b) for a, b in zip(one, other, strict=True)))


class ResponseSearch:
    """Arrays are by period and entry, for the purchases that state a response.

    What belongs to a market, or to a bus where each is a market, is repeated for its entries.
    """

    def __init__(self, assembly: Assembly) -> None:
        instance, bought = assembly.instance, assembly.holdings.purchases
        stated = [stated_response(trade) for _, trade in bought]
        self._which = [k for k, response in enumerate(stated) if response.any()]
        response = joined(np.zeros(0), *(stated[k] for k in self._which))
        self.shape = len(instance.periods), response.shape[-1]
        self._flat = np.isinf(response)
        self.response = np.where(np.isinf(response), FLAT, response)
        self.bus = np.concatenate([np.zeros(0, int), *(bought[k][1].places for k in self._which)])
        self._segmented = instance.rules.segmented
        self._market = (
            np.arange(assembly.prices.size) if self._segmented else assembly.demand.market
        )
        self.group = self._market[..., self.bus]
        self.weights = np.ones(self.shape)
        self._low = self._high = self._earlier = _End(np.full(1, np.nan), np.zeros(1))
        # The rounds in a row that moved the low end, or minus those that moved the high end.
        self._run: Floats = np.zeros(1)
        self._floor: Floats = np.zeros(1)
        self._before_floor = self.weights
        # In a bilateral market: the curves that stay counted, although nothing responds.
        self._kept = np.zeros(1, dtype=bool)
        # Where B was set to 0 while the price was still below the cap.
        self._under_cap: Mask = np.zeros(self.shape, dtype=bool)

    def table(self, assembly: Assembly, weights: Floats | None = None) -> pd.DataFrame | None:
        """The weights that are ever not 1."""
        weights = self.weights if weights is None else weights
        if not (other := ever(weights != 1)).any():
            return None
        names = purchase_names(assembly.holdings.purchases)
        labels = pd.Index([], dtype=str).append([names[k] for k in self._which])
        return pd.DataFrame(weights[:, other], columns=labels[other])

    def restart(self, rows: Mask) -> None:
        """Forget the ends in periods whose problem has changed in another way."""
        self._drop(rows[:, None], rows[:, None])
        self._kept = self._kept & ~rows[:, None]

    def slack(self, ledger: Ledger) -> Floats:
        assembly, value = ledger.assembly, ledger.value
        parts = [np.zeros((self.shape[0], 0))]
        for problem, trade in (assembly.holdings.purchases[k] for k in self._which):
            if np.isinf(response := stated_response(trade)).any():
                response = np.where(np.isinf(response), _typical_response(ledger), response)
            parts.append(slack_of(assembly, problem, trade, response, value))
        return np.hstack(parts)

    def revise(self, ledger: Ledger, solved: Mask) -> tuple[Mask, Errors]:
        """Returns the periods whose weights have changed, and those that have no equilibrium."""
        slack, theta = self.slack(ledger), self.weights
        noise = _KINK * _level(ledger)
        # For a very flat curve, even a real quantity is only a tiny slack in price.
        flatness = np.maximum(
            np.where(self._flat, 0.0, self.response) / _typical_response(ledger), 1
        )
        sure, out = slack > noise / flatness, slack < -noise
        # Other periods may since have moved a price to where something responds after all.
        self._kept = self._kept & (self.total(sure & (self.response > 0)) == 0)
        wrong = ((sure & (theta < 1)) | (out & (theta > 0))) & (self.response > 0)
        if not (wrong := wrong & solved[:, None] & ~self._kept).any():
            return np.zeros(len(theta), dtype=bool), {}

        firms = _Firms(ledger, self._market, self.group, self.bus)
        wrong = (self.total(wrong) > 0) & (firms.present | ledger.assembly.reads_demand)
        B, least, most = (self.total(share * self.response) for share in (theta, sure, ~out))
        too_low, too_high = wrong & (least > B), wrong & (most < B)
        self._note_ends(B, slack, too_low, too_high)
        counted = np.where(sure, 1.0, np.where(out, 0.0, theta))
        counted = np.where(self.total(counted * self.response) > 0, counted, ~out)
        tied = np.clip(ratio(B - least, most - least, otherwise=1.0), 0.0, 1.0)
        new = np.where(too_low | too_high, counted, np.where(sure, 1.0, tied * ~out))
        bracketed = (too_low | too_high) & (self._low.total < self._high.total)
        if bracketed.any():
            new = np.where(bracketed, self._between(np.asarray(bracketed.any(axis=1))), new)
            if self._segmented:  # A total of 0 at a bus would make its sellers price takers.
                new = np.where(self.total(new * self.response) > 0, new, theta / 2)

        nothing, unbounded = too_high & ~bracketed & (most == 0), np.zeros(1, dtype=bool)
        if nothing.any():
            lowered, unbounded = self._without_response(ledger, firms, nothing, B)
            new = np.where(nothing, lowered, new)
        self.weights = np.where(wrong & (self.response > 0), new, theta)
        errors = {
            row: no_responding_demand(ledger.assembly, row, self.bus[unbounded[row]])
            for row in np.flatnonzero(unbounded.any(axis=-1)).tolist()
        }
        return np.asarray((self.weights != theta).any(axis=1) & ~unbounded.any(axis=-1)), errors

    def short_of_the_cap(self, ledger: Ledger | None = None) -> Errors:
        """The periods in which firms count on no demand, although the price was below the cap.

        The search sets B to 0 where nothing responds even at the floor, and leaves it to the cap
        to bound the mark-ups. Below the cap, the conditions then hold only if firms have no
        position. That may be impossible, so these errors explain a next round that fails.

        With the `ledger` of a round that was solved, only those periods are returned in which the
        price was left open, and came to rest where a buyer that is not counted begins to respond.
        """
        uncounted = self._under_cap & (self.total(self.weights * self.response) == 0)
        if ledger is not None and uncounted.any():
            uncounted &= (self.response > 0) & (self.slack(ledger) >= -_KINK * _level(ledger))
        return errors_in(uncounted.any(axis=1), price_below_the_cap())

    def total(self, values: Floats | Mask) -> Floats:
        """For each entry, the sum over all the entries of its market."""
        return total_at(values, self.group, self.group)

    def at_floor(self, weights: Floats) -> Mask:
        return (self._floor > 0) & (self.total(weights * self.response) <= 1.01 * self._floor)

    def decisions(self, assembly: Assembly, entry: int) -> Ints:
        """The variables that an entry's quantity depends on."""
        for _, trade in (assembly.holdings.purchases[k] for k in self._which):
            if entry < len(trade.places):
                break
            entry -= len(trade.places)
        terms = (term for term in trade.sold.terms if term.source is None and not term.shift)
        return np.concatenate([term.columns[term.rows == entry] for term in terms])

    def _note_ends(self, B: Floats, slack: Floats, too_low: Mask, too_high: Mask) -> None:
        now = _End(B, np.clip(slack, -1e30, 1e30))
        self._earlier = _either(too_low, self._low, self._high)
        self._low = _either(too_low, now, self._low)
        self._high = _either(too_high, now, self._high)
        step = 1.0 * too_low - too_high
        self._run = np.where(step * self._run >= 0, self._run + step, step)
        crossed = self._low.total >= self._high.total * (1 - 1e-14)
        self._drop(crossed & too_high, crossed & too_low)

    def _drop(self, low: Mask, high: Mask) -> None:
        self._low = self._low._replace(total=np.where(low, np.nan, self._low.total))
        self._high = self._high._replace(total=np.where(high, np.nan, self._high.total))
        self._run = np.where(low | high, 0.0, self._run)

    def _between(self, rows: Mask) -> Floats:
        """The next weights in periods with a bracket. `share` runs from its low end to its high."""
        parts = self.response, self.group, self._floor, self._run
        R, group, floor, run, B0, s0, B1, s1, B2, s2 = (
            np.broadcast_to(values, self.shape)[rows]
            for values in (*parts, *self._low, *self._high, *self._earlier)
        )
        B0 = np.where(B0 > 0, B0, np.where(floor > 0, floor, _FLOOR * B1) / 2)

        def responding(slack: Floats) -> Floats:
            return total_at((slack > 0) * R, group, group)

        # A slack bends where it is zero, so two points on one side foretell that better.
        with np.errstate(all="ignore"):
            last, at_last = np.where(run > 0, (s0, 0 * s0), (s1, 0 * s1 + 1))
            rate = (last - s2) / (at_last - np.log(B2 / B0) / np.log(B1 / B0))
            t0, t1 = last - rate * at_last, last + rate * (1 - at_last)
        secant = (responding(t0) > B0) & (responding(t1) < B1) & (abs(run) < _STALE)
        s0, s1 = np.where(secant, (t0, t1), (s0, s1))
        start, stop = np.zeros(R.shape), np.ones(R.shape)
        for _ in range(_HALVINGS):
            share = (start + stop) / 2
            short = responding((1 - share) * s0 + share * s1) > B0 * (B1 / B0) ** share
            start, stop = np.where(short, (share, stop), (start, share))
        before, after = ((1 - share) * s0 + share * s1 > 0 for share in (start, stop))

        # One end keeps moving: halve the bracket. If that goes on, see whether the other holds.
        slow = ~secant & (abs(run) > 1)
        share = np.where(slow, np.where(abs(run) < _STALE, 0.5, run > 0), start)
        before, after = np.where(slow, (s0 > 0, (s0 > 0) & (s1 > 0)), (before, after))
        more, fewer = responding(1.0 * before), responding(1.0 * after)
        part = np.clip(ratio(B0 * (B1 / B0) ** share - fewer, more - fewer, 1.0), 0.0, 1.0)
        weights = self.weights.copy()
        weights[rows] = np.where(before == after, after, part * before + (1 - part) * after)
        return weights

    def _without_response(
        self, ledger: Ledger, firms: _Firms, nothing: Mask, B: Floats
    ) -> tuple[Floats, Mask]:
        """The weights for markets in which nothing responds, and those where mark-ups run away."""
        theta, assembly = self.weights, ledger.assembly
        at_floor = self.at_floor(theta)
        lowers = nothing & ~at_floor
        floor = _FLOOR * np.minimum(B, _typical_response(ledger))
        self._floor = np.where(lowers & (self._floor == 0), floor, self._floor)
        self._before_floor = np.where(lowers, theta, self._before_floor)
        lowered = theta * np.minimum(ratio(self._floor, B, otherwise=1.0), 1.0)
        if self._segmented:
            # Firms compete on price for a load that does not respond, so the curves stay counted.
            self._kept = self._kept | (nothing & at_floor)
            weights = np.where(at_floor, self._before_floor, lowered)
            return np.where(firms.would_move, weights, theta), np.zeros(1, dtype=bool)
        rests = ~firms.would_move & (at_floor | ~firms.with_rivals)
        cap = assembly.instance.case.settings.price_cap
        to_cap = at_floor & (cap is not None) & ~rests
        if cap is not None:
            reached = ledger.value(assembly.prices) > cap * (1 - _KINK)
            below = total_at(reached, self._market, self.group) == 0
            self._under_cap = np.where(nothing, to_cap & below, self._under_cap)
        to_zero = (firms.with_rivals & ~firms.without_rivals) | to_cap
        weights = np.where(to_zero, 0.0, np.where(rests, theta, lowered))
        return weights, nothing & at_floor & ~rests & ~to_zero


class _Firms:
    """For each `target` market: whether strategic firms are `present`, and what they expect.

    Some count on their rivals' response. One that does not `would_move` if its mark-up grew.
    """

    def __init__(self, ledger: Ledger, market: Ints, target: Ints, bus: Ints) -> None:
        assembly, value = ledger.assembly, ledger.value
        assets, area = assembly.holdings, assembly.demand.area
        strategic, where = assets.conduct > 0, market[..., assets.bus]
        rivals = joined(assets.owners.supply_response, np.zeros(1))[..., assets.firm] > 0

        def any_of(among: Mask) -> Mask:
            return total_at(strategic & among, where, target) > 0

        self.with_rivals, self.without_rivals = any_of(rivals), any_of(~rivals)
        if assembly.instance.rules.segmented:
            self.present = total_at(strategic, area[assets.bus], area[bus]) > 0
            self.would_move = _sold_at_buses(ledger)[:, bus] | assembly.instance.is_hedged
            return
        self.present = self.with_rivals | self.without_rivals
        markup = markups(ledger)
        markup = np.where(abs(markup) > _KINK * _level(ledger), markup, 0.0)
        if not markup.all():  # A flat curve that is still counted leaves no mark-up to go by.
            markup = np.where(markup == 0, _exposure(ledger), markup)
        if not assembly.instance.is_hedged:  # Only one that draws power is a net buyer.
            draws = total_at(ledger.output < 0, where, where) > 0
            markup = np.where(draws, markup, np.maximum(markup, 0.0))
        self.would_move = any_of(~rivals & assets.would_move(value, markup))


def _exposure(ledger: Ledger) -> Floats:
    """By period and asset, the MW of its owner's position that the cap has not relieved."""
    assembly, value = ledger.assembly, ledger.value
    sites = Sites.of(assembly.instance, assembly.holdings)
    mw = value(sites.position)[:, sites.sellers.of_asset]
    if assembly.selling.relieved is not None:
        mw = mw - value(assembly.selling.relieved)
    return np.where(abs(mw) > _KINK * largest(ledger.output), mw, 0.0)


def _sold_at_buses(ledger: Ledger) -> Mask:
    buses, sold = np.arange(ledger.assembly.prices.size), np.zeros(1)
    for _, trade in ledger.assembly.holdings.purchases:
        sold = sold + total_at(abs(ledger.value(trade.sold)), trade.places, buses)
    return sold > _KINK * largest(sold)


def _level(ledger: Ledger) -> Floats:
    """By period. Prices of zero have the rounding of the rest."""
    prices = abs(ledger.value(ledger.assembly.prices)).max(axis=1, keepdims=True)
    return np.asarray(np.maximum(prices, 1e-2 * np.median(prices) or 1e-2))


def _typical_response(ledger: Ledger) -> Floats:
    """By period: the volume, over the price level."""
    volume = abs(ledger.output).sum(axis=1, keepdims=True)
    return np.asarray(np.maximum(volume, 1e-3 * largest(volume) or 1.0) / _level(ledger))

"""Clear a market in which firms foresee their residual demand.

The market is cleared at cost, and restated as offers. The firms' game is solved on those, which
gives their bids, and the market is cleared again at these bids, with the usual certificate. Where
the offers are not the whole truth, as with storage or permits, that is repeated until it stands.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import TypeVar

import numpy as np

from gridnash.engine.clearing import Clearing, Options, clear, raise_first, strikes_in
from gridnash.engine.compatibility import refuse_strikes, refuse_unforeseen_links
from gridnash.errors import SolveError
from gridnash.model import Instance
from gridnash.results.verdict import Verdict
from gridnash.solvers.threads import cores, one_blas_thread
from gridnash.withholding.bidding import Bidding, Damping, Extrapolation
from gridnash.withholding.equilibria import Gains, effort, find_equilibria, gains_at
from gridnash.withholding.market import Market
from gridnash.withholding.record import Record
from gridnash.withholding.situation import Situation
from gridnash.withholding.smoothing import Stationary, stationary_points

_MOST_ROUNDS, _PATIENCE = 60, 10
# The share of the price by which bids may still differ from the mark-ups that they lead to.
# Below that, the rounds go on only while they gain fast, and stop if one gains nothing.
_AGREED, _EXACT = 1e-5, 1e-9
# A firm may steer flows onto any limit after an outage. Up to this many, it foresees them all.
_MOST_OUTAGE_LIMITS = 500
_Each = TypeVar("_Each")


def clear_with_foresight(
    instance: Instance, options: Options, known: dict[int, SolveError]
) -> tuple[Clearing, Verdict]:
    refuse_unforeseen_links(instance)

    instead = "Give it a strike, or choose another design"
    refuse_strikes(instance, strikes_in(instance), f"the search in {instance.rules.name}", instead)
    if instance.case.settings.outages and instance.outages.most_pairs <= _MOST_OUTAGE_LIMITS:
        instance = replace(instance, monitored=instance.outages.every_pair)
    cleared, advance = clear(instance, options, known), options.schedule.advance
    options = options.without_progress()
    situation = Situation.of_ledger(cleared.ledger)
    is_exact = situation.offers.exact and not cleared.assembly.holdings.joint.any()
    if len(situation.firms.names) and not is_exact:
        return _in_rounds(cleared, situation, options)
    record = Record(cleared.ledger, situation)
    if not len(situation.firms.names):
        return cleared, record.verdict(cleared.ledger, cleared.errors)
    bids = Bidding(cleared.ledger, situation)
    for market, found in _on_each(
        situation, cleared, lambda m: find_equilibria(m, len(instance.periods))
    ):
        bids.add(market, found.best, found.markups, np.ones(found.markups.shape))
        record.add(market, found.gains, found.equilibria)
        advance(len(market.periods))
    cleared = clear(bids.instance(steady=True), options, cleared.errors | record.errors())
    return cleared, record.verdict(cleared.ledger, cleared.errors)


def _in_rounds(
    cleared: Clearing, situation: Situation, options: Options
) -> tuple[Clearing, Verdict]:
    """Where the rounds do not settle, the one whose bids are nearest their mark-ups is kept."""
    best, least, idle = cleared, np.inf, 0
    damping, extrapolation = Damping(), Extrapolation()
    for _ in range(_MOST_ROUNDS):
        bids = Bidding(cleared.ledger, situation)
        for market, found in _on_each(situation, cleared, _stationary):
            rows, slopes = found.cleared, np.clip(found.slopes(market), 1e-2, 1e2)
            bids.add(market, found.point.rows(rows), found.markups[rows], slopes[rows])
        if cleared.instance.bids is not None:
            mismatch = bids.mismatch()
            at_floor = least < _AGREED and 0.95 * least < mismatch < _AGREED
            idle = 0 if mismatch < (0.95 if least > _AGREED else 0.5) * least else idle + 1
            if mismatch < least:
                best, least = cleared, mismatch
            if at_floor or least < _EXACT or idle >= (_PATIENCE if least > _AGREED else 3):
                break
        bidding = extrapolation.applied(bids.instance(steady=False))
        cleared = clear(damping.applied(bidding, cleared.ledger), options, cleared.errors)
        situation = Situation.of_ledger(cleared.ledger)

    situation = Situation.of_ledger(best.ledger, whole_curves=True)
    record = Record(best.ledger, situation, least if least >= 10 * _AGREED else 0.0)
    count = len(best.instance.periods)

    def search(market: Market) -> Gains:
        here = market.origin(np.arange(len(market.periods)))
        return gains_at(market, here, market.firms.conduct, effort(market, count).sites)

    for market, gains in _on_each(situation, best, search):
        standing = np.flatnonzero((gains.worst == 0) & (not record.mismatch))
        record.add(
            market, gains._replace(proven=np.zeros_like(gains.proven)), market.origin(standing)
        )
    if (errors := best.errors | record.errors()) != best.errors:
        if best.assembly.spans_time or len(errors) == count:
            raise_first(best.instance, record.errors())
        best = replace(best, errors=dict(sorted(errors.items())))
    return best, record.verdict(best.ledger, best.errors)


def _stationary(market: Market) -> Stationary:
    return stationary_points(market, np.arange(len(market.periods)))


def _on_each(
    situation: Situation, cleared: Clearing, work: Callable[[Market], _Each]
) -> Iterator[tuple[Market, _Each]]:
    def done(market: Market) -> tuple[Market, _Each]:
        with np.errstate(all="ignore"):  # A path that runs off is caught by its size.
            return market, work(market)

    solved = np.setdiff1d(np.arange(len(cleared.instance.periods)), list(cleared.errors))
    batches = situation.batches(solved)
    with one_blas_thread(), ThreadPoolExecutor(cores()) as threads:
        for first in range(0, len(batches), 4 * cores()):
            some = batches[first : first + 4 * cores()]
            yield from threads.map(lambda batch: done(situation.market(batch)), some)

"""Su's price: the dearest offer that is dispatched, whatever the congestion.

A seller's offer for a decision x that sells a·x MW is (∂C/∂x) / a. C is all that it pays beside
energy: costs, taxes, permits and fuel. The worth of stored water and limits' rents are left out.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, Ints, joined, least_by, ratio
from gridnash.mcp import Expression
from gridnash.mcp.calculus import depends_on, gradient, reaches_across
from gridnash.model import PlayerProblem
from gridnash.results import Ledger

# MW below which nothing counts as dispatched.
_IDLE = 1e-6
_ONE = Expression.of(1.0)


class _Supply(NamedTuple):
    problem: PlayerProblem
    sold: Expression
    bus: Ints


def highest_offers(ledger: Ledger) -> Floats:
    """By period and bus: that of its area, or NaN if nothing is dispatched there."""
    area, sellers = ledger.assembly.instance.grid.area, list(_sellers(ledger))
    offers = joined(np.zeros((len(ledger.value.z), 0)), *(_offers(ledger, s) for s in sellers))
    bus = np.concatenate([np.zeros(0, dtype=int), *(seller.bus for seller in sellers)])
    highest = -least_by(-offers, area[bus], area.max() + 1)
    return np.where(np.isinf(highest), np.nan, highest)[:, area]


def dispatched(ledger: Ledger) -> float:
    """The MWh that all sellers supply."""
    supplied = (np.maximum(ledger.value(seller.sold), 0.0) for seller in _sellers(ledger))
    return float(sum(ledger.assembly.instance.total(mw).sum() for mw in supplied))


def _sellers(ledger: Ledger) -> Iterator[_Supply]:
    holdings, energy = ledger.assembly.holdings, ledger.assembly.books["energy"]
    for problem, share in holdings.shares.items():
        if problem.is_asset:
            yield _Supply(problem, share.whole, holdings.bus[share.span])
    for problem in ledger.standing_alone:
        if sold := problem.sold(energy):
            yield _Supply(problem, sold, np.arange(sold.size))


def _offers(ledger: Ledger, seller: _Supply) -> Floats:
    """By period and entry: the offer for its last MW, or −∞ if it supplies nothing.

    Output that no decision stands behind, such as a given wind profile, is offered at zero.
    """
    problem, sold, value = seller.problem, seller.sold, ledger.value
    hours, paid = ledger.assembly.instance.case.weighted_hours, list(_payments(problem, sold))
    last = np.full((len(hours), sold.size), -np.inf)
    for block in (block for block in problem.decisions if depends_on(sold, block.span)):
        slopes = (gradient(amount, weights, block.span, hours) for amount, weights in paid)
        marginal = value(sum(slopes, Expression.of(np.zeros(block.size))))
        for term in (term for term in sold.terms if not term.shift):
            inside = term.inside(block.span)
            own = term.columns[inside] - block.span.start
            weights = term.weights[..., inside]
            running = weights * value(block)[:, own] > _IDLE
            offers = np.where(running, ratio(marginal[:, own], weights), -np.inf)
            last = np.maximum(last, -least_by(-offers, term.rows[inside], sold.size))
    return np.where(value(sold) > _IDLE, np.where(np.isinf(last), 0.0, last), -np.inf)


def _payments(problem: PlayerProblem, sold: Expression) -> Iterator[tuple[Expression, Expression]]:
    """The terms of C, each as an amount and its weights."""
    yield from ((cost.amount, _ONE) for cost in problem.costs)
    if problem.objective:
        yield -problem.objective, _ONE
    for trade in (trade for trade in problem.trades if trade.book.paid):
        booked = problem.books_trades or trade.author is not problem
        if sign := int(trade.book.name == "energy") - int(booked):
            yield trade.sold, sign * trade.book.prices[trade.places]
    # A limit that ties output to an input, such as fuel, passes that input's cost on.
    inputs = [block for block in problem.decisions if not depends_on(sold, block.span)]
    inputs = [block for block in inputs if block.per == "period"]
    lasting = [block for block in problem.decisions if block.per != "period"]
    for relation, multiplier, author in problem.limits:
        excess = relation.excess
        stores = reaches_across(excess) or any(depends_on(excess, b.span) for b in lasting)
        costly = any(depends_on(excess, block.span) for block in inputs)
        if author is problem and costly and not stores and multiplier.per == "period":
            yield excess, multiplier.unlabelled()

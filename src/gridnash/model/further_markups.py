"""Mark-ups in the further markets that say how they respond to their price.

A firm whose assets sell R at a place expects a further unit to lower the price there by κ / B:

    worth of a unit = price − μ,    B μ / κ − R ⟂ μ

A plant that is owned in shares bears the mean of its owners' mark-ups.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, ever
from gridnash.mcp import Expression
from gridnash.model.game import Game
from gridnash.model.holdings import NO_FIRM, Holdings
from gridnash.model.problem import PlayerProblem, Response, Trade
from gridnash.model.stage import Stage
from gridnash.schema import CaseData


class _Sale(NamedTuple):
    """Strategic firms' shares of a trade's entries. `key` stands for the seller and the place."""

    problem: PlayerProblem
    trade: Trade
    entry: Ints
    share: Floats
    key: Ints
    conduct: Floats


def owners_of(
    case: CaseData, holdings: Holdings, problem: PlayerProblem, trade: Trade
) -> tuple[Ints, Ints, Floats]:
    """For each stake in a trade: its entry, its firm and its share."""
    entries, whole = np.arange(trade.sold.size), np.ones(trade.sold.size)
    if problem not in holdings.firms:
        return entries, np.full(len(entries), NO_FIRM), whole
    unit = problem.unit_of(trade.sold, trade.of)
    firm = holdings.firms[problem][unit]
    if problem.table is None:
        return entries, firm, whole
    return holdings.owners.stakes.spread(case.span(problem.table).start + unit, firm)


def mark_up(stage: Stage, holdings: Holdings) -> None:
    for author in stage.problems.values() if stage.instance.rules.strategic else ():
        for response in author.responses:
            if sales := list(_sales(stage, holdings, response)):
                _state(Game(stage, author, author), holdings, response, sales)


def _sales(stage: Stage, holdings: Holdings, response: Response) -> Iterator[_Sale]:
    case, owners, book = stage.instance.case, holdings.owners, response.book
    for problem in holdings.firms:
        for trade in (trade for trade in problem.trades if trade.book is book):
            entry, firm, share = owners_of(case, holdings, problem, trade)
            place, own, head = trade.places[entry], owners.conduct[firm], owners.head[firm]
            is_firm = (firm < len(case.names("firms"))) | (own > 0)
            stated = is_firm & ~np.isnan(response.conduct[place]) & ~np.isin(head, owners.leaders)
            conduct = np.where(stated, response.conduct[place], own)
            if stage.instance.rules.foresees:  # A leader's mark-ups are its bids, which are data.
                conduct = conduct * ~np.isin(head, owners.leaders)
            if (kept := (conduct > 0) & ever(response.mw > 0)[place]).any():
                key = head * book.prices.size + place
                yield _Sale(problem, trade, entry[kept], share[kept], key[kept], conduct[kept])


def _state(m: Game, holdings: Holdings, response: Response, sales: list[_Sale]) -> None:
    prices = response.book.prices
    keys, first = np.unique(np.concatenate([sale.key for sale in sales]), return_index=True)
    conduct = np.concatenate([sale.conduct for sale in sales])[first]
    head, place = np.divmod(keys, prices.size)
    pairs = zip(holdings.owners.seller[head], prices.labels[place], strict=True)
    labels = pd.Index([f"{seller},{where}" for seller, where in pairs], dtype=str)
    reach = np.where(response.mw[..., place] > 0, np.inf, 0.0)
    markup = m.variable(f"{response.book.name}_markup", labels, -reach, reach, start=0.0)
    position = Expression.of(np.zeros(len(keys)))
    for problem, trade, entry, share, key, _ in sales:
        row = np.searchsorted(keys, key)
        position += (trade.sold.unlabelled()[entry] * share).sum_by(row, len(keys))
        borne = (markup.unlabelled()[row] * share).sum_by(entry, trade.sold.size)
        problem.markups.append((trade, borne))
    m.condition(markup, response.mw[..., place] / conduct * markup.unlabelled() - position)
    m.show(markup)

"""Catch the slips in users' players. What a valid program could also do is only a note."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from gridnash._arrays import Floats, Mask, ever, largest
from gridnash.errors import InputError, listing, suggestion
from gridnash.mcp import Expression
from gridnash.mcp.calculus import depends_on, gradient
from gridnash.mcp.expression import Node
from gridnash.model.assembly import Assembly
from gridnash.model.holdings import Holdings
from gridnash.model.market import BUILT_IN_MARKETS, Book
from gridnash.model.owners import Owners
from gridnash.model.problem import PlayerProblem
from gridnash.schema.names import RESERVED

if TYPE_CHECKING:
    from gridnash.model.stage import Stage


def refuse_slips(stage: Stage, holdings: Holdings) -> None:
    instance, case = stage.instance, stage.instance.case
    run = [problem.table for problem in stage.problems.values() if problem.table]
    for table in (*case.tables_of("plants"), *case.tables_of("consumers")):
        if run.count(table) > 1 or (case.has(table) and table not in run):
            who = "two players run" if table in run else f"no player of {instance.rules.name} runs"
            raise InputError(f"{case.label(table)}: {who} these rows; one must")
    for problem in stage.problems.values():
        if cause := _slip(stage, holdings, problem):
            raise InputError(f"{problem.name}: {cause}")


def _slip(stage: Stage, holdings: Holdings, problem: PlayerProblem) -> str:
    rules, buses = stage.instance.rules, stage.instance.grid.buses
    markets = {trade.book.name for trade in problem.trades}
    if problem.is_asset and problem.moves_energy_price:
        return "its owner's conduct adds the mark-up, so take the price as given, without m.moved"
    if problem.is_asset and "transmission" in markets:
        return "its owner pays for transmission, so sell at its own bus, without m.transmission"
    if not problem.stands_alone:
        return ""
    if problem.name in holdings.owners.names or problem.name in RESERVED:
        return "a player cannot have the name of a firm or of an unowned plant"
    if rules.uniform_price and "energy" in markets:
        return (
            f"{rules.name} pays one price for a fixed load, so it has no place for further players "
            "who trade at nodal prices. Give it an owner with m.owned_by, or use poolco"
        )
    if rules.segmented and (sold := problem.sold(stage.books["energy"])):
        empty = _places(sold) & ~holdings.demand.buyers
        if empty.any():
            return (
                f"it sells at {listing(buses[empty])}, where nobody buys. In a bilateral market, "
                "sell at a bus with demand, and pay m.transmission for the way there"
            )
    return ""


def slips(assembly: Assembly) -> Iterator[str]:
    problems = [p for p in assembly.players.values() if assembly.instance.is_own(p.player)]
    for problem in problems:
        yield from _on_payments(assembly, problem)
        yield from _on_standing_alone(assembly, problem)
        yield from _on_new_firms(assembly, problem)
    if problems:
        yield from _on_markets(assembly)


def _on_payments(assembly: Assembly, problem: PlayerProblem) -> Iterator[str]:
    """An objective's derivative by a price should be what the player sells at that price."""
    if problem.objective is None:
        return
    z, hours = _any_point(assembly), assembly.instance.case.weighted_hours
    objective = _as_valued(problem.objective)
    limits = [own.relation.excess for own in problem.limits]
    for book in (book for book in assembly.books.values() if book.paid):
        own = [t for t in problem.trades if t.book is book and t.author is problem]
        size, span = book.prices.size, book.prices.span
        if not (own or depends_on(objective, span)):
            continue
        sold = sum((t.sold.sum_by(t.places, size) for t in own), Expression.of(np.zeros(size)))
        with np.errstate(all="ignore"):
            paid_for = gradient(objective, Expression.of(1.0), span, hours).value(z)
            traded = sold.value(z)
        priced, trades = _nonzero(paid_for, traded), _nonzero(traded, paid_for)
        opposite = priced & trades & ~_nonzero(paid_for + traded, traded)
        unpaid = trades & ~priced & (not any(depends_on(excess, span) for excess in limits))
        for faulty, slip in (
            (priced & ~trades, "counts the {} price{} in its objective, but trades nothing there"),
            (opposite, "counts the {} price{} with the opposite sign to its trade there"),
            (unpaid, "trades at the {} price{}, but its objective does not count the payment"),
        ):
            if faulty.any():
                yield f"{problem.name} {slip.format(book.name, _at(book, faulty))}."


def _on_standing_alone(assembly: Assembly, problem: PlayerProblem) -> Iterator[str]:
    sold = problem.sold(assembly.books["energy"])
    if problem.is_asset and not (problem.costs or problem.objective or problem.surplus):
        yield f"{problem.name} states no cost, so its owner's profit counts none. Use m.cost."
    if problem.firms is not None and sold is not None:
        least, most = assembly.extent(sold)
        if (least < 0).any() and (most <= 0).all():
            yield (
                f"{problem.name} only buys energy. That counts in its owner's position and profit, "
                "but not in its share, nor in the load of the residual supply index."
            )
    if sold is None or not problem.stands_alone:
        return
    areas = np.unique(assembly.demand.area[_places(sold)])
    sells = any(trade.curve is None for trade in problem.trades)
    buys = any(trade.curve is not None for trade in problem.trades)
    strategic = assembly.holdings.conduct.any() and not assembly.instance.rules.unbundled
    if len(areas) > 1 and sells and buys and strategic:
        yield (
            f"{problem.name} trades between areas that Cournot firms take for separate markets. "
            "If it joins them, say so with m.energy.join."
        )
    elif (
        len(areas) == 1
        and (assembly.extent(sold)[1] > 0).any()
        and not _only_carries(assembly, sold)
    ):
        capped = (
            ", and the price cap does not lower its mark-up" if problem.moves_energy_price else ""
        )
        yield (
            f"{problem.name} has no owner, so the firms' shares, the HHI and the residual supply "
            f"index leave it out{capped if assembly.selling.shed else ''}. To count it, call "
            "m.owned_by."
        )
    if problem.moves_energy_price:
        yield (
            f"{problem.name} states its own market power, and keeps it in the competitive "
            "benchmark. The deadweight loss therefore leaves that power out."
        )


def _only_carries(assembly: Assembly, sold: Expression) -> bool:
    """Whether it sells just what it buys, as a link does."""
    with np.errstate(all="ignore"):
        by_bus = sold.value(_any_point(assembly))
    return not _nonzero(by_bus.sum(axis=-1, keepdims=True), by_bus).any()


def _any_point(assembly: Assembly) -> Floats:
    """Random values of all variables. What is zero there is taken to be zero everywhere."""
    shape = len(assembly.instance.periods), assembly.problem.periods.size
    return np.random.default_rng(0).uniform(0.2, 0.8, shape)


def _on_new_firms(assembly: Assembly, problem: PlayerProblem) -> Iterator[str]:
    """A misspelt owner becomes a rival. Firm 1 and Firm 2, or A and B, are no slip."""
    if not problem.firms:
        return
    firms = assembly.owners.names
    in_case = Owners.of(assembly.instance.case).names
    for firm in dict.fromkeys(problem.firms):
        if firm in firms and firm not in in_case:
            earlier = firms[: firms.get_loc(firm)]
            others = [other for other in earlier if _stem(other) != _stem(firm)]
            if hint := suggestion(firm, others, cutoff=0.8):
                yield f"{problem.name} is owned by {firm!r}, which is a new firm{hint}"


def _stem(name: str) -> str:
    return re.sub(r"\d+|(?<![A-Z])[A-Z]$|(?<=[ _-])[a-z]$", "#", name)


def _on_markets(assembly: Assembly) -> Iterator[str]:
    trades = [trade for problem in assembly.players.values() for trade in problem.trades]
    others = [b.name for b in assembly.books.values() if b.paid]
    for book in assembly.books.values():
        own = [trade for trade in trades if trade.book is book]
        users = any(assembly.instance.is_own(trade.author.player) for trade in own) or not own
        if book.name in BUILT_IN_MARKETS or not users or book.supply.constant.any():
            continue
        sides = {trade.curve is None for trade in own}
        if len(sides) == 2:
            continue
        ranges = [assembly.extent(trade.sold) for trade in own]
        can_buy = any((least < 0).any() for least, _ in ranges)
        can_sell = any((most > 0).any() for _, most in ranges)
        if book.paid and not (can_buy and can_sell):
            lacking = "seller" if can_buy else "buyer" if can_sell else "buyer and no seller"
            places = [b.name for b in assembly.books.values() if book.name in b.prices.labels]
            hint = f"; {book.name} is a place in the market {places[0]!r}" if places else ""
            hint = hint or suggestion(book.name, [name for name in others if name != book.name])
            yield f"The market {book.name!r} has no {lacking}, so nothing is traded{hint or '.'}"


def _as_valued(expression: Expression) -> Expression:
    """With nothing held, so that what `moved` adds to a price cancels in the derivative too."""
    terms = []
    for term in expression.terms:
        node = term.source and Node(
            term.source.function, tuple(map(_as_valued, term.source.arguments))
        )
        terms.append(term._replace(held=False, source=node))
    return Expression(tuple(terms), expression.constant)


def _places(sold: Expression) -> Mask:
    places = ever(sold.constant != 0).copy()
    for term in sold.terms:
        places[term.rows] = True
    return places


def _nonzero(values: Floats, beside: Floats) -> Mask:
    size = max(largest(np.nan_to_num(values)), largest(np.nan_to_num(beside)), 1e-3)
    return ever(abs(values) > 1e-9 * size)


def _at(book: Book, places: Mask) -> str:
    names = [name for name in book.prices.labels[places] if name != ""]
    return f" at {listing(names)}" if names else ""

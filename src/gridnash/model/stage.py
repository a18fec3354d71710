"""The first pass of an assembly: each player states its problem.

The order of the players must not matter, but one may read what only a later one states: the
response of demand, or the places of a market. The pass is then run again, with that known.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from gridnash._arrays import Ints
from gridnash.errors import InputError, listing, suggestion, where_it_arose
from gridnash.mcp import Expression, Model
from gridnash.mcp.labels import declared
from gridnash.model.demand import DemandResponse, purchases
from gridnash.model.game import Game
from gridnash.model.instance import Instance
from gridnash.model.market import BUILT_IN_MARKETS, Book, Terms
from gridnash.model.player import name_of
from gridnash.model.problem import PlayerProblem


@dataclass
class Foreknowledge:
    """What one pass learnt too late, and hands to the next."""

    demand: DemandResponse | None = None
    markets: dict[str, Terms] = field(default_factory=dict)


class _Blamed(InputError):
    """It already names its player."""


def stated(instance: Instance) -> Stage:
    known = Foreknowledge()
    while not (stage := Stage(instance, known)).run():
        pass
    return stage


class Stage:
    """One pass: the variables, markets and problems that the players have stated so far."""

    def __init__(self, instance: Instance, known: Foreknowledge) -> None:
        self.instance, self._known = instance, known
        case, grid = instance.case, instance.grid
        self.model = Model(case.hours, case.scenario, case.weights)
        self.books: dict[str, Book] = {}
        self._open("energy", "price", Terms(declared(grid.buses)))
        if instance.rules.unbundled:
            # A fee is the charge from the hub, so the hub's own is zero. It clears if the rest do.
            reach = np.full(len(grid.buses), np.inf)
            reach[grid.area_hubs] = 0.0
            fees = self.model.variable("transmission.fee", grid.buses, -reach, reach)
            self.books["transmission"] = Book(
                "transmission", fees, Expression.of(0 * fees.constant)
            )
        self.problems: dict[str, PlayerProblem] = {}
        for player in instance.present:
            if (name := name_of(player)) in self.problems:
                raise InputError(f"two players are named {name}; give each its own `name`")
            self.problems[name] = PlayerProblem(name, player)
        self.joins: list[Ints] = []
        self._started: set[str] = set()
        self._running: list[str] = []
        self._guessed: set[str] = set()
        self._demand_as_read: tuple[int, DemandResponse] | None = None
        self._outdated = False

    def run(self) -> bool:
        """Whether the pass stands. If not, the next one knows more."""
        errors = []
        for name in self.problems:
            try:
                self.problem(name)
            except _Blamed as error:
                if not self._guessed:
                    raise InputError(*error.faults) from error.__cause__
                errors.append(error)  # A later player may yet give its market the place it needs.
        if self._demand_as_read and self._demand_as_read[0] != self._demand_stated():
            self._known.demand, self._outdated = self.demand(), True
        if errors and not self._outdated:
            raise InputError(*errors[0].faults) from errors[0].__cause__
        return not self._outdated

    def problem(self, name: str) -> PlayerProblem:
        """A player's problem, which it states now if it has not yet."""
        if name not in self.problems:
            hint = suggestion(name, self.problems) or f"; they are {listing(self.problems, 12)}"
            raise InputError(f"no player named {name!r} takes part{hint}")
        if name in self._running[:-1]:
            raise InputError(f"{listing(self._running)} each need the other to be stated first")
        problem = self.problems[name]
        if name not in self._started and problem.player is not None:
            self._started.add(name)
            self._running.append(name)
            try:
                with blamed_on(name, _Blamed):
                    problem.player.kkt(Game(self, problem, problem))
            finally:
                self._running.pop()
        return problem

    def operator_of(self, table: str) -> str:
        """The name of the player who runs a table. Any that have not said are asked in turn."""
        stated_first = sorted(self.problems, key=lambda name: self.problems[name].table != table)
        for name in stated_first:
            problem = self.problems[name] if name in self._running else self.problem(name)
            if problem.table == table:
                return name
        raise InputError(f"no player runs the table {table}")

    def demand(self) -> DemandResponse:
        bought = list(purchases(self.instance, self.problems.values()))
        return DemandResponse.of(self.instance, bought, self.joins)

    @property
    def demand_was_read(self) -> bool:
        return self._known.demand is not None or self._demand_as_read is not None

    def read_demand(self) -> DemandResponse:
        if self._known.demand is not None:
            return self._known.demand
        if self._demand_as_read is None:
            self._demand_as_read = self._demand_stated(), self.demand()
        return self._demand_as_read[1]

    def _demand_stated(self) -> int:
        curves = (trade.curve for _, trade in purchases(self.instance, self.problems.values()))
        return len(self.joins) + sum(bool(curve and np.any(curve.response)) for curve in curves)

    def market(self, name: str, terms: Terms | None) -> Book:
        """Without `terms`, it is joined as others state it, and otherwise has one free price."""
        if name in BUILT_IN_MARKETS:
            raise InputError(f"the name {name} is taken by a built-in market; use m.{name}")
        if name in self.problems and not self.instance.is_own(self.problems[name].player):
            raise InputError(f"the name {name} is taken by a built-in player")
        if name not in self.books:
            if (first := terms or self._known.markets.get(name)) is None:
                self._guessed.add(name)
                first = Terms(declared(None))
            self._open(name, "price" if first.paid else "multiplier", first)
        book = self.books[name]
        if terms is None or _agrees(book, terms):
            self._guessed -= {name} if terms else set()
            return book
        if name in self._guessed:
            self._known.markets[name], self._outdated = terms, True
        raise InputError(f"another player gave {name!r} other labels, limits or supply")

    def _open(self, name: str, kind: str, terms: Terms) -> None:
        prices = self.model.variable(f"{name}.{kind}", terms.labels, terms.floor, per=terms.per)
        prices.spread_if_single()
        supply = prices.fit(terms.supply, "supply").unlabelled()
        self.books[name] = Book(name, prices, supply, terms.paid)


def _agrees(book: Book, terms: Terms) -> bool:
    prices = book.prices
    same_kind = book.paid == terms.paid and prices.per == terms.per
    if not (same_kind and prices.labels.equals(terms.labels.stored)):
        return False
    supply, floor = (prices.fit(data, "supply").constant for data in (terms.supply, terms.floor))
    return bool(np.all(book.supply.constant == supply) and np.all(prices.lower == floor))


@contextmanager
def blamed_on(player: str, kind: type[InputError] = InputError) -> Iterator[None]:
    """A player is the user's code, so whatever it raises is a fault in the input."""
    try:
        with np.errstate(all="ignore"):  # What is not finite is refused by name later.
            yield
    except (MemoryError, _Blamed):
        raise
    except Exception as error:
        raise kind(f"{player}{where_it_arose(error)}") from error

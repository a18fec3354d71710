"""All that was stated of one player: its decisions, its objective, its trades and its money."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridnash._arrays import Floats, Ints, Mask
from gridnash.errors import InputError, listing, suggestion
from gridnash.mcp import Expression, Relation, Variable
from gridnash.mcp.labels import Axis, matched
from gridnash.model.component import Component, has_own_check
from gridnash.model.player import Player

if TYPE_CHECKING:
    from gridnash.model.market import Book, DemandCurve

_ONE_UNIT = pd.Index([""])


class At(NamedTuple):
    """Places or rows that are given by position, so that their names need not be looked up.

    Examples
    --------
    >>> import gridnash
    >>> class Import(gridnash.Player):
    ...     def kkt(self, m):
    ...         m.energy.sell(At(m.table("demands").positions("bus")), 20)
    >>> result = gridnash.solve(gridnash.read_case("hobbs-duopoly"), players=[Import()])
    >>> result.prices.round(6).to_numpy()
    array([[54.]])
    """

    positions: Ints


Where = At | str | int | Iterable[str | int] | None
"""One name, several, or None for all in order."""


def lined_up(data: ArrayLike, axis: Axis | None) -> Floats:
    """Data in the order of an axis, if they have labels too, by the rules of arithmetic."""
    given = Expression.of(data)
    rows = None if axis is None or given._axis is None else matched(axis.labels, given._axis)
    return given.constant if rows is None else given.constant[..., rows]


class Evaluator:
    """A function that gives an expression's value at a solution, with a row for each period.

    A function that is passed to `m.report` receives an `Evaluator` as its argument.

    Examples
    --------
    >>> import gridnash
    >>> class Meter(gridnash.Player):
    ...     def kkt(self, m):
    ...         m.report("dear", lambda value: 1.0 * (value(m.energy.prices) > 50))
    >>> result = gridnash.solve(gridnash.read_case("hobbs-duopoly"), players=[Meter()])
    >>> result.variables["Meter.dear"].to_numpy()
    array([1.])
    """

    def __init__(self, z: Floats) -> None:
        self.z = z

    def __call__(self, value: Expression | Reading) -> Floats:
        if isinstance(value, Variable):
            return self.z[:, value.span]
        with np.errstate(all="ignore"):  # An unsolved period's zeros may lie outside a domain.
            found = value.value(self.z) if isinstance(value, Expression) else value(self)
        shape = (len(self.z), found.shape[-1])
        given = isinstance(value, Expression) and not value.terms  # Data must stay as they are.
        return np.broadcast_to(found, shape) if given or found.shape != shape else found


Reading = Callable[[Evaluator], Floats]
"""A figure that is worked out after the solve, and so need not be smooth."""


class Trade(NamedTuple):
    """Entry k of `sold` goes to the place `places[k]`. A purchase has a `curve`.

    `of` says which of the player's units each entry belongs to, and `author` who stated it.
    """

    book: Book
    places: Ints
    sold: Expression
    of: Where
    author: PlayerProblem
    curve: DemandCurve | None = None


class Cost(NamedTuple):
    """Money for an hour. A `transfer` only moves it, as a tax does."""

    amount: Expression
    of: Where
    author: PlayerProblem
    transfer: bool = False


class Limit(NamedTuple):
    relation: Relation
    multiplier: Variable
    author: PlayerProblem


class Report(NamedTuple):
    value: Expression | Reading
    labels: pd.Index | None = None
    table: str | None = None


class Explanation(NamedTuple):
    """What to say if a multiplier's constraint cannot be kept. See `Game.explain`."""

    multiplier: Variable
    cause: str
    table: str | None
    weight: float | None


class Capacity(NamedTuple):
    """The MW that each unit can sell. `lift` takes that limit out of some units' bounds."""

    standing: Floats
    lift: Callable[[Mask], Mask] | None = None


class Response(NamedTuple):
    """What firms expect of a further market, by place. See `Market.responds`."""

    book: Book
    mw: Floats
    conduct: Floats


class Covered(NamedTuple):
    """How many of a player's own costs, limits and trades a stated condition accounts for."""

    costs: int
    limits: int
    trades: int


@dataclass(eq=False)
class PlayerProblem:
    """A player stands for one unit, or for the `units` of a `table` or of several `firms`.

    What another player adds to this one has that player as its author. `shown` holds the names of
    the variables and reports that it asked to have among a result's variables.

    `lags` are what it gave to `previous`. While it `rolls_itself`, as a class with a `roll` does,
    the variables that it gives there are its `states` instead, with the prices of its markets.
    """

    name: str
    player: Player | None = None
    decisions: list[Variable] = field(default_factory=list)
    conditions: dict[str, Expression] = field(default_factory=dict)
    covered: dict[str, Covered] = field(default_factory=dict)
    limits: list[Limit] = field(default_factory=list)
    objective: Expression | None = None
    surplus: Expression | None = None
    trades: list[Trade] = field(default_factory=list)
    costs: list[Cost] = field(default_factory=list)
    benefit: Callable[[Floats], Floats] | None = None
    moves_energy_price: bool = False
    lags: list[Expression] = field(default_factory=list)
    states: list[Variable] = field(default_factory=list)
    rolls_itself: bool = False
    responses: list[Response] = field(default_factory=list)
    markups: list[tuple[Trade, Expression]] = field(default_factory=list)  # In further markets.

    table: str | None = None
    role: str | None = None
    units: pd.Index = field(default_factory=lambda: _ONE_UNIT)
    firms: list[str] | None = None
    capacity: Capacity | None = None
    added_capacity: list[tuple[Expression, Where]] = field(default_factory=list)
    capacity_rent: Expression | None = None
    held_capacity: list[tuple[Expression, Where]] = field(default_factory=list)

    named: dict[str, Expression] = field(default_factory=dict)
    reports: dict[str, Report] = field(default_factory=dict)
    shown: list[tuple[Variable | str, str | None]] = field(default_factory=list)
    explanations: list[Explanation] = field(default_factory=list)
    readers: list[PlayerProblem] = field(default_factory=list)
    authors: list[PlayerProblem] = field(default_factory=list)

    @property
    def variables(self) -> list[Variable]:
        """Its decisions and multipliers, but for those that it shares with other players."""
        own = [limit.multiplier for limit in self.limits if limit.multiplier.name in self.named]
        return [*self.decisions, *own]

    @property
    def is_asset(self) -> bool:
        """Whether firms sell its output."""
        return self.role == "plants" or self.firms is not None

    @property
    def is_system(self) -> bool:
        return self.player is None or (isinstance(self.player, Component) and self.player.system)

    @property
    def carries(self) -> bool:
        return isinstance(self.player, Component) and (self.player.carries or self.player.resells)

    @property
    def stands_alone(self) -> bool:
        """Whether it has a row in `result.players`."""
        return not (self.role or self.is_asset or self.is_system)

    @property
    def checks_itself(self) -> bool:
        """Whether an independent check covers all that was stated of it.

        No table has the decisions of an owned asset, or of a player that stands alone. So those
        are always stored and checked as they were stated, besides any check of their own.
        """
        if self.stands_alone or self.firms is not None:
            return False
        authors = {self, *self.authors, *(trade.author for trade in self.trades)}
        return all(
            author.player is None
            or (has_own_check(author.player) and (author is self or author.is_system))
            for author in authors
        )

    @property
    def books_trades(self) -> bool:
        """Whether its objective is what its trades earn, less its costs."""
        return self.objective is None and any(cost.author is self for cost in self.costs)

    def close_conditions(self) -> None:
        """Those stated so far cannot know of anything that is stated from now on."""
        so_far = Covered(len(self.costs), len(self.limits), len(self.trades))
        self.covered = dict.fromkeys(self.conditions, so_far) | self.covered

    def unit_of(self, amount: Expression, of: Where) -> Ints:
        """The unit that each entry of an amount belongs to."""
        count = len(self.units)
        if isinstance(of, At):
            return np.broadcast_to(of.positions, amount.size)
        if count == 1 and self.table is None:
            return np.zeros(amount.size, dtype=int)
        given: Any = of if isinstance(of, Iterable) and not isinstance(of, str) else [of]
        labels = amount.labels if of is None else pd.Index(given).astype(str)
        if labels is self.units:
            return np.arange(count)
        for level in range(0 if labels is None else labels.nlevels):
            assert labels is not None
            if ((found := self.units.get_indexer(labels.get_level_values(level))) >= 0).all():
                return np.broadcast_to(found, amount.size)
        if of is None and (amount.size == count or count == 1):
            return np.arange(amount.size) % count
        if of is not None and labels is not None:
            unknown = labels.difference(self.units)
            hint = suggestion(str(unknown[0]), map(str, self.units))
            raise InputError(f"{listing(unknown)} is not in {self.name}{hint}")
        raise InputError(
            f"{self.name} stands for {count:,} units ({listing(self.units, 3)}), so each variable, "
            "cost and trade needs their names as its labels, or as `of`"
        )

    def by_unit(self, amounts: Iterable[tuple[Expression, Where]]) -> Expression:
        count = len(self.units)
        parts = (amount.sum_by(self.unit_of(amount, of), count) for amount, of in amounts)
        return sum(parts, Expression.of(np.zeros(count)))

    def sold(self, book: Book) -> Expression | None:
        """Its net sales at each place of a market."""
        size = book.prices.size
        parts = [t.sold.sum_by(t.places, size) for t in self.trades if t.book is book]
        return sum(parts[1:], parts[0]) if parts else None

"""The interface between a player and the assembler."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridnash._arrays import Floats, shifted
from gridnash.errors import InputError, listing
from gridnash.markets.market import EnergyMarket, Market
from gridnash.mcp import Expression, Model, Relation, Variable
from gridnash.mcp.index_sets import Per, index_set
from gridnash.mcp.labelled_array import with_columns
from gridnash.mcp.labels import Declared, declared
from gridnash.mcp.labels import Labels as Labels

BUILT_IN_NAMES = ("Arbitrager", "Consumer", "GenCo", "TSO", "energy", "transmission")


class Player(ABC):
    """A participant in the markets, or many of one kind as arrays.

    `name` labels its variables and results. It is the class's name unless set.
    """

    name: str

    @abstractmethod
    def kkt(self, m: "Game") -> None:
        """Declare variables, trade, and state either their conditions or an objective."""


@dataclass
class Account:
    """All that one player stated. Its `limits` pair each constraint with its multiplier."""

    name: str
    decisions: list[Variable] = field(default_factory=list)
    conditions: dict[str, Expression] = field(default_factory=dict)
    limits: list[tuple[Relation, Variable]] = field(default_factory=list)
    objective: Expression | None = None
    surplus: Expression | None = None
    sales: dict[str, Expression] = field(default_factory=dict)
    reports: dict[str, Expression] = field(default_factory=dict)

    @property
    def variables(self) -> list[Variable]:
        own = [limit for _, limit in self.limits if limit.name.startswith(f"{self.name}.")]
        return [*self.decisions, *own]


class Game:
    """What one player sees: the markets, and a place for its own variables and conditions.

    All is stated for one hour of each period. What exists `per` day, scenario or horizon has one
    value for its periods, and its condition holds on their mean, weighted by `hours`.
    """

    def __init__(
        self, account: Account, model: Model, markets: dict[str, Market], periods: pd.Index
    ) -> None:
        energy = markets["energy"]
        assert isinstance(energy, EnergyMarket)
        self.energy, self.transmission = energy, markets.get("transmission", energy)
        self.periods, hours = periods, model.hours
        self.hours: Floats = hours[:, None] if np.ptp(hours) else hours[:1]
        self.total_hours = float(hours.sum())
        self._account, self._model, self._markets = account, model, markets

    def variable(
        self,
        name: str,
        labels: Labels = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        start: ArrayLike = 1.0,
        *,
        once: bool = False,
        per: Per = "period",
    ) -> Variable:
        """A decision for each label, or a single one. Newton's method begins at `start`."""
        lower, upper = -np.inf if lower is None else lower, np.inf if upper is None else upper
        block = self._model.variable(self._own(name), labels, lower, upper, start, once, per=per)
        self._account.decisions.append(block)
        return block

    def condition(self, variable: Variable, expression: Expression | ArrayLike) -> None:
        """State `expression ⟂ lower ≤ variable ≤ upper`. A decision has −∂profit/∂variable."""
        if not any(variable is own for own in self._account.decisions):
            raise InputError("a condition must be paired with a whole variable of this player")
        self._model.condition(variable, expression)
        self._account.conditions[variable.name] = variable.fit(expression, "condition")

    def maximise(self, objective: Expression | ArrayLike) -> None:
        """Add to an hour's objective. Variables without a condition get theirs from it."""
        self._account.objective = _single(objective) + (self._account.objective or 0.0)

    def constraint(
        self,
        name: str,
        relation: Relation,
        labels: Labels = None,
        *,
        once: bool = False,
        per: Per = "period",
    ) -> Variable:
        """Limit the decisions by `a <= b`, `a >= b` or `a == b`. Returns the multiplier."""
        if not isinstance(relation, Relation):
            raise InputError(f"the constraint {name} must compare expressions, as in x <= 5")
        size = relation.excess.size
        names = declared(range(size) if labels is None and size != 1 else labels)
        if labels is None:  # Results number the entries, but arithmetic knows them by label.
            names = names._replace(axis=relation.excess._axis)
        multiplier = self._model.variable(
            self._own(name), names, -np.inf if relation.equation else 0, once=once, per=per
        )
        relation = Relation(multiplier.fit(relation.excess, "constraint"), relation.equation)
        self._model.condition(multiplier, -relation.excess)
        self._account.limits.append((relation, multiplier))
        return multiplier

    def moved(self, price: Expression, by: Expression) -> Expression:
        """A price as the player expects it: its decisions change it as much as they change `by`."""
        if not isinstance(by, Expression):
            raise InputError("`by` must be an expression in the decisions, such as -slope * output")
        return price + (by - by.held())

    def previous(self, expression: Expression, first: Expression | ArrayLike = 0.0) -> Expression:
        """Its value in the period before, or `first` in the first period."""
        return self._shifted(expression, -1, first)

    def next(self, expression: Expression, last: Expression | ArrayLike = 0.0) -> Expression:
        """Its value in the period after, or `last` in the last period."""
        return self._shifted(expression, 1, last)

    def market(
        self,
        name: str,
        labels: Labels = None,
        supply: ArrayLike = 0.0,
        floor: ArrayLike = -np.inf,
        *,
        once: bool = False,
        per: Per = "period",
    ) -> Market:
        """A further market, with a fixed `supply` and a least price.

        Its name alone joins one that is open. Those who say more must agree.
        """
        per = index_set(per, once)
        bare = labels is None and not np.any(supply) and np.all(np.equal(floor, -np.inf))
        if bare and per == "period" and name not in BUILT_IN_NAMES and name in self._markets:
            return self._markets[name]
        return self._joined(name, declared(labels), supply, floor, paid=True, per=per)

    def share(
        self,
        name: str,
        use: Expression,
        limit: ArrayLike,
        labels: Labels = None,
        *,
        once: bool = False,
        per: Per = "period",
    ) -> Variable:
        """Keep all players' `use` within one limit. Returns its multiplier, which nobody pays."""
        shared = self._joined(name, declared(labels), limit, 0.0, False, index_set(per, once))
        shared.buy(None, use)
        own = shared.prices.fit(use, "use")
        self._account.limits.append((Relation(own, equation=False), shared.prices))
        return shared.prices

    def by_period(self, values: Any) -> Floats:
        """Data with a value or a row for each period. A pandas index is matched by name."""
        values = pd.Series(values) if isinstance(values, Mapping) else values
        if isinstance(values, pd.Series | pd.DataFrame):
            values = values.rename(index=str)
            if len(absent := self.periods.difference(values.index)):
                raise InputError(f"the data have no value for the period {listing(absent)}")
            values = values.loc[self.periods]
        data = np.asarray(values, dtype=float)
        if len(data) != len(self.periods):
            raise InputError(f"the data have {len(data)} rows for {len(self.periods)} periods")
        return with_columns(data.reshape(len(data), -1), values)

    def hours_per(self, per: Per) -> Floats:
        """The hours of the day, scenario or horizon that each period lies in, as data by period."""
        return self._model.hours_per(per)

    def report(self, name: str, expression: Expression) -> None:
        """Put an expression's value among the result's variables."""
        if any(self._own(name) == block.name for block in self._account.variables):
            raise InputError(f"{name} is already the name of a variable")
        self._account.reports[self._own(name)] = Expression.of(expression)

    def surplus(self, expression: Expression) -> None:
        """What the player gains in an hour, if that is not its objective."""
        self._account.surplus = _single(expression)

    def _network(self, states: Sequence[Expression], prices: Sequence[Expression]) -> None:
        """Say that the conditions of `prices` fix `states`, which lets solvers eliminate both."""
        self._model.network(states, prices)

    def _shifted(self, value: Expression, by: int, beyond: Expression | ArrayLike) -> Expression:
        count, beyond = len(self.periods), Expression.of(beyond)
        moved = Expression.of(value).shifted(by, count)
        if not beyond.terms and not beyond.constant.any():
            return moved
        return moved + beyond * (1 - shifted(np.ones((count, 1)), by))

    def _own(self, name: str) -> str:
        return f"{self._account.name}.{name}"

    def _joined(
        self,
        name: str,
        labels: Declared,
        supply: ArrayLike,
        floor: ArrayLike,
        paid: bool,
        per: Per,
    ) -> Market:
        if name in BUILT_IN_NAMES:
            raise InputError(f"the name {name} is taken by a built-in market or player")
        if name not in self._markets:
            kind = "price" if paid else "multiplier"
            prices = self._model.variable(f"{name}.{kind}", labels, floor, per=per)
            self._markets[name] = Market(prices, supply, paid)
        market = self._markets[name]
        same = market.prices.labels.equals(labels.stored) and market._paid == paid
        same = same and market.prices.per == per
        if not (
            same
            and np.all(market._supply.constant == market.prices.fit(supply, "supply").constant)
            and np.all(market.prices.lower == market.prices.fit(floor, "floor").constant)
        ):
            raise InputError(f"another player gave {name!r} other labels, limits or supply")
        return market


def _single(value: Expression | ArrayLike) -> Expression:
    if (size := Expression.of(value).size) != 1:
        raise InputError(
            f"this must be one number, not {size}: use .sum() over labels, or m.by_period for data "
            "that change with time"
        )
    return Expression.of(value).unlabelled()

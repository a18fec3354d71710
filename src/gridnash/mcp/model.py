"""Named blocks of variables, each paired with one block of conditions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sp
from numpy.typing import ArrayLike

from gridnash._arrays import Floats, Ints, above_zero, joined, least_by, sum_by
from gridnash.errors import InputError, listing
from gridnash.mcp.calculus import reaches_across
from gridnash.mcp.expression import Data, Expression, Term
from gridnash.mcp.index_sets import Per, days, index_set
from gridnash.mcp.labels import Declared, Labels, declared, text, texts
from gridnash.mcp.lcp import Entries, NetworkBlock
from gridnash.mcp.periods import Grouping, Periods, Series, Ties


class Variable(Expression):
    """A block of variables, with one entry for each label. `m.variable` returns one.

    A variable is an `Expression`, so it takes the same arithmetic. It has one value `per` period,
    day, scenario or horizon. Its `span` is the slice that it takes up among all the variables of
    the problem.
    """

    def __init__(
        self,
        name: str,
        labels: Labels | Declared,
        first: int,
        lower: Data,
        upper: Data,
        start: Data,
        once: bool = False,
        *,
        per: Per = "period",
    ) -> None:
        self._stored, axis = declared(labels)
        size = len(self._stored)
        entries = np.arange(size)
        super().__init__((Term(entries, first + entries, np.ones(size)),), np.zeros(size), axis)
        self.name = name
        self.per = index_set(per, once)
        self.span = slice(first, first + size)
        self.lower, self.upper = self._data(lower, "bounds"), self._data(upper, "bounds")
        self.start = self._data(start, "start")

    def _data(self, value: Data, role: str) -> Floats:
        if isinstance(value, float):
            return np.full(self.size, value)
        return self.fit(value, role).constant

    @property
    def labels(self) -> pd.Index:
        """The labels as a result stores them. A single variable without one has the label ''."""
        return self._stored

    @property
    def once(self) -> bool:
        """Whether it has one value for the whole horizon."""
        return self.per == "horizon"

    def spread_if_single(self) -> None:
        """Let a variable that has a single entry combine with any labels.

        The one price of a market that is labelled "gas" then also applies to a plant "coal".
        """
        if self._axis is not None and self.size == 1:
            self._axis = self._axis._replace(spreads=True)

    def fit(self, value: Expression | Data, role: str) -> Expression:
        """Return the value with an entry for each of this variable's labels, in their order.

        Parameters
        ----------
        value : Expression, number, array, Series or dict
        role : str
            What the value is to the variable, such as "bounds". An error message names it.
        """
        try:
            return self._fitted(value)
        except InputError as error:
            raise InputError(f"the {role} of {self.name}: {error}") from None

    def _operand(self, other: Expression | Data) -> Expression:
        """A Series over exactly the stored labels is matched by them, even if they are 0, 1, 2."""
        if isinstance(other, pd.Series) and len(other) == self.size and other.index.nlevels == 1:
            given = texts(other.index)
            if given.is_unique and ((rows := given.get_indexer(texts(self.labels))) >= 0).all():
                return Expression.of(other.to_numpy()[rows])
        return Expression.of(other)

    def _mapped(
        self, targets: Ints, sources: Ints, factors: Floats | None = None
    ) -> tuple[Term, ...]:
        """Its columns are consecutive and its weights are 1, so nothing has to be looked up."""
        weights = np.ones(len(sources)) if factors is None else factors.astype(float)
        return (Term(targets, self.span.start + sources, weights),)

    def label(self, entry: int) -> str:
        return text(self.labels[entry])

    def describe(self, entry: int) -> str:
        return f"{self.name}[{label}]" if (label := self.label(entry)) else self.name


@dataclass(frozen=True)
class Problem:
    """An assembled problem: its matrix form, and the names of its rows."""

    periods: Periods
    variables: Mapping[str, Variable]
    conditions: Mapping[str, Expression]

    def describe(self, row: int) -> str:
        block = next(block for block in self.variables.values() if row < block.span.stop)
        return block.describe(row - block.span.start)


class Model:
    """Collects variables and their conditions, over periods of the given `hours`.

    `scenarios` names the scenario of each period. Without it, the horizon is the only one.
    `weights` say how often each period occurs. The attribute `hours` counts all those times, and
    `lengths` only one.
    """

    def __init__(
        self, hours: ArrayLike = 1.0, scenarios: ArrayLike | None = None, weights: ArrayLike = 1.0
    ) -> None:
        self.lengths = np.atleast_1d(np.asarray(hours, dtype=float))
        self.weights = above_zero(np.broadcast_to(np.asarray(weights, float), self.lengths.shape))
        self.hours = self.lengths * self.weights
        self._periods = len(self.hours)
        whole = np.zeros(self._periods, dtype=np.intp)
        scenario = whole if scenarios is None else pd.factorize(np.asarray(scenarios))[0]
        self._sets: dict[Per, Ints] = {
            "period": np.arange(self._periods),
            "day": days(self.lengths, scenario),
            "scenario": scenario,
            "horizon": whole,
        }
        self._network: NetworkBlock | None = None
        self._variables: dict[str, Variable] = {}
        self._conditions: dict[str, Expression] = {}
        self._unweighted: dict[str, Expression] = {}
        self._size = 0

    def hours_per(self, per: Per, weighted: bool = True) -> Floats:
        """The hours of the set that each period lies in: a column, or one value if all agree."""
        member = self._sets[index_set(per)]
        hours = sum_by(self.hours if weighted else self.lengths, member, member.max() + 1)[member]
        return hours[:, None] if np.ptp(hours) else hours[:1]

    def total_per(self, values: Floats, per: Per) -> Floats:
        """By period, the sum over its set of these values by period, weighted by hours."""
        member = self._sets[index_set(per)]
        return sum_by((self.hours[:, None] * values).T, member, member.max() + 1).T[member]

    def variable(
        self,
        name: str,
        labels: Labels | Declared,
        lower: Data = -np.inf,
        upper: Data = np.inf,
        start: Data = 1.0,
        once: bool = False,
        *,
        per: Per = "period",
    ) -> Variable:
        """A variable that several periods share must keep within the bounds of them all."""
        if name in self._variables:
            raise InputError(f"two variables are named {name}")
        block = Variable(name, labels, self._size, lower, upper, start, once, per=per)
        if block.per != "period":
            block.lower = -self._least(-block.lower, block.per)
            block.upper = self._least(block.upper, block.per)
        self._variables[name] = block
        self._size += block.size
        return block

    def _least(self, bound: Floats, per: Per) -> Floats:
        member = self._sets[per]
        if not member.any():
            return np.asarray(np.atleast_2d(bound).min(axis=0))
        if bound.ndim == 1 or len(bound) != self._periods:  # `build` refuses a wrong length.
            return bound
        return least_by(bound.T, member, member.max() + 1).T[member]

    def condition(self, variable: Variable, expression: Expression | Data) -> None:
        """State `expression ⟂ lower ≤ variable ≤ upper`."""
        if not isinstance(variable, Variable) or self._variables.get(variable.name) is not variable:
            raise InputError("a condition must be paired with a whole variable of this model")
        if variable.name in self._conditions:
            raise InputError(f"{variable.name} has two conditions")
        self._conditions[variable.name] = variable.fit(expression, "condition")

    def relax(self, variable: Variable, amounts: Expression | Floats) -> None:
        """Add to a variable's condition."""
        self._conditions[variable.name] += amounts

    def weigh(self, variable: Variable, factors: Floats) -> None:
        """Multiply a variable's condition, by period and entry."""
        self._unweighted[variable.name] = self._conditions[variable.name]
        self._conditions[variable.name] *= factors

    def unweighted(self, variable: Variable) -> Expression:
        """Its condition as it was before `weigh`."""
        return self._unweighted.get(variable.name) or self._conditions[variable.name]

    @property
    def blocks(self) -> list[Variable]:
        return list(self._variables.values())

    def __contains__(self, name: str) -> bool:
        return name in self._variables

    def condition_of(self, variable: Variable) -> Expression:
        return self._conditions[variable.name]

    def rename(self, variable: Variable, name: str) -> None:
        self._variables = {name if v is variable else k: v for k, v in self._variables.items()}
        if variable.name in self._conditions:
            self._conditions[name] = self._conditions.pop(variable.name)
        variable.name = name

    def network(self, states: Sequence[Expression], prices: Sequence[Expression]) -> None:
        """Point solvers to a `NetworkBlock`. The expressions are variables, or parts of them."""
        sides = ([part.terms[0].columns for part in side] for side in (states, prices))
        self._network = NetworkBlock(*map(np.concatenate, sides))

    def build(self, solvable: bool = True) -> Problem:
        """Unless it must be `solvable`, a lower bound may lie above its upper one."""
        blocks = list(self._variables.values())
        if faults := [fault for block in blocks if (fault := self._fault(block, solvable))]:
            raise InputError(*faults)
        placed = [(term, b.span.start) for b in blocks for term in self._conditions[b.name].terms]
        others = [term.at(term.rows + first) for term, first in placed if not _is_steady(term)]
        curved = tuple(term for term in others if term.source is not None)
        lagged = [term for term in others if term.source is None and term.shift]
        changing = [term for term in others if term.source is None and not term.shift]
        periods = Periods(
            _matrix([(term, first) for term, first in placed if _is_steady(term)], self._size),
            _joined(changing, self._periods),
            Series.joined([self._conditions[b.name].constant for b in blocks], self._periods),
            Series.joined([block.lower for block in blocks], self._periods),
            Series.joined([block.upper for block in blocks], self._periods),
            self._network,
            Expression(curved, np.zeros(self._size)) if curved else None,
            np.concatenate([np.zeros(0), *map(_first_start, blocks)]),
            self._ties(lagged),
        )
        return Problem(periods, dict(self._variables), dict(self._conditions))

    def _ties(self, lagged: list[Term]) -> Ties | None:
        if self._periods == 1:
            return None
        blocks = self._variables.values()
        counts = {per: int(member.max(initial=0)) + 1 for per, member in self._sets.items()}
        shared = [per for per, count in counts.items() if count < self._periods]
        tying = [
            block.name
            for block in blocks
            if block.size and (block.per in shared or reaches_across(self._conditions[block.name]))
        ]
        if not tying:
            return None
        if not self.hours.all():
            raise InputError(f"{listing(tying)} tie the periods together, so none may have 0 hours")
        sizes = [block.size for block in blocks]
        once = np.repeat([counts[block.per] == 1 for block in blocks], sizes)
        groupings = tuple(
            Grouping(per, self._sets[per], variables)
            for per in shared
            if counts[per] > 1
            and (variables := np.repeat([block.per == per for block in blocks], sizes)).any()
        )
        entries = {}
        for shift in sorted({term.shift for term in lagged}):
            terms = [term for term in lagged if term.shift == shift]
            entries[shift] = _joined(terms, max(len(np.atleast_2d(t.weights)) for t in terms))
        return Ties(self.hours, once, entries, groupings, self._sets["scenario"])

    def _fault(self, block: Variable, solvable: bool) -> str | None:
        condition = self._conditions.get(block.name)
        if condition is None:
            return f"{block.name} has no condition"
        empty = ~(block.lower <= block.upper) | (block.lower == np.inf) | (block.upper == -np.inf)
        if solvable and empty.any():
            entries = np.unique(empty.nonzero()[-1])
            return f"no value fits the bounds of {listing(map(block.describe, entries))}"
        numbers = [condition.constant, *(term.weights for term in condition.terms)]
        rows = {len(array) for array in (*numbers, block.lower, block.upper) if array.ndim > 1}
        if other := rows - {1, self._periods}:
            return f"{block.name} has data for {other.pop()} periods, not {self._periods}"
        if not all(np.isfinite(array).all() for array in numbers):
            return f"the condition of {block.name} is not finite; does it divide by a zero?"
        return None


def _first_start(block: Variable) -> Floats:
    data = block.start, block.lower, block.upper
    start, lower, upper = (values if values.ndim == 1 else values[0] for values in data)
    inside: Floats = np.minimum(np.maximum(start, lower), upper)
    return inside


def _is_steady(term: Term) -> bool:
    """Whether it is linear, within its period, and the same in all."""
    one_row = term.weights.ndim == 1 or len(term.weights) == 1
    return one_row and term.source is None and not term.shift


def _matrix(placed: list[tuple[Term, int]], size: int) -> sp.csr_array:
    """The sum of steady terms, each with the first row of its block."""
    count = sum(len(term.rows) for term, _ in placed)
    rows, columns = np.empty((2, count), dtype=np.int32)
    weights = np.empty(count)
    end = 0
    for term, first in placed:
        own = slice(end, end + len(term.rows))
        end = own.stop
        rows[own], columns[own], weights[own] = term.rows, term.columns, term.weights
        rows[own] += first
    matrix = sp.csr_array((weights, (rows, columns)), shape=(size, size))
    matrix.eliminate_zeros()
    return matrix


def _joined(terms: list[Term], periods: int) -> Entries:
    none = np.zeros(0, dtype=int)
    return Entries(
        np.concatenate([none, *(term.rows for term in terms)]),
        np.concatenate([none, *(term.columns for term in terms)]),
        joined(np.zeros((periods, 0)), *(term.weights for term in terms)),
    )

"""Named blocks of variables, each paired with one block of conditions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from numpy.typing import ArrayLike

from gridnash._arrays import Floats, joined
from gridnash.errors import InputError, listing
from gridnash.mcp.calculus import reaches_across
from gridnash.mcp.expression import Expression, Term
from gridnash.mcp.lcp import Entries, NetworkBlock
from gridnash.mcp.periods import Periods, Series, Ties


class Variable(Expression):
    """A block of variables, one for each label, that sits at `span` in z.

    It exists in each period, or `once` for all.
    """

    def __init__(
        self,
        name: str,
        labels: pd.Index,
        first: int,
        lower: ArrayLike,
        upper: ArrayLike,
        start: ArrayLike,
        once: bool = False,
    ) -> None:
        entries = np.arange(len(labels))
        own = Term(entries, first + entries, np.ones(len(labels)))
        super().__init__((own,), np.zeros(len(labels)))
        self.name, self.once = name, once
        self.labels = labels
        self.span = slice(first, first + len(labels))
        self.lower, self.upper = (
            _fitted(bound, self, "bounds").constant for bound in (lower, upper)
        )
        self.start = _fitted(start, self, "start").constant

    def _aligned(self, other: Expression | ArrayLike) -> tuple[Expression, Expression]:
        return super()._aligned(self._in_order(other))

    def _in_order(self, data: Any) -> Any:
        """A Series over this variable's labels is matched by them."""
        if not isinstance(data, pd.Series) or len(data) != self.size:
            return data
        given, wanted = (pd.Index(map(_text, index)) for index in (data.index, self.labels))
        if given.is_unique and ((rows := given.get_indexer(wanted)) >= 0).all():
            return data.iloc[rows]
        return data

    def label(self, entry: int) -> str:
        return _text(self.labels[entry])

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
    """Collects variables and their conditions, over periods of the given `hours`."""

    def __init__(self, hours: ArrayLike = 1.0) -> None:
        self.hours = np.atleast_1d(np.asarray(hours, dtype=float))
        self._periods = len(self.hours)
        self._network: NetworkBlock | None = None
        self._variables: dict[str, Variable] = {}
        self._conditions: dict[str, Expression] = {}
        self._size = 0

    def variable(
        self,
        name: str,
        labels: pd.Index,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        start: ArrayLike = 1.0,
        once: bool = False,
    ) -> Variable:
        if name in self._variables:
            raise InputError(f"two variables are named {name}")
        block = Variable(name, labels, self._size, lower, upper, start, once)
        if once:
            block.lower = np.atleast_2d(block.lower).max(axis=0)
            block.upper = np.atleast_2d(block.upper).min(axis=0)
        self._variables[name] = block
        self._size += block.size
        return block

    def condition(self, variable: Variable, expression: Expression | ArrayLike) -> None:
        """State `expression ⟂ lower ≤ variable ≤ upper`."""
        if not isinstance(variable, Variable) or self._variables.get(variable.name) is not variable:
            raise InputError("a condition must be paired with a whole variable of this model")
        if variable.name in self._conditions:
            raise InputError(f"{variable.name} has two conditions")
        self._conditions[variable.name] = _fitted(expression, variable, "condition")

    def network(self, states: Sequence[Expression], prices: Sequence[Expression]) -> None:
        """Point solvers to a `NetworkBlock`. The expressions are variables, or parts of them."""
        sides = ([part.terms[0].columns for part in side] for side in (states, prices))
        self._network = NetworkBlock(*map(np.concatenate, sides))

    def build(self, solvable: bool = True) -> Problem:
        """Unless it must be `solvable`, a lower bound may lie above its upper one."""
        blocks = list(self._variables.values())
        if faults := [fault for block in blocks if (fault := self._fault(block, solvable))]:
            raise InputError(*faults)
        terms = [
            term._replace(rows=term.rows + block.span.start)
            for block in blocks
            for term in self._conditions[block.name].terms
        ]
        curved = tuple(term for term in terms if term.source is not None)
        lagged = [term for term in terms if term.source is None and term.shift]
        terms = [term for term in terms if term.source is None and not term.shift]
        steady = [term for term in terms if term.weights.ndim == 1 or len(term.weights) == 1]
        changing = [term for term in terms if term.weights.ndim == 2 and len(term.weights) > 1]
        rows, columns, weights = _joined(steady, 1)
        where = (rows.astype(np.int32), columns.astype(np.int32))
        matrix = sp.csr_array((weights[0], where), shape=(self._size, self._size))
        matrix.eliminate_zeros()
        periods = Periods(
            matrix,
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
        blocks = self._variables.values()
        tying = [
            block.name
            for block in blocks
            if block.size and (block.once or reaches_across(self._conditions[block.name]))
        ]
        if self._periods == 1 or not tying:
            return None
        if not self.hours.all():
            raise InputError(f"{listing(tying)} tie the periods together, so none may have 0 hours")
        once = np.repeat([block.once for block in blocks], [block.size for block in blocks])
        entries = {}
        for shift in sorted({term.shift for term in lagged}):
            terms = [term for term in lagged if term.shift == shift]
            entries[shift] = _joined(terms, max(len(np.atleast_2d(t.weights)) for t in terms))
        return Ties(self.hours, once, entries)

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


def _text(label: object) -> str:
    return ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def _fitted(value: Expression | ArrayLike, variable: Variable, role: str) -> Expression:
    try:
        return Expression.of(variable._in_order(value)).broadcast(variable.size)
    except InputError as error:
        raise InputError(f"the {role} of {variable.name}: {error}") from None


def _first_start(block: Variable) -> Floats:
    start, lower, upper = (np.atleast_2d(a)[0] for a in (block.start, block.lower, block.upper))
    inside: Floats = np.clip(start, lower, upper)
    return inside


def _joined(terms: list[Term], periods: int) -> Entries:
    none = np.zeros(0, dtype=int)
    return Entries(
        np.concatenate([none, *(term.rows for term in terms)]),
        np.concatenate([none, *(term.columns for term in terms)]),
        joined(np.zeros((periods, 0)), *(term.weights for term in terms)),
    )

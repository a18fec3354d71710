"""Named blocks of variables, each paired with one block of conditions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from numpy.typing import ArrayLike

from gridnash._arrays import Floats
from gridnash.errors import InputError, listing
from gridnash.mcp.expression import Expression, Term
from gridnash.mcp.lcp import Entries, NetworkBlock
from gridnash.mcp.periods import Periods, Series


class Variable(Expression):
    """A block of variables, one for each label, that sits at `span` in z."""

    def __init__(
        self,
        name: str,
        labels: pd.Index,
        first: int,
        lower: ArrayLike,
        upper: ArrayLike,
        start: ArrayLike,
    ) -> None:
        entries = np.arange(len(labels))
        own = Term(entries, first + entries, np.ones(len(labels)))
        super().__init__((own,), np.zeros(len(labels)))
        self.name = name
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
        if isinstance(data, pd.Series) and data.index.is_unique and len(data) == self.size:
            rows = data.index.astype(str).get_indexer(self.labels)
            return data.iloc[rows] if (rows >= 0).all() else data
        return data

    def label(self, entry: int) -> str:
        label = self.labels[entry]
        return ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)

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
    """Collects variables and their conditions. Each variable exists once in each period."""

    def __init__(self, periods: int = 1) -> None:
        self._periods = periods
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
    ) -> Variable:
        if name in self._variables:
            raise InputError(f"two variables are named {name}")
        self._variables[name] = block = Variable(name, labels, self._size, lower, upper, start)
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

    def build(self) -> Problem:
        blocks = list(self._variables.values())
        if faults := [fault for block in blocks if (fault := self._fault(block))]:
            raise InputError(*faults)
        terms = [
            term._replace(rows=term.rows + block.span.start)
            for block in blocks
            for term in self._conditions[block.name].terms
        ]
        curved = tuple(term for term in terms if term.source is not None)
        terms = [term for term in terms if term.source is None]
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
        )
        return Problem(periods, dict(self._variables), dict(self._conditions))

    def _fault(self, block: Variable) -> str | None:
        condition = self._conditions.get(block.name)
        if condition is None:
            return f"{block.name} has no condition"
        empty = ~(block.lower <= block.upper) | (block.lower == np.inf) | (block.upper == -np.inf)
        if empty.any():
            entries = np.unique(empty.nonzero()[-1])
            return f"no value fits the bounds of {listing(map(block.describe, entries))}"
        numbers = [condition.constant, *(term.weights for term in condition.terms)]
        rows = {len(array) for array in (*numbers, block.lower, block.upper) if array.ndim > 1}
        if other := rows - {1, self._periods}:
            return f"{block.name} has data for {other.pop()} periods, not {self._periods}"
        if not all(np.isfinite(array).all() for array in numbers):
            return f"the condition of {block.name} is not finite; does it divide by a zero?"
        return None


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
        np.hstack([np.zeros((periods, 0)), *(np.atleast_2d(term.weights) for term in terms)]),
    )

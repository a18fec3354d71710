"""Arrays of expressions in the variables, kept sparse."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from gridnash._arrays import Floats, Ints, Mask, joined, product, shifted, sum_by
from gridnash.errors import InputError


@dataclass(frozen=True, eq=False)
class Node:
    """A NumPy function, by name, of expressions of one size. A power's exponent is constant."""

    function: str
    arguments: tuple[Expression, ...]

    def value(self, z: Floats, frozen: Floats | None = None) -> Floats:
        values = (argument.value(z, frozen) for argument in self.arguments)
        return np.asarray(getattr(np, self.function)(*values))


class Term(NamedTuple):
    """Entry `rows[k]` of an expression holds `weights[k]` times variable `columns[k]`.

    With a `source`, the columns are its entries instead. A `held` term counts in the value, but a
    player takes it as given. With a `shift`, the columns are those of that many periods later, and
    zero beyond either end.
    """

    rows: Ints
    columns: Ints
    weights: Floats
    source: Node | None = None
    held: bool = False
    shift: int = 0

    def mapped(self, targets: Ints, sources: Ints, factors: Floats, size: int) -> Term:
        """Add `factors[k]` times entry `sources[k]` to a new entry `targets[k]`."""
        if len(self.rows) == size and np.array_equal(self.rows, np.arange(size)):
            return Term(
                targets, self.columns[sources], self.weights[..., sources] * factors, *self[3:]
            )
        per_row = np.bincount(self.rows, minlength=size)
        counts = per_row[sources]
        pair = np.repeat(np.arange(len(sources)), counts)
        skip = (np.cumsum(per_row) - per_row)[sources] - (np.cumsum(counts) - counts)
        picked = np.argsort(self.rows, kind="stable")[np.arange(len(pair)) + skip[pair]]
        weights = self.weights[..., picked] * factors[pair]
        return Term(targets[pair], self.columns[picked], weights, *self[3:])


@dataclass(frozen=True)
class Relation:
    """`excess ≤ 0`, or `excess = 0` for an equation."""

    excess: Expression
    equation: bool

    def __bool__(self) -> NoReturn:
        raise InputError("a comparison of expressions has no truth value; state each side alone")


class Expression:
    """A vector of smooth functions of the variables, used like a NumPy array.

    It supports `+`, `-`, `*`, `/`, `**`, `matrix @ expression`, indexing, `sum`, `sum_by`, `exp`,
    `log` and `sqrt`; the rest is private. Entries run along the last axis of the data. Data that
    change with the period have a row for each, and an expression stands for a vector in each.
    """

    # Makes NumPy and pandas hand `array * expression` to us instead of looping over the array.
    __array_ufunc__ = None
    __pandas_priority__ = 10_000

    def __init__(self, terms: tuple[Term, ...], constant: Floats) -> None:
        self.terms = terms
        self.constant = constant

    @staticmethod
    def of(value: Expression | ArrayLike) -> Expression:
        if isinstance(value, Expression):
            return value
        if isinstance(value, Relation):
            raise InputError("this needs an expression, not a comparison")
        return Expression((), np.atleast_1d(np.asarray(value, dtype=float)))

    @staticmethod
    def stacked(parts: Sequence[Expression]) -> Expression:
        """The entries of all the parts, one after another."""
        starts = np.cumsum([0, *(part.size for part in parts)])
        terms = [
            term._replace(rows=term.rows + start)
            for part, start in zip(parts, starts, strict=False)
            for term in part.terms
        ]
        return Expression(tuple(terms), joined(np.zeros(0), *(part.constant for part in parts)))

    @property
    def size(self) -> int:
        return int(self.constant.shape[-1])

    def value(self, z: Floats, frozen: Floats | None = None) -> Floats:
        """At z, but with the held terms at `frozen` if that is given."""
        total = self.constant
        for term in self.terms:
            point = frozen if term.held and frozen is not None else z
            inputs = point if term.source is None else term.source.value(point, frozen)
            inputs = inputs[..., term.columns]
            if term.shift and inputs.ndim > 1:
                inputs = shifted(inputs, term.shift)
            total = total + sum_by(term.weights * inputs, term.rows, self.size)
        return total

    def sum_by(self, group: ArrayLike, size: int) -> Expression:
        """Add entry k to group `group[k]`, of `size` groups."""
        groups = np.asarray(group, dtype=int)
        whole = self.broadcast(len(groups))
        terms = tuple(term._replace(rows=groups[term.rows]) for term in whole.terms)
        return Expression(terms, sum_by(whole.constant, groups, size))

    def sum(self) -> Expression:
        return self.sum_by(np.zeros(self.size, dtype=int), 1)

    def broadcast(self, size: int) -> Expression:
        if self.size == size:
            return self
        if self.size != 1:
            raise InputError(f"shapes differ: {self.size} entries where {size} are needed")
        return self[np.zeros(size, dtype=int)]

    def held(self) -> Expression:
        return Expression(tuple(term._replace(held=True) for term in self.terms), self.constant)

    def shifted(self, by: int, periods: int) -> Expression:
        """Its value `by` periods later, and zero where there is no such period."""

        def moved(data: Floats) -> Floats:
            return shifted(np.broadcast_to(data, (periods, data.shape[-1])), by)

        terms = tuple(
            term._replace(
                # A step back and a step on do not cancel at the ends, so there the weight must.
                weights=moved(term.weights)
                if term.weights.ndim > 1 or term.shift * by < 0
                else term.weights,
                shift=term.shift + by,
            )
            for term in self.terms
            if abs(by) < periods
        )
        return Expression(terms, moved(self.constant) if self.constant.any() else self.constant)

    def apply(self, function: str, *others: Expression) -> Expression:
        node, entries = Node(function, (self, *others)), np.arange(self.size)
        if not any(argument.terms for argument in node.arguments):
            return Expression((), node.value(np.zeros(0)))
        return Expression((Term(entries, entries, np.ones(self.size), node),), np.zeros(self.size))

    def exp(self) -> Expression:
        return self.apply("exp")

    def log(self) -> Expression:
        return self.apply("log")

    def sqrt(self) -> Expression:
        return self**0.5

    def __getitem__(self, key: Ints | Mask | slice | int) -> Expression:
        if isinstance(key, str):
            raise InputError(f"expressions are indexed by position, not by a label such as {key!r}")
        sources = np.atleast_1d(np.arange(self.size)[key])
        targets, ones = np.arange(len(sources)), np.ones(len(sources))
        terms = tuple(term.mapped(targets, sources, ones, self.size) for term in self.terms)
        return Expression(terms, self.constant[..., sources])

    def __rmatmul__(self, matrix: Any) -> Expression:
        # Terms keep these indices, and scipy may later sort the matrix's own in place.
        entries = sp.coo_array(matrix if sp.issparse(matrix) else np.atleast_2d(matrix), copy=True)
        whole = self.broadcast(entries.shape[1])
        terms = tuple(
            term.mapped(entries.row, entries.col, entries.data, whole.size) for term in whole.terms
        )
        constant = product(entries, whole.constant)
        return Expression(terms, constant.reshape(*whole.constant.shape[:-1], entries.shape[0]))

    def _aligned(self, other: Expression | ArrayLike) -> tuple[Expression, Expression]:
        other = Expression.of(other)
        size = other.size if self.size == 1 else self.size
        return self.broadcast(size), other.broadcast(size)

    def __add__(self, other: Expression | ArrayLike) -> Expression:
        left, right = self._aligned(other)
        return Expression(left.terms + right.terms, left.constant + right.constant)

    def __mul__(self, other: Expression | ArrayLike) -> Expression:
        left, right = self._aligned(other)
        if left.terms and right.terms:
            return left.apply("multiply", right)
        if right.terms:
            left, right = right, left
        terms = tuple(
            term._replace(weights=term.weights * right.constant[..., term.rows])
            for term in left.terms
        )
        return Expression(terms, left.constant * right.constant)

    __radd__ = __add__
    __rmul__ = __mul__

    def __pow__(self, exponent: Expression | ArrayLike) -> Expression:
        base, power = self._aligned(exponent)
        if power.terms:
            return (power * base.log()).exp()
        if (power.constant == 0).all():
            return Expression.of(np.ones(base.size))
        return base if (power.constant == 1).all() else base.apply("power", power)

    def __rpow__(self, base: ArrayLike) -> Expression:
        return Expression.of(base) ** self

    def __neg__(self) -> Expression:
        terms = tuple(term._replace(weights=-term.weights) for term in self.terms)
        return Expression(terms, -self.constant)

    def __sub__(self, other: Expression | ArrayLike) -> Expression:
        left, right = self._aligned(other)
        return left + -right

    def __rsub__(self, other: ArrayLike) -> Expression:
        return -(self - other)

    def __truediv__(self, other: Expression | ArrayLike) -> Expression:
        left, right = self._aligned(other)
        return left * right**-1

    def __rtruediv__(self, other: ArrayLike) -> Expression:
        return self**-1 * other

    def __le__(self, other: Expression | ArrayLike) -> Relation:
        return Relation(self - other, equation=False)

    def __ge__(self, other: Expression | ArrayLike) -> Relation:
        return Relation(-(self - other), equation=False)

    def __eq__(self, other: Expression | ArrayLike) -> Relation:  # type: ignore[override]
        return Relation(self - other, equation=True)

    __hash__ = object.__hash__

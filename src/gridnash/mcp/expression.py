"""Arrays of affine expressions, kept sparse."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from gridnash._arrays import Floats, Ints, Mask, product, sum_by
from gridnash.errors import InputError


class Term(NamedTuple):
    """Entry `rows[k]` of an expression holds `weights[k]` times variable `columns[k]`."""

    rows: Ints
    columns: Ints
    weights: Floats

    def mapped(self, targets: Ints, sources: Ints, factors: Floats, size: int) -> Term:
        """Add `factors[k]` times entry `sources[k]` to a new entry `targets[k]`."""
        if len(self.rows) == size and np.array_equal(self.rows, np.arange(size)):
            return Term(targets, self.columns[sources], self.weights[..., sources] * factors)
        per_row = np.bincount(self.rows, minlength=size)
        counts = per_row[sources]
        pair = np.repeat(np.arange(len(sources)), counts)
        shift = (np.cumsum(per_row) - per_row)[sources] - (np.cumsum(counts) - counts)
        picked = np.argsort(self.rows, kind="stable")[np.arange(len(pair)) + shift[pair]]
        return Term(targets[pair], self.columns[picked], self.weights[..., picked] * factors[pair])


class Expression:
    """A vector of affine functions of the variables, used like a NumPy array.

    It supports `+`, `-`, `*` and `/` with data, `matrix @ expression`, indexing and `sum_by`.
    Entries run along the last axis of the data. Data that change with the period have a row for
    each; an expression then stands for one vector in each period.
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
        return Expression((), np.atleast_1d(np.asarray(value, dtype=float)))

    @property
    def size(self) -> int:
        return int(self.constant.shape[-1])

    def value(self, z: Floats) -> Floats:
        total = self.constant
        for term in self.terms:
            total = total + sum_by(term.weights * z[..., term.columns], term.rows, self.size)
        return total

    def sum_by(self, group: Ints, size: int) -> Expression:
        """Add entry k to group `group[k]`, of `size` groups."""
        whole = self.broadcast(len(group))
        terms = tuple(term._replace(rows=group[term.rows]) for term in whole.terms)
        return Expression(terms, sum_by(whole.constant, group, size))

    def sum(self) -> Expression:
        return self.sum_by(np.zeros(self.size, dtype=int), 1)

    def broadcast(self, size: int) -> Expression:
        if self.size == size:
            return self
        if self.size != 1:
            raise InputError(f"shapes differ: {self.size} entries where {size} are needed")
        return self[np.zeros(size, dtype=int)]

    def __getitem__(self, key: Ints | Mask | slice | int) -> Expression:
        sources = np.atleast_1d(np.arange(self.size)[key])
        targets, ones = np.arange(len(sources)), np.ones(len(sources))
        terms = tuple(term.mapped(targets, sources, ones, self.size) for term in self.terms)
        return Expression(terms, self.constant[..., sources])

    def __rmatmul__(self, matrix: Any) -> Expression:
        entries = sp.coo_array(matrix)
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
            raise InputError("a product of two variables is not a linear condition")
        if right.terms:
            left, right = right, left
        terms = tuple(
            term._replace(weights=term.weights * right.constant[..., term.rows])
            for term in left.terms
        )
        return Expression(terms, left.constant * right.constant)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Expression:
        terms = tuple(term._replace(weights=-term.weights) for term in self.terms)
        return Expression(terms, -self.constant)

    def __sub__(self, other: Expression | ArrayLike) -> Expression:
        return self + -Expression.of(other)

    def __rsub__(self, other: ArrayLike) -> Expression:
        return -self + other

    def __truediv__(self, other: ArrayLike) -> Expression:
        return self * (1 / np.asarray(other, dtype=float))

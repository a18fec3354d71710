"""The sparse parts that an expression is a sum of."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, Ints, Mask, picked, product, shifted, sum_by

if TYPE_CHECKING:
    from gridnash.mcp.expression import Expression

# From about this many values on, a sparse product pays for making its matrix.
_WORTH_A_MATRIX = 20_000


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

    def inside(self, span: slice) -> Mask:
        """Which of its entries have a column in `span`."""
        return np.asarray((self.columns >= span.start) & (self.columns < span.stop))

    def value(self, inputs: Floats, size: int) -> Floats:
        """Its `size` entries, in a new array. `inputs` are the variables, or its source's value."""
        by_column = inputs.ndim == 2 and len(inputs) > 1 and inputs.flags.f_contiguous
        steady = self.weights.ndim == 1 and not self.shift
        if by_column and steady and len(inputs) * len(self.rows) > _WORTH_A_MATRIX:
            shape = (size, inputs.shape[1])
            return product(sp.csr_array((self.weights, (self.rows, self.columns)), shape), inputs)
        inputs = picked(inputs, self.columns)
        if self.shift and inputs.ndim > 1:
            inputs = shifted(inputs, self.shift)
        return sum_by(self.weights * inputs, self.rows, size)

    def at(self, rows: Ints) -> Term:
        return Term(rows, *self[1:])

    def weighted(self, weights: Floats) -> Term:
        return Term(self.rows, self.columns, weights, *self[3:])

    def mapped(self, targets: Ints, sources: Ints, factors: Floats | None, size: int) -> Term:
        """Add entry `sources[k]`, times any `factors[k]`, to a new entry `targets[k]`."""
        if len(self.rows) == size and (self.rows == np.arange(size)).all():
            own = sources
        else:
            pair, own = self._in_entries(sources, size)
            targets, factors = targets[pair], None if factors is None else factors[..., pair]
        weights = picked(self.weights, own)
        weights = weights if factors is None else weights * factors
        return Term(targets, self.columns[own], weights, *self[3:])

    def _in_entries(self, sources: Ints, size: int) -> tuple[Ints, Ints]:
        """Each pair of a place in `sources` and a place in `rows` that have the same entry."""
        wanted = np.zeros(size, dtype=bool)
        wanted[sources] = True
        (kept,) = np.nonzero(wanted[self.rows])
        rows = self.rows[kept]
        per_row = np.bincount(rows, minlength=size)
        counts = per_row[sources]
        pair = np.repeat(np.arange(len(sources)), counts)
        skip = (np.cumsum(per_row) - per_row)[sources] - (np.cumsum(counts) - counts)
        return pair, kept[np.argsort(rows, kind="stable")[np.arange(len(pair)) + skip[pair]]]

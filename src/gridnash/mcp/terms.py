"""The sparse parts that an expression is a sum of."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridnash._arrays import Floats, Ints

if TYPE_CHECKING:
    from gridnash.mcp.expression import Expression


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

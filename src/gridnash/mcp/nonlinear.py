"""The nonlinear conditions of one period: their values, tangents, sizes and domain."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, Ints, shifted, sum_by
from gridnash.mcp.calculus import DERIVATIVES, jacobian
from gridnash.mcp.expression import Expression, Node
from gridnash.mcp.lcp import LCP


@dataclass(frozen=True, eq=False)
class NCP:
    """The mixed nonlinear complementarity problem M z + q + curves(z) ⟂ lower ≤ z ≤ upper.

    `start` is the point that the modeller expects a search to begin from. If the linear part is a
    batch, so is this, but for its tangents.
    """

    linear: LCP
    curves: Expression
    start: Floats

    @property
    def size(self) -> int:
        return self.linear.size

    def conditions(self, z: Floats) -> Floats:
        """F(z), with NaN or an infinity where z is outside a condition's domain."""
        with np.errstate(all="ignore"):
            return self.linear.conditions(z) + self.curves.value(z)

    def jacobian(self, z: Floats) -> sp.csr_array:
        with np.errstate(all="ignore"):
            return sp.csr_array(self.linear.M + jacobian(self.curves, z))

    def tangent(self, z: Floats, lagged: bool = False) -> LCP:
        """The linearisation at z. If `lagged`, what players take as given stays at its value."""
        with np.errstate(all="ignore"):
            slopes = jacobian(self.curves, z, z if lagged else None)
            q = self.linear.q + self.curves.value(z) - slopes @ z
        return replace(self.linear, M=self.linear.M + slopes, q=q)

    def clip(self, z: Floats) -> Floats:
        return np.asarray(np.clip(z, self.linear.lower, self.linear.upper))

    def curve_sizes(self, z: Floats, padding: Floats | float = 0.0) -> Floats:
        """For each condition, the sum of the magnitudes of its nonlinear terms.

        They come from values, never from slopes, which have no bound near a pole. Each variable
        counts as `padding` larger than it is.
        """
        with np.errstate(all="ignore"):
            return _sized(self.curves, z, padding)[1]

    @cached_property
    def positive(self) -> Expression:
        """What must stay above zero: the arguments of logarithms, roots and the like."""
        return Expression.stacked([part for part, signed in self._domain if not signed])

    @cached_property
    def divisors(self) -> Expression:
        """What must not reach zero, from either side."""
        return Expression.stacked([part for part, signed in self._domain if signed])

    @cached_property
    def _domain(self) -> list[tuple[Expression, bool]]:
        return _restricted(self.curves)


def _sized(expression: Expression, z: Floats, padding: Floats | float) -> tuple[Floats, Floats]:
    """An expression's value, and the size of the terms that may cancel in it."""
    value, size = expression.constant, abs(expression.constant)
    for term in expression.terms:
        if term.shift and z.ndim == 1:  # A single period has no other.
            continue
        if term.source is None:
            inputs = z[..., term.columns]
            sizes = abs(inputs) + padding
        else:
            inputs, sizes = (
                part[..., term.columns] for part in _sized_node(term.source, z, padding)
            )
        if term.shift:
            inputs, sizes = shifted(inputs, term.shift), shifted(sizes, term.shift)
        value = value + sum_by(term.weights * inputs, term.rows, expression.size)
        size = size + sum_by(abs(term.weights) * sizes, term.rows, expression.size)
    return value, size


def _sized_node(node: Node, z: Floats, padding: Floats | float) -> tuple[Floats, Floats]:
    (x, x_size), *others = (_sized(argument, z, padding) for argument in node.arguments)
    if node.function == "multiply":
        y, y_size = others[0]
        return x * y, np.maximum(x_size * abs(y), abs(x) * y_size)
    if node.function == "power":
        exponent = others[0][0]
        value = x**exponent
        as_product = x_size * abs(x) ** np.maximum(exponent - 1, 0.0)
        return value, np.where(exponent >= 1, as_product, abs(value))
    value = getattr(np, node.function)(x)
    if node.function == "exp":
        return value, value
    # These pass through zero, where their value gives no size. They are pure numbers, so 1 does.
    slope = DERIVATIVES[node.function](Expression.of(x)).constant
    return value, abs(value) + np.fmin(abs(slope) * x_size, 1.0)


def _restricted(expression: Expression) -> list[tuple[Expression, bool]]:
    """The arguments that have a domain, each with whether it may also be below zero."""
    found = []
    for term in expression.terms:
        if term.source is None or not len(used := np.unique(term.columns)):
            continue
        arguments = [argument[used] for argument in term.source.arguments]
        found += _own_domain(term.source.function, arguments)
        for argument in arguments:
            found += _restricted(argument)
    return found


def _own_domain(function: str, arguments: list[Expression]) -> list[tuple[Expression, bool]]:
    x = arguments[0]
    if function == "log":
        return [(x, False)]
    if function == "acosh":
        return [(x - 1, False)]
    if function in ("asin", "acos", "atanh"):
        return [(1 - x, False), (1 + x, False)]
    if function != "power":
        return []
    exponent = np.atleast_2d(arguments[1].constant)
    whole = exponent == np.round(exponent)
    kinds: list[tuple[Ints, bool]] = [
        (np.flatnonzero((~whole).any(axis=0)), False),
        (np.flatnonzero((whole & (exponent < 0)).any(axis=0)), True),
    ]
    return [(x[rows], signed) for rows, signed in kinds if len(rows)]

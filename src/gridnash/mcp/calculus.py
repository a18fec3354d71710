"""Derivatives of expressions: symbolic gradients, and sparse Jacobians at a point."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, Ints, joined, shifted
from gridnash.mcp.expression import Expression, Node, Term

DERIVATIVES: dict[str, Callable[[Expression], Expression]] = {
    "exp": lambda x: x.exp(),
    "log": lambda x: x**-1 + 0 * x.log(),  # Undefined wherever the logarithm is.
    "sin": lambda x: x.apply("cos"),
    "cos": lambda x: -x.apply("sin"),
    "tan": lambda x: x.apply("cos") ** -2,
    "sinh": lambda x: x.apply("cosh"),
    "cosh": lambda x: x.apply("sinh"),
    "tanh": lambda x: x.apply("cosh") ** -2,
    "asin": lambda x: (1 - x**2) ** -0.5,
    "acos": lambda x: -((1 - x**2) ** -0.5),
    "atan": lambda x: (1 + x**2) ** -1,
    "asinh": lambda x: (1 + x**2) ** -0.5,
    "acosh": lambda x: (x**2 - 1) ** -0.5,
    "atanh": lambda x: (1 - x**2) ** -1,
}
# Stands in for the infinite slope of a root at zero, where a plant may well be idle.
_STEEPEST = 1e6


def _partials(node: Node) -> list[tuple[Expression, Expression]]:
    """Each argument, with the node's derivative with respect to it."""
    x, other = node.arguments[0], node.arguments[-1]
    if node.function == "multiply":
        return [(x, other), (other, x)]
    if node.function == "power":
        return [(x, other * x ** np.where(other.constant == 0, 0.0, other.constant - 1))]
    return [(x, DERIVATIVES[node.function](x))]


def gradient(expression: Expression, weights: Expression, span: slice, hours: Floats) -> Expression:
    """The derivative of Σ weights × expression by the variables in `span`, but for held terms.

    The sum runs over the periods too, by their `hours`, and the derivative is for one hour. The
    weights are not differentiated. The gradient of a quadratic is affine.
    """
    total = Expression.of(np.zeros(span.stop - span.start))
    for term in (term for term in expression.terms if not term.held):
        pulled = weights.broadcast(expression.size)[term.rows] * term.weights
        if term.shift:
            pulled = pulled.shifted(-term.shift, len(hours))
            if np.ptp(hours):
                pulled *= (shifted(hours, -term.shift) / hours)[:, None]
        if term.source is not None:
            outer = pulled.sum_by(term.columns, term.source.arguments[0].size)
            for argument, slope in _partials(term.source):
                if depends_on(argument, span):
                    total += gradient(argument, outer * slope, span, hours)
        elif (own := term.inside(span)).any():
            total += pulled[own].sum_by(term.columns[own] - span.start, total.size)
    return total


def depends_on(expression: Expression, span: slice) -> bool:
    """Whether a term that is not held has a variable in `span`."""
    return any(
        term.inside(span).any()
        if term.source is None
        else any(depends_on(argument, span) for argument in term.source.arguments)
        for term in expression.terms
        if not term.held
    )


def reaches_across(expression: Expression) -> bool:
    """Whether it depends on another period."""
    return any(
        term.shift or (term.source and any(map(reaches_across, term.source.arguments)))
        for term in expression.terms
    )


def jacobian(expression: Expression, z: Floats, frozen: Floats | None = None) -> sp.csr_array:
    """Within one period. If held terms are `frozen` at a point, they add nothing."""
    rows, columns, weights = slopes_at(expression, z, frozen)
    return sp.csr_array((weights, (rows, columns)), shape=(expression.size, len(z)))


def hessian(expression: Expression, weights: Floats, z: Floats) -> sp.csr_array:
    """The second derivatives of Σ weights × expression within one period. Held terms count."""
    total = sp.csr_array((len(z), len(z)))
    for term in expression.terms:
        if term.source is None or term.shift:
            continue
        size = term.source.arguments[0].size
        outer = np.bincount(term.columns, weights[term.rows] * term.weights, size).astype(float)
        for argument, slope in _partials(term.source):
            own = jacobian(argument, z).T @ sp.diags_array(outer) @ jacobian(slope, z)
            total = sp.csr_array(total + own + hessian(argument, outer * slope.value(z), z))
    return total


def slopes_at(
    expression: Expression, z: Floats, frozen: Floats | None = None
) -> tuple[Ints, Ints, Floats]:
    """The Jacobian's rows, columns and values. If z has a row for each period, so may those."""
    found = [Term(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0))]
    for term in expression.terms:
        if term.shift or (term.held and frozen is not None):
            continue
        if term.source is None:
            found.append(term)
            continue
        for argument, slope in _partials(term.source):
            slopes = np.nan_to_num(
                slope.value(z, frozen), nan=np.nan, posinf=_STEEPEST, neginf=-_STEEPEST
            )
            inner = Term(*slopes_at(argument, z, frozen))
            factors = term.weights * slopes[..., term.columns]
            found.append(inner.mapped(term.rows, term.columns, factors, argument.size))
    rows = np.concatenate([term.rows for term in found])
    columns = np.concatenate([term.columns for term in found])
    return rows, columns, joined(*(term.weights for term in found))


def in_periods(expression: Expression, rows: Ints | int) -> Expression:
    """The expression with the data of some periods, or of one."""

    def chosen(data: Floats) -> Floats:
        return data if data.ndim == 1 else data[rows if len(data) > 1 else rows * 0]

    def sliced(node: Node | None) -> Node | None:
        return node and Node(node.function, tuple(in_periods(a, rows) for a in node.arguments))

    terms = (
        t._replace(weights=chosen(t.weights), source=sliced(t.source)) for t in expression.terms
    )
    return Expression(tuple(terms), chosen(expression.constant))

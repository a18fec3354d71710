"""What NumPy's functions do with expressions."""

import operator
from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gridnash._arrays import Mask, ever
from gridnash.errors import InputError
from gridnash.mcp.calculus import DERIVATIVES
from gridnash.mcp.expression import Expression
from gridnash.mcp.labelled_array import axis_of
from gridnash.mcp.labels import Axis
from gridnash.mcp.terms import Term

_ABOVE = "declare a variable t, constrain t >= {} and t >= {}, and let t cost something"
_BELOW = "declare a variable t, constrain t <= a and t <= b, and let t earn something"
_RESTATED = {
    **dict.fromkeys(("absolute", "abs", "fabs"), "for |x|, " + _ABOVE.format("x", "-x")),
    **dict.fromkeys(
        ("maximum", "fmax", "max", "amax"), "for the larger of a and b, " + _ABOVE.format("a", "b")
    ),
    **dict.fromkeys(("minimum", "fmin", "min", "amin"), "for the smaller of a and b, " + _BELOW),
    "clip": "declare a variable t with those bounds, and give it the condition t - x",
    **dict.fromkeys(
        ("sign", "heaviside", "floor", "ceil", "rint", "trunc", "round", "around"),
        "declare a variable between the two sides of the jump, with constraints or a condition",
    ),
}


def refuse(name: str) -> NoReturn:
    if name in _RESTATED:
        raise InputError(f"{name} is not smooth, so it has no KKT conditions: {_RESTATED[name]}")
    raise InputError(f"numpy.{name} does not work on expressions")


def call_ufunc(ufunc: np.ufunc, method: str, inputs: Any, options: dict[str, Any]) -> Any:
    name = ufunc.__name__
    if "out" in options:
        raise InputError("an array cannot hold an expression: write a = a + x, not a += x")
    if method != "__call__":
        refuse(name if name in _RESTATED else f"{name}.{method}")
    if options:
        raise InputError(f"numpy.{name} takes no {next(iter(options))!r} with an expression")
    if name == "matmul":
        return dot(*inputs)
    if name in _BINARY:
        left, right = inputs
        forward, reflected = _BINARY[name]
        if isinstance(left, Expression):
            return forward(left, right)
        return reflected(right, left)
    if name.replace("arc", "a") in DERIVATIVES:
        return inputs[0].apply(name)
    return composed(name, inputs[0])


def has_derivative(name: str) -> bool:
    """Whether a `Node` may hold the function of this name."""
    return name in DERIVATIVES or name in ("multiply", "power")


def composed(name: str, x: Expression) -> Expression:
    """A function that has no derivative of its own, written in terms of those that have."""
    if name not in _UNARY:
        refuse(name)
    return _UNARY[name](x)


def call_function(function: Callable[..., Any], args: Any, options: dict[str, Any]) -> Any:
    if function not in _FUNCTIONS:
        refuse(function.__name__)
    return _FUNCTIONS[function](*args, **options)


def dot(a: Any, b: Any) -> Expression:
    """`a @ b`. The side of a table that meets the expression is matched to it by label."""
    if not isinstance(a, Expression):
        return _matrix_times(a, b) if np.ndim(a) == 2 else dot(b, a)
    if not isinstance(b, Expression) and np.ndim(b) == 2:
        return _matrix_times(b.T if hasattr(b, "T") else np.transpose(b), a)
    products: Expression = a * b
    is_number = not isinstance(b, Expression | dict) and np.ndim(b) == 0
    return products if is_number else products.sum()


def _matrix_times(matrix: Any, x: Expression) -> Expression:
    if not isinstance(matrix, pd.DataFrame):
        return x.__rmatmul__(matrix)
    columns = Expression((), np.arange(matrix.shape[1], dtype=float), axis_of(matrix))
    x, columns = x._aligned(columns)
    product = x.__rmatmul__(matrix.to_numpy(dtype=float)[:, columns.constant.astype(int)])
    return product._along(Axis.of_table(matrix.index))


def _one_axis(axis: int | None) -> None:
    if axis not in (None, 0, -1):
        raise InputError(
            f"an expression is a vector, so it has no axis {axis}; to add up one of two indices, "
            "use .sum(level)"
        )


def _sum(a: Expression, axis: int | None = None) -> Expression:
    return a.sum(axis)


def _mean(a: Expression, axis: int | None = None) -> Expression:
    return a.sum(axis) / Expression((), np.ones(a.size), a._axis).sum(axis)


def _cumsum(a: Expression, axis: int | None = None) -> Expression:
    _one_axis(axis)
    return a.__rmatmul__(sp.coo_array(np.tri(a.size)))._along(a._axis)


def _diff(a: Expression, n: int = 1, axis: int = -1) -> Expression:
    _one_axis(axis)
    return reduce(lambda x, _: x[1:] - x[:-1], range(n), a)


def _concatenate(arrays: Iterable[Any], axis: int | None = 0) -> Expression:
    """It has labels if all the parts have, with the same number of levels."""
    _one_axis(axis)
    parts = [Expression.of(part) for part in arrays]
    whole, axes = Expression.stacked(parts), [part._axis for part in parts if part._axis]
    if len(axes) < len(parts) or len({own.labels.nlevels for own in axes}) > 1:
        return whole
    if any(isinstance(own.labels, pd.RangeIndex) for own in axes):
        return whole
    labels = axes[0].labels.append([own.labels for own in axes[1:]])
    return whole._along(Axis(labels, all(own.of_data for own in axes)))


def _stack(arrays: Iterable[Any], axis: int = 0) -> Expression:
    """Single entries make a vector. Longer ones make two indices: the part, then its entry."""
    if axis != 0:
        raise InputError("expressions are stacked along axis 0 only")
    parts = [Expression.of(part) for part in arrays]
    if len({part.size for part in parts}) > 1:
        raise InputError("numpy.stack needs parts of one size; use numpy.concatenate")
    if parts[0].size == 1:
        return Expression.stacked(parts)
    first = next((part for part in parts if part._axis), parts[0])
    own = first._axis.labels if first._axis else pd.RangeIndex(first.size)
    inner = own[np.tile(np.arange(first.size), len(parts))]
    levels = [inner.get_level_values(level) for level in range(inner.nlevels)]
    labels = pd.MultiIndex.from_arrays([np.arange(len(parts)).repeat(first.size), *levels])
    return Expression.stacked([first._fitted(part) for part in parts])._along(Axis(labels))


def _where(condition: Any, x: Any, y: Any) -> Expression:
    mask = Expression.of(condition)
    if mask.terms:
        raise InputError("numpy.where needs a mask of data, not one that depends on variables")
    x, y = Expression.of(x)._aligned(y)
    x, mask = x._aligned(mask)
    y, chosen = x._fitted(y), mask.constant != 0
    terms = (*_only(x, chosen), *_only(y, ~chosen))
    return Expression(terms, np.where(chosen, x.constant, y.constant), x._axis)


def _only(x: Expression, mask: Mask) -> Iterable[Term]:
    """Terms are dropped, not multiplied by 0, since what is not chosen may be undefined."""
    for term in x.terms:
        kept = ever(mask)[term.rows]
        weights = np.where(mask[..., term.rows], term.weights, 0.0)[..., kept]
        yield term._replace(rows=term.rows[kept], columns=term.columns[kept], weights=weights)


_BINARY: dict[str, tuple[Callable[[Any, Any], Any], Callable[[Any, Any], Any]]] = {
    "add": (operator.add, operator.add),
    "subtract": (operator.sub, Expression.__rsub__),
    "multiply": (operator.mul, operator.mul),
    "divide": (operator.truediv, Expression.__rtruediv__),
    "power": (operator.pow, Expression.__rpow__),
    "float_power": (operator.pow, Expression.__rpow__),
    "less_equal": (operator.le, operator.ge),
    "greater_equal": (operator.ge, operator.le),
    "equal": (operator.eq, operator.eq),
    "less": (operator.lt, operator.gt),
    "greater": (operator.gt, operator.lt),
}
_UNARY: dict[str, Callable[[Expression], Expression]] = {
    "negative": operator.neg,
    "positive": operator.pos,
    "sqrt": Expression.sqrt,
    "square": lambda x: x**2,
    "reciprocal": lambda x: x**-1,
    "log10": lambda x: x.log() / np.log(10),
    "log2": lambda x: x.log() / np.log(2),
    "log1p": lambda x: (1 + x).log(),
    "exp2": lambda x: 2**x,
    "expm1": lambda x: x.exp() - 1,
}
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.sum: _sum,
    np.mean: _mean,
    np.dot: dot,
    np.cumsum: _cumsum,
    np.diff: _diff,
    np.concatenate: _concatenate,
    np.hstack: _concatenate,
    np.append: lambda arr, values: _concatenate([arr, values]),
    np.stack: _stack,
    np.where: _where,
    np.size: len,
    np.shape: lambda a: (len(a),),
    np.ndim: lambda a: 1,
}

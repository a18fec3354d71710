"""Arrays of expressions in the variables, kept sparse."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import accumulate
from types import ModuleType
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias

import numpy as np
import pandas as pd
import scipy.sparse as sp
from numpy.typing import ArrayLike

from gridnash._arrays import Floats, Ints, joined, picked, product, shifted, sum_by
from gridnash.errors import InputError
from gridnash.mcp.labelled_array import axis_of
from gridnash.mcp.labels import Axis, Labels, as_series, declared, matched, paired
from gridnash.mcp.selection import selected, summed_over
from gridnash.mcp.terms import Node, Term

__all__ = ["Data", "Expression", "Node", "Relation", "Term"]

Data: TypeAlias = ArrayLike | Mapping[Any, float]


@dataclass(frozen=True)
class Relation:
    """`excess ≤ 0`, or `excess = 0` for an equation."""

    excess: Expression
    equation: bool

    def __bool__(self) -> NoReturn:
        raise InputError("a comparison of expressions has no truth value; state each side alone")


class _OnClassOnly:
    """NumPy seeks `__array_ufunc__` on the class. A masked array seeks it on the instance, and
    leaves `masked * expression` to us only if it finds None."""

    def __init__(self, method: Any) -> None:
        self._method = method

    def __get__(self, instance: object, owner: type) -> Any:
        return self._method if instance is None else None


class Expression:
    """A vector of smooth functions of the variables, used like a NumPy array with labels.

    It takes arithmetic, `@`, `<=`, `>=`, `==`, indexing by position or label, and NumPy's smooth
    functions. Operands with the same labels are matched by label, labels that nearly match are
    an `InputError`, and all else lines up by position. Entries run along the last axis of the
    data. Data that change with the period have a row for each, and an expression stands for a
    vector in each.

    Most of the methods' examples use data in place of a variable. They show the result's
    `constant`, which is its part without variables.

    Examples
    --------
    >>> import gridnash
    >>> class Plants(gridnash.Player):
    ...     def kkt(self, m):
    ...         g = m.variable("g", ["coal", "gas"], lower=0)
    ...         m.maximise(({"gas": 10, "coal": 30} * g - g**2 / 2).sum())
    >>> gridnash.solve(players=[Plants()]).variables["Plants.g"].round(6).to_numpy()
    array([[30., 10.]])
    """

    # Makes pandas hand `Series * expression` to us instead of looping over the Series.
    __pandas_priority__ = 10_000

    def __init__(self, terms: tuple[Term, ...], constant: Floats, axis: Axis | None = None) -> None:
        self.terms = terms
        self.constant = constant
        self._axis = axis

    @staticmethod
    def of(value: Expression | Data) -> Expression:
        """Turn data into a constant expression. An expression is returned as it is.

        Parameters
        ----------
        value : Expression, number, array, Series or dict
            A Series or a dict brings its labels, and a table those of its columns.

        Examples
        --------
        >>> list(Expression.of({"coal": 20, "gas": 50}).labels)
        ['coal', 'gas']
        """
        if isinstance(value, Expression):
            return value
        if type(value) in (np.ndarray, float, int):
            return Expression((), np.array(value, dtype=float, copy=None, ndmin=1))
        if isinstance(value, Relation):
            raise InputError("this needs an expression, not a comparison")
        data = as_series(value) if isinstance(value, Mapping) else value
        return Expression((), np.atleast_1d(np.asarray(data, dtype=float)), axis_of(data))

    @staticmethod
    def stacked(parts: Sequence[Expression]) -> Expression:
        """Return the entries of all the parts, one after another, without labels.

        Parameters
        ----------
        parts : sequence of Expression

        Examples
        --------
        >>> g = Expression.of({"coal": 30, "gas": 10})
        >>> Expression.stacked([g, g.sum()]).constant
        array([30., 10., 40.])
        """
        starts = accumulate((part.size for part in parts), initial=0)
        terms = [
            term.at(term.rows + start)
            for part, start in zip(parts, starts, strict=False)
            for term in part.terms
        ]
        return Expression(tuple(terms), joined(np.zeros(0), *(part.constant for part in parts)))

    @property
    def size(self) -> int:
        """The number of entries, which `len` gives too.

        Examples
        --------
        >>> g = Expression.of({"coal": 30, "gas": 10})
        >>> g.size
        2
        """
        return self.constant.shape[-1]  # type: ignore[no-any-return]

    @property
    def labels(self) -> pd.Index | None:
        """A label for each entry, or None. Labels may repeat, and may have several levels.

        Examples
        --------
        >>> g = Expression.of({"coal": 30, "gas": 10})
        >>> list((2 * g).labels), g.sum().labels
        (['coal', 'gas'], None)
        """
        return None if self._axis is None else self._axis.labels

    def labelled(self, index: Labels) -> Expression:
        """Return the same entries in the same order, under these labels.

        Parameters
        ----------
        index : list, Index, or tuple of lists
            One label for each entry, in any form that a variable takes.

        Raises
        ------
        InputError
            If there are more or fewer labels than entries.

        Examples
        --------
        >>> g = Expression.of({"coal": 30, "gas": 10})
        >>> g.labelled(["old", "new"])["new"].constant
        array([10.])
        """
        stored, axis = declared(index)
        if len(stored) != self.size:
            raise InputError(f"{len(stored)} labels were given for {self.size} entries")
        return self._along(axis)

    def unlabelled(self) -> Expression:
        """Return the same entries without labels, so that they line up by position.

        Examples
        --------
        >>> g = Expression.of({"coal": 30, "gas": 10})
        >>> (g.unlabelled() * {"gas": 1, "coal": 0}).constant
        array([30.,  0.])
        """
        return self._along(None)

    def value(self, z: Floats, frozen: Floats | None = None) -> Floats:
        """Return the values of the entries at a point.

        Parameters
        ----------
        z : ndarray
            All the variables of the problem, perhaps with a row for each period.
        frozen : ndarray, optional
            The point at which held terms are taken, if it is not `z`.

        Examples
        --------
        >>> (Expression.of([30, 10]) / 10).value(np.empty(0))
        array([3., 1.])
        """
        total = self.constant
        for term in self.terms:
            point = frozen if term.held and frozen is not None else z
            inputs = point if term.source is None else term.source.value(point, frozen)
            if len(term.rows) or total.ndim < inputs.ndim or total is self.constant:
                part = term.value(inputs, self.size)
                fits = total.ndim == 1 or total.shape == part.shape
                total = np.add(total, part, out=part if fits else None)
        return total

    def sum_by(self, group: ArrayLike, size: int) -> Expression:
        """Add the entries up in groups. The result has no labels.

        Parameters
        ----------
        group : array of int
            The group of each entry, by position.
        size : int
            The number of groups.

        Examples
        --------
        >>> g = Expression.of({"coal": 30, "gas": 10})
        >>> g.sum_by([2, 2], 3).constant
        array([ 0.,  0., 40.])
        """
        groups = np.asarray(group, dtype=int)
        whole = self.broadcast(len(groups))
        terms = tuple(term.at(groups[term.rows]) for term in whole.terms)
        return Expression(terms, sum_by(whole.constant, groups, size))

    def sum(self, level: str | int | None = None) -> Expression:
        """Add up all the entries, or those along one of several indices.

        Parameters
        ----------
        level : str or int, optional
            The name or number of the index to sum over. The others label the result.

        Examples
        --------
        >>> levels = [["A", "B"], ["north", "south"]]
        >>> index = pd.MultiIndex.from_product(levels, names=["firm", "bus"])
        >>> s = Expression.of(pd.Series([1, 2, 10, 20], index))
        >>> list(s.sum("firm").labels)
        ['north', 'south']
        >>> s.sum("firm").constant
        array([11., 22.])
        """
        if level is None:
            return self.sum_by(np.zeros(self.size, dtype=int), 1)
        groups, axis = summed_over(self._axis, self.size, level)
        return self.sum_by(groups, 1 if axis is None else len(axis.labels))._along(axis)

    def broadcast(self, size: int) -> Expression:
        """Repeat a single entry. An expression that has `size` entries is returned as it is.

        Parameters
        ----------
        size : int

        Raises
        ------
        InputError
            If it has neither one entry nor `size`.

        Examples
        --------
        >>> g = Expression.of({"coal": 30, "gas": 10})
        >>> g.sum().broadcast(3).constant
        array([40., 40., 40.])
        """
        if self.size == size:
            return self
        if self.size != 1:
            raise InputError(f"shapes differ: {self.size} entries where {size} are needed")
        return self._taken(np.zeros(size, dtype=int))

    def held(self) -> Expression:
        """Return the same value, marked as given, so that it adds nothing to a derivative.

        Examples
        --------
        >>> import gridnash
        >>> class PriceTaker(gridnash.Player):
        ...     def kkt(self, m):
        ...         g = m.variable("g", lower=0)
        ...         m.maximise((100 - g).held() * g - 20 * g)
        >>> gridnash.solve(players=[PriceTaker()]).variables.round(6).to_numpy()
        array([[80.]])
        """
        terms = tuple(term._replace(held=True) for term in self.terms)
        return Expression(terms, self.constant, self._axis)

    def shifted(self, by: int, periods: int) -> Expression:
        """Return the value in another period, or zero where there is no such period.

        Parameters
        ----------
        by : int
            How many periods later; -1 is the period before.
        periods : int
            How many periods there are.

        Examples
        --------
        >>> Expression.of(np.array([[10.0], [15.0]])).shifted(-1, 2).constant.tolist()
        [[0.0], [10.0]]
        """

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
        constant = moved(self.constant) if self.constant.any() else self.constant
        return Expression(terms, constant, self._axis)

    def apply(self, function: str, *others: Expression) -> Expression:
        """Apply a smooth function to each entry. `np.sin(x)` is the usual way to write it.

        Parameters
        ----------
        function : str
            NumPy's name for it, such as "tanh", "arcsin" or "asin".
        *others : Expression
            Its further arguments, of the same size and in the same order.

        Examples
        --------
        >>> Expression.of([0, 0]).apply("cos").value(np.empty(0))
        array([1., 1.])
        """
        arguments = tuple(argument.unlabelled() for argument in (self, *others))
        node, entries = Node(function.replace("arc", "a"), arguments), np.arange(self.size)
        if not any(argument.terms for argument in arguments):
            return Expression((), node.value(np.zeros(0)), self._axis)
        if not (functions := _numpy_functions()).has_derivative(node.function):
            composed: Expression = functions.composed(function, self)
            return composed
        term = Term(entries, entries, np.ones(self.size), node)
        return Expression((term,), np.zeros(self.size), self._axis)

    def exp(self) -> Expression:
        """Return the exponential of each entry.

        Examples
        --------
        >>> Expression.of([0, 0]).exp().value(np.empty(0))
        array([1., 1.])
        """
        return self.apply("exp")

    def log(self) -> Expression:
        """Return the natural logarithm of each entry.

        Examples
        --------
        >>> Expression.of([1, 1]).log().value(np.empty(0))
        array([0., 0.])
        """
        return self.apply("log")

    def sqrt(self) -> Expression:
        """Return the square root of each entry.

        Examples
        --------
        >>> Expression.of([9, 16]).sqrt().value(np.empty(0))
        array([3., 4.])
        """
        return self**0.5

    def __getitem__(self, key: Any) -> Expression:
        """Select some entries. Those that are picked by position have no labels.

        Parameters
        ----------
        key
            A position, a slice, or an array of positions or of booleans; a label or a list of
            them; a Series of booleans; or a label or `:` for each of several indices.

        Examples
        --------
        >>> g = Expression.of({"coal": 30, "gas": 10})
        >>> g[["gas", "coal"]].constant
        array([10., 30.])
        """
        return self._taken(*selected(self._axis, self.size, key))

    def __len__(self) -> int:
        return self.size

    def __bool__(self) -> bool:
        """True even without entries, so that `a or b` asks only whether a is None."""
        return True

    def __iter__(self) -> Iterator[Expression]:
        return (self._taken(np.array([entry])) for entry in range(self.size))

    def _along(self, axis: Axis | None) -> Expression:
        return self if axis is self._axis else Expression(self.terms, self.constant, axis)

    def _taken(self, sources: Ints, axis: Axis | None = None) -> Expression:
        terms = self._mapped(np.arange(len(sources)), sources) if self.terms else ()
        return Expression(terms, picked(self.constant, sources), axis)

    def _mapped(
        self, targets: Ints, sources: Ints, factors: Floats | None = None
    ) -> tuple[Term, ...]:
        return tuple(term.mapped(targets, sources, factors, self.size) for term in self.terms)

    def _operand(self, other: Expression | Data) -> Expression:
        return Expression.of(other)

    def _aligned(self, other: Expression | Data) -> tuple[Expression, Expression]:
        """Both with the same entries in the same order. The first has the result's labels."""
        left, right = self, self._operand(other)
        if left._axis is None or right._axis is None:
            axis = left._axis or right._axis
        else:
            own, theirs, axis = paired(left._axis, right._axis)
            left = left if own is None else left._taken(own)
            right = right if theirs is None else right._taken(theirs)
        size = right.size if left.size == 1 else left.size
        if axis is not None and left.size != right.size and len(axis.labels) != size:
            axis = None
        return left.broadcast(size)._along(axis), right.broadcast(size)

    def _fitted(self, other: Expression | Data) -> Expression:
        """The other, with an entry for each of ours in our order, and without labels."""
        other = self._operand(other)
        if self._axis is not None and other._axis is not None:
            rows = matched(self._axis.labels, other._axis)
            other = other if rows is None else other._taken(rows)
        return other.broadcast(self.size).unlabelled()

    def __rmatmul__(self, matrix: Any) -> Expression:
        if not isinstance(matrix, sp.csr_array | sp.csc_array):
            given: Any = matrix if sp.issparse(matrix) else np.atleast_2d(matrix)
            matrix = sp.coo_array(given)
        rows, columns = _places(matrix)
        whole = self.broadcast(matrix.shape[1])
        terms = whole._mapped(rows, columns, matrix.data)
        shape = (*whole.constant.shape[:-1], matrix.shape[0])
        if terms and not whole.constant.any():
            return Expression(terms, np.zeros(shape))
        return Expression(terms, product(matrix, whole.constant).reshape(shape))

    def __matmul__(self, other: Any) -> Expression:
        result: Expression = _numpy_functions().dot(self, other)
        return result

    def __add__(self, other: Expression | Data) -> Expression:
        left, right = self._aligned(other)
        return Expression(left.terms + right.terms, left.constant + right.constant, left._axis)

    def __mul__(self, other: Expression | Data) -> Expression:
        left, right = self._aligned(other)
        if left.terms and right.terms:
            return left.apply("multiply", right)
        axis = left._axis
        if right.terms:
            left, right = right, left
        terms = tuple(
            term.weighted(term.weights * picked(right.constant, term.rows)) for term in left.terms
        )
        return Expression(terms, left.constant * right.constant, axis)

    __radd__ = __add__
    __rmul__ = __mul__

    def __pow__(self, exponent: Expression | Data) -> Expression:
        base, power = self._aligned(exponent)
        if power.terms:
            return (power.unlabelled() * base.log()).exp()
        if (power.constant == 0).all():
            return Expression((), np.ones(base.size), base._axis)
        return base if (power.constant == 1).all() else base.apply("power", power)

    def __rpow__(self, base: Data) -> Expression:
        return self._operand(base) ** self

    def __neg__(self) -> Expression:
        return Expression(_negated(self.terms), -self.constant, self._axis)

    def __pos__(self) -> Expression:
        return self

    def __sub__(self, other: Expression | Data) -> Expression:
        left, right = self._aligned(other)
        terms = left.terms + _negated(right.terms)
        return Expression(terms, left.constant - right.constant, left._axis)

    def __rsub__(self, other: Data) -> Expression:
        left, right = self._aligned(other)
        terms = _negated(left.terms) + right.terms
        return Expression(terms, right.constant - left.constant, left._axis)

    def __truediv__(self, other: Expression | Data) -> Expression:
        left, right = self._aligned(other)
        return left * right.unlabelled() ** -1

    def __rtruediv__(self, other: Data) -> Expression:
        return self**-1 * self._operand(other)

    def __le__(self, other: Expression | Data) -> Relation:
        return Relation(self - other, equation=False)

    def __ge__(self, other: Expression | Data) -> Relation:
        return Relation(-(self - other), equation=False)

    def __eq__(self, other: Expression | Data) -> Relation:  # type: ignore[override]
        return Relation(self - other, equation=True)

    __hash__ = object.__hash__

    def __lt__(self, other: object) -> NoReturn:
        raise InputError(
            "expressions are compared with <=, >= or ==; for the larger or smaller of two, declare "
            "a variable and constrain it by both"
        )

    __gt__ = __lt__

    def __abs__(self) -> Any:
        return _numpy_functions().refuse("absolute")

    if not TYPE_CHECKING:  # A type checker would take `array * x` for an array.

        def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
            """One object, not a sequence, so that SciPy leaves `matrix @ x` to us."""
            if dtype is not None and np.dtype(dtype) != object:
                raise InputError(
                    "this needs numbers, not an expression; join expressions with numpy.hstack"
                )
            whole = np.empty((), dtype=object)
            whole[()] = self
            return whole

    @_OnClassOnly
    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _numpy_functions().call_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return _numpy_functions().call_function(function, args, options)


def _negated(terms: tuple[Term, ...]) -> tuple[Term, ...]:
    return tuple(term.weighted(-term.weights) for term in terms)


def _places(matrix: Any) -> tuple[Ints, Ints]:
    """The row and column of each stored entry. They are copies, as SciPy may sort its own."""
    if matrix.format == "coo":
        return matrix.row.astype(np.intp), matrix.col.astype(np.intp)
    counts = matrix.indptr[1:] - matrix.indptr[:-1]
    major, minor = np.arange(len(counts)).repeat(counts), matrix.indices.astype(np.intp)
    return (major, minor) if matrix.format == "csr" else (minor, major)


@cache
def _numpy_functions() -> ModuleType:
    """They are written in terms of `Expression`, so they cannot be imported before it."""
    from gridnash.mcp import numpy_functions

    return numpy_functions

"""Pair each variable of a `pyomo.mpec` model with one condition."""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pe
import scipy.sparse as sp
from pyomo.core.expr import EqualityExpression, InequalityExpression, RangedExpression
from pyomo.core.expr.visitor import identify_variables
from pyomo.mpec import Complementarity
from scipy.sparse.csgraph import maximum_bipartite_matching

from gridnash.errors import InputError, listing
from gridnash.pyomo.translation import refuse_other_components


class Pair(NamedTuple):
    """`condition ⟂ lower ≤ variable ≤ upper`, from the component of this name."""

    name: str
    variable: Any
    condition: Any
    lower: float = -np.inf
    upper: float = np.inf


class _Side(NamedTuple):
    body: Any
    lower: float = -np.inf
    upper: float = np.inf

    @property
    def bounds(self) -> int:
        return int(np.isfinite(self.lower)) + int(np.isfinite(self.upper))


class _Stated(NamedTuple):
    """The arguments of `complements`. One with two bounds comes first."""

    name: str
    first: _Side
    second: _Side

    @property
    def has_fixed_variable(self) -> bool:
        """Whether a side that can be the pair's variable is made of fixed variables."""
        if self.first.lower == self.first.upper:
            sides = [self.second]
        else:
            sides = [side for side in (self.first, self.second) if side.bounds]
        return any(_is_fixed_variable(side.body) for side in sides)


class Pairing:
    """A bounded side that is not a variable of its own gets a new variable and an equation.

    A fixed variable drops its condition, as in GAMS. `complements` does not say which side is the
    variable, though, and Pyomo's users also fix variables to serve as data. So a pair with a fixed
    side is kept if the model needs it to be square.
    """

    def __init__(self, model: Any) -> None:
        self._pairs: dict[int, Pair] = {}
        self._equations: list[Pair] = []
        self._home = pe.ConcreteModel()
        self._home.added = pe.VarList()
        self._seen: dict[int, Any] = {}
        refuse_other_components(model, Complementarity)
        for objective in model.component_data_objects(pe.Objective, active=True):
            if not pe.is_fixed(objective.expr):
                raise InputError(
                    f"{objective.name} is an objective; gridnash solves conditions only"
                )
        blocks = (pe.Block,)
        for row in model.component_data_objects(pe.Constraint, active=True, descend_into=blocks):
            if not row.equality:
                raise InputError(f"{row.name} is an inequality that is paired with nothing")
            self._equations.append(Pair(row.name, None, self._noted(row.body - row.upper)))
        with_fixed = []
        for pair in model.component_data_objects(Complementarity, active=True, descend_into=blocks):
            if getattr(pair, "_args", None):
                stated = _stated(pair)
                if stated.has_fixed_variable:
                    with_fixed.append(stated)
                else:
                    self._add(*stated)
        kept = {stated.name: stated for stated in self._needed(with_fixed)}
        self._dropped = [stated.name for stated in with_fixed if stated.name not in kept]
        for stated in kept.values():
            self._add(*stated)

    def is_added(self, variable: Any) -> bool:
        return variable.parent_component() is self._home.added

    def pairs(self) -> list[Pair]:
        """Match the equations with the variables that are left."""
        for equation in self._equations:
            self._take(equation)
        equations = [e for e in self._equations if self._pairs.get(id(e.variable)) is not e]
        left = [variable for key, variable in self._seen.items() if key not in self._pairs]
        column = {id(variable): k for k, variable in enumerate(left)}
        graph = sp.lil_array((len(equations), len(left)))
        for row, equation in enumerate(equations):
            used = [column[id(v)] for v in _variables(equation.condition) if id(v) in column]
            graph[row, used] = 1
        match = maximum_bipartite_matching(sp.csr_matrix(graph), "column")
        spare = np.setdiff1d(np.arange(len(left)), match)
        if len(equations) != len(left):
            parts = {
                "Variables without a condition": [left[k].name for k in spare],
                "Conditions without a variable": [
                    equations[k].name for k in np.flatnonzero(match < 0)
                ],
                "Conditions dropped with a fixed variable": self._dropped,
            }
            raise InputError(
                f"the model is not square: {len(self._seen) - len(self._home.added)} variables, "
                f"{len(self._pairs) + len(equations) - len(self._home.added)} conditions."
                + "".join(
                    f" {what}: {listing(names, 12)}." for what, names in parts.items() if names
                )
            )
        match[match < 0] = spare
        matched = [e._replace(variable=left[k]) for e, k in zip(equations, match, strict=True)]
        return [*self._pairs.values(), *matched]

    def _needed(self, with_fixed: list[_Stated]) -> list[_Stated]:
        """Those that make the model square: all, those that bound an unpaired variable, or none."""
        for stated in with_fixed:
            self._noted(stated.first.body)
            self._noted(stated.second.body)
        missing = len(self._seen) - len(self._pairs) - len(self._equations)
        if missing == len(with_fixed):
            return with_fixed
        taken = self._pairs.keys() | {id(equation.variable) for equation in self._equations}
        bounding = [
            stated
            for stated in with_fixed
            if any(
                side.bounds and _is_free_variable(side.body) and id(side.body) not in taken
                for side in (stated.first, stated.second)
            )
        ]
        return bounding if missing == len(bounding) else []

    def _add(self, name: str, first: _Side, second: _Side) -> None:
        if first.lower == first.upper:
            partner = second.body if _is_free_variable(second.body) else None
            if partner is not None:
                self._noted(partner)
            self._equations.append(Pair(name, partner, self._noted(first.body - first.lower)))
            return
        self._noted(first.body)
        self._noted(second.body)
        orders = [(first, second), (second, first)] if second.bounds else [(first, second)]
        for side, other in orders:
            if self._take(_pair(name, side, other)):
                return
        added = self._home.added.add()
        added.set_value(pe.value(first.body, exception=False))
        self._take(_pair(name, first._replace(body=self._noted(added)), second))
        self._equations.append(Pair(name, None, first.body - added))

    def _take(self, pair: Pair) -> bool:
        available = _is_free_variable(pair.variable) and id(pair.variable) not in self._pairs
        if available:
            self._pairs[id(pair.variable)] = pair
        return available

    def _noted(self, expression: Any) -> Any:
        self._seen.update((id(variable), variable) for variable in _variables(expression))
        return expression


def _stated(pair: Any) -> _Stated:
    first, second = (_side(argument) for argument in pair._args)
    if first.bounds + second.bounds != 2:
        raise InputError(f"{pair.name} must have exactly two finite bounds")
    if second.bounds == 2:
        first, second = second, first
    return _Stated(pair.name, first, second)


def _pair(name: str, side: _Side, other: _Side) -> Pair:
    condition = other.body
    if other.bounds:
        slack = other.body - other.lower if np.isfinite(other.lower) else other.upper - other.body
        condition = slack if np.isfinite(side.lower) else -slack
    return Pair(name, side.body, condition, side.lower, side.upper)


def _side(argument: Any) -> _Side:
    if isinstance(argument, tuple):
        if len(argument) == 2:
            return _Side(argument[0] - argument[1], 0.0, 0.0)
        return _ranged(*argument)
    if isinstance(argument, RangedExpression):
        return _ranged(*argument.args)
    if not isinstance(argument, EqualityExpression | InequalityExpression):
        return _Side(argument)
    left, right = argument.args
    if isinstance(argument, EqualityExpression):
        return _Side(left - right, 0.0, 0.0)
    if _is_fixed_variable(left) and pe.is_fixed(right):
        return _ranged(None, left, right)
    if pe.is_fixed(left):
        return _ranged(left, right, None)
    return _ranged(None, left, right) if pe.is_fixed(right) else _Side(right - left, 0.0)


def _ranged(lower: Any, body: Any, upper: Any) -> _Side:
    if not all(bound is None or pe.is_fixed(bound) for bound in (lower, upper)):
        raise InputError(f"the range of {body} must have constant ends")
    least = -np.inf if lower is None else pe.value(lower, exception=False)
    most = np.inf if upper is None else pe.value(upper, exception=False)
    if least is None or most is None:
        raise InputError(f"{lower if least is None else upper} bounds {body}, but has no value")
    return _Side(body, float(least), float(most))


def _is_fixed_variable(value: Any) -> bool:
    """Also an expression such as `p - 1`, whose only variables are fixed."""
    return not _variables(value) and bool(list(identify_variables(value, include_fixed=True)))


def _is_free_variable(value: Any) -> bool:
    return hasattr(value, "is_variable_type") and value.is_variable_type() and not value.fixed


def _variables(expression: Any) -> list[Any]:
    return list(identify_variables(expression, include_fixed=False))

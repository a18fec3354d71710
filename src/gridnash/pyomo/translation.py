"""Pyomo's expressions as ours."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pe
from pyomo.core.expr import numeric_expr as nodes
from pyomo.repn import generate_standard_repn

from gridnash.errors import InputError
from gridnash.mcp import Expression
from gridnash.mcp.calculus import DERIVATIVES
from gridnash.mcp.expression import Term

_OPERATIONS = (
    nodes.SumExpression,
    nodes.ProductExpression,
    nodes.DivisionExpression,
    nodes.PowExpression,
    nodes.NegationExpression,
    nodes.UnaryFunctionExpression,
)


class Translator:
    """Each Pyomo variable is bound to a column of z, or stands for an expression of one entry."""

    def __init__(self) -> None:
        self.columns: dict[int, int] = {}
        self.symbols: dict[int, Expression] = {}

    def vector(self, expressions: Sequence[Any]) -> Expression:
        """The linear parts of all entries make one term, however many there are."""
        entries: list[tuple[int, int, float]] = []
        others = []
        for row, expression in enumerate(expressions):
            try:
                parts = generate_standard_repn(expression, quadratic=False)
            except (ValueError, TypeError, AttributeError) as error:
                raise InputError(f"{expression} cannot be evaluated: {error}") from None
            rest = Expression.of(parts.constant)
            for variable, weight in zip(parts.linear_vars, parts.linear_coefs, strict=True):
                if id(variable) in self.columns:
                    entries.append((row, self.columns[id(variable)], weight))
                elif id(variable) in self.symbols:
                    rest += weight * self.symbols[id(variable)]
                else:
                    raise InputError(f"the variable {variable.name} belongs to another model")
            others.append(
                rest if parts.nonlinear_expr is None else rest + self._node(parts.nonlinear_expr)
            )
        rows, columns, weights = np.reshape(entries, (-1, 3)).T
        whole = Expression.stacked(others)
        linear = (Term(rows.astype(int), columns.astype(int), weights),) if entries else ()
        return Expression(linear + whole.terms, whole.constant)

    def _node(self, node: Any) -> Expression:
        linear = nodes.LinearExpression | nodes.MonomialTermExpression
        if pe.is_fixed(node) or not node.is_expression_type() or isinstance(node, linear):
            return self.vector([node])
        known = isinstance(node, _OPERATIONS) or node.is_named_expression_type()
        arguments = [self._node(argument) for argument in node.args] if known else []
        if isinstance(node, nodes.SumExpression) or node.is_named_expression_type():
            return Expression.stacked(arguments).sum()
        if isinstance(node, nodes.ProductExpression):
            return arguments[0] * arguments[1]
        if isinstance(node, nodes.DivisionExpression):
            return arguments[0] / arguments[1]
        if isinstance(node, nodes.PowExpression):
            return arguments[0] ** arguments[1]
        if isinstance(node, nodes.NegationExpression):
            return -arguments[0]
        function = node.getname() if isinstance(node, nodes.UnaryFunctionExpression) else ""
        if function in DERIVATIVES:
            return arguments[0].apply(function)
        if function in ("sqrt", "log10"):
            return arguments[0] ** 0.5 if function == "sqrt" else arguments[0].log() / math.log(10)
        raise InputError(f"{node} is not among the smooth functions that gridnash knows")


def refuse_other_components(block: Any, *allowed: type) -> None:
    """A disjunction, say, would otherwise be ignored in silence."""
    plain = (pe.Block, pe.Var, pe.Param, pe.Set, pe.RangeSet, pe.Expression, pe.Suffix)
    inert = (*plain, pe.SetOf, pe.BuildAction, pe.BuildCheck, pe.Constraint, pe.Objective, *allowed)
    for component in block.component_objects(active=True):
        if component.ctype not in inert:
            raise InputError(f"{component.name} is a {component.ctype.__name__}, which is not read")


def bounds_of(variable: Any) -> tuple[float, float]:
    if not variable.is_continuous():
        raise InputError(
            f"{variable.name} is not continuous, so it has no complementarity condition"
        )
    return (
        -np.inf if variable.lb is None else variable.lb,
        np.inf if variable.ub is None else variable.ub,
    )

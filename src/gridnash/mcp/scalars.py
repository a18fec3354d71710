"""Unfold a problem into single conditions, for people and for other modelling tools."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from gridnash.mcp.expression import Expression
from gridnash.mcp.model import Variable


class Algebra(Protocol):
    def total(self, constant: float, terms: list[tuple[float, Any]]) -> Any: ...

    def apply(self, function: str, arguments: Sequence[Any]) -> Any: ...


def unfolded(expression: Expression, variables: Sequence[Any], algebra: Algebra) -> list[Any]:
    """Each entry of one period's expression, built by `algebra` on the given variables."""
    linear: list[dict[int, float]] = [{} for _ in range(expression.size)]
    other: list[list[tuple[float, Any]]] = [[] for _ in range(expression.size)]
    for term in expression.terms:
        entries = zip(term.rows.tolist(), term.columns.tolist(), term.weights.tolist(), strict=True)
        if term.source is None:
            for row, column, weight in entries:
                linear[row][column] = linear[row].get(column, 0.0) + weight
            continue
        arguments = [unfolded(argument, variables, algebra) for argument in term.source.arguments]
        for row, column, weight in entries:
            value = algebra.apply(term.source.function, [each[column] for each in arguments])
            other[row].append((weight, value))
    return [
        algebra.total(
            constant,
            [pair for pair in [*((w, variables[c]) for c, w in weights.items()), *rest] if pair[0]],
        )
        for constant, weights, rest in zip(expression.constant.tolist(), linear, other, strict=True)
    ]


def entry_names(variable: Variable) -> list[str]:
    """A distinct name for each entry. Those that share a label, as bands do, are numbered."""
    seen: Counter[str] = Counter()
    names = []
    for name in map(variable.label, np.arange(variable.size).tolist()):
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return names

"""A sum that many conditions share."""

import numpy as np

from gridnash._arrays import Ints
from gridnash.mcp import Expression, Variable
from gridnash.model import Game
from gridnash.model.groups import sum_at

# With fewer terms in all, writing the sum out in each condition costs less than a variable does.
_MOST_TERMS = 1000


def shared_total(
    m: Game, name: str, values: Expression, source: Ints, target: Ints
) -> tuple[Expression, Variable | None]:
    """For each `target` label, the sum of the `values` whose `source` has that label.

    On a large grid, each sum is a variable with one condition, which keeps the matrix sparse.
    """
    steady = source.ndim == target.ndim == 1
    if not (steady and values.terms) or len(source) * len(target) <= _MOST_TERMS:
        return sum_at(values, source, target), None
    labels, place = np.unique(target, return_inverse=True)
    if len(labels) == len(target):
        return sum_at(values, source, target), None
    total = m.variable(name, range(len(labels)), start=0.0)
    m.condition(total, total.unlabelled() - sum_at(values, source, labels))
    return total[place], total

"""The least and the most that an expression can be, by its variables' bounds alone."""

from collections.abc import Iterable

import numpy as np

from gridnash._arrays import Floats, sum_by
from gridnash.mcp import Expression, Variable


def extent(expression: Expression, blocks: Iterable[Variable]) -> tuple[Floats, Floats]:
    """Both have a row for each period if they change. A nonlinear entry has no bounds."""
    least = most = expression.constant
    blocks, size = list(blocks), expression.size
    for term in expression.terms:
        if term.source is not None or term.shift:
            endless = np.where(np.bincount(term.rows, minlength=size) > 0, np.inf, 0.0)
            least, most = least - endless, most + endless
            continue
        first, last = term.columns.min(initial=np.iinfo(int).max), term.columns.max(initial=-1)
        for block in (b for b in blocks if b.span.start <= last and first < b.span.stop):
            inside = term.inside(block.span)
            entries, weights = term.columns[inside] - block.span.start, term.weights[..., inside]
            low, high = _ends(weights, block.lower[..., entries], block.upper[..., entries])
            least = least + sum_by(low, term.rows[inside], size)
            most = most + sum_by(high, term.rows[inside], size)
    return least, most


def _ends(weights: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    if (weights > 0).all():
        return weights * lower, weights * upper
    if (weights < 0).all():
        return weights * upper, weights * lower
    with np.errstate(invalid="ignore"):
        one, other = (np.where(weights == 0, 0.0, weights * bound) for bound in (lower, upper))
    return np.minimum(one, other), np.maximum(one, other)

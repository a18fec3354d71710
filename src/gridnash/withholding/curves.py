"""A decision's marginal cost as a curve: its tangent, or a chain of chords."""

from collections.abc import Iterator

import numpy as np

from gridnash._arrays import Floats, ratio
from gridnash.mcp import Expression, Variable
from gridnash.model import Evaluator
from gridnash.model.holdings import own_slope

# The ends of the chords, as logarithms of multiples of the decision. They are short near it, where
# a corner would pass for a gain.
_ENDS = np.append(0.0, 0.002 * 1.5 ** np.arange(20))
CHORDS = 2 * (len(_ENDS) - 1)


def is_curved(condition: Expression) -> bool:
    return any(term.source is not None for term in condition.terms)


def tangent(condition: Expression, block: Variable, value: Evaluator) -> Floats:
    """The slope of each entry's condition in that entry."""
    if not is_curved(condition):
        return own_slope(condition, block)
    x = value(block)
    step = 1e-5 * abs(x) + 1e-9 * (abs(x).max() or 1.0)
    high, low = np.minimum(x + step, block.upper), np.maximum(x - step, block.lower)
    rise = _at(condition, block, value, high) - _at(condition, block, value, low)
    return np.nan_to_num(ratio(rise, high - low, 0.0))


def chords(
    condition: Expression, block: Variable, value: Evaluator, down: Floats, up: Floats
) -> Iterator[tuple[Floats, Floats, Floats, Floats]]:
    """For moves from `down` to `up`: each chord's first value, its slope, and its own range."""
    x = value(block)
    size = np.where(x != 0, abs(x), np.where(np.isfinite(up), up, abs(x).max() or 1.0) / 10)
    for sign, room in ((1.0, up), (-1.0, -down)):
        shrinks = (sign * x < 0) & (room <= size)  # Many curves have no value at zero.
        start, before = np.zeros(x.shape), value(condition)
        for log in _ENDS[1:]:
            end = np.minimum(size * np.where(shrinks, -np.expm1(-log), np.expm1(log)), room)
            after = _at(condition, block, value, x + sign * end)
            slope = np.nan_to_num(ratio(sign * (after - before), end - start, 0.0), posinf=0.0)
            length = (room if log == _ENDS[-1] else end) - start
            yield before, slope, np.minimum(sign * length, 0.0), np.maximum(sign * length, 0.0)
            start, before = end, np.where(np.isfinite(after), after, before)


def _at(condition: Expression, block: Variable, value: Evaluator, x: Floats) -> Floats:
    z = value.z.copy()
    z[:, block.span] = x
    return Evaluator(z)(condition)

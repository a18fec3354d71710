"""Local searches, which solve convex programmes only.

A piece is the lifted programme with each pair decided: its distance is zero, or its force is.

1. Minimise on the piece of the present point.
2. Update the active set: switch each pair that is zero on both sides, if its reduced cost pays.
3. Stop when none does, and certify the followers' conditions at the point.

`penalised` finds another start, by adding ρ Σ force × distance to the objective for a rising ρ.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, Mask
from gridnash._search import Limits
from gridnash.mcp import TOLERANCE
from gridnash.solvers.mpec.lifted import Lifted
from gridnash.solvers.mpec.problem import Unbounded
from gridnash.solvers.quadratic import Quadratic

# Pieces in one climb. Fewer stop short of a local optimum, and more prolong a climb that creeps.
_MOST_PIECES = 200
# Earlier points that are kept in case the last fails the certificate. Fewer may leave no answer,
# and more only offer worse ones.
_MOST_RETREATS = 4
# In the scaled units, where entries are about 1: a pair this near to zero on both sides is a kink.
# If lower, the programme's own error hides kinks. If higher, a switch may leave no feasible point.
_TOUCHING = 1e-7
# The least scaled reduced cost, and the least gain relative to the objective, that count. If lower,
# the climb follows rounding. If higher, it stops early.
_PULL = 1e-7
_GAIN = 1e-10
# Relative to the scaled objective. A faster rise settles the pairs before the profit has a say, and
# a slower one solves more programmes.
_PENALTIES = 0.1 * 2.0 ** np.arange(20)
INEXACT = "as a step could not be solved exactly"


class Peak(NamedTuple):
    """A certified point. It is a local optimum, unless `stopped` says why it may not be."""

    z: Floats
    stopped: str


def climb(lifted: Lifted, v: Floats, limits: Limits) -> Peak | None:
    """Take the best point with the same limits binding as at v, then cross the kinks that pay.

    This is piecewise quadratic programming (Luo, Pang and Ralph 1996).
    """
    binds = lifted.distance(v) <= v[lifted.force]
    value = np.inf
    idle = 0
    steps: list[tuple[Mask, Floats]] = []
    stopped = f"after {_MOST_PIECES} steps"
    for _ in range(_MOST_PIECES):
        piece = lifted.piece(binds, v)
        found = piece.minimum()
        if found is None or not found.exact:
            if piece.falls_for_ever() and (steps or piece.is_feasible()):
                raise Unbounded
            if found is None:
                stopped = INEXACT
                break
        v = found.x
        gain = value - lifted.qp.value(v)
        if gain > (noise := _GAIN * (1 + abs(lifted.qp.value(v)))):
            value = lifted.qp.value(v)
            idle = 0
            steps = [*steps[-_MOST_RETREATS:], (binds, v)]
            limits.show(f"Profit {lifted.profit(value):,.2f}")
        idle += gain <= noise
        costs = piece.reduced_costs(found)
        pull = -np.where(binds, lifted.side * costs[lifted.held], costs[lifted.force])
        crosses = (np.maximum(lifted.distance(v), v[lifted.force]) < _TOUCHING) & (pull > _PULL)
        if idle > 1 or not (crosses.any() or lifted.convex_shift.any()):
            stopped = "" if found.exact else INEXACT
            break
        if not limits.seconds_left:
            stopped = limits.stopped
            break
        binds = binds ^ crosses
    for binds, v in reversed(steps):
        if (z := _certified(lifted, lifted.piece(binds, v), v)) is not None:
            return Peak(z, stopped)
        stopped = stopped or INEXACT
    return None


def _certified(lifted: Lifted, piece: Quadratic, v: Floats) -> Floats | None:
    for near in (1e-8, 1e-6, 1e-10):
        if lifted.mpec.residual(z := lifted.restore(piece.sharpened(v, near))) <= TOLERANCE:
            return z
    return None


def climb_from_near(lifted: Lifted, v: Floats, limits: Limits) -> Peak | None:
    """From a point that only nearly meets the followers' conditions, or else their response."""
    if peak := climb(lifted, v, limits):
        return peak
    z = lifted.mpec.followed(lifted.restore(lifted.qp.sharpened(v, 1e-9)))
    return None if z is None else climb(lifted, lifted.lift(z), limits)


def penalised(lifted: Lifted, v: Floats, limits: Limits) -> Floats:
    """From v, raise a penalty on each pair's product until they are zero (Hall et al. 2022)."""
    counts = [np.inf] * 3
    for penalty in _PENALTIES:
        distance, force = lifted.distance(v), v[lifted.force]
        left = float(np.count_nonzero(np.minimum(distance, force) > 1e-6))
        counts.append(left)
        if not left or (penalty > 10 and left >= counts[-3]) or not limits.seconds_left:
            break
        limits.show(f"Raising the penalty, with {left:,.0f} conditions left to meet")
        qp = lifted.convex_near(v)
        slopes = np.bincount(lifted.held, lifted.side * force, len(v))
        slopes[lifted.force] = distance
        if (found := replace(qp, c=qp.c + penalty * slopes).minimum(1e-8)) is None:
            break
        v = found.x
    return v

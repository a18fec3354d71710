"""Local searches, which solve convex programmes only."""

from dataclasses import replace

import numpy as np

from gridnash._arrays import Floats, largest
from gridnash._search import Limits
from gridnash.mcp import TOLERANCE
from gridnash.solvers.mpec.lifted import Lifted
from gridnash.solvers.mpec.problem import Unbounded
from gridnash.solvers.quadratic import Quadratic

_MOST_PIECES = 200
_TOUCHING, _PULL, _GAIN = 1e-7, 1e-7, 1e-11
_PENALTIES = 0.05 * 1.6 ** np.arange(30)


def climb(lifted: Lifted, z: Floats, limits: Limits) -> Floats:
    """Take the best point with the same limits binding, and then cross the kinks that pay.

    This is piecewise quadratic programming (Luo, Pang and Ralph 1996).
    """
    mpec, v = lifted.mpec, lifted.lift(z)
    binds, value, best, idle = lifted.distance(v) <= v[lifted.force], lifted.qp.value(v), None, 0
    for _ in range(_MOST_PIECES):
        if idle > 2 or not limits.seconds_left:
            break
        piece = lifted.piece(binds, v)
        found = piece.minimum()
        if not (found and found.exact) and piece.falls_for_ever():
            raise Unbounded
        if found is None:
            break
        v, gain = found.x, value - lifted.qp.value(found.x)
        idle = 0 if gain > _GAIN * (1 + abs(value)) else idle + 1
        if gain > -_GAIN * (1 + abs(value)):
            value, best = value - gain, (piece, v)
            limits.show(f"Profit {lifted.profit(value):,.2f}")
        costs = piece.reduced_costs(found)
        pull = -np.where(binds, lifted.side * costs[lifted.held], costs[lifted.force])
        crosses = (np.maximum(lifted.distance(v), v[lifted.force]) < _TOUCHING) & (pull > _PULL)
        if not crosses.any() and (idle or not lifted.bend.any()):
            break
        binds = binds ^ crosses
    point = best and certified(lifted, *best)
    return z if point is None or mpec.profit(point) < mpec.profit(z) - _noise(lifted) else point


def _noise(lifted: Lifted) -> float:
    return _GAIN * (lifted.profit(0.0) - lifted.profit(1.0))


def certified(lifted: Lifted, piece: Quadratic, v: Floats) -> Floats | None:
    """Keep v's prices if that can be done exactly. Otherwise, solve the followers again."""
    for near in (1e-8, 1e-6, 1e-10):
        if lifted.mpec.residual(z := lifted.restore(piece.sharpened(v, near))) <= TOLERANCE:
            return z
    return followed(lifted, v)


def followed(lifted: Lifted, v: Floats) -> Floats | None:
    z = lifted.mpec.followed(lifted.restore(lifted.qp.sharpened(v, 1e-9)))
    return z if z is not None and lifted.mpec.residual(z) <= TOLERANCE else None


def penalised(lifted: Lifted, v: Floats, limits: Limits) -> Floats | None:
    """From v, raise a penalty on each pair's product until they are zero (Hall et al. 2022)."""
    for penalty in _PENALTIES:
        distance, force = lifted.distance(v), v[lifted.force]
        if largest(np.minimum(distance, force)) < 1e-6 or not limits.seconds_left:
            break
        limits.show(
            f"Raising the penalty, {np.sum(np.minimum(distance, force) > 1e-6):,} pairs left"
        )
        qp = lifted.convex_near(v)
        slopes = np.bincount(lifted.held, lifted.side * force, len(v))
        slopes[lifted.force] = distance
        if (found := replace(qp, c=qp.c + penalty * slopes).minimum(1e-8)) is None:
            break
        v = found.x
    return followed(lifted, v)

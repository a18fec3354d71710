"""Follow the solution of a monotone LCP as parameters x move along a line, and maximise a profit.

While the same bounds bind, the free variables B move in a straight line,

    (M_BB + ε I) dz_B = −M_Bx dx,

so a quadratic profit is a parabola, whose top is known exactly.

1. Go on until a free variable meets a bound, or the force that holds another at its bound is zero.
2. Exchange that one, or the first of several (Murty's least-index rule), and solve again.
3. End at a bound of x, or on a piece that has no end.

This is parametric principal pivoting (Cottle, Pang and Stone 1992, section 4.5). The ε makes every
M_BB regular. Where the solution jumps, as a price does when a fixed load just fills a plant, the
path is steep instead, and it passes through every solution on the way.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, Mask, largest
from gridnash._search import Limits
from gridnash.mcp import LCP
from gridnash.solvers.mpec.basis import Basis
from gridnash.solvers.mpec.problem import Staged, Unbounded, without_far_limits
from gridnash.solvers.presolve import scales

# In the scaled units, where entries are about 1. A larger ε bends the path, and a smaller one
# drowns in rounding. A rate below `_NOISE`, relative to the largest, is the ε's doing.
_EPSILON = 1e-9
_NOISE = 1e-7
_TOUCHING = 1e-9
# A piece this much longer than the largest variable has no end.
_ENDLESS = 1e5
# A slope below this share of its own terms is none. If lower, rounding makes firms move.
_LEVEL = 1e-8
# A further peak must beat the nearest by this share of the profit, so that ties cause no moves.
_BETTER = 1e-7


class Walked(NamedTuple):
    """The best point that a walk met. It is the best on the line if the walk is `complete`.

    Each of the `kinks` is a variable that met or left a bound, and the steps along the line to it.
    """

    z: Floats
    profit: float
    complete: bool
    kinks: list[tuple[int, float]]


class _Piece(NamedTuple):
    """The solution is z + t × direction, for t up to `length`. x stands still if it is `steep`."""

    z: Floats
    direction: Floats
    length: float
    steep: bool


class _Lost(Exception):
    """Rounding has led the pivots round in a circle, or the time is up."""


class Path:
    """The solutions of an LCP as a function of its `parameters`, scaled for points like z."""

    def __init__(self, lcp: LCP, parameters: Mask, z: Floats) -> None:
        self._lcp, self._follows = lcp, (lcp.lower < lcp.upper) & ~parameters
        self._rows, self._size = scales(without_far_limits(lcp, z))
        self.small_profit = 1e-3 * float(np.median(self._size / self._rows))
        scaled = sp.diags_array(self._rows) @ lcp.M @ sp.diags_array(self._size)
        self._basis = Basis(sp.csr_array(scaled + _EPSILON * sp.eye_array(lcp.size)))

    def best(self, problem: Staged, z: Floats, line: Floats, whole: bool, limits: Limits) -> Walked:
        """From the solution z, go either way along a line: to the nearest peak, or the `whole` way.

        Raises `Unbounded` if the profit rises without end.
        """
        near = far = problem.profit(z), z
        kinks, complete = list[tuple[int, float]](), whole
        sizes = abs(problem.curvature)
        for sign in (1.0, -1.0):
            climbing = True
            try:
                for piece in self._pieces(z, line, sign, kinks, limits):
                    slope, step = _top(problem, sizes, piece)
                    if step:
                        top = piece.z + step * piece.direction
                        peak = problem.profit(top), top
                        far = max(far, peak, key=_profit)
                        if climbing and slope > 0:
                            near = peak if near[1] is z else max(near, peak, key=_profit)
                    # A multiplier that is not unique may have to move before x can.
                    climbing &= step == piece.length if slope > 0 else piece.steep and not slope
                    if not (whole or climbing):
                        break
            except _Lost:
                complete = False
        margin = _BETTER * max(abs(near[0]), self.small_profit)
        profit, best = far if whole and far[0] > near[0] + margin else near
        best = np.clip(best, self._lcp.lower, self._lcp.upper)
        return Walked(best, profit, complete, kinks)

    def _pieces(
        self, z: Floats, line: Floats, sign: float, kinks: list[tuple[int, float]], limits: Limits
    ) -> Iterator[_Piece]:
        y, follows = z / self._size, self._follows
        lower, upper = self._lcp.lower / self._size, self._lcp.upper / self._size
        # +1 at the lower bound, −1 at the upper, and 0 between.
        side = np.where(y <= lower + _TOUCHING, 1.0, np.where(y >= upper - _TOUCHING, -1.0, 0.0))
        force = np.maximum(side * self._rows * self._lcp.conditions(z), 0.0)
        longest, seen = _ENDLESS * (1 + largest(y)), set()
        x, stride, gone = np.flatnonzero(line), largest(line / self._size), 0.0
        unit = sign * line / self._size / stride
        while (room := ((np.where(unit > 0, upper, lower) - y)[x] / unit[x]).min()) > 0:
            if (state := hash(side.tobytes())) in seen or not limits.seconds_left:
                raise _Lost
            seen.add(state)
            move, push, pace = self._rates(follows & (side == 0), unit)
            push *= side
            with np.errstate(divide="ignore", invalid="ignore"):
                steps = np.where(move > 0, upper - y, lower - y) / move
                steps = np.where(push < 0, force / -push, np.where(move != 0, steps, np.inf))
            steps = np.where(follows, np.maximum(steps, 0.0), np.inf)
            first, to_the_end = steps.min(), room / pace
            length = min(first, to_the_end)
            if length > _TOUCHING:
                shown = length if length < longest else np.inf
                direction = move * follows if pace < _NOISE else move
                yield _Piece(y * self._size, direction * self._size, shown, pace < _NOISE)
            if length >= longest or to_the_end <= first:
                return
            y, force = y + length * move, np.maximum(force + length * push, 0.0)
            k = int(np.argmax(steps <= first + _TOUCHING))
            side[k], force[k] = -np.sign(move[k]), 0.0
            gone += length * pace
            kinks.append((k, sign * gone / stride))
            y[k] = y[k] if not side[k] else lower[k] if side[k] > 0 else upper[k]

    def _rates(self, free: Mask, unit: Floats) -> tuple[Floats, Floats, float]:
        """Of the variables, of the other conditions, and of x. The largest is 1."""
        try:
            move = self._basis.rates(free, unit)
        except np.linalg.LinAlgError:
            raise _Lost from None
        push = np.where(self._follows & ~free, self._basis.product(move), 0.0)
        most = max(largest(move), largest(push))
        move, push = (np.where(abs(r) > _NOISE * most, r / most, 0.0) for r in (move, push))
        return np.where(free, move, unit / most), push, 1 / most


def _profit(peak: tuple[float, Floats]) -> float:
    return peak[0]


def _top(problem: Staged, sizes: sp.csr_array, piece: _Piece) -> tuple[float, float]:
    """The profit's slope at the start of a piece, and the step to its highest point."""
    z, direction = piece.z, piece.direction
    slope = float((problem.income + problem.curvature @ z) @ direction)
    curvature = float(direction @ (problem.curvature @ direction))
    spread = sizes @ abs(direction)
    terms = abs(problem.income) @ abs(direction) + spread @ abs(z)
    slope = slope if abs(slope) > _LEVEL * terms else 0.0
    curvature = curvature if abs(curvature) > _NOISE * (spread @ abs(direction)) else 0.0
    if curvature < 0:
        return slope, float(np.clip(slope / -curvature, 0.0, piece.length))
    if np.isfinite(piece.length):
        return slope, piece.length if slope + curvature * piece.length / 2 > 0 else 0.0
    if curvature > 0 or slope > 0:
        raise Unbounded
    return 0.0, 0.0

"""Where some free variables are not unique, take the values nearest zero.

Otherwise their values would be an accident of the method and of rounding.
"""

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, Mask, largest, ratio
from gridnash.mcp import LCP, residuals
from gridnash.solvers.linear import ShiftedSystem
from gridnash.solvers.polish import polish
from gridnash.solvers.presolve import Presolved

_MOVES = 1e-6


def settle(lcp: LCP, z: Floats, watched: Mask, tolerance: float) -> tuple[Floats, float, Mask]:
    """The solution with the least Σ|z| over `watched`, its residual, and which could differ.

    If it is z itself, the residual is given as 0.
    """
    presolved = Presolved(lcp)
    scaled, point = presolved.lcp, presolved.reduce(z)
    movable = _movable(scaled, point)
    weights = ratio(movable.astype(float), presolved.reduce(watched.astype(float)), otherwise=0.0)
    if not weights.any():
        return z, 0.0, np.zeros(lcp.size, dtype=bool)
    face = _Face(scaled, point, movable)
    probe = np.random.default_rng(0).uniform(1, 2, scaled.size) * (weights > 0)
    spread = abs(face.furthest(probe)) + abs(face.furthest(-probe))
    is_open = watched & (presolved.restore(spread) != presolved.restore(spread * (spread < _MOVES)))
    if is_open.any():
        for candidate in map(presolved.restore, polish(scaled, point + face.nearest(weights))):
            if (residual := largest(residuals(lcp, candidate))) <= tolerance:
                return candidate, residual, is_open
    return z, 0.0, is_open


def _movable(lcp: LCP, z: Floats) -> Mask:
    """The free variables that the equations of the variables inside their bounds leave open."""
    inside = (z > lcp.lower) & (z < lcp.upper)
    movable = np.zeros(lcp.size, dtype=bool)
    if inside.any():
        system = ShiftedSystem(lcp.M[inside][:, inside])
        system.factor(np.zeros(inside.sum()))
        movable[inside] = abs(system.null_vector()) > _MOVES
    return movable & np.isinf(lcp.lower) & np.isinf(lcp.upper)


class _Face:
    """The moves of the `movable` variables that keep z a solution, as linear constraints."""

    def __init__(self, lcp: LCP, z: Floats, movable: Mask) -> None:
        self._z, self._movable = z, movable
        rows = np.diff(lcp.M[:, movable].indptr) > 0
        self._matrix, values = lcp.M[rows][:, movable], lcp.conditions(z)[rows]
        self._least = np.where((z >= lcp.upper)[rows], -np.inf, -np.maximum(values, 0.0))
        self._most = np.where((z <= lcp.lower)[rows], np.inf, -np.minimum(values, 0.0))

    def furthest(self, direction: Floats) -> Floats:
        """The move of at most 1 in each variable that goes furthest along `direction`."""
        return self._minimise(-direction[self._movable], self._matrix, self._least, self._most, 1.0)

    def nearest(self, weights: Floats) -> Floats:
        """The move that makes Σ weight × |z| least. A further variable bounds each magnitude."""
        z = self._z[self._movable]
        eye, unbounded = sp.eye_array(len(z)), np.full(2 * len(z), np.inf)
        matrix = sp.block_array([[self._matrix, None], [eye, eye], [-eye, eye]])
        costs = np.concatenate([np.zeros(len(z)), weights[self._movable] / weights.max()])
        least, most = np.concatenate([self._least, -z, z]), np.concatenate([self._most, unbounded])
        return self._minimise(costs, matrix, least, most, np.inf)

    def _minimise(
        self, costs: Floats, matrix: sp.sparray, least: Floats, most: Floats, reach: float
    ) -> Floats:
        from scipy.optimize import milp  # Slow to import, and seldom needed.

        answer = milp(costs, constraints=(matrix, least, most), bounds=(-reach, reach))
        move = np.zeros(len(self._z))
        if answer.success:
            move[self._movable] = answer.x[: self._movable.sum()]
        return move

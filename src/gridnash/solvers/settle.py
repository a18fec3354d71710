"""Where some variables are not unique, take the values nearest zero.

Otherwise their values would be an accident of the method and of rounding.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from gridnash._arrays import Floats, Mask, Sparse, largest, ratio
from gridnash.mcp import LCP, residuals
from gridnash.solvers.pivoted import PivotedSystem, polished
from gridnash.solvers.polish import snapped
from gridnash.solvers.presolve import Presolved

# Both are relative to the scaled problem, whose numbers are near 1.
_MOVES = 1e-6
_HOLDS = 1e-9


def settle(
    lcp: LCP, z: Floats, asked: Mask, tolerance: float, loose: Mask | None = None
) -> tuple[Floats, float, Mask]:
    """The solution with the least Σ|z| over the `asked` variables, and its residual.

    The third value marks the asked variables that are not unique. Only free variables move, and
    those that are `loose`, within their bounds. If the solution is z itself, the residual is 0.
    """
    loose = np.zeros(lcp.size, dtype=bool) if loose is None else loose
    presolved = Presolved(lcp)
    scaled, point = presolved.lcp, presolved.reduce(z)
    size = presolved.reduce(asked.astype(float))
    movable = _movable(scaled, point, presolved.reduce(loose.astype(float)) > 0, size > 0)
    weights = ratio(movable.astype(float), size, otherwise=0.0)
    if not weights.any():
        return z, 0.0, np.zeros(lcp.size, dtype=bool)
    face = _Face(scaled, point, movable)
    probe = np.random.default_rng(0).uniform(1, 2, scaled.size) * (weights > 0)
    spread = abs(face.furthest(probe)) + abs(face.furthest(-probe))
    is_open = asked & (presolved.restore(spread) != presolved.restore(spread * (spread < _MOVES)))
    if is_open.any():
        moved = snapped(point + face.nearest(weights), scaled.lower, scaled.upper)
        # A polish may drift along the very directions that are open, so that is undone first.
        candidates = (
            candidate
            for exact in polished(scaled, moved)
            for candidate in (np.where(movable, moved, exact), exact)
        )
        for candidate in map(presolved.restore, candidates):
            if (residual := largest(residuals(lcp, candidate))) <= tolerance:
                return candidate, residual, is_open
    return z, 0.0, is_open


def _movable(lcp: LCP, z: Floats, loose: Mask, asked: Mask) -> Mask:
    """The free and loose variables that the conditions which hold as equations leave open."""
    free = np.isinf(lcp.lower) & np.isinf(lcp.upper)
    # A loose variable can leave its bound if its condition is zero, and no move would change that.
    steady = (abs(lcp.conditions(z)) <= _HOLDS) & (abs(lcp.M) @ (free | loose) == 0)
    inside = ((z > lcp.lower) & (z < lcp.upper)) | (loose & steady)
    movable = (abs(PivotedSystem(lcp).null_vector(inside)) > _MOVES) & (free | loose)
    if (movable & ~free).any():
        movable &= free | _linked(lcp, movable, asked)
    return movable


def _linked(lcp: LCP, movable: Mask, asked: Mask) -> Mask:
    """The movable variables that a chain of conditions joins to one that is asked about."""
    uses = abs(lcp.M[:, movable])
    _, group = connected_components(uses.T @ uses, directed=False)
    linked = movable.copy()
    linked[movable] = np.isin(group, group[asked[movable]])
    return linked


class _Face:
    """The moves of the `movable` variables that keep z a solution, as linear constraints."""

    def __init__(self, lcp: LCP, z: Floats, movable: Mask) -> None:
        self._z, self._movable = z, movable
        self._down, self._up = (lcp.lower - z)[movable], (lcp.upper - z)[movable]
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
        eye, unbounded = sp.eye_array(len(z), format="csr"), np.full(2 * len(z), np.inf)
        blocks: list[list[sp.csr_array | None]] = [[self._matrix, None], [eye, eye], [-eye, eye]]
        matrix = sp.block_array(blocks, format="csr")
        costs = np.concatenate([np.zeros(len(z)), weights[self._movable] / weights.max()])
        least, most = np.concatenate([self._least, -z, z]), np.concatenate([self._most, unbounded])
        return self._minimise(costs, matrix, least, most, np.inf)

    def _minimise(
        self, costs: Floats, matrix: Sparse, least: Floats, most: Floats, reach: float
    ) -> Floats:
        # SciPy's optimisers are slow to import, and are seldom needed.
        from scipy.optimize import Bounds, LinearConstraint, milp

        lower, upper = np.full(len(costs), -reach), np.full(len(costs), reach)
        count = len(self._down)
        lower[:count], upper[:count] = np.maximum(self._down, -reach), np.minimum(self._up, reach)
        answer = milp(
            costs, constraints=LinearConstraint(matrix, least, most), bounds=Bounds(lower, upper)
        )
        move = np.zeros(len(self._z))
        if answer.success:
            move[self._movable] = answer.x[:count]
        return move

"""Convex quadratic programmes, on PIQP."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, largest
from gridnash.solvers.pivoted import solved

_NEARLY = 1e-7


class Minimum(NamedTuple):
    """It is `exact` if PIQP reached the accuracy, and otherwise only a good guess."""

    x: Floats
    duals: Floats
    exact: bool


@dataclass(frozen=True, eq=False)
class Quadratic:
    """Minimise ½ xᵀQx + cᵀx, subject to A x = b and lower ≤ x ≤ upper."""

    Q: sp.csr_array
    c: Floats
    A: sp.csr_array
    b: Floats
    lower: Floats
    upper: Floats

    def value(self, x: Floats) -> float:
        return float(x @ (self.Q @ x / 2 + self.c))

    def reduced_costs(self, found: Minimum) -> Floats:
        costs: Floats = self.Q @ found.x + self.c - self.A.T @ found.duals
        return costs

    def minimum(self, accuracy: float = 1e-10) -> Minimum | None:
        import piqp

        free = self.lower < self.upper
        x, duals = np.where(free, 0.0, self.lower), np.zeros(len(self.b))
        matrix, levels = sp.csr_array(self.A[:, free]), self.b - self.A @ x
        live = np.diff(matrix.indptr) > 0
        if largest(levels[~live]) > _NEARLY:
            return None
        if not free.any():
            return Minimum(x, duals, True)
        solver = piqp.SparseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = accuracy
        solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = accuracy / 10
        solver.settings.max_iter = 100
        solver.setup(
            sp.csc_matrix(sp.triu(self.Q[free][:, free])),
            (self.c + self.Q @ x)[free],
            sp.csc_matrix(matrix[live]),
            levels[live],
            x_l=self.lower[free],
            x_u=self.upper[free],
        )
        status = solver.solve()
        x[free], duals[live] = solver.result.x, -solver.result.y
        x, exact = np.clip(x, self.lower, self.upper), status == piqp.PIQP_SOLVED
        usable = status == piqp.PIQP_MAX_ITER_REACHED and largest(self.A @ x - self.b) < _NEARLY
        return Minimum(x, duals, exact) if exact or usable else None

    def sharpened(self, x: Floats, near: float) -> Floats:
        """Put what is `near` a bound onto it, and move the rest as little as meets the rows."""
        x = np.where(
            x < self.lower + near, self.lower, np.where(x > self.upper - near, self.upper, x)
        )
        free = (x > self.lower) & (x < self.upper)
        matrix, count = self.A[:, free], int(free.sum())
        if not count or not len(self.b):
            return x
        nearest = sp.block_array([[sp.eye_array(count), -matrix.T], [matrix, None]], format="csr")
        x[free] += solved(nearest, np.append(np.zeros(count), self.b - self.A @ x))[0, :count]
        return np.clip(x, self.lower, self.upper)

    def is_feasible(self) -> bool:
        from scipy.optimize import linprog

        box = np.column_stack([self.lower, self.upper])
        # SciPy takes sparse rows and an array of bounds, although its stub does not.
        found = linprog(0 * self.c, A_eq=self.A, b_eq=self.b, bounds=box)  # type: ignore[call-overload]
        return bool(found.success)

    def falls_for_ever(self) -> bool:
        """Whether a ray leads down from every feasible point."""
        from scipy.optimize import linprog

        rows = sp.vstack([self.A, self.Q])
        box = np.column_stack([-1.0 * np.isinf(self.lower), np.isinf(self.upper)])
        found = linprog(self.c, A_eq=rows, b_eq=np.zeros(rows.shape[0]), bounds=box)  # type: ignore[call-overload]
        return bool(found.success and found.fun < -1e-6)

"""How the solution of tied periods moves with their conditions, while the same bounds hold.

With F for the variables inside their bounds, a change Δq moves them by

    M_FF Δz_F = −Δq_F

One factorisation serves any number of changes. The points are estimates, and are not certified.
"""

import numpy as np

from gridnash._arrays import Floats, Ints, sum_by
from gridnash.mcp import Periods
from gridnash.solvers.polish import NOISE, SHIFT
from gridnash.solvers.sparse.banded import BandedSystem
from gridnash.solvers.sparse.cells import weights_of
from gridnash.solvers.sparse.system import Analysis
from gridnash.solvers.system import HELD


class Tangent(BandedSystem):
    """At a solution `z` of linear periods, by period and variable."""

    def __init__(self, periods: Periods, z: Floats) -> None:
        super().__init__(Analysis(periods))
        self._point = self.scaled(z)
        self._free = np.minimum(self._point - self.lower, self.upper - self._point) > NOISE
        self.factor(np.where(self._free, 0.0, HELD), SHIFT)

    def after(self, variables: Ints, change: Floats) -> Floats:
        """The point if these variables' conditions change, by period. All span the horizon."""
        cells, by_variable = self.cells, np.zeros(self.periods.size)
        by_variable[variables] = weights_of(self.periods) @ change
        by_node = np.zeros((len(self.periods), len(cells.variable)))
        by_node[0] = -by_variable[cells.variable] * cells.row_scale
        step, (places, unknown) = self.tiled(by_node), self._copies
        self._move_home(step, sum_by(step.ravel()[places], unknown, len(self._home)))
        step *= self._free
        self.solve(step)
        return self.restored(self._point + step * self._free)

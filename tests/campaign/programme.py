"""All the players' own problems, as the blocks of one programme.

Each variable is given with the value that the result reports. So stating a player's constraints
also checks the result against them, and the programme is solved for the change Δ from the result:

    max  Σ gain × Δ − curvature × Δ² / 2

A concave profit lies below its tangent. So the linear programme without the curvature bounds each
player's gain from above, and is zero just where the result is a best response. It is also the
sharper test: a marginal error of ε shows as ε, where the true gain is only of the order of ε².
"""

from collections import defaultdict
from math import inf

import clarabel
import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

TOLERANCE = 1e-6  # Relative to the market's size in MW, in price, or in money.
REACH = 100.0  # MW. Tangents are followed this far, which keeps the linear programme bounded.


class Programme:
    def __init__(self, megawatts):
        self.slack = TOLERANCE * megawatts
        self.faults = []
        self.player = None  # Whose variables are being added.
        self.owners, self.values, self.gains, self.curvatures = [], [], [], []
        self.bounds, self.row_bounds, self.entries = [], [], []

    def variable(self, label, value, lower=-inf, upper=inf, gain=0.0, curvature=0.0):
        """`gain` is the marginal profit at `value`."""
        self.bounds.append(self._room(label, value, lower, upper))
        self.owners.append(self.player)
        self.values.append(value)
        self.gains.append(gain)
        self.curvatures.append(curvature)
        return len(self.values) - 1

    def value(self, terms):
        return sum(weight * self.values[index] for index, weight in terms)

    def between(self, label, terms, lower, upper, value=None):
        """A constraint that is not linear gives its `value`, and its tangent as the `terms`."""
        if lower == -inf and upper == inf:
            return
        row = len(self.row_bounds)
        value = self.value(terms) if value is None else value
        self.row_bounds.append(self._room(label, value, lower, upper))
        self.entries += [(row, index, weight) for index, weight in terms]

    def total(self, label, terms, **objective):
        """A variable that equals the sum of these terms."""
        index = self.variable(label, self.value(terms), **objective)
        self.between(label, [*terms, (index, -1)], 0, 0)
        return index

    def _room(self, label, value, lower, upper):
        if not lower - self.slack <= value <= upper + self.slack:
            self.faults.append(f"{label} is {value:.9g}, outside [{lower:.9g}, {upper:.9g}]")
        if lower == upper:
            return 0.0, 0.0
        return min(lower - value, 0.0), max(upper - value, 0.0)

    def _matrix(self):
        rows, columns, weights = zip(*self.entries, strict=True)
        shape = len(self.row_bounds), len(self.values)
        return sp.csc_array((weights, (rows, columns)), shape, dtype=float)

    def gains_along_tangents(self):
        """The most that each player can gain, by HiGHS."""
        bounds = np.clip(self.bounds, -REACH, REACH)
        rows = LinearConstraint(self._matrix(), *np.transpose(self.row_bounds))
        for presolve in (False, True):
            best = milp(
                -np.array(self.gains),
                constraints=rows,
                bounds=Bounds(*bounds.T),
                options={"presolve": presolve},
            )
            if best.success:
                break
        else:
            raise RuntimeError(f"the best responses were not found: {best.message}")
        gains = defaultdict(float)
        for owner, gain in zip(self.owners, best.x * self.gains, strict=True):
            gains[owner] += gain
        return gains

    def true_gain(self, player, changes):
        """One player's best gain, by Clarabel, or −∞ if it has no feasible choice.

        `changes` gives some variables another (lower Δ, upper Δ, gain, curvature).
        """
        data = np.column_stack([self.bounds, self.gains, self.curvatures])
        for index, row in changes.items():
            data[index] = row
        own = np.array([owner == player for owner in self.owners])
        matrix = self._matrix().toarray()[:, own]
        used = matrix.any(axis=1)
        matrix = np.vstack([matrix[used], np.eye(own.sum())])
        lower, upper = np.vstack([np.array(self.row_bounds)[used], data[own, :2]]).T
        equal = lower == upper
        below, above = ~equal & (upper < inf), ~equal & (lower > -inf)
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        best = clarabel.DefaultSolver(
            sp.csc_matrix(np.diag(data[own, 3])),
            -data[own, 2],
            sp.csc_matrix(np.vstack([matrix[equal], matrix[below], -matrix[above]])),
            np.concatenate([upper[equal], upper[below], -lower[above]]),
            [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(below.sum() + above.sum())],
            settings,
        ).solve()
        return -best.obj_val if str(best.status) == "Solved" else -inf

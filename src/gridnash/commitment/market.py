"""The convex part of an auction: the players' own conditions, as the programme that they solve."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pe
from numpy.typing import NDArray
from pyomo.core.expr import LinearExpression

from gridnash._arrays import Floats, largest
from gridnash.commitment.milp import Milp, Square
from gridnash.engine import assemble_design
from gridnash.errors import InputError
from gridnash.mcp import Horizon
from gridnash.mcp.periods import Ties
from gridnash.results import Setting
from gridnash.solvers.programme import Programme


class ConvexMarket:
    """Fills a Pyomo block. `cost` and `squares` add up to the costs less the benefits.

    `size` is the largest output at the point `near`, which says what units the case is in.
    """

    def __init__(self, block: Any, setting: Setting, near: Floats | None = None) -> None:
        self.assembly, hours = assemble_design(setting), setting.case.hours
        self._variables, periods = self.assembly.problem.variables, self.assembly.problem.periods
        if periods.curves is not None:
            raise InputError(
                "an auction takes straight or stepped curves, and no losses: remove any "
                "cost_exponent and constant-elasticity curve, and set losses = false"
            )
        untied = Ties(hours, np.zeros(periods.size, dtype=bool), {})
        horizon = Horizon(replace(periods, ties=periods.ties or untied))
        self._place, self._block, self._mean = horizon.place, block, float(hours.mean())
        prices = np.zeros(horizon.size, dtype=bool)
        prices[self._place[:, self._variables["energy.price"].span]] = True
        self._programme = qp = Programme.of(horizon.whole.period(0), prices)

        bounds = np.column_stack([qp.lower, qp.upper]).tolist()
        within = dict(enumerate(np.clip(0.0, qp.lower, qp.upper).tolist()))
        block.x = pe.Var(list(within), bounds=lambda _, k: tuple(bounds[k]), initialize=within)
        x = list(block.x.values())
        block.rows = pe.Constraint(range(len(qp.b)))
        for row, level in enumerate(qp.b.tolist()):
            span = slice(*qp.A.indptr[row : row + 2])
            if span.stop > span.start:
                block.rows[row] = (
                    _weighted(qp.A.data[span], [x[k] for k in qp.A.indices[span]]) == level
                )
        fixed = setting.total(setting.plants.fixed_cost + np.zeros((len(hours), 1))).sum()
        self.cost = _weighted(self._mean * qp.c, x) + self._mean * qp.offset + float(fixed)

        start, curvature = np.zeros(len(x)), self._mean * qp.Q.diagonal()
        if near is not None:
            start[: len(qp.decisions)] = horizon.flat(near)[qp.decisions]
        plants = self._variables["GenCo.band"].span
        self.size = 0.0 if near is None else largest(near[:, plants])
        self.squares = [Square(x[k], curvature[k], start[k]) for k in np.flatnonzero(curvature)]
        self._entries = qp.fixed.astype(object)
        for variable, place in zip(x, qp.decisions.tolist(), strict=False):
            self._entries[place] = variable
        self._rows = np.full(horizon.size, None)
        for row in block.rows:
            self._rows[qp.multipliers[row]] = block.rows[row]

    def __getitem__(self, name: str) -> NDArray[Any]:
        """A decision by period and label: Pyomo variables, and numbers where it is fixed."""
        return self._entries[self._place[:, self._variables[name].span]]

    def __contains__(self, name: str) -> bool:
        return name in self._variables

    def rows(self, name: str) -> NDArray[Any]:
        """The constraints that a multiplier prices, by period and label."""
        return self._rows[self._place[:, self._variables[name].span]]

    def exact_cost(self) -> float:
        return float(
            pe.value(self.cost) + sum(s.weight * s.variable.value**2 / 2 for s in self.squares)
        )

    def solution(self, milp: Milp) -> Floats:
        """By period and variable, as a solver of the conditions would give it."""
        x = np.array([variable.value for variable in self._block.x.values()])
        duals = milp.duals(self._rows[self._programme.multipliers]) / self._mean
        return self._programme.point(x, duals)[self._place]


def _weighted(weights: Floats, variables: list[Any]) -> Any:
    terms = [weight * x for weight, x in zip(weights.tolist(), variables, strict=True) if weight]
    return LinearExpression(terms)

"""Tells the `pyomo` command of the solver, through the entry point `pyomo.command`.

Every `pyomo` command imports this, so the rest of gridnash waits until the solver is asked for.
"""

from typing import Any

from pyomo.opt import SolverFactory


def _solver(**keywords: Any) -> Any:
    from gridnash.pyomo.solver import Solver

    return Solver(**keywords)


SolverFactory.register("gridnash", doc="gridnash's complementarity solvers")(_solver)

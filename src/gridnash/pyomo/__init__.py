"""The bridge to Pyomo: players in, models out, and `SolverFactory("gridnash")`."""

from gridnash.pyomo import solver  # noqa: F401  Registers the solver.
from gridnash.pyomo.export import to_pyomo
from gridnash.pyomo.player import PyomoGame, PyomoPlayer

__all__ = ["PyomoGame", "PyomoPlayer", "to_pyomo"]

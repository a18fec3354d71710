"""Methods for mixed complementarity problems. Nothing here knows of electricity."""

from gridnash.solvers.checkpoint import Checkpoint
from gridnash.solvers.driver import FAST_PATH, Failure, Solution, method_names, solve_certified
from gridnash.solvers.matrices import solve_lcp
from gridnash.solvers.schedule import Schedule, solve_periods
from gridnash.solvers.settle import settle
from gridnash.solvers.solutions import Request, Solutions
from gridnash.solvers.sparse.tangent import Tangent

__all__ = [
    "FAST_PATH",
    "Checkpoint",
    "Failure",
    "Request",
    "Schedule",
    "Solution",
    "Solutions",
    "Tangent",
    "method_names",
    "settle",
    "solve_certified",
    "solve_lcp",
    "solve_periods",
]

"""Methods for mixed linear complementarity problems. Nothing here knows of electricity."""

from gridnash.solvers.driver import Explainer, Solution, method_names, solve_certified
from gridnash.solvers.matrices import solve_lcp

__all__ = ["Explainer", "Solution", "method_names", "solve_certified", "solve_lcp"]

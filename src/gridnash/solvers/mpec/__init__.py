"""A leader's problem, whose constraints are a complementarity problem."""

from gridnash.solvers.mpec.problem import Mpec, Unbounded
from gridnash.solvers.mpec.search import FINEST_GAP, Found, best_point, most_branches

__all__ = ["FINEST_GAP", "Found", "Mpec", "Unbounded", "best_point", "most_branches"]

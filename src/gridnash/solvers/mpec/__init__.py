"""A leader's problem, whose constraints are a complementarity problem."""

from gridnash.solvers.mpec.problem import Mpec, Unbounded, without_far_limits
from gridnash.solvers.mpec.search import FINEST_GAP, Found, best_point, most_branches

__all__ = [
    "FINEST_GAP",
    "Found",
    "Mpec",
    "Unbounded",
    "best_point",
    "most_branches",
    "without_far_limits",
]

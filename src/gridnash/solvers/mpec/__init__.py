"""A leader's problem, whose constraints are a complementarity problem (an MPEC).

    max   profit(x, y)
    s.t.  the leader's own constraints on its decisions x
          F(x, y) ⟂ lower ≤ y ≤ upper,   the followers' conditions

1. `lifted` writes it as a quadratic programme with complementary pairs.
2. `local` climbs from one active set of those pairs to the next.
3. `proof` bounds the profit by branching on the pairs. `search` runs these in turn.

See Luo, Pang and Ralph, *Mathematical Programs with Equilibrium Constraints* (1996).
"""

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

"""An exhaustive search for small problems of any kind, monotone or not.

With w = M z + q, a solution has each variable in one of three states:

    z = lower and w ≥ 0,    lower ≤ z ≤ upper and w = 0,    z = upper and w ≤ 0

A branch fixes the states of some variables. Without complementarity for the others, what is left is
a linear programme.

1. Solve that relaxation. If it is infeasible, drop the branch.
2. Offer its point if that is complementary. Branch, depth first, on the variable that is least so.
3. If every branch is infeasible, there is no solution.
"""

from collections.abc import Iterator

import numpy as np

from gridnash._arrays import Floats
from gridnash.mcp import LCP
from gridnash.solvers.method import UNCERTIFIED, GaveUp, Refuted, heed_deadline
from gridnash.solvers.relaxation import AT_LOWER, AT_UPPER, BETWEEN, UNDECIDED, Relaxation

_MOST_VARIABLES = 300
_MOST_BRANCHES = 20_000


def branching(lcp: LCP) -> Iterator[Floats]:
    """Solve the relaxation, and branch on the variable that is furthest from complementarity."""
    if lcp.size > _MOST_VARIABLES:
        raise GaveUp(f"it takes {_MOST_VARIABLES} variables, not {lcp.size:,}")
    relaxation = Relaxation(lcp)
    has_lower, has_upper = np.isfinite(lcp.lower), np.isfinite(lcp.upper)
    open_branches = [np.where(has_lower | has_upper, UNDECIDED, BETWEEN)]
    all_refuted = True
    for _ in range(_MOST_BRANCHES):
        heed_deadline()
        states = open_branches.pop()
        z = relaxation.point(states)
        if z is not None:
            miss = abs(z - np.clip(z - lcp.conditions(z), lcp.lower, lcp.upper))
            miss[states != UNDECIDED] = -1.0
            worst = miss.argmax()
            if miss[worst] < 1e-9:
                yield z
            if miss[worst] < 0:
                all_refuted = False
            else:
                allowed = {BETWEEN: True, AT_UPPER: has_upper[worst], AT_LOWER: has_lower[worst]}
                for state in filter(allowed.get, allowed):
                    open_branches.append(states.copy())
                    open_branches[-1][worst] = state
        if not open_branches:
            if all_refuted:
                raise Refuted("every active set was ruled out")
            raise GaveUp(UNCERTIFIED)
    raise GaveUp(f"it did not end within {_MOST_BRANCHES:,} branches")

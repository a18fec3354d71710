"""Lemke's method, with the lexicographic rule against cycling.

In standard form, the problem gains an artificial variable t with a covering vector d > 0:

    w = M x + q + d t,    0 ≤ w ⟂ x ≥ 0,    t ≥ 0

1. Start at x = 0, with the least t that makes w ≥ 0.
2. Bring the complement of the variable that just left into the basis. A ratio test says which
   variable leaves next.
3. Stop when t leaves, which gives a solution. If nothing blocks, the path ends on a ray, and
   another covering vector is tried.

See Cottle, Pang and Stone, *The Linear Complementarity Problem* (1992), sections 4.4 and 4.9.
"""

from collections.abc import Iterator

import numpy as np

from gridnash._arrays import Floats
from gridnash.mcp import LCP
from gridnash.solvers.method import UNCERTIFIED, GaveUp, heed_deadline
from gridnash.solvers.standard_form import StandardForm
from gridnash.solvers.tableau import RAY, SOLVED, Tableau

MOST_VARIABLES = 5000
_COVERING_VECTORS = 4


def lemke(lcp: LCP) -> Iterator[Floats]:
    if lcp.size > MOST_VARIABLES:
        raise GaveUp(f"it is dense, and takes {MOST_VARIABLES:,} variables, not {lcp.size:,}")
    form = StandardForm(lcp)
    covering = np.ones(len(form.q))
    # Where one covering vector ends on a ray, another may still reach a solution.
    random = np.random.default_rng(0)
    for _ in range(_COVERING_VECTORS):
        x, ending = follow_path(form.M, form.q, covering)
        yield form.restore(x)
        covering = random.uniform(0.1, 1.0, len(form.q))
    raise GaveUp(ending)


def follow_path(matrix: Floats, q: Floats, covering: Floats) -> tuple[Floats, str]:
    """Pivot until the artificial variable leaves. Return the last point and how the path ended."""
    size = len(q)
    if (q >= 0).all():
        return np.zeros(size), UNCERTIFIED
    tableau = Tableau(matrix, q, covering)
    most_pivots = 1000 + 50 * size
    while tableau.pivots < most_pivots:
        heed_deadline()
        tableau.advance()
        if tableau.entering == SOLVED:
            return tableau.point(), UNCERTIFIED
        if tableau.entering == RAY:
            return tableau.point(), "it ended on a ray"
    return tableau.point(), f"it did not end within {most_pivots:,} pivots"

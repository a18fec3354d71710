"""The fast path: the engine on the algebra that suits the problem's structure.

| Problem | Algebra |
|---|---|
| A period on a large grid, where few limits bind | `schur` |
| Other independent periods | `sparse`, eight at a time |
| Tied periods | `sparse.banded` |

`linear` chooses among them, `starts` gives a period the solution of a similar one to start from,
and `curves` takes Newton's steps in all periods together.
"""

from gridnash.solvers.reduced.curves import solve_curved
from gridnash.solvers.reduced.linear import solve_linear
from gridnash.solvers.reduced.offers import Offer

__all__ = ["Offer", "solve_curved", "solve_linear"]

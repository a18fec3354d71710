"""The sparse and the banded algebra, which eliminate in a fixed order, eight periods at a time.

| File | Job |
|---|---|
| `cells` | Scales the problem, and gives each period's matrix the same pattern |
| `pattern` | Chooses the pivots, and finds the pattern of the factors |
| `factors` | Multiplies, factors and solves |
| `system` | The Newton system of independent periods |
| `front`, `banded` | The Newton system of tied periods |
| `tangent` | How a solution of tied periods moves with its conditions |
"""

from collections.abc import Iterator

from gridnash._arrays import Floats
from gridnash.mcp import LCP, Periods
from gridnash.solvers.interior import exact_points
from gridnash.solvers.sparse.banded import BandedSystem
from gridnash.solvers.sparse.system import Analysis, SparseSystem

__all__ = ["Analysis", "BandedSystem", "SparseSystem", "sparse_points"]


def sparse_points(lcp: LCP) -> Iterator[Floats]:
    """Points for the certificate of one problem, each closer than the last."""
    system = SparseSystem(Analysis(Periods.of(lcp)))
    for z, _ in exact_points(system, system.everyone()):
        yield from (point[0] for point in system.points(z))

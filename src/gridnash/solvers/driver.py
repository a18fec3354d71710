"""Try methods in turn until an answer passes the certificate."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gridnash._arrays import Floats, largest
from gridnash.errors import InputError, NoSolutionError, NotSolvedError, SolveError, unknown_choice
from gridnash.mcp import LCP, TOLERANCE, residuals
from gridnash.solvers.branching import branching
from gridnash.solvers.homotopy import homotopy
from gridnash.solvers.interior import Diverged
from gridnash.solvers.lemke import lemke
from gridnash.solvers.method import UNCERTIFIED, GaveUp, Method, Refuted
from gridnash.solvers.path import is_installed, path
from gridnash.solvers.pivoted import interior, polished
from gridnash.solvers.presolve import Presolved
from gridnash.solvers.relaxation import Relaxation
from gridnash.solvers.sparse import sparse_points

# `auto` tries the fast path, and then these in order; PATH only where it is installed.
FAST_PATH = "reduced"
METHODS: dict[str, Method] = {
    "interior": interior,
    "path": path,
    "lemke": lemke,
    "homotopy": homotopy,
    "branching": branching,
}
# From this size `interior` tries fixed pivots first. Beyond the second, a path that diverges with
# those is not followed again with pivoting.
_SMALLEST_SPARSE, _LARGEST_RETRIED = 500, 20_000


@dataclass(frozen=True, eq=False)
class Solution:
    """A certified solution of a linear complementarity problem, which `solve_lcp` returns.

    Attributes
    ----------
    z : numpy.ndarray
        The values of the variables.
    w : numpy.ndarray
        The values of the conditions, `M z + q`.
    residual : float
        The largest violation of a condition, as a share of the size of its own terms.
    solver : str
        The name of the method that found the solution.
    failures : dict
        For each method that was tried before it, the reason that the method gave up.

    Examples
    --------
    >>> import gridnash
    >>> solution = gridnash.solve_lcp([[2, 1], [1, 2]], [-4, 1])
    >>> solution.z, solution.w
    (array([2., 0.]), array([0., 3.]))
    """

    z: Floats
    w: Floats
    residual: float
    solver: str
    failures: Mapping[str, str]


@dataclass(frozen=True)
class Failure:
    """Why each method gave up, and either a `proof` that all must, or the `worst` rows' residuals.

    It was not `attempted` if no method got to run, and `timed_out` if a deadline ended it.
    """

    reasons: dict[str, str]
    proof: str = ""
    worst: dict[int, float] = field(default_factory=dict)
    attempted: bool = True
    timed_out: bool = False

    def error(self, describe: Callable[[int], str] = "z[{}]".format) -> SolveError:
        if self.proof:
            return NoSolutionError(f"no solution exists: {self.proof}")
        lines = ["no solution was found, although one may exist."]
        lines += [f"  {name}: {reason}" for name, reason in self.reasons.items()]
        if self.worst:
            lines += ["The closest point has its largest residuals at:"]
            lines += [f"  {describe(row)}: {miss:.2g}" for row, miss in self.worst.items()]
        return NotSolvedError("\n".join(lines))


def method_names(solver: str | Sequence[str], with_network: bool = True) -> list[str]:
    """The methods that `solver` asks for: "auto", a name, or names in a list or with commas."""
    if isinstance(solver, list | tuple):
        solver = ",".join(map(str, solver))
    if not isinstance(solver, str):
        raise InputError(f"solver must be text, such as 'interior,lemke', not {solver!r}")
    known = [FAST_PATH, *METHODS] if with_network else list(METHODS)
    names: list[str] = []
    for name in (name.strip().lower() for name in solver.split(",")):
        if name != "auto" and name not in known:
            raise InputError(unknown_choice("solver", name, ["auto", *known]))
        names += [k for k in known if k != "path" or is_installed()] if name == "auto" else [name]
    return list(dict.fromkeys(names))


def solve_certified(
    lcp: LCP,
    methods: Sequence[str],
    tolerance: float = TOLERANCE,
    diagnose: Callable[[], None] | None = None,
) -> Solution | Failure:
    """Solve one period. Once a method has failed, look for a proof that there is no solution.

    A caller that knows what the problem means may find one sooner: `diagnose` is called first, and
    may raise.
    """
    reasons: dict[str, str] = {}
    # Overflow in a diverging method ends in a failed certificate, which says more than a warning.
    with np.errstate(all="ignore"):
        search = _Search(lcp, tolerance)
        for stage, names in enumerate([methods[:1], methods[1:]]):
            for name in names:
                try:
                    z = search.run(METHODS[name])
                    return Solution(z, lcp.conditions(z), largest(search.closest), name, reasons)
                except Refuted as proof:
                    return Failure(reasons, str(proof))
                except GaveUp as reason:
                    reasons[name] = str(reason)
            if stage == 0 and diagnose:
                diagnose()
            if stage == 0 and _is_contradictory(search.presolved.lcp):
                return Failure(reasons, "the conditions contradict each other")
    return Failure(reasons, worst=worst_rows(search.closest, tolerance))


def certified_near(lcp: LCP, z: Floats) -> Floats | None:
    """The exact solution with the same active set as z, if there is one."""
    with np.errstate(all="ignore"), suppress(GaveUp):
        search = _Search(lcp, TOLERANCE)
        return search.run(lambda _: iter([search.presolved.reduce(z)]))
    return None


class _Search:
    """Certifies the points that methods offer, and keeps the residuals of the closest."""

    def __init__(self, lcp: LCP, tolerance: float) -> None:
        self.lcp, self.tolerance = lcp, tolerance
        self.closest = np.full(lcp.size, np.inf)

    @cached_property
    def presolved(self) -> Presolved:
        return Presolved(self.lcp)

    def run(self, method: Method) -> Floats:
        if method is interior and self.lcp.size >= _SMALLEST_SPARSE:
            try:
                return self._first_certified(sparse_points(self.lcp))
            except GaveUp as cause:
                if isinstance(cause, Diverged) and self.lcp.size > _LARGEST_RETRIED:
                    raise
        scaled, restore = self.presolved.lcp, self.presolved.restore
        offers = method(scaled) if scaled.size else [np.zeros(0)]
        return self._first_certified(restore(z) for near in offers for z in polished(scaled, near))

    def _first_certified(self, points: Iterable[Floats]) -> Floats:
        for z in points:
            misses = residuals(self.lcp, z)
            if largest(misses) <= largest(self.closest):
                self.closest = misses
            if largest(misses) <= self.tolerance:
                return z
        raise GaveUp(UNCERTIFIED)


def worst_rows(misses: Floats, tolerance: float) -> dict[int, float]:
    worst = {int(row): float(misses[row]) for row in np.argsort(-misses)[:5]}
    return {row: miss for row, miss in worst.items() if tolerance < miss < np.inf}


def _is_contradictory(lcp: LCP) -> bool:
    try:
        return Relaxation(lcp).point() is None
    except GaveUp:
        return False

"""Try methods in turn until an answer passes the certificate."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gridnash._arrays import Floats, largest
from gridnash.errors import InputError, NoSolutionError, NotSolvedError, unknown_choice
from gridnash.mcp import LCP, TOLERANCE, residuals
from gridnash.solvers.branching import branching
from gridnash.solvers.interior import interior
from gridnash.solvers.lemke import lemke
from gridnash.solvers.method import GaveUp, Method
from gridnash.solvers.polish import polish
from gridnash.solvers.presolve import Presolved
from gridnash.solvers.relaxation import Relaxation

# In the order that `auto` tries them.
METHODS: dict[str, Method] = {"interior": interior, "lemke": lemke, "branching": branching}


@dataclass(frozen=True, eq=False)
class Solution:
    """A certified solution `z`, with `w = M z + q`.

    `solver` is the method that found it, and `failures` says why each earlier one did not.
    """

    z: Floats
    w: Floats
    residual: float
    solver: str
    failures: Mapping[str, str]


class Explainer:
    """Words a failure. A caller that knows what the problem means can do better than this."""

    def describe(self, row: int) -> str:
        return f"z[{row}]"

    def diagnose(self) -> None:
        """Called once the first method has failed. It may raise `NoSolutionError`."""

    def contradiction(self) -> str:
        return "no solution exists: the conditions contradict each other"


def method_names(solver: str) -> list[str]:
    """The methods that `solver` asks for: "auto", a name, or names joined by commas."""
    if not isinstance(solver, str):
        raise InputError(f"solver must be text, such as 'interior,lemke', not {solver!r}")
    names: list[str] = []
    for name in (name.strip().lower() for name in solver.split(",")):
        if name != "auto" and name not in METHODS:
            raise InputError(unknown_choice("solver", name, ["auto", *METHODS]))
        names += METHODS if name == "auto" else [name]
    return list(dict.fromkeys(names))


def solve_certified(
    lcp: LCP, solver: str = "auto", tolerance: float = TOLERANCE, explainer: Explainer | None = None
) -> Solution:
    """Solve, or raise a `SolveError` that says why not."""
    explainer = explainer or Explainer()
    names = method_names(solver)
    if not (isinstance(tolerance, float) and 0 < tolerance < 1):
        raise InputError(f"tolerance must be a number between 0 and 1, not {tolerance!r}")
    failures: dict[str, str] = {}
    # Overflow in a diverging method ends in a failed certificate, which says more than a warning.
    with np.errstate(all="ignore"):
        search = _Search(lcp, tolerance)
        for name in names:
            try:
                z = search.run(METHODS[name])
                return Solution(z, lcp.conditions(z), largest(search.closest), name, failures)
            except GaveUp as reason:
                failures[name] = str(reason)
            if len(failures) == 1:
                explainer.diagnose()
                if _is_contradictory(search.presolved.lcp):
                    raise NoSolutionError(explainer.contradiction())
    reasons = "".join(f"\n  {name}: {reason}" for name, reason in failures.items())
    raise NotSolvedError(
        f"no solution was found, although one may exist.{reasons}{search.worst_rows(explainer)}"
    )


class _Search:
    """Certifies the points that methods offer, and keeps the residuals of the closest."""

    def __init__(self, lcp: LCP, tolerance: float) -> None:
        self.lcp, self.tolerance = lcp, tolerance
        self.presolved = Presolved(lcp)
        self.closest = np.full(lcp.size, np.inf)

    def run(self, method: Method) -> Floats:
        scaled = self.presolved.lcp
        for offer in method(scaled) if scaled.size else [np.zeros(0)]:
            for point in polish(scaled, offer):
                z = self.presolved.restore(point)
                misses = residuals(self.lcp, z)
                if largest(misses) <= largest(self.closest):
                    self.closest = misses
                if largest(misses) <= self.tolerance:
                    return z
        raise GaveUp("its answer failed the certificate")

    def worst_rows(self, explainer: Explainer) -> str:
        if not np.isfinite(self.closest).all():
            return ""
        rows = [row for row in np.argsort(-self.closest)[:5] if self.closest[row] > self.tolerance]
        return f"\nThe closest point misses the tolerance, {self.tolerance:g}, most at:" + "".join(
            f"\n  {explainer.describe(int(row))}: {self.closest[row]:.2g}" for row in rows
        )


def _is_contradictory(lcp: LCP) -> bool:
    try:
        return Relaxation(lcp).point() is None
    except GaveUp:
        return False

"""What is asked of the solvers for some periods, and what they found."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from gridnash._arrays import Floats, Ints, Mask
from gridnash.mcp import Periods, worst_residuals
from gridnash.solvers.driver import Failure


@dataclass(frozen=True)
class Request:
    """`asked` marks the variables whose uniqueness matters. `solve_certified` calls `diagnose`.

    The search ends once `time.perf_counter` passes the `deadline`. `near` has a row for each
    period, with the solution of a similar problem. Unless it `proves`, a period that the fast path
    alone has failed on is not searched for a proof that it has no solution.
    """

    methods: Sequence[str]
    tolerance: float
    asked: Mask
    diagnose: Callable[[], None] | None = None
    deadline: float = np.inf
    near: Floats | None = None
    proves: bool = True

    def of_periods(self, rows: Ints) -> Request:
        return self if self.near is None else replace(self, near=self.near[rows])

    def of_variables(self, kept: Mask) -> Request:
        near = None if self.near is None else self.near[:, kept]
        return replace(self, asked=self.asked[kept], near=near)


@dataclass
class Solutions:
    """A row for each period. One that is `unsolved` has no meaning.

    `may_move` marks the periods in which the variables that were asked about may not be unique.
    `solvers` are the methods that solved any period, and `failures` those that failed in any.
    `regular` says that the network's block was factored, and so is not singular.
    """

    z: Floats
    residuals: Floats
    may_move: Mask
    solvers: list[str] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    unsolved: dict[int, Failure] = field(default_factory=dict)
    regular: bool = False

    @staticmethod
    def empty(periods: int, size: int, order: Literal["C", "F"] = "C") -> Solutions:
        z = np.zeros((periods, size), order=order)
        return Solutions(z, np.zeros(periods), np.zeros(periods, dtype=bool))

    @staticmethod
    def failed(problem: Periods, failure: Failure) -> Solutions:
        """Every period of the problem is unsolved, for the same reason."""
        unsolved = dict.fromkeys(range(len(problem)), failure)
        return replace(Solutions.empty(len(problem), problem.size), unsolved=unsolved)

    def admit(self, periods: Ints, problem: Periods, z: Floats, tolerance: float) -> Mask:
        """The one gate for answers: keep those that pass the certificate, and say which did.

        `z` has a row for each of the `periods` of the `problem`, which is as it was stated.
        """
        own = problem if len(periods) == len(problem) else problem.of_periods(periods)
        worst = worst_residuals(own, z)
        passed = worst <= tolerance
        kept = periods[passed]
        self.z[kept], self.residuals[kept] = z if passed.all() else z[passed], worst[passed]
        self.may_move[kept] = True
        return passed

    def take(self, other: Solutions, periods: Ints, methods: Sequence[str]) -> None:
        """Use the other's points in these periods. Both are of the same variables and periods."""
        self.z[periods], self.residuals[periods] = other.z[periods], other.residuals[periods]
        self.may_move[periods] = other.may_move[periods]
        self.name_solvers(other.solvers, methods)

    def name_solvers(self, others: Sequence[str], order: Sequence[str]) -> None:
        """Add some `others`, and put all in the order in which they were asked for."""
        names = dict.fromkeys([*self.solvers, *others])
        self.solvers = [name for name in dict.fromkeys([*order, *names]) if name in names]

    def absorb(self, other: Solutions, periods: Ints, variables: Ints | None = None) -> None:
        """Take in the solutions of some periods, or of some variables in them."""
        adjacent = periods[-1] - periods[0] < len(periods)
        rows = slice(periods[0], periods[-1] + 1) if adjacent else periods
        self.z[rows if variables is None else np.ix_(periods, variables)] = other.z
        self.residuals[periods] = np.maximum(self.residuals[periods], other.residuals)
        self.may_move[periods] |= other.may_move
        self.solvers = list(dict.fromkeys(self.solvers + other.solvers))
        self.failures = other.failures | self.failures
        self.regular |= other.regular and variables is None
        for row, failure in other.unsolved.items():
            if variables is not None:
                failure = replace(
                    failure, worst={variables[k]: v for k, v in failure.worst.items()}
                )
            self.unsolved[int(periods[row])] = failure

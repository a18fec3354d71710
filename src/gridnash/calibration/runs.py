"""The solves of a fit. None of them sees an observation."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, Mask, largest
from gridnash.calibration.parameters import Parameter
from gridnash.calibration.split import Split
from gridnash.calibration.targets import Targets
from gridnash.case import Case
from gridnash.engine import solve
from gridnash.errors import GridnashError, PartialResultError, SolveError
from gridnash.results import Equilibrium

_SAME = 1e-6  # Of the largest figure. A smaller gap between two solves is rounding.


class Run(NamedTuple):
    """The targets in all of the case's periods."""

    values: Floats
    notes: tuple[str, ...]
    is_equilibrium: bool


class Runs:
    """The targets in the fitted periods, as a function of the parameter's positions.

    A long case is cut to the days that are fitted. If storage, ramps or caps tie those days to the
    others, the cut case errs. So `correct` adds the gap to the whole case at the latest estimate,
    and the cut case only says how the targets change from there (defect correction).
    """

    def __init__(
        self,
        parameter: Parameter,
        targets: Targets,
        split: Split,
        max_periods: int,
        advance: Callable[[int], None],
    ) -> None:
        self._parameter, self._targets, self._advance = parameter, targets, advance
        self._fitted, self._everything = split.fitted, np.ones(len(split.fitted), dtype=bool)
        self._case, self._rows = parameter.case, self._everything
        self._found: dict[tuple[float, ...], Floats] = {}
        self._wholes: dict[tuple[float, ...], Run] = {}
        self._gap: Floats = np.zeros(1)
        self.failures: list[SolveError] = []
        self.count = 0
        # Players may hold data for all periods, and each scenario needs its own.
        can_be_cut = not (parameter.players or parameter.case._checked().is_uncertain)
        if can_be_cut and len(split.fitted) > max_periods and not split.solved.all():
            self._cut_to(split.solved)

    def _cut_to(self, rows: Mask) -> None:
        """The days that are left stand for all, so that caps and capital costs keep their force."""
        tables = self._case._checked()
        part = tables.of_periods(np.flatnonzero(rows))
        periods = part.frames["periods"]
        weight = periods["weight"] * tables.weighted_hours.sum() / part.weighted_hours.sum()
        try:
            case = self._case.replace(periods=periods.assign(weight=weight), series=part.series)
            self._solve(self._parameter.applied(case, np.full(self._parameter.size, 0.5)))
        except GridnashError:  # As where a reservoir cannot be filled in so few days.
            return
        self._case, self._rows = case, rows

    def __call__(self, positions: Floats) -> Floats:
        key = tuple(self._parameter.values(positions))
        if key not in self._found:
            self._found[key] = self._trial(positions, key)
        return self._found[key] + self._gap

    def _trial(self, positions: Floats, key: tuple[float, ...]) -> Floats:
        """Every trial must count the same cells. So an unsolved one is the nearest trial's."""
        solved = {other: found for other, found in self._found.items() if not np.isnan(found).all()}
        try:
            result = self._solve(self._parameter.applied(self._case, positions))
        except SolveError as error:
            self.failures.append(error)
            return np.full((self._fitted.sum(), len(self._targets.names)), np.nan)
        values = self._targets.of(result, self._rows)[self._fitted[self._rows]]
        if result.unsolved:
            self.failures.append(PartialResultError(result))
        if not solved:
            return values
        nearest = solved[min(solved, key=lambda other: largest(np.subtract(other, key)))]
        return np.where(np.isnan(values + nearest), nearest, values)

    def correct(self, positions: Floats) -> bool:
        """Make it exact at these positions. Whether that changed anything."""
        if self._rows.all():
            return False
        exact = self.at(positions).values[self._fitted]
        gap = np.nan_to_num(exact - self(positions))
        if largest(gap) <= _SAME * largest(np.nan_to_num(exact)):
            return False
        self._gap = self._gap + gap
        return True

    def at(self, positions: Floats) -> Run:
        key = tuple(self._parameter.values(positions))
        if key not in self._wholes:
            self._wholes[key] = self.of(self._parameter.applied(self._parameter.case, positions))
        return self._wholes[key]

    def of(self, case: Case) -> Run:
        result = self._solve(case)
        return Run(self._targets.of(result, self._everything), result.notes, result._is_equilibrium)

    def _solve(self, case: Case) -> Equilibrium:
        self.count += 1
        self._advance(1)
        try:
            return solve(case, players=self._parameter.players)
        except PartialResultError as error:
            result: Equilibrium = error.result
            return result

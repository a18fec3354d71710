"""Solve a Pyomo model with integers on HiGHS.

HiGHS takes no squares beside integers, so tangents stand in for them (Duran and Grossmann 1986).
They never overstate a cost, so its bound holds. Each schedule is then costed exactly.
"""

from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from threading import Event
from typing import Any, NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp
from pyomo.environ import UnitInterval
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from gridnash._arrays import Floats, largest
from gridnash._search import Limits
from gridnash.errors import NotSolvedError
from gridnash.mcp import LCP
from gridnash.solvers import Failure, solve_certified

_STATUS = highspy.HighsModelStatus
_EARLY = {
    _STATUS.kTimeLimit: "at the time limit",
    _STATUS.kSolutionLimit: "at the time limit",
    _STATUS.kInterrupt: "on request",
}
_MOST_ROUNDS = 30
_EXACT, _SMALL = 1e-9, 1e-2
_SPREAD = np.array([0.0, 0.5, 0.8, 0.95, 1.0, 1.05, 1.2, 1.5, 2.0])


class Square(NamedTuple):
    """`weight × variable² / 2` in the objective. The variable is expected `near` a value."""

    variable: Any
    weight: float
    near: float


class Answer(NamedTuple):
    """No schedule is below `bound`. `stopped` says why the gap was not reached, if it was not.

    The gap is a share of the objective, or of `small` if the objective is nearer to zero than that.
    """

    objective: float
    bound: float
    small: float
    stopped: str

    @property
    def gap(self) -> float:
        return max(self.objective - self.bound, 0.0) / max(abs(self.objective), self.small)


class Milp:
    """`size` is that of the larger quantities in a schedule."""

    def __init__(self, model: Any, squares: Sequence[Square], size: float) -> None:
        form = LinearStandardFormCompiler().write(
            model, format=StandardFormFormat.MIXED_STANDARD_FORM
        )
        self._variables, self._matrix = list(form.columns), sp.csr_array(form.A)
        self._cost, self._offset = form.c.toarray()[0], float(form.c_offset[0])
        self._row = {id(entry.constraint): row for row, entry in enumerate(form.rows)}
        side, level = np.array([entry.bound_type for entry in form.rows]), np.array(form.rhs, float)
        self._least = np.where(side > 0, -np.inf, level)
        self._most = np.where(side < 0, np.inf, level)
        bounds = np.array([x.bounds for x in self._variables], dtype=float).reshape(-1, 2)
        self._lower, self._upper = np.fmax(bounds[:, 0], -np.inf), np.fmin(bounds[:, 1], np.inf)
        self._whole = np.flatnonzero([variable.is_integer() for variable in self._variables])
        column = {id(variable): place for place, variable in enumerate(self._variables)}
        # A variable that is in nothing but its square stays where it starts, nearest to zero.
        squares = [square for square in squares if id(square.variable) in column]
        self._squared = np.array([column[id(square.variable)] for square in squares], dtype=int)
        self._weights, self._near = np.reshape([square[1:] for square in squares], (-1, 2)).T
        self._duals = np.zeros(len(level))
        self._rescale(size)

    def _rescale(self, size: float) -> None:
        """HiGHS's tolerances are absolute, so it gets quantities and prices of the usual sizes."""
        amounts = np.array(
            [not (x.is_integer() or x.domain is UnitInterval) for x in self._variables]
        )
        unit = _unit(size, 1e2)
        self._column_units = np.where(amounts, unit, 1.0)
        self._row_units = np.where(abs(self._matrix) @ amounts > 0, unit, 1.0)
        prices = abs(self._cost[amounts])
        prices = np.append(prices, abs(self._weights * self._near))
        typical = np.median(prices[prices > 0]) if prices.any() else largest(self._cost) / unit
        self._money = unit * _unit(float(typical), 1e2)
        scaled = sp.diags_array(1 / self._row_units) @ self._matrix
        self._matrix = sp.csr_array(scaled @ sp.diags_array(self._column_units))
        self._matrix.sort_indices()
        self._least, self._most = self._least / self._row_units, self._most / self._row_units
        self._lower, self._upper = (b / self._column_units for b in (self._lower, self._upper))
        self._cost = self._cost * self._column_units / self._money
        self._offset /= self._money
        self._weights, self._near = self._weights * unit**2 / self._money, self._near / unit

    def solve(self, limits: Limits, insist: bool = False) -> Answer | None:
        """Load the best schedule into the model. None if there is no schedule at all.

        If it must `insist`, a search that is out of time still goes on to its first schedule.
        """
        highs = self._highs(self._cost, self._lower, self._upper, integers=True)
        size = len(self._cost)
        highs.setOptionValue("mip_rel_gap", limits.gap / (2 if len(self._squared) else 1))
        self._start_tangents(highs)
        best, bound, chosen = np.inf, -np.inf, np.zeros(size)
        for _ in range(_MOST_ROUNDS):
            stopped = _run(highs, limits, self._money, insist and np.isinf(best))
            if highs.getModelStatus() == _STATUS.kInfeasible:
                return None
            if not highs.getSolution().value_valid:
                break
            info, x = highs.getInfo(), np.array(highs.getSolution().col_value)[:size]
            bound = max(
                bound, info.mip_dual_bound if len(self._whole) else info.objective_function_value
            )
            exact, duals = self._held(x)
            if (cost := self._objective(exact)) < best:
                best, chosen = cost, exact * self._column_units
                self._duals = duals * self._money / self._row_units
            if not len(self._whole):
                bound, stopped = best, ""
            reached = Answer(best, bound, _SMALL, "").gap <= limits.gap + _EXACT
            if reached or stopped or not len(self._squared):
                break
            if stopped := limits.stopped:
                break
            self._add_tangents(highs, [x[self._squared], exact[self._squared]])
        else:
            stopped = "after its last round of tangents"
        if np.isinf(best):
            why = stopped or f"as {highs.modelStatusToString(highs.getModelStatus()).lower()}"
            raise NotSolvedError(f"the search stopped {why} before it had any schedule")
        for variable, value in zip(self._variables, chosen.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        return Answer(
            best * self._money, min(bound, best) * self._money, _SMALL * self._money, stopped
        )

    def duals(self, constraints: Iterable[Any]) -> Floats:
        """With the integers held. A constraint that has no variables has a dual of 0."""
        return np.append(self._duals, 0.0)[[self._row.get(id(one), -1) for one in constraints]]

    def least_misses(self, constraints: Sequence[Any], penalties: Floats, limits: Limits) -> Floats:
        """By how much these constraints must fall short, or over, for the rest to hold."""
        rows = np.array([self._row.get(id(one), -1) for one in constraints], dtype=np.int32)
        (live,), misses = np.nonzero(rows >= 0), np.zeros(len(rows))
        highs = self._highs(0 * self._cost, self._lower, self._upper, integers=True)
        highs.changeObjectiveOffset(0.0)
        count = len(live)
        bounds = np.zeros(count), np.full(count, np.inf)
        for sign in (1.0, -1.0):
            entries = np.arange(count), rows[live], np.full(count, sign)
            highs.addCols(count, penalties[live], *bounds, count, *entries)
        _run(highs, replace(limits, show=lambda _: limits.show("Looking for the cause")))
        if highs.getSolution().value_valid:
            short, over = np.reshape(highs.getSolution().col_value[len(self._cost) :], (2, count))
            misses[live] = (short - over) * self._row_units[rows[live]]
        return misses

    def _objective(self, x: Floats) -> float:
        return float(self._offset + self._cost @ x + self._weights @ x[self._squared] ** 2 / 2)

    def _highs(self, cost: Floats, lower: Floats, upper: Floats, integers: bool) -> Any:
        highs, matrix = highspy.Highs(), self._matrix
        highs.setOptionValue("output_flag", False)
        highs.addVars(len(cost), lower, upper)
        highs.changeColsCost(len(cost), np.arange(len(cost)), cost)
        highs.changeObjectiveOffset(self._offset)
        entries = matrix.indptr, matrix.indices, matrix.data
        highs.addRows(len(self._least), self._least, self._most, matrix.nnz, *entries)
        if integers:
            highs.changeColsIntegrality(
                len(self._whole), self._whole, np.ones(len(self._whole), np.uint8)
            )
        return highs

    def _start_tangents(self, highs: Any) -> None:
        if count := len(self._squared):
            highs.addVars(count, np.zeros(count), np.full(count, np.inf))
            highs.changeColsCost(count, len(self._cost) + np.arange(count), self._weights)
            low, high = self._lower[self._squared], self._upper[self._squared]
            near = np.clip(_SPREAD[:, None] * self._near, low, high)
            low = np.where(np.isinf(low), near.min(0), low)
            high = np.where(np.isinf(high), near.max(0), high)
            self._add_tangents(highs, [self._near, *np.linspace(low, high, 7), *near[3:7]])

    def _add_tangents(self, highs: Any, points: Iterable[Floats]) -> None:
        """Each says that a variable's half square is at least a x − a²/2."""
        count = len(self._squared)
        columns = np.column_stack([self._squared, len(self._cost) + np.arange(count)]).ravel()
        for at in points:
            entries = 2 * np.arange(count), columns, np.column_stack([-at, np.ones(count)]).ravel()
            highs.addRows(count, -(at**2) / 2, np.full(count, np.inf), 2 * count, *entries)

    def _held(self, x: Floats) -> tuple[Floats, Floats]:
        """The optimum and its duals, with the integers held where they are in x."""
        lower, upper = self._lower.copy(), self._upper.copy()
        lower[self._whole] = upper[self._whole] = np.round(x[self._whole]) + 0.0
        if len(self._squared):
            return self._held_with_squares(lower, upper)
        highs = self._highs(self._cost, lower, upper, integers=False)
        highs.run()
        if highs.getModelStatus() != _STATUS.kOptimal:
            raise NotSolvedError("the schedule that HiGHS found holds only within its tolerances")
        solution = highs.getSolution()
        return np.clip(solution.col_value, lower, upper), np.array(solution.row_dual)

    def _held_with_squares(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        size, matrix = len(lower), self._matrix
        curvature = sp.csr_array(
            (self._weights, (self._squared, self._squared)), shape=(size, size)
        )
        conditions = LCP(
            sp.block_array([[curvature, -matrix.T], [matrix, None]], format="csr"),
            np.append(self._cost, -np.where(np.isinf(self._least), self._most, self._least)),
            np.append(lower, np.where(np.isinf(self._most), 0.0, -np.inf)),
            np.append(upper, np.where(np.isinf(self._least), 0.0, np.inf)),
        )
        found = solve_certified(conditions, ["interior", "lemke"])
        if isinstance(found, Failure):
            raise NotSolvedError(f"with the schedule held, {found.error()}")
        return found.z[:size], found.z[size:]


def _unit(value: float, usual: float) -> float:
    """A power of two that brings the value to the usual one, if it is far from that."""
    far = value > 0 and not 1e-2 <= value / usual <= 1e3
    return float(np.exp2(np.round(np.log2(value / usual)))) if far else 1.0


def _run(highs: Any, limits: Limits, money: float = 1.0, insist: bool = False) -> str:
    """Return why it stopped early, if it did.

    HiGHS starts a MIP's clock afresh on each run, so its limit is the time that is left. To
    `insist` takes a second run, since HiGHS heeds no callback for long spells of a search.
    """
    aborted = Event()

    def search(seconds: float, schedules: int, interrupted: Event) -> str:
        def watch(event: Any) -> None:
            event.data_in.user_interrupt = interrupted.is_set() or aborted.is_set()
            if (best := event.data_out.mip_primal_bound * money) < np.inf:
                limits.show(f"Best schedule {best:,.2f}, gap {event.data_out.mip_gap:.3%}")

        highs.setOptionValue("time_limit", seconds)
        highs.setOptionValue("mip_max_improving_sols", schedules)
        highs.cbMipInterrupt.subscribe(watch)
        _run_in_thread(highs, aborted)
        highs.cbMipInterrupt.clear()
        if highs.getModelStatus() == _STATUS.kMemoryLimit:
            raise MemoryError("HiGHS could not go on with the search")
        reason = _EARLY.get(highs.getModelStatus(), "")
        return reason and (limits.stopped or reason)

    limits.show("Looking for a first schedule")
    stopped = search(limits.seconds_left, highspy.kHighsIInf, limits.interrupted)
    if insist and stopped and not _has_schedule(highs) and not aborted.is_set():
        return search(np.inf, 1, aborted)
    return stopped


def _has_schedule(highs: Any) -> bool:
    """An LP that is cut short leaves values too, but they need not be feasible."""
    return bool(highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible)


def _run_in_thread(highs: Any, aborted: Event) -> None:
    """This thread stays free to hear Ctrl-C."""
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(highs.run)
        while not running.done():
            try:
                wait([running], timeout=0.2)
            except KeyboardInterrupt:
                aborted.set()
    running.result()

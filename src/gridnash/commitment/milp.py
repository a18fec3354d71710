"""Solve a Pyomo model with integers on HiGHS.

HiGHS takes no squares beside integers, so tangents stand in for them (Duran and Grossmann 1986).
They never overstate a cost, so its bound holds. Each schedule is then costed exactly.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from pyomo.environ import UnitInterval
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from gridnash._arrays import Floats, largest
from gridnash._search import Limits
from gridnash.commitment.highs import STATUS, Mip, Rows, run
from gridnash.commitment.ptdf import LoadFlow
from gridnash.commitment.search import search
from gridnash.errors import NotSolvedError
from gridnash.mcp import LCP
from gridnash.solvers import Failure, solve_certified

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
    """`size` is that of the larger quantities in a schedule.

    `network` lists the flows and angles, and then the constraints that fix them.
    """

    def __init__(
        self,
        model: Any,
        squares: Sequence[Square],
        size: float,
        network: tuple[Iterable[Any], Iterable[Any]] = ((), ()),
    ) -> None:
        form = LinearStandardFormCompiler().write(
            model, format=StandardFormFormat.MIXED_STANDARD_FORM
        )
        self._variables, self._matrix = list(form.columns), sp.csr_array(form.A)
        self._cost, self._offset = form.c.toarray()[0], float(form.c_offset[0])
        self._row = {id(entry.constraint): row for row, entry in enumerate(form.rows)}
        side = np.array([entry.bound_type for entry in form.rows])
        level = np.array(form.rhs, float)
        self._least = np.where(side > 0, -np.inf, level)
        self._most = np.where(side < 0, np.inf, level)
        bounds = np.array([x.bounds for x in self._variables], dtype=float).reshape(-1, 2)
        self._lower = np.fmax(bounds[:, 0], -np.inf)
        self._upper = np.fmin(bounds[:, 1], np.inf)
        self._whole = np.array([variable.is_integer() for variable in self._variables], dtype=bool)
        column = {id(variable): place for place, variable in enumerate(self._variables)}
        # A variable that is in nothing but its square stays where it starts, nearest to zero.
        squares = [square for square in squares if id(square.variable) in column]
        self._squared = np.array([column[id(square.variable)] for square in squares], dtype=int)
        self._weights, self._near = np.reshape([square[1:] for square in squares], (-1, 2)).T
        self._duals = np.zeros(len(level))
        states, laws = network
        self._load_flow = LoadFlow(
            np.unique([column[id(x)] for x in states if id(x) in column]).astype(int),
            np.unique([self._row[id(row)] for row in laws if id(row) in self._row]).astype(int),
        )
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
        self._least = self._least / self._row_units
        self._most = self._most / self._row_units
        self._lower, self._upper = (b / self._column_units for b in (self._lower, self._upper))
        self._cost = self._cost * self._column_units / self._money
        self._offset /= self._money
        self._weights, self._near = self._weights * unit**2 / self._money, self._near / unit

    def solve(self, limits: Limits, insist: bool = False) -> Answer | None:
        """Load the best schedule into the model. None if there is no schedule at all.

        If it must `insist`, a search that is out of time still goes on to its first schedule.
        """
        mip, size = self._with_first_tangents(), len(self._cost)
        each_round = replace(limits, gap=limits.gap / (2 if len(self._squared) else 1))
        best = np.inf
        bound = -np.inf
        chosen = np.zeros(size)
        for _ in range(_MOST_ROUNDS):
            found = search(mip, self._load_flow, each_round, self._money, insist and np.isinf(best))
            stopped = found.stopped
            if found.infeasible:
                return None
            if found.x is None:
                break
            x, bound = found.x[:size], max(bound, found.bound)
            exact, duals = self._held(x)
            if (cost := self._objective(exact)) < best:
                best, chosen = cost, exact * self._column_units
                self._duals = duals * self._money / self._row_units
            if not self._whole.any():
                bound, stopped = best, ""
            reached = Answer(best, bound, _SMALL, "").gap <= limits.gap + _EXACT
            if reached or stopped or not len(self._squared):
                break
            if stopped := limits.stopped:
                break
            mip = self._with_tangents(mip, [x[self._squared], exact[self._squared]])
        else:
            stopped = "after its last round of tangents"
        if np.isinf(best):
            why = stopped or f"as {found.status}"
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
        highs = replace(self._linear(), cost=0 * self._cost, offset=0.0).highs()
        count = len(live)
        bounds = np.zeros(count), np.full(count, np.inf)
        for sign in (1.0, -1.0):
            entries = np.arange(count), rows[live], np.full(count, sign)
            highs.addCols(count, penalties[live], *bounds, count, *entries)
        run(highs, replace(limits, show=lambda _: limits.show("Looking for the cause")))
        if highs.getSolution().value_valid:
            short, over = np.reshape(highs.getSolution().col_value[len(self._cost) :], (2, count))
            misses[live] = (short - over) * self._row_units[rows[live]]
        return misses

    def _objective(self, x: Floats) -> float:
        return float(self._offset + self._cost @ x + self._weights @ x[self._squared] ** 2 / 2)

    def _linear(self) -> Mip:
        """The model without its squares."""
        rows = Rows(self._matrix, self._least, self._most)
        return Mip(self._cost, self._offset, rows, self._lower, self._upper, self._whole)

    def _with_first_tangents(self) -> Mip:
        """Each half square gets a variable, which comes after the model's own."""
        if not (count := len(self._squared)):
            return self._linear()
        wider = sp.hstack([self._matrix, sp.csr_array((len(self._least), count))], format="csr")
        mip = Mip(
            cost=np.append(self._cost, self._weights),
            offset=self._offset,
            rows=Rows(sp.csr_array(wider), self._least, self._most),
            lower=np.append(self._lower, np.zeros(count)),
            upper=np.append(self._upper, np.full(count, np.inf)),
            whole=np.append(self._whole, np.zeros(count, dtype=bool)),
        )
        low, high = self._lower[self._squared], self._upper[self._squared]
        near = np.clip(_SPREAD[:, None] * self._near, low, high)
        low = np.where(np.isinf(low), near.min(0), low)
        high = np.where(np.isinf(high), near.max(0), high)
        return self._with_tangents(mip, [self._near, *np.linspace(low, high, 7), *near[3:7]])

    def _with_tangents(self, mip: Mip, points: Sequence[Floats]) -> Mip:
        """Each says that a variable's half square is at least a x − a²/2."""
        at, halves = np.concatenate(points), np.arange(len(self._cost), len(mip.cost))
        columns = np.tile(np.column_stack([self._squared, halves]).ravel(), len(points))
        slopes = np.column_stack([-at, np.ones(len(at))]).ravel()
        starts = 2 * np.arange(len(at) + 1)
        matrix = sp.csr_array((slopes, columns, starts), shape=(len(at), len(mip.cost)))
        return mip.with_rows(Rows(matrix, -(at**2) / 2, np.full(len(at), np.inf)))

    def _held(self, x: Floats) -> tuple[Floats, Floats]:
        """The optimum and its duals, with the integers held where they are in x."""
        lower, upper = self._lower.copy(), self._upper.copy()
        lower[self._whole] = upper[self._whole] = np.round(x[self._whole]) + 0.0
        if len(self._squared):
            return self._held_with_squares(lower, upper)
        highs = replace(self._linear(), lower=lower, upper=upper).continuous().highs()
        highs.run()
        if highs.getModelStatus() != STATUS.kOptimal:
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

"""What is either on or off: plants, factories, and bids with a least block (Su 2007, chapter 5)."""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pe

from gridnash._arrays import Floats, Ints, ever
from gridnash.case.committed import on_before
from gridnash.commitment.market import ConvexMarket, Piece, total
from gridnash.mcp import Expression
from gridnash.model import PlayerProblem
from gridnash.schema import CaseData, Faults

_OPEN = dict.fromkeys(("history", "start_ramp", "stop_ramp"), np.nan)


class Units(NamedTuple):
    """The columns that need integers. A table without one of them has its default there."""

    min_stable: Floats
    no_load_cost: Floats
    start_cost: Floats
    min_up: Floats
    min_down: Floats
    history: Floats
    start_ramp: Floats
    stop_ramp: Floats

    @staticmethod
    def of(case: CaseData, table: str) -> "Units":
        def given(column: str) -> Floats:
            column = "min_block" if (table, column) == ("bidders", "min_stable") else column
            if column in case.frames[table]:
                return case.numbers(table, column)
            return np.full(len(case.names(table)), _OPEN.get(column, 0.0))

        return Units(*map(given, Units._fields))

    @property
    def rows(self) -> Ints:
        terms = self.min_stable, self.no_load_cost, self.start_cost, self.min_up, self.min_down
        ramped = ~np.isnan(self.start_ramp) | ~np.isnan(self.stop_ramp)
        return np.flatnonzero(np.any([ever(column != 0) for column in terms], axis=0) | ramped)


class Switches:
    """Fills a Pyomo block, for the units of the `problem` that runs a table.

        lower × on ≤ x ≤ upper × on,    for each decision x in a unit's output
        min_stable × on ≤ output,       on_t − on_(t−1) = start_t − stop_t

    `output`, and the `most` that it can be, are by period and row of the table, switched or not.
    """

    def __init__(
        self,
        block: Any,
        case: CaseData,
        problem: PlayerProblem,
        market: ConvexMarket,
        output: Expression,
        most: Floats,
    ) -> None:
        table = str(problem.table)
        self.problem, self.most = problem, most
        self.units = Units.of(case, table)
        self.block = block
        self._hours = case.hours
        self._weights = case.weights
        self.rows, periods = self.units.rows.tolist(), range(len(case.hours))
        self.was_on = on_before(case, table) if table != "bidders" else self.units.history
        pieces = market.pieces(output)
        self.output = [list(map(total, now)) for now in pieces]
        least = np.broadcast_to(self.units.min_stable, most.shape)
        bounded = {(t, i): _within(pieces[t][i], most[t, i]) for t in periods for i in self.rows}
        _refuse_endless(case, table, bounded)
        held = market.pieces(problem.by_unit(problem.held_capacity))

        block.on = u = pe.Var(periods, self.rows, domain=pe.Binary, initialize=0)
        block.start = v = pe.Var(periods, self.rows, domain=pe.UnitInterval, initialize=0)
        block.stop = y = pe.Var(periods, self.rows, domain=pe.UnitInterval, initialize=0)
        block.limits = limits = pe.ConstraintList()
        for t, i in u:
            for _, x, lower, upper in bounded[t, i]:
                if upper:
                    limits.add(x <= upper * u[t, i])
                if lower < 0:
                    limits.add(x >= lower * u[t, i])
            if held[t][i] and np.isfinite(most[t, i]):  # A plant that is off has none to hold.
                limits.add(self.output[t][i] + total(held[t][i]) <= most[t, i] * u[t, i])
            if least[t, i] > 0:
                limits.add(least[t, i] * u[t, i] <= self.output[t][i])
            limits.add(u[t, i] - self.before(t, i) == v[t, i] - y[t, i])
        self._minimum_times()
        no_load, start = self.units.no_load_cost, self.units.start_cost
        self.cost = pe.quicksum(
            self._weights[t] * (self._hours[t] * no_load[i] * u[t, i] + start[i] * v[t, i])
            for t, i in u
        )

    def before(self, t: int, i: int) -> Any:
        """Whether it was on in the period before. Where that is open, nothing switches at first."""
        if t == 0 and not np.isnan(self.was_on[i]):
            return float(self.was_on[i])
        return self.block.on[max(t - 1, 0), i]

    def _minimum_times(self) -> None:
        block = self.block
        units = self.units
        begins = np.cumsum(self._hours) - self._hours
        up, down = (np.broadcast_to(c, self.most.shape) for c in (units.min_up, units.min_down))

        def binding(t: int, hours: Floats) -> list[int]:
            """The periods whose switch still holds in period t."""
            return [*np.flatnonzero(begins[:t] + hours[:t] > begins[t] + 1e-9).tolist(), t]

        for t, i in block.on:
            u, history = block.on[t, i], units.history[i]
            block.limits.add(sum(block.start[k, i] for k in binding(t, up[:, i])) <= u)
            block.limits.add(sum(block.stop[k, i] for k in binding(t, down[:, i])) <= 1 - u)
            if history and begins[t] + abs(history) < (up if history > 0 else down)[0, i] - 1e-9:
                block.limits.add(u == float(history > 0))

    def schedule(self) -> tuple[Ints, Ints]:
        """By period and row: 1 where it is on, and 1 where it starts. The unswitched are on."""
        on = np.ones((len(self._hours), len(self.was_on)), dtype=int)
        for place, variable in self.block.on.items():
            on[place] = round(variable.value)
        first = np.where(np.isnan(self.was_on), on[0], self.was_on).astype(int)
        switched = np.isin(np.arange(len(first)), self.rows)
        return on, (np.diff(on, axis=0, prepend=[first]) > 0) * switched.astype(int)

    def costs(self) -> Floats:
        """What each row pays for being on, and for starting."""
        (on, starts), units = self.schedule(), self.units
        each = self._hours[:, None] * on * units.no_load_cost + starts * units.start_cost
        return np.asarray(self._weights @ each)


def _within(pieces: list[Piece], most: float) -> list[Piece]:
    """With the upper bounds that follow if their sum is at `most`."""
    room = max(most, 0.0) - sum(min(p.weight * p.lower, p.weight * p.upper, 0.0) for p in pieces)
    return [p._replace(upper=min(p.upper, room / p.weight)) if p.weight > 0 else p for p in pieces]


def _refuse_endless(case: CaseData, table: str, pieces: dict[tuple[int, int], list[Piece]]) -> None:
    faults, endless = Faults(), np.zeros(len(case.names(table)), dtype=bool)
    for (_, row), own in pieces.items():
        endless[row] |= any(piece.upper - piece.lower == np.inf for piece in own)
    limit = {"generators": "capacity", "bidders": "max_take"}.get(table, "max_build")
    case.report(faults, table, endless, f"to be switched on and off, it needs a {limit}")
    faults.raise_any()

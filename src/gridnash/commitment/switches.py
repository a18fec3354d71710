"""What is either on or off: plants, factories, and bids with a least block (Su 2007, chapter 5)."""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pe
from numpy.typing import NDArray

from gridnash._arrays import Floats, Ints, ever
from gridnash.case.changes import on_before
from gridnash.model.costs import CostCurves
from gridnash.schema import CaseData, Faults

_OPEN = {"history": np.nan}


class Units(NamedTuple):
    """The columns that need integers. A table without one of them has zeros there."""

    min_stable: Floats
    no_load_cost: Floats
    start_cost: Floats
    min_up: Floats
    min_down: Floats
    history: Floats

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
        return np.flatnonzero(np.any([ever(column != 0) for column in self[:-1]], axis=0))


class Switches:
    """Fills a Pyomo block. `output` is by period and row of the table, switched or not."""

    def __init__(
        self, block: Any, case: CaseData, table: str, curves: CostCurves, x: NDArray[Any]
    ) -> None:
        self.units, self.block, self._hours = Units.of(case, table), block, case.hours
        self.rows, periods, bands = self.units.rows.tolist(), range(len(x)), curves.bands()
        self.was_on = on_before(case, table) if table != "bidders" else self.units.history
        own = [np.flatnonzero(bands.plant == row) for row in range(len(case.names(table)))]
        self.output = [[sum(now[k].tolist()) for k in own] for now in x]
        lower, upper = (
            np.broadcast_to(a, (len(x), a.shape[-1])) for a in (bands.lower, bands.upper)
        )
        least = np.broadcast_to(self.units.min_stable, (len(x), len(own)))
        _refuse_endless(
            case, table, self.rows, [np.isinf(upper[:, k] - lower[:, k]).any() for k in own]
        )

        block.on = u = pe.Var(periods, self.rows, domain=pe.Binary, initialize=0)
        block.start = v = pe.Var(periods, self.rows, domain=pe.UnitInterval, initialize=0)
        block.stop = y = pe.Var(periods, self.rows, domain=pe.UnitInterval, initialize=0)
        block.limits = limits = pe.ConstraintList()
        for t, i in u:
            for k in own[i].tolist():
                if upper[t, k]:
                    limits.add(x[t, k] <= upper[t, k] * u[t, i])
                if lower[t, k] < 0:
                    limits.add(x[t, k] >= lower[t, k] * u[t, i])
            if least[t, i] > 0:
                limits.add(least[t, i] * u[t, i] <= self.output[t][i])
            limits.add(u[t, i] - self.before(t, i) == v[t, i] - y[t, i])
        self._minimum_times()
        no_load, start = self.units.no_load_cost, self.units.start_cost
        self.cost = pe.quicksum(
            self._hours[t] * no_load[i] * u[t, i] + start[i] * v[t, i] for t, i in u
        )

    def before(self, t: int, i: int) -> Any:
        """Whether it was on in the period before. Where that is open, nothing switches at first."""
        if t == 0 and not np.isnan(self.was_on[i]):
            return float(self.was_on[i])
        return self.block.on[max(t - 1, 0), i]

    def _minimum_times(self) -> None:
        block, units, begins = self.block, self.units, np.cumsum(self._hours) - self._hours

        def since(t: int, hours: float) -> range:
            return range(min(int(np.searchsorted(begins, begins[t] - hours + 1e-9)), t), t + 1)

        for t, i in block.on:
            u, history = block.on[t, i], units.history[i]
            up, down = units.min_up[i], units.min_down[i]
            block.limits.add(sum(block.start[k, i] for k in since(t, up)) <= u)
            block.limits.add(sum(block.stop[k, i] for k in since(t, down)) <= 1 - u)
            if history and begins[t] + abs(history) < (up if history > 0 else down) - 1e-9:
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
        costs: Floats = self._hours @ on * units.no_load_cost + starts.sum(0) * units.start_cost
        return costs


def _refuse_endless(case: CaseData, table: str, rows: list[int], endless: list[np.bool_]) -> None:
    faults = Faults()
    limit = {"generators": "capacity", "bidders": "max_take"}.get(table, "max_build")
    faulty = np.array(endless, dtype=bool) & np.isin(np.arange(len(endless)), rows)
    case.report(faults, table, faulty, f"to be switched on and off, it needs a {limit}")
    faults.raise_any()

"""A drawn market as plain rows. The judge reads these, so gridnash's reader is tested too."""

from collections import defaultdict
from math import inf
from types import SimpleNamespace

import gridnash

_BUILDING = dict(capital_cost=None, max_build=inf)
_BRANCH = dict(limit=inf, limit_back=None, **_BUILDING)

# As docs/reference/columns.md gives them.
DEFAULTS = {
    "lines": dict(resistance=0, emergency_limit=None, **_BRANCH),
    "links": dict(efficiency=1, marginal_cost=0, mirrored=0, **_BRANCH)
    | dict(build_share=1, build_share_back=1),
    "flowgates": _BRANCH,
    "firms": dict(conduct=1, supply_response=0, cartel=None),
    "fuels": dict(price=0, slope=0, limit=inf),
    "generators": dict(firm=None, capacity=inf, min_output=0, availability=1, **_BUILDING)
    | dict(cost_slope=0, cost_exponent=1, fixed_cost=0, fuel=None, heat_rate=0)
    | dict(ramp_up=inf, ramp_down=inf, initial_output=None, max_energy=inf),
    "storage": dict(firm=None, charge_capacity=None, marginal_cost=0, inflow=0)
    | dict(charge_efficiency=1, discharge_efficiency=1)
    | dict(min_level=0, initial_level=None, final_level=0, retention=1, cycle=inf)
    | dict(build_duration=None, energy_capital_cost=None, max_energy_build=inf, **_BUILDING),
    "demands": dict(quantity=None, intercept=None, slope=None, elasticity=0, price=None, curve=""),
    "bidders": dict(slope=0, max_take=inf, min_take=0, max_energy=inf, min_energy=0),
    "factories": dict(intensity=1, min_output=0, marginal_cost=0, cost_slope=0, product_price=0)
    | dict(max_stock=inf, min_stock=0, initial_stock=None, retention=1, holding_cost=0)
    | dict(stock_capital_cost=None, max_stock_build=inf, **_BUILDING),
    "pollutants": dict(cap=inf, tax=0),
    "contracts": dict(buyer=None),
}


class Market:
    """`tables` holds a list of dicts for each table. A cell that is a list changes with time."""

    def __init__(self, design, hours):
        self.design = design
        self.hours = hours
        self.weights = [1] * len(hours)
        self.buses = []
        self.tables = defaultdict(list)
        self.settings = {}
        self.features = set()

    def add(self, table, **cells):
        row = {column: value for column, value in cells.items() if value is not None}
        self.tables[table].append(row)
        return row

    def rows(self, table, period=0):
        """The rows as they stand in one period, with their defaults."""
        return [
            SimpleNamespace(**DEFAULTS.get(table, {}) | _in_period(row, period))
            for row in self.tables[table]
        ]

    def histories(self, table):
        """For each row, how it stands in every period."""
        return list(zip(*(self.rows(table, t) for t in range(len(self.hours))), strict=True))

    def groups(self, *tables, period=0, closed=lambda row: False):
        """Each bus's number among the groups of buses that these branches join."""
        group = {bus: number for number, bus in enumerate(self.buses)}
        for row in (row for table in tables for row in self.rows(table, period)):
            if not closed(row):
                old, new = group[row.to_bus], group[row.from_bus]
                group = {bus: new if number == old else number for bus, number in group.items()}
        return group

    @property
    def responding(self):
        """Whether firms count only the demand that responds."""
        return self.settings.get("response") != "all-curves"

    def case(self):
        periods = [f"t{number}" for number in range(len(self.hours))]
        series = {}
        for table, rows in self.tables.items():
            for row in rows:
                for column, cell in row.items():
                    if isinstance(cell, list):
                        by_name = series.setdefault(f"{table}.{column}", {"period": periods})
                        by_name[row["name"]] = cell
        tables = {
            table: [_in_period(row, 0) for row in rows]
            for table, rows in self.tables.items()
            if rows
        }
        return gridnash.Case(
            buses=self.buses,
            periods={"name": periods, "hours": self.hours, "weight": self.weights},
            series=series,
            market=self.design,
            **tables,
            **self.settings,
        )


def _in_period(row, period):
    return {key: cell[period] if isinstance(cell, list) else cell for key, cell in row.items()}

"""Say, in the case's own terms, why it has no equilibrium."""

from dataclasses import dataclass

import numpy as np

from gridnash._arrays import Floats, Ints, Mask, largest, sum_by
from gridnash.errors import InputError, NoSolutionError, SolveError, listing
from gridnash.markets import Game, Player, assemble
from gridnash.mcp import Problem
from gridnash.network import LoadFlow
from gridnash.players import TSO
from gridnash.results import Setting, branch_values
from gridnash.schema import Faults
from gridnash.solvers import Explainer, solve_certified


@dataclass
class MarketExplainer(Explainer):
    setting: Setting
    problem: Problem

    def describe(self, row: int) -> str:
        return self.problem.describe(row)

    def diagnose(self) -> None:
        _refuse_undeliverable(self.setting)

    def contradiction(self) -> str:
        """The grid can serve the load, or `diagnose` would have raised. Two causes are left."""
        setting, faults = self.setting, Faults()
        flat = setting.demands.elastic & (setting.demands.slope == 0)
        if np.isinf(setting.plants.capacity).any():
            cause = (
                "a slope of 0 buys any amount, and a plant with unlimited capacity may cost less"
            )
            faults.add_rows(flat, setting.case.where("demands"), cause)
        if setting.market == "bilateral":
            cause = "in a bilateral market, only its own firm's plants can supply a pump"
            faults.add_rows(setting.plants.capacity < 0, setting.case.where("generators"), cause)
        headline = "no equilibrium exists: the players' conditions contradict each other."
        return "\n  ".join([headline, *faults.messages])


def refuse_impossible(setting: Setting) -> None:
    """Raise for what the totals of each area already rule out."""
    _refuse_cancelling_reactances(setting)
    plants, demands, area = setting.plants, setting.demands, setting.grid.area
    count = len(setting.grid.area_hubs)
    plant_area, demand_area = area[plants.bus], area[demands.bus]
    load = sum_by(demands.fixed, demand_area, count)
    least = sum_by(plants.min_output, plant_area, count)
    most = sum_by(plants.capacity, plant_area, count)
    rigid = sum_by(demands.elastic, demand_area, count) == 0
    slack = 1e-12 * sum_by(abs(demands.fixed), demand_area, count)
    strategic = (plants.conduct > 0) & (plants.capacity > plants.min_output)
    trades = (sum_by(demands.buys, demand_area, count) > 0) | (least < 0)

    def first_demand(index: int) -> str:
        return _first(
            setting, "demands", (demand_area == index) & (demands.fixed > 0), -demands.fixed
        )

    def first_forced(index: int) -> str:
        return _first(setting, "generators", plant_area == index, -plants.min_output)

    def place(index: int) -> str:
        buses = setting.grid.buses[area == index]
        return f"the island of bus{'es' * (len(buses) > 1)} {listing(buses)}"

    def cournot_firms(index: int) -> str:
        return listing(plants.firms[np.unique(plants.firm[strategic & (plant_area == index)])])

    faults = Faults()
    faults.add_rows(
        load > most + slack,
        first_demand,
        lambda i: (
            f"load cannot be served: {place(i)} has {load[i]:,.8g} MW of fixed load and "
            f"{most[i]:,.8g} MW of capacity"
        ),
    )
    faults.add_rows(
        rigid & (least > load + slack),
        first_forced,
        lambda i: (
            f"output cannot be absorbed: {place(i)} has {least[i]:,.8g} MW of minimum output and "
            f"{load[i]:,.8g} MW of load, net of negative loads"
        ),
    )
    faults.add_rows(
        rigid & trades & (sum_by(strategic, plant_area, count) > 0),
        first_demand,
        lambda i: (
            f"Cournot firms ({cournot_firms(i)}) face only fixed demand on {place(i)}, so nothing "
            "limits their price. Give an elasticity in the demands table or with "
            "--elasticity -0.3, or use the competitive market"
        ),
    )
    if faults.messages:
        raise NoSolutionError("\n  ".join(["no equilibrium exists.", *faults.messages]))


def _first(setting: Setting, table: str, rows: Mask, order: Floats) -> str:
    """The file and row that comes first in `order` among `rows`."""
    if not rows.any():
        return setting.case.label(table)
    return setting.case.where(table)(int(np.where(rows, order, np.inf).argmin()))


def _refuse_cancelling_reactances(setting: Setting) -> None:
    reactance = setting.case.numbers("lines", "reactance")
    if (reactance < 0).any():
        try:
            LoadFlow(setting.grid)
        except InputError as error:
            suspects = listing(setting.grid.lines.names[reactance < 0])
            raise InputError(f"{setting.case.label('lines')}: {error}; see {suspects}") from None


@dataclass
class _Balancer(Player):
    """Injects between `least` and `most` at each bus for nothing, and beyond that at 1 a MW."""

    least: Floats
    most: Floats
    name = "Balancer"

    def kkt(self, m: Game) -> None:
        p = m.energy.prices
        injection = m.variable("injection", p.labels, self.least, self.most)
        shed = m.variable("shed", p.labels, 0.0, np.maximum(-self.most, 0.0))
        spilt = m.variable("spilt", p.labels, 0.0, np.maximum(self.least, 0.0))
        m.condition(injection, -p)
        m.condition(shed, 1 - p)
        m.condition(spilt, 1 + p)
        m.energy.sell(np.arange(p.size), injection + shed - spilt)


def _refuse_undeliverable(setting: Setting) -> None:
    """Find the least load to shed and output to spill. If there is any, name the lines at fault."""
    grid, plants, demands = setting.grid, setting.plants, setting.demands
    size = len(grid.buses)
    most_load = np.where(demands.elastic, np.inf, demands.fixed)
    least = sum_by(plants.min_output, plants.bus, size) - sum_by(most_load, demands.bus, size)
    most = sum_by(plants.capacity, plants.bus, size) - sum_by(demands.fixed, demands.bus, size)
    assembly = assemble(grid, [_Balancer(least, most), TSO(grid)])
    try:
        z = solve_certified(assembly.problem.lcp, "interior").z
    except NoSolutionError:
        raise NoSolutionError(
            f"no equilibrium exists.\n  {setting.case.label('lines')}: phase shifts, angle limits "
            "or one-way limits force flows that the grid cannot carry, whatever load is shed"
        ) from None
    except SolveError:
        return
    shed, spilt = assembly.value("Balancer.shed", z), assembly.value("Balancer.spilt", z)
    noise = 1e-9 * (largest(demands.fixed) + largest(shed) + largest(spilt))
    if shed.sum() + spilt.sum() <= noise:
        return
    messages = [
        f"{_largest_at(setting, table, bus, amount)}: {amount.sum():,.6g} MW of {what} at "
        f"{listing(grid.buses[_descending(amount, noise)])}"
        for table, bus, amount, what in (
            ("demands", demands.bus, shed, "load cannot be served"),
            ("generators", plants.bus, spilt, "minimum output cannot be carried away"),
        )
        if amount.sum() > noise
    ]
    flows, rents = branch_values(grid, assembly, z)
    binding = _descending(abs(rents), 1e-7)
    for branch in binding[:10]:
        where = _branch_row(setting, int(branch))
        messages.append(f"{where}: it is at its limit, {abs(flows[branch]):,.6g} MW")
    if len(binding) > 10:
        messages.append(f"and so are {listing(grid.branch_names[binding[10:]])}")
    raise NoSolutionError("\n  ".join(["no equilibrium exists.", *messages]))


def _descending(values: Floats, noise: float) -> Ints:
    return np.argsort(-values, kind="stable")[: (values > noise).sum()]


def _largest_at(setting: Setting, table: str, bus: Ints, amount: Floats) -> str:
    return _first(setting, table, amount[bus] > 0, -amount[bus])


def _branch_row(setting: Setting, branch: int) -> str:
    for table in ("lines", "links", "flowgates"):
        if branch < (count := len(setting.case.names(table))):
            break
        branch -= count
    return setting.case.where(table)(branch)

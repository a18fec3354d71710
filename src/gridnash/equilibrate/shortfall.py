"""Find the load that the grid cannot serve, and the lines that stop it."""

from dataclasses import dataclass

import numpy as np

from gridnash._arrays import Floats, Ints, largest, sum_by
from gridnash.errors import NoSolutionError, listing
from gridnash.markets import Game, Player, assemble
from gridnash.players import TSO
from gridnash.results import Setting, branch_values
from gridnash.schema.tables import BRANCHES
from gridnash.solvers import Failure, solve_certified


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
        m.energy.sell(None, injection + shed - spilt)


def refuse_undeliverable(setting: Setting) -> None:
    """In one period, shed and spill the least. If that is anything, name the lines at fault."""
    if setting.players:  # What they can supply or absorb is not known.
        return
    grid, plants, demands = setting.operated.widest(), setting.plants, setting.demands
    size = len(grid.buses)
    most_load = np.where(demands.elastic | demands.flexible, np.inf, demands.fixed)
    least = sum_by(plants.min_output, plants.bus, size) - sum_by(most_load, demands.bus, size)
    least_load = demands.fixed if demands.price_cap is None else np.minimum(demands.fixed, 0.0)
    most = sum_by(plants.capacity, plants.bus, size) - sum_by(least_load, demands.bus, size)
    assembly = assemble(grid, [_Balancer(least, most), TSO(grid)])
    answer = solve_certified(assembly.problem.periods.period(0), ["interior"])
    if isinstance(answer, Failure):
        if not answer.proof:
            return
        raise NoSolutionError(
            f"no equilibrium exists.\n  {setting.case.label('lines')}: phase shifts, angle limits "
            "or one-way limits force flows that the grid cannot carry, whatever load is shed"
        )
    z = answer.z
    shed, spilt = assembly.value("Balancer.shed", z), assembly.value("Balancer.spilt", z)
    noise = 1e-9 * (largest(demands.fixed) + largest(shed) + largest(spilt))
    if shed.sum() + spilt.sum() * (not setting.case.settings.losses) <= noise:
        return
    messages = [
        f"{_largest_at(setting, table, bus, amount)}: {amount.sum():,.6g} MW of {what} at "
        f"{listing(grid.buses[_descending(amount, noise)])}"
        for table, bus, amount, what in (
            ("demands", demands.bus, shed, "load cannot be served"),
            (
                "generators",
                setting.case.positions("generators", "bus"),
                spilt,
                "minimum output cannot be carried away",
            ),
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
    return setting.case.first_row(table, amount[bus] > 0, -amount[bus])


def _branch_row(setting: Setting, branch: int) -> str:
    for table in BRANCHES:
        if branch < (count := len(setting.case.names(table))):
            return setting.case.where(table)(branch)
        branch -= count
    line, lost = setting.watched[branch]
    return (
        f"{setting.case.where('lines')(line)}, after the outage of {setting.grid.lines.names[lost]}"
    )

"""Time `gridnash.commit` at a gap of 0.1 %, beside a hand-written Pyomo model on HiGHS.

The days of RTS-GMLC need GRIDNASH_DATA to name a folder that holds rts-gmlc/. Times are CPU
seconds, and include building the model. A plus sign marks a solve that met the time limit.
"""

import argparse
import os
import sys
from pathlib import Path
from statistics import geometric_mean
from time import process_time
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pe
from pyomo.contrib.appsi.base import TerminationCondition
from pyomo.contrib.appsi.solvers import Highs

import gridnash

GAP = 1e-3
DAYS = [f"2020-{month:02}-15" for month in range(1, 13, 2)]


class Outcome(NamedTuple):
    cost: float
    bound: float
    stopped: bool


def ours(case, time_limit):
    found = gridnash.commit(case, gap=GAP, time_limit=time_limit)
    return Outcome(found.cost, found.cost * (1 - found.gap), bool(found.stopped))


def by_hand(case, time_limit):
    """The usual three-binary model, with angles for the grid."""
    hours, plants = range(len(case.periods)), case.generators
    m = pe.ConcreteModel()
    m.rows, m.g = pe.ConstraintList(), pe.Var(hours, plants.index, bounds=(0, None))
    m.r = pe.Var(hours, plants.index, bounds=(0, None))
    cost = sum(add_plant(m, case, plant) for plant in plants.itertuples())
    m.take = pe.Var(hours, case.bidders.index, bounds=(0, None))
    for bidder in case.bidders.itertuples():
        m.rows.add((bidder.min_energy, sum(m.take[:, bidder.Index]), bidder.max_energy))
    m.angle, m.link = pe.Var(hours, case.buses.index), pe.Var(hours, case.links.index)
    for t in hours:
        net = dict.fromkeys(case.buses.index, 0.0)
        for variable, table, sign in ((m.g, plants, 1), (m.take, case.bidders, -1)):
            for name, bus in table["bus"].items():
                net[bus] += sign * variable[t, name]
        for name, bus in case.demands["bus"].items():
            net[bus] -= case.series["demands.quantity"][name].iloc[t]
        for line in [*case.lines.itertuples(), *case.links.itertuples()]:
            if line.Index in case.links.index:
                flow = m.link[t, line.Index]
            else:
                flow = (m.angle[t, line.from_bus] - m.angle[t, line.to_bus]) / line.reactance
            m.rows.add((-line.limit, flow, line.limit))
            net[line.from_bus] -= flow
            net[line.to_bus] += flow
        for balance in net.values():
            m.rows.add(balance == 0)
        m.angle[t, case.buses.index[0]].fix(0)
        m.rows.add(sum(m.r[t, :]) >= case.periods["reserve"].iloc[t])
    m.cost = pe.Objective(expr=cost)
    solver = Highs()
    solver.config.mip_gap, solver.config.time_limit = GAP, time_limit
    solver.config.load_solution = False
    found = solver.solve(m)
    stopped = found.termination_condition != TerminationCondition.optimal
    return Outcome(found.best_feasible_objective or np.inf, found.best_objective_bound, stopped)


def add_plant(m, case, plant):
    name, hours, add = plant.Index, range(len(case.periods)), m.rows.add
    most, least = (
        case.series.get(f"generators.{c}", pd.DataFrame()).get(name, getattr(plant, c))
        + np.zeros(len(hours))
        for c in ("capacity", "min_output")
    )
    most, least = np.asarray(most), np.maximum(np.asarray(least), plant.min_stable)
    g, r = ([variable[t, name] for t in hours] for variable in (m.g, m.r))
    if not plant.min_stable:
        for t in hours:
            add(g[t] >= least[t])
            add(g[t] + r[t] <= most[t])
        return plant.marginal_cost * sum(g)

    steps = case.steps[case.steps["generator"] == name]
    widths = np.diff([0, *steps["from_output"], plant.capacity])
    prices = [plant.marginal_cost, *steps["marginal_cost"]]
    m.add_component(f"plant {name}", b := pe.Block())
    b.u, b.x = pe.Var(hours, domain=pe.Binary), pe.Var(hours, range(len(widths)), bounds=(0, None))
    b.v, b.y = (pe.Var(hours, bounds=(0, 1)) for _ in range(2))
    up, down = (max(int(np.ceil(time)), 1) for time in (plant.min_up, plant.min_down))
    first = b.u[0] if np.isnan(plant.history) else float(plant.history > 0)
    for t in hours:
        u, before = b.u[t], b.u[t - 1] if t else first
        add(g[t] == sum(b.x[t, :]))
        for k, width in enumerate(widths):
            add(b.x[t, k] <= width * u)
        add(g[t] >= least[t] * u)
        add(g[t] + r[t] <= most[t] * u)
        add(u - before == b.v[t] - b.y[t])
        add(sum(b.v[k] for k in hours[max(t - up + 1, 0) : t + 1]) <= u)
        add(sum(b.y[k] for k in hours[max(t - down + 1, 0) : t + 1]) <= 1 - u)
        if t + abs(plant.history) < (plant.min_up if plant.history > 0 else plant.min_down):
            add(u == first)
        if np.isfinite(plant.ramp_up):
            add(r[t] <= plant.ramp_up * u)
        if np.isfinite(plant.ramp_up) and t:
            start, stop = (max(ramp, plant.min_stable) for ramp in (plant.ramp_up, plant.ramp_down))
            add(g[t] - g[t - 1] <= plant.ramp_up * before + start * b.v[t])
            add(g[t - 1] - g[t] <= plant.ramp_down * u + stop * b.y[t])
    running = sum(prices[k] * b.x[t, k] for t, k in b.x)
    return running + plant.no_load_cost * sum(b.u[:]) + plant.start_cost * sum(b.v[:])


def compare(name, case, time_limit):
    """Print a row of the table, and return how many times as fast we are."""
    outcomes, seconds = [], []
    for solve in (ours, by_hand):
        started = process_time()
        outcomes.append(solve(case, time_limit))
        seconds.append(process_time() - started)
    costs, bounds, stopped = zip(*outcomes, strict=True)
    if max(bounds) > min(costs) * (1 + 1e-6):
        sys.exit(f"{name}: one model's schedule is below the other's bound: {outcomes}")
    times = " | ".join(
        f"{s:.1f}{'+' if cut else ''}" for s, cut in zip(seconds, stopped, strict=True)
    )
    ratio, gap = seconds[1] / seconds[0], 1 - bounds[0] / costs[0]
    print(f"| {name} | {costs[0]:,.0f} | {gap:.3%} | {times} | {ratio:.1f} |", flush=True)
    return ratio


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", nargs="*", default=DAYS, help="of RTS-GMLC, such as 2020-07-15")
    parser.add_argument("--time-limit", type=float, default=120, help="seconds for each solve")
    options = parser.parse_args()
    gridnash.commit(gridnash.read_case("su-factory"))  # Imports are not timed.
    print("| Case | Cost | Gap | Ours, s | By hand, s | × by hand |\n|---|---|---|---|---|---|")
    compare("su-26-units", gridnash.read_case("su-26-units"), options.time_limit)
    if not (options.days and (data := os.environ.get("GRIDNASH_DATA"))):
        return
    ratios = []
    for day in options.days:
        case = gridnash.read_case(Path(data) / "rts-gmlc", periods=day)
        ratios.append(compare(f"RTS-GMLC, {day}", case, options.time_limit))
    print(f"\nRTS-GMLC: geometric mean {geometric_mean(ratios):.1f}, worst {min(ratios):.1f}")


if __name__ == "__main__":
    main()

"""The equivalent QP (Hashimoto 1985) as an expert would write it, on other people's solvers.

It covers the benchmark's cases: one island, one curve a bus, linear or quadratic costs. Each peer
returns its solution and its seconds. For PIQP and Clarabel those are set-up and solve alone.
"""

from dataclasses import dataclass
from time import perf_counter

import numpy as np
import pandas as pd
import scipy.sparse as sp


@dataclass
class Programme:
    """Minimise Σ (cost + curvature x / 2) x, subject to rows @ x = 0 and bounds."""

    curvature: np.ndarray
    cost: np.ndarray
    rows: sp.csc_matrix
    lower: np.ndarray
    upper: np.ndarray


def ones_at(rows, height):
    return sp.csc_array((np.ones(len(rows)), rows, np.arange(len(rows) + 1)), (height, len(rows)))


def network(case):
    """The grid variables' inflow at each bus, their own equations, and their limits."""
    buses = case.buses.index
    if len(case.links):  # Zones, with no lines.
        start, end = (buses.get_indexer(case.links[side]) for side in ("from_bus", "to_bus"))
        arriving = ones_at(end, len(buses)) - ones_at(start, len(buses))
        return arriving, sp.csr_array((0, len(start))), case.links["limit"].to_numpy()
    if len(case.flowgates):  # Injections, then flows.
        weights, gates = case.ptdf[buses].to_numpy(), len(case.flowgates)
        laws = sp.block_array([[weights, -sp.eye_array(gates)], [np.ones((1, len(buses))), None]])
        limits = np.append(np.full(len(buses), np.inf), case.flowgates["limit"])
        return -sp.eye_array(len(buses), len(limits)), laws, limits
    start, end = (buses.get_indexer(case.lines[side]) for side in ("from_bus", "to_bus"))
    arriving = sp.csr_array(ones_at(end, len(buses)) - ones_at(start, len(buses)))
    laws = sp.hstack([sp.diags_array(case.lines["reactance"].to_numpy()), arriving[1:].T])
    limits = np.append(case.lines["limit"], np.full(len(buses) - 1, np.inf))  # Flows, then angles.
    return arriving @ sp.eye_array(len(start), len(limits)), laws, limits


def available(case, hours):
    given = case.series.get("generators.availability", pd.DataFrame(index=range(hours)))
    return given.reindex(columns=case.generators.index, fill_value=1.0).to_numpy()


def programmes(case, market, periods):
    """One for each period. The variables are consumption, output, sales and the grid's."""
    plants, demands, buses = case.generators, case.demands, case.buses.index
    strategic = case.firms.index[case.firms["conduct"] > 0]
    seller = strategic.get_indexer(plants["firm"]) % (len(strategic) + 1)  # Price takers come last.
    conduct = np.append(case.firms.loc[strategic, "conduct"], 0.0)[: seller.max() + 1]
    sellers, curves = len(conduct), len(demands)
    at = [ones_at(buses.get_indexer(table["bus"]), len(buses)) for table in (demands, plants)]
    inflow, laws, limits = network(case)
    outlets = curves if market == "bilateral" else 1
    sold = sp.kron(sp.eye_array(sellers), np.ones((1, outlets)))
    blocks = [
        [-at[0], at[1], None, inflow],
        [None, None, None, laws],
        [None, ones_at(seller, sellers), -sold, None],
    ]
    if market == "bilateral":
        blocks.append(
            [-sp.eye_array(curves), None, sp.hstack([sp.eye_array(curves)] * sellers), None]
        )
    rows = sp.csc_matrix(sp.block_array(blocks))
    rows.eliminate_zeros()
    none, unlimited = np.zeros(sellers * outlets), np.full(sellers * outlets, np.inf)
    lower = np.concatenate(
        [np.zeros(curves + len(plants)), none if market == "bilateral" else -unlimited, -limits]
    )
    loads = case.series.get("demands.quantity", demands[["quantity"]].T).to_numpy()
    price, elasticity = demands["price"].to_numpy(), demands["elasticity"].to_numpy()
    share = available(case, len(loads))
    for load, usable in zip(loads[periods], share[periods], strict=True):
        upper = np.concatenate(
            [np.full(curves, np.inf), usable * plants["capacity"], unlimited, limits]
        )
        slope = price / (load * -elasticity)
        markup = np.outer(conduct, slope if market == "bilateral" else 1 / (1 / slope).sum())
        curvature = [slope, plants["cost_slope"], markup.ravel(), np.zeros(len(limits))]
        cost = [-price - slope * load, plants["marginal_cost"], none, np.zeros(len(limits))]
        yield Programme(np.concatenate(curvature), np.concatenate(cost), rows, lower, upper)


def tied_programme(case, market):
    """All hours of a pool as one QP, with cyclic stores and any ramps and emission cap.

    An hour's variables are consumption, output, discharge, charge, level, the ramps, the Cournot
    firms' sales, the grid's, and what reservoirs keep of their inflow. The last variable is the
    mean of the hours' emissions.
    """
    plants, demands, stores, buses = case.generators, case.demands, case.storage, case.buses.index
    loads = case.series["demands.quantity"]
    cournot = (case.firms["conduct"] > 0).to_numpy() & (market == "poolco")
    strategic = case.firms.index[cournot]
    ramped = sp.eye_array(len(plants), format="csr")[np.isfinite(plants["ramp_up"].to_numpy())]
    tables = (demands, plants, stores)
    at = [ones_at(buses.get_indexer(table["bus"]), len(buses)) for table in tables]
    owns = [
        sp.csr_array(1.0 * (strategic.to_numpy()[:, None] == t["firm"].to_numpy()))
        for t in tables[1:]
    ]
    fed = sp.eye_array(len(stores), format="csc")[:, stores["inflow"].to_numpy() > 0]
    inflow, laws, limits = network(case)
    hours, units, ramps = len(loads), sp.eye_array(len(stores)), sp.eye_array(ramped.shape[0])
    drawn = sp.diags_array(1 / stores["discharge_efficiency"].to_numpy())
    kept = sp.diags_array(stores["charge_efficiency"].to_numpy())
    blocks = [
        [-at[0], at[1], at[2], -at[2], None, None, None, inflow, None],
        [None, None, None, None, None, None, None, laws, None],
        [None, owns[0], owns[1], -owns[1], None, None, -sp.eye_array(len(strategic)), None, None],
        [None, None, drawn, -kept, units, None, None, None, -fed],
        [None, ramped, None, None, None, -ramps, None, None, None],
    ]
    now = sp.block_array(blocks)

    def from_hour_before(row, column, earlier):
        only = [[None if b is None else 0 * b for b in line] for line in blocks]
        only[row][column] = -blocks[row][column]
        return sp.kron(earlier, sp.block_array(only))

    before = sp.eye_array(hours, k=-1)
    rows = sp.kron(sp.eye_array(hours), now) + from_hour_before(4, 1, before)
    rows += from_hour_before(3, 4, before + sp.eye_array(hours, k=hours - 1))  # A cycle.
    capped = len(case.pollutants) > 0
    rates = case.emissions["CO2"].reindex(plants.index, fill_value=0.0) if capped else 0.0
    emitted = np.zeros(now.shape[1])
    emitted[len(demands) :][: len(plants)] = rates
    rows = sp.csc_matrix(sp.block_array([[rows, None], [np.tile(emitted, (1, hours)), [[-hours]]]]))
    rows.eliminate_zeros()

    sizes = [len(demands), len(plants), *[len(stores)] * 3]
    sizes += [ramped.shape[0], len(strategic), len(limits), fed.shape[1]]

    def by_hour(*parts, last):
        parts = [np.broadcast_to(p, (hours, size)) for p, size in zip(parts, sizes, strict=True)]
        return np.append(np.hstack(parts), last)

    price = demands["price"].to_numpy()
    slope = price / (loads.to_numpy() * -demands["elasticity"].to_numpy())
    markup = np.outer(1 / (1 / slope).sum(axis=1), case.firms.loc[strategic, "conduct"])
    output, power = available(case, hours) * plants["capacity"].to_numpy(), stores["capacity"]
    charge, water = stores["charge_capacity"].fillna(power), stores["inflow"].to_numpy() @ fed
    ramp = np.tile(ramped @ plants["ramp_up"].to_numpy(), (hours, 1))
    ramp[0] = np.inf
    cap = case.pollutants.loc["CO2", "cap"] / hours if capped else np.inf
    most = np.inf, output, power, charge, stores["energy"], ramp, np.inf, limits, water
    return Programme(
        by_hour(slope, plants["cost_slope"], 0, 0, 0, 0, markup, 0, 0, last=0),
        by_hour(-price - slope * loads, plants["marginal_cost"], 0, 0, 0, 0, 0, 0, 0, last=0),
        rows,
        by_hour(0, 0, 0, 0, 0, -ramp, -np.inf, -limits, 0, last=-np.inf),
        by_hour(*most, last=cap),
    )


def piqp(qp):
    from piqp import PIQP_SOLVED, SparseSolver

    hessian, solver = sp.csc_matrix(sp.diags_array(qp.curvature)), SparseSolver()
    zeros = np.zeros(qp.rows.shape[0])
    started = perf_counter()
    solver.setup(hessian, qp.cost, qp.rows, zeros, x_l=qp.lower, x_u=qp.upper)
    solved = solver.solve() == PIQP_SOLVED
    return solver.result.x.copy() if solved else None, perf_counter() - started


def clarabel(qp):
    from clarabel import DefaultSettings, DefaultSolver, NonnegativeConeT, ZeroConeT

    both = sp.vstack([sp.eye_array(len(qp.cost)), -sp.eye_array(len(qp.cost))], format="csr")
    levels = np.append(qp.upper, -qp.lower)
    finite, equations = np.isfinite(levels), qp.rows.shape[0]
    hessian = sp.csc_matrix(sp.diags_array(qp.curvature))
    matrix = sp.csc_matrix(sp.vstack([qp.rows, both[finite]]))
    right = np.append(np.zeros(equations), levels[finite])
    cones, settings = [ZeroConeT(equations), NonnegativeConeT(finite.sum())], DefaultSettings()
    settings.verbose = False
    started = perf_counter()
    answer = DefaultSolver(hessian, qp.cost, matrix, right, cones, settings).solve()
    seconds = perf_counter() - started
    return np.array(answer.x) if str(answer.status) == "Solved" else None, seconds


def pyomo(qp):
    """Building the model counts, as it does for gridnash. Pyomo has no interface to PIQP, so the
    model is read back into matrices, as its own solver interfaces do."""
    import pyomo.environ as pe
    from pyomo.repn import generate_standard_repn

    rows = qp.rows.tocsr()
    started = perf_counter()
    model = pe.ConcreteModel()
    model.x = pe.Var(range(len(qp.cost)), bounds=lambda _, j: (qp.lower[j], qp.upper[j]))
    x = list(model.x.values())

    def equation(_, row):
        span = slice(*rows.indptr[row : row + 2])
        terms = zip(rows.data[span].tolist(), rows.indices[span].tolist(), strict=True)
        return pe.quicksum(weight * x[j] for weight, j in terms) == 0

    model.equations = pe.Constraint(range(rows.shape[0]), rule=equation)
    model.objective = pe.Objective(
        expr=pe.quicksum(qp.cost[j] * x[j] for j in np.flatnonzero(qp.cost))
        + pe.quicksum(qp.curvature[j] / 2 * x[j] ** 2 for j in np.flatnonzero(qp.curvature))
    )

    goal = generate_standard_repn(model.objective.expr)
    cost, curvature = np.zeros((2, len(x)))
    cost[[v.index() for v in goal.linear_vars]] = goal.linear_coefs
    curvature[[v.index() for v, _ in goal.quadratic_vars]] = 2 * np.array(goal.quadratic_coefs)
    bodies = [generate_standard_repn(c.body) for c in model.equations.values()]
    matrix = sp.csr_matrix(
        (
            [weight for body in bodies for weight in body.linear_coefs],
            [v.index() for body in bodies for v in body.linear_vars],
            np.cumsum([0, *(len(body.linear_vars) for body in bodies)]),
        ),
        rows.shape,
    )
    solution, _ = piqp(Programme(curvature, cost, matrix.tocsc(), qp.lower, qp.upper))
    return solution, perf_counter() - started

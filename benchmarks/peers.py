"""The equivalent QP (Hashimoto 1985) as an expert would write it, on other people's solvers.

It covers the benchmark's cases: one island, one curve a bus, linear or quadratic costs. Each peer
returns its solution and its seconds. For PIQP and Clarabel those are set-up and solve alone.
"""

from dataclasses import dataclass
from time import perf_counter

import numpy as np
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
    upper = np.concatenate([np.full(curves, np.inf), plants["capacity"], unlimited, limits])
    loads = case.series.get("demands.quantity", demands[["quantity"]].T).to_numpy()
    price, elasticity = demands["price"].to_numpy(), demands["elasticity"].to_numpy()
    for load in loads[periods]:
        slope = price / (load * -elasticity)
        markup = np.outer(conduct, slope if market == "bilateral" else 1 / (1 / slope).sum())
        curvature = [slope, plants["cost_slope"], markup.ravel(), np.zeros(len(limits))]
        cost = [-price - slope * load, plants["marginal_cost"], none, np.zeros(len(limits))]
        yield Programme(np.concatenate(curvature), np.concatenate(cost), rows, lower, upper)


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

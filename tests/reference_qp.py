"""The equivalent QP (Hashimoto 1985), written scalar by scalar and solved by Clarabel.

It shares nothing with gridnash but the case's tables. Its grid is a dense PTDF.
"""

from collections import defaultdict
from types import SimpleNamespace

import clarabel
import networkx as nx
import numpy as np
import scipy.sparse as sp


class Programme:
    def __init__(self):
        self.linear, self.curvature, self.equal, self.at_most = [], [], [], []

    def variable(self, lower=-np.inf, upper=np.inf, linear=0.0, curvature=0.0):
        self.linear.append(linear)
        self.curvature.append(curvature)
        index = len(self.linear) - 1
        self.between([(index, 1)], lower, upper)
        return index

    def between(self, terms, lower, upper):
        if lower == upper:
            self.equal.append((terms, upper))
            return
        if upper < np.inf:
            self.at_most.append((terms, upper))
        if lower > -np.inf:
            self.at_most.append(([(index, -weight) for index, weight in terms], -lower))

    def minimise(self):
        rows = self.equal + self.at_most
        matrix = np.zeros((len(rows), len(self.linear)))
        for row, (terms, _) in enumerate(rows):
            for index, weight in terms:
                matrix[row, index] += weight
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
        answer = clarabel.DefaultSolver(
            sp.csc_matrix(np.diag(self.curvature)),
            np.array(self.linear, dtype=float),
            sp.csc_matrix(matrix),
            np.array([right for _, right in rows], dtype=float),
            [clarabel.ZeroConeT(len(self.equal)), clarabel.NonnegativeConeT(len(self.at_most))],
            settings,
        ).solve()
        if "PrimalInfeasible" in str(answer.status):
            return None
        assert "Solved" in str(answer.status)
        return np.array(answer.x)


def dense_ptdf(case, tiny=1e-9):
    """With a tiny reactance in place of zero, and the last bus of each island as its hub."""
    buses = list(case.buses.index)
    incidence = np.zeros((len(case.lines), len(buses)))
    for row, line in enumerate(case.lines.itertuples()):
        incidence[row, [buses.index(line.from_bus), buses.index(line.to_bus)]] = 1, -1
    flow = incidence / case.lines["reactance"].replace(0, tiny).to_numpy()[:, None]
    hubs = [max(map(buses.index, part)) for part in connected(case, case.lines)]
    rest = [bus for bus in range(len(buses)) if bus not in hubs]
    ptdf = np.zeros_like(incidence)
    ptdf[:, rest] = np.linalg.solve((incidence.T @ flow)[np.ix_(rest, rest)], flow[:, rest].T).T
    return np.where(abs(ptdf) < 1e-6, 0, ptdf)


def connected(case, *tables):
    graph = nx.empty_graph(case.buses.index)
    for table in tables:
        graph.add_edges_from(zip(table["from_bus"], table["to_bus"], strict=True))
    return list(nx.connected_components(graph))


def limits(row):
    return -(row.limit if np.isnan(row.limit_back) else row.limit_back), row.limit


def solve(case, market):
    """Consumption, strategic firms' outputs and total cost; None if nothing is feasible."""
    qp, injection, supply = Programme(), defaultdict(list), defaultdict(list)
    area = {
        bus: k for k, part in enumerate(connected(case, case.lines, case.links)) for bus in part
    }
    conduct = defaultdict(float, case.firms["conduct"] * (market != "competitive"))

    for plant in case.generators.itertuples():
        g = qp.variable(plant.min_output, plant.capacity, plant.marginal_cost, plant.cost_slope)
        injection[plant.bus].append((g, 1))
        supply[plant.firm if conduct[plant.firm] else "", area[plant.bus]].append((g, 1))
        below = plant.marginal_cost
        for step in case.steps[case.steps["generator"] == plant.Index].itertuples():
            excess = qp.variable(0, linear=step.marginal_cost - below)
            qp.between([(g, 1), (excess, -1)], -np.inf, step.from_output)
            below = step.marginal_cost
    cost_terms = len(qp.linear)

    consumption, bought, response = [], defaultdict(list), defaultdict(float)
    for demand in case.demands.itertuples():
        if np.isnan(demand.slope):
            d = qp.variable(demand.quantity, demand.quantity)
        else:
            d = qp.variable(0, linear=-demand.intercept, curvature=demand.slope)
            response[demand.bus] += 1 / demand.slope
        consumption.append(d)
        injection[demand.bus].append((d, -1))
        (supply["", area[demand.bus]] if demand.quantity < 0 else bought[demand.bus]).append(
            (d, -1)
        )

    for (firm, where), terms in supply.items():
        here = [bus for bus in bought if area[bus] == where]
        if market == "bilateral":
            slopes = [conduct[firm] / response[bus] if response[bus] else 0 for bus in here]
            sales = [qp.variable(0, curvature=slope) for slope in slopes]
            for bus, s in zip(here, sales, strict=True):
                bought[bus].append((s, 1))
        else:
            sales = [qp.variable(curvature=conduct[firm] / sum(response[bus] for bus in here))]
        qp.between(terms + [(s, -1) for s in sales], 0, 0)
    for terms in bought.values() if market == "bilateral" else ():
        qp.between(terms, 0, 0)

    for link in case.links.itertuples():
        flow = qp.variable(*limits(link))
        injection[link.from_bus].append((flow, -1))
        injection[link.to_bus].append((flow, 1))
    for island in connected(case, case.lines):
        qp.between([term for bus in sorted(island) for term in injection[bus]], 0, 0)
    gates = case.ptdf.reindex(case.flowgates.index, columns=case.buses.index, fill_value=0)
    for table, factors in ((case.lines, dense_ptdf(case)), (case.flowgates, gates.to_numpy())):
        for row, weights in zip(table.itertuples(), factors, strict=True):
            pairs = zip(case.buses.index, weights, strict=True)
            terms = [(x, sign * weight) for bus, weight in pairs for x, sign in injection[bus]]
            qp.between(terms, *limits(row))

    x = qp.minimise()
    if x is None:
        return None
    outputs = defaultdict(float)
    for (firm, _), terms in supply.items():
        outputs[firm] += sum(x[g] for g, _ in terms)
    outputs.pop("", None)
    cost = ((qp.linear + qp.curvature * x / 2) * x)[:cost_terms].sum()
    return SimpleNamespace(
        consumption=x[consumption], outputs=outputs, cost=cost + case.generators["fixed_cost"].sum()
    )

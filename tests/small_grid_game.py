"""Two firms with two plants each on a triangle, by brute force. It uses nothing of gridnash."""

from itertools import combinations

import numpy as np

# With equal reactances and bus 3 as the hub: the lines 1-2, 2-3 and 1-3.
PTDF = np.array([[1, -1, 0], [1, 2, 0], [2, 1, 0]]) / 3
BUSES = {"A": [0, 1], "B": [1, 2]}
CAPACITY = 120.0


class Triangle:
    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.intercept, self.slope = rng.uniform(70, 130, 3), rng.uniform(0.5, 1.5, 3)
        self.limits = rng.uniform(5, 40, 3)
        self.costs = {firm: rng.uniform(5, 35, 2) for firm in BUSES}
        self.fringe = int(rng.integers(3)), *rng.uniform([20, 0.05, 10], [50, 0.3, 50])

    def tables(self):
        bus, cost, slope, capacity = self.fringe
        plants = [
            dict(name=f"{firm}{k}", bus=str(BUSES[firm][k] + 1), firm=firm, capacity=CAPACITY)
            | dict(marginal_cost=self.costs[firm][k])
            for firm in BUSES
            for k in range(2)
        ]
        plants += [
            dict(name="f", bus=str(bus + 1), marginal_cost=cost, cost_slope=slope)
            | dict(capacity=capacity)
        ]
        lines = [
            dict(name=a + b, from_bus=a, to_bus=b, reactance=0.1, limit=limit)
            for (a, b), limit in zip(("12", "23", "13"), self.limits, strict=True)
        ]
        demands = [
            dict(name=f"D{k}", bus=str(k + 1), intercept=self.intercept[k], slope=self.slope[k])
            for k in range(3)
        ]
        return dict(buses=list("123"), lines=lines, generators=plants, demands=demands)

    def prices(self, supply):
        """For each row of the firms' supply by bus, or NaN where the grid cannot take it.

        The three demands and the fringe's output solve a QP. Each active set is tried in turn.
        """
        bus, cost, slope, capacity = self.fringe
        Q, c = np.diag([*self.slope, slope]), np.array([*-self.intercept, cost])
        injects = np.column_stack([-np.eye(3), np.eye(3)[bus]])
        by_bus = np.vstack([np.ones(3), PTDF, -PTDF, np.zeros((5, 3))])
        A = by_bus @ injects + np.vstack([np.zeros((7, 4)), -np.eye(4), np.eye(4)[3]])
        b = np.array([0, *self.limits, *self.limits, 0, 0, 0, 0, capacity]) - supply @ by_bus.T
        prices = np.full(supply.shape, np.nan)
        for active in ([0, *s] for n in range(4) for s in combinations(range(1, len(A)), n)):
            if np.linalg.matrix_rank(rows := A[active]) < len(active):
                continue
            kkt = np.block([[Q, rows.T], [rows, np.zeros((len(active),) * 2)]])
            right = np.column_stack([np.tile(-c, (len(b), 1)), b[:, active]])
            x, y = np.split(right @ np.linalg.inv(kkt), [4], axis=1)
            solves = (x @ A.T <= b + 1e-9).all(axis=1) & (y[:, 1:] >= -1e-9).all(axis=1)
            prices[solves] = -y[solves] @ by_bus[active]
        return prices

    def best_profit(self, firm, generation):
        """On a grid of outputs, and then on finer ones round its best point."""
        (rival,) = set(BUSES) - {firm}
        held = np.array([generation[f"{rival}{k}"] for k in range(2)]) @ np.eye(3)[BUSES[rival]]
        centre, reach = np.full(2, CAPACITY / 2), CAPACITY / 2
        for count in (41, 15, 15, 15):
            steps = np.linspace(-reach, reach, count)
            own = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2) + centre
            own = own.clip(0, CAPACITY)
            prices = self.prices(held + own @ np.eye(3)[BUSES[firm]])[:, BUSES[firm]]
            profits = ((prices - self.costs[firm]) * own).sum(axis=1)
            centre, reach = own[np.nanargmax(profits)], 4 * reach / (count - 1)
        return np.nanmax(profits)

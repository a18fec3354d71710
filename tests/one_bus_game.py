"""Cournot firms and a stepped fringe at one bus, by brute force. It uses nothing of gridnash."""

from dataclasses import dataclass

import numpy as np


@dataclass
class OneBus:
    """Demand is `intercept − slope × quantity`. Each list of plants holds (cost, capacity)."""

    intercept: float
    slope: float
    fringe: list
    firms: list
    forward: list

    @staticmethod
    def drawn(seed):
        rng = np.random.default_rng(seed)

        def plants(count, dearest, largest):
            costs, sizes = rng.uniform(5, dearest, count), rng.uniform(10, largest, count)
            return sorted(zip(costs.round(2), sizes.round(1), strict=True))

        firms = [plants(rng.integers(1, 4), 50, 250) for _ in range(rng.integers(2, 6))]
        forward = [round(rng.uniform(0, 60)) * (seed % 3 == 0) for _ in firms]
        fringe = plants(rng.integers(1, 7), 90, 150)
        return OneBus(
            round(rng.uniform(100, 250)), round(rng.uniform(0.1, 0.4), 3), fringe, firms, forward
        )

    def tables(self):
        owned = [(f"F{f}", plant) for f, plants in enumerate(self.firms) for plant in plants]
        plants = [
            dict(name=f"G{k}", bus="A", firm=firm, marginal_cost=cost, capacity=size)
            for k, (firm, (cost, size)) in enumerate(owned + [("", p) for p in self.fringe])
        ]
        contracts = [
            dict(name=f"C{f}", seller=f"F{f}", bus="A", quantity=mw, strike=0)
            for f, mw in enumerate(self.forward)
        ]
        demands = [dict(name="D", bus="A", intercept=self.intercept, slope=self.slope)]
        return dict(buses=["A"], generators=plants, demands=demands, contracts=contracts)

    def price(self, supply):
        """The price at which demand less the fringe's supply is this much."""
        below, quantities, prices = 0.0, [], []
        for cost, size in [(-1e4, 0.0), *self.fringe, (1e4, 0.0)]:
            wanted = max(self.intercept - cost, 0) / self.slope
            quantities += [wanted - below, wanted - below - size]
            prices += [cost, cost]
            below += size
        quantities[-2:], prices[-2:] = [-below] * 2, [self.intercept] * 2
        return np.interp(supply, quantities[::-1], prices[::-1])

    def profit(self, firm, own, rivals):
        costs, sizes = np.array(self.firms[firm]).T
        cost = np.interp(own, np.cumsum([0, *sizes]), np.cumsum([0, *(costs * sizes)]))
        return self.price(own + rivals) * (own - self.forward[firm]) - cost

    def best_response(self, firm, rivals):
        """On a fine grid, and then on finer ones round its best point."""
        most = sum(size for _, size in self.firms[firm])
        low, high = 0.0, most
        for _ in range(3):
            own = np.linspace(low, high, 2001)
            best = own[(profits := self.profit(firm, own, rivals)).argmax()]
            low, high = max(best - (high - low) / 1000, 0), min(best + (high - low) / 1000, most)
        return best, profits.max()

    def largest_gain(self, outputs):
        """As a share of the firm's best profit on its output."""
        shares = []
        for firm, own in enumerate(outputs):
            rivals = outputs.sum() - own
            best = self.best_response(firm, rivals)[1]
            size = best + self.price(outputs.sum()) * self.forward[firm]
            shares.append((best - self.profit(firm, own, rivals)) / max(size, 1.0))
        return max(shares)

    def turns_settle(self):
        outputs = np.zeros(len(self.firms))
        for _ in range(100):
            before = outputs.copy()
            for firm in range(len(outputs)):
                outputs[firm] = self.best_response(firm, outputs.sum() - outputs[firm])[0]
            if abs(outputs - before).max() < 1e-4:
                return True
        return False

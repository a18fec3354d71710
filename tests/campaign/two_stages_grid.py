"""Games in two stages on a congested triangle, judged by brute force.

    python -m campaign.two_stages_grid FIRST LAST        # from tests/

The judge clears each period as a QP on PIQP, and tries a grid of each firm's choices.
"""

import sys
from collections import Counter

import numpy as np
import pandas as pd
import piqp

import gridnash
from gridnash import games

BUSES = ["a", "b", "c"]
# The flow from a to b for a MW that goes from each bus to c, where all reactances are equal.
PTDF = np.array([1, -1, 0]) / 3
STEPS = np.linspace(0, 1, 60) ** 1.5


class Drawn:
    """Even seeds sell forward, and odd ones build. The last firm is a fringe without a choice."""

    def __init__(self, seed):
        random, self.builds = np.random.default_rng(seed), seed % 2
        firms, periods = random.integers(2, 4), random.integers(1, 4)
        self.firm = np.r_[np.arange(firms + 1), random.integers(0, firms, random.integers(0, 3))]
        size, self.mw = len(self.firm), random.choice([1, 300])
        self.hours = random.uniform(0.5, 3, periods) * random.choice([1, 1000])
        self.bus, self.cost = random.integers(0, 3, size), random.uniform(5, 45, size)
        self.slope = random.uniform(0.02, 0.6, size) * random.integers(0, 2, size) / self.mw
        self.new = (np.arange(size) < firms) & bool(self.builds)
        self.capacity = np.where(self.new, 0, random.uniform(5, 70, size)) * self.mw
        self.capital = random.uniform(3, 25, size) * self.hours.sum() * self.new
        self.conduct = np.append(random.choice([0.5, 1.0, 1.0 - self.builds], firms), 0.0)
        self.intercept = random.uniform(40, 130, (periods, 3))
        self.steepness = random.uniform(1.5, 4.5, 3) / self.mw
        self.limit = random.uniform(2, 20) * self.mw

    def case(self):
        periods = [f"t{k}" for k in range(len(self.hours))]
        plants = {"name": [f"g{k}" for k in range(len(self.firm))], "marginal_cost": self.cost}
        plants |= {"firm": [f"F{k}" for k in self.firm], "bus": [BUSES[k] for k in self.bus]}
        plants |= {"cost_slope": self.slope, "capacity": self.capacity}
        plants |= {"capital_cost": np.where(self.new, self.capital, np.nan)}
        lines = {"name": ["ab", "bc", "ca"], "from_bus": BUSES, "to_bus": ["b", "c", "a"]}
        return gridnash.Case(
            buses=BUSES,
            lines=pd.DataFrame(lines | {"reactance": 1.0, "limit": [self.limit, np.inf, np.inf]}),
            firms={"name": [f"F{k}" for k in range(len(self.conduct))], "conduct": self.conduct},
            generators=pd.DataFrame(plants),
            demands={"name": BUSES, "bus": BUSES, "intercept": [100] * 3, "slope": self.steepness},
            periods={"name": periods, "hours": self.hours},
            series={"demands.intercept": pd.DataFrame(self.intercept, periods, BUSES)},
            market="poolco",
            response="all-curves",
        )

    def cleared(self, period, built, sold):
        """Outputs and prices, which maximise welfare less Σ κ (G − F)² / 2B."""
        size, owns = len(self.firm), self.firm[:, None] == np.arange(len(self.conduct))
        steepness = self.steepness * self.mw
        weight = self.conduct / (1 / steepness).sum()
        P = np.diag(np.r_[self.slope * self.mw, steepness])
        P[:size, :size] += owns * weight @ owns.T
        c = np.r_[self.cost - owns @ (weight * sold / self.mw), -self.intercept[period]]
        balance = np.r_[np.ones(size), -np.ones(3)]
        flow = np.asfortranarray([balance * PTDF[np.r_[self.bus, 0, 1, 2]]])
        upper = np.r_[(self.capacity + built) / self.mw + 1e-9, [np.inf] * 3]
        limit, solver = np.array([self.limit / self.mw]), piqp.DenseSolver()
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-12
        solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-13
        A = np.asfortranarray([balance])
        solver.setup(np.asfortranarray(P), c, A, np.zeros(1), flow, -limit, limit, 0 * c, upper)
        solver.solve()
        found = solver.result
        return found.x[:size] * self.mw, -found.y[0] - PTDF * (found.z_u - found.z_l)[0]

    def profits(self, period, built, sold):
        """By firm, over the period's hours."""
        g, price = self.cleared(period, built, sold)
        hourly = (price[self.bus] - self.cost - self.slope * g / 2) * g
        hourly -= self.capital * built / self.hours.sum()
        return self.hours[period] * np.bincount(self.firm, hourly)


def judge(seed):
    """The status, once the profits and the bounds on the gains have been borne out."""
    drawn = Drawn(seed)
    per, may_buy = ("period", "horizon")[seed // 2 % 2], bool(seed // 4 % 2)
    periods = range(len(drawn.hours))
    built, sold = np.zeros(len(drawn.firm)), np.zeros((len(periods), len(drawn.conduct)))
    if drawn.builds:
        found = games.closed_loop(drawn.case(), starts=1, rounds=25)
        built[drawn.new] = found.choices["chosen"]
    else:
        found = games.forward_market(drawn.case(), per=per, may_buy=may_buy, starts=1, rounds=25)
        sold[:, :-1] = found.forward_sales
    now = sum(drawn.profits(t, built, sold[t]) for t in periods)
    slack = 1e-5 * abs(now).max()
    for firm, (name, row) in enumerate(found.leaders.iterrows()):
        assert abs(row["profit"] - now[firm]) <= slack, (seed, name, "profit")
        grid = 150 * drawn.mw * (np.r_[STEPS, -STEPS] if may_buy and not drawn.builds else STEPS)
        trials = [
            [
                (t, np.where(np.arange(len(built)) == firm, mw, built), sold[t])
                if drawn.builds
                else (t, built, np.where(np.arange(len(drawn.conduct)) == firm, mw, sold[t]))
                for t in periods
            ]
            for mw in grid
        ]
        earned = np.array([[drawn.profits(*trial)[firm] for trial in each] for each in trials])
        apart = not drawn.builds and per == "period"
        best = earned.max(axis=0).sum() if apart else earned.sum(axis=1).max()
        assert best - now[firm] <= row["most_gain"] + slack, (seed, name, "bound")
        if found.status == "equilibrium":
            assert best - now[firm] <= 1e-4 * abs(now[firm]) + slack, (seed, name, "equilibrium")
    return found.status


if __name__ == "__main__":
    print(dict(Counter(map(judge, range(int(sys.argv[1]), int(sys.argv[2]) + 1)))))

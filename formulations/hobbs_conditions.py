"""Hobbs's (2001) bilateral model, condition by condition, with no built-in player.

Firm f sells s at each bus and generates g, and θ is its marginal value of power at the hub. The
operator delivers y to each bus for the fee w, within the limit T of the line from 1 to 2.
"""

import numpy as np
from _figures import Figures

import gridnash

BUSES = ["1", "2", "3"]
P0, BETA = np.array([40, 40, 32]), np.array([0.08, 0.08, 0.0516])
PLANTS = {"F1": ("1", 15), "F2": ("2", 20)}  # Each firm's bus and marginal cost.
PTDF, T = np.array([-1, 1, 0]) / 3, 25  # The flow for each MW delivered from the hub, bus 3.


class Hobbs(gridnash.Player):
    def kkt(self, m):
        w, y = m.variable("w", BUSES), m.variable("y", BUSES)
        s = {f: m.variable(f"s_{f}", BUSES, lower=0) for f in PLANTS}
        p = P0 - BETA * sum(s.values())
        wheeled = sum(s.values())
        for f, (bus, cost) in PLANTS.items():
            g, theta = m.variable(f"g_{f}", lower=0), m.variable(f"theta_{f}")
            m.condition(s[f], theta + w - (p - BETA * s[f]))
            m.condition(g, cost - w[bus] - theta)
            m.condition(theta, g - s[f].sum())
            wheeled = wheeled - g * np.isin(BUSES, bus)

        forward, backward = m.variable("forward", lower=0), m.variable("backward", lower=0)
        m.condition(y, PTDF * (forward - backward) - w)
        m.condition(forward, T - PTDF @ y)
        m.condition(backward, T + PTDF @ y)
        m.condition(w, y - wheeled)
        m.report("p", p, BUSES)


found = gridnash.solve(gridnash.Case(), players=[Hobbs()]).variables.iloc[0]
with Figures("The bilateral model", "computed") as figures:
    figures.compare("price", "24.071 25.929 22.333", found["Hobbs.p"])
    figures.compare("output of F1", "330.28", found["Hobbs.g_F1"])
    figures.compare("output of F2", "232.06", found["Hobbs.g_F2"])

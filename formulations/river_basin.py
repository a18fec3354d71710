"""The river basin game (Krawczyk and Uryasev 2000): three firms share two pollution limits.

Firm j maximises (3 − 0.01 Σx) x − c₁ x − c₂ x², subject to Σ u e x ≤ 100 at each of two stations.
Each limit has one multiplier for all firms, which picks Rosen's normalised equilibrium.
"""

from dataclasses import dataclass

import numpy as np
from _figures import Figures

import gridnash


@dataclass
class Polluter(gridnash.Player):
    name: str
    c1: float
    c2: float
    pollution: np.ndarray

    def kkt(self, m):
        x = m.variable("output", lower=0)
        price = m.moved(m.energy.price(), by=-x / m.energy.response())
        m.maximise(price * x - self.c1 * x - self.c2 * x**2)
        m.share("river", self.pollution * x, limit=100, labels=["first", "second"])
        m.energy.sell("market", x)


case = gridnash.Case(
    buses=["market"], demands=[{"name": "D", "bus": "market", "intercept": 3, "slope": 0.01}]
)
firms = [
    Polluter("1", 0.10, 0.01, 0.50 * np.array([6.5, 4.583])),
    Polluter("2", 0.12, 0.05, 0.25 * np.array([5.0, 6.25])),
    Polluter("3", 0.15, 0.01, 0.75 * np.array([5.5, 3.75])),
]
values = gridnash.solve(case, players=firms).variables.iloc[0]
with Figures("The river basin", "computed") as figures:
    figures.compare("output", "21.1448 16.0279 2.7260", values.xs("", level="label"))
    figures.compare("multiplier", "0.5744 0.0000", values["river.multiplier"])

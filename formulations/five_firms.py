"""Five Cournot firms with nonlinear costs and demand (Murphy, Sherali and Soyster 1982).

Demand is Q = 5000 p^−1.1, and firm i runs where  c + (q/5)^(1/b) − p − p′(Q) q  ⟂  q ≥ 0.
"""

import numpy as np
from _figures import Figures

import gridnash

firms, b = list("12345"), np.array([1.2, 1.1, 1.0, 0.9, 0.8])
costs = {"marginal_cost": [10, 8, 6, 4, 2], "cost_slope": 5 ** (-1 / b), "cost_exponent": 1 / b}
curve = {"quantity": 5000, "price": 1, "elasticity": -1.1, "curve": "constant-elasticity"}
case = gridnash.Case(
    buses=["market"],
    generators={"name": firms, "firm": firms, "bus": "market", **costs},
    demands=[{"name": "D", "bus": "market", **curve}],
)
result = gridnash.solve(case)
with Figures("Five firms", "computed") as figures:
    figures.compare("output", "36.9325 41.8181 43.7066 42.6592 39.1790", result.firms["output"])
    figures.compare("price", "18.3006", result.prices.iloc[0])

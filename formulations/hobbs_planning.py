"""Dispatch, planning and emissions, after Hobbs's lectures (Politecnico di Torino, 2010).

    MC + rate × permit price + rent − p          ⟂ g ≥ 0
    capital cost − Σ hours × rent − reserve price ⟂ built ≥ 0
    Σ built − (1 + margin) × peak                 ⟂ reserve price ≥ 0
    cap − Σ hours × rate × g                      ⟂ permit price ≥ 0

The plants and loads are Hobbs's. The emission rates and the clean plant are made up, to trace his
curve of cost against emissions.
"""

import numpy as np
from _figures import Figures
from scipy.optimize import linprog

import gridnash

HOURS, LOAD, MARGIN = np.array([760, 8000]), np.array([2200, 1300]), 0.15
PLANTS = ["peaker", "base", "clean"]
RUNNING, CAPITAL, RATE = np.array([[70, 25, 10], [70_000, 120_000, 400_000], [0.6, 1.0, 0.0]])

case = gridnash.Case(
    market="competitive",
    buses=["market"],
    generators={
        "name": PLANTS[:2],
        "bus": ["market"] * 2,
        "marginal_cost": RUNNING[:2],
        "capacity": [800, 1500],
    },
    demands=[{"name": "D", "bus": "market", "quantity": 2200}],
    periods={"name": ["peak", "off-peak"], "hours": HOURS},
    series={"demands.quantity": {"period": ["peak", "off-peak"], "D": LOAD}},
)
result = gridnash.solve(case)
with Figures("Dispatch") as figures:
    figures.compare("cost", "325740000", result.cost)
    figures.compare("price", "70 25", result.prices["market"])

new = case.generators.assign(capacity=0, capital_cost=CAPITAL[:2])
case = case.replace(generators=new, reserve_margin=MARGIN)
result = gridnash.solve(case)
with Figures("Planning", "computed") as figures:
    figures.compare("MW built", "1230 1300", result.built["built"])
    figures.compare("cost", "574680000", result.cost)
    figures.compare("price", "70.000 26.975", result.prices["market"])
    figures.compare("reserve price", "70000", result.reserve_price)


def least_cost(cap):
    """The cost and permit price of the planner's LP, in MW built and each block's outputs."""
    emitted = np.r_[0, 0, 0, np.kron(HOURS, RATE)]
    reserve = np.r_[-np.ones(3), np.zeros(6)]
    within_capacity = np.c_[-np.tile(np.eye(3), (2, 1)), np.eye(6)]
    plan = linprog(
        np.r_[CAPITAL, np.kron(HOURS, RUNNING)],
        A_ub=np.vstack([emitted, reserve, within_capacity]),
        b_ub=np.r_[cap, -(1 + MARGIN) * LOAD.max(), np.zeros(6)],
        A_eq=np.c_[np.zeros((2, 3)), np.kron(np.eye(2), np.ones(3))],
        b_eq=LOAD,
    )
    return plan.fun, -plan.ineqlin.marginals[0]


plants = {"bus": ["market"] * 3, "capacity": [0] * 3, "marginal_cost": RUNNING}
case = case.replace(
    generators={"name": PLANTS, "capital_cost": CAPITAL, **plants},
    pollutants={"name": ["CO2"]},
    emissions={"generator": PLANTS, "CO2": RATE},
)
with Figures("Cost against emissions", "by an LP") as figures:
    for megatonnes in (12, 9, 3, 0.4, 0.2):
        case.pollutants["cap"] = 1e6 * megatonnes
        result, (cost, price) = gridnash.solve(case), least_cost(1e6 * megatonnes)
        figures.compare(f"{megatonnes} Mt: cost, millions", f"{cost / 1e6:.4f}", result.cost / 1e6)
        figures.compare("  permit price", f"{price:z.4f}", result.pollutants["permit_price"])

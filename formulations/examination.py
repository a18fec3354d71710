"""Dispatches and prices from Imperial College London's Power System Economics paper of 2012.

Problem 1 is a Cournot game. The others minimise cost, so each bus's price is the multiplier of its
balance:  MC(g) − p ⟂ 0 ≤ g ≤ capacity,  with  p = hub price − Σ shadow price × PTDF.
"""

from _figures import Figures

import gridnash

result = gridnash.solve(gridnash.read_case("exam-duopoly"))
with Figures("1. A Cournot duopoly") as figures:
    figures.compare("output", "26.333 31.333", result.firms["output"])
    figures.compare("price", "62.333", result.prices.iloc[0])
    figures.compare("profit", "693.44 981.78", result.firms["profit"])

case = gridnash.read_case("exam-dispatch")
result = gridnash.solve(case)
unlimited = gridnash.solve(case.replace(generators=case.generators.drop(columns="capacity")))
with Figures("2. Dispatch with quadratic costs") as figures:
    figures.compare("price, no capacities", "36.119", unlimited.prices.iloc[0])
    figures.compare("price", "40.154", result.prices.iloc[0])
    figures.compare("profit G1", "-209.1", result.generator_totals.loc["G1", "profit"])

case = gridnash.read_case("exam-two-areas")
result = gridnash.solve(case)
# A MW of line costs 52,560 a year, and each one narrows the price gap by the two cost slopes.
added = (result.shadow_prices.iloc[0]["B-A"] - 52_560 / 8760) / case.generators["cost_slope"].sum()
expanded = gridnash.solve(case.replace(lines=case.lines.assign(limit=200 + added)))
with Figures("3. Two areas and a line") as figures:
    figures.compare("price", "35.10 19.76", result.prices.iloc[0])
    figures.compare("cost", "15631.2", result.cost)
    figures.compare("MW worth adding", "119.744", added)
    figures.compare("price, once added", "28.873 22.873", expanded.prices.iloc[0])
    figures.compare("rent, once added", "1918.46", expanded.congestion_rent)

case = gridnash.read_case("exam-three-bus")
result = gridnash.solve(case)
case.lines.loc["2-3", "limit"] = 65
with Figures("4. Nodal prices") as figures:
    figures.compare("output", "50 285 0 75", result.generation.iloc[0])
    figures.compare("flow", "126 159 66", result.flows.iloc[0])
    figures.compare("price", "7.5 11.25 10", result.prices.iloc[0])
    figures.compare("price 2, with 2-3 cut to 65", "5", gridnash.solve(case).prices.iloc[0]["2"])

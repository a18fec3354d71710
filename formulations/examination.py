"""The four problems of Imperial College London's Power System Economics paper of 2012.

Problem 1 is a Cournot game. The others minimise cost, so each bus's price is the multiplier of its
balance:  MC(g) − p ⟂ 0 ≤ g ≤ capacity,  with  p = hub price − Σ shadow price × PTDF.
A line is expanded where  capital cost − Σ hours × shadow price ⟂ built ≥ 0.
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
HOURLY = 52_560 / 8760  # The case lasts one hour, so a MW of line costs that share of a year's.
expanded = gridnash.solve(case.replace(lines=case.lines.assign(capital_cost=HOURLY)))
# A merchant who builds the whole line from nothing chooses the same size.
merchant = gridnash.solve(case.replace(lines=case.lines.assign(limit=0, capital_cost=HOURLY)))
with Figures("3. Two areas and a line") as figures:
    figures.compare("price", "35.10 19.76", result.prices.iloc[0])
    figures.compare("cost", "15631.2", result.cost)
    figures.compare("MW worth adding", "119.744", expanded.line_totals["built"])
    figures.compare("price, once added", "28.873 22.873", expanded.prices.iloc[0])
    figures.compare("rent, once added", "1918.46", expanded.congestion_rent)
    figures.compare("a merchant's MW", "319.744", merchant.line_totals["built"])
    figures.compare("its rent", "1918.46", merchant.line_totals["congestion_income"])
    figures.compare("its profit", "0.00", merchant.line_totals["profit"])
# The paper prints 1508.906, which carries a rounding.
with Figures("3. The cost of the limit", "computed") as figures:
    figures.compare("constraint cost", "1508.43", gridnash.constraint_cost(result))

# The contract fixes the price at bus 2 already, so the right is a bet rather than a hedge.
case = gridnash.read_case("exam-three-bus").replace(
    contracts=[dict(name="CfD", seller="B", buyer="D2", bus="2", quantity=60, strike=9.5)],
    rights=[dict(name="FTR", holder="D2", from_bus="1", to_bus="2", quantity=60)],
)
result = gridnash.solve(case)
case.lines.loc["2-3", "limit"] = 65
cut = gridnash.solve(case)
with Figures("4. Nodal prices") as figures:
    figures.compare("output", "50 285 0 75", result.generation.iloc[0])
    figures.compare("flow", "126 159 66", result.flows.iloc[0])
    figures.compare("price", "7.5 11.25 10", result.prices.iloc[0])
    figures.compare("price 2, with 2-3 cut to 65", "5", cut.prices.iloc[0]["2"])
    for title, solved, right, net in (("", result, "225", "5.75"), (", cut", cut, "-150", "12.00")):
        load = solved.settlement.loc["D2"]
        figures.compare(f"the right earns{title}", right, load["rights"])
        figures.compare(f"the load pays a MWh{title}", net, -load["total"] / 60)

"""A leader maximises its profit, with all other players' conditions as its constraints.

max  p x − C(x)   such that   F(y; x) ⟂ lower ≤ y ≤ upper,   where y holds the price p

The figures follow from the closed forms beside them.
"""

from _figures import Figures

import gridnash
from gridnash.games import stackelberg

# B answers x with (100 − x/2)/2, so A earns (75 − 3x/8) x − x²/2, which is greatest at 300/7.
led = stackelberg(gridnash.read_case("hobbs-duopoly"), "A")
with Figures("Hobbs's duopoly, with A as the leader", "computed") as figures:
    figures.compare("output", "42.857 39.286", led.firms["output"])
    figures.compare("price", "58.929", led.prices.iloc[0])
    figures.compare("A's profit", "1607.14", led.profit)

# Price takers at 20 supply a city over a line of 60 MW. Its own firm could meet the demand of
# 200 − p with the line idle, at a price of 20. With the line full, it has 140 − p to itself.
pocket = gridnash.Case(
    buses=["coast", "city"],
    lines=[dict(name="tie", from_bus="coast", to_bus="city", reactance=0.1, limit=60)],
    generators=dict(
        name=["far", "near"], bus=["coast", "city"], firm=[None, "L"], marginal_cost=[20, 10]
    ),
    demands=dict(name=["coast", "city"], bus=["coast", "city"], intercept=200, slope=[0.05, 1]),
)
led, cournot = stackelberg(pocket, "L"), gridnash.solve(pocket)
with Figures("A leader that congests a line", "computed") as figures:
    figures.compare("flow, as a Cournot firm", "-30", cournot.flows["tie"].item())
    figures.compare("profit", "2100", led.cournot_profit)
    figures.compare("flow, as the leader", "60", led.flows["tie"].item())
    figures.compare("profit", "4225", led.profit)
    figures.compare("price", "20 75", led.prices.iloc[0])

# A clean firm has 10 of the 50 permits, and its rivals need one for each MW. If it makes x and
# withholds w, energy costs 70 + w − x and a permit 20 less, on the 10 − w that it sells.
capped = gridnash.Case(
    buses=["A"],
    generators=dict(
        name=["wind", "coal"], bus="A", firm=["L", None], marginal_cost=[0, 20], capacity=[40, 99]
    ),
    demands=[dict(name="D", bus="A", intercept=120, slope=1)],
    pollutants=[dict(name="NOx", cap=50)],
    emissions=[dict(generator="coal", NOx=1)],
    allowances=[dict(firm="L", pollutant="NOx", quantity=10)],
)
selling, withholding = (stackelberg(capped, "L", withhold=w) for w in (False, True))
with Figures("A leader that withholds permits", "computed") as figures:
    figures.compare("profit if it sells them all", "1400", selling.profit)
    figures.compare("tonnes withheld", "10", withholding.withheld.item())
    figures.compare("profit", "1600", withholding.profit)

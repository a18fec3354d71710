"""Three examples from Hobbs, Market Equilibrium & Gaming Models (Politecnico di Torino, 2010).

A price taker runs a plant where    MC(g) − p        ⟂ 0 ≤ g ≤ capacity,
a Cournot firm where                MC(g) − p + β g  ⟂ 0 ≤ g ≤ capacity,
and consumers buy where             p − (a − β d)    ⟂ d ≥ 0.
"""

from _figures import Figures

import gridnash

# A third of what A sends to B goes by way of C, and fills the line from C to B. A MW taken at C
# relieves that line, so A can replace one more MW of B's: it costs 2 × 25 − 70.
triangle = gridnash.solve(gridnash.read_case("hobbs-triangle"))
with Figures("The triangle") as figures:
    figures.compare("output", "700 200", triangle.generation.iloc[0])
    figures.compare("price", "25 70 -20", triangle.prices.iloc[0])

competitive = gridnash.solve(gridnash.read_case("hobbs-competitive"))
with Figures("The competitive market") as figures:
    figures.compare("output", "5 2", competitive.generation.iloc[0])
    figures.compare("price", "3", competitive.prices.iloc[0])
    figures.compare("welfare", "29.5", competitive.welfare)

duopoly = gridnash.solve(gridnash.read_case("hobbs-duopoly"))
beta = duopoly.case.demands.loc["D", "slope"]
with Figures("The Cournot duopoly") as figures:
    figures.compare("output", "40 40", duopoly.firms["output"])
    figures.compare("price", "60", duopoly.prices.iloc[0])
    figures.compare("profit", "1600 1600", duopoly.firms["profit"])
    figures.compare("welfare", "4800", duopoly.welfare)
    penalty = (beta * duopoly.firms["output"] ** 2 / 2).sum()
    figures.compare("the equivalent QP's value", "4000", duopoly.welfare - penalty)

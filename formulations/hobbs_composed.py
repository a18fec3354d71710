"""Hobbs's (2001) two Cournot models, composed from the public players.

In the bilateral model, firms sell to the consumers at each bus, and pay the operator a fee for the
way there. In the POOLCO model an arbitrager also resells, until prices differ only by the fees.
The figures are those of three_bus.py. hobbs_conditions.py states the first model line by line.
"""

from _figures import Figures

import gridnash
from gridnash.players import TSO, Arbitrager, Consumer, GenCo

bilateral = gridnash.Design("Hobbs", [Consumer(), GenCo(), TSO()], ["energy", "transmission"])
poolco = bilateral.adding(Arbitrager(), name="Hobbs with arbitrage")

for design, prices, profits in [
    (bilateral, "24.071 25.929 22.333", "2541.02 1296.43"),
    (poolco, "22.544 25.127 23.836", "2525.88 1166.50"),
]:
    result = gridnash.solve(gridnash.read_case("three-bus"), design)
    with Figures(design.name, "computed") as figures:
        figures.compare("price", prices, result.prices.iloc[0])
        figures.compare("profit", profits, result.firms["profit"])

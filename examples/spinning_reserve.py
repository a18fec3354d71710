"""A spinning reserve that the case's own plants join, with a table of their offers.

A plant holds r MW back, at the cost c of its offer, and earns the reserve's price π:

    c − π + capacity rent ⟂ 0 ≤ r ≤ limit,    output + r ≤ capacity,    Σ r − requirement ⟂ π ≥ 0.

Firms take π as given. It pays for the offer, and for the energy that the plant does not sell.
"""

from dataclasses import dataclass
from math import inf

import gridnash
from gridnash import Number, Table, Text

OFFERS = Table(
    "Offers of spinning reserve.",
    [
        Text("generator", "The plant that holds it.", refers_to="generators"),
        Number("price", "per MW and hour", "What holding it costs.", default=0, varies=True),
        Number("limit", "MW", "What the plant can add in time.", default=inf, least=0),
    ],
)


@dataclass
class SpinningReserve(gridnash.Player):
    """Buys `requirement` MW of reserve in each period."""

    requirement: float
    tables = {"spin_offers": OFFERS}

    def kkt(self, m):
        spin = m.market("spin", floor=0)
        spin.buy(None, self.requirement)

        # What is stated through `plants` is theirs to choose, to pay and to earn.
        offers, plants = m.table("spin_offers"), m.operator_of("generators")
        held = plants.variable("held", offers.names, lower=0, upper=offers["limit"])
        plants.hold_capacity(held, of=offers["generator"])
        plants.cost(offers["price"] * held, of=offers["generator"])
        plants.market("spin").sell(None, held, of=offers["generator"])


case = gridnash.Case(
    tables_of=[SpinningReserve],
    buses=["town"],
    generators=[
        dict(name="coal", bus="town", firm="A", marginal_cost=20, capacity=300),
        dict(name="gas", bus="town", firm="B", marginal_cost=40, capacity=300),
    ],
    demands=[dict(name="load", bus="town", intercept=120, slope=0.2)],
    spin_offers=[
        dict(name="slow", generator="coal", price=1),
        dict(name="fast", generator="gas", price=3, limit=40),
    ],
)

if __name__ == "__main__":
    result = gridnash.solve(case, players=[SpinningReserve(requirement=160)])
    print(result.prices, result.variables.T, result.generator_totals, sep="\n\n")

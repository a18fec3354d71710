"""A renewable portfolio standard with tradable certificates, after Tanaka and Chen (2013).

A share α of all output must be renewable. Each renewable MWh earns a certificate, and each MWh of
any kind must hand in α of one. With τ their price, which firms take as given,

    (1 − α) × renewable − α × conventional ⟂ τ ≥ 0.
"""

from dataclasses import dataclass

import gridnash

RENEWABLE = gridnash.Number("renewable", "", "Certificates a MWh.", default=0, least=0, most=1)


@dataclass
class RenewableStandard(gridnash.Player):
    share: float
    columns = {"generators": [RENEWABLE]}

    def kkt(self, m):
        plants = m.operator_of("generators")
        certificates = plants.market("certificates", floor=0)
        certificates.sell(None, m.table("generators")["renewable"] * plants["output"])
        certificates.buy(None, self.share * plants["output"])


case = gridnash.Case(
    tables_of=[RenewableStandard],
    buses=["town"],
    generators=[
        dict(name="coal", bus="town", firm="Incumbent", marginal_cost=20),
        dict(name="wind", bus="town", marginal_cost=60, cost_slope=2, renewable=1),
    ],
    demands=[dict(name="load", bus="town", intercept=100, slope=1)],
)

if __name__ == "__main__":
    for market in ("competitive", "poolco"):
        result = gridnash.solve(case, market, players=[RenewableStandard(share=0.25)])
        print(market, result.prices, result.variables.T, result.generator_totals, sep="\n\n")

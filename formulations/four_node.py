"""The four-node planning study: investment and quadratic losses over 34 load blocks.

    capital cost − Σ hours × capacity rent ⟂ 0 ≤ built ≤ max_build

and each end of a line sends base_mva × (b δ + g δ² / 2), within the limit.

It comes from a published GAMS listing, whose authors and title are not known to us. The listing's
Table 5.3, the grid's income in millions, is data/four_node_income.csv. Scenario 2 was inferred from
that table. The prices in data/four_node_prices.csv and the welfare were computed with Ipopt.
"""

from pathlib import Path

import pandas as pd
from _figures import Figures

import gridnash

DATA = Path(__file__).parent / "data"
income, prices = (
    pd.read_csv(DATA / f"four_node_{name}.csv", index_col="period") for name in ("income", "prices")
)

case = gridnash.read_case("four-node")
first = gridnash.solve(case)
case.lines.loc["N1-N4", "limit"] = 3000
second = gridnash.solve(case)

for number, result in ((1, first), (2, second)):
    congestion, losses = (
        table.loc[income.index].sum(axis=1) / 1e6
        for table in (result.congestion_income, result.loss_income)
    )
    parts = {"total": congestion + losses, "congestion": congestion, "losses": losses}
    with Figures(f"Scenario {number}: the worst of 34 blocks, in millions") as figures:
        for name, ours in parts.items():
            figures.within(name, income[f"scenario{number}_{name}"], ours, 0.006)

with Figures("Scenario 1", "computed") as figures:
    figures.compare("welfare, millions", "11298.934", first.welfare / 1e6)
    figures.within("prices but for B4's", prices.drop("B4"), first.prices.drop("B4"), 1e-4)
    # N1-N4 is then 0.003 MW short of its limit, where a barrier method leaves it a small price.
    figures.within("prices in B4", prices.loc["B4"], first.prices.loc["B4"], 1e-3)

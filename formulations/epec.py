"""Two towns, after Borenstein, Bushnell and Stoft (2000).

Each town has the demand 100 − q and one firm with no cost, which foresees congestion on the line
between them. In one market, each makes 200/3 and earns 20,000/9. A firm may instead let k MW in
and serve the rest of its town, for (100 − k)²/4. That pays below k = 100 (1 − 2√2/3) = 5.72.
"""

import numpy as np
from _figures import Figures

import gridnash
from gridnash.games import epec, payoff_table

towns = gridnash.read_case("two-towns")
wide = epec(towns)
with Figures("A line of 10 MW", "computed") as figures:
    figures.compare(
        "starts that reach an equilibrium", "3", sum(wide.starts["status"] == "equilibrium")
    )
    figures.compare("output", "66.667 66.667", wide.firms["output"])
    figures.compare("price", "33.33 33.33", wide.prices.iloc[0])
    figures.compare("flow", "0.000", wide.flows.iloc[0])

towns.lines["limit"] = 3.0
thin = epec(towns)
table = payoff_table(towns, quantities=dict.fromkeys("NS", np.arange(45, 70.5, 0.5)))
# Each firm in turn fills the line, with 6 MW more than its rival, until one falls back to 48.5.
with Figures("A line of 3 MW", "computed") as figures:
    figures.compare("starts that end in a cycle", "3", sum(thin.starts["status"] == "cycle"))
    figures.compare("the cycle's outputs", "48.5 54.5 60.5 66.5", np.sort(thin.cycle["output"]))
    figures.compare("pure equilibria, in half MW", "0", len(table.pure))

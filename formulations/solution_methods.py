"""One duopoly by four methods, after Hobbs's lectures of 2010, and two more payoff tables.

Each firm pays y²/2, and the price is 100 − (y_A + y_B)/2.

Payoff table      clear the market for each pair of outputs, and look for mutual best responses
Diagonalisation   y_A = (100 − y_B/2)/2, then the same for B, and so on
KKT conditions    y − p + y/2 ⟂ y ≥ 0 for both firms at once
Equivalent QP     max welfare − Σ y²/4
"""

import numpy as np
from _figures import Figures

import gridnash
from gridnash.games import diagonalise, equivalent_qp, payoff_table

duopoly = gridnash.read_case("hobbs-duopoly")
table = payoff_table(duopoly, quantities=dict.fromkeys("AB", range(30, 51, 2)))
turns, qp = diagonalise(duopoly, start={"B": 70}), equivalent_qp(duopoly)
with Figures("The duopoly") as figures:
    figures.compare("payoff table", "40 40", np.ravel(table.pure.index.tolist()))
    figures.compare("its cell (30, 42) pays", "1470 1806", table.payoffs.loc[30, 42])
    iterates = turns.trace["output"].head(5)
    figures.compare("turn", "32.5 41.875 39.531 40.117 39.971", iterates)
    figures.compare("diagonalisation", "40 40", turns.equilibrium.firms["output"])
    figures.compare("KKT conditions", "40 40", gridnash.solve(duopoly).firms["output"])
    figures.compare("equivalent QP", "40 40", qp.firms["output"])
    figures.compare("its maximum", "4000", qp.value)

outputs = {"A": [20, 25, 30], "B": [25, 30, 35]}
table = payoff_table(gridnash.read_case("exam-duopoly"), quantities=outputs)
with Figures("The examination's table (Imperial College London, 2012)") as figures:
    figures.compare("equilibrium", "25 30", np.ravel(table.pure.index.tolist()))
    figures.compare("it pays", "725 1020", table.pure.iloc[0])

bids = np.linspace(11.25, 25, 12)
auction = gridnash.read_case("pay-as-bid")
table = payoff_table(auction, bids={"A": bids, "B": bids}, pay_as_bid=True)
with Figures("Pay as bid") as figures:
    figures.compare("pure equilibria", "0", len(table.pure))
    figures.compare("(12.5, 25) pays", "1250 1250", table.payoffs.loc[12.5, 25])
    figures.compare("(20, 20) pays", "1600 1600", table.payoffs.loc[20, 20])

# The low bidder sells its 100 MW, and the other what is left of 200 − 2 × its bid. A tie splits.
own, rival = np.meshgrid(bids, bids, indexing="ij")
earns = own * np.select([own < rival, own > rival], [100, 100 - 2 * own], 100 - own)
with Figures("Its mixed equilibrium, against the payoffs in closed form", "computed") as figures:
    for firm, other in ("AB", "BA"):
        each = earns @ table.mixed[other].to_numpy()
        gain = each.max() - each @ table.mixed[firm].to_numpy()
        figures.compare(f"{firm}'s gain by any other bid", "0.000000", gain)

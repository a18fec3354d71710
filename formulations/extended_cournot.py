"""Extended Cournot, beside PLEXOS 4.9's Nash-Cournot (Yan 2015, University of Cape Town).

    MC + Σ α PTDF − P (1 + G / (ε Q)) ⟂ 0 ≤ g ≤ capacity,    limit − flow ⟂ α ≥ 0,    Σ g − Q ⟂ P

The tables in data/ are the thesis's 5.1 to 5.6. Its own rows were worked by hand, so they are held
to 0.7 MW, 0.75 in price and 0.25 % in payment. The columns `computed_*` and `anchor_price` are not
the thesis's. Nor are PLEXOS's curves, which were inferred from its results: all three buses have
the slope 3 P / (Q |ε|); bus 3's passes through (Q, P), and the others start at P.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from _figures import Figures

import gridnash

DATA = Path(__file__).parent / "data"
TRIANGLE = gridnash.read_case("yan-triangle")
WHY = """
Why the models part. Without congestion both have one price, P, at which buses 1 and 2 buy
nothing. Once line 1-3 binds, Yan still serves all of Q at bus 3 and pays everyone P. PLEXOS has
nodal prices: those at buses 1 and 2 fall below P, so these start to buy and relieve the line, and
bus 3 buys less.
"""


def triangle(total_demand=600, elasticity=-0.6667, capacity=1000, limit_1_3=None, **_):
    return TRIANGLE.replace(
        demands=TRIANGLE.demands.assign(quantity=total_demand, elasticity=elasticity),
        generators=TRIANGLE.generators.assign(capacity=capacity),
        lines=TRIANGLE.lines.assign(limit=[None, limit_1_3, None]),
    )


def as_in_plexos(row):
    P, Q = row["anchor_price"], row["total_demand"]
    slope = 3 * P / (Q * -row["elasticity"])
    curves = {"name": list("123"), "bus": list("123"), "slope": slope}
    curves["intercept"] = [P, P, P + slope * Q]
    return triangle(**row).replace(demands=curves, market="poolco", response="all-curves")


def reproduce(title, rows, results, mw, price, share):
    with Figures(f"{title}: the worst of {len(rows)} rows") as figures:
        outputs = [result.firms["output"] for result in results]
        figures.within("output", rows[["q1", "q2", "q3"]], outputs, mw)
        figures.within(
            "price at bus 1", rows["price"], [r.prices["1"].item() for r in results], price
        )
        paid = [result.demand_totals["payment"].iloc[-1] for result in results]
        figures.within("payment at bus 3", rows["load_payment"], paid, share * rows["load_payment"])


def slopes(title, kind, **setting):
    """The thesis holds the multipliers μ and α still, which is right only while they are zero."""
    case = triangle(**setting)
    result, true = gridnash.solve(case), gridnash.sensitivity(case, "demands.elasticity")
    epsilon, Q = case.demands.loc["D", ["elasticity", "quantity"]]
    held = result.variables[["GenCo.capacity_rent", "GenCo.congestion_charge"]].T.groupby("label")
    costs = case.generators["marginal_cost"] + held.sum()["0"]
    thesis = [costs.sum() / (3 * epsilon + 1) ** 2, *(Q * (3 * costs / costs.sum() - 1))]
    ours = [true.prices["1"].item(), *true.generation.iloc[0]]
    print(f"\n{title}\n{'':34}{kind:>14}{'gridnash':>14}")
    for name, one, other in zip(["P", "g1", "g2", "g3"], thesis, ours, strict=True):
        print(f"  {f'∂{name}/∂ε':32}{one:>z14.1f}{other:>z14.1f}")
    return ours


if __name__ == "__main__":
    yan, plexos = (pd.read_csv(DATA / f"yan_{name}.csv") for name in ("extended", "plexos"))
    ours = [gridnash.solve(triangle(**row)) for row in yan.to_dict("records")]
    pools = [gridnash.solve(as_in_plexos(row)) for row in plexos.to_dict("records")]
    reproduce("Yan's model", yan, ours, 0.7, 0.75, 0.0025)
    reproduce("PLEXOS's Nash-Cournot", plexos, pools, 0.905, 0.855, 0.0034)
    with Figures("Yan's model: the worst of 54 rows", "computed") as figures:
        figures.within("price", yan["computed_price"], [r.prices["1"].item() for r in ours], 5e-4)
        alphas = [result.shadow_prices["1-3"].item() for result in ours]
        figures.within("α", yan["computed_alpha"], alphas, 5e-3)

    free = slopes("Slopes with no limit, ε = -0.4334", "thesis", elasticity=-0.4334)
    slopes(
        "Slopes with G1 at its capacity, ε = -0.7334", "thesis", elasticity=-0.7334, capacity=250
    )
    with Figures("The thesis's printed slopes, with no limit") as figures:
        figures.compare("slope", "4993 -200 0 200", np.array(free))

    print(WHY)
    (row,) = np.flatnonzero((plexos["total_demand"] == 700) & (plexos["limit_1_3"] == 240))
    with Figures("PLEXOS at Q = 700, with the limit") as figures:
        figures.within("bought at bus 1", 11.73, pools[row].consumption["1"], 0.9)
        figures.within("bought at bus 2", 6.53, pools[row].consumption["2"], 0.9)
    prices = {"Yan": ours[row].prices.iloc[0], "PLEXOS": pools[row].prices.iloc[0]}
    print(f"\nPrices there\n{pd.DataFrame(prices).round(1)}")

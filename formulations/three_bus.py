"""Two firms on three buses, after Hobbs (2001), in every market design.

Bilateral    θ + w − p + β s ⟂ s ≥ 0,    MC − w − θ ⟂ g ≥ 0,    Σg − Σs ⟂ θ
PoolCo       MC − p + G / Σ(1/β) ⟂ g ≥ 0

An arbitrager makes the bilateral market a PoolCo (Metzler, Hobbs and Pang 2003). The figures were
computed independently of gridnash; they are not the paper's own tables.
"""

from _figures import Figures

import gridnash

POOL = ("poolco", "bilateral-arbitrage")
KNOWN = [  # The limit on 1-2, the designs, prices, outputs, profits and welfare.
    (None, ["competitive"], "15 15 15", "954.46 0", "0 0", "10612.89"),
    (None, ["bilateral"], "25 25 22.333", "392.12 170.22", "3542.205 730.51", "7990.69"),
    (None, POOL, "23.836 23.836 23.836", "392.12 170.22", "3464.57 652.88", "8029.50"),
    (25, ["competitive"], "15 20 17.5", "490.50 353.00", "0 0", "8631.06"),
    (25, ["bilateral"], "24.071 25.929 22.333", "330.28 232.06", "2541.02 1296.43", "7670.71"),
    (25, POOL, "22.544 25.127 23.836", "334.81 227.53", "2525.88 1166.50", "7722.12"),
]

if __name__ == "__main__":
    case = gridnash.read_case("three-bus")
    for limit, markets, prices, outputs, profits, welfare in KNOWN:
        case.lines.loc["1-2", "limit"] = limit
        for market in markets:
            result = gridnash.solve(case, market)
            with Figures(f"{market}, limit {limit or 'none'}", "computed") as figures:
                figures.compare("price", prices, result.prices.iloc[0])
                figures.compare("output", outputs, result.firms["output"])
                figures.compare("profit", profits, result.firms["profit"])
                figures.compare("welfare", welfare, result.welfare)

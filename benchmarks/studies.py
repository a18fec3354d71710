"""Studies as people run them, with storage, full lines, price caps and things to build.

python benchmarks/studies.py [--only peers|features|methods|years] [--repeats 3]
"""

import argparse
import os
import sys
from pathlib import Path

import cases
import numpy as np
import pandas as pd
import peers
from run import check_agreement, copies, header, row, stages, timed, warm_up

import gridnash

WITH_A_PEER = [  # A grid, its hours, its features and the seed.
    ("zones", 168, "storage", 0),
    ("zones", 168, "storage", 1),
    ("2000_goc", 24, "storage tight", 0),
    ("1354_pegase", 24, "storage", 1),
    ("118_ieee", 168, "storage ramps", 1),
]
FEATURES = ("loose-cap", "cap", "constant-elasticity", "losses", "bilateral")
CAPS = {"loose-cap": 150, "cap": 50}


def study(grid, hours, features, seed=0):
    """A case of `cases.build`, with the features that are named in a text."""
    features, case = features.split(), cases.build(grid, hours=hours, seed=seed)
    case.response, case.losses = "all-curves", "losses" in features
    case.market = "bilateral" if "bilateral" in features else "poolco"
    case.price_cap = next((level for name, level in CAPS.items() if name in features), None)
    if "storage" in features:
        case = case.replace(storage=stores(case, reservoirs=10 * (grid == "zones")))
    if "tight" in features:
        case.lines["limit"] /= 2
    if "ramps" in features:
        for direction in ("ramp_up", "ramp_down"):
            case.generators[direction] = 0.15 * case.generators["capacity"]
    if "constant-elasticity" in features:
        case.demands["curve"] = "constant-elasticity"
    if "expansion" in features:  # Each costs this much a MW for each hour.
        case.generators["capital_cost"] = 8.0 * hours
        (case.links if len(case.links) else case.lines)["capital_cost"] = 2.0 * hours
    return case


def stores(case, reservoirs):
    """Four-hour batteries for a twentieth of the load, at the largest loads. A firm has half."""
    sites = case.demands.nlargest(30 if reservoirs else 20, "quantity")["bus"].to_numpy()
    power = round(case.demands["quantity"].sum() / 20 / len(sites))
    batteries = {"bus": sites, "firm": np.resize(["", "F1"], len(sites)), "capacity": power}
    batteries |= {"energy": 4 * power, "charge_efficiency": 0.92, "discharge_efficiency": 0.92}
    lakes = {"bus": sites[:reservoirs], "firm": "F2", "capacity": 4000, "energy": 4e6}
    lakes |= {"charge_capacity": 0, "inflow": 1500}
    kinds = (("S", batteries), ("H", lakes))
    return pd.concat(
        pd.DataFrame(kind, cases.numbered(name, len(kind["bus"]))) for name, kind in kinds
    )


def solved(case, repeats, solver="auto"):
    """The result, and the median seconds."""
    runs = [timed(gridnash.solve, copy, None, solver) for copy in copies(case, repeats)]
    return runs[0][0], float(np.median([seconds for _, seconds in runs]))


def limits_binding(result):
    return float((result.shadow_prices != 0).sum(axis=1).mean())


def against_peers(repeats):
    header("Study", "Limits binding an hour", "Ours, s", "piqp, s", "× piqp")
    for grid, hours, features, seed in WITH_A_PEER:
        case = study(grid, hours, features, seed)
        result, ours = solved(case, repeats)
        theirs, seconds = peers.piqp(peers.tied_programme(case, "poolco"))
        if theirs is None:
            sys.exit(f"{grid}: piqp failed")
        check_agreement(case, "piqp", result.consumption.to_numpy(), theirs[:-1].reshape(hours, -1))
        row(
            f"{grid}, {hours} hours, {features}, seed {seed}",
            limits_binding(result),
            ours,
            seconds,
            seconds / ours,
        )


def features(repeats):
    header("24 hours", "Plain, s", *(f"With {feature}, × plain" for feature in FEATURES))
    for grid, base, seed in (
        ("500_goc", "storage", 0),
        ("588_sdet", "storage", 1),
        ("2000_goc", "", 0),
    ):
        plain = solved(study(grid, 24, base, seed), repeats)[1]
        times = [solved(study(grid, 24, f"{base} {each}", seed), repeats)[1] for each in FEATURES]
        row(
            f"{grid}, {base or 'no storage'}, seed {seed}",
            plain,
            *(seconds / plain for seconds in times),
        )


def methods(_):
    header("Study", "`auto`, s", "`interior`, s", "`auto` ÷ `interior`")
    for grid, hours in (("zones", 24), ("118_ieee", 24), ("1354_pegase", 3)):
        case = study(grid, hours, "storage expansion")
        auto, interior = (solved(case, 1, solver)[1] for solver in ("auto", "interior"))
        row(f"{grid}, {hours} hours, storage expansion", auto, interior, auto / interior)


def rts_gmlc(hours):
    """With batteries, and lines at three fifths of their limits."""
    case = gridnash.read_case(Path(os.environ["GRIDNASH_DATA"]) / "rts-gmlc")
    series = {name: table.iloc[:hours] for name, table in case.series.items()}
    case = case.replace(periods=case.periods.iloc[:hours], series=series)
    case.demands["quantity"] = series["demands.quantity"].mean()
    case.lines["limit"] *= 0.6
    return case.replace(
        storage=stores(case, 0).assign(firm=""), market="competitive", price_cap=3000
    )


def years(_):
    """Each is solved once, in a process of its own."""
    header("With storage", "720 hours, s", "A year, s", "Ratio", "The year's peak MB")
    builders = {"zones": lambda hours: study("zones", hours, "storage")}
    if os.environ.get("GRIDNASH_DATA"):
        builders["RTS-GMLC"] = rts_gmlc
    for name, build in builders.items():
        month, year = (stages(case, case.market) for case in map(build, (720, 8760)))
        row(name, month["all"], year["all"], year["all"] / month["all"], f"{year['peak MB']:,.0f}")


if __name__ == "__main__":
    parts = {"peers": against_peers, "features": features, "methods": methods, "years": years}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    warm_up()
    for name in [options.only] if options.only else parts:
        parts[name](options.repeats)

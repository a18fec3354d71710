"""Thirty zones with operating reserves, against the same without.

python benchmarks/reserves.py [--hours 8760] [--only plain|storage] [--down]

Each zone must hold 3 % of its mean load, and the system 6 %. Every plant that has a cost offers a
fifth of its capacity, and every store all of it. With --down, half as much must also be held down.
"""

import argparse
import resource
import time

import numpy as np
import pandas as pd
from run import header, row, warm_up
from studies import study

import gridnash


def with_reserves(case, down=False):
    load = case.demands.groupby("bus")["quantity"].sum()
    reserves = pd.DataFrame({"requirement": 0.03 * load, "zone": load.index})
    reserves.loc["system"] = 0.06 * load.sum(), ""
    plants = case.generators.query("marginal_cost > 0")
    offers = {
        "generator": [*plants.index, *case.storage.index],
        "reserve": "system",
        "price": np.append(0.1 * plants["marginal_cost"], np.ones(len(case.storage))),
        "limit": np.append(0.2 * plants["capacity"], case.storage["capacity"]),
    }
    if down:
        lower = reserves.assign(direction="down", requirement=reserves["requirement"] / 2)
        reserves = pd.concat([reserves.assign(direction="up"), lower.add_suffix(" down", axis=0)])
        offers = pd.DataFrame(offers)
        offers = pd.concat([offers, offers.assign(reserve="system down")], ignore_index=True)
    return case.replace(reserves=reserves.rename_axis("name"), reserve_offers=offers)


def seconds(case):
    """On the clock and on the processors, and the method."""
    wall, cpu = time.perf_counter(), time.process_time()
    solver = gridnash.solve(case).solver
    return time.perf_counter() - wall, time.process_time() - cpu, solver


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=int, default=168)
    parser.add_argument("--only", choices=["plain", "storage"])
    parser.add_argument("--down", action="store_true")
    options = parser.parse_args()
    warm_up()
    header("Study", "Without, s", "With, s", "Ratio", "Ratio of CPU time", "Methods", "Peak MB")
    for features in [options.only] if options.only else ["plain", "storage"]:
        first, case = (study("zones", hours, features) for hours in (24, options.hours))
        for each in (first, with_reserves(first, options.down)):  # These load the compiled kernels.
            gridnash.solve(each)
        (plain, plain_cpu, method), (held, held_cpu, other) = map(
            seconds, (case, with_reserves(case, options.down))
        )
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        title, methods = f"30 zones, {options.hours:,} hours, {features}", f"{method}; {other}"
        row(title, plain, held, held / plain, held_cpu / plain_cpu, methods, f"{peak:,.0f}")

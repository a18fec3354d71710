"""The screens for a year of 30 zones, against the solve of the same case.

python benchmarks/screens.py [--hours 8760] [--only plain|storage]
"""

import argparse
from time import perf_counter

from run import header, row, warm_up
from studies import study

import gridnash

STRUCTURE = ("rsi", "shares", "concentration", "zones", "firms")
COSTS = ("three_pivotal", "limits", "delivered_price")


def seconds(case):
    """Of the solve, of the screens that need none, and of the rest with its competitive solve."""
    started = perf_counter()
    gridnash.solve(case)
    times = [perf_counter() - started]
    started, screens = perf_counter(), gridnash.market_screens(case)
    for tables in (STRUCTURE, COSTS):
        for name in tables:
            getattr(screens, name)
        times.append(perf_counter() - started)
    return times


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=int, default=8760)
    parser.add_argument("--only", choices=["plain", "storage"])
    options = parser.parse_args()
    warm_up()
    header("Study", "Solve, s", "Shares, HHI and RSI, s", "× solve", "All screens, s", "× solve")
    for features in [options.only] if options.only else ["plain", "storage"]:
        seconds(study("zones", 240, features))  # This loads the compiled kernels.
        solve, structure, every = seconds(study("zones", options.hours, features))
        title = f"30 zones, {options.hours:,} hours, {features}"
        row(title, solve, structure, structure / solve, every, every / solve)

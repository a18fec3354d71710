"""What foresight gains and costs, beside PoolCo in the same run.

python benchmarks/market_power.py gains [--only WORD]
python benchmarks/market_power.py speed [--only WORD] [--hours 720]
"""

import argparse
import resource
from statistics import median
from time import perf_counter

import cases

import gridnash

GRIDS = """
    30_ieee 39_epri 57_ieee 60_c 73_ieee_rts 89_pegase 118_ieee 162_ieee_dtc 179_goc 200_activ
    240_pserc 300_ieee 500_goc 588_sdet 793_goc 1354_pegase 1888_rte 2000_goc 2869_pegase
    9241_pegase
""".split()  # noqa: SIM905
FIRMS = 8


def timed(case, market, repeats=1):
    seconds = []
    for _ in range(repeats):
        started = perf_counter()
        result = gridnash.solve(case, market)
        seconds.append(perf_counter() - started)
    return result, median(seconds)


def shares(result):
    """Each firm's gain, in percent of its best profit, by the search of `deviations`."""
    table = gridnash.deviations(result)
    return (100 * table["gain"] / table["best_profit"]).fillna(0.0)


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def warm_up():
    """Pays for the imports, and for loading or compiling the kernels."""
    gridnash.solve(cases.build("zones", hours=48), "residual-demand")


def gains(only):
    heads = ("Grid", "Fringe", "PoolCo: median", "largest", "Foresight: median", "largest", "s")
    row(*heads)
    row(*["---"] * len(heads))
    every, settled = {"poolco": [], "residual-demand": []}, []
    for grid, fringe in ((g, f) for g in GRIDS if only in g for f in (False, True)):
        case, cells = cases.build(grid, FIRMS, fringe=fringe), []
        for market, found in every.items():
            result, seconds = timed(case, market)
            found += list(left := shares(result))
            cells += [f"{left.median():.2f}", f"{left.max():.2f}"]
        settled.append((not result.gains["gain"].any(), left.max() == 0))
        row(grid, "yes" if fringe else "no", *cells, f"{seconds:.2f}")
    own, again = map(sum, zip(*settled, strict=True))
    print(
        f"\nOf {len(settled)}, the solve finds no gain in {own}, and `deviations` none in {again}."
    )
    for market, found in every.items():
        mean = sum(found) / len(found)
        print(f"{market}: {len(found)} firms, median {median(found):.3f} %, mean {mean:.2f} %.")


def speed(only, hours):
    heads = ("Case", "All curves, s", "PoolCo, s", "Ratio", "Foresight, s", "Ratio", "Peak MB")
    row(*heads)
    row(*["---"] * len(heads))
    for grid, fringe, count in (
        ("2869_pegase", False, 1),
        ("2869_pegase", True, 1),
        ("9241_pegase", False, 1),
        ("zones", False, hours),
    ):
        if only not in grid:
            continue
        case, repeats = cases.build(grid, hours=count, fringe=fringe), 3 if count <= 720 else 1
        old = timed(case.replace(response="all-curves"), "poolco", repeats)[1]
        pool, new = (timed(case, market, repeats)[1] for market in ("poolco", "residual-demand"))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        name = grid + ", with a fringe" * fringe + f", {count:,} hours" * (count > 1)
        ratios = f"{pool / old:.2f}", f"{new / pool:.1f}"
        row(name, f"{old:.3g}", f"{pool:.3g}", ratios[0], f"{new:.3g}", ratios[1], f"{peak:.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("what", choices=["gains", "speed"])
    parser.add_argument("--only", default="", help="only the grids with this in their name")
    parser.add_argument("--hours", type=int, default=720, help="of the zones; a year has 8760")
    given = parser.parse_args()
    warm_up()
    gains(given.only) if given.what == "gains" else speed(given.only, given.hours)

"""Time merger screens and sweeps, beside one hand-written QP on PIQP for each point.

Ours is the whole call, with any workers that it starts. PIQP's is its set-up and solve alone, on
one core, for a sample of the points, scaled up. Consumption must agree at each of those.

python benchmarks/mergers.py [FIRMS_IN_THE_LARGER_SCREEN]
"""

import sys
from functools import partial
from time import perf_counter

import numpy as np
import peers
from cases import build

import gridnash

SAMPLE = 8


def screen(case, largest):
    def merged(pair):
        first, second = pair.split(" + ")
        plants = case.generators.assign(firm=case.generators["firm"].replace(second, first))
        return case.replace(generators=plants, firms=case.firms.drop(second))

    run = partial(gridnash.screen_mergers, case, largest)
    compare(f"Screen of {largest} firms, {case.name}", run, merged)


def sweep(case, table, column, factors):
    def scaled(factor):
        frame = getattr(case, table)
        return case.replace(**{table: frame.assign(**{column: frame[column] * float(factor)})})

    run = partial(gridnash.sweep, case, {f"{table}.{column}*": factors.round(4)})
    compare(f"Sweep of {column}, {case.name}", run, scaled)


def compare(title, run, case_at):
    """`case_at` makes a point's case from its name, with none of the study's code."""
    started = perf_counter()
    study = run()
    ours, points = perf_counter() - started, study.totals.index.drop("before", errors="ignore")
    if study.failures:
        sys.exit(f"{title}: {study.failures}")
    times = []
    for point in points[np.linspace(0, len(points) - 1, SAMPLE).astype(int)]:
        case = case_at(point)
        (qp,) = peers.programmes(case, "poolco", [0])
        x, seconds = peers.piqp(qp)
        bought = study.totals.loc[point, "consumption"]
        if x is None or abs(x[: len(case.demands)].sum() - bought) > 1e-6 * bought:
            sys.exit(f"{title}: PIQP disagrees at {point}")
        times.append(seconds)
    theirs = np.mean(times) * len(points)
    cells = title, f"{len(points):,}", f"{ours:.2f}", f"{theirs:.1f}", f"{theirs / ours:.2g}"
    print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    eastern, pegase = (
        build(grid).replace(response="all-curves") for grid in ("eastern", "2869_pegase")
    )
    for case in (eastern, pegase):  # Loads all the code. Another name keeps its grid from the rest.
        gridnash.sweep(case.replace(name="warm-up"), {"generators.marginal_cost*": [1, 1.1]})
    print("| Study | Points | Ours, s | PIQP, s | × PIQP |\n|---|---|---|---|---|")
    screen(eastern, 10)
    screen(eastern, int(sys.argv[1]) if len(sys.argv) > 1 else 30)
    sweep(pegase, "demands", "elasticity", np.linspace(0.5, 2, 40))
    sweep(pegase, "generators", "marginal_cost", np.linspace(1, 1.5, 200))

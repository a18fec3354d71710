"""Investment under scenarios of 24 hours on 118 buses, against the same QP on PIQP.

Twenty Cournot firms may each build one plant. Each scenario has its own level of load and its own
weather. Times are CPU seconds; PIQP's are its set-up and solve alone.

By default, all is timed on 25 scenarios, and all but PIQP on 100. There PIQP alone takes many
minutes. `python benchmarks/uncertainty.py 100` times it too.
"""

import argparse
import resource
from time import process_time

import numpy as np
import pandas as pd
import peers
import scipy.sparse as sp
from cases import build, numbered

import gridnash

HOURS, FIRMS = 24, 20


def uncertain(count):
    case, random = build("118_ieee", FIRMS, HOURS), np.random.default_rng(0)
    plants, day = case.generators, case.series["demands.quantity"]
    new = {"bus": random.choice(case.demands["bus"], FIRMS), "capacity": 0.0, "cost_slope": 0.0}
    new |= {
        "firm": np.resize(case.firms.index, FIRMS),
        "marginal_cost": random.uniform(0, 10, FIRMS),
    }
    new = pd.DataFrame(new | {"capital_cost": HOURS * random.uniform(10, 14, FIRMS)})
    new.index, names = numbered("N", FIRMS), numbered("s", count)
    periods = pd.Index(names.repeat(HOURS) + " " + np.tile(day.index, count))
    level = random.uniform(0.8, 1.3, count).repeat(HOURS)[:, None]
    weather = random.uniform(0.5, 1, (count, FIRMS)).repeat(HOURS, axis=0)
    return case.replace(
        generators=pd.concat([plants, new]),
        scenarios={"name": names, "probability": np.full(count, 1 / count)},
        periods={"name": periods, "scenario": names.repeat(HOURS)},
        series={
            "demands.quantity": pd.DataFrame(
                np.tile(day, (count, 1)) * level, periods, day.columns
            ),
            "generators.availability": pd.DataFrame(weather, periods, new.index),
        },
    )


def programme(case):
    """The hours' QPs side by side, then each new plant's spare MW by hour, then what is built."""
    hours, count = len(case.periods), len(case.scenarios)
    new = np.flatnonzero(case.generators["capital_cost"].notna())
    parts = list(peers.programmes(case, "poolco", slice(None)))
    outputs, size = len(case.demands) + new, len(parts[0].cost)
    for part in parts:
        part.upper[outputs] = np.inf
    each, spare = sp.eye_array(hours), hours * len(new)
    share = peers.available(case, hours)[:, new].ravel()
    built = sp.diags_array(share) @ sp.kron(np.ones((hours, 1)), sp.eye_array(len(new)))
    limits = [sp.kron(each, peers.ones_at(outputs, size).T), sp.eye_array(spare), -built]
    rows = sp.csc_matrix(sp.block_array([[sp.kron(each, parts[0].rows), None, None], limits]))
    rows.eliminate_zeros()

    def joined(name, otherwise, last):
        own = [getattr(part, name) for part in parts]
        return np.concatenate([*own, np.full(spare, otherwise), np.broadcast_to(last, len(new))])

    capital = count * case.generators["capital_cost"].to_numpy()[new]
    bounds = joined("lower", 0.0, 0.0), joined("upper", np.inf, np.inf)
    return peers.Programme(
        joined("curvature", 0.0, 0.0), joined("cost", 0.0, capital), rows, *bounds
    )


def timed(function, *arguments):
    started = process_time()
    return function(*arguments), process_time() - started


def compare(count, with_piqp):
    case = uncertain(count)
    (x, _), peer = timed(peers.piqp, programme(case)) if with_piqp else ((None, None), np.nan)
    averse = case.replace(firms=case.firms.assign(risk_aversion=0.5, risk_tail=0.1))
    traded = averse.replace(risk_trading=True, consumer_risk_aversion=0.5, consumer_risk_tail=0.1)
    for name, own in (("neutral", case), ("averse, trading", traded), ("averse", averse)):
        result, seconds = timed(gridnash.solve, own)
        built = result.built["built"].to_numpy()
        if own is case:
            neutral = seconds
            if with_piqp and not np.allclose(built, x[-FIRMS:], atol=1e-3 * built.max()):
                raise SystemExit("PIQP builds something else.")
        del result
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        against = f"{peer:8.2f}{seconds / peer:8.2f}" if with_piqp else " " * 16
        row = f"{seconds:8.2f}{seconds / neutral:11.2f}{against}{built.sum():10.1f}{peak:16.2f}"
        print(f"{count:9} {name:16}{row}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", nargs="*", type=int, help="of scenarios")
    counts = parser.parse_args().counts
    gridnash.solve(uncertain(2))  # Loads the kernels.
    print("scenarios firms            seconds  × neutral    PIQP  × PIQP  MW built  peak GB so far")
    for count in counts or [25, 100]:
        compare(count, with_piqp=bool(counts) or count == 25)


if __name__ == "__main__":
    main()

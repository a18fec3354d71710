"""Calibrate eight firms' conduct on a made-up year of hours in 30 zones, with errors of 5%.

With --storage, three batteries tie the hours together.
"""

import sys
import time

import numpy as np
import pandas as pd

import gridnash

ZONES, FIRMS, HOURS = 30, 8, 8760


def ring_of_zones(rng, with_storage):
    zones, hour = [f"z{i}" for i in range(ZONES)], np.arange(HOURS)
    plants = [
        {
            "name": f"{zone} plant {rank}",
            "bus": zone,
            "firm": f"F{rng.integers(FIRMS)}",
            "marginal_cost": 10 + 20 * rank + 10 * rng.random(),
            "cost_slope": 0.01,
            "capacity": rng.uniform(300, 600),
        }
        for zone in zones
        for rank in range(4)
    ]
    shape = 1 + 0.25 * np.sin(2 * np.pi * hour / 24) + 0.15 * np.cos(2 * np.pi * hour / HOURS)
    load = 1000 * shape[:, None] * rng.uniform(0.7, 1.2, ZONES)
    load *= 1 + 0.03 * rng.standard_normal(load.shape)
    stamps = pd.date_range("2025-01-01", periods=HOURS, freq="h")
    batteries = {"name": ["s0", "s1", "s2"], "bus": zones[::10], "capacity": 100, "energy": 400}
    return gridnash.Case(
        market="zonal",
        buses=zones,
        transfers={"from_zone": zones, "to_zone": np.roll(zones, -1), "limit": 200},
        firms=[f"F{i}" for i in range(FIRMS)],
        generators=plants,
        storage=batteries | {"charge_efficiency": 0.9} if with_storage else None,
        demands={"name": zones, "bus": zones, "quantity": 1000, "elasticity": -0.2, "price": 60},
        series={"demands.quantity": pd.DataFrame(load, stamps, zones)},
    )


if __name__ == "__main__":
    rng, conduct = np.random.default_rng(0), np.linspace(0.2, 0.9, FIRMS)
    case = ring_of_zones(rng, "--storage" in sys.argv)
    truth = gridnash.solve(case.replace(firms=case.firms.assign(conduct=conduct)))
    observed = [
        table * (1 + 0.05 * rng.standard_normal(table.shape))
        for table in (truth.prices, truth.generation)
    ]
    started = time.process_time()
    found = gridnash.calibrate(case, *observed)
    print(
        found.estimates.assign(truth=conduct),
        f"{time.process_time() - started:.0f} CPU s",
        sep="\n",
    )

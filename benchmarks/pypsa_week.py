"""A competitive week with storage, ramps and a cap on CO2, in gridnash and in PyPSA.

    python benchmarks/pypsa_week.py

needs both, and fails if they differ. tests/test_time.py holds some of PyPSA's figures. Costs are
linear, as HiGHS, PyPSA's solver, gives up on the same week with rising marginal costs.
"""

import logging
import sys
import warnings

import numpy as np
import pandas as pd

import gridnash


def tables():
    """The arguments of a `gridnash.Case`."""
    hour = np.arange(168)
    periods = pd.Index([f"h{k}" for k in hour], name="period")
    daily = 1 + 0.3 * np.sin(2 * np.pi * (hour - 9) / 24) - 0.15 * (hour >= 120)
    wind = 0.5 + 0.3 * np.sin(2 * np.pi * hour / 61) + 0.2 * np.sin(2 * np.pi * hour / 17)
    return {
        "buses": ["N", "E", "S", "W"],
        "lines": {
            "name": ["NE", "SE", "SW", "WN", "NS"],
            "from_bus": list("NSSWN"),
            "to_bus": list("EEWNS"),
            "reactance": [0.1, 0.15, 0.1, 0.2, 0.25],
            "limit": [220, 150, 200, 120, 110],
        },
        "generators": {
            "name": ["coal", "gas", "peaker", "wind"],
            "bus": list("NESW"),
            "capacity": [500, 300, 300, 320],
            "marginal_cost": [18, 38, 70, 1],
            "ramp_up": [15, 40, 300, 320],
            "ramp_down": [20, 40, 300, 320],
        },
        "storage": {
            "name": ["battery", "pumped", "lake"],
            "bus": list("SWE"),
            "capacity": [50, 70, 40],
            "charge_capacity": [50, 60, 0],
            "energy": [150, 900, 1500],
            "charge_efficiency": [0.95, 0.85, 1],
            "discharge_efficiency": [0.95, 0.9, 0.9],
            "marginal_cost": [1, 0.5, 0],
            "inflow": [0, 0, 8],
            "initial_level": [None, None, 600],
        },
        "demands": {"name": ["east", "south"], "bus": list("ES"), "quantity": [280, 330]},
        "pollutants": {"name": ["CO2"], "cap": [42_000]},
        "emissions": {"generator": ["coal", "gas", "peaker"], "CO2": [0.95, 0.37, 0.6]},
        "periods": {"name": periods},
        "series": {
            "demands.quantity": pd.DataFrame({"east": 280 * daily, "south": 330 * daily}, periods),
            "generators.availability": pd.DataFrame({"wind": wind}, periods),
        },
    }


def by_pypsa():
    import pypsa

    given, network = tables(), pypsa.Network()
    series, periods = given["series"], given["periods"]["name"].rename("snapshot")
    lines, plants, stores, loads = (
        pd.DataFrame(given[table]).set_index("name")
        for table in ("lines", "generators", "storage", "demands")
    )
    rates = pd.Series(given["emissions"]["CO2"], given["emissions"]["generator"])
    network.set_snapshots(periods)
    network.add("Bus", given["buses"])
    network.add("Carrier", plants.index, co2_emissions=rates.reindex(plants.index, fill_value=0))
    network.add(
        "Line",
        lines.index,
        bus0=lines.from_bus,
        bus1=lines.to_bus,
        x=lines.reactance,
        s_nom=lines.limit,
    )
    network.add("Load", loads.index, bus=loads.bus, p_set=series["demands.quantity"])
    network.add(
        "Generator",
        plants.index,
        bus=plants.bus,
        carrier=plants.index,
        p_nom=plants.capacity,
        p_max_pu=series["generators.availability"].reindex(columns=plants.index, fill_value=1.0),
        marginal_cost=plants.marginal_cost,
        ramp_limit_up=plants.ramp_up / plants.capacity,
        ramp_limit_down=plants.ramp_down / plants.capacity,
    )
    network.add(
        "StorageUnit",
        stores.index,
        bus=stores.bus,
        p_nom=stores.capacity,
        p_min_pu=-stores.charge_capacity / stores.capacity,
        max_hours=stores.energy / stores.capacity,
        efficiency_store=stores.charge_efficiency,
        efficiency_dispatch=stores.discharge_efficiency,
        marginal_cost=stores.marginal_cost,
        inflow=stores.inflow,
        cyclic_state_of_charge=stores.initial_level.isna(),
        state_of_charge_initial=stores.initial_level.fillna(0),
    )
    cap = given["pollutants"]["cap"][0]
    network.add(
        "GlobalConstraint", "CO2", carrier_attribute="co2_emissions", sense="<=", constant=cap
    )
    network.optimize(log_to_console=False, include_objective_constant=False)
    print(f"PyPSA {pypsa.__version__}")
    return {
        "cost": network.objective,
        "permit price": -network.global_constraints.mu["CO2"],
        "prices": network.buses_t.marginal_price[given["buses"]].to_numpy(),
        "energy by plant": network.generators_t.p[plants.index].sum().to_numpy(),
    }


def by_gridnash():
    case = gridnash.Case(**tables())
    result = gridnash.solve(case, "competitive")
    return {
        "cost": result.cost,
        "permit price": result.pollutants.loc["CO2", "permit_price"],
        "prices": result.prices.to_numpy(),
        "energy by plant": result.generation[case.generators.index].sum().to_numpy(),
    }


def main():
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    theirs, ours, agree = by_pypsa(), by_gridnash(), True
    for name, value in theirs.items():
        gap = np.max(abs(ours[name] - value))
        agree &= gap <= 1e-8 * np.max(abs(value))
        shown = value.mean(axis=0) if np.ndim(value) > 1 else value
        print(f"{name}: {np.round(shown, 6).tolist()}; gridnash differs by at most {gap:.1e}")
    return 0 if agree else 1


if __name__ == "__main__":
    sys.exit(main())

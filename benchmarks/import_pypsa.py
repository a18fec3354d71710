"""Competitive prices of imported PyPSA networks, against PyPSA's own.

    python benchmarks/import_pypsa.py PYPSA_CLONE/examples/networks
    python benchmarks/import_pypsa.py --record    # writes tests/imported/pypsa*

needs PyPSA beside gridnash, and fails if they differ. Each network is read as an object and as a
folder. Where the notes say that something was left out, PyPSA first sizes the storage, and then
solves the network without those things too.
"""

import logging
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

import gridnash

RECORD = Path(__file__).parents[1] / "tests" / "imported"
TOLERANCE = 1e-5


def made_up(seed):
    """A network with everything that a case can hold. Its figures are drawn, so that none tie."""
    draw = np.random.default_rng(seed).uniform

    def some(low, high, count=None):
        return np.round(draw(low, high, count), 3)

    n = pypsa.Network(name="made-up")
    n.set_snapshots(pd.date_range("2030-01-01", periods=6, freq="h"))
    hours = np.array([1.0, 2, 1, 3, 2, 1])
    for weighting, share in (("objective", 1), ("stores", 0.5), ("generators", 0.25)):
        n.snapshot_weightings[weighting] = hours * share
    n.add("Carrier", ["coal", "gas"], co2_emissions=[0.34, 0.2])
    n.add("Bus", ["N", "E", "S", "007"], v_nom=[380, 380, 220, 220])
    n.add("Bus", ["X", "Y", "Z"], v_nom=500, carrier="DC")
    n.add("Line", "1", bus0="N", bus1="E", type="Al/St 240/40 4-bundle 380.0", length=90, s_nom=150)
    n.add("Line", "2", bus0="S", bus1="007", x=some(5, 9), s_nom=90, s_max_pu=some(0.6, 1, 6))
    grown = {
        "s_nom_extendable": True,
        "s_nom_min": 20,
        "s_max_pu": 0.7,
        "capital_cost": some(9, 30),
    }
    n.add("Line", "3", bus0="N", bus1="E", x=some(30, 50), s_nom=500, **grown)
    n.add("Line", ["XY", "YZ", "ZX"], bus0=list("XYZ"), bus1=list("YZX"), r=some(1, 3, 3), s_nom=35)
    n.add("Transformer", "1", bus0="N", bus1="S", x=0.1, s_nom=160, tap_ratio=1.05, phase_shift=2)
    n.add("Transformer", "T", bus0="E", bus1="007", x=0.12, s_nom=200, v_ang_max=some(2, 4))
    n.add("Link", "in", bus0="N", bus1="X", p_nom=80, p_min_pu=-0.3, p_max_pu=some(0.5, 1, 6))
    grown = {"p_nom_extendable": True, "p_max_pu": 0.9}
    n.add("Link", "out", bus0="Y", bus1="S", capital_cost=some(5, 20), **grown)
    n.add("Link", "both", bus0="Z", bus1="E", p_min_pu=-0.9, capital_cost=some(20, 40), **grown)
    n.add("Link", "set", bus0="E", bus1="S", p_nom=20, p_set=some(0, 9, 6))
    coal = {"carrier": "coal", "efficiency": 0.4, "ramp_limit_up": 0.1, "ramp_limit_down": 0.15}
    n.add("Generator", "coal", bus="N", p_nom=400, p_min_pu=0.1, marginal_cost=some(18, 22), **coal)
    gas = {"carrier": "gas", "efficiency": 0.55, "marginal_cost": some(45, 60, 6)}
    n.add("Generator", "gas", bus="007", p_nom=300, **gas)
    wind = {"p_nom_extendable": True, "p_nom_min": 10, "p_nom_max": 400, "fom_cost": 20}
    wind |= {"overnight_cost": some(3e6, 4e6), "discount_rate": 0.06, "lifetime": 25}
    n.add("Generator", "wind", bus="E", p_nom=50, p_max_pu=some(0.1, 1.2, 6), **wind)
    n.add("Generator", "hydro", bus="S", p_nom=60, marginal_cost=some(1, 3), e_sum_max=55)
    n.add("Generator", "set", bus="S", p_nom=60, p_set=some(0, 20, 6))
    n.add("Generator", "smelter", bus="N", p_nom=30, sign=-1, marginal_cost=-some(35, 45))
    n.add("Generator", "off", bus="S", p_nom=900, active=False)
    for bus in ("N", "E", "S", "007", "Z"):
        shed = {"p_nom": 1e6, "sign": 1e-3, "marginal_cost": some(0.3, 0.5)}
        n.add("Generator", f"shed {bus}", bus=bus, **shed)
        n.add("Load", bus, bus=bus, p_set=some(20, 130, 6))
    n.add("Load", "roofs", bus="S", p_set=12, sign=1)
    unit = {"p_nom": 30, "max_hours": 1.5, "efficiency_store": 0.9, "efficiency_dispatch": 0.95}
    n.add("StorageUnit", "gas", bus="S", cyclic_state_of_charge=True, marginal_cost=1, **unit)
    lake = {"p_min_pu": 0, "inflow": some(0, 9, 6), "state_of_charge_initial": 20}
    level = [np.nan, np.nan, 15, np.nan, np.nan, np.nan]
    n.add("StorageUnit", "lake", bus="007", state_of_charge_set=level, **unit, **lake)
    n.add("Store", "tank", bus="E", e_nom=25, e_min_pu=0.1, e_initial=10)
    n.add("GlobalConstraint", "CO2", sense="<=", constant=some(330, 400))
    return n


def without_what_is_left_out(n):
    n = n.copy()
    n.links["efficiency"] = 1.0
    n.generators.loc[n.generators.p_nom_extendable, "p_min_pu"] = 0.0
    for units, nominal in ((n.storage_units, "p_nom"), (n.stores, "e_nom")):
        units[nominal] = units[f"{nominal}_opt"].where(
            units[f"{nominal}_extendable"], units[nominal]
        )
        units[f"{nominal}_extendable"], units["standing_loss"] = False, 0.0
    return n


def solved(n):
    """A solved copy, or None if there is no solution."""
    n = n.copy()
    status, _ = n.optimize(log_to_console=False, include_objective_constant=False, progress=False)
    return n if status == "ok" else None


def left_out(case):
    return [note for note in case.notes if note.startswith("Left out")]


def within_range(n, theirs, ours):
    """Where a price is not unique, PyPSA's own must reach ours once load is nudged that way."""
    way = np.sign(ours - theirs).where(abs(ours - theirs) > TOLERANCE, 0.0)
    n = n.copy()
    n.add("Load", way.columns, suffix=" nudge", bus=way.columns, p_set=1e-3 * way)
    nudged = solved(n)
    beyond = 0 if nudged is None else ((ours - nudged.buses_t.marginal_price) * way).to_numpy()
    return np.sum(beyond * n.snapshot_weightings[["objective"]].to_numpy()) <= TOLERANCE


def compare(name, n, folder):
    cases = gridnash.read_case(n), gridnash.read_case(folder)
    assert left_out(cases[0]) == left_out(cases[1])
    peer = without_what_is_left_out(n) if left_out(cases[0]) else n
    theirs, agree = solved(peer).buses_t.marginal_price, True
    for form, case in zip(("object", "folder"), cases, strict=True):
        ours = gridnash.solve(case).prices[theirs.columns].set_axis(theirs.index)
        gap = abs(ours - theirs).to_numpy()
        differ = gap > TOLERANCE
        line = f"{name}, {form}: {(~differ).sum():,} of {gap.size:,} prices"
        line += f" within {gap[~differ].max(initial=0):.0e}"
        if differ.any():
            agree &= (inside := within_range(peer, theirs, ours))
            line += "; the others are not unique" if inside else "; THE OTHERS DIFFER"
        print(line)
    for note in left_out(cases[0]):
        print(f"  {note}")
    return agree


def main(argument):
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    if argument == "--record":
        made_up(0).export_to_csv_folder(RECORD / "pypsa")
        for path in RECORD.glob("pypsa/*.json"):
            path.unlink()
        solved(made_up(0)).buses_t.marginal_price.to_csv(RECORD / "pypsa-prices.csv")
        return True
    agree = []
    for seed in range(10):
        with tempfile.TemporaryDirectory() as folder:
            made_up(seed).export_to_csv_folder(folder)
            agree.append(compare(f"made up, seed {seed}", made_up(seed), folder))
    for folder in sorted(path.parent for path in Path(argument).glob("*/*/network.csv")):
        with tempfile.TemporaryDirectory() as sized:
            if lacking := left_out(gridnash.read_case(folder)):
                solved(pypsa.Network(folder)).export_to_csv_folder(sized)
            source = sized if lacking else folder
            agree.append(compare(folder.name, pypsa.Network(source), source))
    return all(agree)


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1]))

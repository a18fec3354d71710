"""What the classes of a PLEXOS database become. The answers are worked by hand."""

import re

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from plexos_database import Database
from pytest import approx

import gridnash


@pytest.fixture
def read(tmp_path):
    return lambda database, form="xml", **more: gridnash.read_case(
        database.write(tmp_path, form), **more
    )


def hourly(database, subject, name, values):
    for hour, value in enumerate(values, 1):
        database.set(subject, name, value, pattern=f"H{hour}")


def with_loads(*loads, **arguments):
    database = Database(len(loads), None, **arguments)
    hourly(database, database.region, "Load", loads)
    return database


def prices(case, bus="A"):
    return gridnash.solve(case).prices[bus].tolist()


POINTS = {"Load Point": [40, 70, 100]}


@pytest.mark.parametrize(
    ("properties", "marginal", "used"),  # At 50 and at 90 MW.
    [
        ({"Heat Rate": 8}, [8, 8], [400, 720]),
        ({"Heat Rate Base": 30, "Heat Rate Incr": 8}, [8, 8], [430, 750]),
        (
            {"Heat Rate Base": 30, "Heat Rate Incr": 8, "Heat Rate Incr2": 0.01},
            [9, 9.8],
            [455, 831],
        ),
        (POINTS | {"Heat Rate Base": 30, "Heat Rate Incr": [12, 8, 9]}, [8, 9], [590, 930]),
        (POINTS | {"Heat Rate": 11, "Heat Rate Incr": [7, 8, 9]}, [8, 9], [520, 860]),
        (POINTS | {"Heat Rate": [11.5, 10, 9.7]}, [8, 9], [540, 880]),
        (POINTS | {"Heat Rate Incr": [10, 9, 7]}, [8, 8], [480, 800]),
        # F is 326.4, 594.3 and 900 at the three points.
        (POINTS | {"Heat Rate Incr": 8, "Heat Rate Incr3": 1e-4}, [8.93, 10.19], [415.7, 798.1]),
    ],
)
def test_heat_rates(read, properties, marginal, used):
    database = with_loads(50, 90)
    database.add("Fuel", "Gas", {"Price": 2})
    database.plant("G", 100, 3, properties | {"Min Stable Level": 40}, Fuels="Gas")
    case = read(database)
    result = gridnash.solve(case.with_commitment(pd.DataFrame({"G": 1}, case.periods.index)))
    assert result.prices["A"].tolist() == approx([3 + 2 * rate for rate in marginal])
    assert result.cost == approx(3 * 140 + 2 * sum(used))


@pytest.mark.parametrize(("detail", "rate", "no_load"), [(1, 9, 120), (2, 10.2, 0)])
def test_simplified_heat_rates(read, detail, rate, no_load):
    database = Database()
    curve = POINTS | {"Heat Rate Base": 30, "Heat Rate Incr": [12, 8, 9], "Fuel Price": 1}
    database.plant("G", 100, 0, curve)
    database.settings("Production", {"Heat Rate Detail": detail})
    plant = read(database).generators.loc["G"]
    assert [plant["marginal_cost"], plant["no_load_cost"]] == approx([rate, no_load])


@pytest.mark.parametrize("form", ["xml", "xlsx"])
@pytest.mark.parametrize(
    ("units", "scale", "tonnes"), [("Metric", 1, 1e-3), ("Imperial", 1000, 0.45359237e-3)]
)
def test_fuels_and_emissions_in_either_units(read, form, units, scale, tonnes):
    database = Database(2, units=units)
    gas = database.add("Fuel", "Gas", {"Tax": [0.25, 0.25]})
    hourly(database, gas, "Price", [2, 4])
    plant = database.plant("G", 200, 3, {"Heat Rate": 8 * scale})
    database.link(plant, "Fuels", "Gas", {"Transport Charge": 0.5})
    carbon = database.add("Emission", "CO2", {"Shadow Price": 0.02, "Price": 9})
    database.link(carbon, "Fuels", "Gas", {"Production Rate": 50})
    database.link(carbon, "Generators", "G", {"Production Rate": 100, "Removal Rate": 10})
    case = read(database, form)
    assert prices(case) == approx([3 + 8 * 3 + 450 * 0.02, 3 + 8 * 5 + 450 * 0.02])
    assert case.emissions.loc["G", "CO2"] == approx(450 * tonnes)


def test_bands_at_a_changing_fuel_price_are_exact_within_one_price(read):
    database = with_loads(90, 90)
    hourly(database, database.add("Fuel", "Gas"), "Price", [2, 4])
    database.plant("G", 100, 0, {"Load Point": [50, 100], "Heat Rate Incr": [8, 10]}, Fuels="Gas")
    assert prices(case := read(database)) == approx([16 + 6, 32 + 6])
    assert "bands of heat rate add to the cost, whose mean is taken (G)" in case.notes[0]
    assert prices(read(database, periods="2026-01-05 01")) == approx([40])


def test_several_fuels(read):
    database = Database(2)
    hourly(database, database.add("Fuel", "Gas"), "Price", [2, 6])
    database.add("Fuel", "Oil", {"Price": 5})
    plant = database.plant("G", 200, 0, {"Heat Rate": 10})
    uses = [database.link(plant, "Fuels", fuel) for fuel in ("Gas", "Oil")]
    assert prices(read(database)) == approx([20, 50])
    for use, ratio in zip(uses, (0.8, 0.2), strict=True):
        database.set(use, "Ratio", ratio)
    assert prices(read(database)) == approx([26, 58])


@pytest.mark.parametrize("limited", ["energy", "factor", "fuel", "emission"])
def test_budgets(read, limited):
    """Each allows the cheap plant 1,200 MWh of the day's 2,400."""
    database = Database(24)
    own = {"energy": {"Max Energy Day": 1.2}, "factor": {"Max Capacity Factor Day": 25}}
    database.plant("Cheap", 200, 0, {"Heat Rate": 10} | own.get(limited, {}), Fuels="Coal")
    database.plant("Dear", 200, 50)
    database.add(
        "Fuel", "Coal", {"Price": 1} | ({"Max Offtake Day": 12} if limited == "fuel" else {})
    )
    if limited == "emission":
        carbon = database.add("Emission", "CO2", {"Max Production Week": 7 * 600})
        database.link(carbon, "Generators", "Cheap", {"Production Rate": 500})
    case = read(database)
    assert gridnash.solve(case).generation["Cheap"].sum() == approx(1200)
    assert ("pooled over the horizon" in " ".join(case.notes)) == (limited == "emission")


def test_forced_outages_of_whole_units(read):
    database, fails = Database(), {"Forced Outage Rate": 8, "Mean Time to Repair": 30}
    database.plant("Whole", 100, 0, fails)
    database.plant("Part", 100, 0, fails | {"Outage Factor": 40})
    database.plant("Unrepaired", 100, 0, {"Forced Outage Rate": 8})
    case = read(database)
    read_in = case.generators[["forced_outage_rate", "repair_time"]].dropna()
    assert read_in.T.to_dict("list") == {"Whole": [0.08, 30]}
    for said in ("draws them (Whole)", "part of a unit (Part)", "Repair: Unrepaired"):
        assert said in " ".join(case.notes)


def test_ratings_outages_and_forced_output(read):
    database = Database()
    plant = database.plant("Rated", 100, 0, {"Units": 3, "Rating Factor": 50})
    hourly(database, plant, "Rating", [80, 60, 40])  # The fourth hour has PLEXOS's default, 0.
    database.set(plant, "Units Out", 1, pattern="H2")
    plant = database.plant("Derated", 100, 0, {"Outage Rating": [0, 30]})
    database.set(plant, "Units Out", 1, pattern="H1")
    database.set(plant, "Units Out", 1, pattern="H2", band=2)
    database.set(plant, "Rating", 90, date_from="2026-01-05 03:00")
    hourly(database, database.plant("Fixed", 50), "Fixed Load", [10, 0, 70, 20])
    hourly(
        database, database.plant("Relaxed", 50, 0, {"Fixed Load Method": 0}), "Fixed Load", [10, 0]
    )
    must = {"Units": 2, "Min Stable Factor": 20, "Must-Run Units": 1}
    database.set(database.plant("Must", 50, 0, must), "Min Load", 35, pattern="H4")
    hourly(database, database.plant("Set", 50, 0, {"Min Stable Level": 5}), "Commit", [0, 1, -1])
    series = read(database).series
    assert series["generators.capacity"].to_dict("list") == {
        "Rated": [120, 60, 60, 0],
        "Derated": [0, 30, 100, 90],
        "Fixed": [10, 0, 50, 20],
        "Relaxed": [10, 50, 50, 50],
        "Set": [0, 50, 50, 50],
    }
    assert series["generators.min_output"].to_dict("list") == {
        "Fixed": [10, 0, 50, 20],
        "Relaxed": [10, 0, 0, 0],
        "Must": [10, 10, 10, 35],
        "Set": [0, 5, 0, 0],
    }


def test_what_a_commitment_needs(read):
    database = with_loads(10, 100, 100)
    database.plant("Dear", 200, 50)
    database.add("Fuel", "Oil", {"Price": 5})
    times = {"Min Up Time": 2, "Min Down Time": 3, "Initial Hours Down": 8, "Max Ramp Up": 0.5}
    costs = {"Min Stable Level": 40, "Start Cost": [100, 300], "Running Cost": 7}
    database.link(
        database.plant("G", 200, 10, times | costs), "Start Fuels", "Oil", {"Offtake at Start": 4}
    )
    case = read(database)
    assert case.generators.loc["G", ["min_up", "min_down", "history"]].tolist() == [2, 3, -8]
    result = gridnash.solve(
        case.with_commitment(pd.DataFrame({"G": [0, 1, 1]}, case.periods.index))
    )
    assert result.generation["G"].tolist() == approx([0, 40 + 30, 100])
    assert result.cost == approx(40 * 50 + 170 * 10 + 2 * 7 + 320)


def test_a_ramp_gives_way_to_an_outage(read):
    database = with_loads(100, 100, 100)
    database.plant("Dear", 200, 50)
    plant = database.plant("G", 100, 10, {"Max Ramp Up": 0.5, "Max Ramp Down": 0.5})
    database.set(plant, "Units Out", 1, pattern="H2")
    assert gridnash.solve(read(database)).generation["G"].tolist() == approx([100, 0, 30])


def triangle():
    """A cheap plant at B and a dear one at C serve 90 MW at A. Two thirds go the direct way."""
    database = Database(1, 90)
    for name in "BC":
        database.add("Node", name, {"Load Participation Factor": 0, "Voltage": 110}, Region="R")
    database.add("Line", "BA", {"Reactance": 0.1}, Node_From="B", Node_To="A")
    database.add("Line", "AC", {"Susceptance": -10}, Node_From="A", Node_To="C")
    database.add("Transformer", "BC", {"Reactance": 0.1}, Node_From="B", Node_To="C")
    database.plant("Cheap", 200, 10, Nodes="B")
    database.plant("Dear", 200, 40, Nodes="C")
    return database


@pytest.mark.parametrize(
    ("branch", "properties", "cheap"),
    [
        (("Line", "BA"), {"Max Flow": 50}, 60),
        (("Line", "BA"), {"Max Flow": 90, "Max Rating": 50}, 60),
        (("Line", "BA"), {"Max Flow": 50, "Enforce Limits": 0}, 90),
        (("Line", "BA"), {"Max Flow": 50, "Units": 0}, 90),
        (("Line", "AC"), {"Max Flow": 10, "Min Flow": -40}, 90),
        (("Transformer", "BC"), {"Rating": 10}, 60),
    ],
)
def test_limits_of_branches(read, branch, properties, cheap):
    database = triangle()
    database.add(*branch, properties)
    assert gridnash.solve(read(database)).generation["Cheap"].item() == approx(cheap)


def test_the_models_settings_for_the_grid(read):
    database = triangle()
    database.add("Line", "BA", {"Max Flow": 50})
    assert prices(read(database)) == approx([70])
    database.settings("Transmission", {"Constraint Voltage Threshold": 200})
    assert prices(read(database)) == approx([10])
    database.settings("Transmission", {"Constraint Voltage Threshold": 110})
    database.settings("ST Schedule", {"Transmission Detail": 0})
    assert prices(read(database), "R") == approx([10])


def test_an_interface_is_a_flowgate(read):
    database = triangle()
    interface = database.add("Interface", "BA", {"Max Flow": 10}, Lines="BA")
    database.link(interface, "Lines", "AC", {"Flow Coefficient": 1})
    result = gridnash.solve(read(database))
    assert result.flows[["BA", "AC", "Interface BA"]].iloc[0].tolist() == approx([50, -40, 10])


def test_a_line_without_reactance_is_a_link(read):
    database = Database(1, 45)
    database.add("Node", "B", Region="S")
    link = {"Max Flow": 100, "Min Flow": 0, "Wheeling Charge": 8, "Loss Incr": 0.1}
    database.add("Line", "DC", link, Node_From="B", Node_To="A")
    database.plant("G", 200, 10, Nodes="B")
    assert prices(read(database)) == approx([18])
    database.settings("Transmission", {"Losses Enabled": -1})
    assert prices(read(database)) == approx([20])


def test_loads_at_nodes(read):
    database = Database(1, 100)
    database.add("Region", "R", {"Load Scalar": 2, "Fixed Load": 20})
    database.add("Node", "A", {"Load Participation Factor": 0.25, "Fixed Generation": 5})
    database.add("Node", "B", {"Load Participation Factor": 0.75}, Region="R")
    database.add("Node", "C", {"Load": 30, "Fixed Load": 1}, Region="S")
    database.add("Zone", "Z", {"Load": 80})
    database.add("Node", "D", {"Load Participation Factor": 0.5}, Region="S", Zone="Z")
    assert read(database).demands["quantity"].to_dict() == {"DA": 50, "DB": 165, "DC": 31, "DD": 40}
    database.add("Node", "E", Region="R")
    assert "do not add up to 1, and are taken as they stand, in Region R" in " ".join(
        read(database).notes
    )


@pytest.mark.parametrize(
    ("properties", "price"), [({}, 10_000), ({"VoLL": 3000}, 3000), ({"Price Cap": 500}, 500)]
)
def test_load_is_shed_at_voll_or_the_cap(read, properties, price):
    database = Database(1)
    database.add("Region", "R", properties)
    database.plant("G", 60, 10)
    assert prices(read(database)) == approx([price])


def cheap_then_dear():
    database = with_loads(50, 150)
    database.plant("Base", 100, 10)
    database.plant("Peak", 100, 50)
    return database


def test_a_battery(read):
    database = cheap_then_dear()
    sizes = {"Units": 2, "Max Power": 20, "Capacity": 20, "Max SoC": 90, "Initial SoC": 50}
    efficiencies = {"Charge Efficiency": 80, "Discharge Efficiency": 50}
    database.add("Battery", "Base", sizes | efficiencies, Nodes="A")
    assert gridnash.solve(read(database)).generation["Battery Base"].tolist() == approx([-20, 8])
    database.add("Battery", "Base", {"End Effects Method": 1, "Min SoC": 10})
    assert gridnash.solve(read(database)).generation["Battery Base"].tolist() == approx([-20, 16])


def test_pumped_storage_is_bounded_by_its_tail(read):
    database = cheap_then_dear()
    database.add("Storage", "Upper", {"Max Volume": 1})
    database.add("Storage", "Lower", {"Initial Volume": 0.015})
    pump = {"Pump Load": 40, "Pump Efficiency": 75}
    database.plant("PS", 40, 0, pump, Head_Storage="Upper", Tail_Storage="Lower")
    case = read(database)
    assert gridnash.solve(case).generation["PS"].tolist() == approx([-20, 15])
    assert ["steps of 1 periods" in note for note in case.notes] == [True]


def test_a_reservoir_ends_as_it_began(read):
    database = cheap_then_dear()
    lake = database.add("Storage", "Lake", {"Initial Volume": 5, "Natural Inflow": 12})
    database.plant("Hydro", 40, 0, Head_Storage="Lake")
    assert gridnash.solve(read(database)).generation["Hydro"].tolist() == approx([0, 24], abs=1e-6)
    database.set(lake, "Model", 3)
    assert "measured in water, and not in energy (Generator Hydro)" in " ".join(
        read(database).notes
    )


def duopoly():
    """p = 110 − 0.1 d, and both firms' cost is 20."""
    database = Database(1, 900)
    database.add("Cournot", "Game", {"Demand Intercept": 110, "Demand Slope": -0.1}, Region="R")
    database.settings("Competition", {"Equilibrium Model": 2})
    for name in "12":
        database.plant(f"G{name}", 2000, 20, Companies=f"F{name}")
    return database


def test_a_cournot_game_is_played_only_if_the_model_says_so(read):
    database = duopoly()
    assert prices(read(database)) == approx([50])
    database.settings("Competition", {"Equilibrium Model": 0})
    assert prices(case := read(database)) == approx([20])
    assert "Cournot (1)" in case.notes[0]


def test_a_regions_elasticity_gives_its_curve(read):
    database = duopoly()
    database.rows = [row for row in database.rows if row[0][0] != "Cournot"]
    database.set(database.region, "Elasticity", -0.2)  # p = 120 − d / 9
    assert prices(read(database)) == approx([20 + 100 / 3])


def test_shares_and_strategic_percentages(read):
    database = duopoly()
    database.add("Company", "F2", {"Strategic": 0})
    joint = database.plant("Joint", 100, 0)
    database.link(joint, "Companies", "F1", {"Share": 60})
    database.link(database.add("Company", "F2"), "Generators", "Joint", {"Share": 30})
    case = read(database)
    assert case.ownership.to_numpy().tolist() == [["Joint", "F1", 0.6], ["Joint", "F2", 0.3]]
    assert prices(case) == approx([20])


@pytest.mark.parametrize(
    ("terms", "price"),
    [({"Floor Price": 30, "Cap Price": 30}, 40), ({"Cap Price": 30}, 40), ({"Cap Price": 80}, 50)],
)
def test_a_contract_lowers_the_mark_up_where_it_pays(read, terms, price):
    database = duopoly()
    database.add(
        "Financial Contract", "C", terms | {"Quantity": 300}, Region="R", Generating_Companies="F1"
    )
    assert prices(read(database)) == approx([price])


@pytest.mark.parametrize(("run", "fuel"), [("Base", [0, 0, 0]), ("Base_ST", [14, 0, 18])])
def test_three_nodes_gives_plexoss_prices_with_the_inputs_of_its_runs(data, run, fuel):
    folder = data / "plexos" / "rplexos"
    solution = gridnash.read_plexos(folder / f"Model_{run}_Solution.zip")
    theirs = {
        name: part.pivot(index="time", columns="object", values="value")
        for name, part in solution.groupby(["class", "property"])
    }
    case = gridnash.read_case(folder / "three_nodes.zip")
    assert (
        case.series["generators.capacity"]["Wind"].tolist()
        == theirs["Generator", "Generation"]["Wind"].tolist()
    )
    assert not np.allclose(gridnash.solve(case).prices, theirs["Node", "Price"])
    # The archives show a smaller Baseload, a battery and, in one of them, gas at 2 a unit.
    case.generators.loc["Baseload", "capacity"] = 135
    case.generators["marginal_cost"] += fuel
    battery = dict(
        name="Battery", bus="A", capacity=10, energy=50, charge_efficiency=0.95, initial_level=0
    )
    result = gridnash.solve(case.replace(storage=[battery]))
    assert result.prices.to_numpy() == approx(theirs["Node", "Price"].to_numpy(), abs=1e-6)
    assert result.cost == approx(theirs["Generator", "Generation Cost"].to_numpy().sum())


@pytest.mark.slow
def test_rts_gmlc_gives_plexoss_prices_without_the_stores_that_its_run_lacked(data, monkeypatch):
    """It runs the manual's own example."""
    page = (ROOT / "docs" / "how-to" / "import-from-plexos.md").read_text("utf-8")
    monkeypatch.chdir(data)
    exec(re.findall(r"```python\n([^`]*rts_PLEXOS[^`]*)```", page)[0], names := {})
    case, theirs = names["case"], names["theirs"]
    assert sorted(case.storage.index) == ["212_CSP_1", "313_STORAGE_1"]
    assert not set(case.storage.index) & set(pd.read_csv(names["commitment"], nrows=1))
    assert theirs.shape == (336, 73)
    assert names["gaps"](case).max() > 1
    assert names["gaps"](case.replace(storage=None)).max() < 1e-6
    result = gridnash.solve(case.replace(storage=None))
    # PLEXOS's cost of fuel, and half of that of its starts and shutdowns.
    assert result.cost == approx(26_493_299.04 + 519_110.07 / 2, abs=0.01)

"""Reserves from PLEXOS and RTS-GMLC, and under PLEXOS's names."""

import shutil

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from plexos_database import Database

import gridnash
from gridnash.io.plexos_properties import plexos_properties


def two_plants():
    database = Database(hours=2, load=120)
    database.plant("Coal", 100, 10)
    database.plant("Gas", 100, 30, {"Max Ramp Up": 1})
    return database


def test_a_plexos_reserve_is_cleared_and_written_under_its_names(tmp_path):
    database = two_plants()
    spin = database.add("Reserve", "Spin", {"Min Provision": 30, "Timeframe": 600, "VoRS": 900})
    database.link(spin, "Generators", "Gas")
    database.link(spin, "Generators", "Coal", {"Offer Price": 2, "Max Response": 25})
    database.add("Reserve", "Off", {"Min Provision": 500, "Is Enabled": 0}, Generators="Gas")
    path = database.write(tmp_path)
    case = gridnash.read_case(path)
    assert case.reserve_offers["limit"].tolist() == [10, 25]
    found = {(p.kind, p.name): p.table for p in plexos_properties(gridnash.solve(case))}
    assert_allclose(found["Reserve", "Price"], [[22], [22]])
    assert_allclose(found["Reserve", "Provision"], [[30], [30]])
    assert_allclose(found["Generator", "Reserves Revenue"].iloc[0], [440, 220])
    assert_allclose(found["Generator", "Net Revenue"].iloc[0], [2000, 220])
    assert gridnash.read_case(path, reserves=False).reserves.empty


@pytest.mark.parametrize(("exclusive", "coal"), [(1, 60), (2, 70)])
def test_exclusive_reserves_compete_and_others_share(tmp_path, exclusive, coal):
    database = two_plants()
    for name, mw in (("Slow", 30), ("Fast", 10)):
        properties = {"Min Provision": mw, "Mutually Exclusive": exclusive}
        database.add("Reserve", name, properties, Generators="Coal")
    result = gridnash.solve(gridnash.read_case(database.write(tmp_path)))
    assert_allclose(result.generation["Coal"], coal)


@pytest.mark.slow
def test_the_reserves_of_rts_gmlc_are_those_of_its_plexos_model(data, tmp_path):
    folder = tmp_path / "rts"
    for part in ("SourceData", "timeseries_data_files"):
        shutil.copytree(data / "rts-gmlc" / part, folder / part, copy_function=shutil.copyfile)
    (folder / "timeseries_data_files").chmod(0o755)
    (series := folder / "timeseries_data_files" / "Reserves").mkdir(exist_ok=True)
    days = pd.date_range("2020-01-01", "2020-12-31")
    daily = pd.DataFrame({"Year": days.year, "Month": days.month, "Day": days.day})
    daily = daily.assign(**{str(hour): 50 + hour for hour in range(1, 25)})
    daily.to_csv(series / "DAY_AHEAD_regional_Reg_Up.csv", index=False)
    case = gridnash.read_case(folder, reserves=True, periods="2020-07-15 16")
    counts = case.reserve_offers["reserve"].value_counts()  # The workbook also has the CSP plant.
    assert counts[["Spin_Up_R1", "Spin_Up_R2", "Spin_Up_R3", "Reg_Up"]].tolist() == [
        34,
        24,
        43,
        101,
    ]
    assert case.series["reserves.requirement"]["Reg_Up"].item() == 67
    assert gridnash.verify(gridnash.solve(case))


def test_plexos_regulation_is_held_both_ways_and_inertia_is_left_out(tmp_path):
    database = two_plants()
    regulation = database.add("Reserve", "Reg", {"Type": 7, "Min Provision": 30})
    database.link(regulation, "Generators", "Gas", {"Offer Price": 4})
    database.add("Reserve", "Mass", {"Type": 8, "Min Provision": 9000}, Generators="Gas")
    result = gridnash.solve(gridnash.read_case(database.write(tmp_path)))
    assert_allclose(result.generation["Gas"], 30)
    assert_allclose(result.reserve_prices[["Reg", "Reg (down)"]].sum(axis=1), 4 + 20)
    assert any("Inertia" in note and "Mass" in note for note in result.notes)

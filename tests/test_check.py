"""`gridnash init` and `gridnash check`."""

import shutil

import pandas as pd
import pytest
from conftest import ROOT

import gridnash
from gridnash.io.starter import starter_case


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    gridnash.write_case(starter_case(), folder := tmp_path_factory.mktemp("starter"))
    return folder


@pytest.fixture
def starter(written, tmp_path):
    return shutil.copytree(written, tmp_path / "mine")


def edit(folder, file, old, new):
    path = folder / file
    text = path.read_text("utf-8") if path.exists() else ""
    assert old in text
    path.write_text(text.replace(old, new, 1) if old else text + new, "utf-8")


@pytest.mark.parametrize("name", ["mine", "mine.xlsx"])
def test_the_starter_is_sound_and_explains_itself(cli, tmp_path, name):
    path = tmp_path / name
    assert "gridnash solve" in cli("init", path).out
    assert cli("check", path).out == "No faults and no oddities.\n"
    case = gridnash.read_case(path)
    for table in (case.buses, case.lines, case.firms, case.generators, case.demands, case.periods):
        assert (table["note"] != "").all()
    result = gridnash.solve(case)
    assert gridnash.verify(result).ok
    assert (result.firms.loc[["Alder", "Birch"], "lerner"] > 0).all()
    again = cli("init", path)
    assert (again.status, "already" in again.err) == (2, True)


def test_the_built_in_cases_raise_no_alarm():
    found = {path.name: gridnash.check(path) for path in (ROOT / "networks").iterdir()}
    assert {name: str(f) for name, f in found.items() if f.faults or f.oddities} == {}


ISLAND = [("buses.csv", "", "Cove,\nPier,\n"), ("lines.csv", "", "CP,Cove,Pier,0.1,,\n")]
FIXED = [("demands.csv", "-0.3,60.0", ","), ("demands.csv", "-0.5,60.0", ",")]
STORAGE = "name,bus,capacity,energy\nCell,City,100,0.4\n"
CO2 = ("pollutants.csv", "", "name,tax\nCO2,10\n")
ODD = {
    "buses.csv, row 5 (Cove): no line or link reaches": [("buses.csv", "", "Cove,\n")],
    "buses.csv, row 5 (Cove): the island of buses Cove, Pier has no supply": [
        *ISLAND,
        ("demands.csv", "Works,South", "Works,Pier"),
    ],
    "Cove, Pier has no demand": [*ISLAND, ("generators.csv", "Wind,North", "Wind,Pier")],
    "the case's load, 1,700 MW, is above its 1,650 MW": [("demands.quantity.csv", "1050", "1500")],
    "1,650 MW of capacity (in period evening)": [*FIXED, ("demands.quantity.csv", "1050", "1500")],
    "buses.csv, row 4 (City): in period evening, its load, 1,350 MW, is above the 1,300 MW": [
        ("demands.quantity.csv", "1050", "1350")
    ],
    "demands.csv, row 2 (Homes): Cournot firms (Alder, Birch) face only fixed demand": FIXED,
    "lines.csv, row 2 (North-City): a limit of 0": [("lines.csv", "300.0", "0")],
    "firms.csv, row 5 (Cedar): this firm owns no plant": [("firms.csv", "", "Cedar,,\n")],
    "row 5 (Brich): firm 'Brich' is nearly another's; did you mean 'Birch'?": [
        ("firms.csv", "", "Brich,,\n"),
        ("generators.csv", "0.0,,200.0", "0.0,Brich,200.0"),
    ],
    "generators.csv, row 2 (Hydro): capacity is 500,000; is it in kW": [
        ("generators.csv", "500.0", "500000")
    ],
    "row 2 (Hydro): it has no capacity": [("generators.csv", "500.0", "")],
    "row 4 (Gas): its marginal cost, 55,000, is far above": [("generators.csv", "55.0", "55000")],
    "are costs per kWh": [("generators.csv", f",{c}.0,", f",{c}e-3,") for c in (8, 30, 55, 110)],
    "row 2 (Homes): elasticity is -30; is it in per cent": [("demands.csv", "-0.3", "-30")],
    "row 2 (North-City): reactance is 120; is it in ohms": [("lines.csv", "0.1", "120")],
    "demands.quantity.csv, period day: Homes is 800,000": [
        ("demands.quantity.csv", "800.0", "800000")
    ],
    "storage.csv, row 2 (Cell): energy is 0.4; is it in GWh": [("storage.csv", "", STORAGE)],
    "pollutants.csv, row 2 (CO2): no plant emits it": [CO2],
    "emissions.csv, row 2 (Coal): CO2 is 900; is it in kg": [
        CO2,
        ("emissions.csv", "", "generator,CO2\nCoal,900\n"),
    ],
    "row 6 (Peaker): its marginal cost is above the price cap": [
        ("case.toml", "", "price_cap = 100\n")
    ],
}


@pytest.mark.parametrize("message", ODD)
def test_an_oddity_is_named_with_its_row(cli, starter, message):
    for change in ODD[message]:
        edit(starter, *change)
    run = cli("check", starter)
    assert run.status == 0
    assert message in run.out


def test_faults_and_oddities_come_together(cli, starter):
    edit(starter, "generators.csv", "Coal,South", "Coal,Suoth")
    edit(starter, "generators.csv", "55.0", "dear")
    edit(starter, "demands.csv", "-0.3", "-30")
    found = gridnash.check(starter)
    assert (found.ok, len(found.faults), len(found.oddities)) == (False, 2, 1)
    assert "row 3 (Coal): bus 'Suoth' is not in buses; did you mean 'South'?" in found.faults[0]
    run = cli("check", starter)
    assert (run.status, run.out.strip()) == (2, str(found))


def test_any_spoilt_file_gets_findings(starter):
    for path in sorted(starter.glob("*.csv")):
        text = path.read_text("utf-8")
        for spoilt in ("", text + text.partition("\n")[2], text.replace("0", "e999")):
            path.write_text(spoilt, "utf-8")
            assert (path.name in "".join(gridnash.check(starter).faults)) == (spoilt != text)
        path.write_text(text, "utf-8")
    assert "no such file" in gridnash.check(starter / "nothing").faults[0]


def test_the_market_and_the_changes_count(cli, starter):
    assert cli("check", starter, "--losses").status == 0
    assert "nobody buys what" in gridnash.check(starter, "bilateral", losses=True).faults[0]
    for change in FIXED:
        edit(starter, *change)
    assert gridnash.check(starter, "competitive").oddities == ()
    assert gridnash.check(starter, elasticity=-0.2).oddities == ()
    with pytest.raises(gridnash.InputError, match="did you mean 'poolco'"):
        gridnash.check(starter, "polco")


@pytest.mark.parametrize(
    ("one", "other", "alike"),
    [
        ("Alder Power", "alder  power", True),
        ("E.ON", "EON", True),
        ("Énergie", "Energie", True),
        ("Alder", "Alder Ltd.", True),
        ("Vattenfall", "Vatenfall", True),
        ("Iberdrola", "Iberdorla", True),
        ("Firm 1", "Firm 2", False),
        ("Firm A", "Firm B", False),
        ("GencoA", "GencoB", False),
        ("F1-12", "F11-2", False),
        ("North Power", "South Power", False),
        ("EDF", "EDP", False),
    ],
)
def test_firms_with_nearly_one_name(one, other, alike):
    case = gridnash.read_case("hobbs-duopoly")
    case.firms, case.generators["firm"] = pd.DataFrame(), [one, other]
    found = gridnash.check(case).oddities
    assert [f"did you mean {one!r}?" in message for message in found] == [True] * alike


@pytest.mark.parametrize(("regions", "kind"), [({"region": "All"}, "zone"), ({}, "region")])
def test_zones_with_nearly_one_name_are_named_once(regions, kind):
    case = gridnash.read_case("three-bus")
    buses = {"name": case.buses.index, "zone": ["North", "north", "South"], **regions}
    (found,) = gridnash.check(case.replace(buses=buses)).oddities
    assert f"{kind} 'north' is nearly another's; did you mean 'North'?" in found


def test_the_starter_has_foresight_and_a_report(cli, tmp_path):
    cli("init", tmp_path / "case")
    run = cli("solve", tmp_path / "case", "--out", tmp_path / "out")
    assert run.status == 0 and "residual-demand equilibrium" in run.out
    assert cli("report", tmp_path / "out", "--out", tmp_path / "page.html").status == 0
    assert "Do not rely" not in (tmp_path / "page.html").read_text("utf-8")

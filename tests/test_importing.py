"""Networks of our own making, as PyPSA 1.4.0 and pandapower 3.5.6 saved and priced them.

benchmarks/import_pypsa.py and import_pandapower.py make tests/imported with --record.
"""

import json
import random
import shutil
from types import SimpleNamespace

import pandas as pd
import pytest
from conftest import ROOT

import gridnash

SAVED = ROOT / "tests" / "imported"


@pytest.fixture
def pypsa(tmp_path):
    return shutil.copytree(SAVED / "pypsa", tmp_path / "network")


def assert_prices(source, name):
    case = gridnash.read_case(source)
    theirs = pd.read_csv(SAVED / f"{name}-prices.csv", index_col=0).rename(index=str)
    theirs = theirs if name == "pypsa" else theirs.T
    ours = gridnash.solve(case).prices[theirs.columns]
    assert ours.to_numpy() == pytest.approx(theirs.to_numpy(), abs=1e-6)
    assert left_out(case) == ""
    return case


def left_out(case):
    return " ".join(note for note in case.notes if note.startswith("Left out"))


def table(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False, index_col=0).rename(index=str)


def change(path, row, **cells):
    frame = table(path)
    for column, value in cells.items():
        frame.loc[row, column] = str(value)
    frame.to_csv(path)


def pandapower_tables(name="quadratic"):
    parts = json.loads((SAVED / f"pandapower-{name}.json").read_text())["_object"]
    net = type("pandapowerNet", (dict,), {"__module__": "pandapower.auxiliary"})(parts)
    for key, part in parts.items():
        if isinstance(part, dict) and part.get("_class") == "DataFrame":
            net[key] = pd.DataFrame(**json.loads(part["_object"]))
    return net


def test_a_pypsa_folder_has_pypsas_prices(cli, tmp_path):
    case = assert_prices(SAVED / "pypsa", "pypsa")
    assert "Not active, so left out of generators: off." in case.notes
    assert "transformer 1, storage_unit gas" in cli("convert", SAVED / "pypsa", tmp_path).out
    assert_prices(tmp_path, "pypsa")


def test_a_pypsa_object_has_pypsas_prices():
    def read(path):
        names = dict.fromkeys(("name", "bus", "bus0", "bus1"), str)
        return pd.read_csv(path, dtype=names, index_col=0)

    network = type("Network", (), {"__module__": "pypsa.networks", "name": "made-up"})()
    network.snapshot_weightings = read(SAVED / "pypsa" / "snapshots.csv").set_index("snapshot")
    network.snapshots = pd.DatetimeIndex(network.snapshot_weightings.index)
    network.c = SimpleNamespace()
    for path in SAVED.glob("pypsa/*.csv"):
        series = {
            file.stem.partition("-")[2]: read(file).set_axis(network.snapshots)
            for file in SAVED.glob(f"pypsa/{path.stem}-*.csv")
        }
        setattr(network.c, path.stem, SimpleNamespace(static=read(path), dynamic=series))
        setattr(network, path.stem, getattr(network, path.stem, None))
    assert assert_prices(network, "pypsa").name == "made-up"


def test_a_folder_with_dated_rows_that_a_spreadsheet_saved(pypsa):
    dates = table(pypsa / "snapshots.csv").set_index("snapshot")
    dates.to_csv(pypsa / "snapshots.csv")
    for path in pypsa.glob("*-*.csv"):
        table(path).set_axis(dates.index)[::-1].to_csv(path)
    for path in (pypsa / "generators.csv", pypsa / "snapshots.csv"):
        path.write_text(path.read_text().replace(",", ";").replace(".", ","), "utf-16")
    assert_prices(pypsa, "pypsa")


@pytest.mark.parametrize(
    ("file", "row", "cells", "note"),
    [
        ("links", "in", dict(efficiency=-0.9), "efficiency below 0 of links in"),
        ("links", "in", dict(ramp_limit_shut_down=1), "ramp_limit_down of links in"),
        ("links", "in", dict(bus2="E"), "bus2 of links in"),
        ("links", "set", dict(p_nom_extendable=True), "the extension of links set"),
        ("links", "set", dict(p_nom=1), "the limits that are broken by p_set of links set"),
        ("stores", "tank", dict(e_min_pu=-1), "e_min_pu below 0 of stores tank"),
        ("buses", "N", dict(nom_max_wind=5), "nom_max_wind of buses N"),
        ("generators", "wind", dict(p_min_pu=-0.1), "below 0 on what is built of generators wind"),
        ("generators", "coal", dict(e_sum_min=5), "e_sum_min of generators coal"),
        ("global_constraints", "CO2", dict(sense=">="), "global_constraints CO2"),
        ("snapshots", "2", dict(generators=7), "the snapshots' generators weighting"),
    ],
)
def test_what_pypsa_heeds_and_a_case_cannot_hold_is_named(pypsa, file, row, cells, note):
    change(pypsa / f"{file}.csv", row, **cells)
    assert note in left_out(gridnash.read_case(pypsa))


def test_quiet_does_not_hide_what_was_left_out(cli, pypsa):
    assert cli("solve", pypsa, "--quiet").err == ""
    change(pypsa / "links.csv", "in", bus2="E")
    run = cli("solve", pypsa, "--quiet")
    assert (run.status, run.out) == (0, "")
    assert run.err == "gridnash: Left out, so prices may differ: bus2 of links in.\n"


def test_unknown_columns_and_files_are_named(pypsa):
    change(pypsa / "lines.csv", "2", owner="Grid Ltd")
    (pypsa / "weather.csv").write_text("name\nrain\n")
    (pypsa / "generators-marginal_cost-pw.csv").write_text("name\n")
    case = gridnash.read_case(pypsa)
    assert case.notes[-1] == "Not read: lines (owner); weather (all)."
    assert "the piecewise marginal_cost of generators" in left_out(case)


def test_lines_without_impedance_carry_what_suits(tmp_path):
    files = {
        "buses": "name\nA\nB\nC\n",
        "lines": "name,bus0,bus1,s_nom\nAB,A,B,10\nAC,A,C,80\nCB,C,B,80\n",
        "generators": "name,bus,p_nom,marginal_cost\ncheap,A,100,10\ndear,B,100,50\n",
        "loads": "name,bus,p_set\nD,B,85\n",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    assert gridnash.solve(gridnash.read_case(tmp_path)).cost == pytest.approx(850)


def test_a_committable_plant_is_for_the_auction(pypsa):
    cells = dict(committable=True, start_up_cost=900, min_up_time=2, up_time_before=0)
    change(pypsa / "generators.csv", "coal", **cells, down_time_before=4)
    case = gridnash.read_case(pypsa)
    columns = ["min_output", "min_stable", "start_cost"]
    assert case.generators.loc["coal", columns].tolist() == [0, 40, 450]  # Each occurs twice.
    assert case.series["generators.min_up"]["coal"].tolist()[:5] == [1.5, 1.5, 2, 2.5, 1.5]
    assert case.generators.loc["coal", "history"] < 0


@pytest.mark.parametrize(
    ("file", "row", "cells", "message"),
    [
        ("generators", "gas", dict(p_nom="big"), "generators.csv, row 3 (gas): p_nom is 'big'"),
        ("generators", "gas", dict(bus="0O7"), "generators.csv, row 3 (gas): bus '0O7' is not in"),
        ("transformers", "T", dict(bus1="E"), "transformers.csv, row 3 (T): from_bus and to_bus"),
        ("transformers", "T", dict(s_nom=0), "row 3 (T): s_nom must be above 0"),
        ("lines", "1", dict(type="Mine"), "row 2 (1): its type is not in the file"),
        ("loads-p_set", "4", dict(E="x"), "loads-p_set.csv, row 6 (4): a cell is not a number"),
        ("loads-p_set", "4", dict(roof=1), "column 'roof' is not in loads; did you mean 'roofs'?"),
        ("snapshots", "9", dict(snapshot="late"), "one row for each snapshot"),
        ("snapshots", "0", dict(timestep="a"), "it has investment periods"),
    ],
)
def test_a_fault_names_pypsas_file_and_row(cli, pypsa, file, row, cells, message):
    change(pypsa / f"{file}.csv", row, **cells)
    run = cli("solve", pypsa)
    assert run.status == 2
    assert message in run.err


@pytest.mark.parametrize("costs", ["quadratic", "piecewise"])
def test_a_pandapower_network_has_pandapowers_prices(costs):
    case = assert_prices(SAVED / f"pandapower-{costs}.json", f"pandapower-{costs}")
    assert "cut off, so left out: bus 19, line 5, line 6, switch 4, load 5, load 6." in str(
        case.notes
    )
    assert_prices(pandapower_tables(costs), f"pandapower-{costs}")


def test_what_pandapower_has_and_a_case_cannot_hold_is_named():
    net = pandapower_tables()
    net["dcline"]["loss_percent"] = 2.0
    net["trafo"]["tap_dependency_table"] = [False, True, False]
    net["tcsc"] = pd.DataFrame({"from_bus": [10]})
    notes = left_out(gridnash.read_case(net))
    assert all(part in notes for part in ("losses of dcline 0", "taps of trafo 1", "all of tcsc 0"))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("net.p", "", "a pickle can run code"),
        ("net.nc", "", "it is not a netCDF file"),
        ("net.h5", "", "export_to_netcdf"),
        ("net.json", "[1]", "not a network from pandapower"),
        ("net.json", '{"_class": "pandapowerNet", "_object": 3}', "not JSON as pandapower writes"),
        (
            "net.json",
            json.dumps({"_class": "pandapowerNet", "_object": "[" * 10**5}),
            "not JSON as",
        ),
        ("net.json", '{"_class": "pandapowerNet", "_object": {}}', "at least one bus"),
    ],
    ids=range(7),
)
def test_other_files_are_refused(cli, tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    run = cli("solve", tmp_path / name)
    assert run.status == 2
    assert message in run.err


ODD_CELLS = ["", "x", 0, -1, 1e308, "inf", "-inf", True, [1], 99]


def outcomes(sources):
    found = set()
    for source in sources:
        try:
            found.add(type(gridnash.read_case(source)))
        except gridnash.InputError as error:
            found.add(type(error))
    return found


def spoilt_folders(folder, seed, count):
    draw, paths = random.Random(seed), sorted(folder.iterdir())
    for _ in range(count):
        text, frame = (path := draw.choice(paths)).read_text(), table(path)
        row, column = draw.choice(list(frame.index)), draw.choice(list(frame.columns))
        change(path, row, **{column: draw.choice(ODD_CELLS)})
        yield folder
        path.write_text(text)


def spoilt_nets(seed, count):
    draw = random.Random(seed)
    for _ in range(count):
        net = pandapower_tables(draw.choice(["quadratic", "piecewise"]))
        kind = draw.choice([k for k, part in net.items() if isinstance(part, pd.DataFrame)])
        frame = net[kind] = net[kind].astype(object)
        frame.iat[draw.randrange(len(frame)), draw.randrange(frame.shape[1])] = draw.choice(
            ODD_CELLS
        )
        yield net


@pytest.mark.slow
def test_any_spoilt_cell_gives_a_case_or_a_fault(pypsa):
    both = {gridnash.Case, gridnash.InputError}
    assert outcomes(spoilt_folders(pypsa, 0, 15)) == both
    assert outcomes(spoilt_nets(0, 15)) == both

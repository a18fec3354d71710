"""PLEXOS input databases: the files, the model, and each property's value in time."""

from zipfile import ZIP_DEFLATED, ZipFile

import pytest
from openpyxl import load_workbook
from plexos_database import FORMS, START, Database

import gridnash
from gridnash.io import limits

both_forms = pytest.mark.parametrize("form", ["xml", "xlsx"])


def loads(case):
    series = case.series.get("demands.quantity")
    constant = [case.demands["quantity"].sum()] * len(case.periods)
    return constant if series is None else series["DA"].tolist()


def small(**arguments):
    database = Database(**arguments)
    database.plant("G", 1000, 10)
    return database


def from_file(folder, text, attributes=(), hours=4, **arguments):
    """The region's load, as a data file gives it."""
    database = small(hours=hours, load=None)
    database.attributes[database.add("Data File", "F")] = dict(attributes)
    database.set(("Data File", "F"), "Filename", file="load.csv")
    database.set(database.region, "Load", 7, data_file="F")
    (folder / "load.csv").write_text(text.replace(" | ", "\n"))
    return gridnash.read_case(database.write(folder), **arguments)


@pytest.mark.parametrize("form", FORMS)
def test_a_model_is_chosen_by_name(tmp_path, form, cli):
    database = small()
    assert gridnash.read_case(database.write(tmp_path, form)).name == "Base"
    database.add("Model", "High", Horizon="Own", ST_Schedule="Own", Scenarios="More")
    database.set(database.region, "Load", 130, scenario="More")
    path = database.write(tmp_path, form)
    assert loads(gridnash.read_case(path, model="Base")) == [100] * 4
    assert loads(gridnash.read_case(path, model="high")) == [130] * 4
    assert "2 models: Base, High. Choose one with --model" in cli("solve", path).err
    assert "did you mean 'High'" in cli("solve", path, "--model", "Hihg").err
    assert cli("convert", path, tmp_path / "case", "--model", "High").status == 0
    assert gridnash.solve(gridnash.read_case(tmp_path / "case")).cost == pytest.approx(4 * 1300)


def test_only_a_database_has_models():
    with pytest.raises(gridnash.InputError, match="only a PLEXOS database has models"):
        gridnash.read_case("three-bus", model="Base")
    with pytest.raises(gridnash.InputError, match="no such file"):
        gridnash.read_case("absent.xml", model="Base")


@both_forms
def test_scenarios_are_read_by_order_then_category_then_name(tmp_path, form):
    database = small()
    for name, load in (("b", 2), ("C", 3), ("a", 1)):
        database.set(database.region, "Load", load, scenario=name)
        database.link(database.model, "Scenarios", name)
    database.set(database.region, "Load", 9, scenario="unused")
    database.set(database.region, "Load", 8, date_from="2026-01-01")

    def load():
        return loads(gridnash.read_case(database.write(tmp_path, form)))[0]

    assert load() == 3
    database.objects["Scenario", "a"] = "Later"
    assert load() == 1
    database.attributes["Scenario", "b"] = {"Read Order": 1}
    assert load() == 2
    database.link(database.model, "Scenarios", "C", {"Read Order": 2})
    assert load() == 3


@both_forms
def test_dates_and_patterns_overwrite_plain_values(tmp_path, form):
    database = small()
    database.settings("Horizon", {"Periods per Day": 2, "Chrono Step Type": 2})
    database.set(database.region, "Load", 4, date_from="2026-01-08 12:00")
    database.set(database.region, "Load", 3, date_from="2026-01-06", date_to="2026-01-06")
    database.set(database.region, "Load", 2, pattern="P2")
    database.set(database.region, "Load", 5, date_from="2026-01-07", pattern="W4,H1", scenario="S")
    database.link(database.model, "Scenarios", "S")
    case = gridnash.read_case(database.write(tmp_path, form))
    assert loads(case) == [100, 2, 3, 3, 5, 2, 100, 4]
    assert case.periods["hours"].tolist() == [12] * 8


@pytest.mark.parametrize(
    ("pattern", "hours"),
    [
        ("H2-3", [1, 2, 25, 26]),
        ("h1,24", [0, 23, 24, 47]),
        ("H24-1,W2", [0, 23]),
        ("W2,H1; D6,H2", [0, 25]),
        ("!H2-24,M01,Q1,K2", [0, 24]),
        ("H1,H3,!W2", [24, 26]),
        ("M2-12", []),
        ("Night", [0, 1, 24, 25]),
        ("!Night,H1-3", [2, 26]),
    ],
)
def test_patterns(tmp_path, pattern, hours):
    database = small(hours=48)
    database.set(database.add("Timeslice", "NIGHT"), "Include", -1, pattern="H1-2")
    database.set(database.region, "Load", 1, pattern=pattern)
    found = loads(gridnash.read_case(database.write(tmp_path)))
    assert [hour for hour, load in enumerate(found) if load == 1] == hours


@both_forms
def test_variables_act_on_values(tmp_path, form):
    database = small(hours=6)
    database.add("Variable", "V", {"Profile": 2})
    database.set(database.add("Variable", "Late"), "Profile", -1, pattern="H6")
    for hour, action in enumerate("=×÷+^", 1):
        database.set(database.region, "Load", 10, pattern=f"H{hour}", variable="V", action=action)
    database.set(database.region, "Load", 7, variable="Late", action="?")
    database.add("Variable", "Busy", {"Profile": 50})
    database.link(("Generator", "G"), "Conditions", "Busy")
    database.set(database.region, "Load", 1, variable="Busy", action="?")
    case = gridnash.read_case(database.write(tmp_path, form))
    assert loads(case) == [2, 20, 5, 12, 100, 7]
    assert "rows of Region Load with a condition" in " ".join(case.notes)


@pytest.mark.parametrize(
    ("attributes", "first", "last", "hours"),
    [
        ({"Periods per Day": 96, "Chrono Period From": 3}, "05 00:30", "05 04:15", 0.25),
        (
            {"Chrono Step Type": 2, "Chrono At a Time": 2, "Day Beginning": 4},
            "05 04:00",
            "13 03:00",
            1,
        ),
        (
            {"Chrono Date From": START + 1, "Chrono Step Type": 3, "Chrono Step Count": 1},
            "06 00:00",
            "12 23:00",
            1,
        ),
    ],
)
def test_the_horizon(tmp_path, attributes, first, last, hours):
    database = small()
    database.settings("Horizon", attributes)
    periods = gridnash.read_case(database.write(tmp_path)).periods
    assert periods.index[[0, -1]].tolist() == [f"2026-01-{first}", f"2026-01-{last}"]
    assert set(periods["hours"]) == {hours}


def test_a_model_without_st_schedule_has_its_planning_horizon(tmp_path):
    database = small()
    database.links = [link for link in database.links if link[1] != "ST Schedule"]
    database.settings("MT Schedule")
    database.settings("Horizon", {"Step Type": 3, "Step Count": 2, "Periods per Day": 1})
    assert len(gridnash.read_case(path := database.write(tmp_path)).periods) == 31 + 28
    assert len(gridnash.read_case(path, periods="2026-02").periods) == 28


HOURS = ",".join(map(str, range(1, 25)))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"Year,Month,Day,{HOURS} | 2026,1,5,{HOURS}", [1, 2, 3, 4]),
        (f"Year,Month,Day,{HOURS.replace(',', '.0,')}.0 | 2026,1,5,{HOURS}", [1, 2, 3, 4]),
        ("Year;Month;Day;Period;1,0;2,0 | 2026;1;5;1;3;0", [3] * 4),
        (f"NAME,MONTH,DAY,{HOURS} | S,1,5{',0' * 24} | r,1,5,{HOURS}", [1, 2, 3, 4]),
        ("Year,Month,Day,Period,S,R | 2026,1,5,1,0,5 | 2026,1,5,3,0,6", [5, 5, 6, 6]),
        ("Year;Month;Day;Period;1;2 | 2026;1;5;1;1,5;0 | 2026;1;5;2;2,5;0", [1.5, 2.5, 2.5, 2.5]),
        ("DateTime,Value | 2026-01-05 02:00,6 | 2026-01-04 00:00,5", [5, 5, 6, 6]),
        ("Datetime,R | 2026-01-05 00:00,4 | 2026-01-05 00:30,6 | 2026-01-05 01:00,8", [5, 8, 8, 8]),
        ("Datetime,Band,Value | 2026-01-05,2,9 | 2026-01-05,1,3", [3] * 4),
        ("Year,Month,Value | 2025,12,1 | 2026,1,2 | 2026,2,3", [2] * 4),
        ("Period,Value | 1,5 | 2,6 | 3,7 | 4,8", [5, 6, 7, 8]),
        ('Name,Pattern,Value | R,M1,5 | R,"M1,H2",6 | S,M1,7', [5, 6, 5, 5]),
        ("Name,M01,M02 | R,5,6", [5] * 4),
        ("Name,Year,H1-2,H3-24 | R,2025,1,2 | R,2026,3,4", [3, 3, 4, 4]),
        ("Name,Value | S,1 | R,2", [2] * 4),
    ],
)
def test_the_layouts_of_data_files(tmp_path, text, expected):
    assert loads(from_file(tmp_path, text)) == expected


HALVES = "Datetime,Value | 2026-01-05 00:00,4 | 2026-01-05 00:30,6 | 2026-01-05 01:00,8"
TWO_HOURS = f"Year,Month,Day,{HOURS[:26]} | 2026,1,5,10,20{',0' * 10}"


@pytest.mark.parametrize(
    ("text", "attributes", "expected"),
    [
        (HALVES, {"Downscaling Method": 1}, [4, 8, 8, 8]),
        (HALVES, {"Downscaling Method": 3, "Missing Value Method": 1}, [6, 8, 0, 0]),
        (HALVES, {"Datetime Convention": 1}, [7, 8, 8, 8]),
        (TWO_HOURS, {}, [10, 10, 15, 20]),
        (TWO_HOURS, {"Upscaling Method": 0}, [10, 10, 20, 20]),
        ("Period,Value | 1,2 | 2,4 | 3,9", {"Periods per Day": 48}, [3, 9, 9, 9]),
    ],
)
def test_the_methods_of_a_data_file(tmp_path, text, attributes, expected):
    assert loads(from_file(tmp_path, text, attributes)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Datetime,Value | 2026-01-05,lots", r"load.csv, row 2: value is 'lots'"),
        ("Datetime,Value | 05/01/2026,1", "could be 5 January or 1 May"),
        ("Datetime,Value | 2026-01-05,1 | 2026-01-05,2", "row 3: an earlier row is for the same"),
        ("Year,Month,Day,Value | 2026,2,30,1", "row 2: there is no such date"),
        ("Year,Month,Day,Period,Value | 2026,1,5,0,1", "row 2: PERIOD must be a whole number"),
        ("Pattern,Value | H25,1", "row 2: in 'H25', H runs from 1 to 24"),
        (f"Year,Month,Day,0,{HOURS[:-3]} | 2026,1,5,{HOURS}", "must be headed 1, 2, 3"),
        (f"Year,Month,Day,{HOURS},Total | 2026,1,5,{HOURS},300", "must be headed 1, 2, 3"),
        ("When,Load | 1,2", "needs rows of values, with a column DATETIME"),
    ],
)
def test_a_faulty_data_file_is_refused_by_row(tmp_path, text, message):
    with pytest.raises(gridnash.InputError, match=message):
        from_file(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("Datetime,Other | 2026-01-05,1", "Load of what is not named in load.csv (R)"),
        ("Datetime,Value | 2026-01-05 01:00,1", "times before the first row of load.csv"),
        (HALVES, "The horizon runs on after the last row of load.csv"),
    ],
)
def test_a_file_that_falls_short_gets_a_note(tmp_path, text, note):
    assert note in " ".join(from_file(tmp_path, text).notes)


@pytest.mark.parametrize("written", [r"DATA\load.CSV", r"\Data\Load.csv", r"C:\Me\data\Load.csv"])
def test_files_are_found_by_windows_paths(tmp_path, written):
    database = small(load=None)
    database.set(database.region, "Load", file=written)
    with pytest.raises(gridnash.InputError, match=r"no file .*oad.*, for Load of Region R"):
        gridnash.read_case(database.write(tmp_path))
    with ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("Study/model.xml", database.xml())
        archive.writestr("Study/Data/Load.csv", "Name,Value\nR,6")
    (tmp_path / "Data").mkdir()
    (tmp_path / "Data" / "Load.csv").write_text("Name,Value\nR,5")
    assert loads(gridnash.read_case(tmp_path / "model.xml")) == [5] * 4
    assert loads(gridnash.read_case(tmp_path / "all.zip")) == [6] * 4


@both_forms
def test_all_that_is_left_out_is_counted(tmp_path, form, cli):
    database = small()
    database.plant("H", 10, 1, {"Aux Incr": 5, "FO&M Charge": 3}, Template="G2")
    database.plant("Old", 10, 1, {"Units": 0, "Aux Incr": 5})
    database.plant("New", 10, 1, {"Units": 0, "Max Units Built": 2})
    database.add("Generator", "G2", {"Rating": 4})
    database.set(("Generator", "G"), "Aux Incr", 4)
    database.set(("Generator", "G"), "Mark-up", 4, scenario="unused")
    database.add("Maintenance", "Overhaul", {"Duration": 5}, Generators="G")
    database.add("Node", "A", Companies="Retailer")
    database.settings("Transmission", {"SCUC Enabled": -1})
    case = gridnash.read_case(path := database.write(tmp_path, form))
    assert case.generators["capacity"].to_dict() == {"G": 1000, "H": 4}
    left_out = [
        "these classes, with all their data: Maintenance (1).",
        "these properties: Generator Aux Incr (2).",
        "these memberships: Node.Companies (1).",
        "candidates for building (Generator New).",
    ]
    assert list(case.notes) == [
        *(f"Left out, so prices may differ: {text}" for text in left_out),
        "Out of service, with no Units: Generator Old.",
        "Not read, as they set no price: Generator FO&M Charge (1).",
        "Not read, of the model's settings: Transmission SCUC Enabled (1).",
    ]
    assert "Maintenance (1)" in cli("solve", path, "--quiet").err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<MasterDataSet", '<!DOCTYPE a [<!ENTITY b "c">]><MasterDataSet', "DTD or entities"),
        ("<t_config>", "<a>" * 40, "32 levels of nesting"),
        ("</MasterDataSet>", "", "cut off or malformed"),
        ("<MasterDataSet", "<SolutionDataset", "a PLEXOS solution, which `compare` reads"),
        ("<value>1000<", "<value>much<", "Max Capacity of Generator G is 'much'"),
        ("<child_object_id>", "<child_object_id>99", "which is not in t_object"),
        ("<value>4<", "<value>1e8<", "beyond the limit of 1,100,000 periods"),
        ("<value>4<", "<value>0<", "Horizon Own: Chrono Step Count is 0"),
    ],
)
@pytest.mark.parametrize("zipped", [False, True])
def test_faulty_xml_is_refused(tmp_path, old, new, message, zipped):
    (path := tmp_path / "model.xml").write_text(small().xml().replace(old, new, 1))
    if zipped:
        with ZipFile(tmp_path / "model.zip", "w") as archive:
            archive.write(path, path.name)
    with pytest.raises(gridnash.InputError, match=message):
        gridnash.read_case(path.with_suffix(".zip") if zipped else path)


@pytest.mark.parametrize("padded", ["model.xml", "load.csv"])
def test_a_zip_bomb_is_refused(tmp_path, padded):
    database = small()
    database.set(database.region, "Load", file="load.csv")
    with ZipFile(tmp_path / "model.zip", "w", ZIP_DEFLATED) as archive:
        for name, text in (("model.xml", database.xml()), ("load.csv", "Name,Value\nR,1")):
            archive.writestr(name, text + " " * (5 * limits.MIB if name == padded else 0))
    with pytest.raises(gridnash.InputError, match=f"{padded} is oversized"):
        gridnash.read_case(tmp_path / "model.zip")


@pytest.mark.parametrize(
    ("limit", "things"),
    [("DATABASE_XML_BYTES", "bytes"), ("DATABASE_ROWS", "rows"), ("CELLS", "cells")],
)
def test_limits_on_size(tmp_path, monkeypatch, limit, things):
    database = small()
    database.set(database.region, "Load", 1, pattern="H1")
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(gridnash.InputError, match=f"limit of 3 {things}"):
        gridnash.read_case(database.write(tmp_path))


def test_variables_cannot_refer_to_themselves_or_nest_without_end(tmp_path):
    for count, message in ((2, "defined by way of itself"), (50, "32 levels of nesting")):
        database = small()
        database.set(database.region, "Load", variable="V0")
        for k in range(count):
            database.set(
                database.add("Variable", f"V{k}"), "Profile", variable=f"V{(k + 1) % count}"
            )
        with pytest.raises(gridnash.InputError, match=message):
            gridnash.read_case(database.write(tmp_path))


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [
        ("G2", "lots", "sheet Properties, row 2: value is 'lots'"),
        ("G2", None, "row 2: Load of Region R has no value"),
        ("E2", "RR", "row 2: the sheet Objects has no Region named 'RR'"),
        ("H2", 0.5, "row 2: band_id must be a whole number"),
        ("I2", "soon", "row 2: date_from is 'soon'"),
        ("K2", "Peak", "row 2: 'Peak' is neither a Timeslice nor a pattern"),
        ("F1", "attribute", "the column property is missing"),
    ],
)
def test_a_faulty_workbook_is_refused_by_row(tmp_path, cell, value, message):
    book = load_workbook(path := small().write(tmp_path, "xlsx"))
    book["Properties"][cell] = value
    book.save(path)
    with pytest.raises(gridnash.InputError, match=message):
        gridnash.read_case(path)


def test_xml_in_a_code_page_of_two_bytes_is_not_called_damaged(tmp_path):
    declaration = '<?xml version="1.0" encoding="gbk"?>'
    (path := tmp_path / "model.xml").write_text(declaration + small().xml(), "gbk")
    with pytest.raises(gridnash.InputError, match="Save it as UTF-8"):
        gridnash.read_case(path)

"""A workbook is a case like any other."""

import re
import subprocess
import sys
import zipfile
from datetime import datetime

import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from random_cases import random_case
from test_files import NAMES, assert_same_case

import gridnash
from gridnash import InputError
from gridnash.case.tables import TABLES
from gridnash.io.builtin import builtin_cases
from gridnash.io.case_tables import names_in

SHEET = "xl/worksheets/sheet{}.xml"


@pytest.fixture
def book(tmp_path):
    gridnash.write_case(gridnash.read_case("three-bus"), tmp_path / "case.xlsx")
    return tmp_path / "case.xlsx"


def edited(path, change):
    opened = openpyxl.load_workbook(path)
    change(opened)
    opened.save(path)
    return path


def put(sheet, **cells):
    def change(opened):
        for address, value in cells.items():
            opened[sheet][address] = value

    return change


def repacked(path, part, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts[part] = change(parts[part])
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in parts.items():
            if data is not None:
                archive.writestr(name, data)
    return path


def assert_reads_back(case, path):
    gridnash.write_case(case, path)
    back = gridnash.read_case(path)
    assert_same_case(back, case)
    assert back._checked().settings == case._checked().settings
    assert list(back.series) == list(case.series)
    for key, frame in case.series.items():
        assert_frame_equal(back.series[key], frame, check_exact=True)


@pytest.mark.parametrize("name", builtin_cases())
def test_built_in_cases_read_back_exactly(tmp_path, name):
    assert_reads_back(gridnash.read_case(name), tmp_path / "case.xlsx")


def test_numbers_keep_every_digit(tmp_path):
    assert_reads_back(random_case(3)[0].replace(base_mva=1.234), tmp_path / "case.xlsx")


@pytest.mark.parametrize("target", ["case.xlsx", "case"])
def test_names_stay_text(tmp_path, target):
    names = [*NAMES, "<b>", "#N/A", "TRUE", "1,234", "1.234", "_x0041_", "a\x01b", '="7"', "name"]
    case = gridnash.Case(
        buses=names,
        generators={"name": names, "bus": names, "marginal_cost": 1.234, "firm": names},
        demands={"name": names, "bus": names, "quantity": 1},
        series={"demands.quantity": {"period": ["03/04/2026", "04/04/2026"], "007": [1.5, 2]}},
        name="007",
        hubs=["007"],
        notes=["=1+1", "true"],
    )
    assert_reads_back(case, tmp_path / target)
    if target.endswith(".xlsx"):
        sheets = openpyxl.load_workbook(tmp_path / target)
        assert {cell.data_type for cell in sheets["buses"]["A"]} == {"s"}
        assert sheets["generators"]["C2"].value == 1.234


def test_every_table_has_a_name_that_fits_a_sheet():
    assert max(map(len, names_in(TABLES))) <= 31


def test_the_commands_take_a_workbook(cli, tmp_path):
    book = tmp_path / "new.XLSX"
    assert cli("convert", "exam-three-bus", book, "--firms", 2, "--elasticity", -0.3).status == 0
    assert "Verified" in cli("verify", book).out
    before = book.read_bytes()
    assert "already exists" in cli("convert", "three-bus", book).err
    assert book.read_bytes() == before
    assert "only as .xlsx" in cli("convert", "three-bus", tmp_path / "old.xls").err


def test_what_a_sheet_cannot_hold_is_not_written(tmp_path):
    case = gridnash.read_case("three-bus").replace(notes=["x" * 40_000])
    with pytest.raises(InputError, match="Write a folder instead"):
        gridnash.write_case(case, tmp_path / "case.xlsx")
    assert not list(tmp_path.iterdir())


def test_a_full_disk_leaves_no_workbook(tmp_path):
    pytest.importorskip("resource")
    script = (
        "import resource, gridnash; case = gridnash.Case(buses=range(3000))\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))\n"
        "try: gridnash.write_case(case, 'case.xlsx')\n"
        "except gridnash.InputError as error: print(error)"
    )
    run = subprocess.run([sys.executable, "-Bc", script], cwd=tmp_path, capture_output=True)
    assert (b"case.xlsx: cannot be written" in run.stdout, run.stderr) == (True, b"")
    assert not list(tmp_path.iterdir())


def test_a_workbook_as_people_keep_it(book):
    def change(opened):
        plants = opened["generators"]
        plants["C2"] = f" {plants['C2'].value:g},0\xa0"
        plants["B2"] = int(plants["B2"].value)
        plants["A1"], plants["H1"], plants["H2"] = " NAME", "Comment", "#REF!"
        plants["J3"], plants["XFD1048576"] = "ask Ann", "far away"
        plants.move_range("A1:J3", rows=3, cols=1)
        plants["B1"] = "Our plants"
        plants.merge_cells("B1:E1")
        plants.title = "Generators "
        opened.create_sheet("Notes")["A1"] = "=1+1"
        opened.create_sheet("storage")

    case, clean = gridnash.read_case(edited(book, change)), gridnash.read_case("three-bus")
    assert_frame_equal(case.generators.drop(columns="Comment"), clean.generators)
    assert case.notes == clean.notes


def test_dates_and_padded_numbers_are_read_as_they_are_shown(book):
    def change(opened):
        opened["buses"].append([7])
        opened["buses"]["A5"].number_format = "000"
        sheet = opened.create_sheet("generators.capacity")
        for row in (["period", "G1"], *([datetime(2026, 4, 3, h), 100] for h in (0, 1))):
            sheet.append(row)

    case = gridnash.read_case(edited(book, change))
    assert case.buses.index[-1] == "007"
    assert list(case.periods.index) == ["2026-04-03 00:00", "2026-04-03 01:00"]


def rename(old, new):
    return lambda opened: setattr(opened[old], "title", new)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (put("generators", B3="9"), "generators, row 3 (G2): bus '9' is not in buses"),
        (put("lines", E2="=20+5"), "lines, row 2: E2 has a formula but no value"),
        (put("lines", E1="=A1"), "lines, row 1: E1 has a formula but no value"),
        (put("lines", E2="#DIV/0!"), "lines, row 2: E2 holds the error #DIV/0!"),
        (put("buses", A5="#N/A"), "buses, row 5: A5 holds the error #N/A"),
        (put("lines", E2="1,234"), "lines, row 2 (1-2): limit is '1,234', which could be"),
        (put("lines", E2=True), "lines, row 2 (1-2): limit is 'True'"),
        (put("lines", E2=datetime(2026, 1, 5)), "lines, row 2 (1-2): limit is '2026-01-05"),
        (put("lines", XFD1048576=1), "lines, row 1048576: a cell has no header"),
        (lambda b: b["lines"].merge_cells("E2:E3"), "lines, row 3: the cells E2:E3 are merged"),
        (put("settings", A20="marcet", B20="x"), "settings, row 20: unknown setting 'marcet'"),
        (put("settings", A20="Price cap", B20=-1), "settings, row 20: price_cap must be"),
        (put("settings", A20="name", B20="x"), "settings, row 20: name is already set"),
        (rename("lines", "line"), "line: a case has no such sheet; did you mean 'lines'"),
        (rename("lines", "lines.limt"), "lines.limt: this is not a column that can change"),
    ],
)
def test_a_fault_names_its_sheet_and_row(book, change, message):
    with pytest.raises(InputError, match=re.escape(f"{book}, sheet {message}")):
        gridnash.read_case(edited(book, change))


@pytest.mark.parametrize(
    ("cell", "awaits", "limit"),
    [
        (b'<c r="E2"><f>4*5</f><v>20</v></c>', b"1", 20),
        (b'<c r="E2"><f>1-1</f><v>0</v></c>', b"0", 0),
        (b'<c r="E2" t="str"><f>""</f><v></v></c>', b"0", float("inf")),
        (b'<c r="E2"><f>4*5</f><v>0</v></c>', b"1", None),  # As XlsxWriter leaves it.
    ],
)
def test_a_formula_gives_the_value_that_was_calculated(book, cell, awaits, limit):
    repacked(book, SHEET.format(3), lambda xml: re.sub(rb'<c r="E2".*?</c>', cell, xml))
    repacked(book, "xl/workbook.xml", lambda xml: xml.replace(b'Load="0', b'Load="' + awaits))
    if limit is None:
        with pytest.raises(InputError, match="E2 has a formula but no value"):
            gridnash.read_case(book)
    else:
        assert gridnash.read_case(book).lines["limit"].iloc[0] == limit


def test_a_style_that_is_not_stored_does_no_harm(book):
    repacked(book, SHEET.format(3), lambda xml: xml.replace(b'<c r="E2"', b'<c r="E2" s="99"'))
    assert gridnash.read_case(book).lines["limit"].iloc[0] == 25


def test_the_settings_can_name_the_decimal_mark(book):
    edited(book, put("lines", E2="1,234", E3=1.234))
    edited(book, put("settings", A20="decimal_comma", B20=False))
    assert gridnash.read_case(book).lines["limit"].tolist()[:2] == [1234, 1.234]
    assert gridnash.read_case(book, decimal_comma=True).lines["limit"].tolist()[:2] == [1.234] * 2


def test_a_single_table_may_be_a_workbook(tmp_path):
    pd.DataFrame({"Generator": ["G1"], "Firm": ["X"]}).to_excel(tmp_path / "o.xlsx", index=False)
    case = gridnash.read_case("three-bus", owners=tmp_path / "o.xlsx")
    assert case.generators["firm"].tolist() == ["X", ""]


def before_the_end(extra):
    return lambda xml: xml.replace(b"</sheetData>", extra() + b"</sheetData>")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (before_the_end(lambda: b" " * 2**25), "oversized"),
        (before_the_end(lambda: b"<a>" * 100 + b"</a>" * 100), "32 levels of nesting"),
        (before_the_end(lambda: b'<row r="99999999999"/>'), "1,048,576 rows"),
        (before_the_end(lambda: b"".join(b"<a%d/>" % k for k in range(30_000))), "kinds of XML"),
        (before_the_end(lambda: b'<row><c r="XFD9"/></row>' * 1000), "10,000,000 cells"),
        (before_the_end(lambda: b'<row r="2"><c r="A2"><v>4</v></c></row>'), "out of order"),
        (lambda xml: b'<!DOCTYPE a [<!ENTITY e "x">]>' + xml, "DTD or entities"),
        (lambda xml: xml[:-30], "cut off or malformed"),
        (lambda xml: None, "the sheet 'buses' is missing"),
    ],
)
def test_damaged_and_oversized_workbooks(book, change, message):
    repacked(book, SHEET.format(2), change)
    with pytest.raises(InputError, match=message):
        gridnash.read_case(book)


@pytest.mark.parametrize(
    ("data", "message"), [(b"name\n1", "not a zip file"), (b"\xd0\xcf\x11\xe0", "password")]
)
def test_what_is_no_workbook(book, data, message):
    book.write_bytes(data)
    with pytest.raises(InputError, match=message):
        gridnash.read_case(book)

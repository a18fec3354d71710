"""Damaged input is read or refused with an `InputError`, and never gives anything else.

GRIDNASH_FUZZ multiplies the number of rounds, for a longer run.
"""

import os
import random
import re
import shutil
from contextlib import suppress
from zipfile import ZipFile

import pytest
from plexos_database import Database
from test_matpower import CASE as MATPOWER
from test_plexos_reader import TABLES, xml_of
from test_table_reader import CASE, OTHERS, STYLES, saved

import gridnash
from gridnash.io.name_map import read_names
from gridnash.io.table import read_table
from gridnash.schema import Origin
from gridnash.schema.numerals import Marks, decimal_marks, number
from gridnash.stamps.dates import parse_times

pytestmark = pytest.mark.slow

SCALE = int(os.environ.get("GRIDNASH_FUZZ", "1"))
PIECES = [
    *(bytes([byte]) for byte in b"\"',;\t\n\r .-=[]{}<>/%#\\\0\xe9\xff0"),
    *b"1e999 -1 nan 1,234 9999999999999999999 name period sep= ... true 31/02/2026 [] &#0;".split(),
    *(text.encode() for text in ("\ufeff", "\xa0", "²", "٣", "İ", "\u2028", "")),
]


def damaged(data, choose):
    for _ in range(choose.randint(1, 3)):
        tokens = re.findall(rb"\w+|.", data, re.DOTALL) or [b""]
        at = choose.randrange(len(tokens))
        end = at + choose.choice([0, 1, 1, 1, 2, 20, len(tokens)])
        tokens[at:end] = choose.choice(
            [[choose.choice(PIECES)], [choose.choice(tokens)], tokens[at:end][:20] * 2]
        )
        data = b"".join(tokens)
    return data


def fuzz(paths, read, rounds):
    """A failure leaves its file in place."""
    read()
    choose, refused = random.Random(0), 0
    for _ in range(rounds * SCALE):
        path = choose.choice(paths)
        sound = path.read_bytes()
        path.write_bytes(damaged(sound, choose))
        try:
            read()
        except gridnash.InputError:
            refused += 1
        path.write_bytes(sound)
    assert 0 < refused < rounds * SCALE


@pytest.fixture
def case(tmp_path):
    (tmp_path / "case").mkdir()
    for name, rows in CASE.items():
        style = STYLES["German"] if name in ("lines", "demands.intercept") else {}
        (tmp_path / "case" / f"{name}.csv").write_bytes(saved(rows, **style))
    settings = 'format = 1\nhubs = ["007"]\nbase_mva = 1\nencoding = "cp1252"\ndates = true'
    (tmp_path / "case" / "case.toml").write_text(settings)
    return tmp_path / "case"


def test_case_folders(case):
    fuzz(sorted(case.iterdir()), lambda: gridnash.read_case(case), 60)


@pytest.mark.parametrize("name", OTHERS)
def test_single_tables(case, name):
    (path := case.parent / f"{name}.csv").write_bytes(saved(OTHERS[name]))
    readers = {
        "owners": lambda: gridnash.read_case(case, owners=path),
        "on": lambda: gridnash.read_case(case, commitment=path),
        "names": lambda: read_names(path),
    }
    fuzz([path], readers.get(name, lambda: gridnash.compare(path, path)), 25)


def test_result_folders(case, tmp_path):
    gridnash.write_result(gridnash.solve(gridnash.read_case(case)), out := tmp_path / "out")
    files = ["summary.json", "prices.csv", "sales.csv", "firms.csv", "variables.csv"]
    fuzz([out / file for file in files], lambda: gridnash.read_result(out), 20)


def test_matpower_files(tmp_path):
    (path := tmp_path / "tiny.m").write_text(MATPOWER)
    fuzz([path], lambda: gridnash.read_case(path), 80)


def zipped(folder, path):
    with ZipFile(path, "w") as archive:
        for file in sorted(file for file in folder.rglob("*") if file.is_file()):
            archive.write(file, file.relative_to(folder))
    return path


def test_workbooks(case, tmp_path):
    gridnash.write_case(gridnash.read_case(case), book := tmp_path / "case.xlsx")
    shutil.unpack_archive(book, parts := tmp_path / "parts", "zip")
    fuzz([book], lambda: gridnash.read_case(book), 15)
    files = sorted(file for file in parts.rglob("*.*") if file.is_file())
    fuzz(files, lambda: gridnash.read_case(zipped(parts, book)), 30)


def test_archives(tmp_path):
    (parts := tmp_path / "parts").mkdir()
    (xml := parts / "Model A Solution.xml").write_text(xml_of(TABLES), "utf-8")
    (parts / "t_data_0.BIN").write_bytes(bytes(80))
    path = tmp_path / "Solution.zip"
    fuzz([xml], lambda: gridnash.read_plexos(zipped(parts, path)), 60)
    fuzz([zipped(parts, path)], lambda: gridnash.read_plexos(path), 60)


@pytest.fixture
def database(tmp_path):
    """A PLEXOS database with something of each kind, and its data files."""
    database = Database(load=None)
    files = {
        "load.csv": "Year,Month,Day,Period,R,S\n2026,1,5,1,90,1\n2026,1,5,2,80,2\n",
        "gas.csv": "Datetime,Band,Value\n2026-01-05 00:00,1,2\n2026-01-05 00:30,1,3\n",
        "rating.csv": 'Name,Pattern,Value\nG,"M1,H1-3",90\nG,Peak;W1,80\n',
        "inflow.csv": "Month,Day,1,2\n1,4,3,4\n1,5,5,6\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    curve = {"Load Point": [50, 100], "Heat Rate": [9, 10], "Max Ramp Up": 0.1, "Max Energy Day": 1}
    plant = database.plant("G", 100, 2, curve, Fuels="Gas", Companies="F")
    database.plant("P", 9, 0, {"Pump Load": 5}, Head_Storage="Lake")
    database.add("Battery", "B", {"Units": 1, "Max Power": 5, "Capacity": 9}, Nodes="A")
    database.add("Line", "L", {"Reactance": 1, "Max Flow": 9}, Node_From="A", Node_To="B")
    database.add("Interface", "I", {"Max Flow": 5}, Lines="L")
    database.link(database.add("Emission", "CO2"), "Fuels", "Gas", {"Production Rate": 50})
    database.set(database.add("Timeslice", "Peak"), "Include", -1, pattern="H4-8")
    database.set(database.region, "Load", file="load.csv", scenario="S")
    database.set(("Storage", "Lake"), "Natural Inflow", file="inflow.csv")
    database.set(plant, "Rating", file="rating.csv", date_from="2026-01-05", date_to="2026-01-06")
    database.set(("Fuel", "Gas"), "Price", 2, variable="V", action="×")
    database.set(("Variable", "V"), "Profile", data_file="D")
    database.set(("Data File", "D"), "Filename", file="gas.csv")
    database.link(database.model, "Scenarios", "S")
    return database


def test_plexos_databases(database, tmp_path):
    path, packed = database.write(tmp_path), database.write(tmp_path, "zip")
    fuzz([path, *sorted(tmp_path.glob("*.csv"))], lambda: gridnash.read_case(path), 30)
    fuzz([packed], lambda: gridnash.read_case(packed), 10)


@pytest.mark.parametrize("form", ["xml", "xlsx"])
def test_any_cell_of_a_plexos_database(database, tmp_path, form):
    """Damaged bytes seldom get past the XML's parser, so this changes what the elements hold."""
    files = [path := database.write(tmp_path, form)]
    if form == "xlsx":
        shutil.unpack_archive(path, parts := tmp_path / "parts", "zip")
        files = sorted(parts.glob("xl/worksheets/*.xml")) + sorted(parts.glob("xl/shared*.xml"))
    odd = ["", "0", "-1", "0.5", "1e30", "-1e30", "1e-300", "inf", "3", "H0", "0001-01-01"]
    choose, read = random.Random(0), 0
    for _ in range(15 * SCALE):
        sound = (file := choose.choice(files)).read_text("utf-8")
        pieces = re.split(r"(?<=>)([^<>\n]+)(?=<)", sound)
        cells = range(1, len(pieces), 2)
        values = [k for k in cells if pieces[k - 1].endswith("<value>")] or cells
        for place in choose.choices(choose.choice([values, cells]), k=choose.randint(1, 3)):
            pieces[place] = choose.choice(choose.choice([odd, odd, pieces[1::2]]))
        file.write_text("".join(pieces), "utf-8")
        with suppress(gridnash.InputError):
            read += len(gridnash.read_case(zipped(parts, path) if form == "xlsx" else path).periods)
        file.write_text(sound, "utf-8")
    assert read


def test_any_bytes_as_a_table(tmp_path):
    path, choose = tmp_path / "table.csv", random.Random(0)
    for _ in range(500 * SCALE):
        path.write_bytes(b"".join(choose.choices(PIECES, k=choose.randrange(12))))
        with suppress(gridnash.InputError):
            table, origin = read_table(path, expected=["name"], first=choose.choice(["", "name"]))
            assert len(table) == len(origin.rows)
            assert all(table.columns)


def test_dates():
    choose = random.Random(0)
    for _ in range(500 * SCALE):
        sound = choose.choice([b"2026-04-03T01:00:00Z", b"13/4/26 1:30 PM", b"3 Apr 2026"])
        with suppress(gridnash.InputError):
            text = damaged(sound, choose).decode(errors="replace")
            times = parse_times([text], None, Origin("dates"))
            assert times is None or times.notna().all()


def test_a_number_in_any_locale_is_read_right_or_not_at_all():
    choose = random.Random(0)
    for _ in range(2000 * SCALE):
        mark, gap = choose.choice([".,", ",.", ", ", ".'", (".", ""), (",", "")])
        digits = [choose.randrange(5) for _ in range(3)]
        values = [round(choose.uniform(-1, 1) * 10 ** choose.randrange(8), d) for d in digits]
        texts = [
            f"{value:,.{d}f}".translate({ord("."): mark, ord(","): gap})
            for value, d in zip(values, digits, strict=True)
        ]
        shown = decimal_marks([texts], Origin("", comma_separated=False))
        told = Marks(".", "") if mark == "." else Marks("", ".")
        for text, value in zip(texts, values, strict=True):
            assert number(text, told) == value
            assert number(text, shown) == value or None in shown

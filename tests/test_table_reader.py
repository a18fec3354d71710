"""Files as people save them give the result of a clean one, or a message and a way to settle it."""

import csv
import io
import re
import unicodedata
from pathlib import Path

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import gridnash
from gridnash import InputError
from gridnash.case.tables import TABLES
from gridnash.io import limits
from gridnash.io.name_map import read_names
from gridnash.io.text import read_text
from gridnash.schema import Faults, Origin
from gridnash.schema.parse import TableParser

TIMES = ["2026-04-03 00:00", "2026-04-13 01:00"]
CASE = {
    "buses": [["name"], ["Zürich Süd"], ["007"], ["NA"]],
    "lines": [
        ["name", "from_bus", "to_bus", "reactance", "limit"],
        ["1.234", "Zürich Süd", "007", 0.1, 1500.0],
        ["2,5", "007", "NA", 1.125, 2250.5],
    ],
    "generators": [
        ["name", "bus", "marginal_cost", "capacity"],
        ["Köln 1", "Zürich Süd", 10.5, 1200.0],
        ["G2", "NA", 20.0, 1234567.25],
    ],
    "demands": [["name", "bus", "intercept", "slope"], ["D", "007", 100.0, 0.05]],
    "demands.intercept": [["period", "D"], [TIMES[0], 90.5], [TIMES[1], 1100.0]],
}
OTHERS = {
    "owners": [["generator", "firm", "conduct"], ["Köln 1", "Müller AG", 0.5], ["G2", "007", 1.0]],
    "on": [["period", "Köln 1", "G2"], [TIMES[0], 1.0, 1.0], [TIMES[1], 0.0, 1.0]],
    "names": [["a", "b"], ["Zürich Süd", "A"], ["007", "NA"]],
    "prices": [["time", "Zürich Süd", "007"], [TIMES[0], 1200.0, -3.25], [TIMES[1], 7.0, 8.0]],
    "viewer": [
        ["Parent Name", "Collection", "Property", "Band", "Datetime", "Units", "Zürich Süd"],
        ["System", "Nodes", "Price", "1", TIMES[0], "$/MWh", 1200.0],
        ["System", "Nodes", "Price", "1", TIMES[1], "$/MWh", 2.5],
    ],
}


def saved(rows, *, separator=",", marks=".", encoding="utf-8", cell=str, layout=list):
    """`marks` is the decimal mark, and then any thousands separator."""

    def spelt(value):
        if isinstance(value, str):
            return cell(value)
        text = f"{value:,}".removesuffix(".0")
        return text.translate({ord("."): marks[0], ord(","): marks[1:]})

    text = io.StringIO()
    rows = layout([[spelt(value) for value in row] for row in rows])
    csv.writer(text, delimiter=separator).writerows(rows)
    return text.getvalue().encode(encoding)


def dated(form):
    return lambda text: re.sub(r"^(\d{4})-(\d\d)-(\d\d) (.*)", form, text)


def with_title(*titles):
    return lambda rows: [*titles, *rows]


STYLES = {
    "mark": dict(encoding="utf-8-sig"),
    "utf-16": dict(encoding="utf-16", separator="\t"),
    "utf-16 without a mark": dict(encoding="utf-16-be"),
    "German": dict(encoding="cp1252", separator=";", marks=",.", cell=dated(r"\3.\2.\1 \4")),
    "French": dict(separator=";", marks=",\u202f", cell=dated(r"\3/\2/\1 \4")),
    "Swiss": dict(separator=";", marks=".'"),
    "American": dict(marks=".,", cell=dated(r"\2/\3/\1 \4:00")),
    "decomposed": dict(cell=lambda text: unicodedata.normalize("NFD", text)),
    "no-break": dict(cell=lambda text: f"\xa0{text} ".replace(" ", "\xa0")),
    "headers": dict(layout=lambda rows: [[f" {h.upper()} " for h in rows[0]], *rows[1:]]),
    "title": dict(layout=with_title(["Plants, and more; draft"], [])),
    "titles": dict(separator=";", marks=",", layout=with_title(["Data"], ["Source", "ours"])),
    "gaps": dict(layout=lambda rows: [r for row in rows for r in ([], ["", *row, "", ""])]),
    "notes": dict(
        layout=lambda rows: [[*rows[0], "CaseData by"], *([*r, "Ann"] for r in rows[1:])]
    ),
    "margin": dict(layout=lambda rows: [rows[0], [*rows[1], "", "ask Bo"], *rows[2:]]),
}


def everything(folder, **style):
    (folder / "case").mkdir(parents=True)
    for name, rows in (CASE | OTHERS).items():
        (folder / ("case" if name in CASE else "") / f"{name}.csv").write_bytes(
            saved(rows, **style)
        )
    case = gridnash.read_case(
        folder / "case", owners=folder / "owners.csv", commitment=folder / "on.csv"
    )
    tables = [getattr(case, name).iloc[:, : len(table.columns)] for name, table in TABLES.items()]
    return [*tables, *case.series.values()]


@pytest.mark.parametrize("style", STYLES)
def test_every_reader_takes_files_as_people_save_them(tmp_path, style):
    clean, other = tmp_path / "clean", tmp_path / "other"
    for ours, theirs in zip(everything(clean), everything(other, **STYLES[style]), strict=True):
        assert_frame_equal(theirs, ours, check_exact=True)
    assert read_names(other / "names.csv") == {"Zürich Süd": "A", "007": "NA"}
    for file, count in (("prices.csv", 4), ("viewer.csv", 2)):
        (found,) = gridnash.compare(other / file, clean / file).quantities.itertuples()
        assert (found.compared, found.max_error) == (count, 0)


@pytest.mark.parametrize("style", ["German", "headers", "title", "notes"])
def test_a_result_that_was_saved_again(tmp_path, style):
    everything(tmp_path)
    result = gridnash.solve(gridnash.read_case(tmp_path / "case", firms=2))
    gridnash.write_result(result, tmp_path / "out")
    for name in ("prices", "firms", "case/generators"):
        path = tmp_path / "out" / f"{name}.csv"
        header, *rows = csv.reader(path.read_text("utf-8").splitlines())
        rows = [[float(c) if re.fullmatch(r"\d+\.\d+", c) else c for c in row] for row in rows]
        if (name, style) != ("case/generators", "notes"):
            path.write_bytes(saved([header, *rows], **STYLES[style]))
    back = gridnash.read_result(tmp_path / "out")
    assert_frame_equal(back.prices, result.prices, check_exact=True)
    assert_frame_equal(back.firms, result.firms, check_exact=True)


def plants(folder, text, **options):
    (folder / "generators.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return gridnash.read_case(folder, **options).generators


@pytest.mark.parametrize(
    ("separator", "cost", "capacity", "expected"),
    [
        (",", "1", "1.234", 1.234),
        (",", "0.5", "1,234", 1234),
        (",", "1", "12,34,567", 1234567),
        (",", "0,5", "1,234", 1.234),
        (";", "0,5", "1.234", 1234),
        (";", "0.5", "1.234", 1.234),
        (";", "1", "0,234", 0.234),
        (";", "1", "1234,567", 1234.567),
        (";", "1", "1,5E+03", 1500),
        (",", "1", "1,234", "could be 1.234 or 1234"),
        (";", "1", "1.234", "could be 1.234 or 1234"),
        ("\t", "1", "1,234", "could be 1.234 or 1234"),
        (",", "0,5", "1.234", "could be 1.234 or 1234"),
        (";", "1", "1,23,4", "not a number"),
        (";", "1", "12 34", "not a number"),
        (";", "1", "1.234,5.6", "not a number"),
    ],
)
def test_the_decimal_mark_is_shown_by_the_file(folder, separator, cost, capacity, expected):
    rows = [["name", "bus", "marginal_cost", "capacity"], ["2.5", "1", cost, capacity]]
    if isinstance(expected, str):
        with pytest.raises(InputError, match=rf"generators.csv, row 2 \(2.5\): .*{expected}"):
            plants(folder, saved(rows, separator=separator))
    else:
        assert plants(folder, saved(rows, separator=separator))["capacity"].item() == expected


@pytest.mark.parametrize(
    ("file", "data", "cause", "flags", "setting", "check"),
    [
        (
            "lines.csv",
            b"name;from_bus;to_bus;reactance;limit\nL;1;2;1;1,234\nM;2;3;1;",
            "could be 1.234 or 1234",
            ["--decimal-point"],
            "decimal_comma = false",
            lambda case: case.lines["limit"]["L"] == 1234,
        ),
        (
            "periods.csv",
            b"name\n03/04/2026\n04/04/2026",
            "could be 3 April or 4 March",
            ["--dayfirst"],
            "dayfirst = true",
            lambda case: list(case.periods.index) == ["2026-04-03", "2026-04-04"],
        ),
        (
            "buses.csv",
            "name,region\n1,Plzeň\n2\n3".encode("cp1250"),
            "'Plzeò' (cp1252) or 'Plzeň' (cp1250)",
            ["--encoding", "cp1250"],
            'encoding = "cp1250"',
            lambda case: case.buses["region"]["1"] == "Plzeň",
        ),
    ],
)
def test_what_is_ambiguous_can_be_settled(cli, folder, file, data, cause, flags, setting, check):
    (folder / file).write_bytes(data)
    message = cli("solve", folder).err
    assert [
        p for p in (f"{file}, row 2", cause, flags[0], setting.split()[0]) if p not in message
    ] == []
    assert cli("convert", folder, folder.parent / "clean", *flags).status == 0
    assert check(gridnash.read_case(folder.parent / "clean"))
    (folder / "case.toml").write_text(setting)
    assert check(gridnash.read_case(folder))


def test_the_options_reach_a_comparison(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("price.csv").write_text("time,Genève\n2026-04-03,1.234\n2026-04-04,0.5", "utf-8")
    Path("lmp.csv").write_text("time;Genève\n03/04/2026;1,234", "cp1252")
    flags = ["--encoding", "cp1252", "--decimal-comma", "--dayfirst"]
    assert cli("compare", "price.csv", "lmp.csv", "--tolerance", 1e-9, *flags).status == 0
    assert "must name a code page" in cli("solve", "three-bus", "--encoding", "rot13").err


def test_a_series_takes_the_order_of_its_dates_from_the_periods(folder):
    (folder / "periods.csv").write_text("name\n2026-04-03\n2026-04-04")
    (folder / "generators.capacity.csv").write_text("period,G1\n04/04/2026,2\n03/04/2026,1")
    assert gridnash.read_case(folder).series["generators.capacity"]["G1"].tolist() == [1, 2]


PLACES = {
    "cp1252": "Zürich Genève Coruña Århus Besançon MÜNCHEN €/MWh £/MWh m³ 5°C Müller’s",
    "cp1250": "Łódź Białystok Plzeň Győr Timişoara Košice",
    "cp1251": "Москва Київ ГЭС-1 Б1",
    "cp1253": "Αθήνα ΔΕΗ",
    "cp1254": "İzmir Muğla",
    "cp1257": "Rīga Klaipėda",
    "cp932": "東京 柏崎1号 ﾄｳｷｮｳ Gen西",
    "cp936": "北京 上海A 500kV变电站 Gen带 A沥B 棍a 站 山1",
    "cp949": "서울 고리1",
}


def test_a_code_page_is_told_or_asked_for_but_not_mistaken(tmp_path):
    path, told = tmp_path / "names.csv", set()
    for page, name in ((key, word) for key in PLACES for word in PLACES[key].split()):
        path.write_text(name, page)
        assert read_text(path, page) == name
        try:
            text = read_text(path)
        except InputError as error:
            text = name if f"{name!r} ({page})" in str(error) or "be told" in str(error) else None
        else:
            told.add(name)
        assert text == name
    assert told >= {"Zürich", "MÜNCHEN", "€/MWh", "Łódź", "Białystok"}


@pytest.mark.parametrize(
    ("header", "cell", "meant"),
    [
        ("capacty", "5", "capacity"),
        ("capacty", "", "capacity"),
        ("Capacity in 2030", "5", "capacity"),
        ("installed capacity", "unknown", "capacity"),
        ("frim", "X", "firm"),
        ("Ownr", "X", "firm"),
        ("Betreiber", "F1", "firm"),
        ("fule", "gas", "fuel"),
        ("Age", "5", None),
        ("boiler", "5 MW", None),
    ],
)
def test_a_mistaken_column_is_not_taken_for_notes(folder, header, cell, meant):
    hint = f"did you mean '{meant}'" if meant else "start its header with 'note'"
    with pytest.raises(InputError, match=f"unknown column {re.escape(repr(header))}.*{hint}"):
        plants(folder, f"name,bus,marginal_cost,{header}\nG,1,1,{cell}")


@pytest.mark.slow
def test_no_misspelling_of_any_optional_column_passes():

    for table in TABLES.values():
        for name in (column.name for column in table.columns if not column.required):
            for k in range(len(name) - 1):
                swapped = name[:k] + name[k + 1] + name[k] + name[k + 2 :]
                for typo in (name[:k] + name[k + 1 :], swapped, name[:k] + "q" + name[k + 1 :]):
                    if typo.replace("_", "") != name.replace("_", "") and k % 3 == 0:
                        faults = Faults()
                        TableParser(table, {typo: ["word"]}, Origin("t"), {}, faults)
                        assert f"unknown column {typo!r}; did you mean" in "".join(faults.messages)


def test_other_spellings_of_headers(folder):
    found = plants(folder, ",Name,BUS,MarginalCost,Capacity [MW],min-output\n0,G,1,1,2,1")
    assert found.loc["G", ["marginal_cost", "capacity", "min_output"]].tolist() == [1, 2, 1]


def test_columns_that_were_taken_for_notes_are_named(folder):
    plants(folder, "name,bus,marginal_cost,Town,note,note\nG,1,1,Ely,1,2")
    assert "taken for notes: 'Town' in generators" in gridnash.read_case(folder).notes[-1]


def test_a_stray_separator_does_not_make_a_note(folder):
    with pytest.raises(InputError, match=r"row 2: a cell has no header .* stray separator"):
        plants(folder, "name,bus,marginal_cost,firm\nG,1,10,5,F1")


def test_rows_that_were_sorted_above_the_header_are_no_titles(folder):
    with pytest.raises(InputError, match="row 1: this looks like data, but is above the header"):
        plants(folder, "G,1,10\nname,bus,marginal_cost\nP,2,20")


def test_labels_without_values_are_no_titles(folder):
    (folder / "generators.capacity.csv").write_text(",G1\nnight,\nnoon,\nevening,15\n")
    series = gridnash.read_case(folder).series["generators.capacity"]
    assert series["G1"].fillna(0).to_dict() == {"night": 0, "noon": 0, "evening": 15}


def test_a_column_of_odd_numbers_is_not_dropped(tmp_path):
    (tmp_path / "prices.csv").write_text("time,A,B\n1,2,3.25-\n2,2,4-")
    with pytest.raises(InputError, match=r"row 2 \(B\): the value is '3.25-'"):
        gridnash.compare(tmp_path / "prices.csv", tmp_path / "prices.csv")


def test_a_long_file_in_another_locale(folder):
    costs = np.random.default_rng(0).uniform(0, 5000, 2500).round(3).tolist()
    rows = [["name", "bus", "marginal_cost"], *([f"G{k}", "1", c] for k, c in enumerate(costs))]
    data = saved(rows, separator=";", marks=",.", layout=with_title(["Plants", "", ""]))
    assert plants(folder, data)["marginal_cost"].tolist() == costs


@pytest.mark.parametrize(
    ("file", "size"),
    [
        ("buses.csv", limits.TABLE_BYTES),
        ("case.toml", limits.TOML_BYTES),
        ("grid.m", limits.MATPOWER_BYTES),
    ],
)
def test_an_oversized_file_is_refused_unread(folder, file, size):
    with (folder / file).open("wb") as sparse:
        sparse.truncate(size + 1)
    with pytest.raises(InputError, match=f"{file}: it is beyond the limit of {size:,} bytes"):
        gridnash.read_case(folder / file if file == "grid.m" else folder)
    (folder / file).unlink()


@pytest.mark.parametrize(
    ("file", "text", "limit"),
    [
        ("buses.csv", lambda: "name\n" + "," * 2**25, "characters in a row"),
        ("buses.csv", lambda: "name" + ",a" * 200_000, "columns"),
        ("buses.csv", lambda: "name" + "," * 100_000 + "\nA" * 100_000, "cells"),
        ("buses.csv", lambda: "name\nA" + "\n" * 2**22, "empty rows"),
        ("case.toml", lambda: "a = " + "[" * 100_000, "levels of nesting"),
        ("case.toml", lambda: "a = " + "{a=" * 100_000, "levels of nesting"),
        ("case.toml", lambda: '"a".' * 100_000 + "a = 1", "levels of nesting"),
        ("summary.json", lambda: "[" * 100_000, "levels of nesting"),
    ],
)
def test_shapes_beyond_the_limits(folder, file, text, limit):
    (folder / file).write_text(text())
    with pytest.raises(InputError, match=rf"{file}.*: it is beyond the limit of [\d,]+ {limit}"):
        (gridnash.read_result if file.endswith("json") else gridnash.read_case)(folder)


def test_brackets_in_text_do_not_nest(folder):
    (folder / "case.toml").write_text(f"# {'[' * 50}\nname = '{'[.' * 50}'")
    assert gridnash.read_case(folder).name == "[." * 50


def test_a_number_with_an_exponent_shows_the_decimal_point(folder):
    (folder / "generators.csv").write_text(
        'name,bus,marginal_cost,capacity\n"G1",1,1.234e-05,495.625\n', "utf-8"
    )
    (folder / "firms.csv").unlink(missing_ok=True)
    plant = gridnash.read_case(folder).generators.loc["G1"]
    assert (plant["marginal_cost"], plant["capacity"]) == (1.234e-05, 495.625)

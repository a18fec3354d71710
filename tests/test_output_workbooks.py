"""`--format xlsx`: a workbook has its folder's tables, as another program reads them."""

import csv
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

import gridnash
from gridnash import InputError
from gridnash.io import limits, sheet_fitting

NAMES = ["=1+1", "+x", "@a", "007", "1-2", "1E5", "TRUE", "#N/A", "<b>&", "Łódź"]


@pytest.fixture(scope="module")
def result():
    case = gridnash.Case(
        buses=NAMES[:1],
        generators={
            "name": NAMES,
            "bus": "=1+1",
            "firm": NAMES,
            "marginal_cost": np.arange(10) / 7,
        },
        demands=[dict(name="007", bus="=1+1", intercept=100, slope=0.3)],
        periods={"name": ["1-2", "=A1", "007"], "hours": [1, 2, 3]},
        name="=2+2",
        currency="EUR",
    )
    return gridnash.solve(case)


def sheets(path):
    book = openpyxl.load_workbook(path)
    assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {"s", "n", "b"}
    return {sheet.title: list(sheet.values) for sheet in book}


def summary(path):
    return "\n".join(" ".join(filter(None, row)) for row in sheets(path)["summary"])


def assert_holds_its_folder(path):
    found, checked = sheets(path), 0
    for file in path.parent.glob("*.csv"):
        header, *rows = csv.reader(file.read_text("utf-8").splitlines())
        if file.stem not in found:
            assert not rows or not any(cell for row in rows for cell in row[1:]), file
            continue
        for texts, cells in zip([header, *rows], found[file.stem], strict=True):
            for text, cell in zip(texts, cells, strict=True):
                if isinstance(cell, str | None):
                    assert text.removeprefix("'") == (cell or ""), file
                else:
                    assert float({"True": 1, "False": 0}.get(text, text)) == cell, file
                    checked += 1
    assert checked


def test_names_stay_text_and_numbers_keep_every_digit(result, tmp_path):
    gridnash.write_result(result, tmp_path, format="xlsx")
    found = sheets(path := tmp_path / "result.xlsx")
    assert_holds_its_folder(path)
    assert found["generation"][0] == ("period", *NAMES)
    assert [row[0] for row in found["firms"][1:]] == result.firms.index.tolist()
    assert found["prices"][3] == ("007", result.prices.iloc[2, 0])
    assert found["period_hours"][2] == ("=A1", 2, 2)
    assert ("welfare", result.welfare, "EUR") in [row[:3] for row in found["figures"]]
    assert ("firms", "profit", "EUR") in [row[:3] for row in found["definitions"]]
    for words in ("=2+2: result", "This is an equilibrium", "Cournot", "Totals are for 6 hours"):
        assert words in summary(path)
    prices = openpyxl.load_workbook(path)["prices"]
    assert (prices.freeze_panes, prices["B2"].number_format) == ("B2", "#,##0.0000")


def test_what_excel_cannot_hold_is_split_or_named(result, tmp_path, monkeypatch):
    monkeypatch.setattr(sheet_fitting, "MOST_ROWS", 3)
    monkeypatch.setattr(sheet_fitting, "MOST_COLUMNS", 7)
    monkeypatch.setattr(limits, "OUTPUT_CELLS", 100)
    names = ["x" * 40_000, "x" * 40_001, "a\x01b", *NAMES[3:]]
    wide = pd.DataFrame(np.arange(30.0).reshape(3, 10), result.prices.index, names)
    wide.iloc[0, :3] = np.inf, -np.inf, np.nan
    study = gridnash.compare_designs(gridnash.read_case("hobbs-duopoly"))
    small = {
        name: getattr(study, name).iloc[:0]
        for name in ("buses", "firms", "zones", "periods", "withheld")
    }
    large = pd.DataFrame({"price": np.ones(101)})
    study = replace(study, **small, inputs=wide, totals=large, notes=("y " * 20_000,))
    gridnash.write_study(study, tmp_path, format="xlsx")
    found, text = sheets(tmp_path / "study.xlsx"), summary(tmp_path / "study.xlsx")
    assert found["inputs"][1] == ("1-2", "inf", "-inf", None, 3, 4, 5)
    assert len({*found["inputs"][0][1:3]}) == 2
    assert found["inputs"][0][3] == "a_x0001_b"  # Excel shows the character itself.
    assert found["inputs (4)"] == [("period", *NAMES[6:]), ("007", 26, 27, 28, 29)]
    for words in ("rows 3 to 3 of 3 and columns 7 to 10", "totals is left out", "ends in [cut]"):
        assert words in text
    assert text.split().count("y") == 20_000


def test_the_terminal_names_a_table_that_is_left_out(cli, tmp_path, monkeypatch):
    command = ("solve", "hobbs-duopoly", "--out", tmp_path, "--format", "xlsx")
    assert "left out" not in cli(*command).out
    monkeypatch.setattr(limits, "OUTPUT_CELLS", 20)
    assert "Warning: The table firms is left out" in " ".join(cli(*command).out.split())
    assert "firms" not in sheets(tmp_path / "result.xlsx")


def test_text_like_an_escape_is_read_back(tmp_path):
    names = ["_x0041_", "_x0041\x01b", "_x0041_x0042_"]
    gridnash.write_case(gridnash.Case(buses=names), tmp_path / "case.xlsx")
    assert gridnash.read_case(tmp_path / "case.xlsx").buses.index.tolist() == names


def test_sheet_names_are_legal_and_distinct():
    taken = {"summary"}
    wanted = ["Summary", "History", "a/b:[c]", "n" * 40, "N" * 41]
    names = [sheet_fitting.sheet_name(name, taken) for name in wanted]
    assert names == ["Summary (2)", "History (2)", "a_b__c_", "n" * 31, "N" * 27 + " (2)"]


def test_the_folder_works_as_before_and_the_workbook_points_to_it(cli, tmp_path):
    out, book = tmp_path / "run", tmp_path / "run" / "result.xlsx"
    assert str(book) in cli("solve", "hobbs-duopoly", "--out", out, "--format", "xlsx").out
    assert cli("verify", out, "--no-deviations").status == cli("compare", out, out).status == 0
    for command in (["verify"], ["report"], ["solve"], ["compare", out]):
        assert f"Give the folder that holds it, {out}" in cli(*command, book).err
    for read in (gridnash.read_result, gridnash.read_study):
        with pytest.raises(InputError, match="Give the folder that holds it"):
            read(book)
    assert "pass --format xlsx" in cli("solve", "hobbs-duopoly", "--out", book).err
    assert cli("solve", "three-bus", "--out", out).status == 0
    assert not book.exists()  # It would show the earlier result.


def test_a_folder_with_a_workbooks_name_points_to_the_format(cli, tmp_path):
    run = cli("solve", "hobbs-duopoly", "--out", tmp_path / "result.xlsx")
    assert "Add --format xlsx" in run.out
    assert gridnash.read_result(tmp_path / "result.xlsx").prices.shape == (1, 1)
    assert "--out DIR" in cli("designs", "hobbs-duopoly", "--format", "xlsx").err


def test_a_comparisons_workbook_names_both_sides(cli, tmp_path):
    ours, theirs = tmp_path / "our prices.csv", tmp_path / "their prices.csv"
    ours.write_text("period,north\npeak,50\n")
    theirs.write_text("period,north\npeak,52\n")
    assert cli("compare", ours, theirs, "--out", tmp_path / "out", "--format", "xlsx").status == 0
    assert f"A ({ours}) against B ({theirs})" in summary(tmp_path / "out" / "comparison.xlsx")


def test_a_game_refuses_a_format_before_it_reads_the_case(cli, tmp_path):
    run = cli("game", "qp", tmp_path / "absent", "--out", tmp_path / "out", "--format", "parquet")
    assert run.status == 2
    assert "choose from csv, xlsx" in run.err


def test_a_workbook_of_the_users_is_not_overwritten(result, tmp_path):
    (tmp_path / "result.xlsx").write_text("mine")
    with pytest.raises(InputError, match="already has"):
        gridnash.write_result(result, tmp_path, format="xlsx")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "command"),
    [
        ("result", "solve chao-peck --market zonal"),
        ("study", "sweep hobbs-duopoly --vary price_cap=40,100"),
        ("study", "merger three-bus F1 F2 --divest G1=N"),
        ("study", "designs hobbs-duopoly"),
        ("commitment", "commit hobbs-duopoly --gains"),
        ("game", "game table hobbs-duopoly --quantities A=10,20 --quantities B=10,20"),
        ("game", "game stackelberg hobbs-duopoly --leader A"),
        ("game", "game forward-market hobbs-duopoly --starts 1"),
    ],
)
def test_each_command_writes_one_workbook(cli, tmp_path, kind, command):
    run = cli(*command.split(), "--out", tmp_path / "out", "--format", "xlsx")
    assert run.status == 0, run.err
    path = tmp_path / "out" / f"{kind}.xlsx"
    assert list(tmp_path.rglob("*.xlsx")) == [path]
    assert_holds_its_folder(path)

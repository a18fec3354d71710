"""The quick ways in and out of CSV files give what the careful ones give."""

import csv
import io
import random

import numpy as np
import pandas as pd
import pytest

import gridnash
from gridnash import Case, InputError
from gridnash.io import limits, plain_csv
from gridnash.io.csv_table import write_table
from gridnash.io.dialect import UNSTATED

NAMES = ["1", "007", "NA", "=x", "'=y", "-2", "a,b", 'say "hi"', "Zürich", "null", "%b", "],["]


def hard_numbers():
    """Any bits, each power of ten and of two with its neighbours, and short decimals."""
    choose = np.random.default_rng(0)
    powers = np.append([float(f"1e{k}") for k in range(-323, 309)], 2.0 ** np.arange(-1074, 1024))
    bits = choose.integers(2**63, size=3000).view(float)
    parts = [bits[np.isfinite(bits)], powers, np.nextafter(powers, 0), np.nextafter(powers, np.inf)]
    parts += [10 ** choose.uniform(-12, 18, 3000), choose.uniform(0, 99, 500).round(2)]
    numbers = np.concatenate([[0.0, np.nan, np.inf], *parts])
    return np.column_stack([numbers, -numbers, choose.permutation(numbers)])


def test_numbers_are_written_as_python_spells_them_and_read_back_to_the_bit(tmp_path):
    values, path = hard_numbers(), tmp_path / "a.csv"
    periods = pd.Index([f"t{k}" for k in range(len(values))], name="period")
    write_table(path, pd.DataFrame(values, periods, list("abc")))
    rows = [["" if x != x else repr(x) for x in row] for row in values.tolist()]
    expected = ["period,a,b,c", *(",".join([p, *r]) for p, r in zip(periods, rows, strict=True))]
    assert path.read_bytes().decode().split("\n") == [*expected, ""]
    back, known = plain_csv.read_plain(path, UNSTATED, ["period"]).values, ~np.isnan(values)
    assert (back[known].view(int) == values[known].view(int)).all()
    assert np.isnan(back[~known]).all()


@pytest.mark.parametrize("levels", [1, 2])
@pytest.mark.parametrize("name", [*NAMES, "two\nlines", "", "\ttab", "@a", "+1"])
def test_labels_are_quoted_and_guarded(tmp_path, name, levels):
    index = pd.MultiIndex.from_product([["a", name], [name, "b"]], names=["x", "y"])
    index = index if levels == 2 else index.get_level_values(0)
    write_table(tmp_path / "a.csv", pd.DataFrame({name: -1.5}, index))
    safe = f"'{name}" if name.lstrip("'")[:1] in tuple("=+-@\t") else name
    rows = [["x", "y"], ["a", safe], ["a", "b"], [safe, safe], [safe, "b"]]
    cells = [[*row[:levels], -1.5 if k else safe] for k, row in enumerate(rows)]
    csv.writer(expected := io.StringIO(), lineterminator="\n").writerows(cells)
    assert (tmp_path / "a.csv").read_bytes().decode() == expected.getvalue()


def awkward_case():
    loads = 50 + np.arange(2.0 * len(NAMES)).reshape(-1, 2) / 7
    return Case(
        buses=["1", "a,b"],
        lines=[dict(name="NA", from_bus="1", to_bus="a,b", reactance=0.1, limit=20)],
        generators=dict(name=["=g", "2"], bus=["1", "a,b"], firm=["A, Inc.", "=B"])
        | dict(marginal_cost=[10, 20]),
        demands=dict(name=["007", "=d"], bus=["1", "a,b"], quantity=50, price=40, elasticity=-0.5),
        series={"demands.quantity": pd.DataFrame(loads, NAMES, ["007", "=d"])},
    )


def both_ways(monkeypatch, read):
    """What the careful reader gives, and then what any file gives if it counts as large."""
    for least in (np.inf, 0):
        monkeypatch.setattr(plain_csv, "_LEAST_BYTES", least)
        try:
            yield read()
        except InputError as error:
            yield str(error)


def test_a_result_with_awkward_names_takes_the_quick_way(tmp_path, monkeypatch):
    gridnash.write_result(result := gridnash.solve(awkward_case(), "bilateral"), tmp_path)
    careful, quick = both_ways(monkeypatch, lambda: gridnash.read_result(tmp_path))
    assert plain_csv.read_plain(tmp_path / "sales.csv", UNSTATED, ["period", "firm"])
    assert plain_csv.read_plain(tmp_path / "case/demands.quantity.csv", UNSTATED, ["period"])
    for name in ("prices", "generation", "flows", "sales", "markups", "variables"):
        pd.testing.assert_frame_equal(
            getattr(quick, name), getattr(careful, name), check_exact=True
        )
        assert getattr(quick, name).equals(getattr(result, name))


SERIES = "period,D1,D2\nt1,1.500,2\nt2,3e1,\nt3,5,6.25\n"
CELLS = ["nan", "nan(1)", "inf", "-Infinity", "1e999", "-1", " 7 ", " ", "+8", ".5", "5.", "1_0"]
CELLS += ['"1,234"', '"4"', "0x10", "1d3", "true", "NA", "１", "4\xa0", "1e", "'4", '="4"', "4\x1a"]
CELLS += ["0." + "0" * 140_000]
LABELS = ['"t2"', '"t2" ', ' "t2"', '"t"2', 't"2', " t2", "t2\u200b", "", "period", "t1", '="t2"']
LABELS += ['"t\n2"', "t\x002", "t\r2", "a;period;b", "'=t", "e\u0301"]
HEADERS = [",D1,D2", "Period, d1 ,D2", '"","D1","D2"', "period,D1,D1", "period,D1,notes", ",,D2"]
HEADERS += ["period,D1,", "period,D1,D3", "D1,period,D2", "period,D1,Period", "\ufeffperiod,D1,D2"]
HEADERS += ["Loads\nperiod,D1,D2", "sep=,\nperiod,D1,D2", "period,D1", "time,D1,D2"]
EDITS = [("6.25", cell) for cell in CELLS] + [("t2", label) for label in LABELS]
EDITS += [("period,D1,D2", header) for header in HEADERS]
EDITS += [("\n", "\r\n"), ("\n", "\r"), ("\nt2", "\n\nt2"), ("\nt2", "\n,,\nt2"), (",", ";")]
EDITS += [("25\n", "25"), ("25\n", "25,1\n"), (",6.25", ""), ("t", "1/1/202")]
EDITS += [("t2,3e1", '"t2",3.000e1')]


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    folder = tmp_path_factory.mktemp("case")
    (folder / "buses.csv").write_text("name\nA\n")
    (folder / "demands.csv").write_text("name,bus,quantity\nD1,A,1\nD2,A,1\n")
    return folder / "demands.quantity.csv"


def assert_read_alike(series, text, monkeypatch, **options):
    series.write_bytes(text.encode())
    monkeypatch.setattr(plain_csv, "_LEAST_BYTES", 0)
    if plain_csv.read_plain(series, UNSTATED, ["period"]) is None:
        return

    def read():
        return gridnash.read_case(series.parent, **options).series["demands.quantity"].to_csv()

    careful, quick = both_ways(monkeypatch, read)
    assert quick == careful, text


@pytest.mark.parametrize("edit", range(len(EDITS)))
def test_a_series_gives_the_same_numbers_or_the_same_faults(series, monkeypatch, edit):
    assert_read_alike(series, SERIES.replace(*EDITS[edit]), monkeypatch)


def test_so_does_one_that_is_damaged_at_random(series, monkeypatch):
    choose = random.Random(0)
    for _ in range(60):
        text = list(SERIES)
        for _ in range(choose.randint(1, 3)):
            text[choose.randrange(len(text))] = choose.choice([*"\",\n\r ;'=.-e19\t", "", '""'])
        assert_read_alike(series, "".join(text), monkeypatch)


def test_a_stated_decimal_comma_and_the_limits_still_hold(series, monkeypatch):
    assert_read_alike(series, "period,D1\nt1,1.500\n", monkeypatch, decimal_comma=True)
    series.write_text(SERIES)
    assert plain_csv.read_plain(series, UNSTATED, ["period"]).headers == ["period", "D1", "D2"]
    for limit, size in (("CELLS", 11), ("COLUMNS", 2), ("ROW_LENGTH", 11), ("TABLE_BYTES", 40)):
        with monkeypatch.context() as patch:
            patch.setattr(limits, limit, size)
            assert plain_csv.read_plain(series, UNSTATED, ["period"]) is None


def test_a_fault_deep_in_a_large_series_names_its_row(series):
    rows = [f"t{k},{k / 7},1" for k in range(4000)]
    for cell, cause in (("x", "D2 is 'x', which is not a number"), ("1e30", "D2 is 1e.30, beyond")):
        rows[3000] = f"t3000,1,{cell}"
        series.write_text("\n".join(["period,D1,D2", *rows]))
        with pytest.raises(InputError, match=rf"quantity.csv, row 3002 \(t3000\): {cause}"):
            gridnash.read_case(series.parent)

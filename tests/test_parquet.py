"""Results as Parquet files."""

import random
import shutil
from dataclasses import fields

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from test_large_files import awkward_case

import gridnash
from gridnash import InputError
from gridnash.io import limits
from gridnash.io.parquet import read_parquet, write_parquet


def with_a_bus_called_period():
    return gridnash.Case(
        buses=["period"],
        generators=dict(name=["period", "period_"], bus="period", marginal_cost=[10, 20]),
        demands=[dict(name="seller", bus="period", intercept=100, slope=1)],
    )


@pytest.mark.parametrize(
    ("case", "market"),
    [
        (awkward_case, "bilateral"),
        (with_a_bus_called_period, "competitive"),
        (lambda: gridnash.read_case("summer-day"), "poolco"),
        (lambda: gridnash.read_case("hobbs-duopoly"), "residual-demand"),
    ],
)
def test_it_opens_as_the_csv_files_do(tmp_path, case, market):
    result = gridnash.solve(case(), market)
    for format in ("csv", "parquet"):
        gridnash.write_result(result, tmp_path / format, format=format)
    text, packed = (gridnash.read_result(tmp_path / format) for format in ("csv", "parquet"))
    for name in (field.name for field in fields(result) if not field.name.startswith("_")):
        ours, theirs = getattr(packed, name), getattr(text, name)
        if isinstance(ours, pd.DataFrame):
            pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
            assert ours.empty or ours.equals(getattr(result, name))
        else:
            assert ours == theirs
    stems = [{path.stem for path in tmp_path.glob(f"{f}/*.{f}")} for f in ("csv", "parquet")]
    assert stems[0] == stems[1]
    for name in ("prices", "generation", "sales", "firms"):
        theirs, ours = pd.read_parquet(tmp_path / f"parquet/{name}.parquet"), getattr(result, name)
        assert theirs.index.names == ours.index.names
        assert theirs.to_dict() == ours.to_dict() or theirs.equals(ours)


def test_the_commands_write_and_open_it(cli, tmp_path):
    out, text = tmp_path / "out", tmp_path / "text"
    for folder in (out, text):
        assert cli("solve", "three-bus", "--out", folder, "--quiet").status == 0
    assert cli("solve", "three-bus", "--out", out, "--format", "parquet", "--quiet").status == 0
    assert not list(out.glob("*.csv"))
    assert "Verified." in cli("verify", out, "--no-deviations").out
    assert cli("compare", out, text, "--tolerance", 0).status == 0
    assert cli("report", out, "--out", tmp_path / "page.html").status == 0
    assert "--out DIR" in cli("solve", "three-bus", "--format", "parquet").err
    assert "did you mean 'parquet'" in cli("solve", "three-bus", "--format", "parqet").err


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("result")
    gridnash.write_result(gridnash.solve(gridnash.read_case("three-bus")), folder, format="parquet")
    return folder


@pytest.fixture
def prices(stored, tmp_path):
    return shutil.copytree(stored, tmp_path / "out") / "prices.parquet"


def test_tables_that_pandas_saved_again_open(stored, prices):
    for path in prices.parent.glob("*.parquet"):
        if len(table := pd.read_parquet(path)):
            table.to_parquet(path)
    assert gridnash.read_result(prices.parent).prices.equals(gridnash.read_result(stored).prices)


def saved(columns, **options):
    return lambda path: pq.write_table(pa.table(columns), path, **options)


SOUND = {"period": ["0"], "1": [1.0], "2": [1.0], "3": [1.0]}


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda path: path.unlink(), "cannot be read"),
        (lambda path: path.write_bytes(b""), "damaged, cut off or not Parquet"),
        (lambda path: path.write_bytes(path.read_bytes()[:-9]), "damaged, cut off or not Parquet"),
        (lambda path: path.write_text("period,1,2,3\n0,1,1,1\n"), "not Parquet"),
        (saved(SOUND | {"4": [1.0]}), "its columns are not the case's bus names"),
        (saved(SOUND | {"period": ["1"]}), "its rows are not the case's periods"),
        (saved(SOUND | {"period": [0]}), "its columns of text must be period, but are none"),
        (saved(SOUND | {"2": ["x"]}), "its columns of text must be period, but are period"),
        (saved(SOUND | {"2": [[1.0]]}), "the column '2' is nested"),
        (saved(SOUND | {"2": [b"x"]}), "the column '2' holds binary"),
        (saved(SOUND | {"period": pa.array([None], pa.string())}), "row 1: period is missing"),
        (saved(SOUND | {"period": ["x" * 200_000]}), "131,072 characters in a name"),
        (saved(SOUND, compression="zstd"), "could unpack to any size"),
        (saved({"1": np.zeros(6_000_000, bool)}), "16 cells for each byte"),
    ],
)
def test_a_damaged_table_is_refused(prices, damage, cause):
    damage(prices)
    with pytest.raises(InputError, match=f"prices.parquet.*{cause}"):
        gridnash.read_result(prices.parent)


def test_the_limits_hold_for_what_is_unpacked(tmp_path, monkeypatch):
    path = tmp_path / "a.parquet"
    zeros = pd.DataFrame({"a": 0.0}, pd.Index(["x" * 100] * 20_000, name="period"))
    write_parquet(path, zeros)
    monkeypatch.setattr(limits, "SPARSE_CELLS", 0)  # Our own files are never too well packed.
    assert read_parquet(path, ["period"]).values.shape == zeros.shape
    for limit, size, things in (
        ("CELLS", 39_999, "cells"),
        ("COLUMNS", 1, "columns"),
        ("TABLE_BYTES", 100_000, "bytes when unpacked"),
        ("TABLE_BYTES", 1_000_000, "bytes when unpacked"),
    ):
        with monkeypatch.context() as patch, pytest.raises(InputError, match=f"{size:,} {things}"):
            patch.setattr(limits, limit, size)
            read_parquet(path, ["period"])


def test_a_changed_byte_never_changes_a_number(prices):
    data, choose = prices.read_bytes(), random.Random(0)
    sound, refused = read_parquet(prices, ["period"]), 0
    for place in choose.sample(range(len(data)), 300):
        prices.write_bytes(data[:place] + choose.randbytes(1) + data[place + 1 :])
        try:
            assert read_parquet(prices, ["period"]).values.tolist() == sound.values.tolist()
        except InputError as error:
            refused += "prices.parquet" in str(error)
    assert refused > 100

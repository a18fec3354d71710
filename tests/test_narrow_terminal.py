"""At 80 columns, no command cuts a number or breaks it across lines."""

import os
import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from rich.cells import cell_len

import gridnash
from gridnash.report.layout import Page

NUMBER = re.compile(r"(?<!\S)[-+(]?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?[%*),.]*(?!\S)")
SECONDS = re.compile(r"[\d.]+\s+s\b")
LONG = "Consolidated Northern Generation and Supply Company of the Outer Isles"


def numbers(text):
    return Counter(NUMBER.findall(SECONDS.sub("", text)))


def wide_case():
    """Long names, and money in billions."""
    return gridnash.Case(
        buses=dict(name=["a", "b"], zone=["東京" * 20, LONG]),
        lines=[dict(name="x" * 90, from_bus="a", to_bus="b", reactance=0.1, limit=9e3)],
        generators=dict(
            name=[f"{LONG} {k}" for k in "ABC"],
            bus=["a", "b", "b"],
            firm=["A", "B", LONG],
            marginal_cost=[1100, 2200, 2300],
            capacity=6e4,
        ),
        demands=dict(name=["d", "e"], bus=["a", "b"], quantity=4e4, elasticity=-0.5, price=3000),
        periods=[dict(name="year", hours=8760)],
    )


@pytest.fixture(scope="module")
def rich_case(tmp_path_factory):
    gridnash.write_case(wide_case(), folder := tmp_path_factory.mktemp("narrow") / "case")
    return folder


def slow(command):
    return pytest.param(command, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    "command",
    [
        "solve CASE",
        "cases",
        "check CASE",
        "conditions CASE",
        *map(
            slow,
            [
                "solve CASE --market zonal",
                "verify CASE",
                "designs CASE",
                "screens CASE",
                "merger CASE A B",
                "sweep CASE --vary price_cap=4000,5000",
                "sensitivity CASE lines.limit",
                "commit CASE",
                "game diagonalise CASE",
            ],
        ),
    ],
)
def test_a_command_prints_the_same_numbers_in_80_columns(command, rich_case, cli, monkeypatch):
    runs = []
    for columns in ("400", "80"):
        monkeypatch.setenv("COLUMNS", columns)
        runs.append(cli(*(rich_case if word == "CASE" else word for word in command.split())))
        assert runs[-1].status == 0, runs[-1].err
    wide, narrow = (run.out + run.err for run in runs)
    assert not numbers(wide) - numbers(narrow)
    assert "…" not in narrow
    # Only a name may be too long for a line of its own.
    assert not [line for line in narrow.splitlines() if cell_len(line) > 80 and " " in line.strip()]


@pytest.mark.parametrize("levels", [1, 2, 9])
def test_a_wide_table_comes_in_parts_that_repeat_the_names(levels, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    index = pd.MultiIndex.from_arrays([["north", "W" * 200]] * levels)
    values = 1e11 + np.arange(60.0).reshape(2, 30)
    Page().table("Wide", pd.DataFrame(values, index, [f"{LONG} {k}" for k in range(30)]))
    text = capsys.readouterr().out
    assert max(map(len, text.splitlines())) <= 80
    assert all(f"{value:,.0f}" in text for value in values.ravel())
    assert text.count("north") == levels * (text.count("Wide") if levels < 9 else 1)


def test_a_terminal_s_own_width_counts(capsys, monkeypatch):
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setattr("os.get_terminal_size", lambda *_: os.terminal_size((80, 24)))
    Page().line("x" * 72 + " 1,234.5 million EUR")
    assert capsys.readouterr().out.splitlines() == ["x" * 72, "1,234.5 million EUR"]


def test_the_names_of_a_sweeps_inputs_are_not_cut(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    vary = ["--vary", "generators.marginal_cost*=1,1.1", "--vary", "price_cap=90"]
    assert "generators.marginal_cost*," in cli("sweep", "three-bus", *vary).out

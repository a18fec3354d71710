"""The generated reference is current, and leaves out nothing that a user can reach."""

import re
from dataclasses import fields
from importlib import import_module

import pandas as pd
import pytest

import gridnash
from gridnash.results.zonal import ZONAL_TABLES
from tools.reference import FOLDER, PARTS, current
from tools.reference.interface import MODULES
from tools.reference.results import COLUMNS, attributes

# The columns of these tables are the names of a case's rows or of a study's inputs.
NAMED_BY_THE_CASE = {"scenario_profits", "risk_weights", "inputs"}


@pytest.mark.parametrize("page", PARTS)
def test_the_page_is_current(page):
    is_current = (FOLDER / page).read_text("utf-8") == current(page)
    assert is_current, "run `make reference`"


@pytest.mark.parametrize("page", MODULES)
def test_every_public_name_exists_and_is_described(page):
    text = (FOLDER / page).read_text("utf-8")
    for module in map(import_module, MODULES[page]):
        assert all(hasattr(module, name) for name in module.__all__)
        assert [name for name in module.__all__ if f"`{name}`" not in text] == []


@pytest.mark.parametrize("page", MODULES)
def test_no_block_of_code_holds_markup(page):
    blocks = (FOLDER / page).read_text("utf-8").split("```")[1::2]
    assert [block for block in blocks if "``" in block] == []


def public_attributes(kind):
    names = {field.name for field in fields(kind)} | set(dir(kind))
    return {name for name in names if name[0] != "_" and not callable(getattr(kind, name, None))}


@pytest.mark.parametrize("kind", [gridnash.Equilibrium, gridnash.Study])
def test_every_attribute_is_described(kind):
    assert {name for names, _ in attributes(kind) for name in names} == public_attributes(kind)


def test_every_table_of_a_zonal_market_is_described():
    text = (FOLDER / "results.md").read_text("utf-8")
    assert [name for name in ZONAL_TABLES if f"| `{name}` |" not in text] == []


def columns_held(found):
    for name in public_attributes(type(found)) - NAMED_BY_THE_CASE:
        table = getattr(found, name)
        if isinstance(table, pd.DataFrame) and table.index.names[0] != "period":
            yield from ((name, column) for column in table.columns)


def columns_described(holder):
    rows = [row for row in COLUMNS if row["holder"] == holder]
    return {(table, row["column"]) for row in rows for table in row["tables"].split()}


def case_with_extras():
    """It has what adds columns to a result or to a study."""
    case = gridnash.read_case("reserve-triangle")
    first, second, *_ = case.buses.index
    store = dict(name="S", bus=first, capacity=1, energy=1, capital_cost=5, build_duration=1)
    return case.replace(
        links=[dict(name="cable", from_bus=first, to_bus=second, limit=1, marginal_cost=1)],
        storage=[store],
        pollutants=[dict(name="CO2", tax=1)],
        price_cap=1000,
    )


@pytest.mark.slow
def test_every_column_of_a_result_is_described():
    results = [
        gridnash.solve(case_with_extras()),
        gridnash.solve(gridnash.read_case("two-towns"), "residual-demand"),
        gridnash.solve(gridnash.read_case("uncertain-demand")),
    ]
    held = {column for result in results for column in columns_held(result)}
    moves = gridnash.solve(gridnash.read_case("chao-peck"), "zonal").table("moves")
    assert held | {("moves", column) for column in moves} == columns_described("result")


@pytest.mark.slow
def test_every_column_of_a_study_is_described():
    studies = [
        gridnash.sweep(case_with_extras(), {"price_cap": [900]}),
        gridnash.sweep(gridnash.read_case("chao-peck"), {"market": ["zonal"]}),
        gridnash.merger(
            gridnash.read_case("three-bus"), ["F1", "F2"], divest={"G1": "N"}, vary={"savings": [0]}
        ),
    ]
    described = columns_described("study")
    held = {
        (table, re.split(" in | of | at ", column)[0])
        for study in studies
        for table, column in columns_held(study)
    }
    changes = {(table, f"{column}_change") for table, column in described}
    assert held - changes - {("variants", "savings")} == described - changes

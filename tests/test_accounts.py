"""`verify` restates the money on its own, and names the figure that is off."""

import ast
from dataclasses import replace

import pytest
from conftest import ROOT
from study_checks import assert_sound, failed, solved

import gridnash
from gridnash.case import Demands, inputs
from gridnash.case.costs import CostCurves
from gridnash.results import Ledger, outcome

CHECKED_CLASSES = {"Ledger", "Details", "Outcome", "Reserve", "ResidualSupply"}
CHECKED_METHODS = {"cost", "benefit", "ledger", "_details"}
EVERYTHING = "storage investment reserve expansion permits fuels contracts losses bidders factories"


def test_verify_calls_none_of_the_code_that_works_out_a_results_money():
    for path in (ROOT / "src" / "gridnash" / "verification").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert not CHECKED_CLASSES & {name.name for name in node.names}, path
                assert not node.module.startswith("gridnash.results."), path
                if "accounts" in path.parts:
                    assert not node.module.startswith(("gridnash.case", "gridnash.players")), path
            if isinstance(node, ast.Call) and getattr(node.func, "attr", "") in CHECKED_METHODS:
                owner = ast.unparse(node.func.value)
                assert owner in {"storage", "bidders", "factories", "demands"}, (path, owner)


@pytest.fixture(scope="module")
def rich():
    """A result in which every component has money at stake."""
    result = solved(11, "poolco", EVERYTHING)
    assert_sound(result)
    return result


@pytest.mark.parametrize(
    ("owner", "name", "check"),
    [
        (CostCurves, "cost", "plants' costs are right"),
        (Ledger, "charges", "plants' charges are right"),
        (Demands, "benefit", "consumers' benefits are right"),
        (inputs, "emission_rates", "the table of pollutants is right"),
        (outcome, "_plant_prices", "plants' revenues are right"),
    ],
)
def test_a_fault_in_solves_own_accounts_is_seen(owner, name, check, monkeypatch):
    right = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: 1.01 * right(*arguments))
    assert check in failed(gridnash.solve(gridnash.read_case("summer-day"), "competitive"))


@pytest.mark.parametrize(
    ("table", "check"),
    [
        ("fuels", "the table of fuels is right"),
        ("pollutants", "the table of pollutants is right"),
        ("built", "the table of what is built is right"),
        ("line_totals", "the table of lines is right"),
        ("factories", "the tables of factories are right"),
        ("settlement", "the settlement is right"),
    ],
)
def test_each_column_of_a_derived_table_is_checked(rich, table, check, monkeypatch):
    right = getattr(rich, table)
    for column in right.select_dtypes("number"):
        wrong = right.assign(**{column: right[column] + 10})
        monkeypatch.setattr(gridnash.Equilibrium, table, wrong)
        assert failed(rich) == {check}, column


def restated(result, table, **columns):
    return replace(result, **{table: getattr(result, table).assign(**columns)})


def test_a_stored_figure_of_an_earlier_definition_is_named(tmp_path):
    """Each is what release 0.1.0 stored."""
    capped = gridnash.solve(gridnash.read_case("hobbs-duopoly").replace(price_cap=40))
    pivotal = gridnash.solve(gridnash.read_case(ROOT / "tests" / "faults" / "pivotal"))
    cartel = gridnash.solve(
        gridnash.read_case(ROOT / "tests" / "faults" / "cartel-store"), "bilateral-arbitrage"
    )
    moved = [-80000 / 33, 80000 / 33]
    for table in ("generator_totals", "firms"):
        own = getattr(cartel, table)
        cartel = restated(
            cartel, table, revenue=own["revenue"] + moved, profit=own["profit"] + moved
        )
    earlier = {
        "consumers' benefits are right": restated(
            capped, "demand_totals", benefit=6800.0, surplus=3600.0
        ),
        "the residual supply index is right": restated(
            pivotal, "firms", residual_supply=1.2, pivotal=False
        ),
        "plants' revenues are right": cartel,
    }
    for check, result in earlier.items():
        gridnash.write_result(result, tmp_path / "out")
        assert failed(gridnash.read_result(tmp_path / "out")) == {check}


@pytest.mark.parametrize("figure", ["congestion_rent", "loss_rent"])
def test_the_grids_rents_are_checked(rich, figure):
    wrong = replace(rich, **{figure: getattr(rich, figure) + 10})
    assert "the grid's rents are right" in failed(wrong)


def test_a_payment_that_moves_between_consumers_is_seen(rich):
    totals = rich.demand_totals
    moved = [10, -10] + [0] * (len(totals) - 2)
    wrong = restated(
        rich, "demand_totals", payment=totals["payment"] + moved, surplus=totals["surplus"] - moved
    )
    assert failed(wrong) == {"consumers' payments are right"}


def test_an_index_that_needed_the_competitive_run_is_checked(rich):
    wrong = restated(rich, "firms", residual_supply=rich.firms["residual_supply"] * 1.001)
    assert failed(wrong) == {"the residual supply index is right"}
    wrong = restated(rich, "firms", pivotal=~rich.firms["pivotal"])
    assert failed(wrong) == {"the residual supply index is right"}


@pytest.mark.parametrize("seed", [3, 7, 8])
def test_the_accounts_of_all_components_together_are_right(seed):
    assert_sound(solved(seed, "poolco", EVERYTHING))

"""`verify` restates the money on its own, and names the figure that is off."""

import ast
from dataclasses import replace

import pytest
from conftest import ROOT
from study_checks import assert_sound, failed, passed_off, solved, tampered, two_hours

import gridnash
from gridnash.model.costs import Bands
from gridnash.players.consumer.demands import Demands
from gridnash.players.emissions import model as emissions
from gridnash.results import Ledger
from gridnash.results.accounts import Bookkeeper

PACKAGE = ROOT / "src" / "gridnash"
CHECKED_NAMES = {"Ledger", "Bookkeeper", "ResidualSupply", "CostCurves", "Steps", "by_day"}
EVERYTHING = "storage investment reserve expansion permits fuels contracts losses bidders factories"


def test_verify_calls_none_of_the_code_that_it_checks():
    paths = [*PACKAGE.glob("verification/*.py"), *PACKAGE.glob("players/*/check*.py")]
    assert len(paths) > 20
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert not CHECKED_NAMES & {name.name for name in node.names}, path
                assert not node.module.startswith(("gridnash.results.", "gridnash.conduct")), path
                if node.module.startswith("gridnash.players"):
                    assert node.module.split(".")[-1].startswith("check"), path


@pytest.fixture(scope="module")
def rich():
    """A result in which every component has money at stake."""
    result = solved(11, "poolco", EVERYTHING)
    assert_sound(result)
    return result


@pytest.mark.parametrize(
    ("owner", "name", "check"),
    [
        (Bands, "cost_of", "plants' costs are right"),
        (Bookkeeper, "_receipts", "plants' charges are right"),
        (Demands, "benefit", "consumers' benefits are right"),
        (emissions, "emission_rates", "the table of pollutants is right"),
        (Ledger, "earned", "plants' revenues are right"),
    ],
)
def test_a_fault_in_solves_own_accounts_is_seen(owner, name, check, monkeypatch):
    right = getattr(owner, name)
    if hasattr(right, "func"):
        monkeypatch.setattr(owner, name, property(lambda own: 1.01 * right.func(own)))
    else:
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


def test_revenue_from_nowhere_is_seen_where_a_seller_only_charges_its_store():
    case = gridnash.read_case(ROOT / "tests" / "faults" / "cartel-store")
    case.series["demands.intercept"].loc["a", "D"] = 10.0
    wrong = gridnash.solve(case, "bilateral")
    for table in ("generator_totals", "firms"):
        for column in ("revenue", "profit"):
            wrong = tampered(wrong, table, column, 10)
    assert failed(wrong) == {
        "plants' revenues are right",
        "the totals follow from the periods",
        "the money adds up",
    }


def test_a_store_cannot_gain_water_by_spilling_less_than_none():
    def reservoir(inflow):
        return two_hours(storage=[dict(name="S", bus="A", capacity=99, energy=99, inflow=inflow)])

    result = passed_off(gridnash.solve(reservoir(10), "competitive"), reservoir(5))
    wrong = tampered(result, "variables", ("Storage.spill", "S"), -5)
    assert "stores keep to their levels" in failed(wrong)


def test_a_line_with_room_has_no_price():
    case = gridnash.read_case("exam-three-bus")
    wrong = passed_off(gridnash.solve(case), case.without_limits())
    assert "the operator cannot earn more" in failed(wrong)


def test_output_below_a_plants_minimum_is_seen():
    case = two_hours()
    wrong = passed_off(
        gridnash.solve(case), case.replace(generators=case.generators.assign(min_output=30))
    )
    assert "plants are within their limits" in failed(wrong)


def test_fuel_that_is_burnt_must_be_supplied():
    plants = two_hours().generators.assign(fuel="gas", heat_rate=1)
    result = gridnash.solve(two_hours(generators=plants, fuels=[dict(name="gas", limit=999)]))
    assert failed(tampered(result, "variables", ("FuelSupplier.supply", "gas"), -1)) == {
        "fuels clear"
    }


def test_the_uniform_price_is_that_of_the_load():
    result = gridnash.solve(gridnash.read_case("yan-triangle"), "extended-cournot")
    wrong = replace(result, prices=result.prices + 0.1, fees=result.fees - 0.1)
    assert "the hub is the load" in failed(wrong)

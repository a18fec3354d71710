"""Building plants and lines, and the reserve margin."""

import pytest
import reference_horizon
from study_checks import (
    COURNOT,
    CURVES,
    EXTENDED,
    MARKETS,
    assert_agrees_with_the_qp,
    assert_close,
    assert_slopes_match_two_solves,
    assert_sound,
    assert_survives_its_folder,
    failed,
    passed_off,
    solved,
    tampered,
)

import gridnash


def entrants(count=2, **columns):
    """Over 4 hours of p = 100 − d, a MWh costs 10 to make and 20 to build for."""
    plant = dict(bus="A", capacity=0, marginal_cost=10, capital_cost=80.0) | columns
    return gridnash.Case(
        buses=["A"],
        generators=[dict(name=f"G{k}", firm=f"F{k}", **plant) for k in range(count)],
        demands=[dict(name="D", bus="A", intercept=100, slope=1)],
        periods={"name": ["a", "b"], "hours": [1, 3]},
    )


def plan(**changes):
    plants = {"name": ["peaker", "base"], "marginal_cost": [70, 25], "capital_cost": [7e4, 12e4]}
    return gridnash.Case(
        buses=["A"],
        generators=plants | {"bus": ["A", "A"], "capacity": [0, 0]},
        demands=[dict(name="D", bus="A", quantity=2200)],
        periods={"name": ["peak", "rest"], "hours": [760, 8000]},
        series={"demands.quantity": {"period": ["peak", "rest"], "D": [2200, 1300]}},
        market="competitive",
    ).replace(**changes)


def corridor(table="lines", **columns):
    branch = dict(name="AB", from_bus="A", to_bus="B", limit=20, capital_cost=15.0)
    return gridnash.Case(
        buses=["A", "B"],
        generators=[dict(name="G", bus="A", firm="F", marginal_cost=10)],
        demands=[dict(name="D", bus="B", intercept=100, slope=1)],
        **{table: [branch | ({"reactance": 0.1} if table == "lines" else {}) | columns]},
    )


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize(
    ("seed", "features"), [(9, "investment expansion"), (7, "reserve investment")]
)
def test_building_agrees_with_an_independent_qp(seed, features, market):
    result = solved(seed, market, features)
    assert result.built["built"].sum() > 1
    assert result.reserve_price > 0 or "reserve" not in features
    assert_agrees_with_the_qp(result)


@pytest.mark.parametrize("market", COURNOT)
@pytest.mark.parametrize("count", [1, 3])
def test_cournot_firms_build_as_if_capital_were_a_running_cost(count, market):
    result = gridnash.solve(entrants(count), market)
    assert_close(result.built["built"], [70 / (count + 1)] * count)
    assert_close(result.firms["profit"], [4 * (70 / (count + 1)) ** 2] * count)


@pytest.mark.parametrize(
    ("columns", "price", "built"),
    [
        ({}, 30, 70),
        ({"availability": 0.5}, 50, 100),
        ({"max_build": 40}, 60, 40),
        ({"capacity": 80}, 20, 0),
    ],
)
def test_price_takers_build_until_the_rent_pays_for_it(columns, price, built):
    result = gridnash.solve(entrants(1, **columns), "competitive")
    assert_close(result.prices, [price, price])
    assert_close(result.built["built"], built)


def test_a_reserve_margin_pays_for_the_peaker_and_leaves_no_profit():
    result = gridnash.solve(plan(reserve_margin=0.15))
    assert_close(result.built["built"], [1.15 * 2200 - 1300, 1300])
    assert_close(result.prices, [70, 25 + (50_000 - 45 * 760) / 8000])
    assert_close(result.reserve_price, 70_000)
    assert_close(result.firms["profit"], 0, atol=1e-2)
    assert_close(result.demand_totals["payment"], result.cost)


def test_a_reserve_margin_out_of_reach_is_named():
    case = plan(reserve_margin=0.5, generators=plan().generators.assign(max_build=1500))
    assert reference_horizon.solve(case, "competitive") is None
    with pytest.raises(gridnash.NoSolutionError, match=r"reserve_margin asks for 3,300 MW.*3,000"):
        gridnash.solve(case)


@pytest.mark.parametrize("market", CURVES)
@pytest.mark.parametrize("table", ["lines", "links"])
def test_a_merchant_earns_only_the_rent_on_what_stood(table, market):
    result = gridnash.solve(corridor(table), market)
    flow = 75 if market == "competitive" else 37.5
    totals = result.line_totals.loc["AB", ["built", "congestion_income", "profit"]]
    assert_close(totals, [flow - 20, 15 * flow, 15 * 20])
    assert_sound(result)


def test_load_that_no_building_can_serve_is_named_in_extended_cournot():
    load = dict(name="D", bus="B", quantity=50, elasticity=-2, price=30)
    case = corridor(max_build=10).replace(demands=[load], periods={"name": ["a", "b"]})
    with pytest.raises(gridnash.NoSolutionError, match=r"(?s)20 MW of load cannot be served.*AB"):
        gridnash.solve(case, EXTENDED)


def test_a_line_grows_against_its_direction_too():
    result = gridnash.solve(corridor(from_bus="B", to_bus="A", max_build=30), "competitive")
    assert_close(result.flows, -50)
    assert_close(result.line_totals["profit"], 40 * 50 - 15 * 30)


@pytest.mark.parametrize(
    ("truth", "claim", "check"),
    [
        (entrants(), entrants(capital_cost=70), "no firm gains by deviating"),
        (entrants(), entrants(capital_cost=90), "no firm gains by deviating"),
        (entrants(), entrants(max_build=10), "no more is built than may be"),
        (corridor(), corridor(capital_cost=12), "lines are built while they pay"),
        (corridor(), corridor(capital_cost=18), "lines are built while they pay"),
        (corridor(), corridor(limit=15), "flows are within their limits"),
        (plan(reserve_margin=0.1), plan(reserve_margin=0.2), "the reserve margin clears"),
        (plan(reserve_margin=0.2), plan(reserve_margin=0.1), "the reserve margin clears"),
    ],
)
def test_the_result_of_another_case_fails(truth, claim, check):
    assert check in failed(passed_off(gridnash.solve(truth), claim))


def test_output_from_what_was_not_built_fails():
    result = tampered(gridnash.solve(entrants()), "variables", ("Investor.built", "G0"), -1)
    assert "plants are within their limits" in failed(result)


def test_what_is_built_survives_its_folder(tmp_path):
    result = solved(9, "bilateral", "investment expansion")
    assert_survives_its_folder(result, tmp_path / "out", "built", "line_totals")


def test_sensitivities_to_capital_costs():
    assert_slopes_match_two_solves(entrants(), "poolco", "generators.capital_cost", "G0")
    assert_slopes_match_two_solves(corridor(), "bilateral", "lines.capital_cost", "AB")

"""Permits, taxes, fuels, the price cap and the settlement."""

import numpy as np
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
    study,
    tampered,
)

import gridnash

POLICY = "permits fuels"


def duopoly(**changes):
    """p = 100 − d/2, and each marginal cost is g."""
    return gridnash.read_case("hobbs-duopoly").replace(**changes)


def emitting(**columns):
    rates = {"generator": ["GA", "GB"], "CO2": [1, 1]}
    return duopoly(pollutants=[dict(name="CO2", **columns)], emissions=rates)


def burning(**columns):
    plants = duopoly().generators.assign(fuel="gas", heat_rate=2)
    return duopoly(generators=plants, fuels=[dict(name="gas", price=5) | columns])


@pytest.mark.parametrize("market", MARKETS)
def test_permits_and_fuels_agree_with_an_independent_qp(market):
    result = solved(9, market, POLICY)
    assert min(result.pollutants["permit_price"].max(), result.fuels["premium"].min()) > 1
    assert_agrees_with_the_qp(result)


@pytest.mark.parametrize("market", MARKETS)
def test_permit_prices_set_as_taxes_give_the_same_dispatch(market):
    case = study(9, market, "permits").replace(allowances=[])
    case.generators["cost_slope"] = 0.1  # Ties would leave the dispatch open.
    free = gridnash.solve(case.replace(pollutants=case.pollutants.assign(cap=np.inf)), market)
    case.pollutants["cap"] = free.pollutants["emissions"] * [0.95, 0.95, np.inf]
    capped = gridnash.solve(case, market)
    prices = capped.pollutants["permit_price"]
    assert prices.max() > 0.1
    taxes = case.pollutants.assign(cap=np.inf, tax=case.pollutants["tax"] + prices)
    taxed = gridnash.solve(case.replace(pollutants=taxes), market)
    assert_close(taxed.generation, capped.generation, atol=1e-5)
    assert_close(taxed.welfare, capped.welfare, atol=1e-4)


@pytest.mark.parametrize(
    ("market", "permit"), [("competitive", 40), ("poolco", 25), ("bilateral", 25)]
)
def test_free_permits_move_money_and_no_decision(market, permit):
    case = emitting(cap=60).replace(allowances=[dict(firm="A", pollutant="CO2", quantity=20)])
    result = gridnash.solve(case, market)
    assert_close(result.generation, [30, 30])
    assert_close(result.pollutants["permit_price"], permit)
    totals = result.settlement["total"]
    assert_close([totals["A"] - totals["B"], totals["(regulator)"]], [20 * permit, 40 * permit])


def test_two_caps_bind_at_once_and_a_loose_one_is_free():
    caps = {"name": ["all", "local", "loose"], "cap": [60, 20, 500]}
    rates = {"generator": ["GA", "GB"], "all": [1, 1], "local": [1, 0], "loose": [1, 1]}
    result = gridnash.solve(duopoly(pollutants=caps, emissions=rates))
    assert_close(result.generation, [20, 40])
    assert_close(result.pollutants["permit_price"], [70 - 1.5 * 40, 1.5 * 20, 0])


def test_a_cap_that_cannot_be_met_is_named_with_its_shortfall():
    case = emitting(cap=60).replace(demands=[dict(name="D", bus="market", quantity=75)])
    with pytest.raises(gridnash.NoSolutionError, match=r"pollutants.*CO2.*short by 15 t"):
        gridnash.solve(case, "competitive")


@pytest.mark.parametrize(
    ("fuel", "output", "premium", "rent"),
    [({}, 36, 0, 0), ({"slope": 0.25}, 20, 20, 800), ({"limit": 120}, 30, 7.5, 900)],
)
def test_a_fuel_s_price_rises_with_what_is_burnt(fuel, output, premium, rent):
    result = gridnash.solve(burning(**fuel))  # 100 − 2.5 g = 2 (5 + premium)
    assert_close(result.generation, [output, output])
    assert_close(result.fuels["premium"], premium)
    assert_close(result.settlement["total"].get("(fuel suppliers)", 0), rent)


@pytest.mark.parametrize("market", CURVES)
@pytest.mark.parametrize("cap", [55, 40])
def test_a_price_cap_takes_the_mark_up_before_it_sheds_load(cap, market):
    result = gridnash.solve(duopoly(price_cap=cap), market)
    price = min(cap, 50 if market == "competitive" else 60)
    asked = 2 * (100 - price)
    assert_close(result.prices, price)
    assert_close(result.unserved, max(asked - 2 * price, 0))
    assert_sound(result)


def test_a_price_cap_bounds_the_mark_up_on_a_fixed_load():
    result = gridnash.solve(
        duopoly(demands=[dict(name="D", bus="market", quantity=60)], price_cap=90)
    )
    assert_close([result.prices.iloc[0, 0], result.unserved.iloc[0, 0]], [90, 0])
    assert_sound(result)


@pytest.mark.parametrize("market", CURVES)
def test_a_price_cap_on_a_random_grid(market):
    result = solved(4, market, "price_cap")
    assert result.unserved.to_numpy().sum() > 1
    assert_sound(result)
    if market == "competitive":  # Buses at the cap may share what is shed in any way.
        expected = reference_horizon.solve(result.case, market)
        assert_close(result.consumption.sum(axis=1), expected.consumption.sum(axis=1), atol=2e-3)
        assert_close(result.cost, expected.cost, atol=0.05)


@pytest.mark.parametrize("market", COURNOT)
def test_a_firm_that_buys_at_the_kink_of_the_cap_is_no_equilibrium(market, monkeypatch):
    deal = dict(name="deal", seller="A", bus="market", quantity=60, strike=50)
    assert gridnash.verify(gridnash.solve(duopoly(price_cap=55), market)).ok
    case = duopoly(price_cap=51, contracts=[deal])
    with pytest.raises(gridnash.NotSolvedError, match="hold, A buys more than it sells"):
        gridnash.solve(case, market)
    monkeypatch.setattr("gridnash.engine.clearing.at_the_kink", lambda *_: {})
    gains = gridnash.verify(gridnash.solve(case, market)).firms["gain"]
    assert gains["A"] > 1 > gains["B"]


@pytest.mark.parametrize("solver", ["reduced", "interior", "lemke"])
@pytest.mark.parametrize("demand", [dict(intercept=100, slope=1), dict(quantity=50)])
@pytest.mark.parametrize("market", CURVES)
def test_where_all_load_is_shed_the_price_is_the_cap(market, demand, solver):
    """Any price from the cap up to the plant's cost would hold."""
    case = gridnash.Case(
        buses=["A"],
        generators=[dict(name="G", bus="A", firm="F", marginal_cost=130)],
        demands=[dict(name="D", bus="A", **demand)],
        price_cap=50,
    )
    result = gridnash.solve(case, market, solver)
    assert_close(result.prices, 50, atol=1e-9)
    assert_close(result.unserved, 50)
    assert any(note.startswith("Other prices would hold too at A") for note in result.notes)
    assert gridnash.verify(result).ok


def test_extended_cournot_refuses_a_price_cap():
    with pytest.raises(gridnash.InputError, match="sheds none at a price_cap"):
        solved(0, EXTENDED, "price_cap")


def test_a_contract_and_a_right_together_fix_both_sides_prices():
    case = gridnash.read_case("hobbs-triangle").replace(
        contracts=[dict(name="CfD", seller="GA", buyer="DB", bus="A", quantity=500, strike=30)],
        rights=[dict(name="FTR", holder="DB", from_bus="A", to_bus="B", quantity=500)],
    )
    result = gridnash.solve(case)
    assert_close(result.settlement.loc[["DB", "GA"], "total"], [-30 * 500, 5 * 500])
    assert_close(result.settlement.loc["(grid)", "total"], result.congestion_rent - 45 * 500)
    assert_sound(result)


def test_constraint_cost_is_the_dear_output_that_the_limit_forces():
    result = gridnash.solve(gridnash.read_case("hobbs-triangle"))
    assert_close(gridnash.constraint_cost(result), 200 * (70 - 25))


@pytest.mark.parametrize(
    ("truth", "claim", "check"),
    [
        (emitting(cap=60), emitting(cap=55), "permits clear"),
        (emitting(cap=60), emitting(cap=65), "permits clear"),
        (emitting(tax=10), emitting(tax=15), "no firm gains by deviating"),
        (burning(slope=0.25), burning(slope=0.2), "fuels clear"),
        (burning(limit=120), burning(limit=110), "fuels clear"),
        (duopoly(price_cap=55), duopoly(price_cap=58), "no firm gains by deviating"),
        (duopoly(price_cap=40), duopoly(price_cap=45), "consumers buy what they want"),
        (duopoly(price_cap=45), duopoly(price_cap=40), "consumers buy what they want"),
    ],
)
def test_the_result_of_another_case_fails(truth, claim, check):
    assert check in failed(passed_off(gridnash.solve(truth), claim))


def test_a_wrong_permit_price_fails():
    result = tampered(gridnash.solve(emitting(cap=60)), "variables", ("permits.price", "CO2"), 2)
    assert "no firm gains by deviating" in failed(result)


def test_policy_survives_its_folder(tmp_path):
    assert_survives_its_folder(solved(9, "poolco", POLICY), tmp_path / "a", "pollutants", "fuels")
    assert_survives_its_folder(gridnash.solve(duopoly(price_cap=40)), tmp_path / "b", "unserved")


def test_sensitivities_to_policy():
    assert_slopes_match_two_solves(emitting(cap=60.0), "poolco", "pollutants.cap", "CO2")
    assert_slopes_match_two_solves(emitting(tax=9.0), "bilateral", "pollutants.tax", "CO2")
    assert_slopes_match_two_solves(burning(limit=120.0), "poolco", "fuels.limit", "gas")

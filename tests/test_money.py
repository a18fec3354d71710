"""Benefit, revenue and costs against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import ROOT
from numpy.testing import assert_allclose
from scipy.integrate import quad
from study_checks import (
    CURVES,
    EXTENDED,
    MARKETS,
    assert_close,
    assert_sound,
    failed,
    solved,
    two_hours,
)

import gridnash

FAULTS = ROOT / "tests" / "faults"


def capped(cap, cost=20, capacity=None, **demand):
    return gridnash.Case(
        buses=["A"],
        generators=[dict(name="G", bus="A", marginal_cost=cost, capacity=capacity)],
        demands=[dict(name="D", bus="A", **demand)],
        price_cap=cap,
    )


@pytest.mark.parametrize("market", CURVES)
@pytest.mark.parametrize(("cap", "welfare"), [(40, 4800), (1, 198)])
def test_under_a_cap_the_benefit_is_the_area_up_to_what_is_served(cap, welfare, market):
    result = gridnash.solve(gridnash.read_case("hobbs-duopoly").replace(price_cap=cap), market)
    assert result.welfare == pytest.approx(welfare)
    assert gridnash.welfare_loss(result).deadweight_loss == pytest.approx(0, abs=1e-6)
    assert_sound(result)


def test_a_cap_that_sheds_nothing_leaves_part_of_the_deadweight_loss():
    result = gridnash.solve(gridnash.read_case("hobbs-duopoly").replace(price_cap=55))
    assert gridnash.welfare_loss(result).deadweight_loss == pytest.approx(10**2 / 2)


def test_a_fixed_load_loses_the_cap_for_each_mwh_that_is_shed():
    result = gridnash.solve(capped(300, capacity=70, quantity=100))
    assert result.welfare == pytest.approx(-20 * 70 - 300 * 30)
    assert_sound(result)


@pytest.mark.parametrize("elasticity", [-0.3, -1, -2])
def test_a_rationed_curve_of_constant_elasticity_loses_its_area(elasticity):
    curve = dict(quantity=100, price=20, elasticity=elasticity, curve="constant-elasticity")
    best, short, dark = (
        gridnash.solve(case)
        for case in (capped(None, **curve), capped(25, capacity=40, **curve), capped(10, **curve))
    )
    lost, _ = quad(lambda d: 20 * (d / 100) ** (1 / elasticity) - 20, 40, 100)
    assert best.welfare - short.welfare == pytest.approx(lost)
    assert_close(dark.consumption, 0)
    assert -np.inf < dark.welfare < short.welfare
    if elasticity == -2:  # The whole area is P Q / (1 + 1/ε).
        assert best.welfare - dark.welfare == pytest.approx(4000 - 2000, rel=1e-6)
    assert_sound(short)
    assert_sound(dark)


@pytest.mark.parametrize("market", ["poolco", "bilateral", "bilateral-arbitrage"])
def test_a_cartels_store_pays_the_price_for_charging(market):
    result = gridnash.solve(gridnash.read_case(FAULTS / "cartel-store"), market)
    pool = gridnash.solve(result.case, "poolco")
    if market != "bilateral":
        assert result.firms.loc["B", "profit"] == pytest.approx(14000 / 3)
        assert_allclose(result.firms["lerner"], pool.firms["lerner"])
    assert_close(result.generator_totals["revenue"], result.prices["m"] @ result.generation)
    assert_sound(result)


def test_a_seller_that_sells_nothing_charges_its_store_at_its_marginal_cost():
    case = gridnash.read_case(FAULTS / "cartel-store")
    case.series["demands.intercept"].loc["a", "D"] = 10.0
    result = gridnash.solve(case, "bilateral")
    assert_close(result.generation.loc["a"], [100, -100])
    assert_close(result.generator_totals.loc["S", "revenue"], 100 * (result.prices["m"]["b"] - 30))
    assert_sound(result)


@pytest.mark.parametrize("seed", [3, 5])
def test_with_arbitrage_each_plant_earns_its_nodal_price(seed):
    result = solved(seed, "bilateral-arbitrage", "storage cartel")
    case = result.case
    buses = [*case.generators["bus"], *case.storage["bus"]]
    earned = case.periods["hours"].to_numpy() @ (result.generation * result.prices[buses].values)
    assert (result.generation < -0.1).any(axis=None)
    assert_close(result.generator_totals["revenue"], earned)


def test_a_price_of_zero_is_verified():
    assert_sound(gridnash.solve(gridnash.read_case(FAULTS / "zero-price")))


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize("cost", [0, 40])
def test_rounding_around_a_price_of_zero_is_no_error_but_a_cent_is(market, cost):
    case = gridnash.read_case(FAULTS / "zero-price")
    case.generators.loc["G", "marginal_cost"] = cost
    case.generators.loc["W", "capacity"] = 500
    if market != EXTENDED:
        case.demands["price"] = 30.0
    result = gridnash.solve(case, market)
    assert_close(result.prices, 0)
    assert gridnash.verify(replace(result, prices=result.prices + 1e-13, fees=result.fees - 1e-14))
    wrong = replace(result, prices=result.prices + 0.01, fees=result.fees + 0.01)
    check = "the hub is the load" if market == EXTENDED else "consumers buy what they want"
    assert check in failed(wrong)


def test_the_fuel_bill_includes_the_premium():
    plant = dict(name="G", bus="A", marginal_cost=0, fuel="gas", heat_rate=2)
    case = capped(None, quantity=50).replace(
        generators=[plant], fuels=[dict(name="gas", price=3, slope=0.01)]
    )
    result = gridnash.solve(case)
    assert_close(result.fuels[["burnt", "premium", "payment"]], [100, 1, 400])
    assert_close([result.cost, result.other_cost], [350, 50])


def test_a_store_pays_for_what_it_releases_while_it_charges():
    store = dict(name="S", bus="A", capacity=10, energy=1, charge_efficiency=0.5, marginal_cost=2)
    case = two_hours(storage=[store])
    case.generators["marginal_cost"] = -500.0
    result = gridnash.solve(case, "competitive")
    # Paid to consume, it takes 20 MWh and releases 10, so its net output is never above zero.
    assert (result.generation["S"] < 0).all()
    assert_close(result.generator_totals.loc["S", "cost"], 2 * 10)
    assert_sound(result)


@pytest.mark.parametrize("ends", ["AB", "BA"])
def test_a_line_with_losses_is_built_for_what_is_sent_either_way(ends):
    line = dict(name="L", from_bus=ends[0], to_bus=ends[1], reactance=0.1, resistance=0.02)
    case = gridnash.Case(
        buses=["A", "B"],
        lines=[line | dict(limit=100, capital_cost=65)],
        generators={"name": ["far", "near"], "bus": ["A", "B"], "marginal_cost": [20, 90]},
        demands=[dict(name="D", bus="B", quantity=200)],
        losses=True,
    )
    # For m MW at its middle, m + k m² is sent and m − k m² arrives. It is built until what
    # arrives is worth what it costs: 90 (1 − 2 k m) = (20 + 65) (1 + 2 k m).
    k = 0.02 / (0.02**2 + 0.1**2) * 0.1**2 / 200
    m = 5 / 175 / (2 * k)
    result = gridnash.solve(case, "competitive")
    assert_close(result.generation, [m + k * m**2, 200 - m + k * m**2])
    assert_close(result.line_totals["built"], m + k * m**2 - 100)
    assert_close(result.loss_rent, k * m**2 * (20 + 90 + 65))
    assert_sound(result)


def test_a_right_pays_nothing_where_nobody_pays_fees():
    case = gridnash.read_case("yan-triangle")
    case.lines["limit"] = 0.9 * gridnash.solve(case.without_limits()).flows.abs().max().max()
    buses, holder = case.buses.index, case.demands.index[0]
    case.rights = [dict(name="R", holder=holder, from_bus=buses[0], to_bus=buses[2], quantity=9)]
    result = gridnash.solve(case, EXTENDED)
    assert abs(result.fees[buses[0]] - result.fees[buses[2]]).item() > 0.01
    assert not result.settlement["rights"].any()
    assert_sound(result)


def test_a_factorys_stock_decays_by_the_hour():
    case = two_hours(
        generators=[dict(name="G", bus="A", marginal_cost=1)],
        factories=[dict(name="W", bus="A", deliveries=10, capacity=99, retention=0.9)],
        periods={"name": ["low", "high"], "hours": [2, 2]},
        series={"generators.marginal_cost": {"period": ["low", "high"], "G": [1, 50]}},
    )
    assert_close(gridnash.solve(case).stocks, [20 / 0.9**2, 0])


def test_a_bidder_takes_its_least_energy_at_a_loss():
    case = two_hours(bidders=[dict(name="B", bus="A", value=1, max_take=50, min_energy=12)])
    assert_close(gridnash.solve(case, "competitive").consumption["B"], [12, 0])


@pytest.mark.parametrize("solver", ["auto", "lemke"])
def test_a_cap_holds_no_firm_back_while_no_load_could_be_shed(solver):
    case = two_hours(bidders=[dict(name="B", bus="A", value=200, slope=1)], price_cap=70)
    # In the first hour only the bidder buys, at p = 200 − g. The idle curve halves the mark-up.
    assert_close(gridnash.solve(case, "poolco", solver).prices.loc["low"], 400 / 3)
    counted = case.replace(response="all-curves")
    assert_close(gridnash.solve(counted, "poolco", solver).prices.loc["low"], 120)


def test_welfare_loss_weighs_hours_and_counts_what_no_plant_bears():
    plant = dict(name="G", bus="A", firm="F", marginal_cost=0, fuel="gas", heat_rate=1)
    case = capped(None, intercept=120, slope=1).replace(
        generators=[plant], fuels=[dict(name="gas", slope=0.5)], periods=[dict(name="a", hours=2)]
    )
    # The fuel costs g a MWh. A monopolist sells 40 MW at 80, and price takers 60 MW at 60.
    loss = gridnash.welfare_loss(gridnash.solve(case, "poolco"))
    assert_close([loss.deadweight_loss, loss.transfer], [2 * 20 * 40 / 2, 2 * 20 * 40])


def test_a_capacity_rent_is_net_of_taxes():
    case = gridnash.read_case(FAULTS / "zero-price")
    case.generators.loc["W", "capacity"] = 20
    case = case.replace(pollutants=[dict(name="N", tax=5)], emissions=[dict(generator="W", N=1)])
    result = gridnash.solve(case)
    assert_close(result.variables["GenCo.capacity_rent", "W"], result.prices["m"].item() - 5)

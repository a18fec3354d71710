"""Benefit, revenue and costs against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import ROOT
from numpy.testing import assert_allclose
from scipy.integrate import quad
from study_checks import CURVES, EXTENDED, MARKETS, assert_close, assert_sound, solved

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
    assert not gridnash.verify(replace(result, prices=result.prices + 0.01))

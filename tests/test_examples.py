"""The models in examples/, against closed forms and linear programmes."""

import runpy
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from conftest import ROOT
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import gridnash

NAMES = ["spinning_reserve", "gas_market", "retail_firm", "renewable_standard"]
COURNOT = ["poolco", "bilateral", "bilateral-arbitrage"]  # On one bus they are the same game.


@cache
def example(name):
    return SimpleNamespace(**runpy.run_path(ROOT / "examples" / f"{name}.py"))


def assert_sound(result):
    assert result.settlement["total"].sum() == pytest.approx(result.welfare)
    verification = gridnash.verify(result)
    assert verification.ok, verification.checks


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_an_example_runs(name, capsys):
    found = runpy.run_path(ROOT / "examples" / f"{name}.py", run_name="__main__")
    assert "town" in capsys.readouterr().out
    expected = ("Retail only buys", "could displace price takers")
    assert [note for note in found["result"].notes if not any(e in note for e in expected)] == []


@pytest.mark.parametrize("market", COURNOT)
def test_cournot_firms_hold_reserve(market):
    # Gas holds its 40 MW, so coal holds 120 and makes 180. Gas replies with 84 − 0.4 g = 40.
    # Coal's rent is 62 − 0.2 × 180 − 20 = 6, and its offer adds 1.
    model = example("spinning_reserve")
    result = gridnash.solve(model.case, market, players=[model.SpinningReserve(160)])
    assert_allclose(result.generation, [[180, 110]])
    assert_allclose(result.variables["SpinningReserve.held"], [[120, 40]])
    assert result.variables["spin.price"].item() == pytest.approx(7)
    assert_allclose(result.firms["profit"], [42 * 180 + 6 * 120, 22 * 110 + 4 * 40])
    assert result.players.loc["SpinningReserve", "surplus"] == pytest.approx(-7 * 160)
    assert_sound(result)


@pytest.mark.parametrize("seed", range(4))
def test_competitive_reserve_is_the_joint_dispatch(seed):
    model, random, names = example("spinning_reserve"), np.random.default_rng(seed), list("abcde")
    cost, capacity, offer, limit = (
        random.uniform(*span, 5) for span in ((10, 60), (80, 120), (0, 5), (25, 40))
    )
    case = model.case.replace(
        generators=dict(name=names, bus=["town"] * 5, marginal_cost=cost, capacity=capacity),
        demands=[dict(name="load", bus="town", quantity=280)],
        spin_offers=dict(name=names, generator=names[::-1], price=offer[::-1], limit=limit[::-1]),
    )
    result = gridnash.solve(case, "competitive", players=[model.SpinningReserve(100)])
    best = linprog(
        [*cost, *offer],
        np.hstack([np.eye(5), np.eye(5)]),
        capacity,
        np.kron(np.eye(2), np.ones(5)),
        [280, 100],
        [(0, None)] * 5 + [(0, most) for most in limit],
    )
    assert result.cost == pytest.approx(best.fun)
    prices = [result.prices["town"].item(), result.variables["spin.price"].item()]
    assert_allclose(prices, best.eqlin.marginals)


def test_too_much_reserve_names_its_market():
    model = example("spinning_reserve")
    with pytest.raises(gridnash.NoSolutionError, match=r"'spin'.* 60 "):
        gridnash.solve(model.case, players=[model.SpinningReserve(400)])


def test_the_offers_are_open_to_a_sweep():
    # Coal is held to its 120 MW whatever it asks, and the reserve pays its offer and its rent of 6.
    model = example("spinning_reserve")
    players = [model.SpinningReserve(160)]
    study = gridnash.sweep(model.case, {"spin_offers.price": [1, 4]}, players=players)
    assert_allclose(np.diff(study.totals["cost"]), 3 * 160)


@pytest.mark.parametrize("market", COURNOT)
def test_the_gas_market_clears_in_each_period(market):
    # Coal runs flat out. The CCGT sets 102.5 − 0.5 g = 2 + 2 π. While the pipeline has room,
    # π = 10 + 0.02 (100 + 2 g). In the cold it is full, which leaves g = (600 − 450) / 2.
    model, output = example("gas_market"), np.array([76.5 / 0.58, 75])
    result = gridnash.solve(model.case, market, players=model.players)
    gas = (100.5 - 0.5 * output) / 2
    assert_allclose(result.generation["ccgt"], output)
    assert_allclose(result.variables["gas.price"], gas)
    assert result.firms.loc["B", "charges"] == pytest.approx([16, 8] @ (2 * output * gas))
    assert_sound(result)


@pytest.mark.parametrize("market", COURNOT)
@pytest.mark.parametrize("load", [0, 150, 900])
def test_retail_load_is_a_forward_sale(load, market):
    # On its net position the utility is an ordinary duopolist, so p = (130 + 20 + 30) / 3.
    model = example("retail_firm")
    result = gridnash.solve(model.case, market, players=[model.Retail("Utility", "town", load, 70)])
    assert result.prices["town"].item() == pytest.approx(60)
    assert_allclose(result.firms["output"], [200 + load, 150])
    profit = 60 * 200 + 70 * load - 5 * 100 - 20 * (100 + load)
    assert result.firms.loc["Utility", "profit"] == pytest.approx(profit)
    assert result.cost == pytest.approx(5 * 100 + 20 * (100 + load) + 30 * 150)
    assert any("residual supply index" in note for note in result.notes) is (load > 0)
    assert_sound(result)


def test_taking_over_a_load_lowers_the_price():
    # The same 150 MW, bought by somebody else, give p = (160 + 20 + 30) / 3.
    model = example("retail_firm")
    homes = dict(name="homes", bus="town", quantity=150)
    demands = [*model.case.demands.reset_index().to_dict("records"), homes]
    assert gridnash.solve(model.case.replace(demands=demands)).prices["town"].item() == (
        pytest.approx(70)
    )


@pytest.mark.parametrize(("market", "slope"), [("competitive", 1.125), ("poolco", 1.6875)])
def test_the_renewable_standard(market, slope):
    # Wind makes Q / 4, at a marginal cost of 60 + Q / 2 = p + 0.75 τ. Coal's is 70 = slope × Q.
    model, total = example("renewable_standard"), 70 / slope
    result = gridnash.solve(model.case, market, players=[model.RenewableStandard(0.25)])
    assert_allclose(result.generation, [[0.75 * total, 0.25 * total]])
    assert result.variables["certificates.price"].item() == pytest.approx((1.5 * total - 40) / 0.75)
    profit = 0 if market == "competitive" else (0.75 * total) ** 2
    assert result.firms.loc["Incumbent", "profit"] == pytest.approx(profit, abs=1e-6)
    assert_sound(result)

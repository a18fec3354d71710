"""What firms could gain in the real market, against closed forms and brute force."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from one_bus_game import OneBus
from random_cases import random_case, random_study
from releases import HOME
from scipy.optimize import minimize_scalar
from small_grid_game import Triangle
from test_residual_demand import BYSTANDERS, DESIGN, Plant, duopoly, towns, with_fringe

import gridnash
from gridnash import games
from gridnash.solvers.mpec import search


def gains(case, market="poolco", **options):
    return gridnash.deviations(gridnash.solve(case, market, **options))


@pytest.fixture
def without_scip(monkeypatch):
    monkeypatch.setattr(search, "find_spec", lambda name: None)


def test_a_cut_past_the_fringes_capacity_pays():
    # Each firm sells 100/3 MW at 100/9, where a small cut would only call up the fringe.
    case = with_fringe(25)
    case.generators.loc[["A", "B"], "capacity"] = 100 / 3
    found = gains(case, "competitive")
    assert found["profit"].tolist() == pytest.approx([370.37] * 2, abs=0.005)
    assert found["best_profit"].tolist() == pytest.approx([(125 / 6) ** 2] * 2)  # 434.03
    assert found["proven"].all()
    assert set(found["search"]) == {"exact"}


@pytest.mark.parametrize("market", ["poolco", "bilateral-arbitrage"])
@pytest.mark.parametrize(("limit", "best"), [(3, 48.5**2), (10, 20000 / 9)])
def test_a_towns_firm_may_gain_by_letting_the_line_fill(market, limit, best):
    found = gains(towns(limit), market)
    assert found["best_profit"].tolist() == pytest.approx([best] * 2)
    assert found["proven"].all()


@pytest.mark.parametrize("name", BYSTANDERS)
def test_the_gain_is_the_same_whatever_stands_by(name):
    result = gridnash.solve(duopoly(**BYSTANDERS[name][1]), "competitive")
    output, found = result.generation.iloc[0], gridnash.deviations(result)
    # The price is 20. Its residual demand has a slope of 0.1, so it cuts its output by half.
    assert found["gain"].tolist() == pytest.approx((0.1 * (output[["A", "B"]] / 2) ** 2).tolist())
    assert not gains(duopoly(**BYSTANDERS[name][1]), DESIGN)["gain"].any()


@pytest.mark.parametrize("market", ["competitive", "poolco"])
@pytest.mark.parametrize("seed", range(6))
def test_at_one_bus_it_is_the_gain_that_brute_force_finds(seed, market):
    game = OneBus.drawn(seed)
    result = gridnash.solve(gridnash.Case(**game.tables()), market)
    outputs = result.generation.iloc[0].groupby(result.case.generators["firm"]).sum().drop("")
    expected = [
        game.best_response(f, outputs.sum() - own)[1] - game.profit(f, own, outputs.sum() - own)
        for f, own in enumerate(outputs)
    ]
    found = gridnash.deviations(result)
    assert found["gain"].tolist() == pytest.approx(expected, rel=1e-4, abs=0.02)
    assert found["proven"].all()


@pytest.mark.parametrize(("seed", "market"), [(0, "poolco"), (1, "competitive")])
def test_on_a_grid_it_is_the_gain_that_brute_force_finds(seed, market):
    game = Triangle(seed)
    result = gridnash.solve(gridnash.Case(**game.tables()), market)
    best = [game.best_profit(firm, result.generation.iloc[0]) for firm in "AB"]
    assert gridnash.deviations(result)["best_profit"].tolist() == pytest.approx(best, rel=2e-3)


@pytest.mark.parametrize("seed", [21, 30])
def test_a_gain_that_takes_other_changes_at_each_bus_is_not_missed(seed):
    game = Triangle(seed)
    result = gridnash.solve(gridnash.Case(**game.tables()), DESIGN)
    best = [game.best_profit(firm, result.generation.iloc[0]) for firm in "AB"]
    assert (max(best / result.firms["profit"][["A", "B"]]) > 1.0001) == ("is left" in result.status)


def test_without_scip_the_gain_is_still_found(without_scip):
    game = Triangle(0)
    result = gridnash.solve(gridnash.Case(**game.tables()), "poolco")
    best = [game.best_profit(firm, result.generation.iloc[0]) for firm in "AB"]
    found = gridnash.deviations(result)
    assert found["best_profit"].tolist() == pytest.approx(best, rel=2e-3)
    assert not found["proven"].all()


@pytest.mark.parametrize("market", ["competitive", "poolco"])
def test_curves_are_followed_far_from_the_result(market):
    load = dict(name="D", bus="m", quantity=100, price=40, elasticity=-0.7)
    case = duopoly(
        demands=[load | dict(curve="constant-elasticity")],
        fringe=[dict(name="f", marginal_cost=45, capacity=15)],
    )
    case.generators.loc[["A", "B"], ["cost_slope", "cost_exponent"]] = 0.004, 2.0
    result = gridnash.solve(case, market)
    rival = result.generation["B"].item()

    def profit(own):
        with_it, without = (40 * ((own + rival + mw) / 100) ** (-1 / 0.7) for mw in (15, 0))
        return np.clip(45, with_it, without) * own - 20 * own - 0.004 * own**3 / 3

    near = (grid := np.linspace(0, 150, 3001))[profit(grid).argmax()]
    best = minimize_scalar(lambda own: -profit(own), bounds=(near - 0.1, near + 0.1))
    found = gridnash.deviations(result)
    assert found.loc["A", "profit"] == pytest.approx(profit(result.generation["A"].item()))
    assert found.loc["A", "best_profit"] == pytest.approx(-best.fun, rel=1e-5)
    assert found.loc["A", "search"] == "recleared"


def test_a_store_would_move_its_water_to_where_the_fringe_answers_less():
    lake = dict(name="lake", bus="m", firm="A", capacity=100, energy=60, charge_capacity=0)
    case = gridnash.Case(
        buses=["m"],
        generators=[dict(name="fringe", bus="m", marginal_cost=0, cost_slope=1)],
        storage=[lake | dict(initial_level=60)],
        demands=[dict(name="D", bus="m", intercept=100, slope=1)],
        series={"demands.intercept": {"period": ["night", "day"], "D": [80, 120]}},
    )
    # The price is (a − g) / 2. A price taker sells 10 and 50 MW, where 20 and 40 would be best.
    found = gains(case, "competitive")
    assert found.loc["A", ["profit", "best_profit"]].tolist() == pytest.approx([2100, 2200])
    assert found.loc["A", "search"] == "leader"


def test_a_gain_that_a_price_takers_store_would_undo_is_not_reported(monkeypatch):
    monkeypatch.setattr("gridnash.deviation.proof.is_small", lambda pool: False)
    store = dict(name="S", bus="m", capacity=1000, energy=5000, initial_level=2000)
    case = gridnash.Case(
        buses=["m"],
        generators=[
            dict(name="A", bus="m", firm="A", marginal_cost=0, capacity=80),
            dict(name="f", bus="m", marginal_cost=10, capacity=500),
        ],
        storage=[store | dict(final_level=2000)],
        demands=[dict(name="D", bus="m", quantity=100)],
        series={"demands.quantity": {"period": ["night", "day"], "D": [100, 550]}},
    )
    # By day the load needs the firm, but for the store, which the fringe can fill at night.
    assert gains(case, "competitive").loc["A", "gain"] == 0


def test_a_firm_that_fixed_load_needs_can_gain_without_bound():
    case = duopoly(demands=[dict(name="D", bus="m", quantity=300)])
    case.generators["cost_slope"] = 0.1
    assert gains(case, "competitive")["gain"].tolist() == [np.inf] * 2
    # Under a cap, it sells a little less than its 150 MW at the cap, and not at 35.
    capped = gains(case.replace(price_cap=100), "competitive")
    assert capped["gain"].tolist() == pytest.approx([65 * 150] * 2)


def test_a_price_without_a_bound_is_no_equilibrium_beside_a_flat_offer():
    with pytest.raises(gridnash.NotSolvedError, match="no bound"):
        gridnash.solve(random_case(59)[0], DESIGN)


@pytest.mark.slow
def test_turns_that_lead_to_wild_prices_end_at_no_equilibrium():
    result = gridnash.solve(random_case(236)[0], DESIGN)
    assert "is left" in result.status
    # It has only a fixed cost of 10 to lose if it stops.
    assert result.firms.loc["F1", "profit"] >= -10


@pytest.mark.slow
def test_firms_foresee_a_limit_after_an_outage_that_only_a_deviation_reaches(monkeypatch):
    monkeypatch.setattr("gridnash.deviation.proof.is_small", lambda pool: False)
    result = gridnash.solve(random_study(47, "outages"), DESIGN)
    assert gridnash.deviations(result)["gain"].any() == ("is left" in result.status)


def test_a_transmission_right_counts_in_the_gain():
    north, south = (case := towns(10)).generators["bus"]
    case = case.replace(
        rights=[dict(name="R", holder="N", from_bus=south, to_bus=north, quantity=40)]
    )
    # With 10 MW let in, its price is 90 − g, and the other town's 130/3. So it sells 25 MW.
    assert gains(case).loc["N", "best_profit"] == pytest.approx(25 * 65 + 40 * (65 - 130 / 3))
    result = gridnash.solve(case, DESIGN)
    found = gridnash.deviations(result)["best_profit"]
    assert found.tolist() == pytest.approx(result.gains["best_profit"].tolist())


def test_conduct_does_not_hide_a_gain_and_a_cartel_is_one_firm():
    meek = duopoly(firms=[dict(name=name, conduct=0) for name in "AB"])
    assert gains(meek).index.tolist() == ["A", "B"]
    cartel = duopoly(firms=[dict(name=name, cartel="K", conduct=0.5) for name in "AB"])
    assert gains(cartel)["best_profit"].to_dict() == pytest.approx({"K": 45 * 450})
    assert gains(duopoly().replace(generators=duopoly().generators.assign(firm=""))).empty


def test_a_follower_has_nothing_to_gain_but_a_leader_has():
    found = gridnash.deviations(games.stackelberg(duopoly(), "A", search="local"))
    # The leader sells 450 MW. Against the follower's 225 MW held, 337.5 would be best.
    assert found["gain"].tolist() == pytest.approx([0.1 * 112.5**2, 0])


def test_a_game_with_permits_withheld_is_refused():
    led = games.stackelberg(duopoly(), "A", search="local")
    with pytest.raises(gridnash.InputError, match="withholds permits"):
        gridnash.deviations(replace(led, withheld=pd.Series([5.0])))


def test_a_users_asset_gains_what_its_twin_does(tmp_path):
    case = with_fringe(60)
    result = gridnash.solve(case.replace(generators=case.generators.drop("B")), players=[Plant()])
    gridnash.write_result(result, tmp_path / "result")
    stored = gridnash.read_result(tmp_path / "result")
    with pytest.raises(gridnash.InputError, match="pass the players"):
        gridnash.deviations(stored)
    found, twin = gridnash.deviations(stored, players=[Plant()]), gains(case)
    assert found["gain"].tolist() == pytest.approx(twin["gain"].tolist())
    assert twin["gain"].min() > 0


def test_a_result_of_the_first_release_has_the_gains_of_a_new_one():
    stored = gridnash.read_result(HOME / "0.1.0" / "files" / "result-plexos")
    found, new = gridnash.deviations(stored), gains(stored.case, stored.market)
    assert found["best_profit"].tolist() == pytest.approx(new["best_profit"].tolist())
    assert found["gain"].min() > 0


def test_a_partial_result_counts_its_solved_periods():
    case = with_fringe(60)
    case.generators["capacity"] = 60
    loads = {"demands.quantity": {"period": ["low", "high"], "L": [0, 1000]}}
    demands = [dict(name="D", bus="m", intercept=100, slope=1), dict(name="L", bus="m", quantity=0)]
    with pytest.raises(gridnash.PartialResultError) as raised:
        gridnash.solve(case.replace(demands=demands, series=loads), "poolco")
    # Each sells 20 MW at 20. Its residual demand is 80 − 3 p, which gives 40² / 3 at best.
    found = gridnash.deviations(raised.value.result)
    assert found["best_profit"].tolist() == pytest.approx([1600 / 3] * 2)


@pytest.mark.parametrize(
    ("name", "market"), [("three-bus", "bilateral"), ("yan-triangle", "extended-cournot")]
)
def test_a_design_without_a_pool_to_clear_is_refused(name, market):
    with pytest.raises(gridnash.InputError, match=f"{market}.*Solve the case in poolco"):
        gains(gridnash.read_case(name), market)


def test_a_result_that_was_tampered_with_shows_a_gain():
    result = gridnash.solve(duopoly(), "poolco")
    assert not gridnash.deviations(result)["gain"].any()
    moved = replace(result, generation=result.generation + np.array([50, -50]))
    # Each is now 50 MW from its best response at the same price, and would go half the way.
    best = gridnash.deviations(moved)["best_profit"]
    assert best.tolist() == pytest.approx([9000 + 0.1 * 25**2] * 2)

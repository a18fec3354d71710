"""The residual supply index, and the competitive run that it may need."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from conftest import ROOT
from study_checks import MARKETS, assert_close, assert_sound, two_hours

import gridnash
from gridnash.engine import baseline

PLANTS = [
    dict(name="a", bus="A", firm="F", marginal_cost=20, capacity=90),
    dict(name="b", bus="A", firm="H", marginal_cost=20, capacity=60),
]
# At the competitive price of 20, the two hours buy 40 and 100 MW.
TIGHTEST = [60 / 100, 90 / 100]


@pytest.fixture
def runs(monkeypatch):
    """The markets that were solved after the result."""
    made, clear = [], baseline.clear

    def counted(instance, *rest):
        made.append(instance.rules.conduct)
        return clear(instance, *rest)

    monkeypatch.setattr(baseline, "clear", counted)
    return made


@pytest.mark.parametrize("market", MARKETS)
def test_withholding_does_not_clear_a_firm(market, runs):
    case = gridnash.read_case(ROOT / "tests" / "faults" / "pivotal")
    if market == "extended-cournot":
        case.demands["elasticity"] = -0.5
    result = gridnash.solve(case, market)
    assert_close(result.firms["residual_supply"], 0.9)
    assert result.firms["pivotal"].all()
    assert_sound(result)
    assert not runs


@pytest.mark.parametrize("market", ["competitive", "poolco", "bilateral"])
def test_a_curve_without_a_quantity_counts_with_its_competitive_consumption(market, runs):
    result = gridnash.solve(two_hours(generators=PLANTS), market)
    assert_close(result.firms["residual_supply"], TIGHTEST)
    assert len(runs) == (market != "competitive")
    assert_sound(result)


@pytest.mark.parametrize("market", ["competitive", "poolco"])
@pytest.mark.parametrize("demand", [dict(quantity=200), dict(intercept=250, slope=1)])
def test_shed_load_counts(demand, market):
    demands = [dict(name="D", bus="A", **demand)]
    result = gridnash.solve(
        two_hours(generators=PLANTS, demands=demands, series={}, price_cap=50), market
    )
    assert_close(result.unserved, 50)
    assert_close(result.firms["residual_supply"], [60 / 200, 90 / 200])
    assert_sound(result)


def test_bidders_factories_and_negative_loads_count_and_islands_stay_apart():
    result = gridnash.solve(
        gridnash.Case(
            buses=["A", "B"],
            generators=[*PLANTS, dict(name="far", bus="B", marginal_cost=5, capacity=999)],
            demands=[
                dict(name="roof", bus="A", quantity=-10),
                dict(name="town", bus="B", quantity=7),
            ],
            bidders=[dict(name="bid", bus="A", value=100, slope=1)],
            factories=[dict(name="works", bus="A", deliveries=5, capacity=9, intensity=2)],
        )
    )
    assert_close(result.firms["residual_supply"], [60 / 80, 90 / 80, 0])
    assert_sound(result)


def test_capacity_is_what_is_available_with_stores_and_what_is_built():
    new = dict(name="b", bus="A", firm="H", marginal_cost=1, capacity=10, availability=0.5)
    result = gridnash.solve(
        two_hours(
            generators=[PLANTS[0], new | dict(capital_cost=1, max_build=30)],
            storage=[dict(name="S", bus="A", firm="H", capacity=5, energy=5)],
            demands=[dict(name="D", bus="A", quantity=50)],
            series={},
        ),
        "competitive",
    )
    assert_close(result.firms["residual_supply"], [25 / 50, 90 / 50])
    assert_sound(result)


def test_the_competitive_run_waits_until_it_is_needed_and_is_made_once(runs):
    case = two_hours(generators=PLANTS)
    result = gridnash.solve(case)
    assert result.welfare == pytest.approx(result.settlement["total"].sum())
    assert result.hhi and result.producer_surplus and repr(result)
    copy = pickle.loads(pickle.dumps(result))
    assert replace(result, firms=case.firms).firms is case.firms
    assert not runs
    assert gridnash.welfare_loss(result).deadweight_loss > 0
    assert result.firms is result.firms and gridnash.verify(result)
    assert runs == ["price-taking"]
    assert_close(copy.firms["residual_supply"], TIGHTEST)


def test_rivals_without_limits_need_no_run(runs):
    result = gridnash.solve(gridnash.read_case("hobbs-duopoly"))
    assert np.isinf(result.firms["residual_supply"]).all() and gridnash.verify(result)
    assert not runs


def test_a_failed_run_loses_only_the_index(monkeypatch, tmp_path):
    def fail(*_):
        raise gridnash.NotSolvedError("no equilibrium was found")

    monkeypatch.setattr(baseline, "clear", fail)
    copy = replace(gridnash.solve(two_hours(generators=PLANTS)), seconds=1.0)
    gridnash.write_result(copy, tmp_path / "out")
    result = gridnash.read_result(tmp_path / "out")
    assert result.firms["residual_supply"].isna().all() and (result.firms["profit"] > 0).all()
    assert "The competitive run failed: no equilibrium was found" in result.notes[-1]
    assert_sound(result)


def test_unsolved_periods_are_left_out():
    loads = {"period": ["low", "high"], "town": [500, 20]}
    case = two_hours(generators=PLANTS)
    case = case.replace(
        demands=[
            dict(name="D", bus="A", intercept=1, slope=1),
            dict(name="town", bus="A", quantity=1),
        ],
        series=case.series | {"demands.quantity": loads},
    )
    with pytest.raises(gridnash.PartialResultError) as failure:
        gridnash.solve(case)
    assert_close(failure.value.result.firms["residual_supply"], [60 / 120, 90 / 120])
    assert gridnash.verify(failure.value.result)


def test_a_leaders_result_has_the_same_index():
    led = gridnash.games.stackelberg(two_hours(generators=PLANTS), "F")
    assert_close(led.firms["residual_supply"], TIGHTEST)

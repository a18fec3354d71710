"""Players and results against closed forms."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gridnash
from gridnash import Case

STRATEGIC = ["poolco", "bilateral", "bilateral-arbitrage"]
CURVE = {"name": "D", "bus": "A", "intercept": 100, "slope": 1}
LINE = [{"name": "L", "from_bus": "A", "to_bus": "B", "reactance": 0.1}]


def plant(name, cost, **columns):
    return {"name": name, "bus": "A", "marginal_cost": cost, **columns}


def solve(market, generators, demands=(CURVE,), buses=("A",), **tables):
    case = Case(buses=buses, generators=generators, demands=demands, **tables)
    result = gridnash.solve(case, market)
    assert gridnash.verify(result).ok
    return result


@pytest.mark.parametrize("market", STRATEGIC)
@pytest.mark.parametrize("conduct", [0, 0.4, 1])
@pytest.mark.parametrize("count", [1, 4])
def test_equal_firms(market, conduct, count):
    firms = [f"F{k}" for k in range(count)]
    plants = [plant(firm, 10, firm=firm) for firm in firms]
    result = solve(market, plants, firms={"name": firms, "conduct": conduct})
    markup = 90 * conduct / (count + conduct)
    assert result.prices.iloc[0]["A"] == pytest.approx(10 + markup)
    assert_allclose(result.firms["lerner"], markup / (10 + markup), atol=1e-12)
    assert_allclose(result.firms["markup"], markup / 10, atol=1e-12)
    assert result.hhi == pytest.approx(10_000 / count)
    loss = gridnash.welfare_loss(result)
    assert loss.deadweight_loss == pytest.approx(markup**2 / 2, abs=1e-9)
    assert loss.transfer == pytest.approx(markup * (90 - markup), abs=1e-9)


@pytest.mark.parametrize("market", STRATEGIC)
def test_a_monopolist_stops_at_a_step(market):
    steps = {"generator": "G", "from_output": [30, 20], "marginal_cost": [70, 15]}
    result = solve(market, [plant("G", 10, firm="F", fixed_cost=7)], steps=steps)
    assert result.generation.iloc[0]["G"] == 30
    assert result.cost == 7 + 20 * 10 + 10 * 15


def test_minimum_output_can_make_the_price_negative():
    result = solve("poolco", [plant("must", 50, min_output=120), plant("idle", 5)])
    assert list(result.generation.iloc[0]) == [120, 0]
    assert result.prices.iloc[0]["A"] == pytest.approx(-20)


def test_residual_supply_marks_the_pivotal_firm():
    plants = [plant("big", 10, capacity=80), plant("small", 20, capacity=30)]
    result = solve("competitive", plants, [{"name": "D", "bus": "A", "quantity": 60}])
    assert_allclose(result.firms["residual_supply"], [30 / 60, 80 / 60])
    assert list(result.firms["pivotal"]) == [True, False]


@pytest.mark.parametrize(("price", "anchor"), [(None, 10), (40, 40)])
def test_a_curve_passes_through_the_load(price, anchor):
    load = {"name": "D", "bus": "A", "quantity": 200, "elasticity": -0.5, "price": price}
    result = solve("poolco", [plant("G", 10, firm="F")], [load])
    assert result.prices.iloc[0]["A"] == pytest.approx((3 * anchor + 10) / 2)
    assert result.reference_prices.to_numpy().ravel().tolist() == ([] if price else [10])


def test_with_all_curves_firms_count_one_that_is_shut_out_and_the_result_says_so():
    poor = CURVE | {"name": "poor", "intercept": 20}
    result = solve("poolco", [plant("G", 10, firm="F")], [CURVE, poor], response="all-curves")
    assert list(result.consumption.iloc[0]) == pytest.approx([60, 0])
    assert "shuts out poor" in result.notes[0]


@pytest.mark.parametrize(
    ("at_b", "bilateral", "pool"),
    [
        (None, [55, np.nan], 55),
        ({"quantity": 20}, [55, 10], 65),
        ({"quantity": -20}, [45, np.nan], 45),
        ({"intercept": 4, "slope": 1}, [55, 4], 55),
    ],
)
def test_a_bus_without_an_active_curve(at_b, bilateral, pool):
    demands = [CURVE, *([{"name": "DB", "bus": "B", **at_b}] if at_b else [])]
    for market, prices in zip(STRATEGIC, [pool, bilateral, pool], strict=True):
        result = solve(market, [plant("G", 10, firm="F")], demands, ["A", "B"], lines=LINE)
        assert_allclose(result.prices.iloc[0], prices)
        assert list(result.fees.iloc[0]) == [0, 0]


def test_islands_joined_by_a_link_trade_as_one_market():
    link = [{"name": "DC", "from_bus": "A", "to_bus": "B"}]
    demands = [CURVE, CURVE | {"name": "DB", "bus": "B"}]
    result = solve("poolco", [plant("G", 10, firm="F")], demands, ["A", "B"], links=link)
    assert_allclose(result.prices.iloc[0], 55)


def test_an_open_price_is_noted():
    load = [{"name": "D", "bus": "A", "quantity": 50}]
    result = solve("competitive", [plant("G", 10, capacity=50)], load)
    assert result.prices.iloc[0]["A"] == pytest.approx(10)
    assert "Other prices would hold too at A" in result.notes[0]


def test_price_parts_and_sales():
    case = gridnash.read_case("three-bus")
    result = gridnash.solve(case.replace(hubs="3"), "competitive")
    assert_allclose(result.energy_prices.iloc[0], 17.5)
    assert_allclose(result.congestion_prices.iloc[0], [-2.5, 2.5, 0])
    free = gridnash.solve(case.replace(lines=case.lines.assign(limit=None)), "bilateral")
    assert_allclose(free.sales.loc["0", "1"], [(25 - 15) / 0.08, (25 - 20) / 0.08])


def test_a_solve_leaves_its_input_alone_and_sees_later_edits():
    case = gridnash.read_case("hobbs-duopoly")
    before = case.generators.copy()
    first = gridnash.solve(case)
    pd.testing.assert_frame_equal(case.generators, before)
    case.generators.loc["GA", "capacity"] = 0
    case.market = "competitive"
    assert gridnash.solve(case).prices.iloc[0]["market"] == pytest.approx(200 / 3)
    pd.testing.assert_frame_equal(first.case.generators, before)


@pytest.mark.parametrize("market", STRATEGIC)
def test_verify_measures_the_gain_from_deviating(market):
    case = gridnash.read_case("hobbs-duopoly")
    meek = gridnash.solve(case.replace(firms={"name": ["A", "B"], "conduct": 1e-12}), market)
    verification = gridnash.verify(dataclasses.replace(meek, _tables=case._checked()))
    # Against a rival's 50, the best output is 37.5, which earns 1406.25 rather than 1250.
    assert not verification.ok
    assert_allclose(verification.firms["gain"], 156.25, rtol=1e-6)


@pytest.mark.parametrize(
    ("table", "check"),
    [
        ("generation", "each island balances"),
        ("flows", "flows follow the load flow"),
        ("flows", "flows are within their limits"),
        ("prices", "consumers buy what they want"),
        ("shadow_prices", "the operator cannot earn more"),
        ("fees", "no arbitrage is left"),
        ("sales", "sales match output and demand"),
        ("firms", "the money adds up"),
        ("generator_totals", "the totals follow from the periods"),
        ("demand_totals", "the totals follow from the periods"),
    ],
)
def test_verify_sees_a_table_that_is_slightly_off(table, check):
    result = gridnash.solve(gridnash.read_case("three-bus"), "bilateral-arbitrage")
    wrong = dataclasses.replace(result, **{table: getattr(result, table) * 1.001})
    assert not gridnash.verify(wrong).checks.loc[check, "ok"]


@pytest.mark.parametrize("solver", ["reduced", "interior", "lemke"])
@pytest.mark.parametrize(
    ("plants", "demand", "price"),
    [
        ([plant("G", 10)], {"quantity": 50}, 10),
        ([plant("G", 10), plant("H", 90, bus="B")], {"quantity": 50}, 10),
        ([plant("G", 10, capacity=0)], {"intercept": 100, "slope": 1}, 100),
        ([plant("G", 10, min_output=50)], {"quantity": 50}, 0),
    ],
)
def test_every_solver_takes_the_open_price_nearest_zero(plants, demand, price, solver):
    demands, lines = [{"name": "D", "bus": "B", **demand}], [LINE[0] | {"limit": 50}]
    case = Case(buses=["A", "B"], lines=lines, generators=plants, demands=demands)
    result = gridnash.solve(case, solver=solver)
    assert result.prices.iloc[0]["B"] == pytest.approx(price, abs=1e-9)
    assert "Other prices would hold too at B" in result.notes[0]


def test_an_open_reference_price_is_noted():
    plants = [plant("G", 10, capacity=50, firm="F"), plant("H", 90, capacity=50, firm="H")]
    result = solve(
        "poolco", plants, [{"name": "D", "bus": "A", "quantity": 50, "elasticity": -0.3}]
    )
    assert result.reference_prices.iloc[0]["D"] == pytest.approx(10)
    assert "competitive price at D is not unique" in result.notes[0]


def test_load_a_hair_above_a_limit_gets_no_price():
    demands, lines = [{"name": "D", "bus": "B", "quantity": 5000.0001}], [LINE[0] | {"limit": 5000}]
    with pytest.raises(gridnash.NoSolutionError, match=r"0\.0001 MW of load"):
        solve("competitive", [plant("G", 10)], demands, ["A", "B"], lines=lines)


@pytest.mark.parametrize("market", STRATEGIC)
def test_a_flat_curve_removes_market_power_and_the_result_says_so(market):
    flat = {"name": "flat", "bus": "A", "intercept": 1, "slope": 0}
    result = solve(market, [plant("G", 10, firm="F")], [CURVE, flat], response="all-curves")
    assert result.prices.iloc[0]["A"] == pytest.approx(10)
    assert "act as price takers: flat" in result.notes[-1]

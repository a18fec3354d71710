"""Bidders and factories, as players and with integers."""

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from scipy.optimize import linprog

import gridnash
from gridnash import Case, InputError, NoSolutionError

PRICES = pd.read_csv(ROOT / "formulations" / "data" / "su_prices.csv", index_col="hour")
DESIGNS = ["competitive", "poolco", "bilateral", "bilateral-arbitrage", "extended-cournot"]


def on_a_grid(seed, hours=6):
    random = np.random.default_rng(seed)
    case = gridnash.read_case("flexible-city")
    loads = case.series["demands.quantity"].iloc[:: 24 // hours]
    bidder = dict(name="B", bus="city", value=random.uniform(150, 250), max_take=120)
    factory = dict(name="F", bus="hills", intensity=2, deliveries=20, capacity=45, max_stock=40)
    factory |= dict(initial_stock=10, retention=random.uniform(0.9, 1), holding_cost=0.5)
    return case.replace(
        periods=None,
        series={"demands.quantity": loads * random.uniform(0.6, 0.8, loads.shape)},
        demands=case.demands.assign(elasticity=-1.2),
        bidders=[bidder | {"max_energy": random.uniform(100, 600)}],
        bid_steps=[dict(name="rest", bidder="B", from_take=50, value=random.uniform(40, 140))],
        factories=[factory],
    )


@pytest.mark.parametrize("market", DESIGNS)
@pytest.mark.parametrize("seed", range(3))
def test_each_takes_what_is_best_at_the_prices(seed, market):
    case = on_a_grid(seed)
    result = gridnash.solve(case, market)
    bid, plant, count = case.bidders.loc["B"], case.factories.loc["F"], len(result.prices)
    assert gridnash.verify(result).ok
    city, hills = (result.prices[bus].to_numpy() for bus in ("city", "hills"))
    if market == "extended-cournot":  # All pay one price, but shift by the worth at their bus.
        city, hills = city + result.fees["city"].to_numpy(), hills + result.fees["hills"].to_numpy()

    margins = np.append(city - bid["value"], city - case.bid_steps["value"].item())
    bounds = [(0, 50)] * count + [(0, 70)] * count
    best = linprog(margins, np.ones((1, 2 * count)), [bid["max_energy"]], bounds=bounds)
    surplus = result.demand_totals.loc["B", "benefit"] - city @ result.consumption["B"]
    assert surplus == pytest.approx(-best.fun, rel=1e-7)

    stock = np.eye(count) - plant["retention"] * np.eye(count, k=-1)
    best = linprog(
        np.append(2 * hills, np.full(count, 0.5)),
        A_eq=np.hstack([np.eye(count), -stock]),
        b_eq=20 - 10 * plant["retention"] * np.eye(count)[0],
        bounds=[(0, 45)] * count + [(0, 40)] * (count - 1) + [(10, 10)],
    )
    cost = hills @ result.consumption["F"] + 0.5 * result.stocks["F"].sum()
    assert cost == pytest.approx(best.fun, rel=1e-7)


def test_a_result_with_flexible_demand_reads_back(tmp_path):
    result = gridnash.solve(on_a_grid(0))
    gridnash.write_result(result, tmp_path)
    again = gridnash.read_result(tmp_path)
    pd.testing.assert_frame_equal(again.factories, result.factories)
    assert gridnash.verify(again).ok


def against(prices, **tables):
    costs = {"period": range(1, len(prices) + 1), "S": list(prices)}
    supplier = dict(name="S", bus="A", marginal_cost=0)
    series = {"generators.marginal_cost": costs} | tables.pop("series", {})
    return Case(buses=["A"], generators=[supplier], series=series, **tables)


def test_the_cap_holds_for_each_day():
    prices = np.arange(48.0, 0, -1)
    case = against(prices, bidders=[dict(name="B", bus="A", value=99, max_take=4, max_energy=6)])
    assert list(gridnash.solve(case).consumption["B"]) == pytest.approx(2 * ([0] * 22 + [2, 4]))


def test_two_hours_with_a_quadratic_cost():
    """Su's (3.39): α (π₂ − π₁) = 2c (w₁ − w₂)."""
    plant = dict(name="F", bus="A", intensity=2, deliveries=10, capacity=30, cost_slope=4)
    case = against([20, 32], factories=[plant | {"initial_stock": 0}])
    assert list(gridnash.solve(case).consumption["F"] / 2) == pytest.approx([13, 7])
    assert list(gridnash.schedule_factory(case, [20, 32]).periods["output"]) == pytest.approx(
        [13, 7]
    )


PLANT = dict(name="F", bus="A", deliveries=1, capacity=1, max_stock=24, initial_stock=0)


def test_the_player_invests_as_in_table_4_1():
    case = against(PRICES["peaky"], factories=[PLANT | {"capital_cost": 350_000 / 365}])
    assert gridnash.solve(case).factories.loc["F", "built"] == pytest.approx(2 / 17)


def test_the_bid_of_a_factory():
    case = gridnash.read_case("su-factory")
    case = case.replace(factories=case.factories.assign(product_price=45, intensity=2))
    bids = case.with_factory_bids()
    columns = ["value", "max_take", "min_block", "max_energy"]
    assert list(bids.bidders.loc["factory", columns]) == [17.5, 2.5, 0.5, 48]
    assert bids.bid_steps[["from_take", "value"]].to_numpy().tolist() == [[1.5, 15], [2, 12.5]]
    assert bids.factories.empty


@pytest.mark.parametrize(
    ("years", "capacity", "stock", "npv", "irr"),
    [
        (3, 1, 0, 0, np.nan),
        (4, 1.5, 4, 39299.187948, 0.209082),
        (9, 21 / 11, 80 / 11, 215986.960386, 0.30338),
    ],
)
def test_investment_over_years_and_types_of_day(years, capacity, stock, npv, irr):
    """Su's section 4.4.2, as another model on HiGHS computes it."""
    costs = {"max_stock": 0, "capital_cost": 100_000, "stock_capital_cost": 10_000}
    case = Case(buses=["A"], factories=[PLANT | costs])
    plan = gridnash.expand_factory(
        case, PRICES[["peaky", "flat"]], years=years, interest=0.1, project_cost=70_000
    )
    assert (plan.capacity, plan.max_stock, plan.npv) == pytest.approx((capacity, stock, npv))
    assert plan.irr == pytest.approx(irr, abs=1e-6, nan_ok=True)


def test_the_cost_of_a_wrong_forecast():
    case = Case(buses=["A"], factories=[PLANT | {"capacity": 2}])
    plan = gridnash.schedule_factory(case, [10, 30], actual_prices=[40, 15])
    assert (plan.cost, plan.regret) == pytest.approx((80, 80 - 55))

    case = Case(buses=["A"], factories=[PLANT | {"capital_cost": 50_000}])
    days = {"steep": [10, 30], "level": [20, 21]}
    shares = {"probabilities": {"steep": 1}, "actual_probabilities": {"level": 1}}
    plan = gridnash.expand_factory(case, days, **shares)
    assert (plan.capacity, plan.npv, plan.regret) == pytest.approx((2, 4380 - 50_000, 45_620))


@pytest.mark.parametrize(
    "run",
    [gridnash.solve, gridnash.commit, lambda case: gridnash.schedule_factory(case, [1, 2, 3])],
)
def test_an_order_that_cannot_be_delivered_names_the_hour(run):
    orders = {"factories.deliveries": {"period": [1, 2, 3], "F": [0, 2.5, 0]}}
    with pytest.raises(NoSolutionError, match=r"period 2\b"):
        run(against([1, 2, 3], factories=[PLANT], series=orders))


def test_an_order_too_small_to_make_names_the_hour():
    plant = PLANT | {"capacity": 5, "min_stable": 4, "max_stock": 0}
    orders = {"factories.deliveries": {"period": [1, 2, 3], "F": [4, 1, 5]}}
    with pytest.raises(NoSolutionError, match="period 2: an order cannot be matched, by 1 "):
        gridnash.commit(against([1, 2, 3], factories=[plant], series=orders))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"prices": {"day": [1, None]}}, "none missing"),
        ({"factory": "f"}, "did you mean 'F'"),
        ({"probabilities": {"day": 0.5}}, "add up to 1"),
        ({"probabilities": {"night": 1}}, "no column for the type of day night"),
        ({"interest": 10}, "0.1 for 10 %"),
        ({"years": 0}, "years must be"),
    ],
)
def test_bad_arguments(arguments, words):
    case = Case(buses=["A"], factories=[PLANT | {"capital_cost": 1}])
    with pytest.raises(InputError, match=words):
        gridnash.expand_factory(case, **{"prices": {"day": [1, 2]}} | arguments)

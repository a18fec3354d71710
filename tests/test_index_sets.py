"""What exists per day, scenario or horizon."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gridnash
from gridnash import InputError
from gridnash.mcp import Horizon, Model

# The third period begins on the first day, and runs into the second.
HOURS = np.array([6.0, 12.0, 10.0, 20.0, 5.0])
DAY = np.array([0, 0, 0, 1, 2])
VALUE = np.array([40.0, 60.0, 50.0, 70.0, 30.0])
CASE = gridnash.Case(
    buses=["n"],
    periods=[dict(name=f"t{k}", hours=hours) for k, hours in enumerate(HOURS)],
    generators=[dict(name="g", bus="n", capacity=1000, marginal_cost=10)],
    demands=[dict(name="d", bus="n", intercept=100, slope=1)],
)


def player(kkt):
    return type("P", (gridnash.Player,), {"kkt": lambda _, m: kkt(m)})()


def solved(kkt):
    result = gridnash.solve(CASE, "competitive", players=[player(kkt)])
    assert gridnash.verify(result).ok
    return result


def mean(values, member):
    return (np.bincount(member, HOURS * values) / np.bincount(member, HOURS))[member]


def block_buyer(m, upper=None, **when):
    use = m.variable("use", upper=upper, **when)
    m.maximise((m.by_period(VALUE) - m.energy.price("n")) * use - use**2 / 2)
    m.energy.buy("n", use)


@pytest.mark.parametrize(
    ("when", "member"),
    [
        ({"per": "period"}, np.arange(5)),
        ({"per": "day"}, DAY),
        ({"per": "scenario"}, 0 * DAY),
        ({"per": "horizon"}, 0 * DAY),
        ({"once": True}, 0 * DAY),
    ],
)
def test_a_block_is_bought_on_its_mean_margin(when, member):
    result = solved(lambda m: block_buyer(m, **when))
    assert_allclose(result.variables["P.use"], mean(VALUE, member) - 10, rtol=1e-6)


def test_a_day_s_variable_keeps_within_the_bounds_of_all_its_periods():
    result = solved(lambda m: block_buyer(m, m.by_period([90, 15, 90, 90, 5]), per="day"))
    assert_allclose(result.variables["P.use"], [15, 15, 15, 60, 5], rtol=1e-6)


def test_a_nonlinear_condition_holds_on_the_day_s_mean():
    def kkt(m):
        use = m.variable("use", lower=0.1, per="day")
        m.maximise(m.by_period(VALUE) * np.log(use) - m.energy.price("n") * use)
        m.energy.buy("n", use)

    assert_allclose(solved(kkt).variables["P.use"], mean(VALUE, DAY) / 10, rtol=1e-6)


@pytest.mark.parametrize("name", ["P.cap", "cap.multiplier", "cap.price"])
def test_a_daily_cap_has_a_price_for_each_day(name):
    def kkt(m):
        use, most = m.variable("use"), 560 / m.hours_per("day")
        m.maximise((m.by_period(VALUE) - m.energy.price("n")) * use - use**2 / 2)
        m.energy.buy("n", use)
        if name == "P.cap":
            m.constraint("cap", use <= most, per="day")
        elif name == "cap.multiplier":
            m.share("cap", use, most, per="day")
        else:
            market = m.market("cap", supply=most, floor=0, per="day")
            market.buy(None, use)
            m.maximise(-market.price() * use)

    price = np.maximum(mean(VALUE, DAY) - 10 - 560 / np.array([28, 28, 28, 20, 5]), 0)
    found = solved(kkt).variables
    assert_allclose(found[name], price, atol=1e-5)
    assert_allclose(found["P.use"], VALUE - 10 - price, rtol=1e-6)


def test_days_are_named_in_conditions_and_the_fast_path_takes_them():
    players = [player(lambda m: block_buyer(m, per="day"))]
    text = gridnash.conditions(CASE, "competitive", players=players, period="t4")
    assert "P.use[day 3]" in text and "P.use[day 1]" not in text
    fast, general = (
        gridnash.solve(CASE, "competitive", solver, players=players)
        for solver in ("reduced", "interior")
    )
    assert_allclose(fast.variables["P.use"], general.variables["P.use"], atol=1e-8)


def test_scenarios_may_interleave():
    model = Model([1, 2, 3], scenarios=["wet", "dry", "wet"])
    x = model.variable("x", ["a"], per="scenario")
    model.condition(x, x - np.array([[4.0], [9.0], [8.0]]))
    problem = model.build()
    horizon = Horizon(problem.periods)
    z = np.linalg.solve(horizon.linear.M.toarray(), -horizon.linear.q)
    assert_allclose(z[horizon.place], [[7], [9], [7]])
    assert horizon.size == 2 and horizon.describe(problem, None, 1) == "x[a] in scenario 2"
    assert model.hours_per("scenario").tolist() == [[4], [2], [4]]
    assert model.hours_per("horizon").tolist() == [6]


@pytest.mark.parametrize(
    ("when", "message"),
    [({"per": "days"}, "did you mean 'day'"), ({"per": "day", "once": True}, "cannot go with")],
)
def test_a_wrong_index_set_is_refused(when, message):
    with pytest.raises(InputError, match=message):
        solved(lambda m: block_buyer(m, **when))

"""Shares, the Lerner index and the mark-up against closed forms."""

import pytest
from study_checks import assert_close, study, two_hours

import gridnash

OURS = dict(bus="A", firm="F")


def monopoly(*plants, **tables):
    """It faces p = 100 − d, and its last MW costs 10 to make."""
    return gridnash.Case(
        buses=["A"],
        generators=[dict(name="G", marginal_cost=10, **OURS), *plants],
        demands=[dict(name="D", bus="A", intercept=100, slope=1)],
        **tables,
    )


@pytest.mark.parametrize(
    "other", [dict(marginal_cost=80, min_output=10), dict(marginal_cost=0, capacity=10)]
)
def test_the_lerner_index_is_that_of_the_plant_that_would_be_turned_down_first(other):
    firms = gridnash.solve(monopoly(dict(name="other", **OURS, **other))).firms
    assert_close(firms[["lerner", "markup"]], [45 / 55, 45 / 10])


@pytest.mark.parametrize("solver", ["reduced", "interior"])
def test_a_price_that_is_zero_but_for_rounding_gives_no_lerner_index(solver):
    """F0's only unit that could turn down is a store that spills, at B3."""
    result = gridnash.solve(study(0, "competitive", "storage ramps"), "competitive", solver)
    assert_close(result.prices["B3"], 0, atol=1e-12)
    assert result.firms.loc["F0", ["lerner", "markup"]].isna().all()


def test_a_tax_is_part_of_the_marginal_cost():
    case = monopoly(pollutants=[dict(name="CO2", tax=10)], emissions=[dict(generator="G", CO2=1)])
    assert_close(gridnash.solve(case).firms["lerner"], 40 / 60)


def test_periods_weigh_by_their_energy():
    case = two_hours(
        generators=[dict(name="G", marginal_cost=20, **OURS)],
        periods={"name": ["low", "high"], "hours": [1, 3]},
    )
    # It sells 20 MWh at 40, and 150 MWh at 70.
    expected = (20 * 20 + 150 * 50) / (20 * 40 + 150 * 70)
    assert_close(gridnash.solve(case).firms["lerner"], expected)


def test_reserve_money_is_no_mark_up():
    plant = dict(name="G", marginal_cost=10, capacity=0, capital_cost=30, availability=0.8, **OURS)
    case = monopoly().replace(
        generators=[plant], demands=[dict(name="D", bus="A", quantity=100)], reserve_margin=0.2
    )
    result = gridnash.solve(case, "competitive")
    assert_close(result.reserve_price, 30 / 0.8)
    assert_close(result.firms[["revenue", "profit", "lerner"]], [1000 + 30 * 150, 0, 0])


def test_a_firm_that_draws_more_than_it_makes_has_no_share():
    store = dict(name="S", bus="A", capacity=9, energy=9, charge_efficiency=0.8)
    result = gridnash.solve(two_hours(storage=[store]))
    assert result.firms.loc["S", "output"] < -1
    assert_close(result.firms["share"], [1, 0])
    assert_close(result.hhi, 10_000)


def test_a_firm_is_not_pivotal_if_the_others_can_just_meet_the_load():
    case = monopoly(dict(name="rival", bus="A", marginal_cost=20, capacity=50))
    case = case.replace(demands=[dict(name="D", bus="A", quantity=50)])
    firm = gridnash.solve(case, "competitive").firms.loc["F"]
    assert firm["residual_supply"] == 1 and not firm["pivotal"]

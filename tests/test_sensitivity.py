"""Implicit derivatives, against finite differences between solves and against closed forms."""

import numpy as np
import pytest
from random_cases import random_case

import gridnash
from gridnash.designs import BUILT_IN


def two_periods():
    case = gridnash.read_case("yan-triangle")
    return case.replace(
        generators=case.generators.assign(cost_slope=[0.05, 0.1, 0.2], capacity=[400, 240, 600]),
        lines=case.lines.assign(limit=[None, 200, None]),
        demands={"name": ["D", "E"], "bus": [3, 2], "quantity": [700, 60], "elasticity": -0.8},
        periods={"name": ["low", "high"], "hours": [5, 2]},
        series={"demands.quantity": {"period": ["low", "high"], "E": [30, 150]}},
    )


def solved_at(case, market, column, name, step):
    table, field = column.split(".")
    case = case.replace()
    getattr(case, table).loc[name, field] += step
    if name in case.series.get(column, ()):
        case.series[column][name] += step
    return gridnash.solve(case, market)


def assert_matches_differences(case, market, column, name, step, tables):
    found = gridnash.sensitivity(case, column, name, market)
    high, low = (solved_at(case, market, column, name, sign * step) for sign in (1, -1))
    pairs = [(getattr(found, t), getattr(high, t) - getattr(low, t)) for t in tables]
    for ours, change in [*pairs, (found.profits, high.firms["profit"] - low.firms["profit"])]:
        expected = change.to_numpy() / (2 * step)
        scale = np.nanmax(abs(expected), initial=1.0)
        assert ours.to_numpy() == pytest.approx(expected, abs=1e-4 * scale, nan_ok=True)
    assert not found.kinks


def test_mark_ups_that_come_from_a_search_have_no_derivative():
    with pytest.raises(gridnash.InputError, match="no derivative follows"):
        gridnash.sensitivity(two_periods(), "lines.limit", "1-3", "residual-demand")


@pytest.mark.parametrize(
    "market",
    [n for n, d in BUILT_IN.items() if not (d.rules.foresees or d.coupling or d.rules.paths)],
)
@pytest.mark.parametrize(
    ("column", "name", "step"),
    [
        ("demands.elasticity", "D", 1e-5),
        ("demands.quantity", "E", 1e-3),
        ("generators.marginal_cost", "G1", 1e-3),
        ("generators.capacity", "G2", 1e-3),
        ("lines.limit", "1-3", 1e-3),
    ],
)
@pytest.mark.slow
def test_every_design_and_input(market, column, name, step):
    tables = ("prices", "generation", "consumption", "flows")
    assert_matches_differences(two_periods(), market, column, name, step, tables)


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 5, 6, 7, 9])
@pytest.mark.parametrize("market", ["poolco", "bilateral"])
@pytest.mark.slow
def test_random_grids_with_ties(seed, market):
    case, _ = random_case(seed, scale=1.0)
    try:
        gridnash.solve(case, market)
    except gridnash.NoSolutionError:
        with pytest.raises(gridnash.NoSolutionError):
            gridnash.sensitivity(case, "demands.intercept", "D0", market)
    else:
        assert_matches_differences(case, market, "demands.intercept", "D0", 1e-4, ["consumption"])


def test_the_third_firm_stops_at_a_kink():
    case = gridnash.read_case("yan-triangle").without_limits()
    case.generators["capacity"], case.demands["quantity"] = None, 600
    case.demands["elasticity"] = -4 / 3
    above, below = (
        gridnash.sensitivity(case, "demands.elasticity", side=s) for s in ("above", "below")
    )
    assert above.prices["3"].item() == pytest.approx(450 / (3 * -4 / 3 + 1) ** 2)
    assert below.prices["3"].item() == pytest.approx(250 / (2 * -4 / 3 + 1) ** 2)
    assert "GenCo.band[G3]" in above.kinks["0"]


def test_a_price_that_is_not_unique_has_no_derivative():
    case = gridnash.read_case("yan-triangle").without_limits()
    case.demands["quantity"] = 750
    found = gridnash.sensitivity(case, "demands.quantity")
    assert found.prices.isna().all().all()
    assert "not unique" in found.kinks["0"]


def test_an_input_that_can_move_only_one_way_has_that_sides_derivative():
    """Solar has no capacity at night. With Q = 80 - P, a free MW moves each rival by -1/3."""
    case = gridnash.Case(
        buses=["A"],
        generators={
            "name": ["one", "two", "solar"],
            "bus": "A",
            "firm": ["F", "G", ""],
            "marginal_cost": [10, 10, 0],
        },
        demands=[dict(name="D", bus="A", intercept=80, slope=1)],
        periods=["night", "day"],
        series={"generators.capacity": {"period": ["night", "day"], "solar": [0, 10]}},
    )
    for side, night in (("above", -1 / 3), ("below", np.nan)):
        found = gridnash.sensitivity(case, "generators.capacity", "solar", side=side)
        assert found.prices["A"].tolist() == pytest.approx([night, -1 / 3], nan_ok=True)
        assert list(found.kinks) == ["night"]


def test_a_flat_bid_that_gets_a_slope_moves_a_cournot_price_by_a_jump():
    case = gridnash.read_case("hobbs-duopoly")
    case = case.replace(bidders=[dict(name="B", bus="market", value=1000, max_take=5)])
    competitive = gridnash.sensitivity(case, "bidders.slope", market="competitive")
    assert competitive.prices.to_numpy() == pytest.approx(0)
    cournot = gridnash.sensitivity(case, "bidders.slope", market="poolco")
    assert cournot.prices.isna().all().all()
    assert "jumps" in cournot.kinks["0"]


def test_a_water_value_that_is_not_unique_does_not_hide_the_derivative():
    case, step = gridnash.read_case("summer-day"), 1e-4
    case.storage.loc["battery", "inflow"] = 0.0
    found = gridnash.sensitivity(case, "storage.inflow", "battery")
    here, above = (solved_at(case, None, "storage.inflow", "battery", d) for d in (0, step))
    expected = (above.firms["profit"] - here.firms["profit"]) / step
    assert found.profits.to_dict() == pytest.approx(expected.to_dict(), rel=1e-4, abs=1e-3)


@pytest.mark.parametrize("column", ["generators.fixed_cost", "pollutants.tax"])
def test_rounding_is_not_taken_for_a_kink(column):
    assert not gridnash.sensitivity(gridnash.read_case("summer-day"), column).kinks


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["lines.limits"], "did you mean 'lines.limit'"),
        (["lines.limit", "1-4"], "1-4 is not in lines"),
        (["demands.elasticity"], "no row has a value of elasticity"),
        (["demands.quantity", "D1"], "D1 has no quantity"),
    ],
)
def test_bad_requests(cli, arguments, message):
    run = cli("sensitivity", "three-bus", *arguments)
    assert run.status == 2
    assert message in run.err

"""Storage, ramps, energy budgets, flexible demand, and the tools on tied periods."""

import runpy

import numpy as np
import pyomo.environ as pe
import pytest
from conftest import ROOT
from study_checks import (
    COURNOT,
    MARKETS,
    assert_agrees_with_the_qp,
    assert_close,
    assert_slopes_match_two_solves,
    assert_sound,
    assert_survives_its_folder,
    failed,
    passed_off,
    solved,
    tampered,
    two_hours,
)

import gridnash
from gridnash.pyomo import to_pyomo
from gridnash.testing import check_player


def with_store(**columns):
    return two_hours(storage=[dict(name="S", bus="A", capacity=99, energy=500) | columns])


def with_plant(**columns):
    return two_hours(generators=two_hours().generators.assign(**columns))


@pytest.mark.parametrize("market", MARKETS)
def test_tied_periods_agree_with_an_independent_qp(market):
    assert_agrees_with_the_qp(solved(0, market, "storage ramps budgets"))


def test_a_store_that_takes_prices_leaves_a_spread_of_its_losses():
    result = gridnash.solve(
        with_store(charge_efficiency=0.9, discharge_efficiency=0.8), "competitive"
    )
    high = (120 + 60 * 0.72) / (2 + 2 * 0.72**2)
    assert_close(result.prices, [0.72 * high, high])
    assert_close(result.generator_totals.loc["S", "profit"], 0)


@pytest.mark.parametrize("market", COURNOT)
def test_a_firm_s_store_levels_its_marginal_revenue_and_not_the_price(market):
    result = gridnash.solve(with_store(firm="F"), market)
    assert_close(result.prices, [45, 75])
    assert_close(result.generation["S"], [-15, 15])


def test_an_outsider_s_store_levels_the_price_only_where_it_can_buy():
    assert_close(gridnash.solve(with_store(), "poolco").prices, [60, 60])
    result = gridnash.solve(with_store(), "bilateral")
    assert_close(result.prices, [40, 80])
    assert any("only from its own seller" in note for note in result.notes)


@pytest.mark.parametrize(
    ("market", "output", "spilt"), [("competitive", [20, 80], 0), ("poolco", [30, 60], 10)]
)
def test_a_monopolist_spills_water_that_a_price_taker_sells(market, output, spilt):
    case = with_store(firm="F", charge_capacity=0, inflow=50)
    case.generators["capacity"] = 0.0
    result = gridnash.solve(case, market)
    assert_close(result.generation["S"], output)
    assert_close(result.variables["Storage.spill"].sum(), spilt)


@pytest.mark.parametrize(
    ("limit", "market", "output"),
    [
        ({"ramp_up": 10}, "competitive", [40, 50]),
        ({"ramp_up": 10}, "poolco", [25, 35]),
        ({"ramp_up": 10, "initial_output": 5}, "poolco", [15, 25]),
        ({"ramp_down": 10, "initial_output": 70}, "poolco", [60, 50]),
        ({"max_energy": 50}, "competitive", [10, 40]),
        ({"max_energy": 50}, "bilateral", [15, 35]),
    ],
)
def test_ramps_and_budgets_in_closed_form(limit, market, output):
    assert_close(gridnash.solve(with_plant(**limit), market).generation, output)


def test_a_competitive_week_has_pypsa_s_figures():
    tables = runpy.run_path(str(ROOT / "benchmarks" / "pypsa_week.py"))["tables"]()
    result = gridnash.solve(gridnash.Case(**tables), "competitive")
    assert_close(result.cost, 2_096_509.716886)
    assert_close(result.pollutants["permit_price"], 36.528664)
    assert_close(result.prices.mean(), [52.62689, 55.095749, 58.799038, 46.446953])


def test_a_store_that_burns_power_says_how_much():
    case = with_store(capacity=10, energy=1, charge_efficiency=0.5)
    case.generators["marginal_cost"] = -500.0
    result = gridnash.solve(case, "competitive")
    # Of the 20 MWh that it takes, 10 are given back at once, at an efficiency of a half.
    assert any("Warning: S" in note and "burns 5 MWh" in note for note in result.notes)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (
            with_store(capacity=10, initial_level=0, final_level=50),
            r"storage.*S.*cannot reach its final_level, 50 MWh.*20 MWh",
        ),
        (with_plant(min_output=20, max_energy=30), r"generators.*G.*max_energy"),
        (
            with_plant(ramp_down=1, initial_output=40).replace(
                demands=[dict(name="D", bus="A", quantity=10)], series={}
            ),
            r"generators.*G.*ramp.*low",
        ),
        (
            with_store(initial_level=0, final_level=50).replace(
                generators=with_plant(capacity=10).generators
            ),
            r"storage.*S.*missed by 30 MWh",
        ),
    ],
)
def test_what_cannot_be_kept_is_named(case, message):
    with pytest.raises(gridnash.GridnashError, match=message):
        gridnash.solve(case, "competitive")


def test_a_series_with_missing_periods_is_named(cli, tmp_path):
    gridnash.write_case(with_store(), tmp_path / "case")
    (tmp_path / "case" / "storage.inflow.csv").write_text("period,S\nlow,3\n")
    run = cli("solve", tmp_path / "case")
    assert run.status == 2
    assert "storage.inflow.csv" in run.err and "high" in run.err


@pytest.mark.parametrize(
    ("truth", "claim", "check"),
    [
        (
            with_store(),
            with_store(marginal_cost=3),
            "no firm gains by deviating",
        ),
        (with_store(energy=5), with_store(energy=9), "no firm gains by deviating"),
        (with_store(energy=9), with_store(energy=5), "stores keep to their levels"),
        (with_store(), with_store(charge_efficiency=0.9), "stores keep to their levels"),
        (with_plant(ramp_up=5), with_plant(ramp_up=9), "no firm gains by deviating"),
        (with_plant(ramp_up=9), with_plant(ramp_up=5), "plants keep to their ramps"),
        (with_plant(max_energy=40), with_plant(max_energy=45), "no firm gains by deviating"),
        (
            with_plant(max_energy=45),
            with_plant(max_energy=40),
            "plants keep to their energy budgets",
        ),
    ],
)
def test_the_result_of_another_case_fails(truth, claim, check):
    assert check in failed(passed_off(gridnash.solve(truth, "poolco"), claim))


@pytest.mark.parametrize("market", MARKETS)
def test_bidders_and_factories_are_verified_in_every_design(market):
    result = solved(1, market, "bidders factories")
    assert_sound(result)
    shift = np.array([1, -1, 0, 0]) / result.case.periods["hours"].to_numpy()
    for name, kind in (("Bid1", "bidders"), ("Works1", "factories")):
        assert any(kind in check for check in failed(tampered(result, "consumption", name, shift)))


BIDDER = dict(name="B", bus="A", value=100, slope=1, max_take=50, max_energy=30)
FACTORY = dict(
    name="W", bus="A", deliveries=10, capacity=12, max_stock=1, capital_cost=5, stock_capital_cost=5
)


@pytest.mark.parametrize(
    ("table", "change", "check"),
    [
        ("bidders", {"max_energy": 35}, "cannot do better"),
        ("bidders", {"slope": 1.5}, "cannot do better"),
        ("bidders", {"max_energy": 25}, "keep to their limits"),
        ("bidders", {"max_take": 10}, "keep to their limits"),
        ("factories", {"holding_cost": 5}, "cannot do better"),
        ("factories", {"capital_cost": 3}, "cannot do better"),
        ("factories", {"capital_cost": 7}, "cannot do better"),
        ("factories", {"stock_capital_cost": 3}, "cannot do better"),
        ("factories", {"stock_capital_cost": 7}, "cannot do better"),
        ("factories", {"deliveries": 11}, "keep to their limits"),
        ("factories", {"retention": 0.9}, "keep to their limits"),
        ("factories", {"max_build": 0.5}, "keep to their limits"),
    ],
)
def test_another_bidder_s_or_factory_s_result_fails(table, change, check):
    row = BIDDER if table == "bidders" else FACTORY
    result = gridnash.solve(two_hours(**{table: [row]}), "competitive")
    assert f"{table} {check}" in failed(passed_off(result, two_hours(**{table: [row | change]})))


@pytest.mark.parametrize("name", ["summer-day", "flexible-city", "su-factory"])
def test_a_built_in_case_survives_its_folder(name, tmp_path):
    table = {"summer-day": "storage_levels", "su-factory": "stocks"}.get(name, "demand_totals")
    assert_survives_its_folder(gridnash.solve(gridnash.read_case(name)), tmp_path / "out", table)


@pytest.mark.parametrize(
    ("case", "column", "name"),
    [
        (with_plant(ramp_up=10.0), "generators.ramp_up", "G"),
        (with_plant(max_energy=50.0), "generators.max_energy", "G"),
        (with_store(firm="F", energy=5.0), "storage.energy", "S"),
        (with_store(firm="F", inflow=5.0), "storage.inflow", "S"),
    ],
)
def test_sensitivities_reach_across_periods(case, column, name):
    assert_slopes_match_two_solves(case, "poolco", column, name)


def test_the_conditions_of_a_period_name_its_neighbour():
    lines = gridnash.conditions(with_store(), period="low").splitlines()
    (level,) = (line for line in lines if "Storage.held" in line.partition("⟂")[2])
    assert level.count("storage.price") == 2
    assert "low" in level and "high" in level


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_tied_periods_are_exported_together_and_solved_by_highs():
    model = to_pyomo(with_store(firm="F"), "poolco")
    pe.TransformationFactory("mpec.simple_disjunction").apply_to(model)
    pe.TransformationFactory("gdp.bigm").apply_to(model, bigM=1e4)
    model.nothing = pe.Objective(expr=0)
    pe.assert_optimal_termination(pe.SolverFactory("highs").solve(model))
    assert_close([price.value for price in model.energy_price.values()], [45, 75])
    with pytest.raises(gridnash.InputError, match="tied"):
        to_pyomo(with_store(), period="low")


class Battery(gridnash.Player):
    def __init__(self, energy=12.0):
        self.energy = energy

    def kkt(self, m):
        output = m.variable("output", lower=-99, upper=99)
        level = m.variable("level", lower=0, upper=self.energy)
        m.constraint("balance", level == m.previous(level, first=2) - m.hours * output)
        m.maximise(m.energy.price("A") * output)
        m.energy.sell("A", output)


class Smoother(gridnash.Player):
    """It dislikes changing its use. A `blind` one forgets that this also moves the next change."""

    def __init__(self, blind):
        self.blind = blind

    def kkt(self, m):
        use, price = m.variable("use", lower=0), m.energy.price("A")
        change = use - m.previous(use)
        m.maximise((90 - price) * use - change**2 / 2)
        m.condition(use, price - 90 + change - (0 if self.blind else m.next(change)))
        m.energy.buy("A", use)


@pytest.mark.parametrize("market", ["competitive", "poolco", "bilateral-arbitrage"])
def test_a_user_s_battery_equals_the_built_in_one(market):
    periods = {"name": ["low", "high"], "hours": [2, 0.5]}
    result = gridnash.solve(two_hours(periods=periods), market, players=[Battery()])
    case = with_store(energy=12, initial_level=2).replace(periods=periods)
    assert_close(result.prices, gridnash.solve(case, market).prices["A"])
    assert_sound(result)
    assert not gridnash.verify(result, players=[Battery(energy=14.0)]).ok


def test_check_player_follows_a_player_across_periods():
    check_player(Battery(), two_hours(periods={"name": ["low", "high"], "hours": [2, 0.5]}))
    check_player(Smoother(blind=False), two_hours())
    with pytest.raises(AssertionError, match=r"Smoother.use"):
        check_player(Smoother(blind=True), two_hours())

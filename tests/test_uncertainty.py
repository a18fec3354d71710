"""Scenarios and aversion to risk, against known answers and against each scenario alone."""

import importlib.util
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from campaign import trial
from conftest import ROOT
from pytest import approx

import gridnash
from gridnash import Case, InputError, read_case, solve, verify
from gridnash.engine.risk import Trials


@pytest.fixture(scope="module")
def papers():
    spec = importlib.util.spec_from_file_location("papers", ROOT / "formulations/uncertainty.py")
    module = importlib.util.module_from_spec(spec)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "formulations")
        patch.setitem(sys.modules, "papers", module)
        spec.loader.exec_module(module)
        yield module


def two(aversion=0.2, **changes):
    case = read_case("uncertain-demand")
    return case.replace(firms=case.firms.assign(risk_aversion=aversion), **changes)


@pytest.fixture(scope="module")
def averse():
    return solve(two())


def failed(result):
    checks = verify(result).checks
    return list(checks.index[~checks["ok"]])


@pytest.mark.parametrize(
    ("market", "aversion", "traded", "built", "prices"),
    [
        ("poolco", 0, False, 40, [100 / 3, 100]),
        ("poolco", 0.2, False, 30, [100 / 3, 110]),
        ("bilateral", 0.2, False, 30, [100 / 3, 110]),
        ("competitive", 0, False, 60, [20, 80]),
        ("competitive", 0.2, True, 60, [20, 80]),
        ("competitive", 0.2, False, 45, [20, 95]),
    ],
)
def test_two_scenarios(market, aversion, traded, built, prices):
    result = solve(two(aversion, risk_trading=traded), market)
    assert result.built["built"].sum() == approx(built)
    assert result.prices["market"].tolist() == approx(prices)
    assert not failed(result)
    assert any("several equilibria" in n for n in result.notes) == (aversion > 0 and not traded)


def test_burger_and_ferstls_monopoly():
    plant = dict(name="G", bus="market", firm="A", marginal_cost=3, capacity=55, capital_cost=2)
    curve = {
        "demands.intercept": {"scenario": ["low", "high"], "period": "year", "town": [95, 105]}
    }
    town = [dict(name="town", bus="market", intercept=1, slope=0.75)]
    periods = {"name": "year", "scenario": ["low", "high"]}
    result = solve(two(0, generators=[plant], demands=town, series=curve, periods=periods))
    assert result.built["built"].item() == approx(10.333, abs=5e-4)
    assert result.generation["G"].tolist() == approx([61.333, 65.333], abs=5e-4)


def test_louveaux_and_smeerss_planner(papers):
    result = solve(Case(**papers.scenarios([0.3, 0.4, 0.3])), players=[papers.Planner()])
    assert result.variables["Planner.built"].iloc[0].tolist() == approx([8 / 3, 4, 10 / 3, 2])
    assert -result.welfare == approx(381.8533, abs=5e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("opening", "aversion", "traded", "known"),
    [
        (15, 0.2, False, [0.81568, 12.29108, 1.11846, 0.72523, 0.49891]),
        (15, 0.2, True, [0.81568, 12.29108, 1.11846, 0.72523, 0.49891]),
        (10, 0.2, True, [1.54512, 7.71029, 2.47236, 1.21030, 0.69892]),
        (10, 0.2, False, [1.31698, 7.57961, 2.54495, 1.23287, 0.70692]),
        (10, 0.0, False, [1.33564, 7.59031, 2.53890, 1.23100, 0.70626]),
    ],
)
def test_hydro_and_thermal(papers, opening, aversion, traded, known):
    result = papers.hydro_and_thermal(opening, aversion, traded)
    values = result.variables.droplevel("label", axis=1)
    first = values[["now.price", "hydro.level per horizon"]].iloc[0]
    assert [*first, *values["later.price"].iloc[[0, 4, 9]]] == approx(known, abs=6e-6)
    if traded:
        assert result.risk_weights["buyer"].tolist() == approx([0.28] + [0.08] * 9)
    elif aversion and opening == 10:
        assert result.risk_weights["hydro"].idxmax() == "s5"
    assert not failed(result)


def test_three_equilibria_and_the_one_that_trading_leaves(papers):
    case, players = papers.three_equilibria(), [papers.Producer()]
    found = gridnash.risk_equilibria(case, players=players)
    rows = [
        [r.risk_weights.iloc[0, 0], *r.prices["market"], *r.scenario_profits["P"]] for r in found
    ]
    known = [
        [0.25, 1.22558, 2.06984, 0.79890, 0.79637],
        [0.488454, 1.23578, 2.10953, 0.82129, 0.82129],
        [0.75, 1.24783, 2.15637, 0.84399, 0.84626],
    ]
    assert np.array(sorted(rows)) == approx(np.array(known), abs=6e-6)
    assert not any(map(failed, found))
    traded = solve(case.replace(risk_trading=True), players=players)
    assert traded.prices["market"].tolist() == approx(known[2][1:3], abs=6e-6)


@pytest.mark.parametrize("traded", [False, True])
def test_a_tie_in_a_linear_programme(traded):
    """Sun runs only when it is dry, and wind when it is wet. Oil then costs 100 or 50."""
    names = ["dry", "wet"]
    plants = dict(
        name=["sun", "wind", "oil"], bus="A", firm=["F", "F", ""], marginal_cost=[0, 0, 1]
    )
    case = Case(
        buses=["A"],
        firms=[dict(name="F", risk_aversion=1, risk_tail=0.5)],
        generators=plants | dict(capacity=[0, 0, 99], capital_cost=[40, 40, None]),
        demands=[dict(name="D", bus="A", quantity=10)],
        scenarios=dict(name=names, probability=0.5),
        periods=dict(name=names, scenario=names),
        series={
            "generators.availability": dict(period=names, sun=[1, 0], wind=[0, 1]),
            "generators.marginal_cost": dict(period=names, oil=[100, 50]),
        },
        risk_trading=traded,
        consumer_risk_aversion=1,
        consumer_risk_tail=0.5,
    )
    result = solve(case, "competitive")
    if traded:  # Sun until both cost 500, and then both would cost 80 to save 100 or 50.
        assert result.built["built"].tolist() == approx([5, 0])
        assert result.risk_weights["F"].tolist() == approx([0.4, 0.6])
    else:  # Only a mix that earns the same in both is worth anything, and it loses money.
        assert result.built["built"].tolist() == approx([0, 0], abs=1e-6)
    assert not failed(result)


def test_aversion_without_scenarios_is_noted():
    result = solve(two(scenarios=None, periods=None, series={}))
    assert any("has no scenarios" in note for note in result.notes)


@pytest.mark.slow
def test_the_tangent_finds_the_same_tie_in_fewer_solves(monkeypatch):
    """Scenarios have unequal hours and chances. Each firm's plant fails in another of them."""
    names, firms = list("abcd"), list("ABC")
    weather = pd.DataFrame(1 - 0.6 * np.eye(4, 3), names, firms)
    case = Case(
        buses=["N"],
        firms=dict(name=firms, risk_aversion=0.9, risk_tail=0.2),
        generators=dict(
            name=firms, bus="N", firm=firms, marginal_cost=5, capacity=0, capital_cost=[9, 12, 15]
        ),
        demands=[dict(name="D", bus="N", intercept=1, slope=1)],
        scenarios=dict(name=names, probability=[0.1, 0.2, 0.3, 0.4]),
        periods=dict(name=names, scenario=names, hours=[1, 1.1, 1.2, 1]),
        series={
            "generators.availability": weather,
            "demands.intercept": dict(period=names, D=[110, 105, 100, 90]),
        },
    )
    solves, probe = [], Trials.probe
    monkeypatch.setattr(Trials, "probe", lambda *given: solves.append(1) or probe(*given))
    plain, count = solve(case), len(solves)
    monkeypatch.setattr("gridnash.engine.risk.probes._WORTH_A_TANGENT", 0)
    result = solve(case)
    assert 0 < len(solves) - count < count
    assert result.built["built"].tolist() == approx(plain.built["built"].tolist(), rel=1e-5)
    assert not failed(result)


def test_a_contract_changes_which_scenario_is_the_worst():
    """A sells so much forward that the high scenario is its worst, which it weighs at 0.6."""
    deal = [dict(name="C", seller="A", bus="market", quantity=200, strike=50)]
    case = two(contracts=deal)
    result = solve(case.replace(generators=case.generators.iloc[:1]), "competitive")
    assert result.built["built"].item() == approx(120 - 30 / 0.6)
    assert not failed(result)


def day(level, **more):
    """Each thing that ties periods binds here."""
    stamps = pd.date_range("2030-01-01", periods=3, freq="6h")
    return dict(
        buses=["A"],
        generators=[
            dict(name="coal", bus="A", marginal_cost=10, ramp_up=2, initial_output=5),
            dict(name="dam", bus="A", marginal_cost=1, max_energy=60),
            dict(name="gas", bus="A", marginal_cost=20, fuel="gas", heat_rate=2),
        ],
        fuels=[dict(name="gas", slope=0.01)],
        pollutants=[dict(name="CO2", cap=400)],
        emissions=[dict(generator="coal", CO2=1)],
        storage=dict(name=["S", "T"], bus="A", capacity=5, energy=20, initial_level=[None, 15]),
        bidders=[dict(name="B", bus="A", value=80, slope=1, max_take=9, max_energy=50)],
        factories=[dict(name="F", bus="A", deliveries=2, capacity=6, max_stock=9)],
        demands=[dict(name="D", bus="A", intercept=1, slope=1)],
        series={"demands.intercept": pd.DataFrame({"D": level * np.array([50, 90, 140])}, stamps)},
        **more,
    )


@pytest.fixture(scope="module")
def days():
    parts = {
        name: day(level)["series"]["demands.intercept"] for name, level in dict(a=1, b=2).items()
    }
    series = {"demands.intercept": pd.concat(parts, names=["scenario"])}
    chances = dict(name=["a", "b"], probability=[0.25, 0.75])
    return Case(**day(1) | dict(series=series, scenarios=chances))


def test_nothing_runs_from_one_scenario_into_the_next(days):
    result, alone = solve(days), [solve(Case(**day(level))) for level in (1, 2)]
    assert days.periods["hours"].tolist() == [6] * 6
    assert result.prices.to_numpy() == approx(np.vstack([own.prices for own in alone]))
    assert result.scenario_totals["cost"].tolist() == approx([own.cost for own in alone])
    assert result.welfare == approx(0.25 * alone[0].welfare + 0.75 * alone[1].welfare)
    assert not failed(result)


def test_scenarios_that_nothing_joins_are_tasks_of_their_own(days, monkeypatch):
    class Counting(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *arguments):
            self.tasks += 1
            return super().submit(*arguments)

    whole = solve(days)
    monkeypatch.setattr("gridnash.solvers.schedule._VALUES_A_TIED_TASK", 1)
    with Counting(1) as executor:
        apart = solve(days, executor=executor)
    assert executor.tasks == 2
    assert apart.prices.to_numpy() == approx(whole.prices.to_numpy())


def test_a_new_series_may_go_by_either_name():
    case = two()
    cost = {"generators.marginal_cost": dict(period=["year"], GA=[25])}
    slope = {"demands.slope": dict(scenario=["high", "low"], period="year", town=[2, 3])}
    changed = case.replace(series=case.series | cost | slope)
    assert list(changed.periods.index) == ["low: year", "high: year"]
    assert {key: own.iloc[:, 0].tolist() for key, own in changed.series.items()} == {
        "demands.intercept": [60, 140],
        "generators.marginal_cost": [25, 25],
        "demands.slope": [3, 2],
    }


def test_periods_of_different_scenarios_may_be_listed_in_turn():
    periods = dict(name=["a1", "b1", "a2", "b2"], scenario=["low", "high"] * 2)
    case = two(periods=periods, series={})
    assert list(case.periods.index) == ["a1", "a2", "b1", "b2"]


def test_periods_are_chosen_in_each_scenario(days, tmp_path):
    gridnash.write_case(days, tmp_path / "case")
    noon = read_case(tmp_path / "case", periods="2030-01-01 12")
    assert noon.periods["scenario"].tolist() == ["a", "b"]
    assert noon.series["demands.intercept"]["D"].tolist() == [140, 280]
    one = read_case(tmp_path / "case", periods="b")
    assert one.scenarios["probability"].to_dict() == {"b": 1}


@pytest.fixture
def switched():
    """Coal pays above 25 MW. It ends the first scenario on, and must start again in the second."""
    plants = dict(name=["gas", "coal"], bus="A", capacity=50, marginal_cost=[30, 10])
    plants |= dict(no_load_cost=[0, 500], start_cost=[0, 100], history=[1, -9])
    return Case(
        buses=["A"],
        generators=plants,
        demands=[dict(name="D", bus="A", quantity=1)],
        scenarios=dict(name=["low", "high"], probability=[0.25, 0.75]),
        periods=dict(name=list("abcd"), scenario=["low", "low", "high", "high"]),
        series={"demands.quantity": dict(period=list("abcd"), D=[20, 40, 40, 70])},
    )


@pytest.mark.slow
def test_each_scenario_has_its_own_auction(switched):
    found = gridnash.commit(switched)
    cost = 0.25 * (600 + 1000) + 0.75 * (1000 + 1600)
    assert found.schedule["coal"].tolist() == [0, 1, 1, 1]
    assert found.prices["A"].tolist() == approx([30, 10, 10, 30])
    assert found.cost == approx(cost)
    energy, paid = 0.25 * 60 + 0.75 * 110, 0.25 * 1000 + 0.75 * 2500
    means = found.indices.loc[["demand", "cost"], "with_uplift"]
    assert means.tolist() == approx([paid / energy, cost / energy])
    assert solve(switched.with_commitment(found.schedule), "competitive").cost == approx(cost)
    with pytest.raises(gridnash.NoSolutionError, match="in the scenario high, in period d"):
        gridnash.commit(switched.replace(generators=switched.generators.assign(capacity=30)))


@pytest.mark.slow
def test_a_player_joins_each_auction_but_cannot_span_them(switched):
    class Wind(gridnash.Player):
        per = "period"

        def kkt(self, m):
            output = m.variable("output", lower=0, per=self.per)
            m.constraint("weather", output <= m.by_period([1, 2, 3, 4]))
            m.cost(output)
            m.energy.sell("A", output)

    wind = Wind()
    found = gridnash.commit(switched, players=[wind])
    assert found.generation.sum(axis=1).tolist() == approx([19, 38, 37, 66])
    wind.per = "horizon"
    with pytest.raises(InputError, match=r"Wind\.output cannot hold for all"):
        gridnash.commit(switched, players=[wind])


def test_averse_firms_build_for_a_reserve():
    """It takes 5 MW more, whose rent is that of the rest."""
    offers = dict(generator=["GA", "GB"], reserve="up")
    case = two(reserves=[dict(name="up", requirement=5)], reserve_offers=offers)
    result = solve(case, "competitive")
    assert result.built["built"].sum() == approx(45 + 5)
    assert not failed(result)


@pytest.mark.slow
def test_a_sweep_of_trading():
    study = gridnash.sweep(two(), {"risk_trading": [False, True]})
    assert study.totals["highest_price"].tolist() == approx([110, 100])


def test_capital_costs_are_the_same_in_scenarios_of_different_lengths():
    case = two()
    result = solve(case.replace(periods=case.periods.assign(hours=[1, 2])), "competitive")
    assert result.built["built"].sum() == approx(120 - 30 / (0.4 * 2))
    costs = 30 * 82.5 + 20 * np.array([40, 2 * 82.5])
    assert result.scenario_totals["cost"].tolist() == approx(costs)
    assert not failed(result)


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_a_result_is_read_back(averse, tmp_path, format):
    gridnash.write_result(averse, tmp_path / "out", format=format)
    again = gridnash.read_result(tmp_path / "out")
    for table in ("scenario_totals", "scenario_profits", "risk_weights"):
        pd.testing.assert_frame_equal(again.table(table), averse.table(table))
    assert not failed(again)


@pytest.mark.slow
def test_a_case_with_stamps_is_read_back(days, tmp_path):
    for name in ("folder", "book.xlsx"):
        gridnash.write_case(days, tmp_path / name)
        pd.testing.assert_frame_equal(read_case(tmp_path / name).periods, days.periods)


@pytest.mark.parametrize(
    ("variable", "change", "check"),
    [
        ("Uncertainty.profit", [5, -5], "the tables by scenario are right"),
        ("Uncertainty.totals", [5, -5], "the tables by scenario are right"),
        (
            "Uncertainty.risk_weight",
            [-0.1, 0.1],
            "the risk weights are the worst that each accepts",
        ),
    ],
)
def test_a_spoilt_result_is_refuted(averse, variable, change, check):
    values = averse.variables.copy()
    values.loc[:, values.columns.get_level_values(0) == variable] += np.c_[change]
    assert check in failed(replace(averse, variables=values))


def test_what_neutral_firms_build_is_refuted_for_averse_ones(averse):
    neutral = solve(two(0))
    values = neutral.variables.copy()
    weights = values.columns[values.columns.get_level_values(0) == "Uncertainty.risk_weight"]
    values[weights] = averse.variables[weights]
    spoilt = replace(neutral, _tables=averse._tables, variables=values)
    assert "no firm gains by deviating" in failed(spoilt)


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("scenarios", "name,probability\nlow,0.5\nhigh,0.4", r"row 3 \(high\): .* add up to 0.9,"),
        ("scenarios", "name,probability\nlow,1\nhigh,0", r"row 3 \(high\): .* above 0"),
        ("scenarios", "name,probability\nlow,.5\nhigh,.4\nmid,.1", r"row 4 \(mid\): no period"),
        (
            "periods",
            "name,scenario\nyear,low\nyear,high\nday,",
            "periods.csv, row 4.*in no scenario",
        ),
        ("periods", "name\nyear", "periods.csv, row 2.*in no scenario"),
        ("demands.intercept", "scenario,period,town\nlow,year,6\nhig,year,9", "row 3.*'high'"),
        ("demands.intercept", "scenario,period,town\nlow,year,6\nhigh,year,x", "csv, row 3"),
    ],
)
def test_a_fault_names_its_row(tmp_path, file, text, message):
    for path in (ROOT / "networks/uncertain-demand").iterdir():
        (tmp_path / path.name).write_text(path.read_text("utf-8"), "utf-8")
    (tmp_path / f"{file}.csv").write_text(text + "\n")
    with pytest.raises(InputError, match=message):
        read_case(tmp_path)


@pytest.mark.slow
def test_what_has_no_meaning_is_refused(averse, days):
    shares = dict(generator="GA", firm=["A", "B"], share=0.5)
    for attempt, message in (
        (lambda: solve(days, window=2), "a rolling horizon cannot take scenarios"),
        (lambda: gridnash.deviations(averse), "cannot take aversion"),
        (lambda: gridnash.conditions(two()), "cannot take aversion"),
        (lambda: gridnash.games.epec(two()), "cannot take aversion"),
        (lambda: solve(two(), "residual-demand"), "cannot be averse"),
        (lambda: solve(two(ownership=shares)), "would not agree on what to build"),
    ):
        with pytest.raises(InputError, match=message):
            attempt()


def test_a_cap_that_one_scenario_cannot_meet_is_named():
    load = {"demands.quantity": dict(period=["low: year", "high: year"], town=[10, 30])}
    case = two(0, demands=[dict(name="town", bus="market", quantity=1)], series=load)
    case = case.replace(
        pollutants=[dict(name="CO2", cap=25)], emissions=dict(generator=["GA", "GB"], CO2=1)
    )
    with pytest.raises(gridnash.NoSolutionError, match="short by 5 t in the scenario high"):
        solve(case, "competitive")


@pytest.mark.slow
def test_forced_outages_have_their_rate_and_their_length():
    plants = dict(name=["G", "H"], bus="A", marginal_cost=1, forced_outage_rate=[0.2, None])
    plants |= dict(repair_time=[5, None], min_output=[0, 1], capacity=9)
    case = Case(buses=["A"], generators=plants, periods=[f"t{k}" for k in range(100)])
    drawn = case.with_forced_outages(50, seed=3, rate=0.5)
    out = drawn.series["generators.availability"].to_numpy().reshape(50, 100, 2) == 0
    assert out[..., 0].mean() == approx(0.2, abs=0.03)
    stays = (out[:, 1:, 0] & out[:, :-1, 0]).sum() / out[:, :-1, 0].sum()
    assert stays == approx(0.2 + 0.8 * np.exp(-1 / (5 * 0.8)), abs=0.03)
    assert (out[:, :1, 1] == out[..., 1]).all()
    assert (drawn.series["generators.min_output"]["H"] == ~out[..., 1].ravel()).all()
    same, other = (case.with_forced_outages(50, seed, 0.5).series for seed in (3, 4))
    key = "generators.availability"
    assert same[key].equals(drawn.series[key])
    assert not other[key].equals(drawn.series[key])


def test_a_forced_outage_leaves_a_monopoly():
    result = solve(read_case("hobbs-duopoly", forced_outages=12, forced_outage_rate=0.2, seed=1))
    running = (result.generation > 0).sum(axis=1)
    assert set(running) >= {1, 2}
    assert result.prices.iloc[:, 0].tolist() == approx(running.map({0: 100, 1: 75, 2: 60}).tolist())


@pytest.mark.slow
@pytest.mark.parametrize("seed", [400_001, 400_002, 400_003, 400_004, 400_005, 400_007])
def test_a_random_market_with_scenarios_is_solved_rightly(seed):
    found = trial(seed)
    assert found.outcome == "right", found.cause

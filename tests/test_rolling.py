"""A rolling horizon, against closed forms and against windows that are solved as separate cases."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from random_cases import random_study

import gridnash
from gridnash.engine.rolling import windows
from gridnash.players import TSO, Storage


def periods(count):
    return [f"t{number}" for number in range(count)]


def series(**columns):
    return {"period": periods(len(next(iter(columns.values())))), **columns}


def market(load, hours=1, **tables):
    """The price is the load that the plant serves, since its marginal cost is its output."""
    plain = dict(
        buses=["A"],
        generators=[dict(name="G", bus="A", marginal_cost=0, cost_slope=1)],
        demands=[dict(name="D", bus="A", quantity=1)],
        periods={"name": periods(len(load)), "hours": hours},
        series={"demands.quantity": series(D=load), **tables.pop("series", {})},
    )
    return gridnash.Case(**plain | tables, market="competitive")


def store(**columns):
    return [dict(name="S", bus="A", capacity=100, energy=100) | columns]


def duopoly(intercepts, level=20, output=(20, 25), final=20):
    """Every cost rises, so that the equilibrium is unique."""
    plants = dict(name=["G1", "G2"], bus="A", firm=["F1", "F2"], marginal_cost=[10, 12])
    plants |= dict(cost_slope=[0.3, 0.5], ramp_up=[6, 9], ramp_down=7, initial_output=list(output))
    stores = store(capacity=15, energy=40, charge_efficiency=0.9, firm="F1")
    return gridnash.Case(
        buses=["A"],
        generators=plants,
        storage=[stores[0] | dict(initial_level=level, final_level=final)],
        demands=[dict(name="D", bus="A", intercept=100, slope=1)],
        series={"demands.intercept": series(D=list(intercepts))},
    )


def failed(result, **options):
    checks = gridnash.verify(result, **options).checks
    return list(checks.index[~checks["ok"]])


LOAD = [10, 30, 50, 70, 20, 60]
INTERCEPTS = np.array([70, 120, 90, 150, 60, 130, 80])


@pytest.fixture(scope="module")
def rolled():
    return gridnash.solve(duopoly(INTERCEPTS), window=2, lookahead=1)


# Closed forms.


@pytest.mark.parametrize("options", [dict(window=6), dict(window=4, lookahead=2)])
def test_a_window_that_sees_all_is_the_plain_solve(options):
    case = market(LOAD, storage=store())
    result = gridnash.solve(case, **options)
    assert_frame_equal(result.prices, gridnash.solve(case).prices)
    assert result.window is None and not result.notes


def test_periods_that_nothing_ties_give_the_ordinary_result():
    result = gridnash.solve(market(LOAD), window=2, lookahead=1)
    assert_allclose(result.prices["A"], LOAD)
    assert result.window is None and not result.notes


def test_a_store_levels_the_prices_that_it_sees():
    case = market(LOAD, storage=store(initial_level=0))
    result = gridnash.solve(case, window=2)
    assert_allclose(result.prices["A"], [20, 20, 60, 60, 40, 40])
    assert_allclose(result.storage_levels["S"], [10, 0, 10, 0, 20, 0], atol=1e-9)
    assert result.cost == pytest.approx(20**2 + 60**2 + 40**2)
    assert any("no reason to hold more" in note for note in result.notes)
    # It buys at 30 for t2, and from then on it has 20 MWh for the loads 50, 70 and 20.
    result = gridnash.solve(case, window=2, lookahead=1)
    assert_allclose(result.prices["A"], [30, 30, 50, 50, 40, 40])
    assert_allclose(result.storage_levels["S"], [20, 20, 20, 0, 20, 0], atol=1e-9)


def test_a_reservoir_is_drawn_down_along_a_line_to_its_final_level():
    case = market(LOAD, storage=store(initial_level=90, final_level=30, charge_capacity=0))
    result = gridnash.solve(case, window=2)
    assert_allclose(result.storage_levels["S"], [90, 70, 70, 50, 50, 30])


def test_a_changing_min_level_takes_the_place_of_the_line_and_is_seen_from_afar():
    # Inflow adds 5 MWh a period, so 60 at t4 needs 45 at t1.
    stores = store(initial_level=90, charge_capacity=0, inflow=5)
    guide = {"storage.min_level": series(S=[0, 0, 0, 0, 60, 0])}
    result = gridnash.solve(market([90] * 6, storage=stores, series=guide), window=2)
    assert_allclose(result.storage_levels["S"].iloc[[1, 3, 4, 5]], [45, 55, 60, 0], atol=1e-9)


@pytest.mark.parametrize(("window", "lookahead"), [(2, 0), (1, 0)])
def test_a_cyclic_store_ends_as_it_began(window, lookahead):
    case = market([70, 10, 50, 30, 60, 20], storage=store(energy=30))
    result = gridnash.solve(case, window=window, lookahead=lookahead)
    start = result.variables["Storage.initial_level", "S"]
    assert_allclose(start, result.storage_levels["S"].iloc[-1])
    assert result.generation["S"].sum() == pytest.approx(0, abs=1e-9)
    if (window, lookahead) == (2, 0):
        assert_allclose(result.prices["A"], [40, 40, 40, 40, 40, 40])
    assert not failed(result)


def test_a_budget_is_shared_by_hours_and_what_is_unused_goes_on():
    plants = dict(name=["G", "hydro"], bus="A", cost_slope=[1, 0], marginal_cost=[0, 15])
    plants |= dict(max_energy=[None, 60])
    result = gridnash.solve(market([10, 12, 50, 70, 20, 60], generators=plants), window=2)
    assert_allclose(result.generation["hydro"], [0, 0, 10, 30, 0, 20], atol=1e-9)
    assert any("GenCo.energy_budget" in note for note in result.notes)
    assert not failed(result)
    # The first window may use 30 and does, but in its look-ahead. The second has 50 for three.
    case = market([10, 12, 50, 70, 20, 60, 0, 0], generators=plants | dict(max_energy=[None, 80]))
    result = gridnash.solve(case, window=2, lookahead=1)
    assert_allclose(result.generation["hydro"], [0, 0, 15, 35, 0, 20, 0, 0], atol=1e-9)


def test_permits_are_issued_by_the_hour_and_banked():
    """Each window gets 40 t. The first leaves 18, and clean power costs 50."""
    plants = dict(name=["G", "clean"], bus="A", cost_slope=[1, 0], marginal_cost=[0, 50])
    rules = dict(pollutants=[dict(name="CO2", cap=120)], emissions=[dict(generator="G", CO2=1)])
    case = market([10, 12, 50, 70, 40, 60], generators=plants, **rules)
    result = gridnash.solve(case, window=2)
    assert_allclose(result.generation["G"], [10, 12, 29, 29, 20, 20])
    assert_allclose(result.variables["permits.price", "CO2"], [0, 0, 21, 21, 30, 30], atol=1e-9)
    assert result.pollutants["permit_price"].item() == pytest.approx((58 * 21 + 40 * 30) / 120)
    assert not failed(result)

    class Trader(gridnash.Player):
        def kkt(self, m):
            m.market("permits").buy("CO2", 1)

    with pytest.raises(gridnash.InputError, match=r"the market 'permits' \(CO2\)"):
        gridnash.solve(case, players=[Trader()], window=2)


def test_a_factory_stocks_up_for_an_order_beyond_its_window():
    works = [dict(name="W", bus="A", deliveries=0, capacity=10, max_stock=50, initial_stock=0)]
    orders = {"factories.deliveries": series(W=[0, 0, 0, 0, 0, 35])}
    result = gridnash.solve(market(LOAD, factories=works, series=orders), window=2)
    assert_allclose(result.stocks["W"], [0, 0, 10, 15, 25, 0], atol=1e-9)
    assert not failed(result)


# Windows solved by hand.


@pytest.mark.parametrize("design", ["poolco", "bilateral"])
def test_windows_are_the_cases_that_start_where_the_last_left_off(design):
    result = gridnash.solve(duopoly(INTERCEPTS, final=6), design, window=2, lookahead=1)
    level, output, prices, profit = 20, (20, 25), [], 0
    for start, kept in [(0, 2), (2, 2), (4, 3)]:
        line = 20 - 2 * (start + 3)
        part = gridnash.solve(duopoly(INTERCEPTS[start : start + 3], level, output, line), design)
        level = part.storage_levels["S"].iloc[kept - 1]
        output = part.generation[["G1", "G2"]].iloc[kept - 1]
        price, g = part.prices["A"].iloc[:kept], part.generation["G2"].iloc[:kept]
        prices += list(price)
        profit += (price * g - 12 * g - 0.25 * g**2).sum()
    assert_allclose(result.prices["A"], prices, rtol=1e-7)
    assert result.firms.loc["F2", "profit"] == pytest.approx(profit)
    g = result.generation["G2"]
    assert result.firms.loc["F2", "share"] == pytest.approx(g.sum() / result.consumption["D"].sum())


def test_the_indices_are_those_of_all_kept_periods():
    """A budget that never binds ties the periods, and changes nothing."""
    case = duopoly(INTERCEPTS[:4]).replace(storage=[])
    limits = dict(ramp_up=None, ramp_down=None, capacity=[60, 50], max_energy=1e4)
    case = case.replace(generators=case.generators.assign(**limits))
    result, plain = gridnash.solve(case, window=2, lookahead=1), gridnash.solve(case)
    assert result.window == 2
    for name in ("firms", "generator_totals", "demand_totals", "markups", "settlement"):
        assert_frame_equal(getattr(result, name), getattr(plain, name), rtol=1e-7)


def test_the_benchmark_rolls_too(rolled):
    competitive = gridnash.solve(rolled.case, "competitive", window=2, lookahead=1)
    loss = gridnash.welfare_loss(rolled).deadweight_loss
    assert loss == pytest.approx(competitive.welfare - rolled.welfare)
    assert competitive.welfare < gridnash.solve(rolled.case, "competitive").welfare - 1


def test_curves_pass_through_the_prices_of_the_competitive_rolling_run():
    loads = [dict(name="D", bus="A", quantity=1, elasticity=-0.5)]
    case = market(LOAD, storage=store(initial_level=0), demands=loads)
    result = gridnash.solve(case, "poolco", window=2)
    assert_allclose(result.reference_prices["D"], [20, 20, 60, 60, 40, 40])


@pytest.mark.parametrize(
    ("seed", "design", "further"),
    [
        (0, "competitive", "budgets"),
        (1, "poolco", "price_cap"),
        (2, "bilateral", "contracts"),
        (3, "bilateral-arbitrage", "cartel"),
    ],
)
def test_random_markets_keep_to_their_physics_across_windows(seed, design, further):
    case = random_study(seed, "storage", "ramps", further)
    result = gridnash.solve(case, design, window=1, lookahead=1)
    hours, plants, stores = case.periods[["hours"]].to_numpy(), case.generators, case.storage
    ramp = result.generation[plants.index].diff().iloc[1:] / hours[1:]
    assert ((ramp <= plants["ramp_up"] + 1e-7) & (-ramp <= plants["ramp_down"] + 1e-7)).all(
        axis=None
    )
    level, charge = result.storage_levels, result.variables["GenCo.charging"]
    first = stores["initial_level"].fillna(level.iloc[-1])
    gain = stores["inflow"] - result.variables["Storage.spill"]
    gain += charge * stores["charge_efficiency"]
    gain -= (result.generation[stores.index] + charge) / stores["discharge_efficiency"]
    assert_allclose(first + (hours * gain).cumsum(), level, atol=1e-6)
    assert (level.iloc[-1] >= stores["final_level"] - 1e-7).all()
    assert result.window == 1 and result.residual <= 1e-8 and not failed(result)
    if design == "competitive":
        assert result.welfare <= gridnash.solve(case, design).welfare + 1e-6


# Users' players.


class Tank(gridnash.Player):
    """The store of the closed forms."""

    def kkt(self, m):
        level, use = m.variable("level", lower=0, upper=100), m.variable("use")
        m.constraint("tank", level == self.before(m, level) + m.hours * use)
        m.cost(0 * use)
        m.energy.buy("A", use)

    def before(self, m, level):
        return m.previous(level, first=0)


def test_a_players_previous_is_carried_on():
    result = gridnash.solve(market(LOAD), players=[Tank()], window=2, lookahead=1)
    assert_allclose(result.prices["A"], [30, 30, 50, 50, 40, 40])
    assert not failed(result)
    result.variables.loc["t1", ("Tank.level", "")] += 5
    assert "your players keep to their limits" in failed(result)


def test_a_player_reaches_two_periods_back_and_keeps_its_data_and_its_budget():
    class Slow(gridnash.Player):
        def kkt(self, m):
            x, y = m.variable("x"), m.variable("y", lower=0)
            m.constraint("echo", x == m.previous(m.previous(x, 2), 1) + m.by_period(range(6)))
            m.constraint("budget", y <= 12 / m.hours_per("horizon"), per="horizon")
            m.maximise(m.by_period([-1, 5, 5, 5, 5, 5]) * y - x**2 - y**2 / 2)

    result = gridnash.solve(market(LOAD), players=[Slow()], window=1)
    assert_allclose(result.variables["Slow.x"].squeeze(), [1, 3, 3, 6, 7, 11])
    assert_allclose(result.variables["Slow.y"].squeeze(), [0, 4, 2, 2, 2, 2], atol=1e-9)


@pytest.mark.parametrize("lookahead", [0, 1])
def test_a_subclass_of_a_component_is_carried_on_with_what_it_adds(lookahead):
    class Gentle(Storage):
        def kkt(self, m):
            super().kkt(m)
            m.constraint("ramp", m["discharge"] - m.previous(m["discharge"]) <= 4)

    case = market([10, 30, 90, 90, 20, 60], storage=store(charge_efficiency=0.9))
    result = gridnash.solve(case, players=[Gentle()], window=2, lookahead=lookahead)
    rise = np.diff(result.variables["Storage.discharge", "S"], prepend=0)
    assert rise.max() == pytest.approx(4) and not failed(result)


def test_limits_after_an_outage_that_only_a_later_window_needs():
    class Operator(TSO):
        def kkt(self, m):
            super().kkt(m)

    case = market(
        [10, 20, 50, 70],
        buses=["A", "B"],
        lines=dict(name=["L1", "L2"], from_bus="B", to_bus="A", reactance=0.1, limit=40),
        generators=dict(name=["far", "near"], bus=["B", "A"], marginal_cost=[10, 50]),
        storage=store(initial_level=0, marginal_cost=45),
        outages=["all"],
    )
    for players in ([], [Operator()]):
        result = gridnash.solve(case, players=players, window=2)
        assert_allclose(result.generation["far"], [10, 20, 40, 40])
        assert_allclose(abs(result.variables["TSO.outage_flow"].iloc[:, 0]), [10, 20, 40, 40])
        assert not failed(result)


class ByPosition(Tank):
    def before(self, m, level):
        return m.previous(level) + 5.0 * (np.arange(len(m.periods)) == 0)[:, None]


class Ahead(Tank):
    def before(self, m, level):
        return m.next(level)


class Cyclic(Tank):
    def before(self, m, level):
        return m.previous(level, first=m.variable("start", lower=0, upper=9, per="horizon"))


# What is refused.


@pytest.mark.parametrize(
    ("player", "cause"),
    [
        (ByPosition(), "ByPosition: for period t2, it states something else in a window"),
        (Ahead(), "Ahead: .* uses m.next"),
        (Cyclic(), "cannot choose Cyclic.start"),
    ],
)
def test_a_player_that_cannot_be_carried_on_is_refused(player, cause):
    with pytest.raises(gridnash.InputError, match=cause):
        gridnash.solve(market(LOAD), players=[player], window=2)


PLANT = dict(name="G", bus="A", marginal_cost=0, cost_slope=1)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        (dict(generators=[PLANT | dict(capacity=5, capital_cost=9)]), r"Investor.built \(G\)"),
        (dict(reserve_margin=0.1), "the market 'reserve'"),
        (
            dict(
                generators=[PLANT | dict(fuel="gas", heat_rate=1)],
                fuels=[dict(name="gas", limit=900)],
            ),
            r"the market 'fuel' \(gas\)",
        ),
    ],
)
def test_what_is_settled_once_for_the_horizon_is_refused_by_name(tables, cause):
    with pytest.raises(gridnash.InputError, match=cause):
        gridnash.solve(market(LOAD, **tables), window=2)


def test_days_are_kept_whole():
    bids = [dict(name="B", bus="A", value=99, max_take=20, max_energy=120)]
    case = market(LOAD, hours=12, bidders=bids)
    assert_allclose(gridnash.solve(case, window=2).consumption["B"], [10, 0] * 3, atol=1e-9)
    for options in (dict(window=3), dict(window=2, lookahead=1)):
        with pytest.raises(gridnash.InputError, match=r"energy of B .* begins with period t2"):
            gridnash.solve(case, **options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *((dict(window=bad), "window must be a whole") for bad in (0, -2, 1.5, "2", True, np.inf)),
        *((dict(window=2, lookahead=bad), "lookahead must be a whole") for bad in (-1, 0.5)),
        (dict(lookahead=2), "a lookahead needs a window"),
        (dict(window=2, market="residual-demand"), "cannot be used in residual-demand"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(gridnash.InputError, match=cause):
        gridnash.solve(market(LOAD, storage=store()), **options)


def test_a_window_without_an_equilibrium_is_named_with_its_cause():
    plants = dict(name=["slow", "fast"], bus="A", marginal_cost=[30, 10], capacity=[100, 20])
    case = market([20, 20, 20, 20, 35, 35], generators=plants | dict(ramp_up=[10, None]))
    with pytest.raises(gridnash.NoSolutionError) as error:
        gridnash.solve(case, window=2)
    assert str(error.value).startswith("in window 3 of 3, from period t4 to t5")
    assert "cannot ramp fast enough in period t4" in str(error.value)
    result = gridnash.solve(case, window=2, lookahead=1)
    assert_allclose(result.generation["slow"], [0, 0, 0, 5, 15, 15], atol=1e-9)


# The label, and what `verify` says.


def test_the_label_is_stored_printed_and_reported(rolled, cli, tmp_path):
    label, out = "equilibrium of each window, and not of the whole horizon", tmp_path / "out"
    assert label in rolled.notes[0] and "Rolling" in repr(rolled)
    gridnash.write_case(rolled.case, tmp_path / "case")
    solved = cli("solve", tmp_path / "case", "--window", 2, "--lookahead", 1, "--out", out)
    assert solved.status == 0 and label in " ".join(solved.out.split())
    assert sorted(path.name for path in tmp_path.iterdir()) == ["case", "out"]

    stored = gridnash.read_result(out)
    assert (stored.window, stored.lookahead, stored.notes) == (2, 1, rolled.notes)
    assert_allclose(stored.prices, rolled.prices)
    verified = cli("verify", out)
    assert verified.status == 0 and "Verified as a rolling horizon" in verified.out
    gridnash.write_report(stored, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert label in page and "Gains across windows are not tested" in page

    summary = json.loads((out / "summary.json").read_text("utf-8"))
    (out / "summary.json").write_text(json.dumps(summary | {"rolling": {"window": 0}}))
    with pytest.raises(gridnash.InputError, match="damaged: rolling"):
        gridnash.read_result(out)


def test_verify_claims_no_best_response_but_finds_what_is_wrong(rolled):
    verification = gridnash.verify(rolled)
    assert verification.ok and verification.firms["gain"].isna().all()
    assert failed(replace(rolled, window=None)) == ["no firm gains by deviating"]
    with pytest.raises(gridnash.InputError, match="rolling horizon"):
        gridnash.deviations(rolled)
    for name, check in [
        ("Storage.level", "stores keep to their levels"),
        ("storage.price", "outputs are the best at the windows' shadow prices"),
    ]:
        variables = rolled.variables.copy()
        variables.loc["t2", (name, "S")] += 30
        assert check in failed(replace(rolled, variables=variables))


# Resuming.


@pytest.fixture
def cleared(monkeypatch):
    """The first period of each window that is cleared. The one in `stop` is interrupted."""

    def clear(instance, options, real=windows.clear):
        if instance.periods[0] == seen.stop:
            seen.stop = None
            raise KeyboardInterrupt
        seen.append(instance.periods[0])
        return real(instance, options)

    seen = type("Seen", (list,), {"stop": "t4"})()
    monkeypatch.setattr(windows, "clear", clear)
    return seen


def test_an_interrupted_run_resumes_with_the_same_answer(rolled, cleared, tmp_path):
    options = dict(window=2, lookahead=1, checkpoint=tmp_path / "kept")
    with pytest.raises(KeyboardInterrupt):
        gridnash.solve(duopoly(INTERCEPTS), **options)
    resumed = gridnash.solve(duopoly(INTERCEPTS), **options)
    assert cleared == ["t0", "t2", "t4"] and not (tmp_path / "kept").exists()
    for name in ("prices", "generation", "variables", "firms"):
        assert_frame_equal(getattr(resumed, name), getattr(rolled, name), rtol=1e-12)
    assert resumed.notes == rolled.notes


@pytest.mark.parametrize("change", ["case", "player", "file"])
def test_a_checkpoint_of_something_else_is_ignored(change, cleared, tmp_path):
    class Leaky(Tank):
        kept = 1.0

        def before(self, m, level):
            return self.kept * m.previous(level)

    load, player, options = pd.Series(LOAD), Leaky(), dict(window=2, checkpoint=tmp_path)
    with pytest.raises(KeyboardInterrupt):
        gridnash.solve(market(list(load)), players=[player], **options)
    load[0] += 4 * (change == "case")
    player.kept = 0.5 if change == "player" else 1.0
    for path in tmp_path.iterdir() if change == "file" else ():
        path.write_bytes(path.read_bytes()[:100])
    result = gridnash.solve(market(list(load)), players=[player], **options)
    assert cleared == ["t0", "t2", "t0", "t2", "t4"]
    right = {"case": [22, 22], "player": [14, 28], "file": [20, 20]}[change]
    assert_allclose(result.prices["A"].iloc[:2], right)

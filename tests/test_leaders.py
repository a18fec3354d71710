"""Stackelberg leaders and EPECs, against brute force and closed forms."""

import json
import signal
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pyomo.environ as pe
import pyscipopt as scip
import pytest
from pyomo.mpec import Complementarity
from random_cases import random_study

import gridnash
from gridnash import Case, InputError, NoSolutionError
from gridnash.games import epec, stackelberg
from gridnash.pyomo import to_pyomo
from gridnash.solvers.mpec import search


def small_grid(seed):
    """A ring with a chord and tight lines. The leader L has two plants."""
    rng = np.random.default_rng(seed)
    buses = list("ABCDE")[: rng.integers(3, 6)]
    ends = [*zip(buses, np.roll(buses, 1), strict=True), (buses[0], buses[2])]
    lines = pd.DataFrame(ends, [f"L{k}" for k in range(len(ends))], ["from_bus", "to_bus"])
    lines = lines.assign(reactance=rng.uniform(0.1, 0.4, len(ends)))
    plants = dict(name=list("abcde"), firm=["L", "L", "F", "G", None], bus=rng.choice(buses, 5))
    plants |= dict(marginal_cost=rng.uniform(5, 40, 5), capacity=rng.uniform(40, 120, 5))
    demands = dict(name=buses, bus=buses, intercept=rng.uniform(60, 120, len(buses)))
    return Case(
        buses=buses,
        lines=lines.assign(limit=rng.uniform(3, 25, len(ends))),
        generators=plants | dict(cost_slope=rng.choice([0, 0.1], 5)),
        demands=demands | dict(slope=rng.uniform(0.5, 2, len(buses))),
    )


def profits(case, outputs):
    """What `solve` pays the plants a and b when each row of outputs is forced on them."""
    table = pd.DataFrame(outputs, columns=["a", "b"]).rename(index=str).rename_axis("period")
    forced = case.replace(series={f"generators.{c}": table for c in ("min_output", "capacity")})
    plants = case.generators.loc[["a", "b"]]
    prices = gridnash.solve(forced).prices[plants["bus"]].to_numpy()
    margins = (
        prices - plants["marginal_cost"].to_numpy() - plants["cost_slope"].to_numpy() * outputs / 2
    )
    return (margins * outputs).sum(axis=1)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.slow
def test_no_output_beats_the_leader_s(seed):
    case = small_grid(seed)
    led, most = stackelberg(case, "L"), case.generators["capacity"][:2].to_numpy()
    assert led.status == "global"
    grid = np.array(list(product(np.linspace(0, 1, 17), repeat=2))) * most
    assert profits(case, grid).max() <= led.bound
    # The optimum may lie on a kink, where the price is that of one side.
    steps = 1e-5 * np.array(list(product([-1, 0, 1], repeat=2)))
    beside = np.clip(led.generation.to_numpy()[:, :2] + steps, 0, most)
    assert profits(case, beside).max() == pytest.approx(led.profit, rel=1e-5)

    assert led.cournot_profit == pytest.approx(gridnash.solve(case).firms.loc["L", "profit"])
    local = stackelberg(case, "L", search="local")
    assert led.cournot_profit - 1e-7 <= local.profit <= led.bound <= local.bound + 1e-7


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_scip_finds_the_optimum_without_the_penalty_s_help(seed, monkeypatch):
    best = stackelberg(small_grid(seed), "L").profit
    monkeypatch.setattr(search, "penalised", lambda lifted, v, limits: 0 * v)
    assert stackelberg(small_grid(seed), "L").profit == pytest.approx(best, rel=1e-4)


FEATURES = ["storage", "ramps", "budgets", "investment", "permits", "fuels", "contracts", "cartel"]
FEATURES += ["conjectures", "outages", "price_cap", "factories"]


@pytest.mark.parametrize(("seed", "feature"), list(enumerate(FEATURES)))
def test_a_leader_s_profit_is_its_settlement_and_no_less_than_cournot_s(seed, feature):
    case, market = random_study(seed, feature), ["poolco", "bilateral"][seed % 2]
    firm = gridnash.solve(case, market).firms["output"].idxmax()
    led = stackelberg(case, firm, market, search="local")
    cartel = case.firms["cartel"]
    members = list(cartel.index[cartel == led.leader]) or [firm]
    settled = led._market.settlement.query("kind == 'firm'").loc[members, "total"].sum()
    assert led.profit == pytest.approx(settled, rel=1e-7)
    assert led.profit >= led.cournot_profit - 1e-7 * abs(led.profit)
    assert led.residual <= 1e-8


def test_arbitrage_leads_as_the_pool_does():
    pool, resale = (stackelberg(small_grid(0), "L", m) for m in ("poolco", "bilateral-arbitrage"))
    assert (resale.profit, resale.cournot_profit) == pytest.approx(
        (pool.profit, pool.cournot_profit)
    )


def test_a_bilateral_leader_leads_in_each_bus():
    """With n − 1 = 1 follower at cost c', it sells (a − 2c + c') / 2β at each."""
    case = gridnash.read_case("three-bus").without_limits()
    a, beta = (case.demands[column] for column in ("intercept", "slope"))
    led = stackelberg(case, "F1", "bilateral")
    assert led.firms.loc["F1", "output"] == pytest.approx(((a - 30 + 20) / (2 * beta)).sum())
    assert led.profit == pytest.approx(((a - 30 + 20) ** 2 / (8 * beta)).sum())


def test_a_monopolist_with_a_store_and_ramps_leads_as_it_plays_cournot():
    case = gridnash.read_case("summer-day").without_limits().with_owners(1)
    case = case.replace(
        demands=case.demands[:1],
        series={},
        pollutants=None,
        emissions=None,
        allowances=None,
        contracts=None,
        rights=None,
    )
    led = stackelberg(case, "F1")
    assert led.profit == pytest.approx(gridnash.solve(case).producer_surplus, rel=1e-7)


def behind_a_line(fringe):
    return Case(
        buses=["far", "city"],
        lines=[dict(name="tie", from_bus="far", to_bus="city", reactance=0.1, limit=40)],
        generators=dict(
            name=["a", "b"],
            bus=["far", "city"],
            firm=["L", None],
            marginal_cost=[5, 30],
            capacity=[100, fringe],
        ),
        demands=[dict(name="D", bus="city", quantity=60)],
    )


def test_it_says_which_prices_were_taken():
    led = stackelberg(behind_a_line(100), "L")
    assert led.profit == pytest.approx(40 * 25)
    assert np.isnan(led.cournot_profit)
    assert "other prices would hold too at far: the best for L were taken" in led.notes[-1]


def test_a_pivotal_leader_has_no_best_price_without_a_cap():
    with pytest.raises(NoSolutionError, match="L: its profit has no limit"):
        stackelberg(behind_a_line(50), "L")
    assert stackelberg(behind_a_line(50).replace(price_cap=500), "L").profit == pytest.approx(4950)


def test_out_of_time_it_returns_the_best_point_so_far():
    led = stackelberg(small_grid(0), "L", time_limit=1e-9)
    assert (led.status, led.stopped) == ("local", "at the time limit")
    assert led.profit == pytest.approx(led.cournot_profit)
    assert epec(small_grid(0), time_limit=1e-9).status == "unsettled"


def test_without_scip_an_answer_is_local(monkeypatch):
    monkeypatch.setattr(search, "find_spec", lambda name: None)
    case = gridnash.read_case("three-bus")
    assert stackelberg(case, "F1").status == "local"
    assert epec(gridnash.read_case("two-towns"), starts=1).status == "local"
    with pytest.raises(InputError, match="scip extra"):
        stackelberg(case, "F1", search="global")


@pytest.mark.parametrize("market", ["poolco", "bilateral"])
def test_the_exported_mpec_has_the_same_optimum(market, tmp_path):
    """SCIP gets price × quantity as it stands, with no substitution."""
    case = gridnash.read_case("three-bus")
    model, solver = to_pyomo(case, market, leader="F1"), scip.Model()
    assert len(list(model.component_data_objects(Complementarity))) > 10
    pe.TransformationFactory("mpec.simple_disjunction").apply_to(model)
    for variable in model.component_data_objects(pe.Var):
        if not (variable.is_binary() or variable.fixed):
            variable.bounds = -1e3 if variable.lb is None else variable.lb, 1e3
    pe.TransformationFactory("gdp.bigm").apply_to(model, bigM=1e4)
    solver.hideOutput()
    solver.readProblem(model.write(str(tmp_path / "leader.lp"))[0])
    solver.optimize()
    assert solver.getObjVal() == pytest.approx(stackelberg(case, "F1", market).profit, rel=1e-4)


@pytest.mark.parametrize(("limit", "status"), [(5.8, "equilibrium"), (5.6, "cycle")])
def test_the_two_towns_part_at_5_72_mw(limit, status):
    towns = gridnash.read_case("two-towns")
    found = epec(towns.replace(lines=towns.lines.assign(limit=limit)), starts=1)
    assert found.status == status
    assert (found.leaders["gain"].max() > 1) == (status == "cycle") == (len(found.cycle) > 0)


def test_two_leaders_and_a_follower():
    """Each of m leaders makes (a − c)/(m + 1), and the follower half of what is left."""
    plants = dict(name=list("abc"), firm=list("ABC"), bus="X", marginal_cost=10)
    case = Case(
        buses=["X"], generators=plants, demands=[dict(name="D", bus="X", intercept=100, slope=1)]
    )
    found = epec(case, ["A", "B"], damping=0.2, starts=2)
    assert list(found.starts["status"]) == ["equilibrium"] * 2
    assert list(found.firms["output"]) == pytest.approx([30, 30, 15], rel=1e-5)

    early = epec(case, ["A", "B"], rounds=1, starts=1)
    assert early.status == "unsettled"
    assert list(early.trace["output"]) == pytest.approx([33.75, 28.125, 30.9375, 29.53125])
    assert early.leaders.loc["A", "gain"] == pytest.approx((30.9375 - 30.234375) ** 2 / 2)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--leader", "f1"], "did you mean 'F1'"),
        (["--leader", "F1", "--withhold"], "no permits to withhold"),
        (["--leader", "F1", "--search", "globl"], "did you mean 'global'"),
        (["--leader", "F1", "--market", "extended-cournot"], "holds load fixed"),
    ],
)
def test_bad_arguments(arguments, words, cli):
    run = cli("game", "stackelberg", "three-bus", *arguments)
    assert (run.status, words in run.err) == (2, True)


def test_a_leader_needs_linear_followers():
    with pytest.raises(InputError, match="a leader needs linear conditions"):
        stackelberg(gridnash.read_case("four-node", firms=2), "F1")


def test_a_cycle_is_written_and_exits_with_3(cli, tmp_path):
    towns = gridnash.read_case("two-towns")
    gridnash.write_case(towns.replace(lines=towns.lines.assign(limit=3)), tmp_path / "case")
    run = cli("game", "epec", tmp_path / "case", "--starts", 1, "--out", tmp_path / "out")
    assert (run.status, "No equilibrium was found" in run.out) == (3, True)
    assert json.loads((tmp_path / "out" / "game.json").read_text())["status"] == "cycle"
    assert len(pd.read_csv(tmp_path / "out" / "cycle.csv")) == 4


@pytest.mark.parametrize("money", [1e-9, 1e6])
def test_what_is_proven_does_not_depend_on_the_currency(money):
    def converted(case):
        case.generators[["marginal_cost", "cost_slope"]] *= money
        case.demands[["intercept", "slope"]] *= money
        return case

    led = stackelberg(converted(small_grid(1)), "L")
    assert led.status == "global"
    assert led.bound / money == pytest.approx(stackelberg(small_grid(1), "L").profit, rel=1e-4)
    towns = converted(gridnash.read_case("two-towns"))
    towns.lines["limit"] = 3.0
    assert epec(towns, starts=1, search="local").status == "cycle"


@pytest.mark.parametrize("game", [partial(stackelberg, leader="L"), epec])
def test_ctrl_c_returns_the_best_point_so_far(game, monkeypatch):
    def interrupted(lifted, v, limits):
        signal.raise_signal(signal.SIGINT)
        return v

    monkeypatch.setattr(search, "penalised", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        found = game(small_grid(1))
    finally:
        assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert found.stopped == "on request"
    assert found.status in ("local", "unsettled")


@pytest.mark.parametrize("capacity", [1e7, 1e13])
def test_a_huge_capacity_or_cap_is_as_none(capacity):
    def led(capacity):
        case = small_grid(49)
        case.pollutants = [dict(name="CO2", cap=100 * capacity)]
        case.emissions = dict(generator=list("abc"), CO2=1.0)
        case.generators.loc[["c", "d", "e"], "capacity"] = capacity
        return stackelberg(case, "L")

    found = led(capacity)
    assert (found.status, found.profit) == ("global", pytest.approx(led(np.inf).profit))

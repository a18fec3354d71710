"""Users' own players, markets and limits."""

import dataclasses
import runpy
from functools import partial

import numpy as np
import pandas as pd
import pyomo.environ as pe
import pytest
from conftest import ROOT
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import gridnash
from gridnash.engine import assembled
from gridnash.pyomo import PyomoPlayer
from gridnash.testing import check_player

FILE = ROOT / "examples" / "players.py"
EXAMPLES = runpy.run_path(FILE)
MARKETS = ["competitive", "poolco", "bilateral", "bilateral-arbitrage"]
BUSES, COSTS, SLOPES, CAPACITIES = ["1", "3"], np.array([15, 12]), np.array([0.01, 0.1]), [900, 40]


def player(kkt, name="P"):
    return type(name, (gridnash.Player,), {"kkt": lambda self, m: kkt(m)})()


def by_conditions(m):
    g = m.variable("output", ["a", "b"], lower=0, upper=CAPACITIES)
    m.condition(g, COSTS + SLOPES * g - m.energy.price(BUSES) + g.sum() / m.energy.response("1"))
    m.energy.sell(BUSES, g)
    m.surplus(((m.energy.price(BUSES) - COSTS - SLOPES * g / 2) * g).sum())


def by_objective(m):
    g = m.variable("output", ["a", "b"], lower=0)
    m.constraint("capacity", g <= CAPACITIES)
    price = m.moved(m.energy.price(BUSES), by=-g.sum() / m.energy.response("1"))
    m.maximise((price * g - COSTS * g - SLOPES * g**2 / 2).sum())
    m.energy.sell(BUSES, g)


class InPyomo(PyomoPlayer):
    name = "P"

    def build(self, b, m):
        b.output = pe.Var(["a", "b"], within=pe.NonNegativeReals)
        b.capacity = pe.ConstraintList()
        fall, profit = sum(b.output.values()) / m.given(m.game.energy.response("1")), 0
        for k, g in enumerate(b.output.values()):
            b.capacity.add(g <= CAPACITIES[k])
            profit += (m.moved(m.price(BUSES[k]), -fall) - COSTS[k]) * g - SLOPES[k] * g**2 / 2
            m.sell(BUSES[k], g)
        b.loss = pe.Objective(expr=-profit)


@pytest.fixture
def case():
    return gridnash.read_case("three-bus")


@pytest.mark.parametrize("market", ["poolco", "bilateral-arbitrage"])
@pytest.mark.parametrize("genco", [player(by_conditions), player(by_objective), InPyomo()])
def test_a_genco_in_each_of_three_ways_is_the_built_in_one(case, genco, market):
    plants = {"bus": BUSES, "marginal_cost": COSTS, "cost_slope": SLOPES, "capacity": CAPACITIES}
    rival = case.generators.loc[["G2"]]
    both = pd.concat([pd.DataFrame(plants, ["a", "b"]).assign(firm="F1"), rival])
    built_in = gridnash.solve(case.replace(generators=both), market)
    result = gridnash.solve(case.replace(generators=rival), market, players=[genco])
    assert_allclose(result.prices, built_in.prices)
    assert_allclose(result.variables["P.output"], built_in.generation[["a", "b"]])
    assert result.players.loc["P", "surplus"] == pytest.approx(built_in.firms.loc["F1", "profit"])
    assert result.welfare == pytest.approx(built_in.welfare)
    assert result.congestion_rent == pytest.approx(built_in.congestion_rent)
    assert gridnash.verify(result).ok
    assert assembled(result.case, market, [genco]).problem.periods.curves is None


@pytest.mark.parametrize("market", MARKETS)
def test_the_tutorial_players(case, market):
    players = EXAMPLES["players"](case)
    result = gridnash.solve(case, market, "reduced", players=players)
    assert_allclose(gridnash.solve(case, market, "lemke", players=players).prices, result.prices)
    verification = gridnash.verify(result)
    assert verification.ok, verification.checks
    assert {"LargeBuyer", "PublicUtility"} <= set(verification.firms.index)
    lcp = assembled(case, market, players).problem.periods.period(0)
    assert (abs(lcp.M) != abs(lcp.M.T)).nnz


def test_a_large_buyer_holds_back():
    case = gridnash.read_case("hobbs-competitive")
    case.generators.loc["G2", ["capacity", "cost_slope"]] = np.inf, 1
    result = gridnash.solve(case, players=[EXAMPLES["LargeBuyer"]("market", 10, 99)])
    # It buys 10 − p, as consumers do, and supply is 5 + (p − 3).
    assert result.prices.iloc[0, 0] == pytest.approx(6)
    assert gridnash.welfare_loss(result).deadweight_loss == pytest.approx(0, abs=1e-9)


def test_players_from_a_file_are_solved_stored_and_verified(cli, case, tmp_path):
    run = cli("solve", "three-bus", "--market", "bilateral", "--players", FILE, "--out", tmp_path)
    assert "PublicUtility" in run.out
    expected = gridnash.solve(case, "bilateral", players=EXAMPLES["players"](case))
    for table in ("players", "variables", "injections", "sales"):
        assert_frame_equal(getattr(gridnash.read_result(tmp_path), table), getattr(expected, table))
    assert cli("verify", tmp_path, "--players", FILE).status == 0
    assert "pass the players that the result had" in cli("verify", tmp_path).err


def test_verify_finds_a_player_whose_condition_is_not_its_optimum(case):
    def timid(m, wrong=2.0):
        use = m.variable("use", lower=0)
        m.maximise((40 - m.energy.price("1")) * use - use**2 / 2)
        m.condition(use, m.energy.price("1") - 40 + wrong * use)
        m.energy.buy("1", use)

    result = gridnash.solve(case, players=[player(timid)])
    margin = 40 - result.prices.iloc[0, 0]
    verification = gridnash.verify(result)
    assert verification.firms.loc["P", "gain"] == pytest.approx(margin**2 / 8)
    assert not verification.ok
    with pytest.raises(AssertionError, match=r"the condition of P\.use is"):
        check_player(player(timid), case)
    check_player(player(partial(timid, wrong=1.0)), case)
    check_player(player(by_objective), case)
    off = dataclasses.replace(result, variables=result.variables * 1.001)
    assert not gridnash.verify(off).checks.loc["your players' conditions hold", "ok"]


@pytest.mark.parametrize("paid", [True, False])
def test_a_permit_market_and_a_shared_limit(paid):
    def emitter(m, cost):
        g = m.variable("output", lower=0)
        margin = m.energy.price() - cost
        if paid:
            permits = m.market("permits", supply=4, floor=0)
            permits.buy(None, g)
            margin -= permits.price()
        else:
            m.share("permits", g, limit=4)
        m.maximise(margin * g)
        m.energy.sell("market", g)

    case = gridnash.read_case("hobbs-competitive").replace(generators=None)
    players = [player(partial(emitter, cost=cost), name) for name, cost in (("A", 2), ("B", 3))]
    result = gridnash.solve(case, players=players)
    assert list(result.variables.iloc[0]) == pytest.approx([4, 0, 4])
    assert (result.market_rent, result.players.loc["A", "surplus"]) == pytest.approx(
        (16 * paid, 16 * (not paid))
    )
    assert result.welfare == pytest.approx(24)
    assert gridnash.verify(result).ok


def test_a_player_s_data_may_change_with_the_period(case):
    value = pd.Series({"b": 0.0, "a": 90.0, "c": 24.0})

    def buyer(m):
        use = m.variable("use", lower=0, upper=30)
        m.maximise((m.by_period(value) - m.energy.price("2")) * use + (1 + use).log() / 10)
        m.energy.buy("2", use)

    result = gridnash.solve(case.replace(periods=["a", "b", "c"]), players=[player(buyer)])
    assert list(result.variables.iloc[:, 0]) == [30, 0, 0]
    assert gridnash.verify(result).ok


def x(m, **options):
    return m.variable("x", ["a", "b"], lower=0, **options)


@pytest.mark.parametrize(
    ("kkt", "message"),
    [
        (x, r"P\.x has no condition"),
        (lambda m: (x(m), m.maximise(1)), r"P\.x has no condition, and is in no objective"),
        (lambda m: x(m) + np.ones(3), r"P \(test_players.py, line \d+\): shapes differ"),
        (lambda m: m.maximise((x(m) ** 2).sum()), r"P: the objective is not concave in P\.x\[a\]"),
        (lambda m: m.maximise(3 * (v := x(m))[0] * v[1] - (v**2).sum()), "not concave"),
        (lambda m: m.energy.buy("4", 1), "4 is not a place in the energy market"),
        (lambda m: m.energy.buy(np.array([0, 1]), 1), "0 is not a place"),
        (lambda m: m.condition(m.energy.prices, 0), "whole variable of this player"),
        (lambda m: m.constraint("c", 0 <= x(m) <= 1), "no truth value"),
        (lambda m: m.variable("x", 0, 5), "give bounds by keyword"),
        (lambda m: (m.market("a", supply=1), m.market("a", supply=2)), "other labels, limits"),
        (lambda m: m.by_period([1, 2]), "2 rows for 1 periods"),
        (lambda m: m.maximise(((v := x(m, upper=99)) ** 3 / 50 - v**2).sum()), "not concave"),
        (lambda m: m.maximise(m.variable("x") * np.array([50, 90])), "one number, not 2"),
        (lambda m: m.energy.buy("1", [5, 10]), "shapes differ"),
        (lambda m: (m.condition(v := x(m), 1), m.constraint("c", v <= 1)), "in none of the"),
        (lambda m: m.market("TSO"), "taken by a built-in"),
        (lambda m: m.report("x", x(m)), "already the name"),
        (lambda m: 1 / 0, r"line \d+\): ZeroDivisionError"),
    ],
)
def test_mistakes_are_named_at_assembly(case, kkt, message):
    with pytest.raises(gridnash.InputError, match=message):
        gridnash.solve(case, players=[player(kkt)])


def test_mistakes_among_players(case):
    seller = player(lambda m: m.energy.sell("3", 1))
    for players, message in [([seller] * 2, "two players"), ([type(seller)], "an instance")]:
        with pytest.raises(gridnash.InputError, match=message):
            gridnash.solve(case, players=players)
    with pytest.raises(gridnash.InputError, match="sells at 3, where nobody buys"):
        gridnash.solve(case.replace(demands=case.demands[:2]), "bilateral", players=[seller])


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("x = 1", "must define `players`"),
        ("\nplayers = nothing", "line 2): NameError"),
        ("(", "Syntax"),
    ],
)
def test_a_faulty_file_of_players(cli, tmp_path, code, message):
    (tmp_path / "mine.py").write_text(code)
    run = cli("solve", "three-bus", "--players", tmp_path / "mine.py")
    assert (run.status, message in run.err) == (2, True), run.err


def test_conditions_read_like_the_paper(cli):
    case = gridnash.read_case("hobbs-duopoly")
    lines = gridnash.conditions(case).splitlines()
    assert (
        "-100 + energy.price[market] + 0.5 Consumer.consumption[D]  ⟂  0 ≤ Consumer.consumption[D]"
        in lines
    )
    case.generators = case.generators.rename({"GA": "G_1%"}).assign(cost_exponent=1.5)
    latex = gridnash.conditions(case, latex=True)
    assert r"{\text{GenCo.band}_{\text{G\_1\%}}}^{1.5}" in latex
    assert "... and 2 more of energy.price" in cli("conditions", "three-bus", "--rows", 1).out


@pytest.mark.parametrize("market", MARKETS[1:])
def test_a_user_s_cournot_firm_matches_its_built_in_twin_in_every_design(market):
    def firm(m):
        sold = m.variable("sold", lower=0)
        price = m.moved(m.energy.price("a"), by=-sold / m.energy.response("a"))
        m.maximise((price - 10) * sold)
        m.energy.sell("a", sold)

    case = gridnash.Case(
        buses=["a", "b"],
        lines=[{"name": "l", "from_bus": "a", "to_bus": "b", "reactance": 1}],
        generators=[{"name": "G", "bus": "a", "firm": "F", "marginal_cost": 10}],
        demands={"name": ["a", "b"], "bus": ["a", "b"], "intercept": 100, "slope": 1},
    )
    result = gridnash.solve(case, market, players=[player(firm)])
    assert result.prices.iloc[0]["a"] == pytest.approx(40)
    assert gridnash.verify(result).ok


@pytest.mark.parametrize("upper", [None, 30])
def test_an_answer_stays_in_the_objective_s_domain(upper):
    def seller(m):
        sold = m.variable("sold", lower=0, upper=upper)
        m.maximise(6 * (3 - sold).log() + m.energy.price() * sold)
        m.energy.sell(None, sold)

    case = gridnash.read_case("hobbs-competitive")
    assert gridnash.solve(case, players=[player(seller)]).variables.iloc[0, 0] == pytest.approx(1)
    check_player(player(seller), case)


def test_a_series_is_matched_by_label_and_a_result_keeps_its_players(case):
    def buyer(m):
        use = m.variable("use", ["x", "y"], upper=pd.Series({"y": 1, "x": 2}))
        m.condition(use, use - pd.Series({"y": 0.5, "x": 9}))

    assert list(gridnash.solve(case, players=[player(buyer)]).variables.iloc[0]) == [2, 0.5]
    electrolyser = EXAMPLES["Electrolyser"]("1", 40, 30)
    result = gridnash.solve(case, players=[electrolyser])
    electrolyser.value = 0
    assert gridnash.verify(result).ok


@pytest.mark.parametrize(
    "labels",
    [
        pd.MultiIndex.from_tuples([("north", 1), ("north", 2), ("south", 1)]),
        pd.Index([7, 8, 9], dtype=object),
        pd.Index([7, 8, 9]),
        pd.date_range("2026-01-01", periods=3),
    ],
    ids=["two levels", "objects", "numbers", "dates"],
)
def test_a_series_is_matched_by_labels_of_any_kind(case, labels):
    def buyer(m):
        use = m.variable("use", labels, upper=pd.Series([9, 9, 2.5], labels).iloc[::-1])
        m.condition(use, use - pd.Series([1, 2, 3], labels).iloc[::-1])

    found = gridnash.solve(case, players=[player(buyer)]).variables.iloc[0, :3]
    assert list(found) == pytest.approx([1, 2, 2.5])


@pytest.mark.parametrize("paid", [True, False], ids=["market", "shared limit"])
def test_a_supply_or_a_limit_is_matched_by_label_and_agreed_in_any_order(case, paid):
    def buyer(order, m):
        labels, most = ["x", "y"], pd.Series({"x": 2.0, "y": 6.0})[order]
        use = m.variable("use", labels, lower=0)
        m.maximise((10 * use - use**2 / 2).sum())
        if paid:
            market = m.market("water", labels, supply=most, floor=most / 10)
            market.buy(None, use)
            m.maximise(-(market.prices * use).sum())
        else:
            m.share("water", use, most, labels)

    buyers = [player(partial(buyer, ["y", "x"]), "A"), player(partial(buyer, ["x", "y"]), "B")]
    found = gridnash.solve(case, players=buyers).variables
    assert_allclose(found["A.use"].iloc[0], [1, 3])
    assert_allclose(found["water.price" if paid else "water.multiplier"].iloc[0], [9, 7])


def test_a_pyomo_player_joins_a_shared_limit_and_nothing_in_it_is_ignored(case):
    class Buyer(PyomoPlayer):
        def build(self, b, m):
            b.use = pe.Var(bounds=(0, None))
            b.gain = pe.Objective(expr=(m.price("1") - 90) * b.use)
            m.buy("1", b.use)
            m.share("site", b.use, 5)

    class Logical(Buyer):
        def build(self, b, m):
            super().build(b, m)
            b.flag = pe.BooleanVar()

    assert gridnash.solve(case, players=[Buyer()]).variables["Buyer.use"].item() == pytest.approx(5)
    with pytest.raises(gridnash.InputError, match="flag is a BooleanVar, which is not read"):
        gridnash.solve(case, players=[Logical()])

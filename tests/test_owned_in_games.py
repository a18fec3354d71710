"""Users' assets in games, against twins in the case's tables and against closed forms."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyomo.environ as pe
import pytest

import gridnash
from gridnash import Case, Design, InputError, Player
from gridnash.games import diagonalise, epec, equivalent_qp, payoff_table, stackelberg
from gridnash.players import TSO, Consumer, GenCo, Storage
from gridnash.pyomo import PyomoPlayer, to_pyomo
from gridnash.testing import check_player

PLANTS = pd.DataFrame(
    {
        "firm": ["L", "L", "F", "G"],
        "bus": ["A", "B", "B", "C"],
        "marginal_cost": [10.0, 18.0, 15.0, 22.0],
        "cost_slope": [0.1, 0.0, 0.05, 0.0],
        "capacity": [30.0, 80.0, 90.0, 60.0],
        "min_output": [0.0, 4.0, 0.0, 0.0],
    },
    index=list("abcd"),
)


def ring(plants, **tables):
    lines = {"name": ["AB", "BC", "CA"], "from_bus": list("ABC"), "to_bus": list("BCA")}
    demands = {"name": list("XYZ"), "bus": list("ABC"), "intercept": [70, 90, 110]}
    return Case(
        buses=list("ABC"),
        lines=lines | {"reactance": [0.1, 0.2, 0.1], "limit": [15, 40, 25]},
        generators=plants,
        demands=demands | {"slope": [1, 1, 0.8]},
        firms=["L", "F", "G"],
        **tables,
    )


@dataclass
class Fleet(Player):
    """Several plants, perhaps of several firms. A constraint holds them to their capacity."""

    plants: pd.DataFrame

    def kkt(self, m):
        p = self.plants
        m.owned_by(p["firm"])
        g = m.variable("output", p.index, lower=p["min_output"])
        m.constraint("capacity", g <= p["capacity"])
        m.cost(p["marginal_cost"] * g + p["cost_slope"] / 2 * g**2)
        m.energy.sell(p["bus"], g)


@dataclass
class Written(Player):
    """One plant that writes its own profit, and decides on the fuel that it burns."""

    plant: pd.Series

    @property
    def name(self):
        return self.plant.name

    def kkt(self, m):
        p = self.plant
        m.owned_by(p["firm"])
        g = 0.4 * m.variable("fuel", lower=p["min_output"] / 0.4, upper=p["capacity"] / 0.4)
        m.maximise((m.energy.price(p["bus"]) - p["marginal_cost"] - p["cost_slope"] / 2 * g) * g)
        m.energy.sell(p["bus"], g)


@dataclass
class Block(PyomoPlayer):
    plants: pd.DataFrame

    def build(self, b, m):
        p = self.plants
        b.g = pe.Var(list(p.index), bounds=lambda _, k: (p["min_output"][k], p["capacity"][k]))
        m.owned_by(p["firm"])
        for k, row in p.iterrows():
            m.cost(row["marginal_cost"] * b.g[k] + row["cost_slope"] / 2 * b.g[k] ** 2, of=k)
            m.sell(row["bus"], b.g[k], of=k)


TWINS = {
    "a whole firm": ("ab", lambda rows: [Fleet(rows)]),
    "parts of two firms": ("ac", lambda rows: [Fleet(rows)]),
    "objectives": ("bc", lambda rows: [Written(row) for _, row in rows.iterrows()]),
    "pyomo": ("bcd", lambda rows: [Block(rows)]),
}


@pytest.fixture(params=TWINS)
def twin(request):
    """The arguments of a game in which some plants are players."""
    moved, make = TWINS[request.param]
    return {"case": ring(PLANTS.drop(list(moved))), "players": make(PLANTS.loc[list(moved)])}


def assert_same_play(found, expected):
    assert found.status == expected.status
    assert found.prices.to_numpy() == pytest.approx(expected.prices.to_numpy(), rel=1e-5)
    for column in ("output", "profit"):
        assert dict(found.firms[column]) == pytest.approx(dict(expected.firms[column]), rel=1e-5)
    assert found.welfare == pytest.approx(expected.welfare, rel=1e-6)


@pytest.mark.parametrize("market", ["poolco", "bilateral", "bilateral-arbitrage"])
def test_assets_lead_and_follow_as_plants_do(twin, market):
    asked = {"leader": "L", "market": market, "search": "local"}
    found, expected = stackelberg(**twin, **asked), stackelberg(ring(PLANTS), **asked)
    assert_same_play(found, expected)
    assert found.profit == pytest.approx(found.firms.loc["L", "profit"])
    assert found.cournot_profit == pytest.approx(expected.cournot_profit)


def test_assets_are_among_several_leaders_as_plants_are():
    asked = {"leaders": ["L", "F"], "starts": 1, "search": "local", "rounds": 2}
    found = epec(ring(PLANTS.drop(["a", "c"])), players=[Fleet(PLANTS.loc[["a", "c"]])], **asked)
    expected = epec(ring(PLANTS), **asked)
    assert_same_play(found, expected)
    assert found.trace["output"].tolist() == pytest.approx(expected.trace["output"].tolist())


def test_assets_take_turns_as_plants_do(twin):
    asked = {"start": {"L": 20, "F": 70}, "rounds": 3}
    found, expected = diagonalise(**twin, **asked), diagonalise(ring(PLANTS), **asked)
    assert_same_play(found, expected)
    assert found.trace["output"].tolist() == pytest.approx(expected.trace["output"].tolist())


def test_assets_are_in_the_qp_as_plants_are(twin):
    found, expected = equivalent_qp(**twin), equivalent_qp(ring(PLANTS))
    assert_same_play(found, expected)
    assert found.value == pytest.approx(expected.value)


@pytest.mark.parametrize(
    "asked",
    [
        {"quantities": {"L": [20, 60], "F": [30, 50]}},
        {"bids": {"L": [20, 41], "F": [25, 40]}},
        {"bids": {"L": [20, 41], "F": [25, 40]}, "pay_as_bid": True},
    ],
)
def test_assets_have_the_payoffs_of_plants(twin, asked):
    found, expected = payoff_table(**twin, **asked), payoff_table(ring(PLANTS), **asked)
    assert found.payoffs.to_numpy() == pytest.approx(expected.payoffs.to_numpy())


def town(**plants):
    """The price is 100 less the output."""
    columns = {"name": ["f"], "firm": "F", "bus": "town", "marginal_cost": 10.0, "capacity": 1e3}
    demands = {"name": ["D"], "bus": "town", "intercept": 100.0, "slope": 1.0}
    return Case(buses=["town"], generators=columns | plants, demands=demands)


@dataclass
class Entrant(Player):
    """It costs 10 a MWh and 50 an hour, and has some output that it cannot stop."""

    fixed: float = 0.0

    def kkt(self, m):
        m.owned_by("New")
        output = m.variable("output", lower=0, upper=200)
        m.cost(10 * output + 50)
        m.energy.sell("town", output + self.fixed)


@pytest.mark.parametrize("fixed", [0.0, 12.0, -7.0])
def test_a_firm_that_the_case_does_not_name_leads_as_in_the_textbook(fixed):
    """It sells 45 at a price of 32.5, or 30 at 40 if it plays Cournot."""
    design = Design("mine", [Consumer(), GenCo(), TSO()])
    led = stackelberg(town(), "New", design, players=lambda case: [Entrant(fixed)])
    assert (led.status, led.market) == ("global", "mine")
    assert led.profit == pytest.approx(45 * 22.5 + 10 * fixed - 50)
    assert led.cournot_profit == pytest.approx(900 + 10 * fixed - 50)
    table = payoff_table(town(), design, quantities={"New": [30, 45]}, players=[Entrant(fixed)])
    assert table.payoffs["New"].tolist() == pytest.approx([led.cournot_profit, led.profit])


def test_output_that_cannot_stop_is_paid_as_bid():
    """At a bid of 30 the rival makes 20, and the entrant the other 50."""
    table = payoff_table(town(), bids={"New": [30]}, pay_as_bid=True, players=[Entrant(12.0)])
    assert table.payoffs["New"].item() == pytest.approx(30 * 50 - 10 * 38 - 50)


def test_a_plant_at_its_energy_limit_is_paid_its_bid_and_no_more():
    table = payoff_table(town(max_energy=25.0), bids={"F": [30]}, pay_as_bid=True)
    assert table.payoffs["F"].item() == pytest.approx(25 * (30 - 10))


def test_equal_bids_share_by_capacity_whatever_the_decision_s_unit():
    plant = pd.Series(PLANTS.loc["b"].to_dict() | {"bus": "town", "min_output": 0.0}, name="b")
    bids = {"F": [40], "L": [40]}
    table = payoff_table(town(capacity=40.0), bids=bids, players=[Written(plant)])
    assert table.payoffs.iloc[0].tolist() == pytest.approx([20 * 30, 40 * 22])


def test_a_leader_does_not_pay_a_shared_limit_s_multiplier():
    class River(Entrant):
        def kkt(self, m):
            super().kkt(m)
            m.share("river", m["output"], limit=20)

    led = stackelberg(town(), "New", players=[River()])
    assert (led.profit, led.cournot_profit) == pytest.approx((20 * 35 - 50, 20 * 35 - 50))


def test_a_leader_pays_in_further_markets():
    """Gas costs as much as is bought, so the leader maximises (45 − 1.5 g) g."""

    class Burner(Entrant):
        def kkt(self, m):
            super().kkt(m)
            m.market("gas").buy("", m["output"])

    class Well(Player):
        def kkt(self, m):
            gas = m.variable("gas", lower=0)
            m.cost(gas**2 / 2)
            m.market("gas").sell("", gas)

    led = stackelberg(town(), "New", players=[Burner(), Well()])
    assert led.profit == pytest.approx(15 * 22.5 - 50)
    check_player(Burner(), town(), players=[Well()])


def test_an_asset_whose_condition_is_not_its_profit_s_cannot_lead():
    class Greedy(Player):
        def kkt(self, m):
            m.owned_by("New")
            output = m.variable("output", lower=0)
            m.cost(10 * output)
            m.condition(output, 10 + output - m.energy.price("town"))
            m.energy.sell("town", output)

    with pytest.raises(InputError, match="Greedy are not those of a price taker"):
        stackelberg(town(), "New", players=[Greedy()])
    with pytest.raises(InputError, match="Greedy is a player, not a firm"):
        stackelberg(town(), "Greedy", players=[Greedy()])


class Battery(PyomoPlayer):
    def build(self, b, m):
        b.charge, b.discharge = pe.Var(bounds=(0, 10)), pe.Var(bounds=(0, 10))
        b.level = pe.Var(bounds=(0, 15))
        growth = m.given(m.game.hours) * (0.9 * b.charge - b.discharge)
        b.balance = pe.Constraint(expr=b.level == m.previous(b.level) + growth)
        m.owned_by("L")
        m.cost(b.discharge)
        m.sell("town", b.discharge - b.charge)
        m.report("net", b.discharge - b.charge)


def two_periods(store):
    case = town(name=["f", "l"], firm=["F", "L"], cost_slope=0.5).replace(
        periods={"name": ["night", "day"], "hours": [2.0, 1.0]},
        series={"demands.intercept": pd.DataFrame({"D": [40.0, 120.0]}, ["night", "day"])},
    )
    unit = {"name": ["s"], "firm": "L", "bus": "town", "capacity": 10.0, "energy": 15.0}
    unit |= {"charge_efficiency": 0.9, "marginal_cost": 1.0, "initial_level": 0.0}
    return case.replace(storage=unit) if store else case


def test_a_pyomo_store_leads_as_the_built_in_one_does():
    found = stackelberg(two_periods(False), "L", players=[Battery()], search="local")
    expected = stackelberg(two_periods(True), "L", search="local")
    assert expected.generation.loc["day", "s"] > 1
    assert_same_play(found, expected)
    assert found.profit == pytest.approx(expected.profit)


def test_an_export_keeps_a_store_among_the_bands():
    model, expected = to_pyomo(two_periods(True)), gridnash.solve(two_periods(True))
    assert pe.check_optimal_termination(pe.SolverFactory("gridnash").solve(model))
    charge, discharge = (model.GenCo_band[label].value for label in ("s, night", "s, day #2"))
    assert [charge, discharge] == pytest.approx(expected.generation["s"].tolist())


def test_a_pyomo_player_decides_once_and_tells_its_response():
    class Works(PyomoPlayer):
        def build(self, b, m):
            b.use = pe.Var(bounds=(0, None))
            m.per("horizon", b.use)
            m.benefit(90 * b.use - b.use**2)
            m.buy("town", b.use, response=0.5)

    class Plain(Player):
        def kkt(self, m):
            use = m.variable("use", lower=0, per="horizon")
            m.benefit(90 * use - use**2)
            m.energy.buy("town", use, response=0.5)

    found, expected = (gridnash.solve(two_periods(False), players=[p()]) for p in (Works, Plain))
    assert np.ptp(found.variables["Works.use"].to_numpy()) == 0
    assert found.prices.to_numpy() == pytest.approx(expected.prices.to_numpy())


@pytest.mark.parametrize("market", ["poolco", "bilateral"])
def test_check_player_takes_costs_and_owners(market):
    @dataclass
    class Stated(Player):
        slope: float

        def kkt(self, m):
            m.owned_by("L")
            output = m.variable("output", lower=0, upper=30)
            m.cost(20 * output + 0.1 * output**2)
            m.condition(output, 20 + self.slope * output - m.energy.price("town"))
            m.energy.sell("town", output)

    class Worn(Storage):
        pass

    for player in (Stated(0.2), Battery(), Worn()):
        check_player(player, two_periods(True), market)
    with pytest.raises(AssertionError, match=r"Stated\.output"):
        check_player(Stated(0.1), two_periods(False), market)
    with pytest.raises(InputError, match="takes no part"):
        check_player(Worn(), town(), market)

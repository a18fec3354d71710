"""Built-in players can be copied, extended and replaced, in any order."""

import importlib
import shutil
import sys
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from test_ownership import DESIGNS, twins

import gridnash
from gridnash import Design
from gridnash.components import GRID, Component
from gridnash.players import TSO, Consumer, GenCo, Storage

NODAL = DESIGNS[:4]
TABLES = [
    *("prices", "fees", "generation", "consumption", "flows", "sales", "storage_levels"),
    *("variables", "firms", "generator_totals", "demand_totals", "settlement", "players", "assets"),
]


def player(kkt, name="P"):
    return type(name, (gridnash.Player,), {"kkt": lambda self, m: kkt(m)})()


@pytest.fixture
def town():
    """A monopolist that would make 120 MW, and has 100."""
    return gridnash.Case(
        buses=["n"],
        generators=[dict(name="g", bus="n", firm="North", marginal_cost=30, capacity=100)],
        demands=[dict(name="d", bus="n", intercept=150, slope=0.5)],
    )


@pytest.fixture(scope="module")
def copied(tmp_path_factory):
    """The folder of the built-in storage, as a package of the user's."""
    home = tmp_path_factory.mktemp("elsewhere")
    source = Path(sys.modules[Storage.__module__].__file__).parent
    folder = shutil.copytree(source, home / "my_storage", ignore=shutil.ignore_patterns("*.pyc"))
    for file in folder.glob("*.py"):
        text = file.read_text("utf-8").replace("gridnash.players.storage", "my_storage")
        file.write_text(text, "utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(home)
        copy = importlib.import_module("my_storage").Storage
        assert not issubclass(copy, Storage)
        yield lambda design: Design.named(design).swapping(Storage, copy())


@pytest.mark.parametrize("design", DESIGNS)
def test_a_copy_of_the_storage_gives_the_same_result(copied, design):
    case = twins(0, design, "storage")[0]
    original, result = gridnash.solve(case, design), gridnash.solve(case, copied(design))
    assert np.ptp(result.storage_levels.to_numpy()) > 1
    for table in TABLES:
        assert_frame_equal(getattr(result, table), getattr(original, table), obj=table)
    assert (result.solver, result.failures) == (original.solver, original.failures)
    assert result.notes == original.notes
    checks = gridnash.verify(result).checks
    assert_frame_equal(checks, gridnash.verify(original).checks, check_like=True)
    assert checks["ok"].all()


@pytest.mark.parametrize(
    ("charge_capacity", "cause"), [(10, "cannot reach its final_level"), (99, "missed by 30 MWh")]
)
def test_a_copy_of_the_storage_gives_the_same_diagnosis(copied, town, charge_capacity, cause):
    store = dict(name="s", bus="n", capacity=99, energy=60, initial_level=0, final_level=50)
    case = town.replace(
        periods={"name": ["a", "b"]},
        demands=[dict(name="d", bus="n", quantity=90)],
        storage=[store | dict(charge_capacity=charge_capacity)],
    )
    messages = []
    for design in ("competitive", copied("competitive")):
        with pytest.raises(gridnash.GridnashError, match=cause) as caught:
            gridnash.solve(case, design)
        messages.append((caught.type, str(caught.value)))
    assert messages[0] == messages[1]


@pytest.mark.parametrize("design", NODAL)
def test_the_order_of_a_designs_players_does_not_matter(design):
    _, case, own = twins(1, design, "storage")
    usual = Design.named(design).adding(*own)
    expected = gridnash.solve(case, usual)
    for seed in range(2):
        players = np.random.default_rng(seed).permutation(np.array(usual.players))
        result = gridnash.solve(case, Design("shuffled", players, usual.markets, usual.conduct))
        for table in ("prices", "generation", "flows", "firms", "assets"):
            ours, theirs = (getattr(r, table).sort_index() for r in (result, expected))
            assert_frame_equal(ours, theirs, atol=1e-7)
        assert result.solver == expected.solver


def test_a_player_may_read_what_a_later_one_states():
    def seller(m):
        q, permits = m.variable("q", lower=0), m.market("permits")
        price = m.moved(m.energy.price("market"), by=-q / m.energy.response("market"))
        m.maximise((price - 10 - permits.price("CO2")) * q)
        m.energy.sell("market", q)
        permits.buy("CO2", q)

    def buyer(m):
        d = m.variable("d", lower=0)
        m.benefit(100 * d - d**2 / 2)
        m.energy.buy("market", d, response=1)

    def state(m):
        m.market("permits", ["CO2"], floor=0).sell("CO2", 30)

    for order in permutations([seller, buyer, state]):
        result = gridnash.solve(players=[player(kkt, kkt.__name__) for kkt in order])
        # At 30 MW, marginal revenue is 40.
        assert result.variables["permits.price"].iloc[0, 0] == pytest.approx(30)


def test_a_game_needs_no_grid():
    def contestant(weight, name):
        def kkt(m):
            effort = m.variable("effort", lower=0)
            m.maximise((12 - effort) * effort)
            m.share("budget", effort * weight, limit=10)

        return player(kkt, name)

    # 12 − 2 a = λ and 12 − 2 b = 2 λ, with a + 2 b = 10.
    found = gridnash.solve(players=[contestant(1, "A"), contestant(2, "B")]).variables.iloc[0]
    assert_allclose(found[["A.effort", "B.effort", "budget.multiplier"]], [4.4, 2.8, 3.2])


class CopperPlate(Component):
    system = carries = True

    def kkt(self, m):
        fees = m.transmission.prices
        delivery = m.variable("delivery", fees.labels)
        m.constraint("balance", delivery.sum() == 0)
        m.maximise((fees * delivery).sum())
        m.transmission.sell(None, delivery)


@pytest.mark.parametrize("design", NODAL)
def test_an_operator_can_be_swapped(design):
    case = gridnash.read_case("three-bus")
    result = gridnash.solve(case, Design.named(design).swapping(TSO, CopperPlate()))
    expected = gridnash.solve(case.without_limits(), design)
    assert_allclose(result.prices, expected.prices)
    assert result.welfare == pytest.approx(expected.welfare)
    assert result.notes == ()


class Cautious(TSO):
    def kkt(self, m):
        super().kkt(m)
        m.constraint("margin", m["flow"]["1-2"] <= 10)


@pytest.mark.parametrize("design", NODAL)
def test_a_subclass_can_limit_the_operator(design):
    case = gridnash.read_case("three-bus")
    result = gridnash.solve(case, design, players=[Cautious()])
    case.lines.loc["1-2", "limit"] = 10
    expected = gridnash.solve(case, design)
    assert_allclose(result.prices, expected.prices)
    assert_allclose(result.flows, expected.flows)
    assert result.congestion_rent == pytest.approx(expected.congestion_rent)
    assert gridnash.verify(result).ok


def test_a_subclass_can_give_the_operator_a_cost():
    class Worn(TSO):
        def kkt(self, m):
            super().kkt(m)
            m.cost(0.25 * m["flow"] ** 2)

        def settle(self, solved, settlement):
            super().settle(solved, settlement)
            settlement.surpluses[GRID] -= solved.total(0.25 * solved.block("TSO.flow") ** 2).sum()

    case = gridnash.Case(
        buses=["a", "b"],
        lines=[dict(name="tie", from_bus="a", to_bus="b", reactance=0.1)],
        generators=[dict(name="g", bus="a", marginal_cost=10)],
        demands=[dict(name="d", bus="b", intercept=100, slope=1)],
    )
    result = gridnash.solve(case, "competitive", players=[Worn()])
    assert_allclose(result.prices, [[10, 40]])  # 100 − f = 10 + f / 2
    assert result.welfare == pytest.approx(90 * 60 / 2)
    assert result.settlement["total"].sum() == pytest.approx(result.welfare)
    assert gridnash.verify(result).ok


class TaxedConsumer(Consumer):
    def kkt(self, m):
        super().kkt(m)
        m.cost(50 * m["consumption"], transfer=True)


class TaxedGenCo(GenCo):
    def kkt(self, m):
        super().kkt(m)
        m.cost(50 * m["output"], transfer=True)


def tax(table, quantity):
    def kkt(m):
        payers = m.operator_of(table)
        payers.cost(50 * payers[quantity], transfer=True)

    return player(kkt)


@pytest.mark.parametrize(
    ("taxed", "price"),
    [
        (TaxedConsumer(), 65),
        (tax("demands", "consumption"), 65),
        (TaxedGenCo(), 115),
        (tax("generators", "output"), 115),
    ],
)
def test_it_does_not_matter_who_pays_a_tax(town, taxed, price):
    result = gridnash.solve(town, players=[taxed])
    assert (result.generation["g"].item(), result.prices["n"].item()) == pytest.approx((70, price))
    shares = result.settlement.loc[["North", "d", "(others)"], "total"]
    assert_allclose(shares, [35 * 70, 70**2 / 4, 50 * 70])
    assert result.settlement["total"].sum() == pytest.approx(result.welfare)
    assert gridnash.verify(result).ok


def uprate(m):
    plants = m.operator_of("generators")
    more = plants.variable("more", ["g"], lower=0)
    plants.add_capacity(more)
    plants.cost(5 * more)


@pytest.mark.parametrize(
    ("kkt", "output", "cost"),
    [
        (uprate, 115, 30 * 115 + 5 * 15),
        (lambda m: m.player("GenCo").add_capacity(8, of="g"), 108, 30 * 108),
        (lambda m: m.player("GenCo").hold_capacity(15, of="g"), 85, 30 * 85),
    ],
)
def test_a_player_can_change_a_plants_capacity(town, kkt, output, cost):
    result = gridnash.solve(town, players=[player(kkt)])
    assert (result.generation["g"].item(), result.cost) == pytest.approx((output, cost))
    assert gridnash.verify(result).ok


def test_a_design_without_an_operator_says_what_firms_then_believe():
    result = gridnash.solve(gridnash.read_case("three-bus"), Design("bare", [Consumer(), GenCo()]))
    assert any("still count on the demand at all buses" in note for note in result.notes)

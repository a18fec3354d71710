"""`verify` on users' players, designs and components, and across a price cap."""

import importlib
import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest
from conftest import ROOT
from numpy.testing import assert_allclose
from study_checks import MARKETS, assert_sound, failed, passed_off, study, tampered, two_hours

import gridnash
from gridnash import Case, Design, players
from gridnash.components import Component
from gridnash.conduct.markup import Markup

NO_GAIN = "no firm gains by deviating"


class Plant(gridnash.Player):
    def __init__(self, bus="A", firm="F", cost=10.0, slope=0.5, capacity=40.0):
        self.given = bus, firm, cost, slope, capacity

    def kkt(self, m):
        bus, firm, cost, slope, capacity = self.given
        g = m.variable("output", lower=0, upper=capacity)
        m.cost(cost * g + slope / 2 * g * g)
        m.energy.sell(bus, g)
        m.owned_by(firm)


def restating(kind):
    """The same player, but with no check of its own."""
    return type(kind.__name__, (kind,), {"kkt": lambda self, m: kind.kkt(self, m)})()


def two_buses(*plants, **changes):
    tables = {
        "buses": ["A", "B"],
        "lines": [dict(name="L", from_bus="A", to_bus="B", reactance=1, limit=15)],
        "generators": [
            dict(name="G", bus="A", firm="F", marginal_cost=5, cost_slope=1, capacity=90),
            dict(name="H", bus="B", firm="R", marginal_cost=20, cost_slope=0.2, capacity=90),
            *plants,
        ],
        "demands": [
            dict(name="a", bus="A", quantity=30, elasticity=-0.8, price=40),
            dict(name="b", bus="B", quantity=70, elasticity=-0.8, price=40),
        ],
    }
    return Case(**tables | changes)


@pytest.mark.parametrize(
    ("market", "cap"), [(m, None) for m in MARKETS] + [(m, 35) for m in MARKETS[:4]]
)
def test_an_owned_asset_is_verified_as_its_twin_in_the_table(market, cap):
    twin = dict(name="P", bus="A", firm="F", marginal_cost=10, cost_slope=0.5, capacity=40)
    listed = gridnash.verify(gridnash.solve(two_buses(twin, price_cap=cap), market))
    owned = gridnash.verify(gridnash.solve(two_buses(price_cap=cap), market, players=[Plant()]))
    assert listed.ok and owned.ok, owned.checks
    assert list(owned.firms.index) == list(listed.firms.index)
    assert_allclose(owned.firms, listed.firms, atol=1e-5)


@pytest.mark.parametrize("market", ["poolco", "bilateral"])
def test_tampering_with_an_owned_asset_is_seen(market):
    result = gridnash.solve(two_buses(), market, players=[Plant()])
    for column in ("output", "revenue", "cost", "profit", "charges"):
        assert failed(tampered(result, "assets", column, 1)), column
    assert failed(tampered(result, "firms", "share", 0.01))
    assert failed(tampered(result, "injections", "A", 1))
    less = tampered(result, "variables", ("Plant.output", ""), -3)
    assert {"your players' conditions hold", "your assets' accounts are right"} <= failed(less)
    assert failed(replace(result, assets=result.assets.assign(firm="R")))


def test_a_wrong_markup_on_an_asset_is_seen_although_its_conditions_hold(monkeypatch):
    right = Markup.follow
    monkeypatch.setattr(Markup, "follow", lambda own, b, x, r: right(own, 2 * b, x, r))
    case = two_hours(generators=[dict(name="G", bus="A", marginal_cost=999)])
    result = gridnash.solve(case, players=[Plant(capacity=99)])
    assert failed(result) == {NO_GAIN, "the mark-ups on your assets are right"}
    # It makes (a − 10) / 2, for a profit of (a − 10)² 3/16. The best is (a − 10)² / 5.
    best = gridnash.verify(result).firms.loc["F", "best_profit"]
    assert best == pytest.approx((50**2 + 110**2) / 5)


FEATURES = {
    players.GenCo: "storage investment reserve permits fuels contracts",
    players.Storage: "storage",
    players.Consumer: "contracts",
    players.Bidder: "bidders",
    players.Factory: "factories",
    players.TSO: "expansion",
    players.Regulator: "permits",
    players.EmissionTax: "permits",
    players.FuelSupplier: "fuels",
    players.Investor: "investment reserve",
}


@pytest.mark.parametrize("kind", FEATURES, ids=lambda kind: kind.name)
@pytest.mark.slow
def test_a_subclass_without_a_check_is_verified_from_its_variables(kind):
    result = gridnash.solve(
        study(11, "poolco", FEATURES[kind]), "poolco", players=[restating(kind)]
    )
    assert_sound(result)
    assert "your players' conditions hold" in gridnash.verify(result).checks.index
    for table in ("generation", "consumption", "flows"):
        assert failed(tampered(result, table, getattr(result, table).columns[-1], 0.5)), table


@pytest.mark.parametrize("market", MARKETS)
def test_all_players_can_be_without_a_check_under_a_cap(market):
    case = two_buses(price_cap=None if market == "extended-cournot" else 24)
    kinds = [players.GenCo, players.Consumer, players.TSO]
    kinds += [players.Arbitrager] if market == "bilateral-arbitrage" else []
    assert_sound(gridnash.solve(case, market, players=list(map(restating, kinds))))


def test_plants_that_hold_reserve_for_a_users_market_are_verified():
    class Reserve(gridnash.Player):
        def kkt(self, m):
            plants = m.player("GenCo")
            held = plants.variable("held", m.table("generators").names, lower=0)
            plants.hold_capacity(held)
            m.market("spinning", supply=-120, floor=0)
            plants.market("spinning").sell("", held)

    result = gridnash.solve(two_buses(), players=[Reserve()])
    assert result.variables["spinning.price"].to_numpy().min() > 1
    assert_sound(result)
    wrong = tampered(result, "variables", ("Reserve.held", "G"), -1)
    assert "your players' conditions hold" in failed(wrong)


def test_a_game_without_a_grid_balances_each_bus():
    class Ferry(gridnash.Player):
        def kkt(self, m):
            carried = m.variable("carried", lower=-5, upper=5)
            m.cost(0.1 * carried * carried)
            m.energy.sell("A", -carried)
            m.energy.sell("B", carried)
            m.energy.join(["A", "B"])

    design = Design("islands", [players.GenCo(), players.Consumer()])
    apart = gridnash.solve(two_buses(lines=None), design)
    assert_sound(apart)
    assert "each bus balances" in failed(tampered(apart, "generation", "G", 1))
    assert_sound(gridnash.solve(two_buses(), design))
    for market in (design, "poolco"):
        joined = gridnash.solve(two_buses(lines=None), market, players=[Ferry(), Plant("B")])
        assert_sound(joined)


@pytest.mark.parametrize(
    "kind", [players.Regulator, players.EmissionTax, players.FuelSupplier, players.Investor]
)
def test_a_design_may_lack_a_built_in_player(kind):
    case = study(11, "poolco", "investment permits fuels")
    assert_sound(gridnash.solve(case, Design.named("poolco").swapping(kind)))


def test_a_copy_of_the_storage_folder_has_the_same_checks(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "src" / "gridnash" / "players" / "storage", tmp_path / "my_store")
    for path in (tmp_path / "my_store").glob("*.py"):
        text = path.read_text("utf-8").replace("gridnash.players.storage", "my_store")
        path.write_text(text, "utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    copy = importlib.import_module("my_store").Storage()
    for name in [name for name in sys.modules if name.startswith("my_store")]:
        del sys.modules[name]
    case = study(3, "poolco", "storage")
    ours = gridnash.solve(case, "poolco")
    theirs = gridnash.solve(case, Design.named("poolco").swapping(players.Storage, copy))
    assert gridnash.verify(theirs).ok
    assert set(gridnash.verify(theirs).checks.index) == set(gridnash.verify(ours).checks.index)
    label = ("storage.price", case.storage.index[0])
    wrong = [failed(tampered(result, "variables", label, 3)) for result in (ours, theirs)]
    assert wrong == [{NO_GAIN}] * 2


def test_a_check_that_hands_nothing_over_is_refused():
    class Silent(players.GenCo):
        def check(self, evidence):
            pass

    with pytest.raises(gridnash.InputError, match=r"generators must hand .* evidence\.supply"):
        gridnash.verify(gridnash.solve(two_buses(), players=[Silent()]))


def test_an_asset_with_a_check_of_its_own_is_still_in_its_owners_accounts():
    class Checked(Plant, Component):
        def check(self, evidence):
            evidence.record("it was asked", 0.0)

    result = gridnash.solve(two_buses(), players=[Checked()])
    assert gridnash.verify(result).checks["ok"]["it was asked"]
    assert failed(tampered(result, "assets", "cost", 1))


def net_buyer(cost, forward, cap, capacity=np.inf):
    """One bus with p = 100 − g."""
    return Case(
        buses=["A"],
        generators=[dict(name="G", bus="A", firm="F", marginal_cost=cost, capacity=capacity)],
        demands=[dict(name="D", bus="A", intercept=100, slope=1)],
        contracts=[dict(name="C", seller="F", bus="A", quantity=forward, strike=0)],
        price_cap=cap,
    )


@pytest.mark.parametrize("market", MARKETS[1:4])
@pytest.mark.parametrize("as_player", [False, True])
def test_a_net_buyer_that_gains_across_the_cap_is_refuted(market, as_player):
    """At g = 70 it earns 30 (70 − 100) − 60 × 70 = −5100, and at g = 0 it earns −3500."""
    own = [Plant(cost=60, slope=0, capacity=np.inf)] if as_player else []
    capped, free = (net_buyer(60, 100, cap, 0 if own else np.inf) for cap in (35, 1e3))
    wrong = passed_off(gridnash.solve(free, market, players=own), capped)
    if own:  # Its table of variables needs the labels of the capped market.
        right = gridnash.solve(capped, market, players=own)
        variables = wrong.variables.reindex(columns=right.variables.columns, fill_value=0.0)
        wrong = replace(wrong, variables=variables)
    assert wrong.consumption["D"].item() == pytest.approx(70)
    assert gridnash.verify(wrong).firms.loc["F", "gain"] == pytest.approx(1600)
    assert NO_GAIN in failed(wrong)


@pytest.mark.parametrize("market", MARKETS[1:4])
@pytest.mark.parametrize("given", [(60, 100, 35), (130, 150, 50)])
def test_a_net_buyer_that_stays_out_is_accepted(market, given):
    result = gridnash.solve(net_buyer(*given), market)
    assert result.generation["G"].item() == pytest.approx(0, abs=1e-9)
    assert_sound(result)


def test_a_net_buyer_that_would_serve_the_shed_load_and_more_is_refuted():
    """At g = 0 it earns 50 × −150 = −7500. At g = 95 it earns 5 × −55 − 60 × 95 = −5975."""
    wrong = passed_off(gridnash.solve(net_buyer(130, 150, 50)), net_buyer(60, 150, 50))
    assert gridnash.verify(wrong).firms.loc["F", "gain"] == pytest.approx(1525)


def test_only_a_result_of_the_first_release_has_the_first_residual_supply_index():
    result = gridnash.solve(gridnash.read_case(ROOT / "tests" / "faults" / "pivotal"))
    earlier = replace(result, firms=result.firms.assign(residual_supply=1.2, pivotal=False))
    index = {"the residual supply index is right"}
    assert failed(earlier) == index == failed(replace(result, _version="0.1.0"))
    assert not failed(replace(earlier, _version="0.1.0"))


class Farms(gridnash.Player):
    tables = {  # noqa: RUF012
        "farms": gridnash.Table(
            "Wind farms",
            [
                gridnash.Text("bus", refers_to="buses"),
                gridnash.Text("firm", refers_to="firms"),
                gridnash.Number("capacity"),
            ],
            role="plants",
        )
    }

    def kkt(self, m):
        farms = m.operates("farms")
        g = m.variable("output", farms.names, 0, farms["capacity"])
        m.cost(2 * g + 0.1 * g * g)
        m.energy.sell(farms["bus"], g)


class Pumps(gridnash.Player):
    tables = {  # noqa: RUF012
        "pumps": gridnash.Table(
            "Pumps", [gridnash.Text("bus", refers_to="buses")], role="consumers"
        )
    }

    def kkt(self, m):
        pumps = m.operates("pumps")
        d = m.variable("use", pumps.names, lower=0)
        m.benefit(60 * d - d * d)
        m.energy.buy(pumps["bus"], d, response=0.5)


@pytest.mark.parametrize("market", MARKETS)
def test_users_tables_of_plants_and_of_consumers_are_verified(market):
    case = two_buses(
        tables_of=[Farms, Pumps],
        farms=[dict(name="W", bus="B", firm="F", capacity=50)],
        pumps=[dict(name="P", bus="A")],
    )
    result = gridnash.solve(case, market, players=[Farms(), Pumps()])
    assert_sound(result)
    for table, column in (("generation", "W"), ("consumption", "P")):
        assert "the tables agree with your players" in failed(tampered(result, table, column, 1))
    assert "consumers' benefits are right" in failed(
        tampered(result, "demand_totals", "benefit", 1)
    )


@pytest.mark.parametrize("market", ["poolco", "bilateral"])
def test_a_users_operator_is_verified(market):
    class OneLine(Component):
        system = carries = True

        def kkt(self, m):
            flow, fee = m.variable("flow", ["L"], -15, 15), m.transmission.price
            m.maximise(((fee("B") - fee("A")) * flow).sum())
            m.transmission.sell("B", flow)
            m.transmission.buy("A", flow)
            m.report("flows", flow, ["L"], table="flows")

    result = gridnash.solve(two_buses(), Design.named(market).swapping(players.TSO, OneLine()))
    assert_sound(result)
    assert failed(tampered(result, "flows", "L", 1)) == {"the tables agree with your players"}
    assert "each bus balances" in failed(tampered(result, "variables", ("OneLine.flow", "L"), -1))


@pytest.mark.parametrize("market", ["poolco", "bilateral"])
def test_the_solved_periods_of_a_stored_result_with_players_are_verified(market, tmp_path):
    case = two_buses(
        periods={"name": ["x", "y", "z"]},
        demands=[
            dict(name="a", bus="A", quantity=30),
            dict(name="b", bus="B", quantity=70, elasticity=-0.8, price=40),
        ],
        series={"demands.quantity": {"period": ["x", "y", "z"], "a": [30, 900, 40]}},
    )
    own = [Plant(), *map(restating, [players.GenCo, players.Consumer, players.TSO])]
    with pytest.raises(gridnash.PartialResultError) as raised:
        gridnash.solve(case, market, players=own)
    gridnash.write_result(raised.value.result, tmp_path / "out")
    result = gridnash.read_result(tmp_path / "out")
    assert gridnash.verify(result, players=own).ok
    assert not gridnash.verify(tampered(result, "assets", "cost", 1), players=own).ok

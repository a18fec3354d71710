"""Firms count only the demand that responds, a cap only at their own price, and only open links.

Most markets here have p = 110 − 0.1 d and two firms at a cost of 20. With a further fixed take of
L MW, each sells g = B (p − 20), and 2 g = 10 (110 − p) + L. So B = 10 gives p = 50 + L / 30.
"""

from dataclasses import replace

import numpy as np
import pytest

import gridnash
from gridnash import games

POOLS = ["poolco", "bilateral-arbitrage"]
DESIGNS = [*POOLS, "bilateral"]
FIRMS = [dict(name=firm, bus="m", marginal_cost=20, firm=firm) for firm in "AB"]
TOWN = dict(name="D", bus="m", intercept=110, slope=0.1)


def market(demands=(), generators=(), buses=(), town=True, **tables):
    return gridnash.Case(
        buses=["m", *buses],
        generators=[*FIRMS, *generators],
        demands=[*[TOWN] * town, *demands] or None,
        **tables,
    )


def bidder(name="pump", **cells):
    return dict(name=name, bus="m", value=200, slope=0.001, max_take=1) | cells


def idle(slope=0.001, **tables):
    return market([dict(name="dump", bus="m", intercept=5, slope=slope)], **tables)


def village(generators=(), **tables):
    feeder = dict(name="feeder", from_bus="m", to_bus="v", reactance=0.1, limit=1)
    load = dict(name="village", bus="v", quantity=1.01)
    return market([load], generators, ["v"], lines=[feeder], **dict(price_cap=3000) | tables)


def zones(table="links", series=None, **cells):
    branch = dict(name="k", from_bus="m", to_bus="big", limit=0) | cells
    branch |= dict(reactance=0.1) if table == "lines" else {}
    return market(
        [dict(name="E", bus="big", intercept=110, slope=0.002)],
        [dict(name="x", bus="big", marginal_cost=30)],
        ["big"],
        series=series,
        **{table: [branch]},
    )


def prices(case, design="poolco", players=()):
    result = gridnash.solve(case, design, players=players)
    checks = gridnash.verify(result).checks
    assert list(checks.index[~checks["ok"]]) == []
    return result.prices["m"].tolist()


FAULTS = {
    "idle curve": (idle, 50, 20.4433498),
    "full bidder": (lambda: market(bidders=[bidder()]), 50 + 1 / 30, 20.4438424),
    "capped village": (village, 50 + 1 / 30, 20),
    "closed link": (zones, 50, 20.8737864),
}


@pytest.mark.parametrize("design", POOLS)
@pytest.mark.parametrize("fault", FAULTS)
def test_each_belief_has_its_price_and_refutes_the_other(fault, design):
    make, responding, all_curves = FAULTS[fault]
    assert prices(make(), design) == pytest.approx([responding])
    old = gridnash.solve(make().replace(response="all-curves"), design)
    assert old.prices["m"].item() == pytest.approx(all_curves)
    assert gridnash.verify(old)
    checks = gridnash.verify(replace(old, _tables=make()._checked())).checks
    assert not checks.loc["no firm gains by deviating", "ok"]


@pytest.mark.parametrize("fault", ["idle curve", "full bidder", "closed link"])
def test_bilateral_firms_are_not_misled_either(fault):
    make, responding, _ = FAULTS[fault]
    assert prices(make(), "bilateral") == pytest.approx([responding])
    old = gridnash.solve(make().replace(response="all-curves"), "bilateral")
    assert not gridnash.verify(replace(old, _tables=make()._checked()))


@pytest.mark.parametrize(
    ("case", "taken"),
    [
        (idle(slope=0), 0),
        (market(bidders=[bidder(value=5)]), 0),
        (market(bidders=[bidder(value=30)]), 0),
        (market(bidders=[bidder(value=5, min_take=3, max_take=9)]), 3),
        (market(bidders=[bidder(max_take=50, max_energy=6)]), 6),
        (
            market(
                bidders=[bidder(max_take=9)],
                bid_steps=[dict(name="s", bidder="pump", from_take=3, value=1)],
            ),
            3,
        ),
    ],
    ids=["flat", "shut out", "priced out", "at its least", "energy limit", "on a step"],
)
def test_other_buyers_who_do_not_respond(case, taken):
    assert prices(case) == pytest.approx([50 + taken / 30])


@pytest.mark.parametrize("design", DESIGNS)
def test_firms_hold_the_price_where_a_large_bidder_would_start_to_give_way(design):
    # At its limit of 300 MW it is worth 45. Ignoring it gives 58, and counting it 40.
    case = market(bidders=[bidder(value=60, slope=0.05, max_take=300)])
    case = case.replace(demands=[TOWN | dict(intercept=130)])
    result = gridnash.solve(case, design)
    assert result.prices["m"].item() == pytest.approx(45, abs=1e-6)
    assert result.consumption["pump"].item() == pytest.approx(300, abs=1e-4)
    assert gridnash.verify(result)
    # Each sells 575 MW at a mark-up of 25, so it counts on 23 MW for a unit of price.
    assert result.variables["GenCo.response_weight"].to_numpy() == pytest.approx(0.65)


@pytest.mark.parametrize("design", DESIGNS)
def test_a_bidder_alone_is_driven_to_its_kink(design):
    assert prices(market(town=False, bidders=[bidder()]), design) == pytest.approx([199.999])


def test_kinks_in_periods_that_a_store_ties():
    store = dict(name="S", bus="m", capacity=500, energy=2000)
    case = market(
        bidders=[bidder(value=60, slope=0.05, max_take=300)],
        storage=[store],
        series={"demands.intercept": {"period": list("abc"), "D": [125, 130, 135]}},
    )
    assert prices(case) == pytest.approx([45] * 3, abs=1e-6)


def test_the_price_stays_at_a_kink_as_costs_change():
    case = market(bidders=[bidder(value=60, slope=0.05, max_take=300)])
    case = case.replace(demands=[TOWN | dict(intercept=130)])
    assert gridnash.sensitivity(
        case, "generators.marginal_cost"
    ).prices.to_numpy() == pytest.approx(0, abs=1e-3)
    assert gridnash.sensitivity(
        idle(), "generators.marginal_cost"
    ).prices.to_numpy() == pytest.approx(2 / 3)


class Pump(gridnash.Player):
    def __init__(self, bounded):
        self.bounded = bounded

    def kkt(self, m):
        use = m.variable("use", lower=0, upper=1 if self.bounded else np.inf)
        if not self.bounded:
            m.constraint("limit", use <= 1)
        m.maximise((200 - 0.0005 * use - m.energy.price("m")) * use)
        m.energy.buy("m", use, response=1000)


@pytest.mark.parametrize("bounded", [True, False])
def test_a_users_buyer_at_its_limit_is_as_its_twin(bounded):
    assert prices(market(), players=[Pump(bounded)]) == pytest.approx([50 + 1 / 30])
    old = gridnash.solve(market(response="all-curves"), players=[Pump(bounded)])
    assert not gridnash.verify(replace(old, _tables=market()._checked()))


def test_fixed_load_beside_an_idle_curve_has_no_equilibrium_but_at_a_cap():
    loads = [
        dict(name="L", bus="m", quantity=100),
        dict(name="dump", bus="m", intercept=5, slope=1),
    ]
    fringe = [dict(name="x", bus="m", marginal_cost=90)]
    with pytest.raises(gridnash.NoSolutionError, match=r"\(A, B\).*no bound.*residual-demand"):
        gridnash.solve(market(loads, fringe, town=False))
    assert prices(market(loads, town=False, price_cap=500)) == pytest.approx([500])
    result = gridnash.solve(market(loads, town=False), "bilateral")
    assert any("shuts out dump" in note for note in result.notes)
    assert gridnash.verify(result)


def test_a_market_in_which_nothing_is_worth_buying_is_solved():
    assert prices(market([TOWN | dict(intercept=15)], town=False)) == pytest.approx([15])


@pytest.mark.parametrize("design", POOLS)
def test_the_cap_relieves_a_firms_plant_in_the_pocket_and_not_its_others(design):
    case = village([dict(name="V", bus="v", marginal_cost=2990, capacity=0.005, firm="A")])
    result = gridnash.solve(case, design)
    assert result.generation["V"].item() == pytest.approx(0.005)
    # A's position includes that plant, so the two firms' positions add up to 1.005 MW more.
    assert result.prices["m"].item() == pytest.approx(50 + 1.005 / 30)
    assert gridnash.verify(result)


@pytest.mark.parametrize("design", POOLS)
@pytest.mark.parametrize("local", [0, 40])
def test_no_load_is_shed_while_firms_withhold_behind_a_line_with_room(design, local):
    loads = [dict(name="L", bus="v", quantity=100), dict(name="M", bus="m", quantity=local)]
    line = dict(name="k", from_bus="m", to_bus="v", reactance=0.1, limit=60)
    result = gridnash.solve(market(loads, (), ["v"], False, lines=[line], price_cap=500), design)
    assert result.prices.to_numpy() == pytest.approx(500)
    assert result.unserved.iloc[0].tolist() == pytest.approx([40, 0], abs=1e-6)
    assert gridnash.verify(result)


@pytest.mark.parametrize("design", DESIGNS)
def test_a_link_that_is_closed_in_one_period_or_a_line_in_all(design):
    outage = {"links.limit": {"period": ["shut", "open"], "k": [0, 1e5]}}
    assert prices(zones(series=outage), design) == pytest.approx([50, 30])
    assert prices(zones("lines"), design) == pytest.approx([50])


@pytest.mark.parametrize("design", POOLS)
def test_a_fixed_flow_is_a_load_and_a_link_that_may_be_built_is_open(design):
    assert prices(zones(limit=30, limit_back=-30), design) == pytest.approx([51])
    assert prices(zones(capital_cost=1e6), design) == pytest.approx([20.8737864])


def test_extended_cournot_has_a_price_on_each_side_of_a_closed_link():
    loads = [
        dict(name=bus, bus=bus, quantity=q, elasticity=-1) for bus, q in (("m", 100), ("big", 9e3))
    ]
    result = gridnash.solve(zones().replace(demands=loads), "extended-cournot")
    assert result.prices.iloc[0].tolist() == pytest.approx([40, 30])  # ε ΣC / (nε + 1)
    assert gridnash.verify(result)


def test_only_some_periods_change():
    series = {"demands.intercept": {"period": list("abc"), "dump": [5, 110, 5]}}
    assert prices(idle(slope=0.1, series=series)) == pytest.approx([50, 50, 50])
    series = {"demands.quantity": {"period": list("ab"), "village": [0.5, 2]}}
    assert prices(village(series=series)) == pytest.approx([50 + 0.5 / 30, 50 + 1 / 30])


@pytest.mark.parametrize("fault", FAULTS)
def test_a_stored_result_keeps_its_belief(fault, tmp_path):
    make, *_ = FAULTS[fault]
    for response in ("responding", "all-curves"):
        gridnash.write_result(gridnash.solve(make().replace(response=response)), tmp_path / "out")
        result = gridnash.read_result(tmp_path / "out")
        assert result.case.response == response
        assert gridnash.verify(result)


def test_the_flag_and_a_misspelt_belief(cli, tmp_path):
    gridnash.write_case(idle(), tmp_path / "case")
    assert "20.44" in cli("solve", tmp_path / "case", "--response", "all-curves").out
    assert (
        "did you mean 'all-curves'"
        in cli("solve", tmp_path / "case", "--response", "all-curve").err
    )


def test_games_and_exports_use_the_response_at_the_equilibrium():
    assert games.equivalent_qp(idle()).prices["m"].item() == pytest.approx(50, abs=1e-4)
    assert games.diagonalise(idle()).prices["m"].item() == pytest.approx(50, abs=1e-3)
    # A leader with one Cournot follower sells 450 MW, and the follower 225.
    led = games.stackelberg(idle(), "A", search="local")
    assert led.prices["m"].item() == pytest.approx(42.5, abs=1e-4)
    assert gridnash.conditions(idle()) != gridnash.conditions(idle(response="all-curves"))


@pytest.mark.parametrize("local", [0, 50])
@pytest.mark.parametrize("cap", [80, 500])
def test_firms_fill_a_line_with_losses_before_load_is_shed_beyond_it(local, cap):
    """At the cap, withholding raises no price, and each MW earns far more than its cost of 20."""
    line = dict(name="L", from_bus="m", to_bus="v", reactance=0.1, resistance=0.01, limit=100)
    loads = [dict(name="far", bus="v", quantity=400, elasticity=-0.01, price=50)]
    loads += [dict(name="near", bus="m", quantity=local)]
    case = market(loads, buses=["v"], town=False, lines=[line], price_cap=cap, losses=True)
    result = gridnash.solve(case)
    assert result.flows["L"].item() == pytest.approx(100)
    # The line loses 1 % of its flow, and so 2 % at the margin.
    assert result.prices.iloc[0].tolist() == pytest.approx([0.98 * cap, cap], rel=1e-3)
    assert gridnash.verify(result).ok


@pytest.mark.parametrize("design", POOLS)
def test_a_flat_curve_that_is_shut_out_does_not_keep_the_price_from_the_cap(design):
    loads = [dict(name="load", bus="m", quantity=100)]
    loads += [dict(name="dump", bus="m", intercept=5, slope=0)]
    result = gridnash.solve(market(loads, town=False, price_cap=300), market=design)
    assert result.prices["m"].item() == pytest.approx(300)
    assert gridnash.verify(result).ok

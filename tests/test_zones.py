"""Zonal markets and redispatch, against figures that were computed apart from gridnash."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from campaign.trial import trial
from pytest import approx

import gridnash
from gridnash import Case, Design, InputError, Redispatch, read_case, solve, verify


def six_nodes(limit=450, **changes):
    case = read_case("chao-peck")
    case.transfers["limit"] = limit
    return case.replace(**changes)


def row(table):
    return table.iloc[0].tolist()


def assert_sound(result):
    verdict = verify(result)
    assert verdict.ok, verdict.checks[~verdict.checks["ok"]]
    assert result.settlement["total"].sum() == approx(result.welfare)


def test_the_nodal_market_of_six_nodes():
    result = solve(six_nodes(), "competitive")
    assert row(result.prices) == approx([25, 30, 27.5, 47.5, 45, 50])
    assert (result.welfare, result.redispatch_cost) == approx((23_000, 0))
    assert "transfers play no part" in result.notes[0]


@pytest.mark.parametrize(
    ("market", "limit", "export", "prices", "flows", "welfare", "costs"),
    [
        ("zonal", 450, 450, (28.333, 46.667), (234.375, 215.625), 24145.833, (1145.833, 1234.954)),
        ("zonal", 400, 400, (27.5, 47.5), (209.375, 190.625), 23187.5, (187.5, 250.947)),
        (
            "flow-based",
            450,
            381.25,
            (27.1875, 47.8125),
            (200, 181.25),
            22806.641,
            (-193.359, -128.906),
        ),
    ],
)
def test_six_nodes_by_zone(market, limit, export, prices, flows, welfare, costs):
    for who, cost in zip(("all", "plants"), costs, strict=True):
        result = solve(six_nodes(limit, redispatch=who), market)
        assert row(result.prices) == approx(np.repeat(prices, 3), abs=5e-4)
        assert row(result.table("net_exports")) == approx([export, -export])
        assert row(result.table("scheduled_flows")[["1-6", "2-5"]]) == approx(flows)
        assert result.schedule.welfare == approx(welfare, abs=5e-4)
        assert result.redispatch_cost == approx(cost, abs=5e-4)
        assert result.table("moves")["paid"].sum() == approx(cost, abs=5e-4)
        assert result.welfare == approx(welfare - cost, abs=1e-3)
        assert result.flows["1-6"].item() == approx(200)
    assert_sound(result)


@pytest.mark.parametrize(
    ("changes", "export"),
    [
        ({"base_case": "empty"}, 400),
        ({"transfers": None}, 400),
        ({"base_case": "nodal"}, 400),
        ({"min_margin": 0.98}, 0.98 * 200 / 0.5),
    ],
)
def test_the_base_case_and_the_minimum_margin(changes, export):
    result = solve(six_nodes(**changes), "flow-based")
    assert result.table("net_exports")["North"].item() == approx(export)
    assert_sound(result)


def test_margins_and_shift_keys():
    case = six_nodes()
    assert solve(case, "flow-based").schedule.case.flowgates["limit"].tolist() == approx(
        [190.625, 259.375]
    )
    case.buses["shift_key"] = [3, 0, 0, 0, 0, 3]  # An export then loads 1-6 by its PTDF at bus 1.
    result = solve(case.replace(base_case="empty"), "flow-based")
    assert result.table("net_exports")["North"].item() == approx(200 / 0.625)
    assert_sound(result)


def test_an_operator_who_only_relieves_overloads():
    fits = solve(six_nodes(redispatch_aim="overloads"), "flow-based")
    assert row(fits.generation) == approx(row(fits.schedule.generation))
    assert fits.redispatch_cost == approx(0, abs=1e-6)
    # From bus 1 to bus 6 relieves 1-6 the most, by 0.625 for each MW.
    result = solve(six_nodes(redispatch_aim="overloads"))
    moves, mw = result.table("moves").droplevel("kind"), 34.375 / 0.625
    assert (moves["down"]["G1"], moves["up"]["D6"], moves["up"].sum()) == approx((mw, mw, mw))
    assert result.redispatch_cost == approx((140 / 3 - 85 / 3) * mw + (0.05 + 0.1) * mw**2 / 2)
    assert_sound(fits)
    assert_sound(result)


def test_cournot_firms_in_two_zones():
    case = six_nodes(300).with_owners(3)
    nodal, result = solve(case, "poolco"), solve(case)
    assert row(nodal.prices) == approx([29.475, 34.043, 31.759, 50.031, 47.747, 52.316], abs=5e-4)
    assert nodal.welfare == approx(22629.815, abs=5e-4)
    assert row(result.table("zone_prices")) == approx([29.643, 52.5], abs=5e-4)
    assert row(result.schedule.generation) == approx([261.905, 195.238, 200], abs=5e-4)
    assert result.schedule.welfare == approx(20622.591, abs=5e-4)
    assert gridnash.welfare_loss(result).deadweight_loss == approx(0, abs=1e-6)
    assert_sound(result)


def test_with_ample_capacity_supply_functions_give_the_pools_prices():
    case, design = six_nodes(np.inf).with_owners(3), Design.named("supply-function")
    result, pool = solve(case, design.zonal()), solve(case.without_limits(), design)
    assert row(result.prices) == approx(row(pool.prices))
    assert row(result.table("supply_slopes")) == approx(row(pool.table("supply_slopes")))
    assert result.redispatch_cost == approx(pool.welfare - 23_000)


def inc_dec(**settings):
    costs = {"N": [1] * 20 + [*range(21, 41), *range(66, 71)], "S": range(41, 66)}
    return Case(
        buses={"name": ["N", "S"], "region": "one"},
        lines=[dict(name="line", from_bus="N", to_bus="S", reactance=1, limit=30)],
        generators=[
            dict(name=f"{bus}{k}", bus=bus, marginal_cost=cost, capacity=1)
            for bus, own in costs.items()
            for k, cost in enumerate(own)
        ],
        demands=[dict(name="load", bus="S", quantity=50)],
        **settings,
    )


@pytest.mark.parametrize(
    ("payment", "price", "sold", "cost"),
    [("cost", 50, 40, 200), ("market", 50, 40, 300), ("foreseen", 60, 45, 450)],
)
def test_inc_dec_gaming(payment, price, sold, cost):
    result = solve(inc_dec(), Design.named("poolco").zonal(then=Redispatch(payment=payment)))
    assert row(result.prices) == approx([price, price])
    assert sum(row(result.schedule.generation.filter(like="N"))) == approx(sold)
    assert sum(row(result.generation.filter(like="N"))) == approx(30)
    assert result.redispatch_cost == approx(cost)
    if payment != "cost":
        assert row(result.redispatch.prices) == approx([30, 60])
    assert_sound(result)


def without_grid(**more):
    parts = dict(
        buses={"name": ["a", "b", "c"], "zone": ["N", "N", "S"]},
        transfers=[dict(name="NS", from_zone="N", to_zone="S", limit=10, limit_back=0)],
        generators=dict(name=["G", "H"], bus=["a", "c"], marginal_cost=[10, 40], firm=["F", "K"]),
        demands=dict(name=["D", "E"], bus=["b", "c"], intercept=[100, 200], slope=1),
        market="zonal",
    )
    return Case(**parts | more)


@pytest.mark.slow
def test_zones_without_a_grid_and_firms_with_foresight():
    takers = solve(without_grid(), Design.named("competitive").zonal())
    assert (row(takers.prices), takers.redispatch_cost) == (approx([10, 10, 40]), 0)
    # Each firm is a monopolist behind the full border: on 110 − p, and on 190 − p.
    result = solve(without_grid(), "zonal-residual-demand")
    assert row(result.prices) == approx([60, 60, 115], rel=1e-5)
    assert gridnash.welfare_loss(result).deadweight_loss == approx(takers.welfare - result.welfare)
    assert gridnash.deviations(result)["gain"].tolist() == approx([0, 0], abs=1e-3)
    assert gridnash.compare_designs(without_grid()).totals["welfare"].iloc[0] == approx(
        takers.welfare
    )
    assert_sound(result)
    assert solve(without_grid(), "residual-demand").market == result.market


def test_without_a_grid_a_pool_clears_by_zone_and_has_derivatives():
    case = without_grid(market="poolco")
    assert row(solve(case, "competitive").prices) == approx([10, 10, 40])
    # With an export x and mark-ups of q / 2: 100 − (G − x) = 10 + G / 2, and so p = 40 + x / 3.
    assert row(solve(case).prices)[0] == approx(40 + 10 / 3)
    found = gridnash.sensitivity(case, "transfers.limit")
    assert row(found.prices) == approx([1 / 3, 1 / 3, -1 / 3])
    assert found.flows.iloc[0].to_dict() == approx({"NS": 1})
    with pytest.raises(InputError, match="has only zones"):
        solve(case, "bilateral")


@pytest.mark.slow
def test_without_a_grid_zones_serve_wherever_links_would():
    zones, link = without_grid(), dict(name="NS", from_bus="a", to_bus="c", limit=10, limit_back=0)
    line = dict(name="ab", from_bus="a", to_bus="b", reactance=1)
    links = without_grid(transfers=None, links=[link], lines=[line], market="poolco")
    for figure in (
        lambda case: row(gridnash.commit(case).prices),
        lambda case: gridnash.constraint_cost(solve(case)),
        lambda case: gridnash.games.epec(case).welfare,
    ):
        assert figure(zones) == approx(figure(links))


def two_hours(load, **more):
    return Case(
        buses={"name": ["A", "B"], "zone": "Z"},
        lines=[dict(name="AB", from_bus="A", to_bus="B", reactance=1, limit=50)],
        generators=dict(
            name=["G", "H"], bus=["A", "B"], marginal_cost=[10, 40], capacity=[200, 30]
        ),
        demands=[dict(name="D", bus="B", quantity=0)],
        series={"demands.quantity": pd.DataFrame({"D": load}, ["night", "day"])},
        market="zonal",
        **more,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("aim", "rolling"), [("least-cost", {}), ("overloads", {"window": 1, "lookahead": 1})]
)
def test_a_store_is_redispatched_across_periods(aim, rolling):
    store = dict(name="S", bus="B", capacity=20, energy=20, initial_level=0, marginal_cost=1)
    result = solve(two_hours([20, 100], storage=[store], redispatch_aim=aim), **rolling)
    assert result.generation.to_numpy() == approx(np.array([[40, 0, -20], [50, 30, 20]]), abs=1e-6)
    assert result.redispatch_cost == approx(30 * 30 + 20)
    assert result.storage_levels["S"].tolist() == approx([20, 0], abs=1e-6)
    assert_sound(result)


def test_a_redispatch_that_cannot_be_met_names_its_period_and_line():
    with pytest.raises(
        gridnash.PartialResultError, match=r"(?s)day, the redispatch cannot.*AB"
    ) as caught:
        solve(two_hours([60, 100]))
    assert caught.value.result.redispatch_cost == approx(10 * 30)
    assert_sound(caught.value.result)
    store = dict(name="S", bus="B", capacity=1, energy=1)
    with pytest.raises(gridnash.NoSolutionError, match=r"(?s)redispatch cannot.*day.*AB"):
        solve(two_hours([60, 100], storage=[store]))


def test_a_bus_in_no_zone_names_its_row(tmp_path):
    case = six_nodes()
    case.buses.loc["5", ["zone", "region"]] = ""
    gridnash.write_case(case, tmp_path / "case")
    with pytest.raises(InputError, match=r"buses.csv, row 6.*in no zone"):
        solve(read_case(tmp_path / "case"))
    assert "in no zone" in gridnash.check(case).faults[0]


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: six_nodes(transfers=[dict(from_zone="North", to_zone="Suoth")]), "mean 'South'"),
        (lambda: six_nodes(transfers=[dict(from_zone="North", to_zone="North")]), "are the same"),
        (lambda: six_nodes(-1), "is a limit negative"),
        (lambda: six_nodes(min_margin=70), "share from 0 to 1"),
        (lambda: Redispatch("some"), "choose from all, plants"),
        (lambda: Design.named("bilateral").zonal(), "needs a pool"),
        (lambda: solve(without_grid(), "flow-based"), "needs lines"),
        (lambda: solve(six_nodes(redispatch="plants", redispatch_payment="foreseen")), "foreseen"),
        (lambda: solve(six_nodes(redispatch_aim="overloads", price_cap=99)), "price_cap"),
        (
            lambda: solve(six_nodes(lines=six_nodes().lines.assign(limit=9, capital_cost=1))),
            "built",
        ),
        (lambda: gridnash.games.epec(six_nodes().with_owners(2)), "sequence of markets"),
        (lambda: gridnash.games.forward_market(six_nodes().with_owners(2)), "sequence of markets"),
        (lambda: gridnash.sensitivity(six_nodes(), "lines.limit", "1-6"), "sequence of markets"),
        (lambda: gridnash.conditions(six_nodes()), "sequence of markets"),
        (lambda: gridnash.compare_designs(six_nodes(), split={"W": ["9"]}), "neither a bus"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


@pytest.mark.slow
def test_a_player_of_ones_own_is_moved_at_cost():
    class Wind(gridnash.Player):
        def kkt(self, m):
            output = m.variable("output", lower=0, upper=80)
            m.cost(2 * output)
            m.energy.sell("A", output)

    result = solve(two_hours([70, 70]), players=[Wind()])
    assert result.redispatch_cost == approx(2 * 20 * (40 - 2))
    assert_sound(result)
    with pytest.raises(InputError, match="Wind: in zonal"):
        solve(two_hours([70, 70], redispatch_payment="market"), players=[Wind()])


def test_a_redispatch_that_moves_more_than_it_must_is_refuted(monkeypatch):
    monkeypatch.setattr("gridnash.zonal.redispatch._CHARGE", 1e-3)
    checks = verify(solve(six_nodes(redispatch_aim="overloads"))).checks
    assert not checks["ok"]["redispatch: the fewest MW are moved"]


@pytest.mark.slow
def test_a_spoilt_result_is_refuted():
    result = solve(six_nodes(), "flow-based")
    plants = result.generator_totals
    gift = plants.assign(revenue=plants["revenue"] + 9, profit=plants["profit"] + 9)
    wider = solve(six_nodes(min_margin=0.98), "flow-based")
    for spoilt in (
        replace(result, prices=result.prices + 1),
        replace(result, redispatch_cost=0.0),
        replace(result, generation=result.schedule.generation),
        replace(result, generator_totals=gift),
        replace(wider, _tables=result._tables),
        replace(solve(six_nodes(400)), _tables=result._tables),
    ):
        assert not verify(spoilt).ok


@pytest.mark.slow
@pytest.mark.parametrize(("format", "aim"), [("csv", "overloads"), ("parquet", "least-cost")])
def test_a_result_is_written_read_and_reported(format, aim, tmp_path):
    result = solve(six_nodes(500, redispatch_aim=aim, min_margin=1).with_owners(3), "flow-based")
    for _ in range(2):
        gridnash.write_result(result, tmp_path / "out", format=format)
    back = gridnash.read_result(tmp_path / "out")
    assert (back.redispatch_cost, back.welfare) == approx((result.redispatch_cost, result.welfare))
    assert row(back.schedule.generation) == approx(row(result.schedule.generation))
    assert (tmp_path / "out" / f"moves.{format}").exists()
    assert_sound(back)
    if format == "csv":
        gridnash.write_report(back, tmp_path / "page.html")
        assert "The redispatch moves" in (tmp_path / "page.html").read_text("utf-8")


@pytest.mark.slow
def test_studies(tmp_path):
    # With a zone for each bus, the flow-based market is the nodal one.
    apart = {f"zone {bus}": [bus] for bus in "1245"}
    study = gridnash.compare_designs(six_nodes(), split=apart)
    gridnash.write_report(study, tmp_path / "page.html")
    assert "welfare is unchanged" in (tmp_path / "page.html").read_text("utf-8")
    costs = study.totals["redispatch_cost"]
    assert costs[["poolco", "zonal", "flow-based, split"]].tolist() == approx(
        [0, 1145.833, 0], abs=5e-4
    )
    prices = study.buses["price"]
    assert prices["flow-based, split"].tolist() == approx(prices["poolco"].tolist())
    swept = gridnash.sweep(six_nodes(), {"transfers.limit": [400, 450]})
    assert swept.totals["redispatch_cost"].tolist() == approx([187.5, 1145.833], abs=5e-4)
    merged = gridnash.merger(without_grid(), ["F", "K"])
    assert merged.totals["price_change"]["after"] > 0
    assert "price in zonal-residual-demand" in merged.totals


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{"redispatch": "plants"}, {"redispatch_aim": "overloads"}])
def test_each_scenario_is_the_market_that_it_would_be_alone(settings):
    limits = pd.DataFrame({"North-South": [400, 450]}, ["calm", "windy"])
    result = solve(
        six_nodes(
            scenarios={"name": ["low", "high"], "probability": [0.25, 0.75]},
            periods={"name": limits.index, "scenario": ["low", "high"]},
            series={"transfers.limit": limits},
            **settings,
        )
    )
    alone = [solve(six_nodes(limit, **settings)) for limit in (400, 450)]
    for figure in ("cost", "producer_surplus", "consumer_surplus", "welfare"):
        assert result.scenario_totals[figure].tolist() == approx(
            [getattr(r, figure) for r in alone]
        )
    assert result.redispatch_cost == approx(
        np.dot([0.25, 0.75], [r.redispatch_cost for r in alone])
    )
    assert_sound(result)


def test_load_that_is_shed_in_a_redispatch_loses_what_its_curve_says():
    curve = [dict(name="D", bus="B", intercept=200, slope=1)]
    case = two_hours([0, 0]).replace(demands=curve, series={}, periods=None, price_cap=60)
    result = solve(case.replace(redispatch="plants"))
    assert (result.schedule.consumption["D"].item(), result.consumption["D"].item()) == approx(
        (190, 80)
    )
    assert result.welfare == approx(200 * 80 - 80**2 / 2 - 50 * 10 - 30 * 40)
    assert_sound(result)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [200_025, 200_084, 200_137])
def test_drawn_markets(seed):
    assert trial(seed)[2:] == ("right", "")


def test_a_zonal_result_is_compared_by_its_zones_prices(tmp_path):
    gridnash.write_result(result := solve(six_nodes(), "zonal"), tmp_path / "zonal")
    observed = tmp_path / "prices.csv"
    observed.write_text(f"time,1,6\n{result.prices.index[0]},28,47\n", "utf-8")
    errors = gridnash.compare(tmp_path / "zonal", observed).quantities
    assert errors.loc["Node Price", ["compared", "max_error"]].tolist() == approx([2, 1 / 3])
    flows = gridnash.compare(result, solve(six_nodes(), "competitive"), quantity="flow")
    assert flows.failures(1e-6) == []  # A redispatch at least cost ends at the nodal dispatch.

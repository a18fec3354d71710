"""Operating reserves: known answers, and what they are combined with."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from campaign import reserves as campaign
from campaign import trial
from numpy.testing import assert_allclose

import gridnash


def close(found, known, tolerance=1e-6):
    assert_allclose(np.ravel(found), np.ravel(known), atol=tolerance)


def verified(case, market=None, **options):
    result = gridnash.solve(case, market, **options)
    checks = gridnash.verify(result).checks
    assert checks["ok"].all(), checks[~checks["ok"]]
    assert result.settlement["total"].sum() == pytest.approx(result.welfare)
    return result


def offers(*pairs, **terms):
    return [dict(generator=holder, reserve=reserve, **terms) for holder, reserve in pairs]


def duopoly(**reserve):
    return gridnash.Case(
        buses=["A"],
        generators=dict(
            name=["G1", "G2"], bus="A", firm=["F1", "F2"], marginal_cost=10, capacity=35
        ),
        demands=[dict(name="D", bus="A", intercept=100, slope=1)],
        reserves=[dict(name="spin", **(reserve or dict(intercept=30, slope=0.5)))],
        reserve_offers=offers(("G1", "spin"), ("G2", "spin")),
    )


def town(reserves, reserve_offers, **more):
    """Coal is cheap and gas dear, so a MW that coal holds up costs 20."""
    plants = dict(name=["coal", "gas"], bus="A", marginal_cost=[10, 30], capacity=100)
    tables = dict(generators=plants, demands=[dict(name="D", bus="A", quantity=120)]) | more
    return gridnash.Case(
        buses=["A"],
        market="competitive",
        reserves=reserves,
        reserve_offers=reserve_offers,
        **tables,
    )


SPIN = [dict(name="spin", requirement=30)]


@pytest.mark.parametrize(
    ("limits", "output", "held", "prices", "cost"),
    [
        (False, [140, 150, 160], [60, 50, 40], [32, 32, 32], 7180),
        (True, [130, 140, 180], [70, 60, 20], [30, 36, 42], 7240),
    ],
)
def test_the_published_dispatch_of_most(limits, output, held, prices, cost):
    result = verified(gridnash.read_case("reserve-triangle", limits=limits))
    close(result.generation, output)
    close(result.reserve_provision["spinning"], held)
    close(result.prices, prices)
    close(result.reserve_prices["spinning"], 5)
    close(result.cost, cost)
    assert result.reserve_price == result.reserve_margin_price == 0


@pytest.mark.parametrize("market", ["poolco", pytest.param("bilateral", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("reserve", "output", "price"),
    [
        (dict(intercept=30, slope=0.5), 25, 20),
        (dict(intercept=30, slope=0.5, conduct="competitive"), 23.75, 18.75),
        (dict(requirement=20), 25, 15),
        (dict(requirement=20, supply_response=2), 25, 20),
    ],
)
def test_cournot_firms_in_energy_and_reserve(market, reserve, output, price):
    result = verified(duopoly(**reserve), market)
    close(result.generation, [output] * 2)
    close(result.reserve_prices, price)
    close(result.firms["profit"], [(90 - 2 * output) * output + price * (35 - output)] * 2)


def test_market_power_in_reserve_alone():
    # 90 − 2 g = 30 − 1.5 (35 − g)
    case = duopoly(intercept=30, slope=0.5, conduct=1)
    result = verified(case.replace(firms=dict(name=["F1", "F2"], conduct=0)))
    close(result.generation, [112.5 / 3.5] * 2)


def test_a_cartel_and_shared_plants_hold_back_as_a_monopoly_does():
    # 90 − 4 g = 30 − 2 (35 − g)
    halves = dict(generator=["G1", "G1", "G2", "G2"], firm=["F1", "F2"] * 2, share=0.5)
    cartel = duopoly().replace(firms=dict(name=["F1", "F2"], cartel="ring"))
    for case in (cartel, cartel.replace(ownership=halves)):
        close(verified(case).generation, [130 / 6] * 2)
    close(verified(duopoly().replace(ownership=halves)).generation, [25, 25])


@pytest.mark.parametrize(
    ("place", "rows"),
    [
        ("zone", [("G1", "system"), ("G2", "system"), ("G2", "local")]),
        ("region", [("G1", "system"), ("G2", "local")]),
        ("bus", [("G1", "system"), ("G2", "system")]),
        ("zone", [("G1", "system"), ("G1", "local"), ("G2", "system"), ("G2", "local")]),
    ],
)
def test_nested_zones(place, rows):
    case = gridnash.read_case("three-bus")
    case.generators["capacity"] = [350.0, 250.0]
    if place != "bus":
        case.buses[place] = ["west", "east", "west"]
    zone = "2" if place == "bus" else "east"
    needs = [dict(name="system", requirement=100), dict(name="local", requirement=60, zone=zone)]
    result = verified(case.replace(reserves=needs, reserve_offers=offers(*rows)))
    close(result.generation, [310, 190])
    close(result.prices, [23.4402, 27.0402, 25.2402], 5e-5)
    close(result.reserve_prices, [1.4550, 1.3039], 5e-5)


def test_reserves_of_one_zone_compete_unless_they_name_one_product():
    both, needs = offers(("coal", "spin"), ("coal", "fast")), dict(name=["spin", "fast"])
    needs["requirement"] = [30, 10]
    result = verified(town(needs, both))
    close(result.generation, [60, 60])
    assert any("compete for each MW" in note for note in result.notes)
    close(verified(town(needs | dict(product="up"), both)).generation, [70, 50])


def test_rows_for_reserves_that_share_a_mw_are_one_offer_and_for_one_reserve_are_steps():
    needs = dict(name=["all", "here"], requirement=[30, 5], zone=["", "A"], shortage_price=99)
    rows = offers(("gas", "all"), ("gas", "here"), price=2, limit=20)
    result = verified(town(needs, rows))
    close(result.reserve_shortfall, [10, 0])
    close(result.cost, 1000 + 600 + 2 * 20 + 99 * 10)
    close(verified(town(needs, rows + offers(("gas", "all"), price=7))).reserve_prices, [7, 0])


def test_reserve_down_makes_a_dear_plant_run():
    needs = [dict(name="lower", requirement=50, direction="Down")]
    result = verified(town(needs, offers(("gas", "lower"))))
    close(result.generation, [70, 50])
    close(result.reserve_prices, 20)


@pytest.mark.parametrize("cap", [None, 500])
def test_a_demand_holds_reserve_down_within_its_limit(cap):
    needs = [dict(name="lower", requirement=50, direction="down")]
    rows = offers(("gas", "lower")) + offers(("D", "lower"), limit=20, price=3)
    result = verified(town(needs, rows, price_cap=cap))
    close(result.generation, [90, 30])
    close(result.demand_totals["payment"], 120 * 10 - 20 * 20)


@pytest.mark.parametrize(
    ("required", "rows", "prices"),
    [
        (30, offers(("gas", "spin"), limit=30, price=2), [30, 2]),
        (
            30,
            offers(("gas", "spin"), limit=30, price=2) + offers(("gas", "spin"), price=7),
            [30, 2],
        ),
        (80, offers(("gas", "spin"), ("coal", "spin")), [30, 0]),
    ],
)
def test_where_the_requirement_just_fills_the_offers_the_lowest_prices_hold(required, rows, prices):
    result = verified(town([dict(name="spin", requirement=required)], rows))
    close([result.prices, result.reserve_prices], prices)


def test_a_store_holds_only_what_its_energy_backs():
    store = dict(name="S", bus="A", capacity=50, energy=10, discharge_efficiency=0.8)
    case = town(SPIN, offers(("coal", "spin"), ("S", "spin")), storage=[store])
    close(verified(case).reserve_provision, [22, 8])
    case.reserves["duration"] = 0.5
    close(verified(case).reserve_provision, [14, 16])


def test_a_store_is_built_for_reserve():
    store = dict(name="S", bus="A", capacity=0, energy=0, capital_cost=12, build_duration=2)
    result = verified(town(SPIN, offers(("coal", "spin"), ("S", "spin")), storage=[store]))
    close(result.built["built"], 30)
    close(result.reserve_prices, 12)


def test_a_bidder_buys_at_a_loss_to_sell_reserve():
    mill = [dict(name="mill", bus="A", value=25, max_take=40)]
    result = verified(town(SPIN, offers(("coal", "spin"), ("mill", "spin")), bidders=mill))
    close(result.consumption["mill"], 30)
    close(result.reserve_prices, 5)
    close(result.demand_totals.loc["mill", "surplus"], 0)


class Peaker(gridnash.Player):
    def kkt(self, m):
        m.owned_by("F2")
        output, held = (m.variable(name, lower=0) for name in ("output", "held"))
        m.constraint("capacity", output + held <= 35)
        m.cost(10 * output)
        m.energy.sell("A", output)
        m.market("reserves").sell("spin", held)


class Idle(gridnash.players.GenCo):
    def kkt(self, m):
        super().kkt(m)


@pytest.mark.slow
def test_a_users_asset_has_its_owners_power_in_reserve():
    case = duopoly()
    case = case.replace(generators=case.generators[:1], reserve_offers=case.reserve_offers[:1])
    result = verified(case, players=[Peaker()])
    close(result.reserve_prices, 20)
    close(result.firms["profit"], [1200, 1200])
    close(verified(duopoly(), players=[Idle()]).reserve_prices, 20)


def test_a_players_own_table_of_the_same_name_is_still_its_own(tmp_path):
    class Mine(gridnash.Player):
        tables = {"reserve_offers": gridnash.Table("Mine.", [gridnash.Number("size")])}  # noqa: RUF012

        def kkt(self, m):
            m.energy.sell("1", m.table("reserve_offers")["size"].sum())

    case = gridnash.read_case("three-bus")
    case = case.replace(tables_of=[Mine], reserve_offers=[dict(name="a", size=4)])
    gridnash.write_case(case, tmp_path / "case")
    result = verified(gridnash.read_case(tmp_path / "case"), players=[Mine()])
    close(result.injections["1"], 4)


def by_period(requirements, **more):
    series = {"reserves.requirement": pd.DataFrame({"spin": requirements}, ["night", "day"])}
    return town(SPIN, offers(("coal", "spin"), ("gas", "spin"), price=1), series=series, **more)


STORE = [dict(name="S", bus="A", capacity=1, energy=1)]


@pytest.mark.slow
def test_a_reserve_that_cannot_be_met_is_named_with_its_period():
    with pytest.raises(gridnash.PartialResultError) as error:
        gridnash.solve(by_period([0, 90]))
    assert (
        "(spin): its requirement cannot be met in period day" in error.value.result.unsolved["day"]
    )
    close(error.value.result.reserve_prices.loc["night"], 0)
    for run in (gridnash.solve, gridnash.commit):
        with pytest.raises(gridnash.NoSolutionError, match=r"spin.*period day"):
            run(by_period([0, 90], storage=STORE))
    with pytest.raises(gridnash.NoSolutionError, match=r"spin.*short by 30 MWh"):
        gridnash.solve(town(SPIN, None))


@pytest.mark.parametrize(
    ("reserve", "holder", "cause"),
    [
        (dict(requirement=1, zone="B"), "coal", r"row 1 \(spin\): zone 'B' is not a zone"),
        (dict(requirement=1, direction="in"), "coal", "must be 'up' or 'down'"),
        (dict(), "coal", "give a requirement"),
        (dict(intercept=3), "coal", "both an intercept and a slope"),
        (dict(requirement=1), "cole", "'cole' is not a generator.*'coal'"),
        (dict(requirement=1, direction="down"), "D", "give a limit"),
    ],
)
def test_bad_input(reserve, holder, cause):
    with pytest.raises(gridnash.InputError, match=cause):
        gridnash.solve(town([dict(name="spin", **reserve)], offers((holder, "spin"))))


@pytest.mark.parametrize(
    "column",
    [
        ("reserves.price", "spin"),
        ("Reserves.generators", "G1-spin"),
        ("Reserves.extra", "spin"),
        ("Reserves.reserves_markup", "F1,spin"),
        ("capacity.price", "G1"),
    ],
)
def test_a_spoilt_result_is_refuted(column):
    result = gridnash.solve(duopoly())
    variables = result.variables.copy()
    variables[column] -= 0.1
    assert not gridnash.verify(replace(result, variables=variables))


def test_the_result_of_other_conduct_is_refuted():
    taking = gridnash.solve(duopoly(intercept=30, slope=0.5, conduct=0))
    assert not gridnash.verify(replace(taking, _tables=duopoly()._checked()))


@pytest.mark.slow
@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_results_are_written_and_read_back(tmp_path, form):
    result = gridnash.solve(by_period([10, 30]))
    gridnash.write_result(result, tmp_path / "out", format=form)
    back = gridnash.read_result(tmp_path / "out")
    assert (tmp_path / "out" / f"reserve_prices.{form}").exists()
    pd.testing.assert_frame_equal(back.reserve_provision, result.reserve_provision)
    assert gridnash.verify(back)


@pytest.mark.slow
def test_a_rolling_horizon():
    case = by_period([0, 30], storage=STORE)
    case = case.replace(reserve_offers=offers(("S", "spin"), ("coal", "spin")))
    close(verified(case, window=1).reserve_prices, [0, 20])


@pytest.mark.parametrize(("aversion", "built"), [(0, 130), (0.5, 100)])
def test_reserve_in_one_scenario_pays_for_what_is_built(aversion, built):
    # Coal costs 8 to build. Up to 100 MW it saves 20 in both scenarios, and then in only one,
    # whose weight is 0.5 or 0.25.
    plants = dict(name=["coal", "gas"], bus="A", marginal_cost=[10, 30], capacity=[0, 200])
    case = town(
        SPIN,
        offers(("coal", "spin")),
        generators=plants | dict(capital_cost=[8, None], firm=["F", ""]),
        demands=[dict(name="D", bus="A", quantity=100)],
        firms=[dict(name="F", risk_aversion=aversion, risk_tail=0.5)],
        scenarios=dict(name=["calm", "tight"], probability=0.5),
        periods=dict(name=["calm", "tight"], scenario=["calm", "tight"]),
        series={"reserves.requirement": pd.DataFrame({"spin": [0, 30]}, ["calm", "tight"])},
    )
    close(verified(case).built["built"], built, 1e-4)


def test_a_redispatch_keeps_the_reserve():
    case = gridnash.read_case("reserve-triangle")
    case.buses["zone"] = "all"
    result = verified(case, "zonal")
    close(result.redispatch_cost, 7240 - 7180)


@pytest.mark.slow
def test_a_reserve_keeps_its_buses_when_its_zone_is_split():
    case = gridnash.read_case("reserve-triangle")
    case.buses["zone"] = "all"
    case.reserves["zone"] = "all"
    totals = gridnash.compare_designs(case, ["zonal"], split={"West": ["1"]}).totals
    close(totals["cost"], [7240] * 3)


def test_plants_that_bid_supply_functions_hold_no_reserve():
    with pytest.raises(gridnash.InputError, match="Reserves cannot hold any"):
        gridnash.solve(duopoly(requirement=5, direction="down"), "supply-function")


def test_studies_follow_the_reserves():
    study = gridnash.sweep(duopoly(requirement=20), {"reserves.requirement": [20, 30]})
    close(study.totals["reserve_price of spin"], [15, 30])


def switched(reserves, rows):
    plants = dict(name=["coal", "gas"], bus="A", marginal_cost=[10, 30], capacity=[130, 100])
    return town(reserves, rows, generators=plants | dict(min_stable=[0, 20], no_load_cost=[0, 50]))


def test_in_an_auction_only_a_running_plant_holds_reserve():
    found = gridnash.commit(switched(SPIN, offers(("gas", "spin"), price=2)))
    close(found.generation, [100, 20])
    close(found.reserve_prices["spin"], 2)
    close(found.reserve_provision["spin"], 30)
    close(found.generator_totals.loc["gas", "revenue"], 20 * 10 + 30 * 2)
    lower = [dict(name="lower", requirement=15, direction="down")]
    found = gridnash.commit(switched(lower, offers(("gas", "lower"))))
    close(found.generation, [85, 35])
    close(found.reserve_prices, 20)


def test_a_requirement_that_is_wholly_missed_has_its_shortage_price():
    case = town([dict(name="spin", requirement=5, shortage_price=400)], None)
    case.generators["cost_slope"] = 0.1
    for found in (verified(case), gridnash.commit(case)):
        close(found.reserve_prices, 400, 1e-3)


def test_an_auction_names_the_reserve_that_a_least_output_rules_out():
    lower = [dict(name="lower", requirement=90, direction="down")]
    with pytest.raises(gridnash.NoSolutionError, match=r"period 0.*by 10 MW.*lower"):
        gridnash.commit(switched(lower, offers(("gas", "lower"))))


@pytest.mark.slow
@pytest.mark.parametrize("seed", campaign.SEEDS[:10])
def test_a_random_market_with_reserves_is_solved_rightly(seed):
    found = trial(seed)
    assert found.outcome in ("right", "explained"), found


def test_the_campaigns_judge_notices_another_conduct():
    market = campaign.draw(campaign.SEEDS[0])
    other = "poolco" if market.design == "competitive" else "competitive"
    assert campaign.judge(market, gridnash.solve(market.case(), other))

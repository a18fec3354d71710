"""A slice of the campaign, and proof that its judge notices what is wrong."""

import re
from copy import deepcopy
from dataclasses import replace

import pytest
from campaign import draw, judge, trial
from campaign.__main__ import main
from campaign.generator import DESIGNS
from campaign.market import Market
from campaign.zones import draw_zonal

import gridnash

SLICE = range(50)


@pytest.mark.parametrize("seed", range(100_000, 100_010))
@pytest.mark.slow
def test_a_random_market_with_weights_links_and_stores_is_solved_rightly(seed):
    found = trial(seed)
    assert found.outcome == "right", found.cause


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(600_002, 600_010))
def test_a_random_market_with_shares_caps_and_floors_is_verified(seed):
    found = trial(seed)
    assert found.outcome == "right", found.cause


@pytest.mark.parametrize("seed", SLICE)
@pytest.mark.slow
def test_a_random_market_is_solved_rightly(seed):
    found = trial(seed)
    assert found.outcome in ("right", "explained"), found


def test_the_slice_has_every_feature():
    def features(seeds):
        return {feature for seed in seeds for feature in draw(seed).features}

    assert features(SLICE) == features(range(1000))


def town(design):
    """Each player here has a choice that matters, and the line is full in the second period."""
    market = Market(design, [2, 3])
    market.buses = ["n", "s"]
    add = market.add
    add("lines", name="L", from_bus="n", to_bus="s", reactance=0.1, limit=60)
    add("firms", name="A", conduct=1)
    add("firms", name="B", conduct=1)
    add("generators", name="GA", bus="n", firm="A", marginal_cost=10, capacity=300)
    add("generators", name="GB", bus="s", firm="B", marginal_cost=30, capacity=300)
    add("storage", name="S", bus="s", capacity=40, energy=30, marginal_cost=1, inflow=2)
    add("demands", name="Dn", bus="n", quantity=50, elasticity=-1, price=40)
    add("demands", name="Ds", bus="s", quantity=[60, 200], elasticity=-1, price=60)
    add("bidders", name="bid", bus="s", value=90, max_take=20, max_energy=50)
    add(
        "factories",
        name="F",
        bus="s",
        deliveries=5,
        capacity=20,
        max_stock=6,
        marginal_cost=[0, 30],
    )
    add("pollutants", name="CO2", cap=1000)
    add("emissions", generator="GA", CO2=1)
    return market


@pytest.fixture(scope="module")
def solved():
    results = {design: gridnash.solve(town(design).case()) for design in DESIGNS}
    assert not any(judge(town(design), result) for design, result in results.items())
    return results


def faults(market, result):
    return "\n".join(judge(market, result))


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("table", ["prices", "fees", "generation", "consumption", "flows"])
def test_a_change_of_a_hundredth_to_any_figure_is_caught(solved, design, table):
    for column in getattr(solved[design], table):
        changed = getattr(solved[design], table).copy()
        changed.loc["t1", column] += 0.01
        assert judge(town(design), replace(solved[design], **{table: changed})), column


@pytest.mark.parametrize("design", DESIGNS)
def test_wrong_money_is_caught(solved, design):
    for table, name, column in (
        ("generator_totals", "GA", "revenue"),
        ("generator_totals", "S", "cost"),
        ("firms", "B", "profit"),
        ("demand_totals", "Ds", "benefit"),
        ("demand_totals", "F", "payment"),
    ):
        changed = getattr(solved[design], table).copy()
        changed.loc[name, column] += 1
        result = replace(solved[design], **{table: changed})
        assert f"{name}'s {column}" in faults(town(design), result)


@pytest.mark.parametrize("design", DESIGNS[1:])
@pytest.mark.parametrize(
    ("table", "change", "player"),
    [
        ("firms", dict(conduct=0.99), "A"),
        ("firms", dict(supply_response=0.1), "A"),
        ("contracts", dict(name="C", seller="B", bus="s", quantity=1, strike=0), "B"),
        ("lines", dict(limit=61), "the operator"),
        ("storage", dict(inflow=2.1), "(price takers)"),
        ("bidders", dict(max_energy=51), "bid"),
        ("factories", dict(max_stock=7), "F"),
    ],
)
def test_the_equilibrium_of_a_slightly_different_market_is_caught(
    solved, design, table, change, player
):
    market = town(design)
    if market.tables[table]:
        market.tables[table][0].update(change)
    else:
        market.add(table, **change)
    assert re.findall("(.*) is not at its best", faults(market, solved[design])) == [player]


def test_a_cartel_that_competes_is_caught(solved):
    market = town("poolco")
    for firm in market.tables["firms"]:
        firm["cartel"] = "ring"
    assert "ring is not at its best" in faults(market, solved["poolco"])


@pytest.mark.parametrize("design", ["poolco", "bilateral", "bilateral-arbitrage"])
def test_a_gain_beyond_the_kink_of_a_price_cap_is_caught(design):
    # With p = 100 − g and 150 MW sold forward, the profit p (g − 150) − 130 g peaks at g = 60,
    # where it is −11,400. Under a cap of 50 the firm would rather make nothing, and lose 7,500.
    market = Market(design, [1])
    market.buses = ["n"]
    market.add("firms", name="A")
    market.add("generators", name="G", bus="n", firm="A", marginal_cost=130, capacity=200)
    market.add("demands", name="D", bus="n", intercept=100, slope=1)
    market.add("contracts", name="C", seller="A", bus="n", quantity=150, strike=0)
    distant = deepcopy(market)
    distant.settings["price_cap"] = 99
    result = gridnash.solve(distant.case())
    assert judge(distant, result) == []
    market.settings["price_cap"] = 50
    assert judge(market, result) == ["A gains 3900 across the cap's kink at n in period 0"]


def test_the_runner_resumes_from_its_log(tmp_path, capsys):
    log = tmp_path / "campaign.log"
    log.write_text("0\tcompetitive\twrong\t0.1\tkept from before\n")
    assert main(["--count", "2", "--log", str(log)]) == 1
    assert "0 competitive wrong: kept from before" in capsys.readouterr().out
    assert [line.split("\t")[2] for line in log.read_text().splitlines()] == ["wrong", "right"]


def test_the_runner_writes_a_case_to_study(tmp_path):
    assert main(["--first", "3", "--write", str(tmp_path / "case")]) == 0
    assert judge(draw(3), gridnash.solve(gridnash.read_case(tmp_path / "case"))) == []


@pytest.mark.parametrize("seed", [601, 1153, 2061, 2273, 2867, 3457, 3688])
@pytest.mark.slow
def test_markets_at_the_cap_that_were_once_refused_or_refuted_in_error(seed):
    assert trial(seed).outcome == "right"


@pytest.mark.parametrize(
    "seed", [191, 502, 516, 676, 956, 994, 1601, 1888, 1893, 2336, 2538, 10473, 10596, 20346]
)
@pytest.mark.slow
def test_markets_that_once_failed_are_right(seed):
    """Most have full or lossy lines at the cap, or a period in which nothing responds."""
    assert trial(seed).outcome == "right"


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(2877, id="a supply response is not spread to a bus with only fixed load"),
        pytest.param(2974, id="a supply response alone bounds a mark-up at one price"),
        pytest.param(4021, id="an idle firm at the cap fills a lossy line before load is shed"),
        pytest.param(9197, id="a bus that buys nothing keeps all its curves counted"),
        pytest.param(12126, id="a plant that can reach nobody has no mark-up"),
        pytest.param(13136, id="a load that only losses keep below the cap is at the cap"),
        pytest.param(15831, id="congestion elsewhere does not part a store from shed load"),
        pytest.param(30037, id="a bus at which nothing responded comes to respond"),
        pytest.param(18636, id="the cap holds behind a link that is always closed"),
        pytest.param(5801, id="a firm at the cap in one zone idles its plants in another"),
        pytest.param(3672, id="a curve that is all shed responds as it does at the cap"),
        pytest.param(5292, id="verify finds what a curve under a cap asks for"),
        pytest.param(14696, id="in a pool it responds at the quoted price, even above the cap"),
        pytest.param(18266, id="periods that different methods solve"),
    ],
)
@pytest.mark.slow
def test_markets_at_the_edge_of_the_rules(seed):
    assert trial(seed).outcome == "right"


@pytest.mark.slow
def test_a_mark_up_without_bound_is_not_called_solved():
    assert trial(17408).outcome == "explained"


def test_a_net_buyer_that_would_cross_the_cap_in_a_zone_without_load_is_refused():
    with pytest.raises(gridnash.SolveError, match="A buys more than it sells"):
        gridnash.solve(draw(638).case())


@pytest.mark.parametrize("seed", [51, 748])
def test_a_cap_that_the_price_never_reaches_bounds_no_mark_up(seed):
    """Nothing responds. One firm cannot cover its contract, and the other sells to its own pump."""
    market = draw(seed)
    market.settings["price_cap"] = 5000.0
    with pytest.raises(gridnash.SolveError, match="the price stays below the cap"):
        gridnash.solve(market.case())


def test_bilateral_sellers_never_count_on_no_response_at_a_bus_with_a_curve():
    """That would make them price takers. A bidder's energy limit ties two kinks here."""
    assert trial(2367).outcome in ("right", "unsolved")


def test_a_plant_is_not_left_idle_above_the_cap_by_a_mark_up_without_bound():
    """A factory must deliver, so a plant at 300 would set the price while one at 44 stood idle."""
    with pytest.raises(gridnash.NotSolvedError, match="lets it pass the cap"):
        gridnash.solve(draw_zonal(200_015)[0].case(), "poolco")


@pytest.mark.slow
def test_verify_refutes_a_plant_that_is_left_idle_above_the_cap(monkeypatch):
    monkeypatch.setattr("gridnash.engine.unbounded._idle_above_the_cap", lambda *_: {})
    wrong = gridnash.solve(draw_zonal(200_015)[0].case(), "poolco")
    assert not gridnash.verify(wrong).checks["ok"]["no firm gains by deviating"]

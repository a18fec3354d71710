"""The regulators' screens, against figures worked by hand and against a linear programme."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import linprog

import gridnash
from gridnash import InputError, market_screens


def plant(name, bus, firm, capacity, cost=20, **more):
    return dict(name=name, bus=bus, firm=firm, capacity=capacity, marginal_cost=cost, **more)


def town(**more):
    sizes = zip("ABCDE", [400, 300, 150, 100, 50], strict=True)
    tables = dict(
        buses=["town"],
        generators=[plant(firm.lower(), "town", firm, mw) for firm, mw in sizes],
        demands=[dict(name="homes", bus="town", quantity=700)],
    )
    return gridnash.Case(**tables | more)


def rsi(case, zone="town", **options):
    table = market_screens(case, **options).rsi
    return table[table["zone"] == zone].set_index("firm")["rsi"].to_dict()


def test_the_index_is_the_others_capacity_over_the_load():
    assert list(rsi(town()).values()) == approx([0.857, 1, 1.214, 1.286, 1.357], abs=5e-4)
    screens = market_screens(town())
    assert screens.firms["hours_pivotal"].tolist() == [1, 0, 0, 0, 0]
    assert screens.firms["hours_below"].tolist() == [1, 1, 0, 0, 0]
    assert screens.shares["share"].tolist() == approx([0.4, 0.3, 0.15, 0.1, 0.05])
    assert screens.concentration["hhi"].item() == approx(1600 + 900 + 225 + 100 + 25)


@pytest.mark.parametrize(
    ("terms", "left"),
    [
        ([dict(quantity=150, strike=30)], 750),
        ([dict(quantity=150, cap=80)], 750),
        ([dict(quantity=150, floor=10)], 600),
        ([dict(quantity=900, strike=30)], 1000),
        ([dict(quantity=150, strike=30), dict(seller="E", buyer="A", quantity=50, strike=30)], 700),
    ],
)
def test_what_is_sold_forward_stays_in_the_supply(terms, left):
    contracts = [dict(name=f"c{k}", seller="A", bus="town") | own for k, own in enumerate(terms)]
    assert rsi(town(contracts=contracts))["A"] == approx(left / 700)


def test_a_cartel_counts_as_one_and_a_shared_plant_by_its_shares():
    firms = dict(name=list("ABCDE"), cartel=["", "ring", "ring", "", ""])
    case = town(firms=firms, ownership=[dict(generator="a", firm="D", share=0.25)])
    assert rsi(case) == approx({"A": 1, "ring": 550 / 700, "D": 800 / 700, "E": 950 / 700})


def test_nested_reserves_add_the_largest_to_the_load():
    reserves = dict(name=["local", "all"], requirement=[30, 100], zone=["town", ""], product="spin")
    offers = [dict(generator="a", reserve="local")]
    assert rsi(town(reserves=reserves, reserve_offers=offers))["A"] == approx(600 / 800)


def test_a_curve_without_a_quantity_has_its_competitive_load():
    case = town(demands=[dict(name="homes", bus="town", intercept=100, slope=0.1)])
    assert rsi(case)["A"] == approx(600 / 800)


def test_hours_count_by_their_weights():
    periods = dict(name=["peak", "rest"], weight=[4, 96])
    load = {"demands.quantity": {"period": periods["name"], "homes": [700, 300]}}
    case = town(periods=periods, series=load)
    assert market_screens(case).zones[["hours_below", "fails"]].to_numpy().tolist() == [[4, 0]]
    assert market_screens(case, allowed_share=0.03).zones["fails"].item() == 1
    assert market_screens(case, rsi_threshold=2.1).zones["hours_below"].item() == 100


def test_an_owned_player_counts_as_a_plant():
    class Peaker(gridnash.Player):
        def kkt(self, m):
            m.owned_by("B")
            output = m.variable("output", lower=0, upper=100)
            m.cost(50 * output)
            m.energy.sell("town", output)

    found = rsi(town(), players=[Peaker()])
    assert (found["A"], found["B"]) == approx((1, 1))


BORDERS = {
    "transfers": dict(from_zone="far", to_zone="near"),
    "links": dict(from_bus="far", to_bus="near"),
    "lines": dict(from_bus="far", to_bus="near", reactance=0.1),
}


def two_zones(border, limit, plants, load, **more):
    return gridnash.Case(
        buses=dict(name=["near", "far"], zone=["near", "far"]),
        generators=plants,
        demands=dict(name=["n", "f"], bus=["near", "far"], quantity=load),
        **{border: [dict(name="tie", limit=limit, **BORDERS[border], **more)]},
    )


@pytest.mark.parametrize("border", BORDERS)
def test_imports_are_what_rivals_can_spare_within_the_border(border):
    plants = [plant("a", "near", "A", 300), plant("b", "near", "B", 100)]
    plants += [plant("a2", "far", "A", 500), plant("c", "far", "C", 160)]
    case = two_zones(border, 120, plants, [400, 100])
    assert rsi(case, "near") == approx({"A": (100 + 60) / 400, "B": (300 + 120) / 400})
    zones = market_screens(case).zones
    assert zones.loc["near", "hhi"] == approx(1e4 * (300**2 + 100**2) / 520**2)
    assert zones.loc["whole market", "lowest_rsi"] == approx(260 / 500)


@pytest.mark.parametrize("seed", range(8))
def test_imports_match_a_linear_programme(seed):
    random, count = np.random.default_rng(seed), 6
    names = [f"z{k}" for k in range(count)]
    ends = np.array([random.choice(count, 2, replace=False) for _ in range(9)])
    limits, load = random.integers(0, 6, (2, 9)) * 10, random.integers(1, 8, count) * 10
    capacity = random.integers(0, 12, count) * 10
    start, end = np.array(names)[ends.T]
    case = gridnash.Case(
        buses=names,
        generators=[plant(z, z, "A", mw) for z, mw in zip(names, capacity, strict=True)],
        demands=dict(name=[f"d{z}" for z in names], bus=names, quantity=load),
        links=dict(
            name=list("123456789"),
            from_bus=start,
            to_bus=end,
            limit=limits[0],
            limit_back=limits[1],
        ),
    )
    incidence = (np.eye(count)[ends[:, 1]] - np.eye(count)[ends[:, 0]]).T
    expected = []
    for zone in range(count):
        # Each zone takes its net inflow. Covering another zone's deficit is worth more.
        takes = [(min(-s, 0), max(-s, 0)) for s in capacity - load]
        worth = np.where(capacity < load, 10.0, 0.0)
        takes[zone], worth[zone] = (0, None), 1
        bounds = [*zip(-limits[1], limits[0], strict=True), *takes]
        rows = np.hstack([incidence, -np.eye(count)])
        best = linprog(np.append(np.zeros(9), -worth), A_eq=rows, b_eq=0 * load, bounds=bounds)
        expected.append(best.x[9 + zone])
    assert market_screens(case).concentration["imports"].tolist() == approx(expected, abs=1e-6)


@pytest.mark.parametrize("border", BORDERS)
def test_only_the_smallest_owner_passes_the_three_pivotal_supplier_test(border):
    """The pocket needs 45 MW at a shadow price of 20, so a plant at a cost of 45 is too dear."""
    sizes = zip("ABCDE", [60, 50, 30, 20, 10], [30, 31, 32, 33, 34], strict=True)
    plants = [plant(firm.lower(), "near", firm, mw, cost) for firm, mw, cost in sizes]
    plants += [plant("dear", "near", "F", 500, 45), plant("base", "far", "G", 1000, 10)]
    screens = market_screens(two_zones(border, 100, plants, [145, 0]))
    tests = screens.three_pivotal
    assert tests["firm"].tolist() == list("ABCDE")
    assert tests["rsi3"].tolist() == approx([30 / 45, 30 / 45, 30 / 45, 40 / 45, 50 / 45])
    assert screens.limits.loc["tie", "hours_failed"].to_dict() == dict(A=1, B=1, C=1, D=1, E=0)


def test_on_a_loop_relief_follows_the_shift_factors():
    """Against the hub c, a MW at a loads a-b by 1/3, and one at b relieves it by 1/3."""
    case = gridnash.Case(
        buses=list("abc"),
        lines=dict(
            name=["ab", "bc", "ac"],
            from_bus=list("aba"),
            to_bus=list("bcc"),
            reactance=0.1,
            limit=[20, 999, 999],
        ),
        generators=[plant("x", "a", "X", 500, 10), plant("y", "b", "Y", 100, 40)],
        demands=[dict(name="city", bus="c", quantity=120)],
    )
    test = market_screens(case).three_pivotal.iloc[0]
    factor = (90 - 30) / 3 / 120 + 1 / 3  # The plants make 90 and 30 MW, and make room alike.
    assert (test["limit"], test["firm"], test["rsi3"]) == ("ab", "Y", 0)
    assert (test["relief"], test["required"]) == approx((100 * factor, 30 * factor))


@pytest.mark.parametrize(
    ("border", "terms", "charge"),
    [("transfers", dict(fee=2), 0), ("links", dict(marginal_cost=2), 0), ("lines", {}, 2)],
)
def test_the_delivered_price_test(border, terms, charge):
    local = [("A", 200, 30), ("A", 100, 43), ("B", 150, 41), ("C", 250, 20)]
    abroad = [("D", 200, 35), ("E", 100, 39), ("E", 100, 41)]
    plants = [plant(f"n{k}", "near", *own) for k, own in enumerate(local)]
    plants += [plant(f"f{k}", "far", *own) for k, own in enumerate(abroad)]
    sold = [dict(name="homes", seller="C", bus="near", quantity=250, strike=30)]
    case = two_zones(border, 150, plants, [500, 0], **terms).replace(contracts=sold)
    screens = market_screens(case, {"near": 40}, merging=["A", "B"], import_charge=charge)
    capacity = screens.delivered_capacity.sort_index().loc[("near", "highest", "economic")]
    assert capacity["capacity"].tolist() == approx([200, 150, 250, 100, 50])
    economic, available = screens.delivered_price[["hhi", "hhi_change", "fails"]].to_numpy()
    assert economic == approx([2444.4, 1066.7, 1], abs=0.05)
    assert available == approx([3000, 2400, 1])


def unit(**more):
    return gridnash.Case(
        buses=["m"],
        generators=[plant("g", "m", "A", 150, 30, **more), plant("h", "m", "B", 50, 10)],
        steps=[dict(generator="g", from_output=100, marginal_cost=45)],
        demands=[dict(name="d", bus="m", quantity=70)],
    )


def test_the_output_gap():
    def gap(case=None, **options):
        return market_screens(case or unit(), 60, {"g": 70}, **options).output_gap["g"].item()

    assert gap(offered={"g": 80}, gap_threshold=20) == approx(20)
    assert gap(gap_threshold=20) == approx(30)
    assert gap(gap_threshold=0) == approx(80)
    assert gap(gap_share=0.9) == approx(30)
    assert gap() == 0
    taxed = dict(pollutants=[dict(name="CO2", tax=15)], emissions=[dict(generator="g", CO2=1)])
    assert gap(unit().replace(**taxed), gap_threshold=20) == 0
    assert np.isnan(market_screens(unit(), 60, {"g": 70}).output_gap["h"].item())


def test_wind_that_is_curtailed_at_a_price_of_zero_has_no_gap():
    case = town(generators=[plant("wind", "town", "A", 900, 0)])
    assert market_screens(case, 0, {"wind": 700}).gaps_by_plant.empty


def test_zones_on_contract_paths_are_tested_at_their_transfers():
    assert not market_screens(gridnash.read_case("two-countries")).delivered_price.empty


@pytest.mark.parametrize(("start", "gaps"), [(1500, [0, 0, 100, 100, 0]), (2500, [0] * 5)])
def test_a_plant_that_is_off_must_recover_its_start(start, gaps):
    """Each hour at 40 earns it 1,000, and it would run for two."""
    hours = list("vwxyz")
    case = unit(start_cost=start, min_up=2).replace(periods=dict(name=hours))
    prices, made = pd.DataFrame({"m": [40, 20, 40, 40, 20]}, hours), pd.DataFrame({"g": 0}, hours)
    assert market_screens(case, prices, made, gap_threshold=0).output_gap["g"].tolist() == gaps


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (dict(allowed_share=5), "5 % is 0.05"),
        (dict(rsi_threshold="high"), "rsi_threshold must be"),
        (dict(rsi_treshold=1), "rsi_threshold"),
        (dict(merging=["A", "Z"]), "'Z' is no firm"),
        (dict(merging=["A"]), "two firms"),
        (dict(generation={"A": 10, "B": 5}), "a column for each plant"),
        (dict(offered={"x": 10}), "also needs generation"),
    ],
)
def test_bad_options_are_named(options, cause):
    case = town(generators=[plant("x", "town", "A", 500), plant("y", "town", "B", 500)])
    with pytest.raises(InputError, match=cause):
        market_screens(case, **options)


def test_a_market_that_cannot_be_served_is_still_screened(cli, tmp_path):
    gridnash.write_case(town(demands=[dict(name="d", bus="town", quantity=2000)]), tmp_path / "c")
    done = cli("screens", tmp_path / "c")
    assert done.status == 0
    assert "lowest RSI is 0.30" in done.out
    assert "competitive market was not solved" in done.out


@pytest.mark.slow
def test_the_command_writes_a_folder_a_workbook_and_a_page(cli, tmp_path):
    plants = [plant("a", "near", "=1+1", 300), plant("b", "far", "<b>", 500, 10)]
    gridnash.write_case(two_zones("links", 120, plants, [400, 100]), tmp_path / "case")
    out, page = tmp_path / "out", tmp_path / "page.html"
    assert cli("screens", tmp_path / "case", "--out", out, "--format", "xlsx").status == 0
    assert pd.read_csv(out / "rsi.csv")["rsi"][0] == approx(120 / 400)
    cells = [cell for row in openpyxl.load_workbook(out / "screens.xlsx")["rsi"] for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}
    assert cli("report", out, "--out", page).status == 0
    assert "&lt;b&gt;" in page.read_text("utf-8")
    assert "<b>" not in page.read_text("utf-8")

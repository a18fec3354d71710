"""Firms that foresee the price takers, the grid and the cap."""

import numpy as np
import pytest
from one_bus_game import OneBus

import gridnash
from gridnash import games

DESIGN = "residual-demand"


def duopoly(cost=20, demands=None, fringe=(), buses=("m",), **more):
    firms = [dict(name=name, bus="m", firm=name, marginal_cost=cost) for name in "AB"]
    demands = demands or [dict(name="D", bus="m", intercept=110, slope=0.1)]
    generators = firms + [dict(bus="m") | plant for plant in fringe]
    return gridnash.Case(buses=list(buses), generators=generators, demands=demands, **more)


def with_fringe(capacity):
    """Demand is 100 − p, and the fringe supplies 2 p (Borenstein and Bushnell 1999)."""
    fringe = [dict(name="fringe", marginal_cost=0, cost_slope=0.5, capacity=capacity)]
    return duopoly(0, [dict(name="D", bus="m", intercept=100, slope=1)], fringe)


def towns(limit):
    case = gridnash.read_case("two-towns")
    case.lines["limit"] = float(limit)
    return case


def price(result, bus="m"):
    return result.prices[bus].item()


@pytest.mark.parametrize(
    ("capacity", "prices"), [(60, [100 / 9]), (30, [70 / 3, 100 / 9]), (25, [25])]
)
def test_a_fringe_that_runs_out_gives_one_or_two_equilibria(capacity, prices):
    result = gridnash.solve(with_fringe(capacity), DESIGN)
    assert result.status == "proven"
    assert result.equilibria["m"].tolist() == pytest.approx(prices)
    assert price(result) == pytest.approx(prices[0])
    assert any("Several equilibria" in note for note in result.notes) == (len(prices) > 1)


def test_mark_ups_and_elasticities_are_those_of_the_residual_demand():
    result = gridnash.solve(with_fringe(60), DESIGN)
    # Each sells 100/3 MW, and a unit of price moves 3 MW.
    assert result.markups["A", "m"].item() == pytest.approx(100 / 9)
    assert result.elasticities["B", "m"].item() == pytest.approx(-3 * (100 / 9) / (100 / 3))
    unforeseen = gridnash.solve(with_fringe(60), "poolco")
    assert unforeseen.markups.to_numpy().ravel() == pytest.approx([20, 20])
    assert unforeseen.status == "solved"


MAIN = dict(name="D", bus="m", intercept=110, slope=0.1)
BYSTANDERS = {
    "a curve that buys nothing": (
        50,
        dict(demands=[MAIN, dict(name="dump", bus="m", intercept=5, slope=0.001)]),
    ),
    "a bidder at its limit": (
        50 + 0.1 / 3,
        dict(bidders=[dict(name="pump", bus="m", value=200, slope=0.001, max_take=1)]),
    ),
    "a village at the cap": (
        50 + 0.1 / 3,
        dict(
            buses="mv",
            demands=[MAIN, dict(name="village", bus="v", quantity=1.01)],
            lines=[dict(name="feeder", from_bus="m", to_bus="v", reactance=0.1, limit=1)],
            price_cap=3000,
        ),
    ),
    "a closed link": (
        50,
        dict(
            buses="mv",
            demands=[MAIN, dict(name="E", bus="v", intercept=110, slope=0.002)],
            fringe=[dict(name="x", bus="v", marginal_cost=30)],
            links=[dict(name="k", from_bus="m", to_bus="v", limit=0)],
        ),
    ),
}


@pytest.mark.parametrize("name", BYSTANDERS)
def test_what_cannot_respond_takes_no_market_power_away(name):
    expected, parts = BYSTANDERS[name]
    result = gridnash.solve(duopoly(**parts), DESIGN)
    assert (result.status, price(result)) == ("proven", pytest.approx(expected))


@pytest.mark.parametrize(("owners", "expected"), [("AB", 150), ("AA", 195)])
def test_firms_behind_a_full_cable_face_only_their_islands_demand(owners, expected):
    plants = [dict(name="fringe", bus="main", capacity=30000, marginal_cost=50)]
    plants += [
        dict(name=f"G{k}", bus="island", firm=firm, capacity=1000, marginal_cost=60)
        for k, firm in enumerate(owners)
    ]
    case = gridnash.Case(
        buses=["main", "island"],
        generators=plants,
        demands=[
            dict(name="M", bus="main", quantity=20000, elasticity=-0.2, price=50),
            dict(name="I", bus="island", quantity=1000, elasticity=-0.2, price=60),
        ],
        links=[dict(name="cable", from_bus="main", to_bus="island", limit=100)],
    )
    assert price(gridnash.solve(case, DESIGN), "island") == pytest.approx(expected)


def test_a_line_that_carries_nothing_makes_two_towns_one_market():
    result = gridnash.solve(towns(10), DESIGN)
    assert result.status == "proven"
    assert result.generation.to_numpy().ravel() == pytest.approx([200 / 3] * 2)


def test_a_thin_line_leaves_two_towns_without_an_equilibrium():
    result = gridnash.solve(towns(3), DESIGN)
    # A town's firm lets 3 MW in, and is a monopoly on the rest: (97 / 2)².
    assert result.gains["best_profit"].tolist() == pytest.approx([48.5**2] * 2)
    assert result.status == "a gain of 5.53 % is left"
    assert result.equilibria.empty
    assert "Equilibrium" not in repr(result)
    assert "not an equilibrium" in result.notes[0]


def test_a_cap_holds_the_price_with_no_load_shed():
    result = gridnash.solve(gridnash.read_case("hobbs-duopoly").replace(price_cap=55), DESIGN)
    assert (result.status, result.prices.iloc[0, 0]) == ("proven", pytest.approx(55))
    assert result.generation.to_numpy().sum() == pytest.approx(90)
    assert result.generation.to_numpy().min() > 110 / 3


@pytest.mark.parametrize(
    ("bound", "expected"),
    [
        (dict(fringe=[dict(name="f", marginal_cost=45, capacity=500)]), 45),
        (dict(price_cap=300), 300),
        # The fringe supplies 2 (p − 20), so each firm sells a third of 300 MW.
        (dict(fringe=[dict(name="f", marginal_cost=20, cost_slope=0.5)]), 70),
    ],
)
def test_fixed_load_is_enough_where_something_bounds_the_price(bound, expected):
    case = duopoly(demands=[dict(name="D", bus="m", quantity=300)], **bound)
    result = gridnash.solve(case, DESIGN)
    assert (result.status, price(result)) == ("proven", pytest.approx(expected))
    assert result.consumption.iloc[0, 0] == pytest.approx(300)


@pytest.mark.parametrize(
    ("fringe", "error"),
    [
        ([], gridnash.NoSolutionError),
        ([dict(name="f", marginal_cost=45, capacity=100)], gridnash.NotSolvedError),
    ],
)
def test_fixed_load_that_needs_a_firm_has_no_equilibrium(fringe, error):
    case = duopoly(demands=[dict(name="D", bus="m", quantity=300)], fringe=fringe)
    with pytest.raises(error, match=r"without [AB].*price_cap"):
        gridnash.solve(case, DESIGN)


def test_only_the_periods_that_need_a_firm_are_left_unsolved():
    case = duopoly(
        demands=[dict(name="D", bus="m", quantity=1)],
        fringe=[dict(name="f", marginal_cost=45, capacity=200)],
        series={"demands.quantity": {"period": ["low", "high"], "D": [150, 500]}},
    )
    with pytest.raises(gridnash.PartialResultError) as raised:
        gridnash.solve(case, DESIGN)
    assert list(raised.value.result.unsolved) == ["high"]
    assert raised.value.result.prices.loc["low", "m"] == pytest.approx(45)


@pytest.mark.parametrize("conduct", [0.0, 0.3, 1.0])
@pytest.mark.parametrize("forward", [0, 10])
def test_conduct_and_contracts_scale_the_mark_up(conduct, forward):
    case = with_fringe(100).replace(
        firms=[dict(name=name, conduct=conduct) for name in "AB"],
        contracts=[dict(name=n, seller=n, bus="m", quantity=forward, strike=0) for n in "AB"],
    )
    # p = κ (G − F) / 3, and 2 G = 100 − 3 p.
    expected = conduct * (50 - forward) / (3 + 1.5 * conduct)
    assert price(gridnash.solve(case, DESIGN)) == pytest.approx(expected, abs=1e-6)


def test_firms_sell_just_enough_to_keep_a_stepped_bid_at_its_step():
    bids = dict(
        bidders=[dict(name="works", bus="m", value=60, max_take=1000)],
        bid_steps=[dict(name="second", bidder="works", from_take=600, value=21)],
    )
    result = gridnash.solve(duopoly(**bids), DESIGN)
    # At 60, the curve takes 500 MW and the bid 600. Any more would lower the price on all of it.
    assert (result.status, price(result)) == ("proven", pytest.approx(60))
    assert result.generation.to_numpy().sum() == pytest.approx(1100)


class Plant(gridnash.Player):
    def kkt(self, m):
        m.owned_by("B")
        output = m.variable("output", lower=0)
        m.constraint("size", output <= 1000)
        m.cost(0 * output)
        m.energy.sell("m", output)


@pytest.mark.parametrize("capacity", [60, 25])
def test_a_users_asset_foresees_like_its_twin(capacity):
    case = with_fringe(capacity)
    twin = gridnash.solve(case, DESIGN)
    own = gridnash.solve(
        case.replace(generators=case.generators.drop("B")), DESIGN, players=[Plant()]
    )
    assert (own.status, price(own)) == ("proven", pytest.approx(price(twin)))
    assert own.firms.loc["B", "profit"] == pytest.approx(twin.firms.loc["B", "profit"])


@pytest.mark.parametrize("seed", range(12))
def test_brute_force_finds_no_gain_wherever_turns_settle(seed):
    game = OneBus.drawn(seed)
    result = gridnash.solve(gridnash.Case(**game.tables()), DESIGN)
    owners = result.case.generators["firm"]
    outputs = result.generation.iloc[0].groupby(owners).sum().drop("").to_numpy()
    assert price(result, "A") == pytest.approx(game.price(outputs.sum()))
    assert (game.largest_gain(outputs) < 1e-5) == (result.status == "proven")
    assert result.status == "proven" or not game.turns_settle()


def test_many_periods_are_each_as_if_alone():
    intercepts = [60.0, 100.0, 140.0, 200.0]
    case = with_fringe(30)
    series = {"demands.intercept": {"period": list("abcd"), "D": intercepts}}
    together = gridnash.solve(case.replace(series=series), DESIGN)
    alone = [
        price(gridnash.solve(case.replace(demands=case.demands.assign(intercept=top)), DESIGN))
        for top in intercepts
    ]
    assert together.prices["m"].tolist() == pytest.approx(alone)


def test_a_firms_store_evens_out_its_marginal_revenue():
    case = gridnash.Case(
        buses=["m"],
        generators=[dict(name="fringe", bus="m", marginal_cost=0, cost_slope=1)],
        storage=[
            dict(name="lake", bus="m", firm="A", capacity=100, energy=60, charge_capacity=0)
            | dict(initial_level=60)
        ],
        demands=[dict(name="D", bus="m", intercept=100, slope=1)],
        series={"demands.intercept": {"period": ["night", "day"], "D": [80, 120]}},
    )
    result = gridnash.solve(case, DESIGN)
    # Residual demand is a − 2 p, so (a − 2 g) / 2 is the same in both periods, with 60 MWh in all.
    assert result.generation["lake"].tolist() == pytest.approx([20, 40], abs=1e-3)
    assert result.status == "no gain found"
    assert "take the other periods as given" in result.notes[0]


@pytest.mark.parametrize("capacity", [15, 30, 45, 60, 200])
def test_the_search_follows_a_curve_of_constant_elasticity(capacity):
    demand = dict(name="D", bus="m", quantity=100, price=30, elasticity=-1.2)
    fringe = [dict(name="f", marginal_cost=22, cost_slope=0.05, capacity=capacity)]
    case = duopoly(demands=[demand | dict(curve="constant-elasticity")], fringe=fringe)
    result = gridnash.solve(case, DESIGN)
    p, (own, rival) = np.linspace(20, 200, 400_001), result.generation.iloc[0, :2]
    left = 100 * (p / 30) ** -1.2 - np.clip((p - 22) / 0.05, 0, capacity) - rival
    best = ((p - 20) * left).max()
    assert (price(result) - 20) * own == pytest.approx(result.gains.loc["A", "profit"])
    assert result.gains.loc["A", "best_profit"] == pytest.approx(best, rel=0.01)
    assert (result.status == "no gain found") == (best < 1.0001 * (price(result) - 20) * own)


def test_without_a_fringe_a_curve_of_constant_elasticity_gives_lerners_price():
    demand = dict(name="D", bus="m", quantity=100, price=30, elasticity=-0.6)
    result = gridnash.solve(duopoly(demands=[demand | dict(curve="constant-elasticity")]), DESIGN)
    assert price(result) == pytest.approx(20 / (1 - 0.5 / 0.6))


def small_grid(seed):
    rng = np.random.default_rng(seed)
    plants = [
        dict(name=name, bus=bus, firm=firm, marginal_cost=rng.uniform(5, 30), capacity=150)
        | dict(cost_slope=rng.uniform(0.05, 0.3))
        for name, bus, firm in (("A", "1", "A"), ("B", "2", "B"), ("f", "3", ""))
    ]
    lines = [
        dict(name=a + b, from_bus=a, to_bus=b, reactance=0.1, limit=limit)
        for (a, b), limit in zip(("12", "23", "13"), (500, 500, rng.uniform(10, 60)), strict=True)
    ]
    demands = [
        dict(name=f"D{bus}", bus=bus, intercept=rng.uniform(70, 130), slope=rng.uniform(0.5, 1.5))
        for bus in "123"
    ]
    return gridnash.Case(buses=list("123"), lines=lines, generators=plants, demands=demands)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_on_a_small_grid_it_agrees_with_leaders_who_take_turns(seed):
    case = small_grid(seed)
    ours, theirs = gridnash.solve(case, DESIGN), games.epec(case)
    assert ours.status == "proven"
    assert ours.prices.to_numpy() == pytest.approx(theirs.prices.to_numpy(), rel=1e-4)


def test_identical_lines_that_are_full_together_act_as_one():
    case = small_grid(5)
    single = gridnash.solve(case, DESIGN)
    assert single.shadow_prices["13"].item() != 0
    lines = case.lines.reset_index().to_dict("records")
    third = dict(reactance=0.3, limit=lines[2]["limit"] / 3)
    triplets = [lines[2] | third | dict(name=name) for name in "abc"]
    result = gridnash.solve(case.replace(lines=lines[:2] + triplets), DESIGN)
    assert result.status == "proven"
    assert result.prices.to_numpy() == pytest.approx(single.prices.to_numpy(), rel=1e-5)


def test_each_town_on_a_long_feeder_of_full_lines_has_a_monopolys_price():
    """It has enough buses and full lines for the products to go to BLAS."""
    towns, size = np.arange(30), 60
    buses = [f"b{n}" for n in range(len(towns) * size)]
    lines = [
        dict(name=f"L{n}", from_bus=buses[n - 1], to_bus=buses[n], reactance=0.1)
        | dict(limit=np.inf if n % size else 1.0)
        for n in range(1, len(buses))
    ]
    intercept, cost = 100.0 + 10 * towns, 20.0 + towns
    demands = [
        dict(name=bus, bus=bus, intercept=intercept[n // size], slope=1.0)
        for n, bus in enumerate(buses)
    ]
    plants = [
        dict(name=f"G{t}", bus=buses[t * size], firm="ABC"[t % 3], marginal_cost=cost[t])
        for t in towns
    ]
    case = gridnash.Case(buses=buses, lines=lines, generators=plants, demands=demands)
    result = gridnash.solve(case, DESIGN)
    # Each line brings 1 MW to the next town, so only the first and the last have a net import.
    imports = (towns == towns[-1]) * 1.0 - (towns == 0)
    expected = (intercept - imports / size + cost) / 2
    assert result.prices.to_numpy()[0] == pytest.approx(expected.repeat(size), rel=1e-6)
    assert not result.gains["gain"].any()

"""Users' players in an auction and in `check`, against built-in twins and closed forms."""

import numpy as np
import pandas as pd
import pytest
from test_commitment import one_bus

import gridnash
from gridnash import InputError, NoSolutionError, Player
from gridnash.players import TSO, Bidder, Consumer, Factory, GenCo

PRICINGS = ["duals", "highest-offer"]
FLEET = [
    dict(name="coal", firm="A", capacity=100, min_stable=40, marginal_cost=10, no_load_cost=300),
    dict(name="gas", firm="B", capacity=80, min_stable=10, marginal_cost=40, no_load_cost=150),
]
LOAD = [20, 70, 125, 175]


def player(kkt, name="Mine"):
    return type(name, (Player,), {"kkt": lambda self, m: kkt(m)})()


def with_costs(m, x):
    m.cost(7 + 22 * x + 0.1 * x**2)


def with_an_objective(m, x):
    m.maximise((m.energy.price("A") - 22) * x - 0.1 * x**2 - 7)


def assert_alike(found, twin):
    pd.testing.assert_frame_equal(found.schedule, twin.schedule[found.schedule.columns])
    for name in ("prices", "firms", "indices", "demand_totals"):
        pd.testing.assert_frame_equal(getattr(found, name), getattr(twin, name), atol=1e-6)
    assert (found.cost, found.uplift) == pytest.approx((twin.cost, twin.uplift))


@pytest.mark.parametrize("pricing", PRICINGS)
@pytest.mark.parametrize(("state", "reserve"), [(with_costs, 0), (with_an_objective, 25)])
def test_an_owned_plant_is_as_its_twin(pricing, state, reserve):
    def oil(m):
        m.owned_by("B")
        x = m.variable("output", lower=0, upper=50)
        state(m, x)
        m.energy.sell("A", x)

    row = dict(name="oil", firm="B", capacity=50, marginal_cost=22, cost_slope=0.2, fixed_cost=7)
    options = dict(reserve=reserve, gap=0)
    twin = gridnash.commit(one_bus([*FLEET, row], LOAD), pricing, **options)
    found = gridnash.commit(one_bus(FLEET, LOAD), pricing, players=[player(oil)], **options)
    assert_alike(found, twin)
    assert found.schedule["gas"].tolist() == [0, 0, 0, 1]
    assert found.assets["profit"].item() == pytest.approx(twin.generator_totals["profit"]["oil"])
    assert found.variables["Mine.output"].squeeze().tolist() == pytest.approx(
        twin.generation["oil"].tolist()
    )


@pytest.mark.parametrize("pricing", PRICINGS)
def test_an_owned_store_is_as_its_twin(pricing):
    def cell(m):
        m.owned_by("A")
        charge, release = (m.variable(name, lower=0, upper=30) for name in ("charge", "release"))
        level = m.variable("level", lower=0, upper=40)
        m.constraint("balance", level == m.previous(level) + 0.9 * charge - release)
        m.cost(2 * release)
        m.energy.sell("A", release - charge)

    row = dict(name="cell", bus="A", firm="A", capacity=30, energy=40, marginal_cost=2)
    row |= dict(initial_level=0, charge_efficiency=0.9, discharge_efficiency=1)
    load, options = [55, 120, 160], dict(reserve=5, gap=0)
    twin = gridnash.commit(one_bus(FLEET, load, storage=[row]), pricing, **options)
    found = gridnash.commit(one_bus(FLEET, load), pricing, players=[player(cell)], **options)
    assert_alike(found, twin)
    assert found.notes == (
        "Mine buys energy or has limits in each period, so it holds none of the spinning reserve.",
    )


def test_subclasses_take_the_places_of_built_in_players():
    class Dearer(GenCo):
        def kkt(self, m):
            super().kkt(m)
            m.cost(np.array([35, 0]) * m["output"])

    more = dict(
        bidders=[dict(name="bid", bus="A", value=60, max_take=8, min_block=8)],
        factories=[dict(name="mill", bus="A", capacity=9, deliveries=2, no_load_cost=5)],
    )
    same = [type("Same", (base,), {})() for base in (Consumer, TSO, Bidder, Factory)]
    dearer = [FLEET[0] | dict(marginal_cost=45), FLEET[1]]
    found = gridnash.commit(one_bus(FLEET, LOAD[:3], **more), players=[Dearer(), *same], gap=0)
    assert_alike(found, gridnash.commit(one_bus(dearer, LOAD[:3], **more), gap=0))
    assert found.schedule["coal"].tolist() == [0, 0, 1]


def test_a_market_that_a_player_opens_clears():
    """Coal's permits run out at 60 MW, so their price is the gap to gas, 30 for 2 t."""

    def permits(m):
        m.market("carbon", supply=120, floor=0)
        plants = m.player("GenCo")
        plants.market("carbon").buy(None, 2 * plants["output"]["coal"], of="coal")

    for pricing in PRICINGS:
        found = gridnash.commit(one_bus(FLEET, [90]), pricing, players=[player(permits)])
        assert found.generation.iloc[0].tolist() == pytest.approx([60, 30])
        assert found.variables["carbon.price"].squeeze() == pytest.approx(15)
        assert found.generator_totals["charges"].tolist() == pytest.approx([1800, 0])
        assert found.prices["A"].item() - found.uplift == pytest.approx(40)


def test_a_plant_that_is_off_holds_no_capacity_back():
    def spinning(m):
        plants = m.player("GenCo")
        held = plants.variable("held", ["coal", "gas"], lower=0)
        plants.hold_capacity(held)
        m.market("spinning", supply=-30, floor=0)
        plants.market("spinning").sell("", held)

    case = one_bus(FLEET, [60, 90])
    found = gridnash.commit(case, players=[player(spinning)])
    assert found.schedule["gas"].tolist() == [0, 1]
    assert found.cost == pytest.approx(gridnash.commit(case, reserve=30).cost)
    both = gridnash.commit(case, players=[player(spinning)], reserve=30)
    assert both.cost == pytest.approx(gridnash.commit(case, reserve=60).cost)


def test_a_plant_runs_on_capacity_that_a_player_adds():
    def uprate(m):
        plants = m.player("GenCo")
        more = plants.variable("more", ["coal"], lower=0, upper=30)
        plants.cost(5 * more)
        plants.add_capacity(more)

    found = gridnash.commit(one_bus(FLEET, [120]), players=[player(uprate)], reserve=4)
    assert found.generation.iloc[0].tolist() == pytest.approx([120, 0])
    assert found.cost == pytest.approx(300 + 10 * 120 + 5 * 24)


def test_a_cost_with_cross_terms_is_kept_whole():
    """At a price of 10: 2 (x + y) + 2 x = 10 and 2 (x + y) + 4 y = 10."""

    def pair(m):
        x, y = (m.variable(name, lower=0) for name in "xy")
        m.cost((x + y) ** 2 + x**2 + 2 * y**2)
        m.energy.sell("A", x + y)

    found = gridnash.commit(one_bus(FLEET, [70]), players=[player(pair)], gap=0)
    assert found.variables[["Mine.x", "Mine.y"]].iloc[0].tolist() == pytest.approx([2, 1])
    assert found.players.loc["Mine"].tolist() == pytest.approx([30, 15])


def test_a_cost_on_an_input_is_part_of_the_offer():
    def engine(m):
        m.owned_by("C")
        output, fuel = m.variable("output", lower=0, upper=50), m.variable("fuel", lower=0)
        m.constraint("burn", fuel == 3 * output)
        m.cost(6 * fuel)
        m.energy.sell("A", output)

    found = gridnash.commit(one_bus(FLEET, [120]), "highest-offer", players=[player(engine)])
    assert found.prices["A"].item() == pytest.approx(18 + 300 / 120)
    assert found.firms.loc["C", "profit"] == pytest.approx(20 * 300 / 120)


def moved(m, x):
    m.maximise((m.moved(m.energy.price("A"), by=-0.1 * x) - 5) * x)


def moved_in_its_own_market(m, x):
    gas = m.market("gas", supply=10)
    gas.buy(None, x)
    m.maximise((m.energy.price("A") - m.moved(gas.price(), by=0.1 * x)) * x)


UNFIT = {
    "states conditions for Mine.x": lambda m, x: m.condition(x, 5 - m.energy.price("A")),
    "its own market power, and": moved,
    "its own market power": moved_in_its_own_market,
    "neither linear nor quadratic in Mine.x": lambda m, x: m.cost(x**3),
    "limit Mine.disc is not linear": lambda m, x: (m.cost(x), m.constraint("disc", x**2 <= 9)),
    "must count each of its trades": lambda m, x: m.maximise(-((x - 3) ** 2)),
    "must count each": lambda m, x: m.maximise(-m.energy.price("A") * x - x**2),
    "which GenCo chooses": lambda m, x: m.cost(0.01 * x * m.player("GenCo")["output"].sum()),
}


@pytest.mark.parametrize("cause", UNFIT)
def test_a_player_without_a_programme_is_named(cause):
    def unfit(m):
        x = m.variable("x", lower=0, upper=10)
        m.energy.sell("A", x)
        UNFIT[cause](m, x)

    with pytest.raises(InputError, match=f"^Mine cannot take part in an auction: .*{cause}"):
        gridnash.commit(one_bus(FLEET, [70]), players=[player(unfit)])


def test_a_curved_cost_that_is_added_to_the_plants_names_its_author():
    def wear(m):
        m.player("GenCo").cost(1e-3 * m.player("GenCo")["output"] ** 3)

    with pytest.raises(InputError, match=r"^Mine, in GenCo, cannot take part"):
        gridnash.commit(one_bus(FLEET, [70]), players=[player(wear)])


def test_a_limit_that_leaves_no_schedule_is_named():
    def smog(m):
        plants = m.player("GenCo")
        plants.constraint("smog", plants["output"]["coal"] <= 25)

    with pytest.raises(NoSolutionError, match=r"period h2: .* by 15 an hour; see Mine\.smog"):
        gridnash.commit(one_bus(FLEET, [50, 100]), players=[player(smog)])


WIND = """
from gridnash import Number, Player, Table

class Wind(Player):
    tables = {"farms": Table("Wind farms.", [Number("size", "MW", "Its capacity.")])}

    def kkt(self, m):
        farms = m.table("farms")
        m.owned_by("C", farms.names)
        output = m.variable("output", farms.names, lower=0, upper=farms["size"])
        m.cost(output)
        m.energy.sell("A", output)

players = [Wind()]
"""


@pytest.fixture
def windy(tmp_path):
    firms = dict(name=["A", "B", "C"])
    gridnash.write_case(one_bus(FLEET, [200], firms=firms, market="competitive"), tmp_path / "case")
    (tmp_path / "case" / "farms.csv").write_text("name,size\nhill,120\n", "utf-8")
    (tmp_path / "wind.py").write_text(WIND, "utf-8")
    return tmp_path / "case", "--players", tmp_path / "wind.py"


def test_the_command_takes_players_with_their_tables(cli, windy, tmp_path):
    run = cli("commit", *windy, "--out", tmp_path / "out")
    assert (run.status, "Wind[hill]" in run.out) == (0, True)
    firms = pd.read_csv(tmp_path / "out" / "firms.csv", index_col="firm")
    assert firms["profit"].tolist() == pytest.approx([-300, 0, 9 * 120])
    assert pd.read_csv(tmp_path / "out" / "variables.csv")["Wind.output[hill]"].item() == 120


def test_check_counts_players_and_reads_their_tables(cli, windy):
    assert cli("check", *windy).out == "No faults and no oddities.\n"
    (windy[0] / "farms.csv").write_text("name,size\nhill,10\n", "utf-8")
    assert "200 MW of fixed load and 190 MW of capacity" in cli("check", *windy).out
    (windy[0] / "farms.csv").write_text("name,size\nhill,big\n", "utf-8")
    run = cli("check", *windy)
    assert (run.status, "farms.csv, row 2 (hill)" in run.out) == (2, True)


def test_check_lists_a_faulty_player():
    lost = player(lambda m: m.energy.sell("Z", 1))
    (fault,) = gridnash.check("three-bus", players=lambda case: [lost]).faults
    assert "Mine" in fault
    assert "Z is not a place" in fault

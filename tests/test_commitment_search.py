"""The search through a relaxation, on cases that are small enough to have known answers."""

import highspy
import numpy as np
import pandas as pd
import pytest
from test_commitment import least_cost, one_bus, random_fleet
from test_time_limit import clock  # noqa: F401

import gridnash
from gridnash.commitment import ptdf, search


@pytest.fixture(autouse=True)
def relaxed_however_small(monkeypatch):
    monkeypatch.setattr(search, "_FEWEST_INTEGERS", 1)


@pytest.fixture
def integers(monkeypatch):
    """How many each of HiGHS's searches had."""
    counts, run = [], highspy.Highs.run

    def counting(highs):
        if count := highs.getLp().integrality_.count(highspy.HighsVarType.kInteger):
            counts.append(count)
        return run(highs)

    monkeypatch.setattr(highspy.Highs, "run", counting)
    return counts


@pytest.mark.parametrize("seed", range(4))
def test_twins_with_ramps_against_brute_force(seed, integers):
    plants, load, reserve = random_fleet(seed, units=2, hours=3)
    plants = plants.iloc[[0, 0, 1]].assign(name=["A", "B", "C"], history=2)
    found = gridnash.commit(one_bus(plants, load), reserve=float(reserve), gap=0)
    assert found.cost == pytest.approx(least_cost(plants, load, reserve))
    assert integers[0] == 2 * 3


def test_twins_whose_count_cannot_be_shared_out_are_searched_apart(integers):
    """Added up, two twins can fall by 20 MW, so one would run alone until the last hour. In truth
    a twin that has just started has nothing to give up, and both must run in the first two."""
    twin = dict(capacity=50, min_stable=10, marginal_cost=10, no_load_cost=100, min_up=2, history=2)
    plants = [twin | dict(name=name, ramp_down=10) for name in "AB"]
    found = gridnash.commit(one_bus(plants, [50, 50, 30]), gap=0)
    assert found.cost == pytest.approx(130 * 10 + 5 * 100)
    assert integers == [3, 6, 6, 6]  # Folded and shared out, then apart and completed.


def two_buses(far_least):
    return gridnash.Case(
        buses=["A", "B"],
        lines=[dict(name="line", from_bus="A", to_bus="B", reactance=1, limit=40)],
        generators=dict(
            name=["block", "far", "near"],
            bus=["B", "A", "B"],
            capacity=100,
            min_stable=[80, far_least, 0],
            marginal_cost=[10, 20, 50],
        ),
        demands=[dict(name="D", bus="B", quantity=50)],
    )


@pytest.mark.parametrize(("far_least", "cost"), [(1, 40 * 20 + 10 * 50), (45, 50 * 50)])
def test_a_line_that_only_a_whole_schedule_overloads(far_least, cost):
    """The LP runs a part of the block and leaves the line idle. No schedule can run the block."""
    found = gridnash.commit(two_buses(far_least), gap=0)
    assert (found.cost, found.gap, found.stopped) == (pytest.approx(cost), pytest.approx(0), "")


def ring(seed, **more):
    random, buses = np.random.default_rng(seed), list("ABCDE")
    plants = random_fleet(seed, units=5)[0].assign(bus=buses, history=np.nan)
    plants = pd.concat([plants, plants.assign(name=plants["name"] + " twin")])
    ends = dict(from_bus=[*buses, "A"], to_bus=[*"BCDEA", "C"])
    sizes = dict(reactance=random.uniform(0.5, 2, 6), limit=random.uniform(20, 60, 6))
    load = {bus: random.uniform(20, 90, 3) for bus in buses}
    return gridnash.Case(
        buses=buses,
        lines=dict(name=list("uvwxyz")) | ends | sizes,
        generators=plants,
        demands=dict(name=buses, bus=buses, quantity=0),
        series={"demands.quantity": {"period": ["h1", "h2", "h3"]} | load},
        **more,
    )


@pytest.mark.parametrize(
    ("seed", "more", "densest"), [(0, {}, 2), (1, {"outages": "all"}, 2), (2, {}, 0.1), (3, {}, 0)]
)
def test_a_congested_ring_costs_what_the_whole_model_says(seed, more, densest, monkeypatch):
    monkeypatch.setattr(ptdf, "_DENSEST", densest)
    case = ring(seed, **more)
    found, rough = (gridnash.commit(case, gap=gap) for gap in (0, 0.05))
    monkeypatch.setattr(search, "_FEWEST_INTEGERS", np.inf)
    best = gridnash.commit(case, gap=0).cost
    assert found.cost == pytest.approx(best)
    assert rough.cost * (1 - rough.gap) <= best + 1e-6
    assert rough.gap <= 0.05


def test_no_schedule_is_still_explained():
    plants = dict(name=["A", "B"], capacity=50, min_stable=30, marginal_cost=10)
    with pytest.raises(gridnash.NoSolutionError, match="period h2: supply cannot match load"):
        gridnash.commit(one_bus(plants, [70, 10]))


def test_a_fifth_of_the_time_is_kept_to_complete_a_schedule(clock):  # noqa: F811
    """The first relaxation's schedule overloads the line, and is dispatched again within it."""
    found = gridnash.commit(two_buses(1), gap=0, time_limit=5)
    assert (clock.now, found.stopped) == (5, "at the time limit")
    assert found.cost == pytest.approx(1300)
    assert found.cost * (1 - found.gap) == pytest.approx(1000)

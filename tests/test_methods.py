"""Payoff tables, diagonalisation and the equivalent QP."""

import numpy as np
import pytest
from random_cases import random_case, random_study
from scipy.optimize import linprog

import gridnash
from gridnash import Case, InputError
from gridnash.games import diagonalise, equivalent_qp, payoff_table
from gridnash.games.bimatrix import mixed_equilibrium

DESIGNS = ["poolco", "bilateral", "bilateral-arbitrage", "competitive"]


def market(demand=None, **plants):
    demand = demand or dict(intercept=100, slope=1)
    return Case(
        buses=["X"], generators=plants | {"bus": "X"}, demands=[dict(name="D", bus="X", **demand)]
    )


TRIO = market(name=list("abc"), firm=list("ABC"), marginal_cost=20)


@pytest.mark.parametrize("seed", range(12))
def test_the_qp_has_the_equilibrium_as_its_optimum(seed):
    features = ["storage", "permits", "contracts", "outages", "bidders", "investment"]
    case = random_study(seed, features[seed]) if seed < 6 else random_case(seed)[0]
    expected, qp = (method(case, DESIGNS[seed % 4]) for method in (gridnash.solve, equivalent_qp))
    assert qp.welfare == pytest.approx(expected.welfare, rel=1e-7)
    assert gridnash.verify(qp.equilibrium).ok
    if qp.market == "competitive":
        assert qp.value == pytest.approx(qp.welfare, rel=1e-7)


class Follower(gridnash.Player):
    """Buys by a price at which it does not trade."""

    def kkt(self, m):
        use = m.variable("use", lower=0, upper=10)
        m.condition(use, m.energy.price("1") - 30)
        m.energy.buy("3", use)


def test_a_game_without_a_qp_says_why():
    case = gridnash.read_case("three-bus")
    with pytest.raises(InputError, match=r"no equivalent QP.*Follower\.use.*other way round"):
        equivalent_qp(case, players=[Follower()])
    with pytest.raises(InputError, match=r"no equivalent QP.*needs linear conditions"):
        equivalent_qp(gridnash.read_case("four-node"))


def test_the_qp_explains_a_market_that_cannot_clear():
    with pytest.raises(gridnash.NoSolutionError, match="load cannot be served"):
        equivalent_qp(market(dict(quantity=9), name=["a"], marginal_cost=1, capacity=5))


@pytest.mark.parametrize("design", DESIGNS[:3])
def test_turns_reach_the_equilibrium_on_a_grid(design):
    case = gridnash.read_case("three-bus")
    case = case.without_limits() if design == "bilateral" else case
    found = diagonalise(case, design, start={"F2": 230})
    assert found.status == "equilibrium"
    assert found.prices.to_numpy() == pytest.approx(gridnash.solve(case, design).prices)
    assert gridnash.verify(found.equilibrium).ok


def test_three_firms_that_move_at_once_cycle_unless_damped():
    """Each answers the others' 2 y with 40 − y."""
    start = dict.fromkeys("ABC", 10)
    found = diagonalise(TRIO, start=start, simultaneous=True)
    assert (found.status, found.equilibrium) == ("cycle", None)
    assert list(found.cycle["output"]) == pytest.approx([30] * 3 + [10] * 3)
    damped = diagonalise(TRIO, start=start, simultaneous=True, damping=0.5)
    assert list(damped.equilibrium.firms["output"]) == pytest.approx([20] * 3)
    assert diagonalise(TRIO, start=start, rounds=2).status == "unsettled"


def test_turns_that_stall_on_a_shared_line_are_no_equilibrium():
    case = Case(
        buses=["far", "city"],
        lines=[dict(name="tie", from_bus="far", to_bus="city", reactance=0.1, limit=20)],
        generators=dict(name=["a", "b"], firm=["A", "B"], bus="far", marginal_cost=[10, 12]),
        demands=[dict(name="D", bus="city", intercept=100, slope=1)],
    )
    found = diagonalise(case)
    assert (found.status, found.equilibrium) == ("stalled", None)
    assert "share a limit" in found.notes[-1]


def test_a_table_of_three_firms_and_one_with_a_cournot_rival():
    table = payoff_table(TRIO, quantities=dict.fromkeys("ABC", (5, 20, 40)))
    assert table.pure.index.tolist() == [(20, 20, 20)]
    assert list(table.payoffs.loc[5, 20, 40]) == pytest.approx([75, 300, 600])
    assert table.mixed is None
    table = payoff_table(TRIO, quantities={"A": [30], "B": [10]})
    assert list(table.payoffs.iloc[0]) == pytest.approx([30 * 20, 10 * 20])


def test_a_firm_makes_its_quantity_at_the_least_cost():
    case = market(name=["a", "b"], firm="A", marginal_cost=[30, 10], capacity=20, fixed_cost=1)
    assert payoff_table(case, quantities={"A": [25]}).payoffs["A"].item() == pytest.approx(
        75 * 25 - 200 - 150 - 2
    )


@pytest.mark.parametrize(
    ("pay_as_bid", "unequal"), [(False, [30 * 40 - 400, 20 * 30]), (True, [30 * 30 - 400, 20 * 30])]
)
def test_bids_and_ties(pay_as_bid, unequal):
    plants = dict(name=list("abc"), firm=list("AAB"), marginal_cost=[20, 10, 10])
    case = market(dict(quantity=50), **plants, capacity=[10, 20, 90])
    table = payoff_table(case, bids={"A": [30, 40], "B": [40]}, pay_as_bid=pay_as_bid)
    assert list(table.payoffs.loc[30, 40]) == pytest.approx(unequal)
    assert list(table.payoffs.loc[40, 40]) == pytest.approx([12.5 * 30, 37.5 * 30])


def test_cells_that_cannot_clear_are_never_chosen():
    plants = dict(name=list("abc"), firm=["A", "B", None], marginal_cost=[0, 0, 30], capacity=50)
    table = payoff_table(
        market(dict(quantity=40), **plants), quantities=dict.fromkeys("AB", (5, 30))
    )
    assert table.payoffs.loc[30, 30].isna().all()
    assert table.pure.index.tolist() == [(5, 30), (30, 5)]
    assert "cannot clear in 1 of the cells" in table.notes[0]


@pytest.mark.parametrize("seed", range(20))
def test_a_mixed_equilibrium_of_any_game(seed):
    """Small whole payoffs make it degenerate. A zero-sum one has the value of its LP."""
    rng = np.random.default_rng(seed)
    A, B = rng.integers(-3, 4, (2, *rng.integers(1, 15, 2))) * 1.0
    x, y = mixed_equilibrium(A, B)
    assert (x @ A @ y, x @ B @ y) == pytest.approx(((A @ y).max(), (x @ B).max()), abs=1e-7)
    x, y = mixed_equilibrium(A, -A)
    value = -1 / linprog(-np.ones(A.shape[1]), A + 4, np.ones(len(A))).fun - 4
    assert x @ A @ y == pytest.approx(value, abs=1e-7)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("table three-bus", "either quantities or bids"),
        ("table three-bus --bids F1=1..200 --bids F2=1..200", "20,000 cells, not 40,000"),
        ("table three-bus --bids F1=1..1e30", "steps"),
        ("table three-bus --bids F1=1;2", "is not a list such as"),
        ("table three-bus --bids F1=1..5:0", "is not a list such as"),
        ("table three-bus --bids F1=1,1", "a number twice"),
        ("table three-bus --bids F1=1 --bids F1=2", "each firm once"),
        ("table three-bus --quantities F1=-5", "can make from 0"),
        ("table three-bus --quantities F1=5 --market bilateral", "clears a pool"),
        ("table flexible-city --quantities North=5", "for one period"),
        ("diagonalise three-bus --damping 1", "damping must be"),
        ("diagonalise three-bus --start F1=1,2", "can start from"),
        ("diagonalise hobbs-triangle", "no firm is strategic"),
    ],
)
def test_bad_arguments(arguments, words, cli):
    run = cli("game", *arguments.split())
    assert (run.status, words in run.err) == (2, True), run.err


@pytest.mark.parametrize(("mw", "capacity"), [(1, 1e9), (1e6, 2e8)])
def test_equal_bids_share_exactly_at_any_size(mw, capacity):
    case = gridnash.read_case("pay-as-bid")
    case.generators["capacity"], case.demands["slope"] = capacity, 0.5 / mw
    table = payoff_table(case, bids={"A": [12], "B": [12]})
    assert table.payoffs.to_numpy() == pytest.approx(12 * 88 * mw, rel=1e-8)

"""Affine supply functions, against closed forms and each firm's own best reply."""

from dataclasses import replace

import numpy as np
import pytest
from campaign import trial
from scipy.optimize import minimize_scalar

import gridnash
from gridnash import Case, InputError, read_case, solve, verify

DESIGN = "supply-function"
WARNING = "Warning: this only approximates"


def market(costs, slopes, demand, **more):
    plants = [
        dict(name=f"G{k}", bus="m", firm=f"F{k}", marginal_cost=c, cost_slope=m)
        for k, (c, m) in enumerate(zip(costs, slopes, strict=True))
    ]
    demands = [dict(name="D", bus="m", **demand)]
    return Case(buses=["m"], generators=plants, demands=demands, market=DESIGN, **more)


def curve(N, gamma=1.0):
    return dict(intercept=N / gamma, slope=1 / gamma)


def substituted(m, gamma):
    s = 1 / np.array(m, dtype=float)
    for _ in range(2000):
        r = gamma + s.sum() - s
        s = r / (1 + m * r)
    return s


def slopes(result):
    return result.table("supply_slopes").iloc[0].to_numpy()[:-1]


def price(result):
    return result.prices.iloc[0, 0]


def warning(result):
    return next((note for note in result.notes if note.startswith(WARNING)), "")


def test_five_firms():
    case = read_case("england-wales")
    result = solve(case)
    assert slopes(result) == pytest.approx([283.95, 185.65, 371.78, 354.95, 185.65], abs=5e-3)
    prices = [price(solve(case, design)) for design in ("competitive", DESIGN, "poolco")]
    assert prices == pytest.approx([26.8749, 32.8456, 80.3966], abs=5e-5)
    assert "All of that holds here" in result.notes[0] and verify(result).ok
    case.demands["intercept"] = 250.0
    assert price(solve(case)) == pytest.approx(26.0979, abs=5e-5)


def test_the_duopoly():
    result = solve(read_case("hobbs-duopoly"), DESIGN)
    assert slopes(result) == pytest.approx([3**0.5 - 1] * 2)
    assert price(result) == pytest.approx(57.7350, abs=5e-5)


@pytest.mark.parametrize("N", [80, 200])
def test_no_firm_does_better_against_its_rivals_functions(N):
    c, m = np.array([10, 14, 8]), np.array([1, 0.5, 2])
    result = solve(market(c, m, curve(N)))
    s = slopes(result)
    for k in range(3):

        def loss(p, k=k):
            G = N - p - np.delete(s * (p - c), k).sum()
            return (c[k] + m[k] * G / 2 - p) * G

        assert minimize_scalar(loss).x == pytest.approx(price(result))


def test_fixed_load_needs_three_firms():
    result = solve(market([10] * 3, [2] * 3, dict(quantity=90)))
    assert slopes(result) == pytest.approx([0.25] * 3)  # (n − 2) / ((n − 1) m)
    assert price(result) == pytest.approx(130) and verify(result).ok
    with pytest.raises(gridnash.SolveError, match="three firms at the margin"):
        solve(market([10] * 2, [2] * 2, dict(quantity=90)))


def test_a_firm_that_is_priced_out_or_full_counts_for_nothing():
    s = substituted([1, 1], 1.0)
    out = solve(market([10, 10, 90], [1, 1, 1], curve(100)))
    assert slopes(out) == pytest.approx([*s, 0]) and "A bound holds G2" in warning(out)
    case = market([10, 10, 0], [1, 1, 1], curve(100))
    case.generators.loc["G2", "capacity"] = 5
    full = solve(case)
    assert price(full) == pytest.approx((95 + 10 * s.sum()) / (1 + s.sum()))
    assert verify(out).ok and verify(full).ok


@pytest.mark.slow
def test_rivals_hold_the_price_where_a_firm_would_start():
    case = market([10, 10, 49], [1, 1, 1], curve(100))  # 50.2 without it, and 47 with it.
    result = solve(case)
    assert price(result) == pytest.approx(49) and verify(result).ok
    assert 0 < result.variables["SupplyFunctions.weight", "G2"].item() < 1
    moved = gridnash.sensitivity(case, "generators.marginal_cost", "G2")
    assert moved.prices.iloc[0, 0] == pytest.approx(1, abs=1e-3)


def test_plants_of_one_firm_and_price_takers_add_up():
    case = market([10] * 4, [2, 2, 1, 4], curve(100))
    case.generators["firm"] = ["A", "A", "B", ""]
    result = solve(case)
    assert slopes(result) == pytest.approx(substituted([1, 1], 1.25)) and not warning(result)
    assert verify(result).ok


def test_a_merit_order_of_flat_plants_is_fitted():
    case = market([10, 30, 10, 30], [0] * 4, curve(150))
    case.generators[["firm", "capacity"]] = [["A", 50.0], ["A", 50.0], ["B", 50.0], ["B", 50.0]]
    result = solve(case)
    m = np.polyfit(np.arange(1000) / 10, np.repeat([10, 30], 500), 1)[0]
    assert slopes(result) == pytest.approx(substituted([m, m], 1.0), rel=1e-5)
    assert "line fitted" in warning(result) and verify(result).ok


def test_congestion_is_noted():
    case = read_case("three-bus")
    case.generators["cost_slope"] = 0.01
    result = solve(case, DESIGN)
    assert "The limit on 1-2 binds" in warning(result) and verify(result).ok


def test_each_period_has_its_own_slopes(tmp_path):
    series = {"demands.slope": {"period": ["a", "b"], "D": [1.0, 0.5]}}
    case = market([10, 12], [1, 2], curve(100), periods=["a", "b"], series=series)
    result = solve(case)
    assert result.table("supply_slopes").iloc[1, :2].tolist() == pytest.approx(
        substituted([1, 2], 2.0)
    )
    assert any("bid anew" in note for note in result.notes)
    gridnash.write_result(result, tmp_path / "out")
    back = gridnash.read_result(tmp_path / "out")
    assert (tmp_path / "out" / "supply_slopes.csv").exists() and verify(back).ok


@pytest.mark.parametrize("name", ["slope", "demand_slope", "weight"])
def test_a_spoilt_result_is_refuted(name):
    result = solve(read_case("england-wales"))
    variables = result.variables.copy()
    variables.loc[:, f"SupplyFunctions.{name}"] = (
        0.9 * variables[[f"SupplyFunctions.{name}"]].values
    )
    assert not verify(replace(result, variables=variables)).ok


def test_cournot_outputs_are_refuted():
    case = read_case("england-wales")
    passed_off = replace(solve(case, "poolco"), market=DESIGN, variables=solve(case).variables)
    assert not verify(passed_off).checks["ok"]["no firm gains by deviating"]


def test_what_has_no_meaning_is_refused():
    with pytest.raises(InputError, match=r"G1.*constant marginal cost"):
        solve(read_case("three-bus"), DESIGN)
    bent = dict(quantity=50, elasticity=-2, price=40, curve="constant-elasticity")
    with pytest.raises(InputError, match="must be straight"):
        solve(market([10, 10], [1, 1], bent))
    case = read_case("england-wales")
    with pytest.raises(InputError, match="firms choose functions"):
        gridnash.games.diagonalise(case)
    case.generators[["capacity", "capital_cost"]] = 5.0
    with pytest.raises(InputError, match="not built"):
        solve(case)


@pytest.mark.parametrize("seed", range(500_000, 500_008, 2))
@pytest.mark.slow
def test_a_random_market_is_solved_rightly(seed):
    found = trial(seed)
    assert found.outcome == "right", found.cause


@pytest.mark.parametrize(("capacity", "gains"), [(42.6, True), (42.75, False)])
def test_a_gain_beyond_a_rivals_capacity_is_a_warning(capacity, gains):
    """Each makes 42.265 MW and earns 1,547.0. Against a full rival it earns (100 − K/2)² / 4."""
    case = market([0, 0], [1, 1], curve(200, 2))
    case.generators.loc["G1", "capacity"] = capacity
    result = solve(case)
    assert ((100 - capacity / 2) ** 2 / 4 > result.firms["profit"]["F0"]) == gains
    assert ("but F0 may gain by withholding" in warning(result)) == gains
    assert ("All of that holds" in result.notes[0]) != gains


@pytest.mark.parametrize(("cap", "gains"), [(None, True), (73, True), (72, False)])
def test_a_pivotal_firm_may_gain_up_to_the_cap(cap, gains):
    """Each earns 1,350 at a price of 60. At the cap it sells 90 − 2 × 34 MW, which cost 242."""
    case = market([0, 0, 0], [1, 1, 1], dict(quantity=90), price_cap=cap)
    case.generators["capacity"] = 34.0
    result = solve(case)
    assert price(result) == pytest.approx(60)
    assert ("F0, F1, F2 may gain" in warning(result)) == gains

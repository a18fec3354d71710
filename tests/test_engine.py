"""The engine's algebras and its kernels, on routes that only large markets take by themselves."""

import os
import subprocess
import sys

import numpy as np
import pytest
from campaign import draw, trial
from numpy.testing import assert_allclose, assert_array_equal
from random_cases import random_study

import gridnash
from gridnash import _compiled
from gridnash.conduct import totals
from gridnash.engine import relief
from gridnash.solvers.reduced import linear
from gridnash.solvers.schur import layout


def seeds_with(feature, count):
    found = (seed for seed in range(70, 3000) if feature in draw(seed).features and seed % 5)
    return [next(found) for _ in range(count)]


@pytest.fixture
def as_if_large(monkeypatch):
    for module, names in (
        (linear, ("_SMALLEST_FOR_SCHUR", "_SMALLEST_FOR_SCHUR_IF_MANY", "_WORTH_COMPARING")),
        (layout, ("_FEWEST_LOCAL",)),
        (relief, ("_SMALLEST",)),
        (totals, ("_MOST_TERMS",)),
    ):
        for name in names:
            monkeypatch.setattr(module, name, 0)


@pytest.mark.parametrize(
    "seed",
    sorted({*range(100, 110), *seeds_with("price cap", 12), *seeds_with("constant elasticity", 6)}),
)
@pytest.mark.slow
def test_a_small_market_on_the_routes_of_a_large_one(as_if_large, seed):
    found = trial(seed)
    assert found.outcome in ("right", "explained"), found


@pytest.mark.parametrize("tied", [False, True])
def test_a_cap_gives_no_relief_some_or_full(as_if_large, monkeypatch, tied):
    """With p = a − q, a duopoly at a cost of 10 charges (a + 20) / 3 and can make 100 MW."""
    plants = dict(name=["A", "B"], firm=["A", "B"], bus="n", marginal_cost=10, capacity=50)
    case = gridnash.Case(
        buses=["n"],
        generators=plants | (dict(ramp_up=99) if tied else {}),
        demands=[dict(name="D", bus="n", intercept=1, slope=1)],
        series={"demands.intercept": dict(period=["low", "middle", "high"], D=[70, 130, 200])},
        price_cap=40,
        response="all-curves",
    )
    solve = relief.solve_periods
    monkeypatch.setattr(relief, "solve_periods", lambda *a: None if a[2].proves else solve(*a))
    result = gridnash.solve(case, "poolco")
    assert_allclose(result.prices["n"], [30, 40, 40])
    assert_allclose(result.consumption["D"], [40, 90, 100])
    assert_allclose(result.unserved["D"], [0, 0, 60], atol=1e-9)


def test_periods_that_start_from_their_neighbours_agree_with_a_closed_form():
    intercept = np.random.default_rng(0).uniform(5, 250, 300)
    case = gridnash.Case(
        buses=["n"],
        generators=dict(name=["A", "B"], firm=["A", "B"], bus="n", marginal_cost=10, capacity=50),
        demands=[dict(name="D", bus="n", intercept=1, slope=1)],
        series={"demands.intercept": dict(period=[f"t{k}" for k in range(300)], D=intercept)},
        response="all-curves",
    )
    each = np.clip((intercept - 10) / 3, 0, 50)
    assert_allclose(gridnash.solve(case, "poolco").generation["A"], each, atol=1e-9)


@pytest.mark.slow
def test_a_reservoir_that_fills_for_a_long_time_takes_no_more_steps(monkeypatch):
    from gridnash.solvers.central_path import CentralPath

    steps, advance = [], CentralPath.advance
    monkeypatch.setattr(CentralPath, "advance", lambda *a: steps.append(1) or advance(*a))

    def steps_over(hours):
        season = 100 + 60 * np.sin(2 * np.pi * np.arange(hours) / hours)
        case = gridnash.Case(
            buses=["n"],
            generators=[dict(name="G", bus="n", marginal_cost=10, cost_slope=0.5, capacity=300)],
            storage=[
                dict(name="S", bus="n", capacity=100, energy=1e6, inflow=40, charge_capacity=0)
            ],
            demands=[dict(name="D", bus="n", quantity=1)],
            series={"demands.quantity": dict(period=[f"t{k}" for k in range(hours)], D=season)},
        )
        steps.clear()
        made = gridnash.solve(case, "competitive").generation
        # The water is all used, and holds the plant's output level wherever it is drawn on.
        assert made["S"].mean() == pytest.approx(40)
        assert_allclose(made["G"], np.minimum(season, made["G"].max()), atol=1e-6)
        return len(steps)

    assert steps_over(4000) <= steps_over(100) + 6


@pytest.mark.parametrize("features", [(), ("storage", "ramps")])
@pytest.mark.slow
def test_interpreted_and_compiled_kernels_give_the_same_bits(monkeypatch, features):
    case = random_study(3, *features)
    monkeypatch.setattr(_compiled, "_MOST_INTERPRETED", 0)
    compiled = gridnash.solve(case, "poolco")
    monkeypatch.setattr(_compiled.Kernel, "__call__", lambda self, *a: self.function(*a))
    with np.errstate(all="ignore"):
        interpreted = gridnash.solve(case, "poolco")
    assert_array_equal(interpreted.variables, compiled.variables)
    assert_array_equal(interpreted.prices, compiled.prices)


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, check=True
    )


@pytest.mark.slow
def test_the_demo_compiles_nothing_and_a_first_compile_says_so(tmp_path):
    code = """
import sys, numpy, gridnash
from gridnash.solvers.sparse.pattern import sorted_by
gridnash.welfare_loss(gridnash.solve(gridnash.read_case("three-bus")))
print("numba" in sys.modules)
sorted_by(numpy.zeros(100_000, dtype=int), 1)
"""
    first, second = (python(code, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert (first.stdout, second.stdout) == ("False\n", "False\n")
    assert first.stderr.count("compiling") == 1
    assert second.stderr == ""

"""Nonlinear conditions: no wrong point is certified, and hard problems are solved."""

import math
from itertools import product
from time import perf_counter

import numpy as np
import pandas as pd
import pyomo.environ as pe
import pytest
from conftest import ROOT
from pyomo.mpec import Complementarity, ComplementarityList, complements
from scipy.optimize import brentq

import gridnash
import gridnash.pyomo
from gridnash.mcp import Model, residuals
from gridnash.solvers import Request, Schedule, batch, driver, solve_periods

FAULTS = ROOT / "tests" / "faults"

# What a cost adds when the share u of capacity is left.
POLES = {
    "log": lambda u, log: -log(u),
    "inverse": lambda u, log: 1 / u,
    "cube": lambda u, log: u**-3,
    "root": lambda u, log: u**-0.5,
}


def solved(model):
    report = pe.SolverFactory("gridnash").solve(model).solver
    assert str(report.termination_condition) == "optimal", report.message


def one_variable(condition, lower, upper, start):
    model = Model()
    x = model.variable("x", pd.Index(["x"]), lower, upper, start)
    model.condition(x, condition(x))
    return model.build().periods


@pytest.mark.parametrize(
    ("pole", "weight", "capacity", "gap"),
    list(product(POLES, (0.5, 10), (1.0, 1000.0), (0.0, 1e-9))),
)
def test_a_cost_that_rises_without_limit_at_capacity(pole, weight, capacity, gap):
    def margin(q, log):
        return 5 + weight * POLES[pole](1 - q / capacity, log) - (30 - 20 * q / capacity)

    model = pe.ConcreteModel()
    model.q = pe.Var()
    limits = pe.inequality(0, model.q, capacity * (1 - gap))
    model.pair = Complementarity(expr=complements(limits, margin(model.q, pe.log)))
    solved(model)
    root = brentq(margin, 0, capacity * (1 - 1e-12), args=(math.log,), xtol=1e-15)
    assert model.q.value == pytest.approx(root, rel=1e-9)
    assert margin(model.q.value, math.log) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("pole", POLES)
@pytest.mark.parametrize("gap", [1e-6, 1e-9, 1e-12, 1e-15])
def test_a_steep_slope_does_not_flatter_a_wrong_point(pole, gap):
    problem = one_variable(
        lambda q: 10 * POLES[pole](1 - q / 1000, lambda u: u.log()) - 35, 0, 1000, 1
    )
    assert residuals(problem.stated(0), np.array([1000 * (1 - gap)]))[0] > 0.1


def test_a_point_that_has_run_away_does_not_excuse_itself():
    """With an elasticity of -1, marginal revenue is zero at any price, and never meets the cost."""
    problem = one_variable(lambda p: 10 - p**2 / p + p**3 / p**2, 1, np.inf, 1)
    assert residuals(problem.stated(0), np.array([1e12]))[0] > 1e-4


@pytest.mark.parametrize(
    ("condition", "start", "root"),
    [
        (lambda x: pe.log(x) - 1, 0, math.e),
        (lambda x: pe.log(x), 0, 1),
        (lambda x: pe.log(x - 5000) - 2, 0, 5000 + math.e**2),
        (lambda x: pe.log(pe.log(x - 3)), 1, 3 + math.e),
        (lambda x: 2 - pe.sqrt(0.5 - x) * 4, 10, 0.25),
        (lambda x: 4 - 1 / x, 0, 0.25),
        (lambda x: pe.exp(x) - 1e9, 0, math.log(1e9)),
        (lambda x: pe.atan(x - 50), 1, 50),
        (lambda x: (x - 1) ** 2 - 1.01, 0, 1 + 1.01**0.5),  # Billups (1995).
    ],
)
def test_starts_outside_the_domain_or_far_from_the_answer(condition, start, root):
    model = pe.ConcreteModel()
    model.x = pe.Var(initialize=start)
    model.pair = Complementarity(expr=complements(model.x >= 0, condition(model.x) >= 0))
    solved(model)
    assert model.x.value == pytest.approx(root, rel=1e-7)


def test_a_condition_that_is_defined_nowhere_is_named():
    model = pe.ConcreteModel()
    model.x = pe.Var()
    model.pair = Complementarity(expr=complements(model.x >= 0, pe.log(-1 - model.x) >= 0))
    report = pe.SolverFactory("gridnash").solve(model).solver
    assert "defined" in report.message and "pair" in report.message


@pytest.mark.parametrize("elasticity", [-0.03, -0.1, -0.5, -2])
@pytest.mark.parametrize("wind", [120, 200])
def test_constant_elasticity_with_a_negative_cost(elasticity, wind):
    case = gridnash.read_case(FAULTS / "negative-cost")
    case.demands["elasticity"] = elasticity
    case.generators.loc["wind", "capacity"] = wind
    price = gridnash.solve(case).prices.iloc[0, 0]
    assert price == pytest.approx(50 * (wind / 100) ** (1 / elasticity), rel=1e-6)


@pytest.mark.parametrize("name", ["capped-arbitrage", "extended-ramps"])
@pytest.mark.slow
def test_markets_that_mix_many_features(name):
    assert gridnash.verify(gridnash.solve(gridnash.read_case(FAULTS / name))).ok


class Builder(gridnash.Player):
    """Builds before demand is known, and weighs the mean profit against its worst tail."""

    def __init__(self, aversion, tail):
        self.aversion, self.tail = aversion, tail

    def kkt(self, m):
        size, level = m.variable("size", lower=0, once=True), m.variable("level", once=True)
        q, short = m.variable("q", lower=0), m.variable("shortfall", lower=0)
        profit = (m.energy.price("n") - 10) * q - 25 * size
        m.constraint("fits", q <= size)
        m.constraint("tail", short >= level - profit)
        m.maximise((1 - self.aversion) * profit + self.aversion * (level - short / self.tail))
        m.energy.sell("n", q)


def built(seed, aversion, tail):
    names = [f"s{k}" for k in range(20)]
    choke = np.random.default_rng(seed).uniform(50, 200, 20).round()
    case = gridnash.Case(
        buses=["n"],
        generators=[dict(name="g", bus="n", firm="G", marginal_cost=40)],
        demands=[dict(name="d", bus="n", intercept=100, slope=0.5)],
        periods=dict(name=names, hours=[0.05] * 20),
        series={"demands.intercept": dict(period=names, d=choke)},
    )
    result = gridnash.solve(case, players=[Builder(aversion, tail)])
    return result.variables["Builder.size"].iloc[0], result.prices["n"].to_numpy()


def test_a_risk_averse_builder():
    assert built(9, 0.9, 0.2)[0] == pytest.approx(61.686, abs=1e-3)


@pytest.mark.parametrize(("seed", "aversion", "tail"), [(0, 0.5, 0.1), (1, 0.9, 0.2), (2, 1, 0.5)])
def test_a_risk_averse_builder_earns_nothing_at_the_margin(seed, aversion, tail):
    size, prices = built(seed, aversion, tail)
    margins = np.sort(np.maximum(prices - 10, 0)) - 25
    worst = margins[: round(20 * tail)].mean()
    assert size > 0
    assert (1 - aversion) * margins.mean() + aversion * worst == pytest.approx(0, abs=1e-6)


def test_kojima_and_shindo_from_any_start():
    """Their problem (1986) has two solutions, and its tangent at zero has none."""
    answers = np.array([[6**0.5 / 2, 0, 0, 0.5], [1, 0, 3, 0]])
    for start in (0, 1, 100):
        model = pe.ConcreteModel()
        model.x = pe.Var(range(4), initialize=start)
        a, b, c, d = model.x.values()
        rows = [
            3 * a**2 + 2 * a * b + 2 * b**2 + c + 3 * d - 6,
            2 * a**2 + a + b**2 + 10 * c + 2 * d - 2,
            3 * a**2 + a * b + 2 * b**2 + 2 * c + 9 * d - 9,
            a**2 + 3 * b**2 + 2 * c + 3 * d - 3,
        ]
        model.pairs = ComplementarityList()
        for x, row in zip(model.x.values(), rows, strict=True):
            model.pairs.add(complements(x >= 0, row >= 0))
        solved(model)
        found = [x.value for x in model.x.values()]
        assert abs(answers - found).max(axis=1).min() < 1e-6


@pytest.mark.parametrize("seed", [1633, 1688])
def test_a_capped_market_that_is_not_monotone(seed):
    from campaign.trial import trial

    assert trial(seed).outcome in ("right", "explained")


def test_no_route_gets_a_wrong_point_past_the_gate(monkeypatch):
    """Each way to an answer is made to offer a point that is 1 % off."""
    single, tied = gridnash.read_case("three-bus"), gridnash.read_case("summer-day")
    curved = gridnash.read_case(FAULTS / "negative-cost")
    certified, nonlinear = batch.solve_certified, batch.solve_nonlinear

    def off(solve):
        def offering(*arguments):
            *given, accept = arguments
            solve(*given, lambda offer: accept(offer._replace(z=offer.z * 0.99)))

        return offering

    def off_certified(*arguments):
        answer = certified(*arguments)
        if isinstance(answer, driver.Failure):
            return answer
        return driver.Solution(answer.z * 0.99, answer.w, 0.0, answer.solver, {})

    routes = [
        ("solve_linear", off(batch.solve_linear), single, "reduced"),
        ("solve_linear", off(batch.solve_linear), tied, "reduced"),
        ("solve_certified", off_certified, tied, "interior"),
        ("solve_certified", off_certified, single, "interior"),
        ("solve_nonlinear", lambda *a: nonlinear(*a) * 0.99, curved, "interior"),
    ]
    for name, route, case, solver in routes:
        assert gridnash.solve(case, solver=solver).residual <= 1e-8
        with monkeypatch.context() as patch, pytest.raises(gridnash.NotSolvedError):
            patch.setattr(batch, name, route)
            gridnash.solve(case, solver=solver)


@pytest.mark.parametrize("condition", [lambda x: x - 3, lambda x: x**3 - 3])
def test_a_deadline_that_has_passed_ends_the_search(condition):
    request = Request(["interior"], 1e-8, np.zeros(1, bool), deadline=perf_counter())
    found = solve_periods(one_variable(condition, 0, np.inf, 1), np.arange(1), request, Schedule())
    assert found.unsolved[0].timed_out

"""The reduced method against the general engine, and against a hand-written QP on PIQP."""

import runpy

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from numpy.testing import assert_allclose

import gridnash
from gridnash.solvers import batch
from gridnash.solvers.reduced import linear
from gridnash.solvers.schur import search


@pytest.fixture
def build(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    import cases

    return cases.build


@pytest.mark.parametrize("market", ["poolco", "bilateral"])
@pytest.mark.parametrize(
    "arguments",
    [
        {"grid": "118_ieee", "hours": 70},
        {"grid": "500_goc", "firms": 3, "hours": 10},
        {"grid": "1354_pegase"},
        {"grid": "2312_goc", "firms": 2},
        {"grid": "eastern", "seed": 3},
    ],
    ids=lambda arguments: arguments["grid"],
)
@pytest.mark.slow
def test_it_agrees_with_piqp(build, arguments, market):
    import peers

    case = build(**arguments)
    result = gridnash.solve(case, market, "reduced")
    rows = np.arange(len(result.prices))
    for ours, qp in zip(
        result.consumption.to_numpy(), peers.programmes(case, market, rows), strict=True
    ):
        assert_allclose(peers.piqp(qp)[0][: len(ours)], ours, atol=1e-3 * ours.mean())
    assert gridnash.verify(result).ok


class LeviedBuyer(gridnash.Player):
    """A large buyer, with a levy that it does not feel in turn: no QP has these conditions."""

    name = "LeviedBuyer"

    def kkt(self, m):
        bus = [6, 41]
        use = m.variable("use", pd.Index(["a", "b"]), lower=0, upper=400)
        levy = m.variable("levy", pd.Index(["all"]), lower=0)
        m.condition(use, m.energy.price(bus) + 0.05 * use + 0.5 * levy - 70)
        m.condition(levy, 10 * levy + 100 - use.sum())
        m.energy.buy(bus, use)


def test_a_new_player_keeps_the_fast_path(build):
    case = build("118_ieee", hours=5)
    fast, general = (
        gridnash.solve(case, "poolco", solver, players=[LeviedBuyer()])
        for solver in ("reduced", "interior")
    )
    assert (fast.solver, fast.unsolved) == ("reduced", {})
    assert (fast.variables["LeviedBuyer.levy"].to_numpy() > 0).all()
    assert_allclose(fast.prices, general.prices)


def test_large_islands_are_solved_apart(build, monkeypatch):
    one = build("588_sdet", firms=4)
    tables = {}
    for name in ("buses", "lines", "generators", "demands"):
        twin = getattr(one, name).rename(index=lambda label: f"{label}'")
        for column in twin.columns.intersection(["bus", "from_bus", "to_bus"]):
            twin[column] += "'"
        tables[name] = pd.concat([getattr(one, name), twin])
    expected, sizes, together = gridnash.solve(one).prices, [], batch._solve_together

    def recording(lcp, request):
        sizes.append(lcp.size)
        return together(lcp, request)

    monkeypatch.setattr(batch, "_solve_together", recording)
    result = gridnash.solve(one.replace(**tables))
    assert (result.solver, len(sizes), sizes[0]) == ("reduced", 2, sizes[1])
    assert_allclose(result.prices, np.tile(expected, 2), atol=1e-8)


def test_a_heavily_congested_grid_goes_to_the_sparse_algebra(build, monkeypatch):
    case, analysed = build("2312_goc"), []
    monkeypatch.setattr(
        linear, "Analysis", lambda p, make=linear.Analysis: analysed.append(p) or make(p)
    )
    expected = gridnash.solve(case)
    assert not analysed
    monkeypatch.setattr(search, "_MANY_LIMITS", 1)
    monkeypatch.setattr(search, "_FIRST_NEW_LIMITS", 2)
    result = gridnash.solve(case)
    assert (result.solver, result.failures, len(analysed)) == ("reduced", {}, 1)
    assert_allclose(result.consumption, expected.consumption, atol=1e-7)


def test_the_general_engine_takes_a_non_symmetric_bilateral_game(build):
    case = build("300_ieee")
    players = runpy.run_path(ROOT / "examples" / "players.py")["players"](case)
    fast, general = (
        gridnash.solve(case, "bilateral", solver, players=players)
        for solver in ("reduced", "interior")
    )
    assert_allclose(general.consumption, fast.consumption, atol=1e-7)

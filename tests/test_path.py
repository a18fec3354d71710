"""PATH. The tests of the real one skip unless GRIDNASH_PATH_LIBRARY names it."""

import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from conftest import ROOT
from numpy.testing import assert_allclose
from test_properties import MARKETS
from test_solvers import assert_solves, planted

import gridnash

real = pytest.mark.skipif(
    not os.environ.get("GRIDNASH_PATH_LIBRARY"), reason="GRIDNASH_PATH_LIBRARY does not name PATH"
)


@real
@pytest.mark.parametrize("market", MARKETS)
def test_three_buses_by_auto_lemke_and_path(market):
    case = gridnash.read_case("three-bus")
    with ThreadPoolExecutor(4) as pool:
        solvers = ["auto", "lemke", *["path"] * 6]
        results = list(pool.map(lambda solver: gridnash.solve(case, market, solver), solvers))
    assert results[-1].solver == "path"
    for result in results:
        assert_allclose(result.prices, results[0].prices)


@real
@pytest.mark.parametrize(("rank", "skew"), [(12, 0), (12, 1), (3, 0), (3, 1), (0, 1)])
@pytest.mark.parametrize("seed", range(6))
def test_monotone_mixed_problems(seed, rank, skew):
    M, q, lower, upper, _ = planted(seed, 9, rank, skew)
    assert_solves(M, q, gridnash.solve_lcp(M, q, lower, upper, "path").z, lower, upper)


@real
@pytest.mark.parametrize("number", range(22))
def test_hard_lcps(data, number):
    problem = json.loads((data / "lcp/problems.json").read_text())[number]
    M, q = np.array(problem["M"]), np.array(problem["q"])
    if problem["feasible"]:
        assert_solves(M, q, gridnash.solve_lcp(M, q, solver="path").z)
    else:
        with pytest.raises(gridnash.NoSolutionError):
            gridnash.solve_lcp(M, q, solver="path")


@real
def test_beyond_the_free_limit_it_falls_back_and_says_so():
    if os.environ.get("PATH_LICENSE_STRING"):
        pytest.skip("PATH has a licence here")
    solution = gridnash.solve_lcp(np.eye(301), -np.ones(301), solver="path,lemke")
    assert solution.solver == "lemke"
    assert "licence does not cover 301 variables" in solution.failures["path"]


@pytest.fixture
def without_path(monkeypatch, tmp_path):
    monkeypatch.delenv("GRIDNASH_PATH_LIBRARY", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))


def test_a_missing_library_has_its_own_message(cli, without_path, monkeypatch):
    run = cli("solve", "three-bus", "--solver", "path,lemke")
    assert "path did not solve it: PATH was not found" in run.out
    assert "Solved by lemke" in run.out
    monkeypatch.setenv("GRIDNASH_PATH_LIBRARY", __file__)
    run = cli("solve", "three-bus", "--solver", "path")
    assert (run.status, "does not name a usable PATH" in run.err) == (3, True)


def test_auto_tries_path_before_lemke_only_where_it_is_present(without_path, monkeypatch):
    not_monotone = [[-1.5, 2], [-4, 4]], [-5, 17]  # Murty's example 2.11.
    assert list(gridnash.solve_lcp(*not_monotone).failures) == ["interior"]
    monkeypatch.setenv("GRIDNASH_PATH_LIBRARY", __file__)
    assert list(gridnash.solve_lcp(*not_monotone).failures) == ["interior", "path"]


@pytest.mark.filterwarnings("ignore")
def test_the_pathampl_route_with_a_stand_in_program(without_path, tmp_path):
    from pyomo.common import Executable

    program = tmp_path / "pathampl"
    program.write_text(f"#!{sys.executable}\n{(ROOT / 'tests/stand_in_pathampl.py').read_text()}")
    program.chmod(0o755)
    Executable("pathampl").rehash()
    case = gridnash.read_case("three-bus")
    assert_allclose(gridnash.solve(case, solver="path").prices, gridnash.solve(case).prices)

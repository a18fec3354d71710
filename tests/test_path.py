"""PATH. The tests of the real one skip unless its library or its program is installed."""

import json
import os
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter

import numpy as np
import pytest
from conftest import ROOT
from numpy.testing import assert_allclose
from test_properties import MARKETS
from test_solvers import assert_solves, planted

import gridnash
from gridnash.solvers.method import until
from gridnash.solvers.path import is_installed

real = pytest.mark.skipif(not is_installed(), reason="PATH is not installed")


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


@pytest.fixture
def install(without_path, tmp_path):
    def install(source):
        (tmp_path / "pathampl").write_text(f"#!{sys.executable}\n{source}")
        (tmp_path / "pathampl").chmod(0o755)

    return install


@pytest.fixture
def stand_in(install):
    install((ROOT / "tests/stand_in_pathampl.py").read_text())


def test_the_pathampl_route_with_a_stand_in_program(stand_in):
    case = gridnash.read_case("three-bus")
    assert_allclose(gridnash.solve(case, solver="path").prices, gridnash.solve(case).prices)


def test_pathampl_takes_300_variables_with_any_bounds(stand_in):
    """With M = I, the solution is −q moved into the bounds."""
    lower, upper = np.tile([[-1, -1, -np.inf, -np.inf], [2, np.inf, 2, np.inf]], 75)
    q = np.linspace(-5, 5, 300)
    solution = gridnash.solve_lcp(np.eye(300), q, lower, upper, "path")
    assert_allclose(solution.z, np.clip(-q, lower, upper))


@pytest.mark.parametrize(
    ("M", "size"),
    [(np.eye(301), "301 variables and 301"), (np.eye(45) + 1, "45 variables and 2,025")],
)
def test_beyond_the_free_limits_pathampl_gives_the_licence_message(stand_in, M, size):
    solution = gridnash.solve_lcp(M, -np.ones(len(M)), solver="path,interior")
    assert f"licence does not cover {size} non-zeros" in solution.failures["path"]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("raise SystemExit('out of memory')", r"status 1 \(out of memory\)"),
        ("import sys; open(sys.argv[1][:-2] + 'sol', 'w').write('?')", "gave no answer"),
    ],
)
def test_a_broken_pathampl_is_reported(install, source, message):
    install(source)
    with pytest.raises(gridnash.NotSolvedError, match=message):
        gridnash.solve_lcp([[1.0]], [-1.0], solver="path")


def test_pathampl_is_told_the_time_that_is_left(install):
    install("import sys; print(*sys.argv)")
    with until(perf_counter() + 600), pytest.raises(gridnash.NotSolvedError) as failure:
        gridnash.solve_lcp([[1.0]], [-1.0], solver="path")
    assert 0 < float(re.search(r"time_limit=([\d.]+)", str(failure.value))[1]) < 600

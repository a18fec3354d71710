import json

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from gridnash import InputError, NoSolutionError, NotSolvedError, solve_lcp
from gridnash.solvers import driver
from gridnash.solvers.lemke import follow_path


def assert_solves(M, q, z, lower=0, upper=np.inf):
    assert_allclose(z, np.clip(z - (M @ z + q), lower, upper), atol=1e-8)


@pytest.mark.parametrize("solver", ["auto", "lemke"])
@pytest.mark.parametrize("number", range(22))
def test_hard_lcps_from_siconos_and_quantecon(data, number, solver):
    problem = json.loads((data / "lcp/problems.json").read_text())[number]
    M, q = np.array(problem["M"]), np.array(problem["q"])
    if not problem["feasible"]:
        with pytest.raises(NoSolutionError):
            solve_lcp(M, q, solver=solver)
        return
    solution = solve_lcp(M, q, solver=solver)
    assert_solves(M, q, solution.z)
    if problem["positive_definite"]:
        assert_allclose(solution.z, problem["solutions_found"][0], atol=1e-9)
    if problem["monotone"] and solver == "auto":
        assert solution.solver == "interior"


def planted(seed, size, rank, skew):
    """A monotone problem with every kind of bound, built around a degenerate solution."""
    rng = np.random.default_rng(seed)
    factor, twist = rng.normal(size=(size, rank)), rng.normal(size=(size, size)) * skew
    M = factor @ factor.T + twist - twist.T
    lower = rng.choice([-np.inf, -1.0, 0.0], size)
    upper = rng.choice([np.inf, 0.0, 2.0], size)
    z = np.clip(rng.normal(size=size) * 2, lower, upper)
    w = rng.choice([0.0, 1.0, 3.0], size) * ((z == lower) * 1.0 - (z == upper))
    return M, w - M @ z, lower, upper, z


@pytest.mark.parametrize("solver", ["interior", "lemke", "branching"])
@pytest.mark.parametrize(("rank", "skew"), [(12, 0), (12, 1), (3, 0), (3, 1), (0, 1)])
@pytest.mark.parametrize("seed", range(6))
def test_monotone_mixed_problems(seed, rank, skew, solver):
    M, q, lower, upper, z = planted(seed, 9, rank, skew)
    found = solve_lcp(sp.csr_array(M) if seed % 2 else M, q, lower, upper, solver).z
    assert_solves(M, q, found, lower, upper)
    assert_allclose((M + M.T) @ found, (M + M.T) @ z, atol=1e-7)


@pytest.mark.parametrize("solver", ["interior", "lemke"])
@pytest.mark.parametrize("scale", [1e-12, 1e-6, 1e6, 1e12])
def test_units_do_not_matter(scale, solver):
    M, q, lower, upper, z = planted(1, 9, 12, 1)
    assert_allclose(solve_lcp(M * scale, q * scale, lower, upper, solver).z, z, atol=1e-9)
    found = solve_lcp(M, q * scale, lower * scale, upper * scale, solver).z
    assert_allclose(found / scale, z, atol=1e-9)


def test_many_tied_copies_of_a_non_symmetric_problem():
    M, q, lower, upper, _ = planted(2, 9, 3, 1)
    M, (q, lower, upper) = sp.block_diag([M] * 300), np.tile([q, lower, upper], 300)
    assert_solves(M, q, solve_lcp(M, q, lower, upper, "interior").z, lower, upper)


def test_lemke_does_not_cycle_on_kostrevas_example():
    """Kostreva (1979), Cycling in linear complementarity problems."""
    M = np.array([[1.0, 2, 0], [0, 1, 2], [2, 0, 1]])
    x, _ = follow_path(M, -np.ones(3), np.ones(3))
    assert_allclose(x, 1 / 3)


@pytest.mark.parametrize("copies", [20, 70])
def test_lemke_breaks_ties_across_many_batches_of_pivots(copies):
    """Copies of Kostreva's example tie at every pivot. The larger problem is compiled."""
    M = np.kron(np.eye(copies), [[1.0, 2, 0], [0, 1, 2], [2, 0, 1]])
    x, _ = follow_path(M, -np.ones(3 * copies), np.ones(3 * copies))
    assert_allclose(x, 1 / 3)


@pytest.mark.parametrize("solver", ["auto", "interior", "lemke", "branching"])
@pytest.mark.parametrize("q", [[-1, -1, 0], [-1, 0, 1e4], [-1, 0.9999, 0], [-1, 0.999999, -1e6]])
def test_a_diverging_point_is_not_a_solution(solver, q):
    with pytest.raises(NoSolutionError):
        solve_lcp([[1, -1, 0], [-1, 1, 0], [0, 0, 1]], q, solver=solver)


def test_none_exists_is_told_from_none_found():
    # Feasible, but z1 > 0 needs w1 = 0, and w2 ≥ 0 needs z1 > 0.
    M, q = [[0, 0], [1, 0]], [1, -1]
    with pytest.raises(NotSolvedError, match=r"may exist(.|\n)*lemke: it ended on a ray"):
        solve_lcp(M, q, solver="lemke")
    with pytest.raises(NoSolutionError, match="every active set"):
        solve_lcp(M, q)


def test_auto_moves_on_when_an_answer_fails_the_certificate(monkeypatch):
    monkeypatch.setitem(driver.METHODS, "interior", lambda lcp: iter([np.full(lcp.size, np.nan)]))
    monkeypatch.setattr(driver, "is_installed", lambda: False)
    solution = solve_lcp([[2, 1], [1, 2]], [-4, 1])
    assert (solution.solver, list(solution.z), list(solution.w)) == ("lemke", [2, 0], [0, 3])
    assert solution.failures == {"interior": "its answer failed the certificate"}


def test_empty_and_fixed_problems():
    assert solve_lcp(np.zeros((0, 0)), []).z.shape == (0,)
    assert list(solve_lcp([[1]], [5], lower=2, upper=2).z) == [2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"M": [[1, 2]]}, "square"),
        ({"M": [[1, 2], [3]]}, "real numbers"),
        ({"M": [[1j, 0], [0, 1]]}, "real numbers"),
        ({"M": [[1, 0], [np.nan, 1]]}, "M is not finite.* in row 1"),
        ({"q": [1, 2, 3]}, "2 entries"),
        ({"q": [1, np.inf]}, "q is not finite.* at 1"),
        ({"lower": [0, 3], "upper": 2}, "between lower and upper at 1"),
        ({"solver": "lemky"}, "did you mean 'lemke'"),
        ({"tolerance": 0}, "between 0 and 1"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        solve_lcp(**{"M": np.eye(2), "q": [1, 1]} | arguments)

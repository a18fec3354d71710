import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import gridnash
from gridnash.mcp import LCP, Model, residuals
from gridnash.players import TSO, Consumer, GenCo

LABELS = pd.Index(["a", "b", "c"])
MATRIX = np.array([[1.0, 0, 2], [0, -1, 3]])


@pytest.mark.parametrize(
    "formula",
    [
        lambda x, y: 2 - x / 4 + np.array([1, 2, 3]) * y,
        lambda x, y: (x - 2 * y + 1)[np.array([2, 2, 0])] * 3,
        lambda x, y: MATRIX @ (x + y.sum() - 1),
        lambda x, y: sp.csr_array(MATRIX).T @ (MATRIX @ (x - y))[np.array([1, 0])],
        lambda x, y: MATRIX @ (x * y / (1 + y**2)) - 2 ** x[0],
        lambda x, y: x[np.array([True, False, True])] - y[1],
    ],
)
def test_expressions_act_like_arrays(formula):
    model, z = Model(), np.random.default_rng(0).normal(size=6)
    x, y = model.variable("x", LABELS), model.variable("y", LABELS)
    assert_allclose(formula(x, y).value(z), formula(z[:3], z[3:]))


def test_every_variable_needs_exactly_one_condition():
    model = Model()
    x, _ = model.variable("x", LABELS), model.variable("y", LABELS)
    model.condition(x, x)
    with pytest.raises(gridnash.InputError, match="x has two conditions"):
        model.condition(x, x)
    with pytest.raises(gridnash.InputError, match="y has no condition"):
        model.build()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda m, x: m.condition(x, x[:2]), "condition of x: shapes differ"),
        (lambda m, x: m.condition(x[:2], 0), "whole variable"),
        (lambda m, x: m.condition(x, x + np.nan), "not finite"),
        (lambda m, x: m.variable("x", LABELS), "two variables"),
        (lambda m, x: m.condition(m.variable("y", LABELS, 1, [2, 0, 2]), x), r"bounds of y\[b\]"),
    ],
)
def test_mistakes_are_named(mistake, message):
    model = Model()
    with pytest.raises(gridnash.InputError, match=message):
        mistake(model, model.variable("x", LABELS))
        model.build()


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_each_row_is_judged_against_its_own_terms(unit):
    lcp = LCP(sp.csr_array(np.diag([unit, 1])), np.array([-unit, -1]), np.zeros(2), np.full(2, 5.0))
    off, right = residuals(lcp, np.array([1.001, 1]))
    assert 0.00049 < off < 0.00101
    assert right == 0


def test_the_certificate_refuses_a_point_off_its_bound():
    lcp = LCP(sp.csr_array([[1.0]]), np.ones(1), np.zeros(1), np.full(1, np.inf))
    misses = [residuals(lcp, np.array([z]))[0] for z in (0.0, 3e-9, -1e-12, np.nan)]
    assert misses == pytest.approx([0, 1, np.inf, np.inf])


def test_a_failure_names_the_player_and_the_bus():
    with pytest.raises(gridnash.NotSolvedError, match=r"(TSO|GenCo|Consumer|energy)\.\w+\[\w"):
        gridnash.solve(gridnash.read_case("three-bus"), "bilateral", "lemke", tolerance=1e-300)


@pytest.mark.parametrize("order", [1, -1])
def test_a_new_player_needs_nothing_but_the_markets(order):
    class Electrolyser(gridnash.Player):
        name = "Electrolyser"

        def kkt(self, m):
            bus = "market"
            use = m.variable("use", pd.Index(["E"]), lower=0, upper=100)
            m.condition(use, m.energy.price(bus) - 70)
            m.energy.buy(bus, use)

    design = gridnash.Design("pool", [Consumer(), Electrolyser(), GenCo(), TSO()][::order])
    result = gridnash.solve(gridnash.read_case("hobbs-duopoly"), design, "interior")
    # At a price of 70 each firm makes 70 / 1.5, and consumers take 60.
    assert_allclose(result.variables["Electrolyser.use"], 2 * 70 / 1.5 - 60)

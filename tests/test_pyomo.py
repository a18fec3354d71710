import numpy as np
import pyomo.environ as pe
import pytest
from numpy.testing import assert_allclose
from pyomo.mpec import Complementarity, ComplementarityList, complements
from test_players import EXAMPLES, MARKETS

import gridnash
from gridnash.pyomo import PyomoPlayer, to_pyomo

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def solve(model, **options):
    return pe.SolverFactory("gridnash").solve(model, options=options)


def prices(model):
    return [price.value for price in model.energy_price.values()]


@pytest.mark.parametrize("market", MARKETS)
def test_an_export_solves_by_pyomo_s_transformations_and_highs(market):
    case = gridnash.read_case("three-bus")
    players = EXAMPLES["players"](case)
    model = to_pyomo(case, market, players=players)
    pe.TransformationFactory("mpec.simple_disjunction").apply_to(model)
    pe.TransformationFactory("gdp.bigm").apply_to(model, bigM=1e4)
    model.nothing = pe.Objective(expr=0)
    pe.assert_optimal_termination(pe.SolverFactory("highs").solve(model))
    assert_allclose(prices(model), gridnash.solve(case, market, players=players).prices.iloc[0])


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize("exponent", [1, 1.5])
def test_an_export_comes_back_through_the_solver_factory(market, exponent):
    case = gridnash.read_case("exam-three-bus", firms=2, elasticity=-0.5, reference_price=10)
    case.generators[["cost_slope", "cost_exponent"]] = 0.001, exponent
    model = to_pyomo(case, market)
    pe.assert_optimal_termination(solve(model))
    assert_allclose(prices(model), gridnash.solve(case, market).prices.iloc[0])


@pytest.mark.parametrize(
    ("form", "x"),
    [
        (lambda x: (x >= 0, x - 2 >= 0), 2),
        (lambda x: (x + 2 >= 0, x >= 0), 0),
        (lambda x: (x <= 1, x - 2 <= 0), 1),
        (lambda x: (x <= 1, -2 - x >= 0), -2),
        (lambda x: (2 * x - 6 >= 0, x - 1 >= 0), 3),
        (lambda x: (x >= 3 - x, 4 * x >= x), 1.5),
        (lambda x: (pe.inequality(0, x, 1), x - 2), 1),
        (lambda x: (x + 2, pe.inequality(0, x, 1)), 0),
        (lambda x: (pe.inequality(0, 2 * x + 1, 9), x - 2), 2),
        (lambda x: (pe.inequality(0, 2 * x + 1, 4), x - 2), 1.5),
        (lambda x: (3 * x == 6, x), 2),
        (lambda x: (x, x + 1 == 2 * x), 1),
        (lambda x: (x >= 0, pe.exp(x) >= 5), np.log(5)),
        (lambda x: (x >= 0, pe.sqrt(x) + x**3 >= 66), 4),
        (lambda x: (pe.atan(x - 7) == 0, x), 7),
    ],
)
def test_each_form_of_complements_beside_an_equality(form, x):
    model = pe.ConcreteModel()
    model.x, model.part = pe.Var(), pe.Block()
    model.part.y, model.part.k = pe.Var(), pe.Var(initialize=3)
    model.part.k.fix()
    model.pair = Complementarity(expr=complements(*form(model.x)))
    model.part.equation = pe.Constraint(expr=model.part.y == model.part.k * model.x + 1)
    pe.assert_optimal_termination(solve(model))
    assert (model.x.value, model.part.y.value) == pytest.approx((x, 3 * x + 1), abs=1e-9)


@pytest.mark.parametrize("start", [0, 1, 10])
def test_kojima_and_shindo(start):
    """A nonlinear problem that is not monotone, with two published solutions."""
    model = pe.ConcreteModel()
    model.x = pe.Var(range(4), initialize=start)
    a, b, c, d = model.x.values()
    model.pairs = ComplementarityList()
    for x, value in (
        (a, 3 * a**2 + 2 * a * b + 2 * b**2 + c + 3 * d - 6),
        (b, 2 * a**2 + a + b**2 + 10 * c + 2 * d - 2),
        (c, 3 * a**2 + a * b + 2 * b**2 + 2 * c + 9 * d - 9),
        (d, a**2 + 3 * b**2 + 2 * c + 3 * d - 3),
    ):
        model.pairs.add(complements(x >= 0, value >= 0))
    pe.assert_optimal_termination(solve(model))
    found = [x.value for x in model.x.values()]
    assert any(np.allclose(found, known) for known in ([1, 0, 3, 0], [6**0.5 / 2, 0, 0, 0.5]))


@pytest.fixture
def model():
    model = pe.ConcreteModel()
    model.x, model.y = pe.Var(), pe.Var()
    model.pair = Complementarity(expr=complements(model.x >= 0, model.x + model.y >= 0))
    return model


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (lambda m: [], "2 variables, 1 conditions. Variables without a condition: y"),
        (lambda m: [m.y == 1, m.x == 1], r"Conditions without a variable: extra\[2\]"),
        (lambda m: [m.y <= 1], r"extra\[1\] is an inequality"),
        (lambda m: [abs(m.y) == 1], "not among the smooth"),
        (lambda m: [pe.Expr_if(m.y >= 0, m.y, 0) == 1], "not among the smooth"),
    ],
)
def test_a_model_that_cannot_be_solved_as_given_is_refused(model, extra, message):
    model.extra = pe.ConstraintList()
    for row in extra(model):
        model.extra.add(row)
    with pytest.raises(gridnash.InputError, match=message):
        solve(model)


def test_failures_are_reported_and_load_nothing(model):
    model.equation = pe.Constraint(expr=model.x + model.y == -1)
    assert solve(model).solver.termination_condition == pe.TerminationCondition.infeasible
    model.equation.set_value(model.y == -1)
    model.y.setlb(0)
    outcome = solve(model, solver="lemke")
    assert not pe.check_optimal_termination(outcome)
    assert "breaks the bounds of y" in outcome.solver.message
    assert model.x.value is None


def test_a_nonlinear_pyomo_player():
    class Smelter(PyomoPlayer):
        def build(self, b, m):
            b.use, b.metal = pe.Var(bounds=(0, None)), pe.Var(bounds=(0, None))
            b.recipe = pe.Constraint(expr=b.metal <= pe.log(1 + b.use))
            b.profit = pe.Objective(expr=9 * b.metal - m.price("market") * b.use, sense=pe.maximize)
            m.buy("market", b.use)

    result = gridnash.solve(gridnash.read_case("hobbs-competitive"), players=[Smelter()])
    assert result.variables["Smelter.use"].item() == pytest.approx(9 / 3 - 1)
    assert gridnash.verify(result).ok

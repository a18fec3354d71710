import json
import subprocess
import sys

import numpy as np
import pyomo.environ as pe
import pytest
from numpy.testing import assert_allclose
from pyomo.mpec import Complementarity, ComplementarityList, complements
from stand_in_pathampl import read, words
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


class Idle(gridnash.Player):
    """Its variables are in no condition, not even their own."""

    def kkt(self, m):
        above, below = m.variable("above", ["a"], 1, np.inf), m.variable("below", ["a"], -np.inf, 4)
        m.maximise(below.sum() - 2 * above.sum())


@pytest.mark.parametrize("market", MARKETS)
def test_an_export_with_a_line_limit_is_written_as_nl(market, tmp_path):
    """The file alone, read without Pyomo, gives the same equilibrium."""
    case = gridnash.read_case("three-bus")
    result = gridnash.solve(case, market)
    assert np.ptp(result.prices.iloc[0]) > 0.1
    model = to_pyomo(case, market, players=[Idle()])
    pe.TransformationFactory("mpec.nl").apply_to(model)
    model.write(str(tmp_path / "game.nl"), io_options={"symbolic_solver_labels": True})
    z = gridnash.solve_lcp(*read(words(tmp_path / "game.nl"))).z
    values = dict(zip((tmp_path / "game.col").read_text().splitlines(), z, strict=True))
    assert_allclose([values[p.name] for p in model.energy_price.values()], result.prices.iloc[0])
    assert (values["Idle_above[a]"], values["Idle_below[a]"]) == pytest.approx((1, 4))


@pytest.mark.parametrize("form", ["mpec.simple_nonlinear", "mpec.standard_form"])
def test_an_export_s_solution_satisfies_pyomo_s_other_forms(form):
    model = to_pyomo(gridnash.read_case("three-bus"), players=[Idle()])
    pe.assert_optimal_termination(solve(model))
    pairs = list(model.component_data_objects(Complementarity))
    pe.TransformationFactory(form).apply_to(model)
    for pair in pairs:
        if hasattr(pair, "v"):
            pair.v.set_value(pe.value(pair.ve.expr.args[1]), skip_validation=True)
            assert pair.v.value > -1e-9
    assert min(row.slack() for row in model.component_data_objects(pe.Constraint)) > -1e-7


def test_fixing_a_flow_in_an_export_drops_its_condition():
    case = gridnash.read_case("three-bus")
    model = to_pyomo(case)
    pe.assert_optimal_termination(solve(model))
    for label in model.TSO_flow_upper:
        assert label in model.TSO_flow_condition
    inside = min(model.TSO_flow_upper, key=lambda label: abs(model.TSO_flow[label].value))
    model.TSO_flow[inside].fix(held := 0.9 * model.TSO_flow[inside].value)
    pe.assert_optimal_termination(solve(model))
    assert model.TSO_flow[inside].value == held
    assert abs(pe.value(model.TSO_flow_condition[inside]._args[1].args[1])) > 1e-3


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


def test_a_fixed_numeraire_drops_its_market():
    """Half of income goes on each good, so p₂ = p₁ / 2 for endowments of 1 and 2."""
    model = pe.ConcreteModel()
    model.p = pe.Var([1, 2], initialize=1)
    income = model.p[1] + 2 * model.p[2]
    model.market = Complementarity(
        [1, 2], rule=lambda m, i: complements(m.p[i] >= 1e-6, i - 0.5 * income / m.p[i] >= 0)
    )
    model.p[1].fix(1)
    pe.assert_optimal_termination(solve(model))
    assert model.p[2].value == pytest.approx(0.5)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "form",
    [
        lambda x, y: (y >= 0, x + y >= 9),
        lambda x, y: (y <= 5, x + y <= -9),
        lambda x, y: (y >= 0, x >= 9),
        lambda x, y: (2 * y + 8 >= 0, x + y >= 9),
        lambda x, y: (y >= 0, y >= 9),
        lambda x, y: (pe.inequality(-5, y, 5), x + y - 9),
        lambda x, y: (pe.inequality(-5, y, 5), x),
        lambda x, y: (x + y == 9, y),
    ],
)
def test_a_fixed_variable_drops_its_condition_in_each_form(model, form, order):
    model.own = Complementarity(expr=complements(*form(model.x, model.y)[::order]))
    model.y.fix(-3)
    pe.assert_optimal_termination(solve(model))
    assert (model.x.value, model.y.value) == pytest.approx((3, -3))


def test_a_fixed_variable_drops_a_condition_that_is_a_slack_variable(model):
    model.slack = pe.Var()
    model.own = Complementarity(expr=complements(model.y >= -5, model.slack >= 0))
    model.definition = pe.Constraint(expr=model.slack == model.x - 9)
    model.y.fix(-3)
    pe.assert_optimal_termination(solve(model))
    assert model.slack.value == pytest.approx(-6)


@pytest.mark.parametrize("with_a_dropped_pair", [False, True])
def test_a_fixed_variable_that_is_data_keeps_the_condition_of_another(model, with_a_dropped_pair):
    model.output, model.cost = pe.Var(initialize=7), pe.Var()
    model.idle = Complementarity(expr=complements(model.cost >= 0, model.output >= 2))
    if with_a_dropped_pair:
        model.own = Complementarity(expr=complements(model.y >= 0, model.x >= 9))
    model.cost.fix(4)
    model.y.fix(-3)
    pe.assert_optimal_termination(solve(model))
    assert (model.x.value, model.output.value) == pytest.approx((3, 2))


def test_a_model_that_is_not_square_names_what_was_dropped(model):
    model.u, model.v = pe.Var(), pe.Var()
    model.own = Complementarity(expr=complements(model.y >= 0, model.u + model.v >= 9))
    model.y.fix(1)
    with pytest.raises(gridnash.InputError, match=r"condition: u, v.*fixed variable: own"):
        solve(model)


@pytest.fixture
def square(model):
    model.equation = pe.Constraint(expr=model.y == -3)
    return model


def test_a_solution_can_be_loaded_later(square):
    square.pair.set_value(complements(2 * square.x >= 0, square.x + square.y >= 0))
    twin = square.clone()
    results = pe.SolverFactory("gridnash").solve(square, load_solutions=False)
    assert square.x.value is None
    assert set(results.solution(0).variable) == {"x", "y"}
    for model in (square, twin):
        model.solutions.load_from(results)
        assert (model.x.value, model.y.value) == pytest.approx((3, -3))


def test_loading_a_failure_changes_nothing(model):
    model.equation = pe.Constraint(expr=model.x + model.y == -1)
    model.solutions.load_from(pe.SolverFactory("gridnash").solve(model, load_solutions=False))
    assert model.x.value is None


def test_a_block_is_solved_alone(square):
    square.part = pe.Block()
    square.part.z = pe.Var()
    square.part.pair = Complementarity(expr=complements(square.part.z >= 0, square.part.z >= 2))
    pe.assert_optimal_termination(solve(square.part))
    assert (square.part.z.value, square.x.value) == (pytest.approx(2), None)


def test_the_usual_keywords(square, capsys, tmp_path):
    with pe.SolverFactory("gridnash") as solver:
        solver.solve(square, tee=False, keepfiles=True, symbolic_solver_labels=True, timelimit=0)
        assert capsys.readouterr().out == ""
        solver.set_options("solver=branching")
        keywords = {"suffixes": ["dual"], "logfile": tmp_path / "log", "timelimit": 60}
        solver.solve(square, tee=True, options_string="solver=lemke", **keywords)
        assert "Solved by lemke" in (log := capsys.readouterr().out)
        assert (tmp_path / "log").read_text() == log
        assert "Solved by branching" in solver.solve(square).solver.message


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"timelimit": -1}, "positive number of seconds, not -1"),
        ({"timelimit": np.nan}, "positive number of seconds, not nan"),
        ({"options": {"timelimit": "soon"}}, "positive number of seconds, not 'soon'"),
        ({"options": {"tolerence": 1e-6}}, "tolerance"),
        ({"options_string": "lemke"}, "option=value"),
        ({"warmstart_file": "start.sol"}, "does not take warmstart_file"),
    ],
)
def test_a_keyword_that_cannot_be_honoured_is_refused(square, keywords, message):
    with pytest.raises(gridnash.InputError, match=message):
        pe.SolverFactory("gridnash").solve(square, **keywords)


@pytest.mark.parametrize("power", [1, 3])
@pytest.mark.parametrize("limit", [{"timelimit": 1e-9}, {"options": {"timelimit": "1e-9"}}])
def test_a_time_limit_ends_the_search_and_loads_nothing(model, power, limit):
    model.equation = pe.Constraint(expr=model.y**power == -8)
    solver = pe.SolverFactory("gridnash")
    outcome = solver.solve(model, **limit)
    assert outcome.solver.termination_condition == pe.TerminationCondition.maxTimeLimit
    assert model.x.value is None
    pe.assert_optimal_termination(solver.solve(model))
    assert model.x.value == pytest.approx(8 ** (1 / power))


@pytest.mark.parametrize(("start", "x"), [(0.01, 0), (1.99, 2)])
def test_a_warm_start_chooses_among_a_linear_model_s_solutions(start, x):
    model = pe.ConcreteModel()
    model.x = pe.Var(initialize=start)
    model.pair = Complementarity(expr=complements(model.x >= 0, 2 - model.x >= 0))
    pe.assert_optimal_termination(pe.SolverFactory("gridnash").solve(model, warmstart=True))
    assert model.x.value == pytest.approx(x)


def test_a_poor_warm_start_is_still_solved():
    model = to_pyomo(case := gridnash.read_case("three-bus"))
    pe.assert_optimal_termination(pe.SolverFactory("gridnash").solve(model, warmstart=True))
    assert_allclose(prices(model), gridnash.solve(case).prices.iloc[0])


@pytest.mark.slow
def test_the_pyomo_command_finds_the_solver(tmp_path):
    """The model does not import gridnash, so this needs the installed entry point."""
    (tmp_path / "model.py").write_text(
        "import pyomo.environ as pe\n"
        "from pyomo.mpec import Complementarity, complements\n"
        "model = pe.ConcreteModel()\n"
        "model.x = pe.Var()\n"
        "model.pair = Complementarity(expr=complements(model.x >= 0, model.x**2 >= 9))\n"
    )
    command = [sys.executable, "-m", "pyomo.scripting.pyomo_main", "solve", "--solver=gridnash"]
    options = ["--solver-options=timelimit=60", "--results-format=json"]
    subprocess.run([*command, *options, "model.py"], cwd=tmp_path, check=True)
    results = json.loads((tmp_path / "results.json").read_text())
    assert results["Solver"][0]["Termination condition"] == "optimal"
    assert results["Solution"][1]["Variable"]["x"]["Value"] == pytest.approx(3)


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

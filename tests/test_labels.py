"""Labels hold through arithmetic, and NumPy's functions work on expressions."""

import inspect

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import gridnash
from gridnash import InputError
from gridnash.mcp import Expression, Model, labels
from gridnash.mcp.calculus import jacobian

COST = pd.Series({"peak": 200.0, "spare": 1.0, "base": 10.0})
Z = np.array([1.0, 2.0, 3.0, 4.0, 5.0, 6.0])


def variables(*all_labels):
    model = Model()
    return [model.variable(f"x{k}", own) for k, own in enumerate(all_labels)]


def at(x):
    return x.value(Z).tolist()


def solved(kkt, **tables):
    demands = [dict(name="d", bus="n", intercept=150, slope=0.5)]
    case = gridnash.Case(**{"buses": ["n"], "demands": demands} | tables)
    result = gridnash.solve(case, players=[type("P", (gridnash.Player,), {"kkt": kkt})()])
    assert gridnash.verify(result).ok
    return result.variables


@pytest.mark.parametrize("cost", [COST, COST.drop("spare"), COST.to_dict()])
@pytest.mark.parametrize(
    "profit",
    [
        lambda p, cost, g: p * g - cost * g,
        lambda p, cost, g: (p - cost) * g,
        lambda p, cost, g: -np.multiply(g, cost - p),
    ],
)
def test_the_cheap_plant_runs_however_profit_is_written(profit, cost):
    def kkt(_, m):
        g = m.variable("g", ["base", "peak"], 0, {"peak": 30, "base": 40})
        m.maximise(profit(m.energy.price("n"), cost, g).sum())
        m.energy.sell("n", g.sum())

    assert solved(kkt)["P.g"].iloc[0].to_dict() == {"base": 40, "peak": 0}


@pytest.mark.parametrize("change", [lambda t: t, lambda t: np.where(t > 0, 2 * t / 2, 0).copy()])
def test_a_table_by_period_keeps_its_columns(change):
    def kkt(_, m):
        cost = m.by_period(pd.DataFrame({"y": [1, 2], "x": [3, 4]}, ["a", "b"]))
        more = m.by_period(pd.DataFrame({"x": [10, 10], "y": [20, 20]}, ["b", "a"]))
        assert cost[:, [0]].tolist() == [[1], [2]] and Expression.of(cost[:, ::-1]).labels is None
        g = m.variable("g", ["x", "y"])
        m.condition(g, g - (change(cost) + more))

    assert_allclose(solved(kkt, periods=["a", "b"])["P.g"], [[13, 21], [14, 22]])


def test_constraints_markets_and_shared_limits_match_by_label():
    def kkt(_, m):
        g, h, k = (m.variable(name, ["1", "0"], 0) for name in "ghk")
        rent = m.constraint("numbered", g <= {"0": 2, "1": 3})
        m.report("rent", rent * g)
        m.constraint("named", g <= {"0": 2.5, "1": 3.5}, ["0", "1"])
        water = m.market("water", ["0", "1"], supply={"1": 4, "0": 5, "2": 9})
        water.buy(None, h)
        m.share("site", k, {"1": 6, "0": 7}, ["0", "1"])
        m.maximise(sum(10 * x - x**2 / 2 for x in (g, h, k)).sum() - water.price() @ h)

    found = solved(kkt).iloc[0]
    assert found["P.numbered"].to_dict() == pytest.approx({"0": 7, "1": 8})
    assert list(found["P.rent"]) == pytest.approx([21, 16])
    assert list(found["P.h"]) + list(found["P.k"]) == pytest.approx([4, 5, 6, 7])
    assert found["water.price"].to_dict() == pytest.approx({"0": 5, "1": 6})
    assert found["site.multiplier"].to_dict() == pytest.approx({"0": 3, "1": 4})


def test_a_reported_function_needs_a_label_for_each_entry():
    with pytest.raises(InputError, match=r"P\.x has 2 labels for 3 entries"):
        solved(lambda _, m: m.report("x", lambda _: np.ones(3), ["a", "b"]))


def test_a_buyers_response_is_matched_by_label():
    def kkt(_, m):
        d, slope = m.variable("d", ["idle", "busy"], 0), pd.Series({"busy": 0.25, "idle": 1.0})
        m.benefit((d * {"idle": 10, "busy": 90} - slope * d * d / 2).sum())
        m.energy.buy("market", d, response={"busy": 4, "idle": 1})

    player = type("P", (gridnash.Player,), {"kkt": kkt})()
    result = gridnash.solve(gridnash.read_case("hobbs-duopoly"), players=[player])
    # Demand is 560 − 6 p, and each of two firms sells g with p = g + g / 6.
    assert result.prices.iloc[0, 0] == pytest.approx(560 / (6 + 12 / 7))


def test_capacity_and_conduct_are_matched_by_label():
    def kkt(_, m):
        m.owned_by({"small": "N", "large": "S"})
        g, r = (m.variable(name, ["small", "large"], 0) for name in "gr")
        m.cost(g + r * r / 2)
        m.energy.sell("n", g)
        m.capacity({"large": 20, "small": 5})
        m.hold_capacity(0 * g)
        market = m.market("inertia", ["small", "large"], supply=-3)
        market.sell(None, r)
        market.responds(1.0, conduct={"large": 1.0, "small": 0.0})

    found = solved(kkt).iloc[0]
    assert found["P.g"].to_dict() == pytest.approx({"small": 5, "large": 20})
    assert found["inertia.price"].to_dict() == pytest.approx({"small": 3, "large": 6})


def test_prices_at_given_places_and_a_single_price_line_up_by_position():
    def kkt(_, m):
        market = m.market("pair", ["1", "2"], supply=[1, 2])
        single = m.market("single", ["1"], supply=3)
        g, h = m.variable("g", ["1", "2"]), m.variable("h", ["1", "2"])
        m.condition(g, market.price(["2", "1"]) + g - 10)
        m.condition(h, single.price() * pd.Series({"2": 2, "1": 1}) + h - 9)
        market.buy(["2", "1"], g)
        single.buy(None, h.sum())

    found = solved(kkt).iloc[0]
    assert list(found["pair.price"]) == pytest.approx([9, 8])
    assert list(found["P.h"]) == pytest.approx([4, -1])


@pytest.mark.parametrize(
    ("own", "given", "named"),
    [
        (["base", "Peak"], ["peak", "base"], "'Peak' where the other has 'peak'"),
        (["Base", "Peak"], ["peak", "base"], "'Base', 'Peak'"),
        (["unit 1", "unit 2"], ["unit2", "unit1"], "'unit 1'"),
        (["turbines", "boilers"], ["boiler", "turbine"], "'boilers'"),
        (["a", "b"], ["a"], "only one side has 'b'"),
        (["a", "a", "b"], ["a", "b", "b"], "equally often"),
        ((["A", "B"], ["n", "s"]), ["A", "C"], "'B' where the other has 'C'"),
    ],
)
def test_labels_that_nearly_match_are_an_error(own, given, named):
    (x,) = variables(own)
    with pytest.raises(InputError, match=rf"{named}.*to_numpy.*unlabelled"):
        (x + 1) * pd.Series(1.0, given)
    with pytest.raises(InputError, match="the bounds of x: labels nearly match"):
        Model().variable("x", own, upper=pd.Series(1.0, given))


@pytest.mark.parametrize(
    ("own", "given"),
    [
        (["n1", "n2"], ["g2", "g1"]),
        (["line1", "line2"], ["link2", "link1"]),
        (["station 1", "station 2"], ["station 4", "station 3"]),
        (["station_a", "station_b"], ["station_d", "station_c"]),
        (["1", "2"], None),
        (range(2), [1, 2]),
    ],
)
def test_other_labels_line_up_by_position(own, given):
    (x,) = variables(own)
    assert at(x * pd.Series([10, 100], given)) == [10, 200]


def test_variables_match_and_positions_do_not():
    x, y = variables(["a", "b", "c"], ["c", "a", "b"])
    assert at(x + y) == [6, 8, 7] and list((x + y).labels) == ["a", "b", "c"]
    assert at(x + y.unlabelled()) == at(x + y.labelled(x.labels)) == [5, 7, 9]
    assert at(x[1:] - x[:-1]) == [1, 1] and at(x[[2, 1, 0]] + x) == [4, 4, 4]
    assert at(x["b"]) == [2] and at(y[["a", "c"]] * {"c": 1, "a": 10}) == [50, 4]
    assert at(y[pd.Series({"a": True, "b": False, "c": True})]) == [4, 5]
    assert at(x[pd.Series({"u": "c", "v": "c", "w": "a"})]["w"]) == [1]
    with pytest.raises(InputError, match="only one side has 'c'"):
        x + y[["a", "b"]]
    with pytest.raises(InputError, match="no label 'A' among a, b, c; did you mean 'a'"):
        x["A"]


def test_repeated_labels_take_their_plant_s_data():
    (bands,) = variables(["base", "peak", "base"])
    assert at(COST * bands) == [10, 400, 30] and at(bands["base"]) == [1, 3]
    assert at(bands * pd.Series([1, 10, 100], ["peak", "base", "base"])) == [10, 2, 300]


def test_two_indices():
    firms, buses = pd.Index(["A", "B"], name="firm"), pd.Index(["n", "s"], name="bus")
    s, p = variables((firms, buses), ["s", "n"])
    assert at(s["B"]) == [3, 4] and at(s["B", "n"]) == [3] and at(s[:, "s"]) == [2, 4]
    assert at(s[1]) == [2] and at(s[["B", "A"], 0]) == [3, 1] and at(s[[("B", "s")]]) == [4]
    assert at(s.sum("firm") + p) == [10, 11] and at(s.sum(1)["B"]) == [7]
    assert at(p * s) == [6, 10, 18, 20] and at({"B": 10, "A": 1} * s) == [1, 2, 30, 40]
    turned = pd.Series([1, 10, 100, 1000], pd.MultiIndex.from_product([buses, firms]))
    assert at(s * turned) == [1, 200, 30, 4000]
    with pytest.raises(InputError, match="unknown level 'frim'"):
        s.sum("frim")
    with pytest.raises(InputError, match=r"sum\(level\)"):
        p.fit(s, "condition")


def test_an_operand_that_fits_both_indices_must_name_one():
    (flow,) = variables((pd.Index(["n", "s"], name="from"), pd.Index(["n", "s"], name="to")))
    toll = pd.Series({"s": 10, "n": 1})
    with pytest.raises(InputError, match="more than one level"):
        flow * toll
    assert at(flow * toll.rename_axis("to")) == [1, 20, 3, 40]


def test_a_list_of_tuples_is_stored_as_it_is_written():
    (s,) = variables([("A", "n"), ("B", "n")])
    assert list(s.labels) == ["('A', 'n')", "('B', 'n')"]
    assert at(s * {("B", "n"): 10, ("A", "n"): 1}) == [1, 20] and at(s["B", "n"]) == [2]


@pytest.mark.parametrize("market", ["competitive", "poolco", "bilateral-arbitrage"])
def test_built_in_players_never_compare_labels_as_text(monkeypatch, market):
    monkeypatch.setattr(labels, "texts", None)
    assert gridnash.conditions(gridnash.read_case("three-bus"), market)


MATRIX = np.array([[1.0, 2.0], [3.0, 5.0], [7.0, 11.0]])
DATA = np.array([2.0, 3.0, 5.0])
NAMES = "exp log log10 log2 log1p expm1 exp2 sqrt square reciprocal negative sin cos tan sinh cosh"
NAMES += " tanh arcsin arccos arctan asin acos atan arcsinh arctanh sum mean cumsum diff"


@pytest.mark.parametrize(
    "f",
    [
        *(getattr(np, name) for name in NAMES.split()),
        lambda x: np.arccosh(1 + x) + np.power(x, 3) + np.power(DATA, x),
        lambda x: DATA - x + DATA / x + np.float64(2) * x + np.subtract(x, DATA) + np.divide(x, 2),
        lambda x: x @ MATRIX + MATRIX.T @ x + sp.csr_array(MATRIX.T) @ x + x @ sp.csr_array(MATRIX),
        lambda x: np.dot(DATA, x) + np.dot(x, x) + DATA @ x + np.dot(x, MATRIX),
        lambda x: np.concatenate([x, DATA, x[:1]]) + np.hstack([x[0], x, x]),
        lambda x: np.stack([x[2], x[0]]) + sum(x) * len(x) + np.sum([x[0], x[1]]),
        lambda x: np.where(DATA > 2, np.log(x), 7.0),
    ],
)
def test_numpy_gives_the_same_values_and_slopes_as_on_numbers(f):
    (x,), z = variables(["a", "b", "c"]), np.array([0.2, 0.5, 0.7])
    assert_allclose(f(x).value(z), f(z))
    slopes = [np.atleast_1d(f(z + step) - f(z - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    assert_allclose(jacobian(f(x), z).toarray(), np.transpose(slopes), rtol=1e-6, atol=1e-7)


def test_numpy_keeps_labels():
    g, h = variables(["base", "peak"], ["spare"])
    assert at(np.dot(COST, g)) == at(g @ COST) == [410]
    assert at(np.where(COST > 50, g, -g)) == [-1, 2]
    assert at(np.concatenate([g, h]) * COST) == [10, 400, 3]
    assert at(np.stack([g, g[["peak", "base"]]]).sum(0)["peak"]) == [4]
    assert at((g @ COST.to_frame("bill"))["bill"]) == [410]
    assert_allclose(at(np.log(np.exp(g)) * COST), [10, 400])
    assert at((DATA[:2] >= g).excess) == at(np.less_equal(g, DATA[:2]).excess) == [-1, -1]
    assert at(np.ma.array([2.0, 3.0]) * g) == [2, 6]
    assert g[:0] and not len(g[:0])


@pytest.mark.parametrize(
    "f", [abs, np.abs, np.max, lambda x: np.maximum(x, 0), lambda x: np.minimum(1, x), max]
)
def test_what_is_not_smooth_says_how_to_state_it(f):
    with pytest.raises(InputError, match=r"declare a variable.*constrain"):
        f(*variables(["a", "b"]))


def test_each_public_member_has_an_example():
    members = [own for name, own in inspect.getmembers(Expression) if not name.startswith("_")]
    assert all(">>>" in member.__doc__ for member in members)


@pytest.mark.parametrize(
    ("name", "slope"), [("sqrt", 0.5), ("square", 2), ("log10", 1 / np.log(10)), ("arctan", 0.5)]
)
def test_a_function_that_is_applied_by_name_has_its_derivative(name, slope):
    (x,) = variables(["a"])
    assert_allclose(jacobian(x.apply(name), np.ones(1)).toarray(), [[slope]])


@pytest.mark.parametrize(("name", "cause"), [("abs", "not smooth"), ("sine", "does not work")])
def test_a_name_without_a_derivative_is_refused_when_it_is_applied(name, cause):
    (x,) = variables(["a"])
    with pytest.raises(InputError, match=cause):
        x.apply(name)

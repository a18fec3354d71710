import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from random_cases import random_case
from reference_qp import dense_ptdf

import gridnash
from gridnash import Case, InputError, Network
from gridnash.network import network


def parallel(**columns):
    return {"name": ["one", "two"], "from_bus": "A", "to_bus": "B", **columns}


def dispatch(**grid):
    """100 MW of load at B, a plant at A for 10, and one at B for 50."""
    plants = {"name": ["GA", "GB"], "bus": ["A", "B"], "marginal_cost": [10, 50]}
    load = [{"name": "D", "bus": "B", "quantity": 100}]
    result = gridnash.solve(Case(buses=["A", "B"], generators=plants, demands=load).replace(**grid))
    assert gridnash.verify(result).ok
    return result


@pytest.mark.parametrize("seed", range(25))
def test_ptdf_matches_a_dense_inverse(seed):
    case, _ = random_case(seed)
    ours = case.replace(hubs=list(case.buses.index[::-1])).network.ptdf(case.lines.index)
    assert_allclose(ours, dense_ptdf(case), atol=2e-6)


@pytest.mark.parametrize(
    ("columns", "rule", "first"),
    [
        ({"reactance": [0.1, 0.3]}, "reactance", 75),
        ({"reactance": [0.1, -0.3]}, "reactance", 150),
        ({"reactance": [0.0, 0.3]}, "reactance", 100),
        ({"reactance": [0.0, 0.0]}, "reactance", 50),
        ({"reactance": 0.1, "tap": [0, 3]}, "reactance", 50),
        ({"reactance": 0.1, "tap": [0, 3]}, "tap", 75),
        ({"reactance": 0.1, "phase_shift": [0, np.degrees(0.02)]}, "tap", 60),
        ({"reactance": 0.1, "resistance": [0, 0.2], "tap": 7}, "series", 500 / 6),
        ({"reactance": [0.1, 0], "resistance": 0.1}, "series", 100),
    ],
)
def test_how_parallel_lines_share(columns, rule, first):
    grid = Network(["A", "B"], parallel(**columns), susceptance=rule)
    assert_allclose(grid.flows({"A": 100, "B": -100}), [first, 100 - first], atol=1e-9)
    assert_allclose(dispatch(network=grid).flows.iloc[0], [first, 100 - first], atol=1e-9)


def test_reactances_that_cancel_are_refused():
    with pytest.raises(InputError, match=r"lines: negative reactances cancel.*two"):
        dispatch(lines=parallel(reactance=[0.1, -0.1]))


@pytest.mark.parametrize(("reactance", "side"), [(0.2, "max_angle"), (-0.2, "min_angle")])
def test_an_angle_limit_caps_the_flow(reactance, side):
    limit = {side: np.degrees(0.05) * np.sign(reactance)}
    result = dispatch(lines=parallel(reactance=reactance, **limit), base_mva=100)
    assert_allclose(result.flows.iloc[0], [25, 25])
    assert result.shadow_prices.to_numpy().sum() == pytest.approx(2 * 40)


@pytest.mark.parametrize(
    ("grid", "sign"),
    [
        ({"links": [{"name": "X", "from_bus": "A", "to_bus": "B", "limit": 30}]}, 1),
        ({"links": [{"name": "X", "from_bus": "B", "to_bus": "A", "limit_back": 30}]}, -1),
        ({"flowgates": [{"name": "X", "limit": 30}], "ptdf": [{"flowgate": "X", "A": 1}]}, 1),
        ({"flowgates": [{"name": "X", "limit": 30}], "ptdf": [{"flowgate": "X", "B": 1}]}, -1),
        (
            {
                "lines": parallel(reactance=0.1),
                "flowgates": [{"name": "X", "limit": 30}],
                "ptdf": [{"flowgate": "X", "A": 0.5, "B": -0.5}],
            },
            1,
        ),
    ],
)
def test_links_and_flowgates_limit_trade(grid, sign):
    result = dispatch(**grid)
    assert_allclose(result.prices.iloc[0], [10, 50])
    assert result.flows.iloc[0]["X"] == sign * 30
    assert result.shadow_prices.iloc[0]["X"] == pytest.approx(sign * 40)


def test_each_island_has_its_own_hub_and_balance():
    grid = Network(list("ABCD"), parallel(reactance=0.1), hubs="B")
    assert grid.islands.to_dict() == {"A": "B", "B": "B", "C": "C", "D": "D"}
    assert grid.ptdf("one").loc["one"].to_dict() == {"A": 0.5, "B": 0, "C": 0, "D": 0}
    result = dispatch()
    assert np.isnan(result.prices.iloc[0]["A"])
    assert result.prices.iloc[0]["B"] == 50
    assert "2 parts" in result.notes[0]


@pytest.mark.parametrize("seed", range(12))
def test_a_graph_gives_the_network_back(seed):
    case, _ = random_case(seed)
    graph = case.network.to_networkx()
    assert graph.number_of_edges() == len(case.lines) + len(case.links)
    back = case.replace(network=Network.from_networkx(graph))
    for table in ("buses", "lines", "links", "flowgates", "ptdf"):
        pd.testing.assert_frame_equal(*(getattr(c, table).sort_index() for c in (back, case)))


def test_a_plain_graph_is_enough():
    graph = nx.cycle_graph(3)
    nx.set_edge_attributes(graph, 0.1, "reactance")
    nx.set_node_attributes(graph, "red", "colour")
    assert_allclose(Network.from_networkx(graph).ptdf().loc["0-1"], [0, -2 / 3, -1 / 3])
    hints = {"limt": "did you mean 'limit'", "capacity": "call its", "limit_back": "no directions"}
    for attribute, hint in hints.items():
        faulty = graph.copy()
        faulty.edges[0, 1][attribute] = 5
        with pytest.raises(InputError, match=hint):
            Network.from_networkx(faulty)


def test_a_large_ptdf_comes_only_by_rows(monkeypatch):
    monkeypatch.setattr(network, "_MOST_FACTORS", 3)
    grid = gridnash.read_case("three-bus").network
    assert grid.ptdf("1-2").shape == (1, 3)
    with pytest.raises(InputError, match="too large"):
        grid.ptdf()
    with pytest.raises(InputError, match="no line or flowgate named 9-9"):
        grid.ptdf("9-9")

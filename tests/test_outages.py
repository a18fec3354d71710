"""Limits after the loss of a line."""

import numpy as np
import pytest
import reference_horizon
from reference_qp import connected, dense_ptdf
from study_checks import (
    MARKETS,
    assert_agrees_with_the_qp,
    assert_close,
    assert_slopes_match_two_solves,
    assert_sound,
    assert_survives_its_folder,
    failed,
    passed_off,
    solved,
)

import gridnash


def twins(outages="all", **columns):
    """Two like lines from a plant at 10 to a load, beside which a plant costs 50."""
    line = dict(from_bus="A", to_bus="B", reactance=0.1, limit=60.0) | columns
    return gridnash.Case(
        buses=["A", "B"],
        lines=[dict(name=name, **line) for name in ("one", "two")],
        generators={"name": ["far", "near"], "bus": ["A", "B"], "marginal_cost": [10, 50]},
        demands=[dict(name="D", bus="B", quantity=100)],
        market="competitive",
        outages=outages,
    )


def with_spur(outages):
    spur = dict(name="spur", from_bus="B", to_bus="C", reactance=0.1)
    return twins().replace(
        buses=["A", "B", "C"],
        lines=[*twins().lines.reset_index().to_dict("records"), spur],
        outages=outages,
    )


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize(("seed", "features"), [(2, "outages"), (9, "expansion outages storage")])
def test_limits_added_as_needed_equal_all_limits_at_once(seed, features, market):
    result = solved(seed, market, features)
    assert abs(result.variables["TSO.outage_price"]).to_numpy().max() > 0
    assert_agrees_with_the_qp(result)


def test_a_load_flow_without_each_line_keeps_the_limits():
    result = solved(2, "poolco", "outages")
    case, used = result.case, []
    signed = ((result.generation, case.generators), (-result.consumption, case.demands))
    net = sum(
        table.T.groupby(rows["bus"]).sum().reindex(case.buses.index, fill_value=0)
        for table, rows in signed
    )
    assert case.links.empty
    for lost in case.lines.index:
        rest = case.replace(lines=case.lines.drop(lost))
        if len(connected(rest, rest.lines)) == len(connected(case, case.lines)):
            flows, lines = (dense_ptdf(rest) @ net.to_numpy()).T, rest.lines
            forth = lines["emergency_limit"].fillna(lines["limit"]).to_numpy()
            back = lines["emergency_limit"].fillna(lines["limit_back"]).fillna(lines["limit"])
            used.append(np.maximum(flows - forth, -flows - back.to_numpy()).max())
    assert max(used) == pytest.approx(0, abs=1e-6)
    assert result.variables["TSO.outage_flow"].shape[1] < len(case.lines) * (len(used) - 1) / 2


@pytest.mark.parametrize(
    ("case", "shipped"),
    [
        (twins(()), 100),
        (twins(), 60),
        (twins("one"), 60),
        (twins(emergency_limit=75), 75),
        (twins(capital_cost=15), 100),
        (twins(capital_cost=25), 60),
    ],
)
def test_twin_lines_carry_what_one_can(case, shipped):
    result = gridnash.solve(case)
    assert_close(result.generation, [shipped, 100 - shipped])
    assert_close(result.congestion_income.to_numpy().sum(), result.congestion_rent)
    assert_sound(result)


def test_constraint_cost_counts_the_outages():
    assert_close(gridnash.constraint_cost(gridnash.solve(twins())), 40 * (50 - 10))


def test_an_outage_that_splits_the_grid_is_refused_by_name_and_left_out_of_all():
    with pytest.raises(gridnash.InputError, match="spur"):
        gridnash.solve(with_spur("spur"))
    assert any(
        "not studied" in note and "spur" in note for note in gridnash.solve(with_spur("all")).notes
    )


def test_an_unknown_outage_is_named():
    with pytest.raises(gridnash.InputError, match="three"):
        gridnash.solve(twins("three"))


def test_load_that_an_outage_would_cut_off_names_both_lines():
    case = twins("one").replace(generators=twins().generators.assign(capacity=[200, 10]))
    assert reference_horizon.solve(case, "competitive") is None
    with pytest.raises(
        gridnash.NoSolutionError, match=r"(?s)30 MW of load.*two.*after the outage of one"
    ):
        gridnash.solve(case)


def test_the_result_of_another_case_fails():
    assert "limits hold after each outage" in failed(passed_off(gridnash.solve(twins(())), twins()))
    timid = passed_off(gridnash.solve(twins()), twins(emergency_limit=75))
    assert "the operator cannot earn more" in failed(timid)


def test_outages_survive_their_folder(tmp_path):
    assert_survives_its_folder(solved(2, "bilateral", "outages"), tmp_path / "out", "line_totals")


def test_the_sensitivity_to_a_limit_that_binds_after_an_outage():
    case = twins("one").replace(generators=twins().generators.assign(cost_slope=0.1))
    assert_slopes_match_two_solves(case, "competitive", "lines.limit", "two")

"""Extended Cournot, against closed forms and the thesis's conditions on a dense PTDF."""

from dataclasses import replace

import numpy as np
import pytest
from random_cases import with_fixed_loads

import gridnash


def triangle(quantity=700, elasticity=-0.6667, capacity=250, limit=240):
    case = gridnash.read_case("yan-triangle")
    return case.replace(
        demands=case.demands.assign(quantity=quantity, elasticity=elasticity),
        generators=case.generators.assign(capacity=capacity),
        lines=case.lines.assign(limit=[None, limit, None]),
    )


@pytest.mark.parametrize(("elasticity", "active"), [(-0.34, 3), (-1, 3), (-1.3334, 2), (-5, 1)])
def test_the_unconstrained_price_has_a_closed_form(elasticity, active):
    result = gridnash.solve(triangle(600, elasticity, None, None))
    price = elasticity * sum([100, 150, 200][:active]) / (active * elasticity + 1)
    assert result.prices.to_numpy() == pytest.approx(price)
    assert (result.generation > 0).sum().sum() == active


@pytest.mark.parametrize("solver", ["reduced", "interior", "lemke"])
def test_used_up_capacity_gives_the_lowest_price(solver):
    result = gridnash.solve(triangle(750, limit=None), solver=solver)
    assert result.prices["3"].item() == pytest.approx(200 / (1 - 250 / (0.6667 * 750)))
    assert result.variables["GenCo.capacity_rent"].iloc[0].tolist() == pytest.approx(
        [100, 50, 0], abs=1e-7
    )
    assert "Other prices would hold" in " ".join(result.notes)


def test_the_multipliers_meet_the_thesiss_conditions_with_several_loads(tmp_path):
    case = triangle(limit=150)
    case = case.replace(
        demands={
            "name": ["a", "b"],
            "bus": [2, 3],
            "quantity": [200, 450],
            "elasticity": [-1, -0.5],
        }
    )
    gridnash.write_result(gridnash.solve(case), tmp_path / "result")
    result = gridnash.read_result(tmp_path / "result")
    ptdf, alpha = case.network.ptdf(), result.shadow_prices.iloc[0]
    charge = (alpha @ ptdf.sub(ptdf @ np.array([0, 200, 450]) / 650, axis=0)).to_numpy()
    P, g = result.prices["1"].item(), result.generation.to_numpy()[0]
    rent = result.variables["GenCo.capacity_rent"].to_numpy()[0]
    assert alpha["1-3"] > 1
    assert np.array([100, 150, 200]) + charge + rent == pytest.approx(P * (1 - g / 425))
    assert result.variables["GenCo.congestion_charge"].to_numpy()[0] == pytest.approx(charge)
    assert (result.congestion_rent, -result.consumer_surplus) == pytest.approx((0, 650 * P))
    assert gridnash.verify(result).ok
    assert not gridnash.verify(replace(result, prices=result.prices + 1, fees=result.fees - 1)).ok


def test_there_is_no_mark_up_on_a_negative_price():
    case = triangle(100, capacity=None)
    case.generators["marginal_cost"] = [-5, 10, 20]
    assert gridnash.solve(case).prices.to_numpy() == pytest.approx(-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (dict(elasticity=-0.3), "-0.3 is too small for 3 Cournot firms.* 630 MW for a load of 700"),
        (dict(elasticity=-1 / 3, capacity=None, limit=None), "too small for 3"),
        (dict(elasticity=None), "face only fixed demand"),
        (dict(quantity=800), "800 MW of fixed load and 750 MW of capacity"),
        (
            dict(quantity=740),
            r"(?s)5 MW of load cannot be served at 3.*\(1-3\): it is at its limit",
        ),
    ],
)
def test_a_market_without_an_equilibrium_is_explained(changes, message):
    with pytest.raises(gridnash.NoSolutionError, match=message):
        gridnash.solve(triangle(**changes))


@pytest.mark.slow
def test_too_small_an_elasticity_is_explained_where_storage_ties_the_periods():
    case = triangle(elasticity=-0.2).replace(
        periods=["night", "day"], storage=[dict(name="S", bus=3, capacity=5, energy=10)]
    )
    with pytest.raises(gridnash.NotSolvedError, match=r"(?s)period night.*-0.2 is too small for 3"):
        gridnash.solve(case)


def test_a_curve_is_refused():
    with pytest.raises(gridnash.InputError, match=r"row 2 \(D1\): extended-cournot holds load"):
        gridnash.solve(gridnash.read_case("three-bus"), "extended-cournot")


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.slow
def test_random_grids_are_verified_or_cannot_be_served(seed):
    case = with_fixed_loads(seed)
    try:
        assert gridnash.verify(gridnash.solve(case)).ok
    except gridnash.NoSolutionError as error:
        if "too small" not in str(error) and "only fixed demand" not in str(error):
            with pytest.raises(gridnash.NoSolutionError):
                gridnash.solve(case, "competitive")

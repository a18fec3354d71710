"""What must hold on any grid. GRIDNASH_SEEDS widens the search."""

import os
from functools import cache

import numpy as np
import pytest
import reference_qp
from numpy.testing import assert_allclose
from random_cases import random_case

import gridnash

# 83 leaves an unlimited plant idle at the margin, and in 173 nothing at all is traded.
SEEDS = sorted({*range(int(os.environ.get("GRIDNASH_SEEDS", "40"))), 83, 173})
MARKETS = ["competitive", "poolco", "bilateral", "bilateral-arbitrage"]
case_for = cache(random_case)


@cache
def reference(seed, market):
    """Solved at a scale of 1, so the comparison also shows that the units do not matter."""
    return reference_qp.solve(random_case(seed, scale=1.0)[0], market)


@cache
def solved(seed, market, solver="auto"):
    return gridnash.solve(case_for(seed)[0], market, solver)


def feasible(market):
    return [seed for seed in SEEDS if reference(seed, market) is not None]


GAMES = [(seed, market) for market in MARKETS for seed in feasible(market)]


def assert_same(one, other, mw):
    """Compare what is unique: consumption, its price, strategic firms' outputs, and welfare."""
    demands = one.case.demands
    bought = one.consumption.iloc[0]
    assert_allclose(other.consumption.iloc[0][bought.index], bought, atol=1e-7 * mw)
    served = demands.loc[(bought > 1e-6 * mw) & demands["slope"].notna(), "bus"]
    assert_allclose(other.prices[served], one.prices[served], atol=1e-7)
    strategic = one.firms.index[one.firms["conduct"] > 0]
    outputs = [result.firms.loc[strategic, "output"] for result in (one, other)]
    if one.market == "bilateral":  # Firms with equal costs may split a fixed load in any way.
        curves = demands.loc[demands["slope"].notna(), "bus"]
        outputs = [result.sales.loc["0"].loc[strategic, curves] for result in (one, other)]
    assert_allclose(*outputs, atol=1e-7 * mw)
    assert other.welfare == pytest.approx(one.welfare, abs=1e-5 * mw)


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_engine_lemke_and_an_independent_qp_agree(seed, market):
    mw, expected = case_for(seed)[1], reference(seed, market)
    if expected is None:
        for solver in ("reduced", "interior", "lemke"):
            with pytest.raises(gridnash.NoSolutionError):
                solved(seed, market, solver)
        return
    result = solved(seed, market)
    assert_same(result, solved(seed, market, "lemke"), mw)
    assert_same(result, solved(seed, market, "interior"), mw)
    assert_allclose(result.consumption.iloc[0] / mw, expected.consumption, atol=2e-3)
    if market != "bilateral" or result.case.demands["slope"].notna().all():
        outputs = result.firms.loc[list(expected.outputs), "output"]
        assert_allclose(outputs / mw, list(expected.outputs.values()), atol=2e-3)
    assert result.cost / mw == pytest.approx(expected.cost, abs=0.05)


@pytest.mark.parametrize("seed", feasible("poolco"))
@pytest.mark.slow
def test_arbitrage_equals_poolco(seed):
    assert_same(solved(seed, "poolco"), solved(seed, "bilateral-arbitrage"), case_for(seed)[1])


@pytest.mark.parametrize(("seed", "market"), GAMES)
@pytest.mark.slow
def test_the_hub_and_the_order_of_rows_change_nothing(seed, market):
    case, mw = case_for(seed)
    tables = ("buses", "lines", "firms", "generators", "steps", "demands")
    shuffled = {name: getattr(case, name).sample(frac=1, random_state=seed) for name in tables}
    other = gridnash.solve(case.replace(**shuffled, hubs=case.buses.index[-1]), market)
    assert_same(solved(seed, market), other, mw)


@pytest.mark.parametrize(("seed", "market"), GAMES)
@pytest.mark.slow
def test_the_money_adds_up(seed, market):
    result, close = solved(seed, market), {"abs": 1e-5 * case_for(seed)[1], "rel": 1e-8}
    paid, earned = result.demand_totals["payment"].sum(), result.firms["revenue"].sum()
    assert paid == pytest.approx(earned + result.congestion_rent, **close)
    rent_by_line = (result.shadow_prices * result.flows).to_numpy().sum()
    assert result.congestion_rent == pytest.approx(rent_by_line, **close)
    assert gridnash.welfare_loss(result).deadweight_loss >= -close["abs"]


@pytest.mark.parametrize(("seed", "market"), GAMES)
@pytest.mark.slow
def test_no_firm_gains_by_deviating(seed, market):
    result = solved(seed, market)
    verification = gridnash.verify(result)
    assert verification.ok, verification.checks
    strategic = result.firms.index[result.firms["conduct"] > 0]
    profits = [table.loc[strategic, "profit"] for table in (result.firms, verification.firms)]
    assert_allclose(*profits, atol=1e-5 * case_for(seed)[1])


@pytest.mark.parametrize(("seed", "market"), GAMES)
def test_a_plant_at_a_limit_is_exactly_there(seed, market):
    (case, mw), output = case_for(seed), solved(seed, market).generation.iloc[0]
    room = np.array([output - case.generators["min_output"], case.generators["capacity"] - output])
    assert ((room == 0) | (room > 1e-7 * mw)).all()

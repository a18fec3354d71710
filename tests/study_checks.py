"""What the tests of time, investment, policy, conduct, outages and losses share."""

from dataclasses import replace
from functools import cache

import pytest
import reference_horizon
from numpy.testing import assert_allclose
from random_cases import random_study

import gridnash

EXTENDED = "extended-cournot"
COURNOT = ["poolco", "bilateral", "bilateral-arbitrage"]
CURVES = ["competitive", *COURNOT]
MARKETS = [*CURVES, EXTENDED]


def study(seed, market, features):
    """`features` are names of `random_cases.FEATURES`, between spaces."""
    fixed = market == EXTENDED or "reserve" in features
    return random_study(seed, *features.split(), fixed_loads=fixed)


@cache
def solved(seed, market, features):
    return gridnash.solve(study(seed, market, features), market)


def two_hours(**changes):
    """One firm, whose marginal cost is its output, and p = 60 − d and then 120 − d."""
    tables = {
        "buses": ["A"],
        "generators": [dict(name="G", bus="A", firm="F", marginal_cost=0, cost_slope=1)],
        "demands": [dict(name="D", bus="A", intercept=60, slope=1)],
        "periods": {"name": ["low", "high"]},
        "series": {"demands.intercept": {"period": ["low", "high"], "D": [60, 120]}},
    }
    return gridnash.Case(**tables | changes)


def assert_close(actual, expected, atol=1e-6):
    assert_allclose(getattr(actual, "squeeze", lambda: actual)(), expected, rtol=1e-7, atol=atol)


def assert_sound(result):
    verification = gridnash.verify(result)
    assert verification.ok, verification.checks
    assert result.settlement["total"].sum() == pytest.approx(result.welfare, abs=1e-5)


def assert_agrees_with_the_qp(result):
    prices = result.prices if result.market == EXTENDED else None
    expected = reference_horizon.solve(result.case, result.market, prices)
    assert_allclose(result.consumption, expected.consumption, atol=2e-3)
    assert result.cost == pytest.approx(expected.cost, abs=0.05)
    assert_sound(result)


def failed(result):
    checks = gridnash.verify(result).checks
    return set(checks.index[~checks["ok"]])


def passed_off(result, case):
    """The result, as if it were that of another case."""
    return replace(result, _tables=case._checked())


def tampered(result, table, column, by):
    changed = getattr(result, table).copy()
    changed[column] += by
    return replace(result, **{table: changed})


def assert_survives_its_folder(result, folder, *tables):
    gridnash.write_result(result, folder)
    back = gridnash.read_result(folder)
    for name in ("prices", "generation", "settlement", *tables):
        ours, theirs = (getattr(r, name).select_dtypes("number") for r in (result, back))
        assert ours.size and list(theirs) == list(ours), name
        assert_allclose(theirs, ours, rtol=1e-12, atol=1e-9, err_msg=name)
    assert back.notes == result.notes
    assert gridnash.verify(back).ok


def assert_slopes_match_two_solves(case, market, column, name, step=1e-3):
    table, _, field = column.partition(".")

    def at(change):
        moved = getattr(case, table).copy()
        moved.loc[name, field] += change
        return gridnash.solve(case.replace(**{table: moved}), market)

    slopes, low, high = gridnash.sensitivity(case, column, name, market), at(-step), at(step)
    assert abs(slopes.prices).max().max() > 1e-4
    assert_allclose(slopes.prices, (high.prices - low.prices) / (2 * step), atol=1e-5)
    assert_allclose(
        slopes.profits, (high.firms["profit"] - low.firms["profit"]) / (2 * step), atol=1e-3
    )

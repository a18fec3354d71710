"""`verify` finds the gain in any one of many periods, however small."""

import numpy as np
import pandas as pd
import pytest
from study_checks import passed_off

import gridnash
from gridnash.verification import dual


@pytest.mark.parametrize("market", ["poolco", "bilateral"])
@pytest.mark.parametrize("rise", [0.0, 1e-6, 0.01, 6.0, 70.0])
def test_a_cost_that_rises_in_one_period_gives_the_gain_of_the_closed_form(
    monkeypatch, market, rise
):
    """At p = a − q, a monopolist whose cost rises by r gains r² / 4 by making r / 2 less."""
    monkeypatch.setattr(dual, "_BATCH", 8)
    periods = [f"t{k}" for k in range(11)]

    def monopoly(costs):
        return gridnash.Case(
            buses=["A"],
            generators=[dict(name="G", bus="A", firm="F", marginal_cost=10)],
            demands=[dict(name="D", bus="A", intercept=100, slope=1)],
            series={
                "demands.intercept": pd.DataFrame({"D": 100.0 + np.arange(11)}, periods),
                "generators.marginal_cost": pd.DataFrame({"G": costs}, periods),
            },
        )

    result = gridnash.solve(monopoly(10.0), market)
    dearer = monopoly(10 + rise * (np.arange(11) == 9))
    found = gridnash.verify(passed_off(result, dearer))
    assert found.firms.loc["F", "gain"] == pytest.approx(rise**2 / 4, rel=1e-9, abs=1e-9)

"""What a result's page states: its assumptions, its weights, and prices beside competitive ones."""

import numpy as np
import pandas as pd
import pytest
from test_report import report

import gridnash
from gridnash import Case, Design, plots
from gridnash.players import TSO, Consumer, GenCo
from gridnash.plots.periods import against_time
from gridnash.results.assumptions import assumptions_of


def two_hours():
    """A monopoly with a cost of 20 sells 40 MW at 60 for 3 hours, and 60 MW at 80 for one."""
    return Case(
        buses=dict(name=["m"], zone="Z"),
        generators=[dict(name="G", bus="m", firm="A", marginal_cost=20, capacity=200)],
        demands=[dict(name="D", bus="m", intercept=100, slope=1)],
        periods=dict(name=["night", "day"], hours=[3, 1]),
        series={"demands.intercept": {"period": ["night", "day"], "D": [100, 140]}},
    )


def test_a_zonal_page_has_the_figures_that_were_worked_out_by_hand(tmp_path):
    text = report(gridnash.solve(two_hours(), "zonal"), tmp_path).text
    for words in (
        "A market: zonal equilibrium",
        "2 periods, from night to day. Totals are for 4 hours.",
        "66.67 per MWh, weighted by consumption.",
        "With the same weights, the competitive price is 20.00",
        "Z65.0020.00225.0066.6720.00233.3380.00",
        "ZA100.00100.000.0044night",  # Its shares, its RSI, and its hours below 1 and 1.1.
        "withhold 620 MWh",  # 3 × 160 + 140.
        "the elasticity of all demand is -1.4",  # (3 × 60 + 80) / 180.
    ):
        assert words in text
    assert not [word for word in ("Redispatch cost", "shadow price", "charges") if word in text]


@pytest.mark.parametrize(
    ("conduct", "belief", "bias"),
    [
        ("price-taking", "takes prices as given", "too low wherever"),
        ("cournot", "foresees neither congestion", "too low where congestion shelters"),
        ("foresight", "foresees how demand", "tend to be too high"),
    ],
)
def test_beliefs_and_bias_follow_the_rules_of_a_user_s_design(conduct, belief, bias):
    design = Design("Mine", [Consumer(), GenCo(), TSO()], conduct=conduct)
    found = assumptions_of(gridnash.solve(two_hours(), design))
    assert found["Design"].startswith("Mine.")
    assert belief in found["Beliefs"] and bias in found["Bias"]


def test_a_curve_through_the_load_says_what_the_surplus_rests_on():
    demands = [dict(name="D", bus="m", quantity=50, elasticity=-0.25, price=40)]
    found = assumptions_of(gridnash.solve(two_hours().replace(demands=demands, series={})))
    assert "-0.25 at the stated load and a price of 40" in found["Elasticity"]
    assert "5 times the price" in found["Consumer surplus"]


def test_panels_share_a_scale_and_a_long_run_is_pooled_by_hours():
    low = pd.DataFrame({"price": np.tile([10.0, 40.0], 300)})
    first, second = against_time({"a": low, "b": 9 * low}, "", np.tile([2.0, 1.0], 300)).axes
    assert first.get_ylim() == second.get_ylim()
    assert first.patches[0].get_data().values == pytest.approx(np.full(300, 20))


@pytest.mark.slow
def test_the_largest_chart_of_a_year_is_a_quarter_of_what_a_page_may_be():
    noise = np.random.default_rng(0).random((8, 8760, 6))
    panels = {str(k): pd.DataFrame(own, columns=list("abcdef")) for k, own in enumerate(noise)}
    assert len(against_time(panels, "MW", stacked=True)._repr_svg_()) < 500_000


def test_the_points_of_a_study_share_a_scale():
    first, second = plots.welfare(gridnash.compare_designs(gridnash.read_case("three-bus"))).axes
    assert first.get_xlim() == second.get_xlim()

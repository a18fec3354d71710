"""The capacity that firms withhold, against figures that were worked out by hand."""

import numpy as np
import pytest
from random_cases import random_study

import gridnash
from gridnash import Case
from gridnash.players import GenCo
from gridnash.studies.withheld import idle_in_the_money, withheld_of


def monopoly(intercepts=(100,), plant=None, **tables):
    """At p = a − q and a marginal cost of 20, the firm makes (a − 20) / 2 of its 70 MW."""
    names = [f"h{k}" for k in range(len(intercepts))]
    own = dict(name="G", bus="m", firm="A", marginal_cost=20, capacity=70) | (plant or {})
    return Case(
        buses=["m"],
        generators=[own],
        demands=[dict(name="D", bus="m", intercept=100, slope=1)],
        periods=dict(name=names),
        series={"demands.intercept": {"period": names, "D": list(intercepts)}},
        **tables,
    )


def withheld(case, market=None, **options):
    return withheld_of(gridnash.solve(case, market, **options)).mw.sum(axis=1).tolist()


STEP = dict(steps=[dict(generator="G", from_output=50, marginal_cost=55)])
CO2 = dict(emissions=dict(generator=["G"], CO2=1))


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        (dict(), [30]),
        (dict(plant=dict(availability=0.8)), [16]),
        (dict(plant=dict(marginal_cost=0, cost_slope=2)), [12.5]),  # 25 MW, at 75.
        (STEP, [30]),  # The step of 55 is below the price of 60.
        (STEP | CO2 | dict(pollutants=[dict(name="CO2", tax=20)]), [20]),  # 75 is above 70.
        (STEP | CO2 | dict(pollutants=[dict(name="CO2", cap=30)]), [20]),  # A permit costs 20.
        (STEP | dict(plant=dict(fuel="f", heat_rate=2), fuels=[dict(name="f", price=10)]), [20]),
        (STEP | dict(plant=dict(fuel="f", heat_rate=1), fuels=[dict(name="f", limit=30)]), [20]),
        (dict(intercepts=(100, 100), plant=dict(max_energy=100)), [10, 10]),
        (dict(intercepts=(100, 140), plant=dict(max_energy=60)), [0, 0]),
        (dict(intercepts=(100,) * 3, plant=dict(ramp_up=12, initial_output=40)), [12, 24, 30]),
        (dict(intercepts=(100, 10), plant=dict(ramp_down=45)), [5, 0]),
        (dict(plant=dict(capacity=10, capital_cost=20)), [0]),  # It builds only what it runs.
        (
            dict(
                reserves=[dict(name="R", requirement=12)],
                reserve_offers=[dict(generator="G", reserve="R", price=1)],
            ),
            [18],
        ),
    ],
)
def test_a_monopoly_withholds_what_it_could_run_at_a_profit(case, expected):
    assert withheld(monopoly(**case)) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("market", ["bilateral", "bilateral-arbitrage", "residual-demand", "zonal"])
def test_the_figure_is_the_same_in_designs_with_the_same_outcome(market):
    case = monopoly()
    case = case.replace(
        buses=dict(name=["m", "far"], zone="Z"),
        lines=[dict(name="L", from_bus="far", to_bus="m", reactance=0.1)],
        generators=case.generators.assign(bus="far"),
    )
    assert withheld(case, market) == pytest.approx([30], abs=1e-3)


def test_a_reservoir_withholds_only_what_it_spills():
    dam = dict(name="S", bus="m", firm="A", capacity=70, energy=0, charge_capacity=0)
    for inflow, expected in ((40, 0), (60, 10), (90, 20)):  # It sells at most 50 MW.
        case = monopoly(plant=dict(capacity=0), storage=[dam | dict(inflow=inflow)])
        assert withheld(case) == pytest.approx([expected], abs=1e-3)


def test_a_cost_that_a_user_s_player_adds_counts():
    class Taxed(GenCo):
        def kkt(self, m):
            super().kkt(m)
            m.cost(20 * m["output"], transfer=True)

    assert withheld(monopoly(**STEP), players=[Taxed()]) == pytest.approx([20], abs=1e-3)


def test_the_table_says_who_where_and_when():
    found = withheld_of(gridnash.solve(monopoly((140, 60, 10))))
    assert found.plants.loc["A", "G"].to_dict() == pytest.approx(
        dict(zone="m", bus="m", withheld=60, share=60 / 140, hours=2, peak=50, period="h1")
    )


def test_the_strategic_owners_of_a_shared_plant_withhold_it():
    shares = dict(generator="G", firm=["A", "B", "C"], share=[0.6, 0.2, 0.2])
    firms = dict(name=["A", "B", "C"], conduct=[1, 1, 0])
    result = gridnash.solve(monopoly(ownership=shares, firms=firms))
    idle = 70 - result.generation["G"].item()
    assert idle > 1
    assert withheld_of(result).plants["withheld"].droplevel("plant").to_dict() == pytest.approx(
        {"A": 0.75 * idle, "B": 0.25 * idle}
    )


def test_a_plant_without_a_limit_is_named_and_not_counted():
    found = withheld_of(gridnash.solve(monopoly(plant=dict(capacity=np.inf))))
    assert found.plants.empty
    assert "no limit on their capacity (G)" in found.notes[0]


@pytest.mark.parametrize(
    ("seed", "features"), [(0, "storage permits ramps"), (1, "investment fuels budgets losses")]
)
def test_nothing_in_the_money_is_idle_in_a_competitive_market(seed, features):
    case = random_study(seed, *features.split())
    assert not idle_in_the_money(gridnash.solve(case, "competitive")).any()
    assert idle_in_the_money(gridnash.solve(case, "poolco")).any()

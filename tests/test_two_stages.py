"""Forward sales and capacity as a first stage. formulations/two_stages.py has further figures."""

from dataclasses import replace
from functools import cache, partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from campaign import two_stages_grid
from campaign.two_stages import judge
from pytest import approx

import gridnash
from gridnash import InputError, games
from gridnash._search import Limits
from gridnash.games import closed_loop, forward_market
from gridnash.games.best_responses import Scheme, iterate
from gridnash.verification.first_stage import AT_THE_CHOICES, NO_GAIN, PROFITS

slow = pytest.mark.slow
FIXED_LOAD = {"demands": [{"name": "load", "bus": "market", "quantity": 50}], "series": {}}


def one_market(costs, slopes=0.0, **more):
    names = list("ABC"[: len(costs)])
    plants = {"name": names, "firm": names, "bus": "m", "marginal_cost": costs}
    return gridnash.Case(
        buses=["m"],
        generators=pd.DataFrame(plants | {"cost_slope": slopes}),
        demands=[{"name": "load", "bus": "m", "intercept": 100, "slope": 1}],
        **more,
    )


def equal_builders(conduct):
    plant = {"bus": "m", "marginal_cost": 11.8, "capacity": 0, "capital_cost": 46_000}
    return gridnash.Case(
        buses=["m"],
        firms={"name": ["A", "B"], "conduct": [conduct] * 2},
        generators=[{"name": firm.lower(), "firm": firm, **plant} for firm in "AB"],
        demands=[{"name": "load", "bus": "m", "intercept": 250, "slope": 1 / 8}],
        periods={"name": ["peak", "low"], "hours": [3760, 5000]},
        series={
            "demands.intercept": pd.DataFrame({"load": [250, 200]}, ["peak", "low"]),
            "demands.slope": pd.DataFrame({"load": [1 / 8, 1 / 6]}, ["peak", "low"]),
        },
    )


def three_buses():
    return gridnash.read_case("three-bus").replace(market="poolco")


def tight_and_free():
    limits = pd.DataFrame({"1-2": [25, 9999]}, ["tight", "free"])
    return three_buses().replace(response="all-curves", series={"lines.limit": limits})


@cache
def duopoly():
    return forward_market(gridnash.read_case("hobbs-duopoly"), starts=1)


def failed(found):
    checks = gridnash.verify(found).checks
    return set(checks.index[~checks["ok"]])


@pytest.mark.parametrize(
    ("costs", "slopes", "price", "sold"),
    [
        ([10, 10], 0.0, 28, [18, 18]),
        ([10, 10, 10], 0.0, 19, [18, 18, 18]),
        ([10, 15, 20], [0.5, 1, 2], 42.1498, [13.9782, 9.0499, 4.8453]),
    ],
)
def test_forward_sales_in_one_market(costs, slopes, price, sold):
    found = forward_market(one_market(costs, slopes), starts=1)
    assert isinstance(found, games.EPEC) and found.status == "equilibrium"
    assert found.prices.iloc[0, 0] == approx(price, abs=1e-4)
    assert found.forward_sales.iloc[0].tolist() == approx(sold, abs=1e-4)


def test_the_chosen_contracts_earn_nothing():
    assert duopoly().prices.iloc[0, 0] == approx(57.8947, abs=1e-4)
    assert duopoly().spot.case.contracts["quantity"].tolist() == approx([10.5263] * 2, abs=1e-4)
    assert duopoly().spot.settlement["contracts"].abs().max() == approx(0, abs=1e-6)


def test_forward_sales_on_three_buses():
    free = forward_market(three_buses().without_limits(), starts=1)
    assert free.choices["chosen"].tolist() == approx([279.651, 57.752], abs=1e-3)
    assert free.prices.iloc[0].tolist() == approx([21.3013] * 3, abs=1e-4)
    limited = forward_market(three_buses(), starts=1)
    assert (free.status, limited.status) == ("equilibrium", "equilibrium")
    assert limited.choices["chosen"].tolist() == approx([0, 0], abs=1e-6)
    assert limited.prices.iloc[0].tolist() == approx([22.5442, 25.1268, 23.8355], abs=1e-4)


def test_best_replies_cycle_if_firms_may_buy():
    found = forward_market(three_buses().replace(response="all-curves"), may_buy=True, starts=1)
    assert found.status == "cycle"
    rounds = np.array(sorted(found.cycle["choice"].unstack().to_numpy().tolist()))
    cycle = np.array([[-358.06, -61.16], [-208.06, 88.84], [-58.06, -250.44]])
    assert rounds == approx(cycle, abs=0.01)
    assert any(f"would gain {found.leaders['gain'].max():,.2f}" in note for note in found.notes)


def test_each_period_may_have_a_cycle_of_its_own():
    """Together, cycles of 2 and 3 rounds would recur only after 6."""
    game = SimpleNamespace(names=["A"], decisions=lambda *_: np.full(3, True), output=lambda *_: 0)
    play = partial(iterate, game, [0], np.zeros((1, 3)), lambda _, z: (z + 1) % [2, 1, 3])
    apart = play(Scheme(0.0, 5), Limits(0.0), parts=3)
    assert (apart.ending, apart.lengths.tolist(), len(apart.cycle)) == ("cycle", [2, 1, 3], 3)
    assert play(Scheme(0.0, 5), Limits(0.0)).ending == "unsettled"


@slow
def test_periods_that_different_starts_settle_are_combined():
    """Each start is one period's equilibrium, and the turns are too short to find the other's."""
    start = {"F1": 279.6512, "F2": 57.7519}
    found = forward_market(tight_and_free(), start=start, starts=2, rounds=1, damping=0.9)
    assert found.starts["status"].tolist() == ["unsettled", "unsettled", "equilibrium"]
    assert found.forward_sales.to_numpy().ravel() == approx([0, 0, *start.values()], abs=1e-3)


@slow
def test_the_periods_that_cycle_are_named():
    found = forward_market(tight_and_free(), may_buy=True, starts=1)
    assert found.status == "cycle" and "in a cycle in tight, so" in found.notes[-1]
    assert found.forward_sales.loc["free"].tolist() == approx([279.651, 57.752], abs=1e-3)


@slow
def test_a_point_that_meets_the_first_order_conditions_is_refuted():
    start = {"F1": -359.27, "F2": -231.33}
    play = partial(forward_market, three_buses(), may_buy=True, start=start, starts=1)
    local = play(search="local")
    assert local.status == "local"
    assert local.choices["chosen"].tolist() == approx(list(start.values()), abs=0.01)
    checked = gridnash.verify(local)
    assert not checked.ok
    assert checked.firms.loc["F2", "profit"] == approx(1207.94, abs=0.01)
    assert checked.firms.loc["F2", "best_profit"] == approx(1739.37, rel=0.01)


@pytest.mark.parametrize(("conduct", "built"), [(1, 602.576), (0.5, 602.576), (0, 457.962)])
def test_equal_firms_in_a_closed_loop(conduct, built):
    found = closed_loop(equal_builders(conduct), starts=1)
    assert found.status == "equilibrium"
    assert found.built["built"].tolist() == approx([built] * 2, abs=1e-3)
    assert found.firms["profit"].tolist() == approx(found.leaders["profit"].tolist())


@slow
def test_the_local_point_of_a_closed_loop_is_refuted():
    local = closed_loop(equal_builders(0), starts=1, search="local")
    assert (local.status, np.isinf(local.leaders["most_gain"]).all()) == ("local", True)
    checked = gridnash.verify(local)
    assert checked.checks.index[~checked.checks["ok"]].tolist() == [NO_GAIN]
    assert checked.firms.iloc[0, :2].tolist() == approx([170.66e6, 193.84e6], abs=1e4)
    moved = closed_loop(equal_builders(0), start={"a": 602.576, "b": 602.576}, starts=1)
    assert np.isclose(moved.trace["choice"], 385.655, atol=1e-3).any()


def test_a_local_search_leaves_a_capacity_of_zero():
    """There the rent of capacity is not unique, and must fall before a first MW runs."""
    found = closed_loop(gridnash.read_case("two-blocks"), start={}, starts=1, search="local")
    assert found.built["built"].tolist() == approx([22, 19])


@slow
def test_a_walk_on_many_blocks_finds_the_closed_form():
    """So many variables take the sparse algebra. A monopoly builds Σ (a − 10 − 2 K)⁺ = 400."""
    intercepts, periods = np.linspace(40, 158, 60), [f"t{k}" for k in range(60)]
    case = one_market(
        [10], series={"demands.intercept": pd.DataFrame({"load": intercepts}, periods)}
    )
    case.generators[["capacity", "capital_cost"]] = 0.0, 400.0
    found = closed_loop(case, start={}, starts=1)
    assert found.status == "equilibrium"
    assert np.maximum(intercepts - 10 - 2 * found.built["built"].item(), 0).sum() == approx(400)


def test_contracts_in_the_case_count_towards_the_sales():
    held = [{"name": "old", "seller": "A", "bus": "m", "quantity": 5, "strike": 30}]
    found = forward_market(one_market([10, 10], contracts=held), ["A"], starts=1)
    # A leads as in Stackelberg's game, but the old 5 MW earn 30 whatever the price: G = 45 + 5/2.
    assert found.generation.iloc[0].tolist() == approx([47.5, 21.25])
    assert found.leaders["profit"].item() == approx(21.25 * 47.5 + 5 * (30 - 31.25))


def test_a_users_firm_sells_forward_as_a_plant_does():
    class Entrant(gridnash.Player):
        def kkt(self, m):
            m.owned_by("B")
            output = m.variable("output", lower=0)
            m.cost(20 * output)
            m.energy.sell("m", output)

    found = forward_market(one_market([10]), players=[Entrant()], starts=1)
    assert found.forward_sales.iloc[0].to_dict() == approx({"A": 22, "B": 12})


def test_firms_choose_before_they_know_the_scenario():
    case = gridnash.read_case("uncertain-demand")
    neutral = case.replace(firms=case.firms.assign(risk_aversion=0.0))
    # Capacity binds in one scenario only, so the closed loop builds what the open one does.
    assert closed_loop(neutral, starts=1).built["built"].tolist() == approx([20, 20])
    plants = neutral.generators.assign(capacity=np.inf, capital_cost=np.nan)
    found = forward_market(neutral.replace(generators=plants), starts=1)
    assert found.choices["chosen"].tolist() == approx([(100 - 20) / 5] * 2)
    with pytest.raises(InputError, match="not known when firms sell forward"):
        forward_market(neutral, per="period")
    with pytest.raises(InputError, match=r"averse|aversion"):
        closed_loop(case.replace(firms=case.firms.assign(risk_aversion=0.2, risk_tail=0.5)))


def test_a_pivotal_builder_has_no_best_capacity():
    case = gridnash.read_case("two-blocks").replace(market="competitive", **FIXED_LOAD)
    case.generators["max_build"] = 40.0
    with pytest.raises(gridnash.NoSolutionError, match="its profit has no limit"):
        closed_loop(case, starts=1)


def test_the_time_limit_leaves_no_claim():
    found = closed_loop(gridnash.read_case("two-blocks"), time_limit=1e-9)
    assert (found.status, found.stopped) == ("unsettled", "at the time limit")


@pytest.mark.parametrize(
    ("play", "changes", "given", "message"),
    [
        (forward_market, {"market": "bilateral"}, {}, "which bilateral is not"),
        (closed_loop, {"market": "residual-demand"}, {}, "which residual-demand is not"),
        (forward_market, {"market": "competitive"}, {}, "no firm is strategic"),
        (forward_market, {"price_cap": 500}, {}, "under a price_cap"),
        (closed_loop, {"reserve_margin": 0.1, **FIXED_LOAD}, {}, "reserve_margin clears"),
        (forward_market, {"market": "supply-function"}, {}, "which supply-function is not"),
        (forward_market, {}, {"per": "day"}, "day"),
        (forward_market, {}, {"start": {"A": -1}}, "A needs MW from 0"),
        (closed_loop, {}, {"start": {"bse": 1}}, "base"),
        (closed_loop, {}, {"search": "wide"}, "wide"),
    ],
)
def test_what_has_no_meaning_is_refused(play, changes, given, message):
    with pytest.raises(InputError, match=message):
        play(gridnash.read_case("two-blocks").replace(**changes), **given)


def test_a_closed_loop_needs_a_builder():
    with pytest.raises(InputError, match="needs a generator with a firm and a capital_cost"):
        closed_loop(one_market([10, 10]))


@slow
def test_spoilt_results_are_refuted():
    found = forward_market(one_market([10, 20]), ["A"], starts=1)
    choices, leaders = found.choices.assign(chosen=30.0), found.leaders.assign(profit=1.0)
    assert failed(replace(found, choices=choices, leaders=leaders)) == {AT_THE_CHOICES, PROFITS}


@slow
@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_a_game_is_read_back(tmp_path, format):
    gridnash.write_game(duopoly(), tmp_path, format=format)
    read = gridnash.read_game(tmp_path)
    for name in ("choices", "leaders", "prices", "trace"):
        pd.testing.assert_frame_equal(getattr(read, name), getattr(duopoly(), name))
    assert gridnash.read_result(tmp_path).welfare == approx(duopoly().welfare)
    (tmp_path / "choices.csv").write_text("firm,bus,period,chosen\nA,market,0,1\n")
    with pytest.raises(InputError, match=r"choices\.csv"):
        gridnash.read_game(tmp_path)


@slow
def test_the_commands(cli, tmp_path):
    out, page = tmp_path / "out", tmp_path / "page.html"
    run = cli("game", "closed-loop", "two-blocks", "--leader", "A", "--starts", "1", "--out", out)
    assert (run.status, "Built first, MW" in run.out) == (0, True)
    assert cli("report", out, "--out", page).status == 0
    assert "The first stage" in page.read_text("utf-8") and "FAILED" not in page.read_text("utf-8")
    choices = pd.read_csv(out / "choices.csv").assign(chosen=25)
    choices.to_csv(out / "choices.csv", index=False)
    assert cli("verify", out).status == 3


def test_firms_choose_again_after_a_merger():
    once = partial(forward_market, starts=1)
    study = gridnash.merger(one_market([10, 10, 10]), ["A", "B"], first_stage=once)
    assert study.totals["price"].tolist() == approx([19, 28], abs=1e-4)
    assert study.firms["chosen"]["after"].tolist() == approx([18, 18], abs=1e-4)


@slow
@pytest.mark.parametrize("seed", range(4, 8))
def test_random_markets_against_brute_force(seed):
    assert judge(seed) in ("equilibrium", "local", "cycle", "unsettled")


@slow
@pytest.mark.parametrize("seed", [0, 1, 76])
def test_random_grids_against_brute_force(seed):
    assert two_stages_grid.judge(seed) == "equilibrium"

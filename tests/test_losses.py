"""Quadratic losses."""

import numpy as np
import pytest
from scipy.optimize import minimize
from study_checks import (
    EXTENDED,
    assert_close,
    assert_slopes_match_two_solves,
    assert_sound,
    assert_survives_its_folder,
    failed,
    passed_off,
    solved,
    tampered,
)

import gridnash

R, X, BASE = 0.02, 0.1, 100


def feeder(cost=20.0, load=200.0, **columns):
    line = dict(name="AB", from_bus="A", to_bus="B", reactance=X, resistance=R)
    return gridnash.Case(
        buses=["A", "B"],
        lines=[line | columns],
        generators={"name": ["far", "near"], "bus": ["A", "B"], "marginal_cost": [cost, 90]},
        demands=[dict(name="D", bus="B", quantity=load)],
        market="competitive",
        losses=True,
        hubs="A",
    )


def by_slsqp(case, conduct):
    """Outputs and consumption that maximise welfare less κ G² / 2B. Each plant is a firm."""
    lines, plants, demands = case.lines, case.generators, case.demands
    start, end, made_at, used_at = (
        np.eye(len(case.buses))[case.buses.index.get_indexer(column)]
        for column in (lines["from_bus"], lines["to_bus"], plants["bus"], demands["bus"])
    )
    r, x, limit = lines[["resistance", "reactance", "limit"]].to_numpy().T
    top, slope = demands[["intercept", "slope"]].to_numpy().T
    cost, rise = plants[["marginal_cost", "cost_slope"]].to_numpy().T
    rise = rise + conduct / (1 / slope).sum()

    def parts(z):
        g, d, angles = np.split(z, np.cumsum([len(plants), len(demands)]))
        across = (start - end) @ np.append(0, angles) / 1e3
        lost = r / (r**2 + x**2) * across**2 / 2
        return g, d, BASE * (across / x + lost), BASE * (lost - across / x)

    def loss_of_welfare(z):
        g, d, *_ = parts(z)
        return ((cost + rise * g / 2) @ g - (top - slope * d / 2) @ d) / 100

    def imbalance(z):
        g, d, forth, back = parts(z)
        return g @ made_at - d @ used_at - forth @ start - back @ end

    def room(z):
        return np.minimum(limit, 1e4).repeat(2) - np.column_stack(parts(z)[2:]).ravel()

    bounds = [(0, None)] * (len(plants) + len(demands)) + [(None, None)] * (len(case.buses) - 1)
    best = minimize(
        loss_of_welfare,
        np.zeros(len(bounds)),
        jac="3-point",
        bounds=bounds,
        constraints=[{"type": "eq", "fun": imbalance}, {"type": "ineq", "fun": room}],
        method="SLSQP",
        options={"ftol": 1e-13, "maxiter": 500},
    )
    return parts(best.x)[:2]


def test_a_feeder_in_closed_form():
    result, b, g = gridnash.solve(feeder()), 1 / X, R / (R**2 + X**2)
    angle = (b - np.sqrt(b**2 - 2 * g * 200 / BASE)) / g
    lost, price = BASE * g * angle**2, 20 * (b + g * angle) / (b - g * angle)
    assert_close(result.losses, lost)
    assert_close(result.flows, 200 + lost)
    assert_close(result.prices, [20, price])
    assert_close(result.loss_prices, [0, price - 20])
    assert_close(result.congestion_prices, [0, 0])
    assert_close([result.loss_rent, result.congestion_rent], [200 * price - 20 * (200 + lost), 0])


@pytest.mark.parametrize("ends", ["AB", "BA"])
def test_the_limit_holds_on_what_is_sent(ends):
    result = gridnash.solve(feeder(limit=150, from_bus=ends[0], to_bus=ends[1]))
    assert_close(result.generation, [150, 50 + result.losses.iloc[0, 0]])
    assert_close(abs(result.flows), 150)
    assert_sound(result)


@pytest.mark.parametrize(("market", "conduct"), [("competitive", 0), ("poolco", 1)])
def test_a_congested_mesh_agrees_with_slsqp(market, conduct):
    case = gridnash.Case(
        buses=list("ABC"),
        lines={
            "name": ["AB", "BC", "CA"],
            "from_bus": list("ABC"),
            "to_bus": list("BCA"),
            "reactance": [0.1, 0.2, 0.15],
            "resistance": [0.03, 0.02, 0.04],
            "limit": [None, None, 60],
        },
        generators={
            "name": ["G", "H"],
            "firm": ["G", "H"],
            "bus": list("AB"),
            "marginal_cost": [10, 25],
            "cost_slope": [0.02, 0.05],
        },
        demands={
            "name": ["D", "E"],
            "bus": list("BC"),
            "intercept": [80, 120],
            "slope": [0.5, 0.4],
        },
        losses=True,
    )
    result, (output, consumption) = gridnash.solve(case, market), by_slsqp(case, conduct)
    assert result.congestion_rent > 1
    assert_close(result.generation, output, atol=2e-3)
    assert_close(result.consumption, consumption, atol=2e-3)


@pytest.mark.parametrize("market", ["competitive", "poolco"])
@pytest.mark.parametrize(
    ("seed", "features"), [(2, "losses storage"), (5, "losses outages expansion")]
)
def test_the_grid_s_income_splits_by_line_and_period(seed, features, market):
    result = solved(seed, market, features)
    case, hours = result.case, result.case.periods["hours"]
    buses = [*case.generators["bus"], *case.storage["bus"]]
    paid = (result.consumption * result.prices[case.demands["bus"]].to_numpy()).sum(axis=1)
    earned = (result.generation * result.prices[buses].to_numpy()).sum(axis=1)
    income = (result.congestion_income + result.loss_income).sum(axis=1)
    assert result.loss_rent > 0
    assert_close(income, hours * (paid - earned), atol=1e-5)
    assert_close(
        result.generation.sum(axis=1) - result.consumption.sum(axis=1), result.losses.sum(axis=1)
    )
    assert_close(
        result.energy_prices + result.congestion_prices + result.loss_prices, result.prices
    )
    assert_sound(result)


def test_without_resistance_nothing_is_lost():
    result = gridnash.solve(feeder(resistance=0))
    assert_close(result.prices, [20, 20])
    assert any("no losses" in note for note in result.notes)


def test_negative_prices_warn_and_burn_no_more_than_the_flow_causes():
    usual, result = gridnash.solve(feeder()), gridnash.solve(feeder(cost=-20))
    assert not usual.notes
    assert any("Warning" in note and "AB" in note and "not convex" in note for note in result.notes)
    assert_close(result.generation, usual.generation.iloc[0])


def test_the_command_prints_the_warning(cli, tmp_path):
    gridnash.write_case(feeder(cost=-20), tmp_path / "case")
    run = cli("solve", tmp_path / "case")
    assert run.status == 0
    assert "not convex" in " ".join((run.out + run.err).split())


@pytest.mark.parametrize("market", ["bilateral", "bilateral-arbitrage", EXTENDED])
def test_designs_in_which_nobody_buys_the_losses_refuse_them(market):
    with pytest.raises(gridnash.InputError, match="nobody buys what the lines lose"):
        solved(0, market, "losses")


def test_tampered_results_fail():
    result = gridnash.solve(feeder())
    assert "each island balances" in failed(passed_off(result, feeder(resistance=R / 2)))
    assert "each island balances" in failed(tampered(result, "generation", "far", 1))
    dearer = tampered(tampered(result, "prices", "B", 1), "fees", "B", 1)
    assert "the operator cannot earn more" in failed(dearer)


def test_losses_survive_their_folder(tmp_path):
    tables = "losses", "loss_prices", "loss_income", "congestion_income"
    assert_survives_its_folder(solved(2, "poolco", "losses storage"), tmp_path / "out", *tables)


def test_the_sensitivity_to_load_counts_the_losses():
    assert_slopes_match_two_solves(feeder(), "competitive", "demands.quantity", "D")

"""Known conduct, cover and elasticity come back from what they cause."""

import numpy as np
import pandas as pd
import pytest

import gridnash
from gridnash.calibration.estimation import BetterFit, Estimator
from gridnash.calibration.parameters import fit_named
from gridnash.calibration.split import Split

slow = pytest.mark.slow


def market(days=3, conduct=1.0, **more):
    """A full link lies between A and B. Small is always at capacity, and Dear never runs."""
    hours = pd.date_range("2026-01-01", periods=24 * days, freq="h")
    level = 120 + 25 * np.sin(np.arange(len(hours)) / 3.3)
    plants = [
        ("A1", "north", "A", 10, 500),
        ("B1", "south", "B", 30, 70),
        ("S1", "south", "Small", 5, 40),
        ("D1", "south", "Dear", 400, 50),
    ]
    return gridnash.Case(
        buses={"name": ["north", "south"], "zone": ["N", "S"]},
        links=[{"name": "L", "from_bus": "north", "to_bus": "south", "limit": 60}],
        generators=pd.DataFrame(
            plants, columns=["name", "bus", "firm", "marginal_cost", "capacity"]
        ).assign(cost_slope=0.1),
        firms={"name": ["A", "B", "Small", "Dear"], "conduct": np.broadcast_to(conduct, 4)},
        demands={"name": ["n", "s"], "bus": ["north", "south"], "intercept": 99, "slope": [1, 0.5]},
        series={"demands.intercept": pd.DataFrame({"n": level - 30, "s": level}, hours)},
        **more,
    )


def noisy(table, share, seed):
    return table * (1 + share * np.random.default_rng(seed).standard_normal(table.shape))


def test_the_three_buses_give_each_firms_conduct():
    case = gridnash.read_case("three-bus")
    prices = pd.DataFrame([[20.26664, 21.98144, 21.12404]], columns=["1", "2", "3"])
    found = gridnash.calibrate(case, prices, {"G1": 389.5543, "F2": 293.1193})
    assert found.case.firms["conduct"].tolist() == pytest.approx([0.6, 0.3], abs=1e-4)
    assert any("nothing can be held out" in note for note in found.notes)
    assert case.firms["conduct"].tolist() == [1, 1]


@slow
def test_a_cartel_that_adds_no_mark_up_stays_a_cartel():
    case = gridnash.read_case("hobbs-duopoly").replace(firms=dict(name=["A", "B"], cartel="AB"))
    fitted = gridnash.calibrate(case, 50).case
    assert fitted.firms["conduct"].tolist() == pytest.approx([0, 0], abs=1e-5)
    assert gridnash.solve(fitted).prices.iloc[0, 0] == pytest.approx(50, abs=1e-3)


def test_55_follows_from_conduct_or_from_25_mw_sold_forward():
    case = gridnash.read_case("hobbs-duopoly")
    found = gridnash.calibrate(case, 55)
    assert found.case.firms["conduct"].tolist() == pytest.approx([4 / 9] * 2, abs=1e-5)
    assert found.estimates.index.tolist() == ["all firms"]
    assert found.errors["bias"].tolist() == pytest.approx([0, -5, 5], abs=1e-4)
    cover = 1 - gridnash.calibrate(case, 55, fit="contract_cover").case.firms["strategic"]
    assert (50 * cover).tolist() == pytest.approx([25, 25], abs=1e-3)  # Each makes 50 MW at cost.


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("conduct", ["Conduct", "firms.conduct", "kappa"]),
        ("contract cover", ["contract-cover", "cover", "contracts", "contract", "forward"]),
        ("elasticity", ["elasticity", "demand elasticity", "demands.elasticity"]),
    ],
)
def test_spellings(name, spellings):
    assert set(map(fit_named, spellings)) == {name}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"fit": "condukt"}, "did you mean 'conduct'"),
        ({"hold_out": 1}, "share to hold out"),
        ({"max_periods": 0}, "most periods"),
        ({"market": "competitive"}, "all take prices"),
        ({"generation": {"X": 1}}, "no column names a plant or firm"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(gridnash.InputError, match=cause):
        gridnash.calibrate(gridnash.read_case("hobbs-duopoly"), 55, **arguments)


def test_whole_days_are_held_out_and_a_sample_spans_the_rest():
    case = market(days=30)._checked()
    seen = np.arange(720) % 5 > 0
    split = Split.of(case, seen, 1 / 3, 672)
    assert np.array_equal(split.held_out, seen & (np.arange(720) // 24 % 3 == 2))
    assert np.array_equal(split.fitted, seen & ~split.held_out)
    days = np.unique(np.flatnonzero(Split.of(case, seen, 1 / 3, 120).fitted) // 24)
    assert (days // 6).tolist() == [0, 1, 2, 3, 4]


@slow
def test_noisy_outputs_give_estimates_where_firms_are_marginal():
    truth = gridnash.solve(market(conduct=[0.6, 0.3, 0.5, 0.5]))
    assert (truth.flows["L"] > 59.99).any()
    assert 0 < (truth.generation["B1"] > 69.99).mean() < 1
    prices = noisy(truth.prices, 0.03, 1).set_axis(["N", "S"], axis=1)
    prices.iloc[5, 1] = 3000  # A spike
    prices.iloc[::7, 0] = np.nan
    found = gridnash.calibrate(market(conduct=0.9), prices, noisy(truth.generation, 0.03, 2))
    table = found.estimates
    assert table["evidence"].tolist() == ["estimate", "estimate", "none", "none"]
    assert table["value"].tolist() == pytest.approx([0.6, 0.3, 0.9, 0.9], abs=0.03)
    assert (table["low"] <= [0.6, 0.3, 0.5, 0.5]).all()
    assert (table["high"] >= [0.6, 0.3, 0.5, 0.5]).all()
    rmse = found.errors["rmse"]["held out", "price"]
    assert rmse["calibrated"] < min(rmse["competitive"], rmse["cournot"]) / 2


@slow
def test_a_firm_at_capacity_gives_the_closed_forms_bound():
    """κ ≤ B (p − MC) / G = (60 − 50) / 20, and the other firm's κ is (60 − 48) / 20."""
    case = gridnash.Case(
        buses=["x"],
        generators={"name": ["a", "b"], "bus": "x", "firm": ["A", "B"], "marginal_cost": [50, 48]}
        | {"capacity": [20, 99]},
        demands=[{"name": "d", "bus": "x", "intercept": 100, "slope": 1}],
        periods=["1", "2", "3"],
    )
    prices, made = pd.DataFrame({"x": [60] * 3}), pd.DataFrame({"A": [20] * 3, "B": 20})
    table = gridnash.calibrate(case, prices, made, hold_out=0).estimates
    assert table["evidence"].tolist() == ["upper bound", "estimate"]
    assert table["high"].tolist() == pytest.approx([0.5, 0.6], abs=0.005)


@slow
def test_held_out_days_never_reach_the_fit_and_a_cut_case_is_corrected():
    store = [{"name": "R", "bus": "south", "capacity": 30, "energy": 900}]
    prices = gridnash.solve(market(6, 0.4, storage=store)).prices
    prices[Split.of(market(6)._checked(), np.full(144, True), 1 / 3, 24).held_out] = 1.0
    found = gridnash.calibrate(market(6, storage=store), prices, max_periods=24)
    assert found.estimates["value"].item() == pytest.approx(0.4, abs=1e-3)
    assert found.prices["periods"].value_counts().to_dict() == {"held out": 120, "fitted": 24}
    assert found.notes[0].startswith("Warning")
    assert "below the competitive price in 240 of 288" in found.notes[0]


@slow
def test_no_cover_explains_a_price_above_that_of_the_cases_conduct():
    case = gridnash.read_case("hobbs-duopoly")
    case = case.replace(firms={"name": ["A", "B"], "conduct": 4 / 9})
    found = gridnash.calibrate(case, 58, fit="cover")
    assert found.estimates["value"].item() == 0
    assert "The largest gap is 3.00" in found.notes[0]


@slow
def test_an_elasticity_from_the_closed_form():
    """A monopoly at a cost of 20, on a line through 100 MW at 20, asks 20 + 10 / |ε|."""
    case = gridnash.Case(
        buses=["x"],
        generators=[{"name": "g", "bus": "x", "firm": "=1+1", "marginal_cost": 20}],
        demands=[{"name": "d", "bus": "x", "quantity": 100}],
    )
    found = gridnash.calibrate(case, 45, fit="elasticity")
    assert found.case.demands["elasticity"].item() == pytest.approx(-0.4, abs=1e-5)


@slow
def test_ranges_cover_the_truth_as_often_as_they_claim():
    """Two firms' outputs and a price in closed form. Errors last for hours, and are shared."""
    level, truth = 60 + 20 * np.sin(np.arange(96) / 4), np.array([0.6, 0.3])

    def model(x):
        slopes = 1 / (0.5 + x)
        price = level / (1 + slopes.sum())
        first = np.minimum(slopes[0] * price, 19)
        price = (level - first) / (1 + slopes[1])
        return np.column_stack([price, first, slopes[1] * price])

    rng, covered = np.random.default_rng(0), []
    for _ in range(100):
        lasting = np.convolve(rng.standard_normal(99), np.ones(4) / 2, "valid")[:, None]
        seen = model(truth) + 0.6 * lasting * [1, -1, -1] + 0.3 * rng.standard_normal((96, 3))
        fit = Estimator(model, seen, np.ones(96), np.array([1, 0, 0]))
        low, high = fit.ranges(fit.descend(np.array([0.7, 0.5])), strict=False).T
        covered.append((low <= truth) & (truth <= high))
    assert 0.91 <= np.mean(covered) <= 0.99  # 95%, give or take twice the sampling error.


def test_a_range_finds_a_better_fit_beyond_a_flat_stretch():
    def model(x):
        return np.full((6, 1), min(10.0, 16 - 10 * x[0]))

    fit = Estimator(model, model([0.7]), np.ones(6), np.zeros(1, dtype=int))
    with pytest.raises(BetterFit) as better:
        fit.ranges(fit.descend(np.array([0.2])), strict=True)
    assert fit.descend(better.value.args[0]) == pytest.approx([0.7])


@slow
def test_the_command_writes_a_case_and_evidence(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "<b>.csv").write_text("period,market\npeak,55\n", "utf-8")
    command = "calibrate", "hobbs-duopoly", "--prices", "<b>.csv", "--out", "fitted.xlsx"
    assert "0.444" in cli(*command, "--evidence", "fit").out
    fitted = gridnash.read_case("fitted.xlsx")
    assert gridnash.solve(fitted).prices.to_numpy() == pytest.approx(55, abs=1e-4)
    assert "Calibrated conduct: all firms 0.444" in fitted.notes[-1]
    assert "<b>.csv" in fitted.notes[-1]
    assert cli(*command).status == 2
    assert cli("report", "fit").status == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "0.444" in page
    assert "<b>" not in page

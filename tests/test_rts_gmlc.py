"""The RTS-GMLC folder, commitments, and curves fitted as PLEXOS fits them."""

import shutil

import numpy as np
import pandas as pd
import pytest

import gridnash
from gridnash.io.plexos_properties import plexos_properties


@pytest.mark.parametrize("run", ["allTX", "noTX"])
@pytest.mark.slow
def test_prices_and_costs_are_plexoss(data, run):
    files = data / "rts-gmlc" / "PLEXOS_Solution" / run
    schedule = files / "PLEXOS_DA_solution_commitment.csv"
    case = gridnash.read_case(data / "rts-gmlc", commitment=schedule, limits=run == "allTX")
    result = gridnash.solve(case)
    theirs = pd.read_csv(files / "PLEXOS_DA_solution_price.csv", index_col=0)
    assert result.prices.shape == (336, 73)
    assert abs(result.prices[theirs.columns].to_numpy() - theirs.to_numpy()).max() < 1e-6

    on, cost = (
        pd.read_csv(files / f"PLEXOS_DA_solution_{name}.csv", index_col=0)
        for name in ("commitment", "cost")
    )
    start_cost = gridnash.read_case(data / "rts-gmlc").generators["start_cost"]
    starts, stops = (((sign * on.diff() > 0) * start_cost).sum(axis=1) for sign in (1, -1))
    if run == "allTX":
        assert result.cost - starts.sum() == pytest.approx(26_493_299.04, abs=0.005)
        assert starts.sum() + stops.sum() == pytest.approx(519_110.07, abs=0.005)
    # PLEXOS's run paid the start cost again at each shutdown.
    ours = next(p.table for p in plexos_properties(result) if p.name == "Total Generation Cost")
    assert abs(ours.sum(axis=1).to_numpy() + stops - cost.sum(axis=1)).max() < 1e-6
    paid = next(p.table for p in plexos_properties(result) if p.name == "Start & Shutdown Cost")
    assert paid.sum(axis=1).to_numpy() == pytest.approx(starts.to_numpy())


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("SourceData/gen.csv", "13114,9456", "13114,lots", r"gen.csv, row 2: HR_incr_1 is 'lots'"),
        ("SourceData/branch.csv", "Cont Rating", "Rating", "'Cont Rating' is missing"),
        ("SourceData/timeseries_pointers.csv", "WIND/", "GALE/", r"row \d+: there is no file"),
        ("SourceData/timeseries_pointers.csv", "PMax MW", "PMx MW", "row 2.*mean 'PMax MW'"),
        ("SourceData/timeseries_pointers.csv", "DAY_AHEAD,", "DAYAHEAD,", "row 2.*'DAY_AHEAD'"),
        ("SourceData/timeseries_pointers.csv", "309_WIND_1", "309_WIND", "'309_WIND' is not in"),
        ("SourceData/timeseries_pointers.csv", "309_WIND_1", "317_WIND_1", "an earlier row"),
        ("timeseries_data_files/WIND/DAY_AHEAD_wind.csv", "2020,1,1,2,", "2020,1,1,1,", "row 3"),
    ],
)
def test_a_damaged_folder_is_refused_by_row(data, tmp_path, file, old, new, message):
    copy = shutil.copytree(data / "rts-gmlc", tmp_path / "rts", copy_function=shutil.copyfile)
    (copy / file).write_text((copy / file).read_text().replace(old, new, 1))
    with pytest.raises(gridnash.InputError, match=message):
        gridnash.read_case(copy)


def test_keywords_match_in_any_case_and_spacing(data, tmp_path):
    copy = shutil.copytree(data / "rts-gmlc", tmp_path / "rts", copy_function=shutil.copyfile)
    for file, old, new in [
        ("timeseries_pointers", "PMax MW", "pmax\u00a0MW"),
        ("gen", ",CSP,", ",csp,"),
    ]:
        path = copy / "SourceData" / f"{file}.csv"
        path.write_text(path.read_text().replace(old, new), encoding="utf-8")
    case = gridnash.read_case(copy)
    assert (len(case.generators), case.series["generators.capacity"].shape[1]) == (156, 80)


def two_regions(**more):
    return gridnash.Case(
        buses={"name": ["A", "B", "C"], "region": ["west", "west", "east"]},
        lines=[
            dict(name="AB", from_bus="A", to_bus="B", reactance=1, limit=10),
            dict(name="BC", from_bus="B", to_bus="C", reactance=1),
        ],
        generators=[
            dict(name="base", bus="A", marginal_cost=10, firm="F", min_stable=50, no_load_cost=7),
            dict(name="peak", bus="B", marginal_cost=50, firm="G"),
        ],
        demands={"name": list("abc"), "bus": list("ABC"), "quantity": [100, 300, 50]},
        **more,
    )


def test_a_commitment_switches_plants_and_picks_periods(tmp_path):
    case = two_regions(periods=["2030-01-01 00:00", "2030-01-01 01:00", "2030-01-01 02:00"])
    gridnash.write_case(case.without_limits(), tmp_path / "case")
    (tmp_path / "on.csv").write_text("time,base\n2030-01-01 02:00:00,0\n2030-01-01 00:00:00,1\n")
    held = gridnash.read_case(tmp_path / "case", commitment=tmp_path / "on.csv")
    result = gridnash.solve(held, "competitive")
    assert result.prices["A"].to_dict() == pytest.approx(
        {"2030-01-01 00:00": 10, "2030-01-01 02:00": 50}
    )
    assert result.cost == pytest.approx(450 * 10 + 7 + 450 * 50)
    assert held.series["generators.min_output"]["base"].tolist() == [50, 0]
    assert "no commitment" in " ".join(gridnash.solve(case, "competitive").notes)
    (tmp_path / "on.csv").write_text("time,base\n01/02/2030 02:00,0\n")
    with pytest.raises(gridnash.InputError, match=r"or 2 January\. Say which comes first"):
        gridnash.read_case(tmp_path / "case", commitment=tmp_path / "on.csv")


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        ({"period": ["day"], "base": [0.5]}, "either on"),
        ({"period": ["day"], "base": [None]}, "base is empty"),
        ({"period": ["day"], "bass": [1]}, "did you mean 'base'"),
        ({"period": ["dusk"], "base": [1]}, "'dusk' is not in periods"),
        ({"period": ["day"]}, "a column for some plants"),
    ],
)
def test_a_faulty_commitment_is_refused(schedule, message):
    with pytest.raises(gridnash.InputError, match=message):
        two_regions(periods=["day", "night"]).with_commitment(schedule)


@pytest.mark.parametrize(("by", "prices"), [("bus", [10, 50, 50]), ("region", [40, 40, 50])])
def test_curves_pass_through_the_price_of_their_bus_or_region(by, prices):
    case = two_regions(curves_by=by).with_elasticity(-0.5)
    result = gridnash.solve(case)
    assert result.reference_prices.iloc[0].tolist() == pytest.approx(prices)
    given = gridnash.solve(case.replace(demands=case.demands.assign(price=prices)))
    assert result.prices.to_numpy() == pytest.approx(given.prices.to_numpy())


@pytest.mark.parametrize("cost", [0.0, -5.0])
def test_a_price_of_zero_or_less_takes_its_slope_from_the_cheapest_fuel(cost):
    case = gridnash.Case(
        buses=["A"],
        generators={"name": ["wind", "gas"], "bus": "A", "marginal_cost": [cost, 30], "firm": "F"},
        demands=[dict(name="D", bus="A", quantity=100, elasticity=-0.5)],
    )
    assert gridnash.solve(case, "competitive").consumption["D"].item() == pytest.approx(100)
    result = gridnash.solve(case)  # A monopoly halves the quantity.
    assert result.prices["A"].item() == pytest.approx(cost + 50 * 30 / (100 * 0.5))
    assert "lowest marginal cost above 0, 30" in " ".join(result.notes)
    assert gridnash.verify(result).ok
    with pytest.raises(gridnash.InputError, match="no plant costs more than 0"):
        gridnash.solve(case.replace(generators=case.generators.assign(marginal_cost=cost)))
    assert np.isfinite(gridnash.welfare_loss(result).deadweight_loss)


@pytest.mark.slow
def test_a_near_tie_between_two_hours_does_not_stall_a_long_horizon(data):
    """Moving stored energy from hour 394 to hour 399 gains less than the factors' rounding."""
    case = gridnash.read_case(data / "rts-gmlc")
    series = {name: table.iloc[:2900] for name, table in case.series.items()}
    case = case.replace(periods=case.periods.iloc[:2900], series=series)
    case.demands["quantity"] = series["demands.quantity"].mean()
    case.lines["limit"] *= 0.6
    power = round(case.demands["quantity"].sum() / 400)
    stores = pd.DataFrame(
        {"bus": case.demands.nlargest(20, "quantity")["bus"].to_numpy(), "capacity": power},
        index=[f"S{k}" for k in range(20)],
    ).assign(energy=4 * power, charge_efficiency=0.92, discharge_efficiency=0.92)
    result = gridnash.solve(case.replace(storage=stores, price_cap=3000), "competitive", "reduced")
    assert result.residual <= 1e-8
    assert not result.failures


@pytest.mark.slow
def test_plants_fail_as_the_data_say(data):
    plants = gridnash.read_case(data / "rts-gmlc", periods="2020-07-05").generators
    assert plants.loc["101_CT_1", ["forced_outage_rate", "repair_time"]].tolist() == [0.1, 50]
    assert plants.loc["309_WIND_1", "forced_outage_rate"] == 0

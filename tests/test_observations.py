"""Observations land on the case's own periods and names, whatever form they come in."""

import numpy as np
import pandas as pd
import pytest

import gridnash
from gridnash.io.dialect import Dialect
from gridnash.studies.observations import observed_generation, observed_prices

HOURS = pd.date_range("2026-01-12", periods=6, freq="h")
PRICES = pd.DataFrame({"a": [10.0, 11, 12, 13, 14, 15], "b": 20.0}, HOURS)


@pytest.fixture(scope="module")
def case():
    return gridnash.Case(
        buses={"name": ["a", "b"], "zone": ["North", "007"]},
        links=[{"name": "L", "from_bus": "a", "to_bus": "b"}],
        generators=[{"name": "G", "bus": "a", "marginal_cost": 5, "cost_slope": 1, "firm": "F"}],
        storage=[{"name": "S", "bus": "a", "capacity": 2, "energy": 9}],
        demands=[{"name": "D", "bus": "b", "intercept": 50, "slope": 1}],
        series={"demands.intercept": pd.DataFrame({"D": [30, 30, 30, 90, 90, 90]}, HOURS)},
    )


@pytest.mark.parametrize(
    "given",
    [
        PRICES,
        PRICES.iloc[::-1],
        PRICES.reset_index(drop=True),
        PRICES.rename_axis("time").reset_index(),
        PRICES.astype(str).rename(columns=str.upper),
        PRICES.rename_axis("time").reset_index().melt("time", var_name="bus"),
        PRICES.shift(freq="h").rename_axis("hour ending"),
        (PRICES / 10).add_suffix(" (ct/kWh)"),
        pd.concat([PRICES - 1, PRICES.shift(freq="30min") + 1]).sort_index(),
    ],
)
def test_frames_in_any_layout(case, given):
    found = observed_prices(case._checked(), given)
    assert found.kinds == ("bus", "bus")
    assert found.table.to_numpy() == pytest.approx(PRICES.to_numpy())


def test_rows_left_out_of_a_result_are_gaps(case):
    given = PRICES.set_axis(case.periods.index).iloc[::2]
    table = observed_prices(case._checked(), given).table
    assert table["a"].tolist() == pytest.approx([10, np.nan, 12, np.nan, 14, np.nan], nan_ok=True)


def test_a_file_by_zone_with_gaps_and_other_names(case, tmp_path):
    path = tmp_path / "exchange.csv"
    path.write_text(
        "time;N1;007;Abroad\n12/01/2026 00:00;1,5;NA;3\n12/01/2026 01:00;2,5;4;3\n", "utf-8"
    )
    found = observed_prices(case._checked(), path, Dialect(dayfirst=True), {"North": "N1"})
    assert (found.kinds, found.source) == (("zone", "zone"), "exchange.csv")
    assert found.table.sum().to_dict() == {"North": 4, "007": 4}
    assert "Abroad" in found.notes[-1]


def test_a_stored_result_gives_output_net_of_charging(case, tmp_path):
    result = gridnash.solve(case)
    assert result.generation["S"].min() < 0
    gridnash.write_result(result, tmp_path / "result", format="plexos")
    for source in (result, tmp_path / "result", tmp_path / "result" / "plexos"):
        found = observed_generation(case._checked(), source).of_kind("plant")
        assert found[["G", "S"]].to_numpy() == pytest.approx(result.generation.to_numpy())


@pytest.mark.parametrize(
    "given", [55, {"market": 55}, pd.Series({"market": 55}), pd.DataFrame({"price": [55]})]
)
def test_one_period(given):
    case = gridnash.read_case("hobbs-duopoly")._checked()
    assert observed_prices(case, given).table.to_numpy().tolist() == [[55]]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (PRICES.shift(freq="7D"), "no time in common"),
        (PRICES.add_prefix("x"), "no column names a bus or zone"),
        (PRICES.assign(A=1.0), "several columns stand for a"),
        (PRICES * np.nan, "no value"),
        (PRICES.assign(b=[1, 2, "high", 4, 5, 6]), r"row 3 \(b\)"),
        (PRICES.assign(b=np.inf), r"row 1 \(b\)"),
        (pd.DataFrame(), "a row for each time"),
        (None, "prices"),
    ],
)
def test_refusals(case, given, cause):
    with pytest.raises(gridnash.InputError, match=cause):
        observed_prices(case._checked(), given)

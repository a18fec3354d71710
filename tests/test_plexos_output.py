"""Results under PLEXOS's names."""

import json

import numpy as np
import pandas as pd
import pytest
from random_cases import random_study

import gridnash
from gridnash.io.plexos_properties import plexos_properties
from gridnash.report.plexos import print_regional_summary


def chain(periods=("night", "day"), day=150, **changes):
    """W - M - E. By day the 60 MW into E are not enough, so its own plant sets its price."""
    return gridnash.Case(
        buses={"name": ["W", "M", "E"], "region": ["west", "east", "east"]},
        lines={
            "name": ["WM", "ME"],
            "from_bus": ["W", "E"],
            "to_bus": ["M", "M"],
            "reactance": [1, 1],
            "limit": [None, 60],
        },
        generators={
            "name": ["coal", "gas"],
            "bus": ["W", "E"],
            "marginal_cost": [10, 40],
            "capacity": [500, 100],
        },
        demands={"name": ["town", "city"], "bus": ["M", "E"], "quantity": [50, 30]},
        periods={"name": list(periods), "hours": [8, 16]},
        series={"demands.quantity": {"period": list(periods), "city": [30, day]}},
    ).replace(**changes)


def tables(result):
    return {f"{item.kind} {item.name}": item.table for item in plexos_properties(result)}


def test_the_properties_are_those_worked_out_by_hand():
    day = {name: list(t.loc["day"]) for name, t in tables(gridnash.solve(chain())).items()}
    expected = {
        "Node Price": [10, 10, 40],
        "Node Load": [0, 50, 150],
        "Region Price": [10, (50 * 10 + 150 * 40) / 200],
        "Region Load": [0, 200],
        "Region Generation": [110, 90],
        "Region Net Interchange": [110, -110],
        "Region Generation Cost": [16 * 1100, 16 * 3600],
        "Region Cost to Load": [0, 16 * 6500],
        "Generator Pool Revenue": [16 * 1100, 16 * 3600],
        "Line Flow": [110, -60],
        "Line Shadow Price": [0, -30],
        "Line Rental": [0, 16 * 60 * 30],
    }
    for name, values in expected.items():
        assert day[name] == pytest.approx(values, abs=1e-5), name


def test_the_regional_summary(capsys):
    print_regional_summary(gridnash.solve(chain()), 0)
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "Region/Area Demand Generation Net I/C Gen. Cost Load Cost USE Price" in lines
    assert "west 0.00 2,400.00 2,400.00 24.00 0.00 0.00 10.00" in lines
    assert "east 3,840.00 1,440.00 -2,400.00 57.60 110.40 0.00 28.75" in lines


@pytest.mark.parametrize(
    ("given", "regions"), [(["", "", ""], ["System"]), (["1", "", ""], ["1", "(no region)"])]
)
def test_buses_without_a_region_share_one(given, regions):
    case = chain(buses={"name": ["W", "M", "E"], "region": given})
    assert list(tables(gridnash.solve(case))["Region Load"]) == regions


@pytest.mark.parametrize("market", ["competitive", "poolco", "bilateral", "bilateral-arbitrage"])
def test_money_adds_up_to_the_results_totals(market):
    case = chain(
        buses=["W", "M", "E", "isle"],
        generators={
            "name": ["coal", "gas", "peaker", "wind", "diesel"],
            "bus": ["W", "E", "M", "W", "isle"],
            "firm": ["F", "G", "F", "", "F"],
            "marginal_cost": [10, 40, 12, 0, 60],
            "capacity": [70, 200, 100, 20, 50],
        },
        demands=[
            {"name": "town", "bus": "M", "intercept": 80, "slope": 0.5},
            {"name": "city", "bus": "E", "intercept": 200, "slope": 0.5},
            {"name": "village", "bus": "isle", "intercept": 90, "slope": 1},
            {"name": "rooftops", "bus": "W", "quantity": -5},
        ],
        series={"demands.intercept": {"period": ["night", "day"], "city": [90, 200]}},
    )
    result = gridnash.solve(case, market)
    total = {name: table.sum().to_numpy() for name, table in tables(result).items()}
    assert result.congestion_rent > 0
    for name, expected in {
        "Generator Pool Revenue": result.generator_totals["revenue"],
        "Company Pool Revenue": result.firms["revenue"],
        "Company Net Revenue": result.firms["profit"],
        "Region Cost to Load": [result.demand_totals["payment"].sum()],
    }.items():
        assert total[name] == pytest.approx(list(expected), abs=1e-3), name
    assert total["Line Rental"].sum() == pytest.approx(result.congestion_rent)


@pytest.mark.parametrize("market", ["competitive", "poolco", "bilateral", "bilateral-arbitrage"])
@pytest.mark.parametrize("name", ["summer-day", "flexible-city", "su-factory"])
def test_the_books_balance_with_storage_permits_bidders_and_factories(name, market):
    result = gridnash.solve(gridnash.read_case(name), market)
    found = tables(result)
    profits = found["Company Net Revenue"].sum()
    assert result.built.empty
    assert profits.to_dict() == pytest.approx(result.firms["profit"].to_dict(), abs=1e-3)
    load = found["Node Load"].sum(axis=1).to_numpy()
    pumped = found["Generator Pump Load"].sum(axis=1)
    assert load == pytest.approx((result.consumption.sum(axis=1) + pumped).to_numpy())
    assert load == pytest.approx(found["Region Generation"].sum(axis=1).to_numpy())
    total = {name: table.to_numpy().sum() for name, table in found.items()}
    assert total["Region Cost to Load"] == pytest.approx(result.demand_totals["payment"].sum())
    received = total["Generator Pool Revenue"] + total.get("Line Rental", 0)
    assert total["Region Cost to Load"] + total["Generator Pump Cost"] == pytest.approx(received)


def assert_identities(found, reserve_pay=0.0):
    """Those that every cell of a run of PLEXOS keeps. `found` has a table for each quantity."""

    def plant(name):
        return found[f"Generator {name}"]

    def region(name):
        return found[f"Region {name}"]

    def same(one, other):
        np.testing.assert_allclose(one, other, atol=1e-6)

    assert plant("Generation").min().min() >= 0
    assert plant("Pump Load").min().min() >= 0
    same(plant("Generation")[plant("Pump Load").columns] * plant("Pump Load"), 0)
    same(plant("Pool Revenue")[plant("Generation") == 0].fillna(0), 0)
    extra = plant("Start & Shutdown Cost") + plant("Emissions Cost")
    same(plant("Total Generation Cost"), plant("Generation Cost") + extra)
    paid = plant("Generation Cost") + plant("Emissions Cost") + found.get("Generator Pump Cost", 0)
    same(plant("Net Revenue"), plant("Pool Revenue") + reserve_pay - paid)
    for name in ("Generation", "Generation Cost", "Total Generation Cost"):
        same(region(name).sum(axis=1), plant(name).sum(axis=1))
    served = region("Load") - region("Unserved Energy")
    same(region("Net Interchange"), region("Generation") - served)
    same(region("Net Interchange").sum(axis=1), 0)


@pytest.mark.slow
def test_a_real_run_keeps_the_identities(data):
    table = gridnash.read_plexos(data / "plexos/h5plexos/Model DAY_AHEAD Solution.zip")
    found = {
        f"{kind} {name}": rows.pivot(index="time", columns="object", values="value")
        for (kind, name), rows in table.groupby(["class", "property"])
        if kind in ("Generator", "Region", "Reserve") and not name.startswith("Offer")
    }
    pay = 0 * found["Generator Generation"]
    for reserve, price in found["Reserve Price"].items():
        provision = found[f"Generator Provision [Generator of {reserve}]"]
        pay = pay.add(provision.mul(price, axis=0), fill_value=0.0)
    assert found["Generator Pump Load"].to_numpy().any()
    assert_identities(found, pay)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_our_results_keep_the_identities(seed):
    features = "storage", "permits", "fuels", "investment", "price_cap", "shares"
    result = gridnash.solve(random_study(seed, *features), "competitive")
    found = tables(result)
    assert_identities(found)
    built = result.built["capital_cost"].sum()
    net = found["Company Net Revenue"].to_numpy().sum()
    assert net - built == pytest.approx(result.producer_surplus, abs=1e-4)


def test_starts_are_in_the_total_cost_only(tmp_path):
    plants = chain().generators.assign(start_cost=[0, 500], no_load_cost=[0, 7])
    case = chain(generators=plants).with_commitment({"period": ["night", "day"], "gas": [0, 1]})
    gridnash.write_result(gridnash.solve(case), tmp_path)
    found = tables(gridnash.read_result(tmp_path))
    gas = {name: t.loc["day", "gas"] for name, t in found.items() if name.startswith("Generator")}
    assert gas["Generator Generation Cost"] == pytest.approx(16 * 3607)
    assert gas["Generator Start & Shutdown Cost"] == pytest.approx(500)
    assert gas["Generator Total Generation Cost"] == pytest.approx(16 * 3607 + 500)
    assert gas["Generator Net Revenue"] == pytest.approx(-16 * 7)
    assert_identities(found)


def test_load_has_what_is_unserved_and_a_settlement_is_the_sellers():
    sold = [{"name": "cap", "seller": "gas", "bus": "E", "quantity": 10, "cap": 300}]
    found = tables(gridnash.solve(chain(day=200, price_cap=1000, contracts=sold)))
    east = [found[f"Node {name}"].loc["day", "E"] for name in ("Load", "Unserved Energy")]
    assert east == pytest.approx([200, 40])
    assert list(found["Financial Contract Settlement"]["cap"]) == pytest.approx([0, -16 * 7000])


def test_lines_earn_nothing_in_extended_cournot():
    result = gridnash.solve(gridnash.read_case("yan-triangle"))
    assert result.shadow_prices["1-3"].item() > 0
    assert not tables(result)["Line Rental"].to_numpy().any()


@pytest.mark.parametrize("firms", [None, 3])
def test_rentals_with_losses_are_the_congestion_and_loss_rents(firms):
    case = gridnash.read_case("four-node", firms=firms)
    case.lines.loc["N1-N4", "limit"] = 600  # So that it binds under Cournot too.
    result = gridnash.solve(case)
    assert min(result.congestion_rent, result.loss_rent) > 1e5
    total = {name: table.to_numpy().sum() for name, table in tables(result).items()}
    assert total["Line Rental"] == pytest.approx(result.congestion_rent + result.loss_rent)
    kept = total["Region Cost to Load"] - total["Generator Pool Revenue"]
    assert total["Line Rental"] == pytest.approx(kept)
    assert total["Region Net Interchange"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    "periods", [("night", "day"), ("0", "1"), ("2020-07-05 00:00", "2020-07-05 08:00")]
)
@pytest.mark.slow
def test_reading_it_back_loses_nothing(periods, tmp_path):
    plants = chain().generators.set_axis(['=a, "é"', "007"])
    plants["cost_slope"] = 1 / 70
    with pytest.raises(gridnash.PartialResultError) as stop:
        gridnash.solve(chain(periods, day=900, generators=plants, currency="EUR"))
    for result in (stop.value.result, gridnash.solve(chain(periods, generators=plants))):
        gridnash.write_result(result, tmp_path, format="plexos")
        read = gridnash.read_plexos(tmp_path / "plexos")
        times = list(pd.to_datetime(periods) if ":" in periods[0] else periods)
        written = plexos_properties(result)
        assert len(read) == sum(item.table.size for item in written)
        for kind, name, unit, table in written:
            rows = read[(read["class"] == kind) & (read["property"] == name)]
            back = rows.pivot(index="time", columns="object", values="value")
            np.testing.assert_array_equal(back.loc[times, list(table)], table)
            assert set(rows["unit"]) == {unit}
        np.testing.assert_array_equal(tables(result)["Node Price"], result.prices)
    assert all(table.iloc[1].isna().all() for table in tables(stop.value.result).values())


def test_the_files_belong_to_the_result(tmp_path):
    result = gridnash.solve(chain())
    gridnash.write_result(result, tmp_path, format="plexos")
    assert "plexos/node_price.csv" in json.loads((tmp_path / "summary.json").read_text())["files"]
    assert gridnash.read_result(tmp_path).cost == result.cost
    gridnash.write_result(result, tmp_path)
    assert not list(tmp_path.glob("plexos/*"))
    with pytest.raises(gridnash.InputError, match="did you mean 'plexos'"):
        gridnash.write_result(result, tmp_path, format="plexus")

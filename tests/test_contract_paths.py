"""Contract paths, against figures that were worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from campaign import trial
from numpy.testing import assert_allclose

import gridnash
from gridnash import InputError, read_case, solve, verify

ALONE, RESALE = "contract-path", "contract-path-arbitrage"
LINE = dict(name="tie", from_bus="1", to_bus="2", reactance=0.1)


def countries(**columns):
    case = read_case("two-countries")
    return case.replace(transfers=case.transfers.assign(**columns))


def assert_sound(result):
    found = verify(result)
    assert found.ok, found.checks
    assert result.settlement["total"].sum() == pytest.approx(result.welfare)


@pytest.mark.parametrize(
    ("design", "columns", "prices", "sales", "w", "welfare"),
    [
        (ALONE, {}, [42, 68], [32, 34, 26, 28], [24, 0], 7436),
        (RESALE, {}, [42.667, 67.333], [32.667] * 2 + [27.333] * 2, [24.667, 0], 7432.889),
        (ALONE, {"fee": 3}, [43, 69], [33, 32, 24, 29], [24, 0], 7375),
        (ALONE, {"netting": 0}, [51, 81], [41, 8, 8, 41], [63, 3], 6419),
        (RESALE, {"netting": 0}, [51, 81], [41, 8, 8, 41], [63, 3], 6419),
    ],
)
def test_two_countries(design, columns, prices, sales, w, welfare):
    result = solve(countries(**columns), design)
    tables = result.prices, result.sales.iloc[:2], result.table("path_prices")
    found = [*np.concatenate([table.to_numpy().ravel() for table in tables]), result.welfare]
    assert_allclose(found, [*prices, *sales, *w, welfare], atol=5e-4)
    assert_sound(result)


def test_without_netting_both_ways_are_sold_out_while_nothing_flows():
    result = solve(countries(netting=0).replace(lines=[LINE]))
    assert_allclose(result.table("path_use"), [[8, 8]])
    assert result.flows["tie"].item() == pytest.approx(0, abs=1e-9)


def test_sales_and_fees_are_reported_and_stored(tmp_path):
    gridnash.write_result(solve(countries(fee=3)), tmp_path / "out")
    result = gridnash.read_result(tmp_path / "out")
    sold = result.table("path_sales")["sold"]
    assert sold["A", "West", "East"] == pytest.approx(32) and len(sold) == 4
    assert_allclose(result.table("path_payments"), [[32 * 24, 96], [-24 * 24, 72]])
    assert result.settlement["total"]["(export fees)"] == pytest.approx(168)
    assert_allclose(result.firms["profit"], [33**2 + 32**2, 24**2 + 29**2])
    assert (tmp_path / "out" / "path_sales.csv").exists()
    assert_sound(result)


def test_a_sale_in_transit_pays_at_each_border():
    case = gridnash.Case(
        buses=list("abc"),
        generators=[dict(name="G", bus="a", firm="F", marginal_cost=10)],
        demands=[dict(name="D", bus="c", intercept=100, slope=1)],
        transfers=dict(name=["ab", "cb"], from_zone=["a", "c"], to_zone=["b", "b"])
        | dict(fee=[4, 50], fee_back=[None, 6]),
    )
    result = solve(case, ALONE)
    assert result.table("path_sales")["sold"].to_dict() == {("F", "a", "c"): pytest.approx(40)}
    assert_sound(result)


def test_a_tighter_line_takes_over_the_price():
    case = countries().replace(lines=[LINE | dict(limit=5)])
    result, plain = solve(case), solve(case, "bilateral")
    assert_allclose(result.prices, plain.prices)
    assert not result.table("path_prices").to_numpy().any()
    assert_sound(result)


def test_plain_bilateral_ignores_the_transfers():
    case = countries(netting=0, fee=3).replace(lines=[LINE])
    assert_allclose(solve(case, "bilateral").prices, [[50, 60]])


def test_a_conjecture_about_a_transfer():
    # A's export solves 130 − 10 − w − b2 = 3 a2, and B's are as before.
    result = solve(countries().replace(conjectures=[dict(firm="A", line="border", slope=1)]))
    w = result.table("path_prices").iloc[0, 0]
    (_, a2), (b1, _) = result.sales.to_numpy()
    assert result.prices["2"].item() - 10 - w == pytest.approx(2 * a2)
    assert result.prices["1"].item() - 40 + w == pytest.approx(b1)
    assert a2 - b1 == pytest.approx(8) and w < 24
    assert result.firms["profit"]["A"] == pytest.approx(result.sales.iloc[0, 0] ** 2 + 2 * a2**2)
    assert_sound(result)


@pytest.mark.slow
def test_the_slope_in_a_fee_is_right_or_absent():
    assert_allclose(gridnash.sensitivity(countries(fee=1), "transfers.fee").prices, 1 / 3, 1e-6)
    assert gridnash.sensitivity(countries(), "transfers.fee").prices.isna().all(axis=None)


@pytest.mark.parametrize("design", [ALONE, RESALE])
@pytest.mark.slow
def test_a_fee_may_change_with_time(design):
    series = {"transfers.fee": {"period": ["free", "dear"], "border": [0, 3]}}
    result = solve(countries().replace(series=series), design)
    assert_allclose(result.prices, [solve(countries(fee=f), design).prices.iloc[0] for f in (0, 3)])
    assert_sound(result)


def test_the_benchmark_keeps_the_paths():
    competitive = (100 - 10) ** 2 / 2 + (130 - 40) ** 2 / 2 + 8 * 30
    loss = gridnash.welfare_loss(solve(countries())).deadweight_loss
    assert loss == pytest.approx(competitive - 7436)


@pytest.mark.parametrize("name", ["path.price", "GenCo.sent", "GenCo.zone_value"])
def test_a_spoilt_result_is_refuted(name):
    result = solve(countries(fee=3))
    variables = result.variables.copy()
    variables.loc[:, [name]] *= 0.9
    assert not verify(replace(result, variables=variables)).ok


@pytest.mark.parametrize("columns", [{"netting": 0}, {"fee": 1}, {"limit": 7}, {"limit": 9}])
def test_the_result_of_other_rules_is_refuted(columns):
    other = countries(**columns)._checked()
    assert not verify(replace(solve(countries(), RESALE), _tables=other)).ok


def test_what_has_no_meaning_is_refused():
    with pytest.raises(InputError, match="needs a table of transfers"):
        solve(read_case("three-bus"), ALONE)
    with pytest.raises(InputError, match=r"border.*netting must be 0 or 1"):
        countries(netting=0.5)
    twice = countries().transfers.iloc[[0, 0]].set_axis(["border", "border back"])
    with pytest.raises(InputError, match=r"border back.*backward direction"):
        solve(countries().replace(transfers=twice.rename_axis("name")))
    with pytest.raises(InputError, match="takes no price_cap"):
        solve(countries().replace(price_cap=60), RESALE)
    with pytest.raises(InputError, match="contract paths"):
        gridnash.games.diagonalise(countries())


def test_a_load_beyond_the_limit_names_the_transfer():
    case = gridnash.Case(
        buses=["a", "b"],
        generators=[dict(name="G", bus="a", marginal_cost=10)],
        demands=[dict(name="D", bus="b", quantity=20)],
        transfers=[dict(name="border", from_zone="a", to_zone="b", limit=8)],
    )
    with pytest.raises(gridnash.NoSolutionError, match=r"border.*short by 12"):
        solve(case, ALONE)


@pytest.mark.parametrize("seed", range(500_001, 500_013, 2))
@pytest.mark.slow
def test_a_random_market_is_solved_rightly(seed):
    found = trial(seed)
    assert found.outcome == "right", found.cause

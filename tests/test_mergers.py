"""Remedies, savings, variants and the guidelines' HHI, against arithmetic done by hand."""

import html
import re
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import gridnash
from gridnash import InputError

WHOLE = "whole market"


def town(names="ABC", costs=(10, 20, 30), **more):
    """With p = 100 − d, three Cournot firms sell 30, 20 and 10 MW at a price of 40."""
    plants = [
        dict(name=f"{name}1", bus="m", firm=name, marginal_cost=cost, capacity=100)
        for name, cost in zip(names, costs, strict=True)
    ]
    demands = [dict(name="town", bus="m", intercept=100, slope=1)]
    return gridnash.Case(**dict(buses=["m"], generators=plants, demands=demands) | more)


def hhi(*outputs):
    return 1e4 * sum((output / sum(outputs)) ** 2 for output in outputs)


def merged(case, **terms):
    return gridnash.merger(case, ["A", "B"], "poolco", **terms)


def text_of(study, folder):
    """The page, made from the study's folder."""
    gridnash.write_study(study, folder / "study")
    gridnash.write_report(gridnash.read_study(folder / "study"), folder / "page.html")
    page = (folder / "page.html").read_text("utf-8")
    return page, html.unescape(re.sub(r"<[^>]+>", " ", page))


def test_the_change_in_hhi_is_from_the_shares_before():
    remedies = {
        "old": {"B1": "C"},
        "parts": {"A1": {"N": 0.4, "C": 0.1, None: 0.2}},
    }
    study = merged(town(), remedies=remedies)
    expected = {
        "before": hhi(30, 20, 10),
        "after": hhi(30, 20, 10) + 2 * 50 * 100 / 3,
        "old": hhi(30, 30),
        "parts": hhi(20 + 9, 12, 10 + 3, 6),
    }
    assert study.concentration["hhi"].droplevel("zone").to_dict() == pytest.approx(expected)
    changes = [level - expected["before"] for level in expected.values()][1:]
    assert study.totals["static_hhi_change"].tolist()[1:] == pytest.approx(changes)
    assert study.concentration.loc[("parts", WHOLE), "merged_share"] == pytest.approx(29 / 60)
    by_capacity = study.concentration["capacity_hhi"].droplevel("zone")
    assert by_capacity[["after", "parts"]].tolist() == pytest.approx(
        [hhi(200, 100), hhi(130, 40, 110, 20)]
    )
    sold = study.divestments.loc["parts", ["capacity", "output"]]
    assert sold.to_numpy().ravel() == pytest.approx([40, 12, 10, 3, 20, 6])


def test_a_cartel_counts_as_one_firm():
    firms = dict(name=list("ABCD"), cartel=["", "ring", "ring", ""])
    case = town("ABCD", (10, 20, 25, 30), firms=firms)
    change = 2 * 50 * 100 / 3  # A sells 30 MW, the ring 20 MW and D 10 MW.
    assert merged(case).totals.loc["after", "static_hhi_change"] == pytest.approx(change)
    screen = gridnash.screen_mergers(case, 2)
    assert screen.totals.loc["A + B", "static_hhi_change"] == pytest.approx(change)


def test_imports_lower_a_zones_shares():
    """All plants run at their limits, so South imports 50 of its 100 MW."""
    sites = [("A", "S", 30), ("B", "S", 20), ("A", "N", 10), ("C", "N", 90)]
    case = gridnash.Case(
        buses=dict(name=["N", "S"], zone=["North", "South"]),
        links=[dict(name="tie", from_bus="N", to_bus="S", limit=50)],
        generators=[
            dict(name=firm + bus, bus=bus, firm=firm, capacity=mw, marginal_cost=1)
            for firm, bus, mw in sites
        ],
        demands=dict(name=["n", "s"], bus=["N", "S"], intercept=[900, 1200], slope=1),
    )
    table = merged(case, divest={"BS": "C"}).concentration
    assert table.loc["after", "hhi_change"].to_dict() == pytest.approx(
        {WHOLE: 2 * 40 * 20 / 1.5**2, "North": 0, "South": 2 * 30 * 20}
    )
    assert table.loc[("before", "South")].tolist()[:4] == pytest.approx([1300, 0, 0.5, 0.5])
    assert table.loc[("after divesting", "South"), "hhi_change"] == pytest.approx(0)


@pytest.mark.slow
def test_a_players_asset_counts_in_its_zone_as_a_plant_does():
    class Mill(gridnash.Player):
        def kkt(self, m):
            m.owned_by("B")
            output = m.variable("output", lower=0, upper=100)
            m.cost(20 * output)
            m.energy.sell("m", output)

    case = town(buses=["other", "m"], links=[dict(name="tie", from_bus="other", to_bus="m")])
    twin = merged(case, divest={"B1": "C"})
    case = case.replace(generators=case.generators.drop("B1"))
    study = merged(case, divest={"Mill": "C"}, players=[Mill()])
    assert_frame_equal(study.concentration, twin.concentration, atol=1e-6)
    assert study.divestments["capacity"].item() == 100


@pytest.mark.slow
def test_a_share_gives_its_buyer_that_part_of_the_profit_and_of_the_say():
    """With one plant of cost 20, and the shares s: p − 20 = Σ s² g, where p = 100 − g."""
    case = town("AB", (20, 90))
    study = merged(case, remedies={"firm": {"A1": {"N": 0.4}}, "taker": {"A1": {None: 0.4}}})
    output = 80 / (1 + 0.6**2 + 0.4**2)
    assert study.totals.loc["firm", "consumption"] == pytest.approx(output)
    profits = study.firms.loc["firm", "profit"][["A + B", "N"]]
    assert profits.tolist() == pytest.approx(np.array([0.6, 0.4]) * output * (80 - output))
    assert study.totals.loc["taker", "consumption"] == pytest.approx(80 / (1 + 0.6**2))


@pytest.mark.slow
def test_a_share_is_of_the_whole_plant():
    case = town(ownership=dict(generator="A1", firm=["A", "C"], share=[0.5, 0.5]))
    study = merged(case, divest={"A1": {"N": 0.2}})
    plants = case.generators.assign(firm=["", "M", "C"])
    shares = dict(generator="A1", firm=["M", "C", "N"], share=[0.3, 0.5, 0.2])
    by_hand = gridnash.solve(case.replace(generators=plants, ownership=shares))
    assert study.totals["price"].iloc[-1] == pytest.approx(by_hand.prices["m"].item())
    with pytest.raises(InputError, match="hold 50 % of A1, so they cannot sell 60 %"):
        merged(case, divest={"A1": {"N": 0.6}})


@pytest.mark.slow
def test_savings_apply_to_what_the_merged_firm_keeps():
    """Cournot's price is (100 + the sum of the costs) / (the number of firms + 1)."""
    fuels = [dict(name="gas", price=2)]
    case = town(costs=(4, 20, 30))
    plants = case.generators.assign(fuel=["gas", "", ""], heat_rate=[3, np.nan, np.nan])
    case = case.replace(generators=plants, fuels=fuels)
    study = merged(case, savings={"A1": 0.5, "B1": 0.2}, remedies={"sale": {"B1": "N"}})
    assert study.totals["price"].tolist() == pytest.approx([40, 135 / 3, 155 / 4])


@pytest.mark.slow
@pytest.mark.parametrize("periods", [None, dict(name=["day", "night"])])
def test_savings_do_not_move_the_demand_curve(periods):
    """It passes through 90 MW at the competitive price before the merger, 10: p = 100 − d."""
    demands = [dict(name="town", bus="m", quantity=90, elasticity=-1 / 9)]
    study = merged(town(demands=demands, periods=periods), savings=0.5)
    assert study.totals["price"].tolist() == pytest.approx([40, 45])


@pytest.mark.slow
def test_variants_say_whether_the_finding_survives():
    """Two of four equal firms merge. Their price is (100 + 2 × 40 + their cost) / 4, against 52."""
    case = town("ABCD", [40] * 4)
    study = merged(case, vary={"savings": [0, 0.5]})
    assert study.variants.xs("after", level="point")["price"].tolist() == pytest.approx([55, 50])
    assert (
        "rises does not survive: it fails in 1 of 2 variants (savings = 0.5)" in study._repr_html_()
    )


@pytest.mark.slow
def test_contract_cover_is_an_input_of_sweeps_and_mergers():
    case = town()
    case.generators["cost_slope"] = 1.0
    study = merged(case, divest={"B1": "N"}, vary={"contract_cover": [0.75]})
    by_hand = gridnash.solve(case.replace(firms=dict(name=list("ABC"), strategic=0.25)))
    price, prices = by_hand.prices["m"].item(), study.variants["price"].droplevel("variant")
    assert prices[["before", "after divesting"]].tolist() == pytest.approx([price, price])
    swept = gridnash.sweep(case, {"contract cover": [0.75]})
    assert swept.totals["price"].item() == pytest.approx(price)


def test_only_shares_are_varied_in_per_cent(cli, tmp_path):
    run = cli(
        "sweep", "hobbs-duopoly", "--vary", "contract_cover=50%,100%", "--out", tmp_path / "s"
    )
    assert run.status == 0, run.err
    # Each firm has sold 25 or all of the 50 MW that it makes at cost.
    assert gridnash.read_study(tmp_path / "s").totals["price"].tolist() == pytest.approx([55, 50])
    assert cli("sweep", "hobbs-duopoly", "--vary", "generators.capacity=50%").status == 2


@pytest.mark.slow
def test_a_study_keeps_what_is_withheld():
    """Each plant is in the money up to its 100 MW. After the merger, the price is 140 / 3."""
    study = merged(town())
    assert study.withheld.loc["before", "withheld"].tolist() == pytest.approx([70, 80, 90])
    assert study.withheld.loc[("after", "A + B", "B1"), "withheld"] == pytest.approx(100)
    # The competitive market takes 90 MW, and each rival has 100 MW.
    rsi = study.screens["lowest_rsi"].droplevel("zone")
    assert [rsi["before", "A"], rsi["after", "A + B"]] == pytest.approx([200 / 90, 100 / 90])
    before = study.periods.loc["before"].iloc[0]
    assert before["markup"] == pytest.approx((30 * 30 + 20 * 20 + 10 * 10) / 60)
    assert before["competitive_price"] == pytest.approx(10)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--remedy G1=X", "needs a name and a sale"),
        ("--remedy after:G1=X", "a name that no other point has"),
        ("--remedy r:G3=X", "remedy r: 'G3' is not a plant of the merging firms"),
        ("--remedy r:G1=X --remedy r:G1=Y@10%", "the remedy r names a plant twice"),
        ("--divest G1=X@40", "write 0.4 for 40 %"),
        ("--divest G1=X@4o%", "write the share as 40% or as 0.4"),
        ("--divest G1=X@60% --divest G1=Y@60%", "cannot sell 120 %"),
        ("--savings 5", "write 0.05 for 5 %"),
        ("--savings G3=5%", "not a generator of the merging firms"),
        ("--savings 5% --savings G1=1%", "one share for all plants"),
        ("--vary firms=2,3", "cannot vary firms"),
        ("--vary contract_cover=80", "write 0.8 for 80 %"),
        ("--vary savings=2", "At savings = 2"),
    ],
)
def test_bad_terms(arguments, words, cli):
    run = cli("merger", "three-bus", "F1", "F2", *arguments.split())
    assert (run.status, words in " ".join(run.err.split())) == (2, True), run.err


@pytest.mark.slow
def test_the_terminal_leads_with_the_hhi_and_fits_80_columns(cli, tmp_path, monkeypatch):
    gridnash.write_case(town(["=1+1", "<b>", "007"]), tmp_path / "case")
    monkeypatch.setenv("COLUMNS", "80")
    terms = ["--remedy", "x:=1+11=Acme, Inc.@40%", "--remedy", "y:=1+11=007,<b>1=", "--savings=1%"]
    run = cli("merger", tmp_path / "case", "=1+1", "<b>", *terms)
    words = " ".join(run.out.split())
    assert run.status == 0 and max(map(len, run.out.splitlines())) <= 80
    assert words.index("HHI changes by +3,333, from 3,889 to 7,222") < words.index("mean price")
    assert "x (40 MW: 40 % of =1+11 to Acme, Inc.)" in words
    assert "y (200 MW: =1+11 to 007, <b>1 to a price taker)" in words


@pytest.mark.slow
def test_a_stored_merger_makes_a_page_that_can_be_filed(tmp_path):
    case = gridnash.read_case("eight-zones", periods="2026-01-12 16:00..2026-01-12 17:00")
    study = gridnash.merger(
        case,
        ["Civic", "Delta"],
        "zonal",
        remedies={"<i>": {"Capital CCGT 2": {"Newco": 0.5}}},
        savings=0.02,
        vary={"elasticity": [-0.3]},
    )
    page, text = text_of(study, tmp_path)
    again = gridnash.read_study(tmp_path / "study")
    for name in (field.name for field in fields(study) if field.type is pd.DataFrame):
        assert_frame_equal(getattr(again, name), getattr(study, name), check_index_type=False)
    for words in (
        "400 MW: 50 % of Capital CCGT 2 to Newco",
        "elasticity of -0.15",
        "Contracts cover 5,400 MW",
        "fall by 2 %",
        "After the merger, the finding that the mean price rises survives",
        "from 2026-01-12 16:00 to 2026-01-12 17:00",
        "It foresees neither congestion",
        "Withheld: after",
        "weighted by consumption",
    ):
        assert words in text, words
    assert "<i>" not in page


@pytest.mark.parametrize(
    ("firms", "warned"),
    [
        (dict(name=list("ABC"), conduct=0.4), True),
        (dict(name=list("ABC"), strategic=0.4), True),
        (dict(name=list("ABC"), conduct=[0.4, 0.4, 1]), False),
        (dict(name=[*"ABC", "Newco"], conduct=0.4), False),
    ],
)
def test_a_new_buyer_that_alone_has_the_full_markup_is_warned_of(firms, warned):
    study = gridnash.merger(town(firms=firms), ["A", "B"], "poolco", divest={"B1": "Newco"})
    assert any("does not list Newco" in note for note in study.notes) == warned


@pytest.mark.slow
def test_the_page_of_a_calibrated_merger_states_the_fit_and_warns_of_the_buyer(tmp_path):
    case = gridnash.calibrate(town(), {"m": 30.0}).case
    study = gridnash.merger(case, ["A", "B"], "poolco", remedies={"sale": {"B1": "Newco"}})
    gridnash.write_report(study, page := tmp_path / "page.html")
    findings, _, rest = page.read_text("utf-8").partition("<h2>Concentration")
    assert "with each remedy: sale." in findings
    assert "does not list Newco" in findings
    assert "<th>Calibration</th><td>Calibrated conduct" in rest

"""Sweeps, mergers and designs, against closed forms and cases changed by hand."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from itertools import count

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from random_cases import random_study

import gridnash
from gridnash import Case, InputError
from gridnash.engine.run import solve_near
from gridnash.studies import points

TABLES = ("inputs", "totals", "buses", "firms", "lines")


def oligopoly(firms="ABC", cost=20):
    """With n firms, the price is (100 + n c) / (n + 1)."""
    plants = dict(name=[f"plant {f}" for f in firms], firm=list(firms), marginal_cost=cost)
    demand = dict(name="D", bus="X", intercept=100, slope=1)
    return Case(buses=["X"], generators=plants | {"bus": "X"}, demands=[demand])


def test_two_inputs_over_their_ranges():
    vary = {"firms": [1, 2, 3], "generators.marginal_cost*": [0.5, 2]}
    study = gridnash.sweep(oligopoly(), vary)
    n, cost = study.inputs["firms"], 20 * study.inputs["generators.marginal_cost*"]
    assert list(study.totals["price"]) == pytest.approx(list((100 + n * cost) / (n + 1)))
    assert study.firms.loc[("2, 0.5", "F1"), "profit"] == pytest.approx(30**2)


CITY = gridnash.read_case("flexible-city", periods="1..3").replace(bidders=None)
LOADS = CITY.series["demands.quantity"]


@pytest.mark.parametrize(
    ("given", "value", "edits"),
    [
        ("lines.limit[coast-city]", 99, {"lines": CITY.lines.assign(limit=[99, 350, None])}),
        ("demands.quantity*", 0.5, {"series": {"demands.quantity": LOADS / 2}}),
        ("demands.quantity", 300, {"series": {}, "demands": CITY.demands.assign(quantity=300)}),
        ("Generators.Firm [gas]", "X", {"generators": CITY.generators.assign(firm=list("NWXM"))}),
        ("firms.conduct", 0, {"market": "competitive"}),
        ("elasticity", -1, {"demands": CITY.demands.assign(elasticity=-1)}),
    ],
)
def test_a_point_is_the_case_as_one_would_edit_it(given, value, edits):
    welfare = gridnash.sweep(CITY, {given: [value]}).totals["welfare"].item()
    assert welfare == pytest.approx(gridnash.solve(CITY.replace(**edits)).welfare)
    assert welfare != pytest.approx(gridnash.solve(CITY).welfare)


def test_scenarios_from_a_file_and_a_point_that_fails(cli, tmp_path):
    (tmp_path / "s.csv").write_text(
        "scenario,lines.limit[1-2],market,note\n"
        "base,,,as it is\n=open,1000,bilateral,\nbroken,-5,,\n007,,competitive,\n"
    )
    run = cli("sweep", "three-bus", "--scenarios", tmp_path / "s.csv", "--out", tmp_path / "out")
    assert (run.status, "At broken: " in run.out) == (4, True)
    study = gridnash.read_study(tmp_path / "out")
    welfare = study.totals["welfare"].dropna().round(2).to_dict()
    assert welfare == {"base": 7722.12, "=open": 7990.69, "007": 8631.06}
    assert "is a limit negative" in study.failures["broken"]


def test_scenarios_as_people_save_them(tmp_path):
    rows = "My plan\n\nScenario ;demands.intercept;generators.firm[plant C]\nhög;{};\nsold;;007\n"
    (tmp_path / "s.csv").write_text(rows.format("100,5"), "utf-16")
    study = gridnash.sweep(oligopoly(["007", "B", "C"]), scenarios=tmp_path / "s.csv")
    assert study.totals["price"].to_dict() == pytest.approx({"hög": 160.5 / 4, "sold": 140 / 3})
    (tmp_path / "s.csv").write_text(rows.format("1,234"), "utf-8")
    with pytest.raises(InputError, match=r"s\.csv, row 4: .* could be 1\.234 or 1234"):
        gridnash.sweep(oligopoly(), scenarios=tmp_path / "s.csv")


def test_an_interrupted_sweep_resumes_and_a_changed_case_does_not(monkeypatch, tmp_path):
    solved, case, vary = [], oligopoly(), {"demands.intercept": [80, 90, 100, 110]}

    def solve(case, *more):
        solved.append(case.demands["intercept"].item())
        if len(solved) == 3:
            raise KeyboardInterrupt
        return solve_near(case, *more)

    monkeypatch.setattr(points, "solve_near", solve)
    with pytest.raises(KeyboardInterrupt):
        gridnash.sweep(case, vary, checkpoint=tmp_path / "kept")
    gridnash.sweep(oligopoly(cost=21), {"demands.intercept": [80]}, checkpoint=tmp_path / "kept")
    resumed = gridnash.sweep(case, vary, checkpoint=tmp_path / "kept")
    assert solved == [80, 90, 100, 80, 100, 110]
    assert not (tmp_path / "kept").exists()
    for table in TABLES:
        assert_frame_equal(
            getattr(resumed, table),
            getattr(gridnash.sweep(case, vary), table),
            check_index_type=False,
            check_dtype=False,
        )


@pytest.mark.slow
def test_a_worker_that_dies_loses_only_its_own_point(monkeypatch):
    class Crash(gridnash.Player):
        def kkt(self, m):
            if m.energy.response("X").constant.item() == 0.25:
                os._exit(1)

    monkeypatch.setattr(points, "_WORTH_WORKERS", 0)
    monkeypatch.setattr(points, "cores", lambda: 2)
    study = gridnash.sweep(oligopoly(), {"demands.slope": [1, 2, 4, 5]}, players=[Crash()])
    assert list(study.failures) == ["4"]
    assert list(study.totals["consumption"].dropna()) == pytest.approx([60, 30, 12])


@pytest.mark.parametrize("quick", [0, 0.4])
def test_workers_that_take_several_points_at_a_time_give_each_its_own_row(monkeypatch, quick):
    monkeypatch.setattr(points, "_QUICK", quick)
    monkeypatch.setattr(points, "perf_counter", partial(next, count(0.0, 0.15)))
    monkeypatch.setattr(points, "_WORTH_WORKERS", 0)
    monkeypatch.setattr(points, "_TASKS_A_WORKER", 1)
    monkeypatch.setattr(points, "cores", lambda: 2)
    monkeypatch.setattr(points, "local_workers", lambda count: nullcontext(lambda: pool))
    with ThreadPoolExecutor(2) as pool:
        study = gridnash.sweep(oligopoly(), {"demands.slope": [1, 2, -1, 4, 5, 6, 10, 12]})
    assert list(study.failures) == ["-1"]
    assert list(study.totals["consumption"].dropna()) == pytest.approx([60, 30, 15, 12, 10, 6, 5])


@pytest.mark.parametrize("market", ["poolco", "bilateral"])
def test_a_point_does_not_depend_on_the_one_before(market):
    """The line binds at some points, and the dearer plant stops at others."""
    case, scenarios = gridnash.read_case("three-bus"), pd.DataFrame(index=list("abcde"))
    scenarios["lines.limit[1-2]"] = [5, 500, 25, 0.5, 500]
    scenarios["generators.marginal_cost*"] = [1, 1.8, 0.1, 1.9, 1]
    chained = gridnash.sweep(case, market=market, scenarios=scenarios)
    with ThreadPoolExecutor(1) as pool:
        apart = gridnash.sweep(case, market=market, scenarios=scenarios, executor=pool)
    assert chained.notes == apart.notes
    for table in TABLES:
        assert_frame_equal(getattr(chained, table), getattr(apart, table), rtol=1e-7, atol=1e-6)


def test_a_screen_solves_each_point_once():
    owners = []
    gridnash.screen_mergers(oligopoly(), 3, players=lambda c: owners.append(c.firms.index) or [])
    assert [len(firms) for firms in owners[1:]] == [0, 2, 2, 2]  # The first call only checks.


def test_a_screen_does_not_take_a_third_firm_for_the_merged_one():
    case = oligopoly(["A", "B", "A + B", "C"])
    case.generators["marginal_cost"] = [20, 21, 22, 23]
    assert "already has a firm named 'A + B'" in gridnash.screen_mergers(case, 3).failures["A + B"]


def test_any_executor_gives_the_same_tables():
    vary = {"demands.intercept": [80, 90, 100]}
    with ThreadPoolExecutor(2) as pool:
        pooled = gridnash.sweep(oligopoly(), vary, executor=pool)
    assert_frame_equal(pooled.totals, gridnash.sweep(oligopoly(), vary).totals)


def test_the_merger_paradox_and_its_remedy():
    """Salant, Switzer and Reynolds: two of three equal firms lose by merging."""
    study = gridnash.merger(oligopoly(), ["A", "B"], divest={"plant B": "New"})
    after, remedied = study.totals.loc["after"], study.totals.loc["after divesting"]
    assert after["price_change"] == pytest.approx(140 / 3 - 40)
    assert after["merged_profit_change"] == pytest.approx((80 / 3) ** 2 - 800)
    assert after["consumer_surplus_change"] == pytest.approx(((160 / 3) ** 2 - 60**2) / 2)
    assert (after["hhi"], after["static_hhi_change"]) == pytest.approx((5000, 20_000 / 9))
    assert remedied["price_change"] == pytest.approx(0, abs=1e-9)
    assert study.firms.loc[("after divesting", "New"), "profit_change"] == pytest.approx(400)
    taker = gridnash.merger(oligopoly(), ["A", "B"], divest={"plant B": None})
    assert taker.totals.loc["after divesting", "price"] == pytest.approx(20)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_a_merger_gives_the_prices_of_a_cartel(seed):
    case = random_study(seed, "storage", "contracts", "permits")
    pair = list(gridnash.solve(case).firms.query("conduct > 0")["output"].nlargest(2).index)
    pair += [firm for firm in case.firms.index if firm not in pair][: 2 - len(pair)]
    case.firms.loc[pair, "conduct"] = 1.0
    after = gridnash.merger(case, pair, case.market).totals.loc["after"]
    case.firms.loc[pair, "cartel"] = "both"
    cartel = gridnash.solve(case)
    assert after["welfare"] == pytest.approx(cartel.welfare, rel=1e-7)


def test_a_plant_without_an_owner_can_merge():
    case = oligopoly(cost=[20, 20, 30])
    case.generators.loc["plant C", "firm"] = ""
    study = gridnash.merger(case, ["A", "plant C"])
    assert list(study.totals["price"]) == pytest.approx([30, 140 / 3])


def test_a_screen_ranks_the_pairs_of_the_largest_firms():
    case = oligopoly("ABCD", cost=[10, 12, 20, 30])
    study = gridnash.screen_mergers(case, 3)
    # The dearer plant closes, which leaves three firms.
    expected = {"before": 172 / 5, "A + B": 160 / 4, "A + C": 152 / 4, "B + C": 152 / 4}
    assert study.totals["price"].to_dict() == pytest.approx(expected)
    assert list(study.totals.index[:2]) == ["before", "A + B"]


def test_designs_and_who_pays_the_deadweight_loss():
    study = gridnash.compare_designs(gridnash.read_case("three-bus"))
    totals = study.totals
    assert list(totals["welfare"]) == pytest.approx([8631.06, 7670.71, 7722.12], abs=0.005)
    shares = ["consumer_surplus", "producer_surplus", "congestion_rent", "other_surplus"]
    paid = -totals[[f"{share}_change" for share in shares]].sum(axis=1)
    assert list(paid) == pytest.approx(list(totals["deadweight_loss"]))
    by_bus = study.buses["consumer_surplus_change"].groupby("point", sort=False).sum()
    assert list(by_bus) == pytest.approx(list(totals["consumer_surplus_change"]))


def test_a_design_that_does_not_apply_leaves_the_others():
    case = gridnash.read_case("three-bus")
    study = gridnash.compare_designs(
        case.replace(lines=case.lines.assign(resistance=0.01), losses=True)
    )
    assert list(study.failures) == ["bilateral"]
    assert study.totals.loc["poolco", "deadweight_loss"] > 0


def test_a_study_reads_back_unchanged(tmp_path):
    study = gridnash.merger(oligopoly(["=1+1", "NA", "007", "1,5"]), ["=1+1", "NA"])
    gridnash.write_study(study, tmp_path)
    again = gridnash.read_study(tmp_path)
    for table in TABLES[:4]:
        assert_frame_equal(getattr(again, table), getattr(study, table), check_index_type=False)
    assert "\n=" not in (tmp_path / "firms.csv").read_text().replace(",", "\n")
    pd.read_csv(tmp_path / "totals.csv").iloc[:, :3].to_csv(tmp_path / "totals.csv")
    with pytest.raises(InputError, match=r"totals\.csv: it should have"):
        gridnash.read_study(tmp_path)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("sweep", "either inputs to vary or"),
        ("sweep --vary line.limit=1", "did you mean 'lines'"),
        ("sweep --vary lines.limt=1", "did you mean 'limit'"),
        ("sweep --vary lines.limit[1-22]=1", "did you mean '1-2'"),
        ("sweep --vary elasticty=-1", "did you mean 'elasticity'"),
        ("sweep --vary storage.energy=1", "the case has no storage"),
        ("sweep --vary generators.firm*=2", "only numbers can be scaled"),
        ("sweep --vary lines.limit=1,1", "a value twice"),
        ("sweep --vary lines.limit=1..999 --vary price_cap=1..999", "may have 100,000 points"),
        ("sweep --vary demands.quantity*=0.9,1.1", "a factor changes nothing"),
        ("sweep --vary lines.limit=wide", "At wide"),
        ("merger F1 F2 --divest G1=X --divest G1=Y", "a plant twice"),
        ("merger F1", "two or more different firms"),
        ("merger F1 f2", "did you mean 'F2'"),
        ("merger F1 F2 --divest G3=X", "not a plant of the merging firms"),
        ("merger F1 F2 --divest G1=F2", "outside the merger"),
        ("merger F1 F2 --screen 3", "--screen N alone"),
        ("designs --market extended-cournot", "holds load fixed"),
    ],
)
def test_bad_arguments(arguments, words, cli):
    command, *rest = arguments.split()
    run = cli(command, "three-bus", *rest)
    assert (run.status, words in run.err) == (2, True), run.err


def test_numbers_and_words_in_one_list(cli, tmp_path):
    lists = ["lines.limit[1-2]=25,inf", "price_cap=1000,none", "firms.conduct=0,cournot"]
    run = cli("sweep", "three-bus", *(f"--vary={own}" for own in lists), "--out", tmp_path / "s")
    assert run.status == 0
    welfare = gridnash.read_study(tmp_path / "s").totals["welfare"]["inf, none, cournot"]
    unlimited = gridnash.solve(gridnash.read_case("three-bus", limits=False))
    assert welfare == pytest.approx(unlimited.welfare)


def test_no_input_undoes_another():
    vary = {"generators.marginal_cost[A]": 10, "generators.marginal_cost*": 2}
    case = oligopoly()
    case.generators.index = pd.Index(list("ABC"), name="name")
    study = gridnash.sweep(case, vary | {"generators.marginal_cost": 7})
    case.generators["marginal_cost"] = [10.0, 14.0, 14.0]
    assert study.totals["welfare"].item() == pytest.approx(gridnash.solve(case).welfare)


def test_findings_keep_their_digits_in_small_units():
    case = gridnash.read_case("three-bus")
    case.generators["marginal_cost"] /= 1000
    case.demands[["intercept", "slope"]] /= 1000
    assert "from 0.0238 to 0.0266" in gridnash.merger(case, ["F1", "F2"])._repr_html_()

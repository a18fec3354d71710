"""What surrounds residual-demand: the warning elsewhere, studies, files, reports and refusals."""

import json

import numpy as np
import pandas as pd
import pytest
from test_residual_demand import DESIGN, Plant, duopoly, towns, with_fringe

import gridnash
from gridnash import games, plots
from gridnash.pyomo import to_pyomo
from gridnash.testing import check_player


def island(joined_by="links", **more):
    cable = dict(name="Cable", from_bus="Main", to_bus="Island", limit=100)
    return gridnash.Case(
        buses=["Main", "Island"],
        generators=[dict(name="Fringe", bus="Main", capacity=30000, marginal_cost=50)]
        + [dict(name=f"{f}1", bus="Island", firm=f, capacity=1000, marginal_cost=60) for f in "AB"],
        demands=[
            dict(name="M", bus="Main", quantity=20000, elasticity=-0.2, price=50),
            dict(name="I", bus="Island", quantity=1000, elasticity=-0.2, price=60),
        ],
        **{joined_by: [cable | ({"reactance": 0.1} if joined_by == "lines" else {})]},
        **more,
    )


def warning(found):
    return " | ".join(note for note in found.notes if "foresee neither" in note)


@pytest.fixture(scope="module")
def best_point():
    return gridnash.solve(towns(3), DESIGN)


@pytest.mark.parametrize("market", ["poolco", "bilateral-arbitrage"])
@pytest.mark.parametrize("joined_by", ["links", "lines"])
def test_a_load_pocket_is_named(joined_by, market):
    said = warning(gridnash.solve(island(joined_by), market))
    assert "could use the limit on Cable, so the price at bus Island is likely too low" in said
    assert ("A, B" in said or "B, A" in said) and DESIGN in said
    assert "|" not in said and "displace" not in said


@pytest.mark.parametrize(("limit", "warned"), [(3, True), (5.5, True), (6, False), (1000, False)])
def test_a_slack_line_counts_where_filling_it_pays(limit, warned):
    # (100 − K)² / 4 passes the Cournot profit, 2,222, below K = 5.72.
    assert bool(warning(gridnash.solve(towns(limit), "poolco"))) == warned


def test_an_exporter_behind_a_full_line_is_named():
    case = gridnash.Case(
        buses=["hill", "city"],
        lines=[dict(name="out", from_bus="hill", to_bus="city", reactance=0.1, limit=50)],
        generators=[dict(name="g", bus="hill", firm="A", marginal_cost=10)],
        demands=[dict(name="D", bus="city", intercept=110, slope=0.1)],
    )
    pool, foreseen = gridnash.solve(case, "poolco"), gridnash.solve(case, DESIGN)
    assert "the price at bus hill is likely too low" in warning(pool)
    assert foreseen.prices["hill"].item() > 2 * pool.prices["hill"].item()


@pytest.mark.parametrize(("capacity", "warned"), [(60, True), (1, False)])
def test_a_fringe_counts_where_displacing_it_pays(capacity, warned):
    case = with_fringe(capacity)
    pool, foreseen = gridnash.solve(case, "poolco"), gridnash.solve(case, DESIGN)
    assert ("price takers at bus m, so the price is likely too high" in warning(pool)) == warned
    assert (foreseen.prices["m"].item() < 0.99 * pool.prices["m"].item()) == warned


def test_a_users_asset_is_named_like_its_twin():
    case = with_fringe(60)
    own = gridnash.solve(case.replace(generators=case.generators.drop("B")), players=[Plant()])
    assert sorted(warning(own)) == sorted(warning(gridnash.solve(case))) != []


def test_one_tight_period_among_many_is_seen():
    limits = np.where(np.arange(100) == 37, 100.0, 1e5)
    series = {"links.limit": {"period": [f"t{k}" for k in range(100)], "Cable": limits}}
    assert "Cable" in warning(gridnash.solve(island(series=series)))


def test_there_is_no_warning_where_nothing_is_left_out():
    assert not warning(gridnash.solve(duopoly()))
    assert not warning(gridnash.solve(island(), DESIGN))
    assert not warning(gridnash.solve(island(), "competitive"))


def test_a_merger_adds_columns_for_the_other_design(tmp_path):
    both, one = (
        gridnash.merger(island(), ["A", "B"]),
        gridnash.merger(island(), ["A", "B"], "poolco"),
    )
    for name in ("totals", "buses", "firms", "lines"):
        pd.testing.assert_frame_equal(
            getattr(both, name)[list(getattr(one, name))], getattr(one, name)
        )
    assert not any(DESIGN in column for column in one.totals)
    prices = both.buses.xs("Island", level=1)
    assert prices["price"].tolist() == pytest.approx([65.29, 70.38], abs=0.005)
    assert prices[f"price in {DESIGN}"].tolist() == pytest.approx([150, 195])
    assert both.firms.loc[("after", "A + B"), f"mean_markup in {DESIGN}"] == pytest.approx(135)
    assert "Cable" in warning(both)
    gridnash.write_study(both, tmp_path / "study")
    stored = gridnash.read_study(tmp_path / "study")
    assert stored.statuses.loc["after"].tolist() == ["solved", "proven"]
    gridnash.write_report(stored, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "195.00" in page and f"Bias in {DESIGN}" in page and "designs have one scale" in page
    assert stored.assumptions.to_dict() == both.assumptions.to_dict()


def test_beside_residual_demand_stands_the_pool():
    prices = gridnash.merger(island(market=DESIGN), ["A", "B"]).buses.loc["after", "Island"]
    assert prices[["price", "price in poolco"]].tolist() == pytest.approx([195, 70.38], abs=0.005)


def test_a_second_design_that_fails_loses_nothing(cli, tmp_path):
    fringe = [dict(name="f", marginal_cost=45, capacity=500)]
    case = duopoly(demands=[dict(name="D", bus="m", quantity=300)], fringe=fringe, market=DESIGN)
    study = gridnash.merger(case, ["A", "B"])
    assert study.totals["price"].tolist() == pytest.approx([45, 45])
    assert any(note.startswith("There is no result in poolco") for note in study.notes)
    gridnash.write_case(case, tmp_path / "case")
    assert cli("merger", tmp_path / "case", "A", "B").status == 0


def test_a_screen_carries_the_warning():
    assert "Cable" in warning(gridnash.screen_mergers(island()))


def test_a_study_says_which_points_are_no_equilibria(cli):
    study = gridnash.sweep(towns(3), {"lines.limit": [3, 10]}, DESIGN)
    assert study.statuses["status"].tolist() == ["a gain of 5.53 % is left", "proven"]
    assert study.totals["gain"].tolist() == pytest.approx([2 * (48.5**2 - 20000 / 9), 0], abs=0.005)
    assert "Not an equilibrium at 3" in plots.sweep(study).get_supxlabel()
    run = cli("sweep", "two-towns", "--market", DESIGN, "--vary", "lines.limit=3,10")
    assert run.status == 4 and "No equilibrium was found at 3." in run.out
    designs = gridnash.compare_designs(towns(10), [DESIGN])
    assert designs.statuses["status"].tolist() == ["solved", "proven"]


@pytest.mark.parametrize("market", [DESIGN, "poolco", "bilateral", "competitive"])
@pytest.mark.parametrize("case", [with_fringe(30), towns(3)], ids=["two equilibria", "none"])
def test_a_folder_reads_back_whole(case, market, tmp_path):
    result = gridnash.solve(case, market)
    gridnash.write_result(result, tmp_path)
    stored = gridnash.read_result(tmp_path)
    assert stored.status == result.status
    for name in ("markups", "elasticities", "gains", "equilibria"):
        pd.testing.assert_frame_equal(
            getattr(stored, name), getattr(result, name), check_index_type=False
        )


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("summary.json", '"verdict": "a gain of 5.53 % is left"', '"verdict": "proven"'),
        ("summary.json", '"verdict"', '"other"'),
        ("summary.json", '"sites"', '"other"'),
        ("markups.csv", "N at north", "N at south"),
        ("gains.csv", "best_profit", "best"),
        ("equilibria.csv", "north", "east"),
    ],
)
def test_a_damaged_file_is_named(best_point, tmp_path, file, old, new):
    gridnash.write_result(best_point, tmp_path)
    (tmp_path / file).write_text((tmp_path / file).read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(gridnash.InputError, match=file):
        gridnash.read_result(tmp_path)


def test_a_best_point_is_written_and_never_called_an_equilibrium(best_point, cli, tmp_path):
    gridnash.write_case(towns(3).replace(market=DESIGN), tmp_path / "case")
    out, page = tmp_path / "out", tmp_path / "page.html"
    run = cli("solve", tmp_path / "case", "--out", out, "--format", "plexos")
    assert run.status == 3 and "a gain of 5.53 % is left" in run.err
    assert json.loads((out / "summary.json").read_text("utf-8"))["status"] == "not an equilibrium"
    assert "not an equilibrium" in (out / "plexos" / "WARNING.txt").read_text("utf-8")
    assert cli("compare", out / "plexos", out).status == 0
    assert "which is not an equilibrium" in cli("compare", out, out).out
    assert cli("report", out, "--out", page).status == 0
    for text in (run.out, page.read_text("utf-8"), best_point._repr_html_()):
        assert "a gain of 5.53 % is left" in text and "2,352.25" in text and "Mark-ups" in text
        assert "Solved" not in text and "no firm gains" not in text
        assert f"{DESIGN} equilibrium" not in text
    for plot in (plots.grid, plots.supply_and_demand, plots.price_duration, plots.welfare):
        assert plot(best_point).get_supxlabel().startswith("Not an equilibrium")


def test_distinct_equilibria_are_shown():
    assert "11.11" in gridnash.solve(with_fringe(30), DESIGN)._repr_html_()


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda case: gridnash.sensitivity(case, "generators.marginal_cost"), "Use sweep"),
        (gridnash.conditions, "poolco"),
        (to_pyomo, "poolco"),
        (lambda case: to_pyomo(case, leader="A"), "poolco"),
        (lambda case: games.stackelberg(case, "A"), "poolco"),
        (games.epec, "poolco"),
        (games.diagonalise, "poolco"),
    ],
)
def test_what_needs_conditions_refuses(call, advice):
    with pytest.raises(gridnash.InputError, match=f"come from a search.*{advice}"):
        call(duopoly(market=DESIGN))


def test_the_costs_of_market_power_and_of_limits():
    result = gridnash.solve(island(), DESIGN)
    # The island buys 1,000 MW at 60 and 700 at 150.
    assert gridnash.welfare_loss(result).deadweight_loss == pytest.approx(90 * 300 / 2)
    # With no limit the price is 50 everywhere, and the island buys 1,033⅓ MW from the mainland.
    gained = 600 * 10 + (150 - 50) * (1000 / 3) / 2
    assert gridnash.constraint_cost(result) == pytest.approx(gained)
    # At one bus nothing changes, so the firms must keep their mark-ups in the second run.
    assert gridnash.constraint_cost(gridnash.solve(duopoly(), DESIGN)) == pytest.approx(0, abs=1e-3)


def test_check_and_check_player_take_the_design():
    case = with_fringe(60).replace(market=DESIGN)
    assert gridnash.check(case).faults == ()
    check_player(Plant(), case)


def test_a_supply_response_gets_a_note():
    result = gridnash.solve(duopoly(firms=[dict(name=f, supply_response=5) for f in "AB"]), DESIGN)
    assert result.prices["m"].item() == pytest.approx(50)
    assert any("supply_response plays no part" in note for note in result.notes)


def test_a_checkpoint_and_a_bar_change_nothing(tmp_path):
    series = {"demands.intercept": {"period": ["a", "b"], "D": [80, 110]}}
    result = gridnash.solve(
        duopoly(series=series), DESIGN, checkpoint=tmp_path / "k", progress=True
    )
    assert result.prices["m"].tolist() == pytest.approx([40, 50])
    assert not (tmp_path / "k").exists()

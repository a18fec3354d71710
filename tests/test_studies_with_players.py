"""Studies of users' players, tables and designs, against closed forms and built-in twins.

Demand is p = 150 − Q/2. With n Cournot firms of constant costs c, p = (150 + Σ c) / (n + 1).
"""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

import gridnash
from gridnash import Design, Number, Table, Text
from gridnash.players import GenCo
from gridnash.report.study import print_study
from gridnash.studies import points
from gridnash.studies.curves import curves

TOWN = {"buses": ["n"], "demands": [dict(name="d", bus="n", intercept=150, slope=0.5)]}
PLANTS = {"a": ("A", 15), "b": ("B", 30), "c": ("C", 10), "e": ("C", 12), "w": ("", 1)}


class Plant(gridnash.Player):
    def __init__(self, name, firm, cost, capacity=None):
        self.name, self.firm, self.cost, self.capacity = name, firm, cost, capacity

    def kkt(self, m):
        m.owned_by(self.firm)
        output = m.variable("output", lower=0, upper=self.capacity)
        m.cost(self.cost * output)
        m.energy.sell("n", output)


class Imports(gridnash.Player):
    tables = {"imports": Table("Imports.", [Text("owner"), Number("price", varies=True)])}  # noqa: RUF012

    def kkt(self, m):
        rows = m.table("imports")
        m.owned_by(list(rows["owner"]), rows.names)
        output = m.variable("output", rows.names, lower=0)
        m.cost(rows["price"] * output)
        m.energy.sell("n", output)


class Levy(gridnash.Player):
    columns = {"generators": [Number("levy", default=0)]}  # noqa: RUF012

    def kkt(self, m):
        plants = m.operator_of("generators")
        plants.cost(m.table("generators")["levy"] * plants["output"], transfer=True)


def town(*plants, **more):
    rows = [dict(name=p, bus="n", firm=PLANTS[p][0], marginal_cost=PLANTS[p][1]) for p in plants]
    return gridnash.Case(**TOWN, generators=rows or None, **more)


def twins(as_players):
    """All the plants in the table, and the same with some as players."""
    limits = {"c": 45, "e": 80, "w": 20}
    cases = town(*PLANTS), town(*(p for p in PLANTS if p not in as_players))
    for case in cases:
        case.generators["capacity"] = [limits.get(p, np.inf) for p in case.generators.index]
    return *cases, [Plant(p, *PLANTS[p], limits.get(p)) for p in as_players]


def assert_same(study, twin):
    assert not study.failures
    for table in ("totals", "buses", "firms"):
        one, other = (
            getattr(s, table).drop(columns="residual", errors="ignore") for s in (study, twin)
        )
        assert_frame_equal(one.sort_index(), other.sort_index(), atol=1e-6, rtol=1e-7)


def copycat(case):
    """A rival whose cost is twice that of plant a."""
    return [Plant("rival", "R", 2 * case.generators.loc["a", "marginal_cost"])]


def importing(**more):
    return town("a", tables_of=[Imports], imports=[dict(name="x", owner="X", price=30)], **more)


# Players as a function of the case.


@pytest.mark.parametrize("in_workers", [False, True])
def test_a_players_file_is_asked_at_each_point(cli, tmp_path, monkeypatch, in_workers):
    if in_workers:
        monkeypatch.setattr(points, "_WORTH_WORKERS", 0)
        monkeypatch.setattr(points, "cores", lambda: 2)
    gridnash.write_case(town("a"), case := tmp_path / "case")
    (file := tmp_path / "mine.py").write_text(
        "import gridnash\n"
        "class Rival(gridnash.Player):\n"
        "    def __init__(self, cost): self.cost = cost\n"
        "    def kkt(self, m):\n"
        "        m.owned_by('R')\n"
        "        m.energy.sell('n', q := m.variable('q', lower=0))\n"
        "        m.cost(self.cost * q)\n"
        "def players(case): return [Rival(2 * case.generators.loc['a', 'marginal_cost'])]\n"
    )
    vary, out = "generators.marginal_cost=5,10,20", tmp_path / "out"
    assert cli("sweep", case, "--players", file, "--vary", vary, "--out", out).status == 0
    assert gridnash.read_study(out).totals["price"].tolist() == pytest.approx([55, 60, 70])


def test_each_study_calls_the_function_with_the_point_s_case():
    def players(case):
        return [Plant("c", "C", 10 if case.generators["firm"].is_unique else 40)]

    case = town("a", "b")
    for study in (
        gridnash.merger(case, ["A", "B"], players=players).totals.loc["after"],
        gridnash.screen_mergers(case, players=players).totals.loc["A + B"],
    ):
        assert study["price"] == pytest.approx((150 + 15 + 40) / 3)

    def by_design(case):
        return [Plant("c", "C", 12 if case.market == "competitive" else 3)]

    prices = gridnash.compare_designs(town("a"), ["poolco"], players=by_design).totals["price"]
    assert prices.tolist() == pytest.approx([12, (150 + 15 + 3) / 3])


@pytest.mark.parametrize("side", ["above", "below"])
def test_a_sensitivity_follows_the_function(side):
    """p = (150 + 3c)/3, and the rival earns 2 (p − 2c)²."""
    column = "generators.marginal_cost"
    found = gridnash.sensitivity(town("a"), column, players=copycat, side=side)
    assert found.prices["n"].item() == pytest.approx(1)
    assert found.profits.to_dict() == pytest.approx({"A": 0, "R": -4 * 35}, abs=1e-5)
    assert not found.kinks


def test_a_sensitivity_moves_the_series_that_the_function_reads():
    series = {"generators.marginal_cost": pd.DataFrame({"a": [10.0, 20]}, ["x", "y"])}
    case = town("a", periods=["x", "y"], series=series)

    def players(case):
        return [Plant("rival", "R", case.series["generators.marginal_cost"]["a"].sum())]

    found = gridnash.sensitivity(case, "generators.marginal_cost", players=players)
    assert found.prices["n"].tolist() == pytest.approx([1, 1])


def test_a_function_that_fails_loses_only_that_point():
    def players(case):
        return [Plant("c", "C", 300 / int(case.generators.loc["a", "marginal_cost"]))]

    study = gridnash.sweep(town("a"), {"generators.marginal_cost": [0, 30]}, players=players)
    assert "ZeroDivisionError" in study.failures["0"]
    assert study.totals.loc["30", "price"] == pytest.approx(190 / 3)


# Checkpoints. The point with a negative capacity fails, so that the other is kept.


def kept_price(folder, vary=None, **arguments):
    vary = {"generators.capacity": [500, -1]} | (vary or {})
    study = gridnash.sweep(town("a"), vary, checkpoint=folder, **arguments)
    return study.totals["price"].iloc[0]


def taxed(amount):
    class Taxed(GenCo):
        def tax(self):
            return amount

        def kkt(self, m):
            super().kkt(m)
            m.cost(self.tax() * m["output"])

    return Taxed()


@pytest.mark.parametrize(
    "arguments",
    [
        lambda tax: {"players": [taxed(tax)]},
        lambda tax: {"players": lambda c: [taxed(tax * (c.generators["capacity"].item() == 500))]},
        lambda tax: {"market": Design.named("poolco").swapping(GenCo, taxed(tax))},
        lambda tax: {"vary": {"market": [Design.named("poolco").swapping(GenCo, taxed(tax))]}},
    ],
)
def test_a_checkpoint_resumes_the_same_run_and_no_other(tmp_path, monkeypatch, arguments):
    for tax in (5, 25):
        assert kept_price(tmp_path, **arguments(tax)) == pytest.approx((165 + tax) / 2)
    monkeypatch.setattr(points, "solve_near", None)
    assert kept_price(tmp_path, **arguments(25)) == pytest.approx(95)


# Users' tables and columns.


def test_a_sweep_of_a_user_s_table_and_column():
    vary = {"imports.price[x]": [0, 30], "generators.levy": [0, 6]}
    study = gridnash.sweep(importing(), vary, players=iter([Imports(), Levy()]))
    assert study.totals["price"].tolist() == pytest.approx([55, 57, 65, 67])


def test_derivatives_by_a_user_s_table_and_column():
    """A firm earns 2 (p − c)², at p = 65."""
    players = [Imports(), Levy()]
    by_price = gridnash.sensitivity(importing(), "imports.price", players=players)
    assert by_price.prices["n"].item() == pytest.approx(1 / 3)
    assert by_price.profits.to_dict() == pytest.approx({"A": 200 / 3, "X": -280 / 3})
    by_levy = gridnash.sensitivity(importing(), "generators.levy", "a", players=players)
    assert by_levy.generation["a"].item() == pytest.approx(-4 / 3)


@pytest.mark.parametrize("as_scenarios", [False, True])
def test_a_user_s_text_stays_text(cli, tmp_path, as_scenarios):
    gridnash.write_case(importing(), case := tmp_path / "case")
    (file := tmp_path / "mine.py").write_text(
        f"from {__name__} import Imports\nplayers = [Imports()]"
    )
    (table := tmp_path / "s.csv").write_text("scenario,imports.owner\n007,007\n1.50,1.50\n")
    given = ["--scenarios", table] if as_scenarios else ["--vary", "imports.owner=007,1.50"]
    assert cli("sweep", case, "--players", file, *given, "--out", tmp_path / "out").status == 0
    study = gridnash.read_study(tmp_path / "out")
    assert study.inputs["imports.owner"].tolist() == ["007", "1.50"]
    assert set(study.firms.index) == {(p, firm) for p in ("007", "1.50") for firm in ("A", p)}


# Owned assets, beside their built-in twins.


@pytest.mark.parametrize(
    ("as_players", "merging", "divest", "market"),
    [
        ("ce", "AB", None, "poolco"),
        ("ce", "AC", {"e": "New", "a": None}, "poolco"),
        ("bce", "BC", {"e": None, "c": "A"}, "bilateral"),
        ("bce", "AC", {"a": "B"}, "poolco"),
        ("ew", "Cw", {"e": "B"}, "poolco"),
        ("ew", "AC", {"e": "w"}, "poolco"),
        ("abcew", "ABC", {"c": "New"}, "poolco"),
    ],
)
@pytest.mark.slow
def test_assets_merge_as_plants_do(as_players, merging, divest, market):
    twin, case, players = twins(as_players)
    study = gridnash.merger(case, list(merging), market, divest=divest, players=players)
    assert_same(study, same := gridnash.merger(twin, list(merging), market, divest=divest))
    assert study.notes == same.notes
    assert all("foresee neither" in note for note in study.notes)


def test_a_merger_of_players_alone_has_the_closed_form():
    players = [Plant(name, *PLANTS[name]) for name in "abc"]
    totals = gridnash.merger(town(), ["A", "B"], players=players).totals
    assert totals["price"].tolist() == pytest.approx([205 / 4, 175 / 3])
    assert totals.loc["after", "hhi"] == pytest.approx(1e4 * (130**2 + 145**2) / 275**2)


def test_only_the_merging_firms_assets_can_be_sold():
    _, case, players = twins("ce")
    with pytest.raises(gridnash.InputError, match="'c' is not a plant of the merging firms"):
        gridnash.merger(case, ["A", "B"], divest={"c": None}, players=players)


def test_assets_count_in_the_other_studies_as_plants_do():
    twin, case, players = twins("cew")
    assert_same(gridnash.screen_mergers(case, players=players), gridnash.screen_mergers(twin))
    assert_same(gridnash.compare_designs(case, players=players), gridnash.compare_designs(twin))
    vary = {"firms.conduct[C]": [0, 0.5]}
    assert_same(gridnash.sweep(case, vary, players=players), gridnash.sweep(twin, vary))
    found = gridnash.sensitivity(case, "demands.intercept", players=players).profits
    assert_series_equal(found, gridnash.sensitivity(twin, "demands.intercept").profits)
    prices = np.linspace(0.3, 100, 40)
    ours, theirs = gridnash.solve(case, players=players), gridnash.solve(twin)
    assert np.array(curves(ours, prices)) == pytest.approx(np.array(curves(theirs, prices)))


def test_a_plant_that_ramps_hold_back_is_no_evidence_of_a_mark_up():
    """Alone, a sells 135 MW at 82.5, which is 67.5 above its cost."""
    case, prices = town("a"), np.array([50.0])
    case.generators["capacity"] = 200
    assert curves(gridnash.solve(case), prices).offered.item() == 0
    case.generators["ramp_up"] = 10
    assert curves(gridnash.solve(case), prices).offered.item() == pytest.approx(200)


def test_a_player_without_an_owner_gives_a_study_and_a_note(cli, tmp_path):
    class Alone(gridnash.Player):
        def kkt(self, m):
            output = m.variable("output", lower=0, upper=50)
            m.maximise((m.energy.price("n") - 10) * output)
            m.energy.sell("n", output)

    study = gridnash.compare_designs(town(), players=[Alone()])
    assert study.totals["price"].tolist() == pytest.approx([125] * 3)
    print_study(study, rows=5)
    gridnash.write_study(study, tmp_path / "out")
    assert gridnash.read_study(tmp_path / "out").firms.empty
    assert cli("report", tmp_path / "out", "--out", tmp_path / "page.html").status == 0
    notes = gridnash.merger(town("a", "b"), ["A", "B"], players=[Alone()]).notes
    assert any("Alone has no owner" in note and "HHI" in note for note in notes)


# Designs as values.


def test_a_design_stands_wherever_a_name_does(tmp_path):
    mine = Design.named("poolco").adding(Plant("c", "C", 10), name="entry")
    case = town("a", "b")
    scenarios = pd.DataFrame({"market": [None, mine]}, ["as it is", "with entry"])
    studies = [
        (gridnash.compare_designs(case, ["poolco", mine]), [15, 65, 205 / 4]),
        (gridnash.sweep(case, {"market": ["poolco", mine]}), [65, 205 / 4]),
        (gridnash.sweep(case, scenarios=scenarios), [65, 205 / 4]),
        (gridnash.merger(case, ["A", "C"], mine), [205 / 4, 190 / 3]),
    ]
    for study, prices in studies:
        gridnash.write_study(study, tmp_path / "out")
        stored = gridnash.read_study(tmp_path / "out")
        assert stored.totals["price"].tolist() == pytest.approx(prices)
        assert_frame_equal(stored.inputs, study.inputs)
    assert studies[1][0].inputs["market"].tolist() == ["poolco", "entry"]
    assert "benchmark lacks c of entry" in studies[0][0].notes[0]
    slope = gridnash.sensitivity(case, "demands.intercept", market=mine).prices["n"].item()
    assert slope == pytest.approx(1 / 4)


def test_designs_that_cannot_be_told_apart_or_are_misplaced():
    one, other = (Design.named("poolco").adding(Plant("c", "C", cost)) for cost in (1, 2))
    with pytest.raises(gridnash.InputError, match="two designs are named 'modified poolco'"):
        gridnash.compare_designs(town("a"), [one, other])
    with pytest.raises(gridnash.InputError, match="market has a value twice"):
        gridnash.sweep(town("a"), {"market": [one, other]})
    with pytest.raises(gridnash.InputError, match="firm cannot be a design"):
        gridnash.sweep(town("a"), {"generators.firm": [one]})

"""Tables and columns that players bring, and the schema as a value."""

import copy
import pickle
from dataclasses import dataclass, replace
from math import inf

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gridnash
from gridnash import Case, InputError, Number, Table, Text
from gridnash.case.mergers import Deal
from gridnash.io.result_folder import input_hash
from gridnash.model.owners import Owners
from gridnash.schema import with_tables_of
from gridnash.schema.settings import DesignLike
from gridnash.studies.sensitivity import _Shift
from gridnash.studies.variation import Input

OFFERS = Table(
    "Offers of reserve.",
    [
        Text("generator", refers_to="generators"),
        Number("price", "per MW", default=0, least=0, varies=True),
        Number("limit", "MW", default=inf, varies=True),
    ],
)
CSV = "name,generator,price\nfast,G1,4.5\nslow,G2,\n"
AT_BUS = Text("bus", refers_to="buses")
FIRM = Text("firm", refers_to="firms", required=False)


def declaring(tables=None, **columns):
    return type("Mine", (), {"tables": tables or {}, "columns": columns})


Reserve = declaring({"offers": OFFERS}, generators=[Number("gas_rate", default=2), Text("grade")])


@pytest.fixture
def case():
    return Case(
        buses=["A"],
        generators=dict(name=["G1", "G2"], bus="A", firm=["F", "H"], marginal_cost=10),
        demands=[dict(name="D", bus="A", quantity=100, elasticity=-0.5, price=50)],
        tables_of=[Reserve],
        offers=dict(name=["fast", "slow"], generator=["G2", "G1"], price=[4.5, None]),
        series={"offers.limit": {"period": ["night", "day"], "fast": [1, 2]}},
    )


def test_a_player_reads_rows(case):
    rows = case._checked().table("offers")
    assert rows.names is case._checked().table("offers").names
    assert (len(rows), list(rows["name"])) == (2, ["fast", "slow"])
    assert (list(rows["generator"]), list(rows.positions("generator"))) == (["G2", "G1"], [1, 0])
    assert rows["price"].tolist() == [4.5, 0]
    assert rows["limit"].tolist() == [[1, inf], [2, inf]]
    with pytest.raises(InputError, match="did you mean 'price'"):
        rows["prise"]
    with pytest.raises(InputError, match="refers to no table"):
        rows.positions("price")
    with pytest.raises(InputError, match=r"did you mean 'offers'.*tables_of"):
        case._checked().table("offer")
    with pytest.raises(InputError, match="no positions"):
        case._checked().table("generators").positions("firm")


def test_edits_are_checked_and_copies_keep_them(case):
    case.offers.loc["slow", "price"] = 7
    copies = [
        case.replace(name="other"),
        case.with_owners(1),
        case.with_elasticity(-1),
        case.without_limits(),
        case.with_commitment({"period": ["night", "day"], "G1": [0, 1]}),
        pickle.loads(pickle.dumps(case)),
        copy.deepcopy(case),
    ]
    for other in copies:
        rows = other._checked().table("offers")
        assert (rows["price"].tolist(), rows["limit"][:, 0].tolist()) == ([4.5, 7], [1, 2])
        assert other.generators["gas_rate"].tolist() == [2, 2]
    case.offers = case.offers.assign(price=-1)
    with pytest.raises(InputError, match=r"offers, row 1 \(fast\): price is -1"):
        gridnash.solve(case)
    with pytest.raises(AttributeError):
        case.ofers = None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,generator\na,G9", ", row 2 (a): generator 'G9' is not in generators"),
        ("name,generator\na,", ", row 2 (a): generator is empty"),
        ("name,generator,price\na,G1,low", ", row 2 (a): price is 'low'"),
        ("name,generator,prise\na,G1,1", ": unknown column 'prise'; did you mean 'price'?"),
    ],
)
def test_faults_name_file_and_row(folder, text, message):
    (folder / "offers.csv").write_text(text)
    with pytest.raises(InputError) as raised:
        gridnash.read_case(folder, tables_of=Reserve())
    assert str(raised.value).startswith(f"{folder / 'offers.csv'}{message}")


@pytest.mark.parametrize(
    ("players", "message"),
    [
        ([declaring({"lines": OFFERS})], "built-in table 'lines'"),
        ([declaring({"bidsteps": OFFERS})], "built-in table 'bid_steps'"),
        ([declaring({"losses": OFFERS})], "setting 'losses'"),
        ([declaring({"series": OFFERS})], "keeps for itself"),
        ([declaring({"../x": OFFERS})], "lower-case letters"),
        ([declaring(generators=[Number("capacity")])], "built-in column 'capacity'"),
        ([declaring(generator=[Number("rate")])], "did you mean 'generators'"),
        ([declaring(ptdf=[Number("rate")])], "headers name buses"),
        ([declaring(buses=[Text("hub", refers_to="hubz")])], "refers to an unknown table"),
        ([declaring([OFFERS])], "must be a dict"),
        ([Reserve, declaring({"offers": Table("Other.")})], "declared differently"),
        ([Reserve, declaring(generators=[Number("gas_rate")])], "declared differently"),
        ({"offers": OFFERS}, "takes players"),
    ],
)
def test_bad_declarations(players, message):
    with pytest.raises(InputError, match=message):
        Case(tables_of=players)


@pytest.mark.parametrize(
    ("declare", "message"),
    [
        (lambda: Number("a", "MW", 0), "write default="),
        (lambda: Number("a", default=-1, least=0), "not between"),
        (lambda: Table([Number("a")]), "a sentence"),
        (lambda: Table("T.", ["a"]), "list of Number and Text"),
        (lambda: Table("T.", [Number("a", varies=True)], key=None), "needs a key"),
        (lambda: Table("T.", [AT_BUS], role="plants"), "needs Text.'firm'"),
        (lambda: Case(offers=[]), "tables_of"),
    ],
)
def test_slips_in_a_declaration(declare, message):
    with pytest.raises(InputError, match=message):
        declare()


def test_unrelated_attributes_are_left_alone(case):
    checked = case._checked()
    old = type("Old", (), {"tables": {"a": np.ones(2)}, "columns": ["x", "y"]})
    lazy = type("Lazy", (), {"tables": property(lambda self: 1 / 0)})
    assert with_tables_of(checked, [old, old(), lazy(), Reserve, Reserve()]) is checked


def test_declaring_late(folder):
    (folder / "generators.csv").write_text("name,bus,marginal_cost,Grade\nG1,1,5,good\nG2,2,5,")
    plain = gridnash.read_case(folder)._checked()
    late = with_tables_of(plain, [Reserve])
    assert len(late.table("offers")) == 0
    assert late.table("generators")["gas_rate"].tolist() == [2, 2]
    assert late.table("generators")["grade"].tolist() == ["good", ""]
    assert ["Grade" in str(one.settings.notes) for one in (plain, late)] == [True, False]
    with pytest.raises(InputError, match=r"generators.csv, row 2 \(G1\): grade is 'good'"):
        with_tables_of(plain, declaring(generators=[Number("grade", default=0)]))


@pytest.mark.parametrize("name", ["Offers.csv", "offers.txt", "offer.csv", "offers.price.csv"])
def test_a_file_that_lay_unread_is_no_empty_table(folder, name):
    (folder / name).write_text(CSV)
    case = gridnash.read_case(folder, firms=2)
    with pytest.raises(InputError, match=f"{name}: it was not read.*tables_of"):
        with_tables_of(case._checked(), [Reserve])
    with pytest.raises(InputError, match="tables_of"):
        case.replace(tables_of=Reserve)


def test_a_sheet_that_lay_unread_is_no_empty_table(case, tmp_path):
    from openpyxl import load_workbook

    gridnash.write_case(case, path := tmp_path / "case.xlsx")
    book = load_workbook(path)
    del book["declared_columns"]
    book.save(path)
    assert gridnash.read_case(path, tables_of=Reserve).offers.equals(case.offers)
    with pytest.raises(InputError, match="sheet offers: it was not read"):
        with_tables_of(gridnash.read_case(path)._checked(), Reserve)


@pytest.mark.parametrize("name", ["case", "case.xlsx"])
def test_a_stored_case_opens_without_its_players(case, tmp_path, name):
    odd = [Number("low", default=-inf, most=1 / 3), Number("open", required=False), FIRM]
    keyed = Table("By plant.", [Text("unit", refers_to="generators"), Number("x")], key="unit")
    more = declaring({"odd": Table("Odd.", odd, key=None), "keyed": keyed})
    case = case.replace(tables_of=more, odd={"low": [0.25, None]}, keyed={"unit": ["G2"], "x": 1})
    case.odd["firm"] = "F"
    gridnash.write_case(case, tmp_path / name)
    back = gridnash.read_case(tmp_path / name)._checked()
    assert all(back.frames[n].equals(frame) for n, frame in case._checked().frames.items())
    assert back.table("offers")["limit"].tolist() == [[1, inf], [2, inf]]
    assert with_tables_of(back, [Reserve, more]) is back
    assert input_hash(back) == input_hash(case._checked())
    with pytest.raises(InputError, match=r"differently by .*declared_columns"):
        gridnash.read_case(tmp_path / name, tables_of=declaring({"offers": keyed}))


def test_a_stored_result_opens_without_its_players(case, tmp_path):
    gridnash.write_result(gridnash.solve(case), tmp_path / "out")
    assert gridnash.read_result(tmp_path / "out").case.offers.equals(case.offers)


def test_a_damaged_declaration_names_its_row(folder):
    (folder / "declared_columns.csv").write_text("table,kind,column,least\nbuses,number,a,few")
    with pytest.raises(InputError, match=r"declared_columns.csv, row 2: least is 'few'"):
        gridnash.read_case(folder)


def test_references_may_run_in_any_order_and_in_circles():
    below = Text("below", refers_to="lakes", required=False)
    dams = Table("Dams.", [Text("lake", refers_to="lakes")])
    player = declaring({"dams": dams, "lakes": Table("Lakes.", [below])})
    lakes = {"name": ["high", "low"], "below": ["low", None]}
    case = Case(tables_of=player, lakes=lakes, dams=[{"name": "d", "lake": "low"}])
    assert case._checked().table("lakes").positions("below").tolist() == [1, -1]
    assert case._checked().table("dams").positions("lake").tolist() == [1]
    with pytest.raises(InputError, match="below 'sea' is not in lakes"):
        case.replace(lakes=lakes | {"below": "sea"})


def test_roles_and_mergers(case):
    player = declaring(
        {
            "turbines": Table("Turbines.", [AT_BUS, FIRM], role="plants"),
            "loans": Table("Loans.", [Text("to", refers_to="firms")]),
        }
    )
    turbines, loans = [dict(name="T", bus="A", firm="W")], [dict(name="L", to="W")]
    case = case.replace(tables_of=player, turbines=turbines, loans=loans)
    checked = case._checked()
    assert (list(checked.plants), checked.span("turbines")) == (["G1", "G2", "T"], slice(2, 3))
    assert list(Owners.of(checked).names) == ["F", "H", "W"]
    assert case.replace(loans=None).with_owners(2).turbines["firm"].tolist() == ["F1"]
    merged = Deal.of(checked, ["F", "W"])(case)
    assert [*merged.turbines["firm"], *merged.loans["to"]] == ["F + W"] * 2
    with pytest.raises(InputError, match="the name is also in generators"):
        case.replace(turbines=[dict(name="G1", bus="A", firm="W")])
    with pytest.raises(InputError, match="to 'Z' is not a firm"):
        case.replace(loans=[dict(name="L", to="Z")])


def test_declarations_say_what_ties_the_periods(case):
    tying = case.replace(tables_of=declaring(offers=[Number("budget", default=inf, ties=True)]))
    assert not tying._checked().spans_time
    tying.offers["budget"] = [inf, 5.0]
    assert tying._checked().spans_time


def test_successors_outlive_changes(case):
    checked = replace(case._checked(), successors={"F": "F + H"})
    later = [
        checked.with_numbers("offers", "price", np.ones(2)),
        checked.of_periods(np.array([1])),
        with_tables_of(checked, declaring({"more": OFFERS})),
        Case._of(checked).replace(name="other")._checked(),
    ]
    assert [one.successors for one in later] == [{"F": "F + H"}] * 4
    assert input_hash(checked) == input_hash(case._checked())


def test_a_game_needs_no_grid():
    assert list(Case().buses.index) == list(Case(periods=["a", "b"]).buses.index) == ["market"]
    with pytest.raises(InputError, match="at least one bus"):
        Case(generators=[dict(name="G", bus="market", marginal_cost=1)])


@dataclass
class Sketch(DesignLike):
    name: str
    like: str


def test_a_design_as_the_market(case, tmp_path):
    own = case.replace(market=Sketch("mine", "bilateral"))
    assert pickle.loads(pickle.dumps(own)).replace().market == Sketch("mine", "bilateral")
    assert input_hash(own._checked()) == input_hash(case.replace(market="bilateral")._checked())
    with pytest.raises(InputError, match="'mine' is code"):
        gridnash.write_case(own, tmp_path / "case")


def test_a_sweep_changes_declared_columns(case):
    assert Input.of(case, "offers.price[slow]").changed(case, 3).offers.price.tolist() == [4.5, 3]
    doubled = Input.of(case, "offers.limit*").changed(case, 2)._checked()
    assert doubled.table("offers")["limit"][:, 0].tolist() == [2, 4]
    assert not gridnash.sweep(case, {"generators.gas_rate": [1, 3]}).failures


def test_sensitivity_takes_declared_columns(case):
    assert_allclose(gridnash.sensitivity(case, "offers.price", "fast").prices, 0, atol=1e-6)
    shifted = _Shift.of(case._checked(), "offers.price", "fast").by(0.5)
    assert shifted.table("offers")["price"].tolist() == [5, 0]


PLAYERS = """
import gridnash
print("ran")

class Idle(gridnash.Player):
    tables = {"offers": gridnash.Table("O.", [gridnash.Text("generator", refers_to="generators"),
                                              gridnash.Number("price", default=0)])}
    def kkt(self, m):
        x = m.variable("x", lower=0, upper=1)
        m.maximise(-x)

def players(case):
    assert case.offers["price"].tolist() == [4.5, 0]
    return [Idle()]
"""


@pytest.mark.parametrize("command", ["solve", "check", "conditions"])
def test_commands_find_the_declarations(cli, folder, tmp_path, command):
    (file := tmp_path / "mine.py").write_text(PLAYERS)
    (folder / "offers.csv").write_text(CSV)
    run = cli(command, folder, "--players", file)
    assert (run.status, run.out.splitlines().count("ran")) == (0, 1), run.err
    (folder / "offers.csv").write_text(CSV + "bad,G9,1\n")
    run = cli(command, folder, "--players", file)
    assert run.status == 2
    assert "offers.csv, row 4 (bad): generator 'G9'" in run.out + run.err

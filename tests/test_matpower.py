import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import gridnash

CASE = """function mpc = tiny
% Bus 7's load is 90% of the total; it isn't code.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 1  0 0 0 0 1 1 0 230 1 1.1 0.9;
    7 3 90 0 10 0 2 1 0 230 1 1.1 0.9;
    9 4 55 0 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
    1 0 0 0 0 1 100 1 Inf 0;
    1 0 0 0 0 1 100 0 500 0;
    7 0 0 0 0 1 100 1 200 5;
];
mpc.branch = [
    1 7 0 0.1 0 40 0 0 0 0 1 0 0;
    1 7 0 0.1 0 0 0 0 2 0 1 -360 360;
    7 9 0 0.1 0 0 0 0 0 0 1 -30 30;
];
mpc.gencost = [
    2 0 0 4 0 0 10 3 0 0;
    2 0 0 2 1 0 0 0 0 0;
    1 0 0 3 5 100 25 500 200 5750;
];
mpc.bus_name = {'a;]}'; '50% b'; 'c'};
"""


@pytest.fixture
def read(tmp_path):
    def read(text=CASE, **options):
        (tmp_path / "tiny.m").write_bytes(text.encode("latin-1"))
        return gridnash.read_case(tmp_path / "tiny.m", **options)

    return read


def test_a_file_is_a_competitive_dispatch(read):
    result = gridnash.solve(read())
    # The tap halves L2's share, so 60 MW cross, and G3 makes the rest of load and shunt.
    assert result.market == "competitive"
    assert result.flows.iloc[0].to_dict() == pytest.approx({"L1": 40, "L2": 20})
    assert result.prices.iloc[0].to_dict() == pytest.approx({"1": 10, "7": 30})
    assert result.cost == pytest.approx(3 + 600 + 500 + 15 * 30)
    assert [note.split(": ")[1] for note in result.notes] == [
        "buses 9.",
        "generators G2.",
        "branches L3.",
    ]
    assert gridnash.solve(read(susceptance="reactance")).flows.iloc[0]["L2"] == pytest.approx(40)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (";\n", "\n"),
        ("\n", "\r\n"),
        (" 0 1 ", ", 0, 1,\t"),
        ("230 1", "230 ... caf\xe9\n 1"),
        ("mpc", "s"),
        ("mpc.gen =", "%{\nmpc.bus(:, 3) = 0;\n%}\nmpc.gen ="),
        ("0.9;\n    7", "0.9; 7"),
        ("5750;\n", "5750;\n" + "2 0 0 2 9 9 0 0 0 0;\n" * 3),
        ("'c'};\n", "'c'};\nend\n"),
    ],
)
def test_other_spellings_read_the_same(read, old, new):
    plain, other = read(), read(CASE.replace(old, new))
    for table in ("buses", "lines", "generators", "steps", "demands"):
        assert_frame_equal(getattr(other, table), getattr(plain, table))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "'c'};\n",
            "'c'};\nk = 2;\nmpc.bus(:, 3) = k;",
            r"line 27: `mpc.bus\(:, 3\) = k;` is code",
        ),
        ("'c'};\n", "'c'};\nscale_load", "line 26: `scale_load` is code"),
        ("= 100;", "= 50/3;", "line 4: .* is code"),
        ("0.9;\n];", "0.9;\n] * 2;", "line 5: "),
        ("7 3 90", "7 3 90/2", "line 7: '90/2' is not a plain number"),
        ("7 3 90", "7 3 NaN", "line 7: mpc.bus has NaN"),
        ("7 3 90 0", "7 3 90", "line 7: 12 values, not 13"),
        ("7 0 0 0 0 1", "8 0 0 0 0 1", r"line 13 \(G3\): bus '8' is not in buses"),
        ("1 200 5", "1 2 5", r"line 13 \(G3\): min_output, 5, is above"),
        ("4 0 0 10", "4 1 0 10", r"line 21 \(G1\): the cost is cubic"),
        ("4 0 0 10", "4 0 -1 10", "not convex"),
        ("200 5750", "200 600", r"line 23 \(G3\): the marginal cost falls"),
        ("4 0 0 10", "9 0 0 10", "announces 9 values"),
        ("    2 0 0 2 1 0 0 0 0 0;\n", "", "gencost has 2 rows, but mpc.gen has 3"),
        ("mpc.gencost", "mpc.other", "no mpc.gencost"),
        ("'2'", "'3'", "only versions 1 and 2"),
        (CASE[CASE.index("200 5750") :], "", "line 20: .* cut off"),
        (CASE, "", "not a MATPOWER case"),
    ],
    ids=lambda text: text[:20],
)
def test_what_cannot_be_read_faithfully_is_refused(read, old, new, message):
    with pytest.raises(gridnash.InputError, match=f"tiny.m.*{message}"):
        read(CASE.replace(old, new))


def test_dc_lines_become_links_and_the_rest_is_reported(read):
    extra = "mpc.dcline = [1 7 1 0 0 0 0 1 1 -5 15 0 0 0 0 1 0];\nmpc.if.lims = [1 0 0];"
    result = gridnash.solve(read(CASE + extra))
    assert result.flows.iloc[0]["DC1"] == 15
    assert "losses of DC lines DC1" in result.notes[3]
    assert "mpc.if.lims" in result.notes[4]


def test_owners_and_curves(read, tmp_path):
    dealt = read(firms=2, elasticity=-0.3)
    assert (dealt.market, list(dealt.generators["firm"])) == ("poolco", ["F1", "F2"])
    assert gridnash.solve(dealt).reference_prices.iloc[0]["D7"] == pytest.approx(30)
    owners = tmp_path / "owners.csv"
    owners.write_text("generator,firm,conduct\nG3,Acme,0.5\n")
    owned = read(owners=owners, elasticity=-0.3, reference_price=40)
    assert gridnash.solve(owned).firms["conduct"].to_dict() == {"Acme": 0.5, "G1": 0}
    owners.write_text("generator,firm\nG2,Acme\n")
    with pytest.raises(gridnash.InputError, match=r"owners.csv, row 2.*'G2' is not in generators"):
        read(owners=owners)


@pytest.mark.slow
def test_a_damaged_file_never_gives_a_traceback(read):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(150):
        at = rng.integers(len(CASE))
        noise = rng.choice(["", "[", "]", "'", ";", "-", "Inf", "\n", "%", "1e400", "..."])
        try:
            gridnash.solve(read(CASE[:at] + noise + CASE[at + rng.integers(4) :]))
        except gridnash.GridnashError:
            refused += 1
    assert 0 < refused < 150

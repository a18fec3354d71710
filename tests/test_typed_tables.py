"""Cells and labels as people type them."""

import pytest

import gridnash


def compared(tmp_path, text):
    (tmp_path / "a").mkdir()
    (tmp_path / "a" / "prices.csv").write_text("period,N,S\n1,10,-1200.5\n", "utf-8")
    (tmp_path / "prices.csv").write_text(text, "utf-8")
    return gridnash.compare(tmp_path / "a", tmp_path / "prices.csv").quantities["max_error"].item()


@pytest.mark.parametrize(
    "text",
    [
        'period,N,S\n1,€10,"-€1,200.50"\n',
        "period;N;S\n1;10,00 €;-1.200,5 EUR/MWh\n",
        "period,N (ct/kWh),S\n1,10 EUR/MWh,-120.05 ct/kWh\n",
    ],
)
def test_compare_reads_currencies_and_units_in_cells(tmp_path, text):
    assert compared(tmp_path, text) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("period,N,S\n1,€10,£3\n", "several currencies"),
        ("period,N (USD/MWh),S\n1,€10,3\n", "several currencies"),
        ("period,N (ct/kWh),S\n1,€10,3\n", "row 2"),
        ("period,N,S\n1,10%,3\n", "row 2"),
    ],
)
def test_compare_refuses_signs_that_leave_the_value_open(tmp_path, text, cause):
    with pytest.raises(gridnash.InputError, match=cause):
        compared(tmp_path, text)


@pytest.mark.parametrize(
    "labels",
    ["2026-Q1,2026-Q2", "2026-W03,2026-W04", "Jan-24,Feb-24", "Q1 2026,Q2 2026", "May,June"],
)
def test_long_periods_that_last_an_hour_get_a_note(folder, labels):
    demand = gridnash.read_case(folder).demands.index[0]
    rows = "".join(f"{label},100\n" for label in labels.split(","))
    (folder / "demands.intercept.csv").write_text(f"period,{demand}\n{rows}")
    assert sum("lasts one hour" in note for note in gridnash.read_case(folder).notes) == 1
    (folder / "periods.csv").write_text(f"name,hours\n{rows}")
    assert not any("lasts one hour" in note for note in gridnash.read_case(folder).notes)


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("generators.csv", "Name,bus,P Nom,Marginal Cost\nG,a,100,30\n"),
        ("generators.csv", "marginal_cost,p_nom,bus,name\n30,100,a,G\n"),
        ("generators.CSV", "name,bus,p_nom,marginal_cost\nG,a,100,30\n"),
        ("generators.csv", "```csv\nname,bus,p_nom,marginal_cost\nG,a,100,30\n```\n"),
    ],
)
def test_an_edited_pypsa_table(tmp_path, file, text):
    (tmp_path / "network.csv").write_text("name,pypsa_version\nn,1.0.0\n")
    (tmp_path / "buses.csv").write_text("name\na\n")
    (tmp_path / file).write_text(text)
    plants = gridnash.read_case(tmp_path).generators
    assert plants.loc["G", ["capacity", "marginal_cost"]].tolist() == [100, 30]


def test_owners_may_end_in_a_total(tmp_path):
    (tmp_path / "owners.csv").write_text("generator,firm,conduct\nG1,Total,1\nG2,B,1\nTotal,,2\n")
    case = gridnash.read_case("three-bus", owners=tmp_path / "owners.csv")
    assert case.generators["firm"].tolist() == ["Total", "B"]

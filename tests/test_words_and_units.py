"""Tables in analysts' own words and units give the case that was meant, or a message."""

import json
import re

import pytest
from conftest import ROOT
from openpyxl import Workbook
from pandas.testing import assert_frame_equal

import gridnash
from gridnash import InputError
from gridnash.io.result_folder import _hash

FAULTS = ROOT / "tests" / "faults"
PLAIN = {
    "buses": "name\nA\nB",
    "generators": "name,bus,marginal_cost\nG,A,10",
    "demands": "name,bus,quantity\nD,A,100",
}
GJ_IN_MMBTU = 1.05505585262


@pytest.fixture
def read(tmp_path):
    def read(base=PLAIN, toml="", **tables):
        (folder := tmp_path / str(len(list(tmp_path.iterdir())))).mkdir()
        for name, text in (base | tables).items():
            (folder / f"{name.replace('__', '.')}.csv").write_text(text, "utf-8")
        if toml:
            (folder / "case.toml").write_text(toml, "utf-8")
        return gridnash.read_case(folder)

    return read


def warnings(result):
    return [note for note in result.notes if note.startswith("Warning")]


def test_a_currency_in_a_header_and_gigawatts():
    result = gridnash.solve(gridnash.read_case(FAULTS / "currency-header"))
    assert (result.prices["A"].item(), result.notes) == (pytest.approx(10), ())
    case = gridnash.read_case(FAULTS / "gigawatts")
    assert case.generators["capacity"].tolist() == [120_000, 500_000]


THEIRS = {
    "Zones": "Zone\nA\nB",
    "Power plants": "Fleet,2030\nPlant,Zone,Owner,SRMC (€/MWh),Pmax_GW\nG,A,F,10,0.5\nH,B,K,30,1",
    "Load": "Load,Node,Demand\n,,[GW]\nD,B,0.3",
    "Interconnectors": "Interconnector,From zone,To zone,NTC (MW),Reverse capacity\nX,A,B,100,50",
    "Companies": "Company,Conduct\nF,competitive\nK,0%",
    "Batteries": "Battery,Node,Power (kW),Capacity (MWh),Charge efficiency (%)\nS,B,2000,8,90",
    "Load.demand": "period,D (GW)\n1,0.3\n2,0.25",
}
OURS = {
    "buses": "name\nA\nB",
    "generators": "name,bus,firm,marginal_cost,capacity\nG,A,F,10,500\nH,B,K,30,1000",
    "demands": "name,bus,quantity\nD,B,300",
    "links": "name,from_bus,to_bus,limit,limit_back\nX,A,B,100,50",
    "firms": "name,conduct\nF,0\nK,0",
    "storage": "name,bus,capacity,energy,charge_efficiency\nS,B,2,8,0.9",
    "demands.quantity": "period,D\n1,300\n2,250",
}


def workbook(path, sheets, formats=()):
    book = Workbook()
    book.remove(book.active)
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for line in text.split("\n"):
            sheet.append([float(c) if re.fullmatch(r"[\d.]+", c) else c for c in line.split(",")])
    for name, cell, shown in formats:
        book[name][cell].number_format = shown
    book.save(path)
    return gridnash.read_case(path)


def test_a_case_in_other_words(read, tmp_path):
    ours = read(OURS)
    for theirs in (read(THEIRS), workbook(tmp_path / "case.xlsx", THEIRS)):
        for table in list(OURS)[:-1]:
            assert_frame_equal(getattr(theirs, table), getattr(ours, table), check_exact=True)
        assert_frame_equal(theirs.series["demands.quantity"], ours.series["demands.quantity"])
        assert (theirs.currency, theirs.notes) == ("EUR", ())


@pytest.mark.parametrize(
    ("headers", "cells", "twice"),
    [
        ("name,bus,Node", "G,A,A", "'bus' and as 'Node'"),
        ("name,bus,Zone", "G,A,B", "'bus' and as 'Zone'"),
        ("name,Zone,Area", "G,A,B", "'Zone' and as 'Area'"),
        ("Plant,Unit,bus", "G,1,A", "'Plant' and as 'Unit'"),
        ("name,bus,Owner,Company", "G,A,F,F", "'Owner' and as 'Company'"),
        ("name,bus,Pmax,Capacity (GW)", "G,A,5,5", "'Pmax' and as 'Capacity (GW)'"),
    ],
)
def test_two_columns_that_mean_the_same(read, headers, cells, twice):
    with pytest.raises(InputError, match=f"appears twice, as {re.escape(twice)}"):
        read(generators=f"{headers},cost\n{cells},10")


def test_a_loose_word_beside_the_column_is_a_note(read):
    case = read(
        generators="name,Plant,node,zone,cost\nG,Ely,A,North,10", buses="node,zone\nA,North"
    )
    assert case.generators.loc["G", ["bus", "zone", "Plant"]].tolist() == ["A", "North", "Ely"]
    assert "'Plant' in generators, 'zone' in generators" in case.notes[0]
    assert case.buses["region"].to_dict() == {"A": "North"}


def test_what_a_stored_case_took_for_notes_stays_so(read):
    toml = "notes = [\"Not columns of a case, so taken for notes: 'Owner' in generators.\"]"
    case = read(generators="name,bus,marginal_cost,firm,Owner\nG,A,10,F,Ann", toml=toml)
    assert case.replace(generators=case.generators[::-1]).generators["firm"].tolist() == ["F"]


def test_a_stored_result_keeps_its_columns_of_notes(read, tmp_path):
    case = read(generators="name,bus,marginal_cost,firm,note\nG,A,10,F,Ann")
    gridnash.write_result(gridnash.solve(case, "competitive"), tmp_path / "out")
    plants = tmp_path / "out" / "case" / "generators.csv"
    plants.write_text(plants.read_text().replace("note", "owner"))
    summary = json.loads((path := tmp_path / "out" / "summary.json").read_text())
    path.write_text(json.dumps(summary | {"input_hash": _hash(path.parent, summary["files"])}))
    stored = gridnash.read_result(tmp_path / "out").case.generators
    assert stored.loc["G", ["firm", "owner"]].tolist() == ["F", "Ann"]


def test_loads_and_links_without_names(read):
    case = read(demands="Zone,Load (MW)\nA,100\nB,50", links="From,To,NTC\nA,B,10")
    assert (case.demands["quantity"].to_dict(), *case.links.index) == ({"A": 100, "B": 50}, "A-B")
    with pytest.raises(InputError, match="the column 'name' is missing"):
        read(demands="Zone,Load (MW)\nA,100\nA,50")


def test_minutes_beside_stamps(read):
    case = read(periods="name,Duration (min)\n2026-01-01 00:00,30\n2026-01-01 00:15,")
    assert case.periods["hours"].tolist() == [0.5, 0.25]


def test_files_that_mean_the_same(read):
    with pytest.raises(InputError, match=r"units.csv: plants.csv is there too"):
        read({"buses": "name\nA"}, plants=PLAIN["generators"], units=PLAIN["generators"])
    case = read(plants="x", owners="generator,firm\nG,F")
    assert case.notes == ("Not tables of a case, so not read: owners.csv, plants.csv.",)


@pytest.mark.parametrize(
    ("header", "cell", "column", "value"),
    [
        ("Capacity (kW)", "1500", "capacity", 1.5),
        ("Capacity in GW", "1.2", "capacity", 1200),
        ("capacity_MWe", "7", "capacity", 7),
        ("GW", "2", "capacity", 2000),
        ("Capacity (GW)", "500 MW", "capacity", 500),
        ("Max energy [GWh]", "3", "max_energy", 3000),
        ("Ramp up (MW/min)", "2", "ramp_up", 120),
        ("Min up time (min)", "90", "min_up", 1.5),
        ("Cost (ct/kWh)", "4.5", "marginal_cost", 45),
        ("Cost (p/kWh)", "4.5", "marginal_cost", 45),
        ("cost_usd_per_kwh", "0.03", "marginal_cost", 30),
        ("Cost (EUR/(MW·h))", "3", "marginal_cost", 3),
        ("Cost", "$1,234.50", "marginal_cost", 1234.5),
        ("Cost", "-€5", "marginal_cost", -5),
        ("Cost", "12,5 €", "marginal_cost", 12.5),
        ("Cost", "EUR 45/MWh", "marginal_cost", 45),
        ("Cost ($/kWh)", "$0.04", "marginal_cost", 40),
        ("start_cost (k€)", "2", "start_cost", 2000),
        ("cost_slope ($/MW^2h)", "2", "cost_slope", 2),
        ("Availability", "90%", "availability", 0.9),
        ("Availability (%)", "90", "availability", 0.9),
        ("Availability (%)", "90 %", "availability", 0.9),
        ("Availability (p.u.)", "0.9", "availability", 0.9),
    ],
)
def test_units_are_converted(read, header, cell, column, value):
    cost = ("", "") if column == "marginal_cost" else (",marginal_cost", ",10")
    case = read(generators=f'name,bus,{header}{cost[0]}\nG,A,"{cell}"{cost[1]}')
    assert case.generators[column].item() == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize(
    ("header", "cell", "message"),
    [
        ("Capacity (MWh)", "1", "'MWh' cannot be converted. Give capacity in MW"),
        ("Capacity (MWth)", "1", "'MWth' is not a unit"),
        ("Capacity (hp)", "1", "'hp' is not a unit"),
        ("Min stable (%)", "40", "not as a share of the capacity"),
        ("Capacity", "40%", "row 2 (G): capacity is '40%', and '%' cannot be converted"),
        ("Capacity", "$40", "'$' cannot be converted"),
        ("Fixed cost (€/kW-year)", "1", "'€/kW-year' cannot be converted"),
        ("Cost ($/MMBtu)", "3", "'$/MMBtu' cannot be converted"),
        ("Cost (€/MWh_th)", "3", "'€/MWh_th' cannot be converted"),
        ("Cost (€/kW-year)", "3", "'€/kW-year' cannot be converted"),
        ("Cost (k€)", "3", "'k€' cannot be converted"),
        ("Cost (ct/kWh)", "€0.04", "write only the number"),
        ("Cost", "$1,234", "could be 1.234 or 1234"),
        ("Cost (€/MWh)", "$3", "row 2 (G): this is in $, but"),
    ],
)
def test_other_units_are_refused_by_name(read, header, cell, message):
    cost = ("", "") if header.startswith("Cost") else (",marginal_cost", ",10")
    with pytest.raises(InputError, match=re.escape(message)):
        read(generators=f'name,bus,{header}{cost[0]}\nG,A,"{cell}"{cost[1]}')


def test_a_case_has_one_currency(read):
    dollars = "name,bus,cost ($/MWh)\nG,A,10"
    assert read(generators=dollars, toml='currency = "AUD"').currency == "AUD"
    with pytest.raises(InputError, match=r"this is in \$, but .*case.toml has EUR"):
        read(generators=dollars, toml='currency = "EUR"')
    with pytest.raises(InputError, match="A case has one currency"):
        read(generators=dollars, generators__marginal_cost="period,G (£/MWh)\n1,3")


def test_capital_costs_and_emissions(read):
    plants = "name,bus,cost,capacity,Capital cost ({})\nG,A,10,0,87.6"
    assert read(generators=plants.format("k€/MW")).generators["capital_cost"].item() == 87_600
    case = read(
        generators=plants.format("€/kW-year"),
        periods="name,hours,weight\nday,5,2\nnight,14,1",
        storage="name,bus,MW,MWh,Retention (%/h),Energy capital cost (€/kWh/a)\nS,A,1,1,99,8.76",
        links="name,from,to,Efficiency\nX,A,B,97%",
        pollutants="Pollutant,Cap (Mt),Price (€/tCO2)\nCO2,2,80\nNOx,,",
        emissions="Plant,CO2 (kg/MWh),NOx [lb/MWh]\nG,350,1",
    )
    assert case.generators["capital_cost"].item() == pytest.approx(10 * 24)
    store = case.storage.loc["S", ["retention", "energy_capital_cost"]].tolist()
    assert (store, case.links["efficiency"].item()) == (pytest.approx([0.99, 24]), 0.97)
    assert "case's 24 h" in case.notes[0]
    assert case.emissions.loc["G"].tolist() == pytest.approx([0.35, 0.00045359237])
    assert case.pollutants.loc["CO2"].tolist() == [2e6, 80]


def burning(rate, value):
    return f"name,bus,cost,fuel,Heat rate{rate}\nG,A,3,gas,{value}"


@pytest.mark.parametrize(
    ("rate", "value", "per", "price", "cost"),
    [
        (" (Btu/kWh)", 7500, " ($/MMBtu)", 3.5, 26.25),
        (" (Btu/kWh)", 7500, " ($/GJ)", 3.5, 26.25 * GJ_IN_MMBTU),
        (" (GJ/MWh)", 7.2, " (€/MWh_th)", 30, 60),
        (" (kJ/kWh)", 7200, " (ct/kWh)", 3, 60),
        (" (MWh/MWh)", 2, " (€/GJ)", 10, 72),
        (" (MMBtu/MWh)", 7, " (p/therm)", 80, 56),
        (" (kg/MWh)", 400, " ($/t)", 100, 40),
        (" (GJ/MWh)", 7, "", 5, 35),
        ("", 2, " (ct/kWh)", 3, 60),
    ],
)
def test_heat_rates_and_fuel_prices_end_in_one_unit(read, rate, value, per, price, cost):
    case = read(generators=burning(rate, value), fuels=f"Fuel,Price{per}\ngas,{price}")
    result = gridnash.solve(case, "competitive")
    assert (result.prices["A"].item(), warnings(result)) == (pytest.approx(3 + cost), [])
    assert any("Fuel is counted in" in note for note in case.notes) == (not rate or not per)


def test_a_series_of_fuel_prices_and_a_limit(read):
    case = read(
        generators=burning(" (GJ/MWh)", 7.2),
        fuels="name,price (€/GJ),limit (TJ)\ngas,10,36",
        fuels__price="period,gas (€/MWh)\n1,30\n2,",
    )
    assert gridnash.solve(case, "competitive").prices["A"].tolist() == pytest.approx([63, 75])
    assert case.fuels["limit"].item() == pytest.approx(10_000)


def test_units_of_fuel_that_cannot_be_matched(read):
    with pytest.raises(InputError, match="gas is counted in t, and its heat content is not known"):
        read(generators=burning(" (GJ/MWh)", 7), fuels="name,price ($/t)\ngas,5")
    with pytest.raises(InputError, match="are in Btu/kWh, so say what the price is per"):
        read(generators=burning(" (Btu/kWh)", 7000), fuels="name,price\ngas,5")


def test_a_series_does_not_take_its_tables_unit_in_silence(read):
    case = read(demands="name,bus,load (GW)\nD,A,1", demands__quantity="period,D\n1,2")
    assert "states no unit, and was not converted" in case.notes[0]
    with pytest.raises(InputError, match=r"put the unit in each column's header"):
        read(PLAIN | {"demands.quantity (GW)": "period,D\n1,2"})


def test_a_workbooks_formats(tmp_path):
    def plants(name, header, value, *formats):
        sheets = PLAIN | {"generators": f"name,bus,cost,{header}\nG,A,10,{value}\nH,A,20,"}
        shown = [("generators", *pair) for pair in formats]
        return workbook(tmp_path / f"{name}.xlsx", sheets, shown).generators

    assert plants("a", "availability (%)", 0.9, ("D2", "0.0%"))["availability"]["G"] == 0.9
    assert plants("b", "availability", 90, ("D2", '0"%"'))["availability"]["G"] == 0.9
    with pytest.raises(InputError, match="min_stable is '40%'"):
        plants("c", "min_stable", 0.4, ("D2", "0%"))
    with pytest.raises(InputError, match="this is in £, but"):
        plants("d", "capacity", 5, ("C2", "0.00 [$€-407]"), ("C3", '"£"0.00'))


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("heat-rate-units", "Base in generators: a heat_rate of 7,500 at a fuel price of 3.5"),
        ("no-fuel-price", "gas in fuels: it has no price"),
    ],
)
def test_solve_warns_of_fuels(cli, name, warning):
    assert f"Warning: {warning}" in cli("solve", FAULTS / name).out
    assert f"Warning: {warning}" in cli("solve", FAULTS / name, "--quiet").err
    assert warning.partition(": ")[2] in gridnash.check(FAULTS / name).oddities[0]


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ("G,A,10,50\nH,A,20,", "H in generators: it has no capacity"),
        ("G,A,10,50\nH,A,20,inf", None),
        ("G,A,10,\nH,A,20,", None),
        ("G,A,10,50\nLoad shedding,A,10000,", None),
        ("G,A,0.03,50\nH,A,0.08,60", "H in generators: the highest marginal cost is 0.08"),
        ("G,A,30,50\nH,A,55000,60", "H in generators: its marginal cost, 55,000, is far above"),
        ("G,A,30000,50\nH,A,55000,60", "H in generators: its marginal cost is 55,000, and none"),
    ],
)
def test_solve_warns_of_plants_also_after_a_change_or_a_copy(read, tmp_path, rows, warning):
    case = read(generators=f"name,bus,marginal_cost,capacity\n{rows}")
    gridnash.write_case(case, tmp_path / "copy")
    turned = case.replace(generators=case.generators[::-1])
    for same in (case, turned, gridnash.read_case(tmp_path / "copy")):
        found = warnings(gridnash.solve(same, "competitive"))
        assert [note.startswith(f"Warning: {warning}") for note in found] == [True] * bool(warning)


def test_a_price_of_zero_and_a_small_currency_raise_no_alarm(read, tmp_path):
    gridnash.write_case(read(generators=burning("", 2), fuels="name,price\ngas,0"), tmp_path / "x")
    yen = read(generators=burning("", 7), fuels="name,price (¥/GJ)\ngas,1500")
    for case in (gridnash.read_case(tmp_path / "x"), yen):
        assert warnings(gridnash.solve(case, "competitive")) == []


@pytest.mark.parametrize(
    ("row", "sheds"),
    [
        ("A load,A,100,load", True),
        ("LoadShedding_A,A,500,", True),
        ("X,A,3000,", True),
        ("Watershed,A,500,", False),
        ("Peak load,A,300,", False),
        ("Slack,A,300,", False),
    ],
)
def test_a_shedding_generator_is_not_dealt_to_a_firm(read, row, sheds):
    case = read(generators=f"name,bus,marginal_cost,note\nG,A,10,\n{row}\nH,A,120,").with_owners(2)
    assert case.generators["firm"].tolist() == (["F1", "", "F2"] if sheds else ["F1", "F2", "F1"])
    assert [row.split(",")[0] in note for note in case.with_owners(3).notes] == [True] * sheds


@pytest.mark.parametrize(
    ("buses", "region", "zone"),
    [
        ("name,Zone\nA,N\nB,S", ["N", "S"], ["N", "S"]),
        ("name,Bidding zone\nA,N\nB,S", ["N", "S"], ["N", "S"]),
        ("name,area,zone\nA,x,N\nB,y,S", ["x", "y"], ["N", "S"]),
        ("Zone\nA\nB", ["", ""], ["", ""]),
    ],
)
def test_a_zone_stands_in_for_names_and_regions(read, buses, region, zone):
    table = read(buses=buses).buses
    assert (list(table.index), list(table["region"]), list(table["zone"])) == (
        ["A", "B"],
        region,
        zone,
    )


@pytest.mark.parametrize(
    "reserves",
    [
        "name,requirement\nspin,10\nfast,20\nTotal,30",
        "requirement,name\n10,spin\n20,fast\n30,Total",
        "name,zone,requirement\nspin,,10\nfast,A,20\nTotal,,30",
    ],
)
def test_a_total_is_no_reserve_unless_it_has_offers(read, reserves):
    offers = "generator,reserve,limit\nG,spin,50\nG,fast,50\n"
    case = read(reserves=reserves, reserve_offers=f"{offers}Total,,100")
    assert case.reserves["requirement"].to_dict() == {"spin": 10, "fast": 20}
    assert "reserves.csv: a total or footer is not read: row 4." in case.notes
    case = read(reserves=reserves, reserve_offers=f"{offers}G,Total,50")
    assert case.reserves.index.tolist() == ["spin", "fast", "Total"]


def test_a_firm_and_a_plant_may_be_called_total(read):
    case = read(
        firms="name,conduct\nF,1\nTotal,1",
        generators="name,bus,firm,marginal_cost\nG,A,F,10\nTotal,A,,10",
        steps="generator,from_output,marginal_cost\nG,5,20\nTotal,5,20",
    )
    assert (case.firms.index.tolist(), len(case.steps)) == (["F", "Total"], 2)


def test_a_total_is_no_scenario(read, tmp_path):
    (path := tmp_path / "points.csv").write_text("scenario,price_cap\nlow,50\nhigh,70\nTotal,120")
    with pytest.raises(InputError, match="row 4: 'Total' looks like a total"):
        gridnash.sweep(read(), scenarios=path)

"""Small PyPSA networks whose answers are known, and others against PyPSA itself."""

import re
import runpy
import shutil
import warnings

import pytest
from conftest import ROOT
from test_importing import SAVED, change, left_out

import gridnash
from gridnash.io.dialect import Dialect
from gridnash.io.importing import pypsa_folder
from gridnash.io.importing.pypsa_case import pypsa_case

CHEAP = "name,bus,p_nom,marginal_cost\ng,b,900,30\n"
LOAD = "name,bus,p_set\nl,b,100\n"
WEIGHTS = ",snapshot,objective,stores,generators\n"
TRIANGLE = dict(
    buses="name,v_nom\na,220\nb,220\nc,220\n",
    lines="name,bus0,bus1,x,r,s_nom\nab,a,b,10,1,500\nbc,b,c,10,1,500\nac,a,c,10,3,71\n",
    snapshots=WEIGHTS + "0,w,1,1,1\n1,x,1,1,1\n2,y,1,1,1\n3,z,1,1,1\n",
    loads="name,bus\nL,c\n",
    loads__p_set=",L\n0,60\n1,140\n2,100\n3,30\n",
)


@pytest.fixture
def network(tmp_path):
    def read(choice=None, **files):
        for name, text in (dict(buses="name\nb\n", generators=CHEAP, loads=LOAD) | files).items():
            (tmp_path / f"{name.replace('__', '-')}.csv").write_text(text)
        case = gridnash.read_case(tmp_path, snapshots=choice)
        assert left_out(case) == ""
        return case

    return read


def verified(case):
    result = gridnash.solve(case)
    assert gridnash.verify(result).ok
    return result


def test_a_link_loses_what_pypsas_does(network):
    case = network(
        buses="name\nb\ngas\n",
        generators="name,bus,p_nom,marginal_cost\nwell,gas,900,30\n",
        links="name,bus0,bus1,p_nom,efficiency\nccgt,gas,b,400,0.5\n",
    )
    assert verified(case).prices["b"].item() == pytest.approx(60)


def test_storage_works_in_typical_days(network):
    case = network(
        generators="name,bus,p_nom,marginal_cost\ncheap,b,60,10\npeak,b,500,100\n",
        loads__p_set=",l\n0,20\n1,70\n2,30\n3,75\n",
        snapshots=WEIGHTS + "0,a,200,1,1\n1,b,200,1,1\n2,c,165,1,1\n3,d,165,1,1\n",
        storage_units="name,bus,p_nom,max_hours,cyclic_state_of_charge\ns,b,25,1,True\n",
    )
    assert case.periods["weight"].tolist() == [200, 200, 165, 165]
    assert verified(case).cost == pytest.approx(349_750)


@pytest.mark.parametrize(
    "files",
    [
        dict(stores="name,bus,e_nom,e_cyclic\ns,b,inf,True\n"),
        dict(snapshots=WEIGHTS + "0,a,365,1,1\n1,b,0,0,0\n"),
    ],
    ids=["an unlimited store", "a weight of 0"],
)
def test_figures_at_their_extremes(network, files):
    assert verified(network(**files)).prices["b"].to_numpy() == pytest.approx(30)


def test_only_a_line_that_carries_ac_has_an_angle_limit(network):
    lines = (
        "name,bus0,bus1,x,s_nom,carrier,v_ang_max\n"
        "ab,a,b,10,500,,inf\nbc,b,c,10,500,,inf\nac,a,c,10,71,{},0.6\n"
    )
    plants = "name,bus,p_nom,marginal_cost\ncheap,a,130,10\ndear,b,300,50\n"
    for carrier, cost in (("overhead", 5980), ("", 10_335.75)):
        case = network(**TRIANGLE | dict(lines=lines.format(carrier), generators=plants))
        assert verified(case).cost == pytest.approx(cost, abs=0.01)


@pytest.mark.parametrize(
    ("files", "cost"),
    [
        (
            dict(
                generators="name,bus,p_nom,p_min_pu,marginal_cost,committable,up_time_before,"
                "ramp_limit_up\ncheap,a,130,0,10,False,1,\ndear,b,300,0.05,50,True,0,0.1\n"
                "peak,c,300,0,200,False,1,\n",
                lines=TRIANGLE["lines"].replace("71", "900"),
                loads__p_set=",L\n0,60\n1,200\n2,200\n3,200\n",
            ),
            15_000,
        ),
        (
            dict(
                generators="name,bus,p_nom,p_min_pu,marginal_cost,committable,min_up_time,"
                "up_time_before\ncheap,a,130,0,10,False,0,1\ndear,b,300,0.1,50,True,3,0\n",
                snapshots=TRIANGLE["snapshots"].replace("x,1,1,1", "x,4,4,4"),
            ),
            20_620,
        ),
    ],
    ids=["a start is free of the ramp", "minimum times count snapshots"],
)
def test_an_auction_costs_what_pypsas_does(network, files, cost):
    assert gridnash.commit(network(**TRIANGLE | files), gap=0).cost == pytest.approx(cost)


@pytest.mark.parametrize(
    ("choice", "names", "cost"),
    [
        (2, "wx", 140 * 20),
        ("1", "w", 60 * 10),
        ("2:", "yz", 100 * 20),
        ("1:3", "xy", 140 * 20),
        ("x..z", "xyz", 140 * 30),
    ],
)
def test_capital_costs_are_scaled_to_the_snapshots_chosen(network, choice, names, cost):
    plants = "name,bus,p_nom_extendable,capital_cost,fom_cost\nnew,c,True,28,12\n"
    case = network(choice, **TRIANGLE, generators=plants)
    assert "".join(case.periods.index) == names
    assert gridnash.solve(case).cost == pytest.approx(cost)


@pytest.mark.parametrize("choice", [0, -1, 7, "3:2", "", "never", 2.5, True])
def test_a_choice_of_no_snapshots_is_refused(choice):
    with pytest.raises(gridnash.InputError, match=r"snapshots|no period starts"):
        gridnash.read_case(SAVED / "pypsa", snapshots=choice)


def test_only_pypsa_has_snapshots(cli):
    assert "choose periods" in cli("solve", "summer-day", "--snapshots", 2).err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("base_s_20_elec_nl", 406_810_377.10),
        ("base_s_4_elec", 19_578_504.53),
        ("base_s_6_elec_lvopt_", 7_115_622.55),
        ("network_168_10_s_nl", 429_789.87),
    ],
)
def test_pypsa_eur_imports_whole(data, name, cost):
    """The costs are PyPSA 1.4.0's, which count the capacity that extendable assets start from."""
    case = gridnash.read_case(data / "pypsa" / f"{name}.nc", snapshots=24)
    assert left_out(case) == ""
    sunk = re.findall(r"Costs do not count ([\d,.]+)", " ".join(case.notes))
    total = verified(case).cost + sum(float(figure.replace(",", "")) for figure in sunk)
    assert total == pytest.approx(cost, abs=0.02)


@pytest.fixture(scope="module")
def drawn():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pytest.importorskip("pypsa")
        return runpy.run_path(str(ROOT / "benchmarks" / "random_pypsa.py"))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", [1, 3])
def test_a_random_network_agrees_with_pypsa(drawn, seed):
    assert drawn["compare"](seed)[0].startswith("same cost")


# What PyPSA's optimisation of one investment period does not heed.
HARMLESS = """q_set weight build_year terrain_factor b g tap_side model v_ang_min control type unit
location v_mag_pu_set v_mag_pu_min v_mag_pu_max color nice_name max_growth max_relative_growth
state_of_charge_initial_per_period cyclic_state_of_charge_per_period e_initial_per_period
e_cyclic_per_period"""
# What counts only together with another attribute, whose own note or message covers it.
COVERED = """maintenance_duration maintenance_pu maintenance_events cyclic_delay links.start_up_cost
links.shut_down_cost links.stand_by_cost links.min_up_time links.min_down_time links.p_init
links.up_time_before links.down_time_before links.length links.carrier loads.carrier
global_constraints.bus global_constraints.investment_period"""


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_every_input_of_pypsa_is_read_or_known_not_to_count(drawn, tmp_path):
    """This fails when PyPSA gains an attribute, so that it cannot be dropped in silence."""
    folder = shutil.copytree(SAVED / "pypsa", tmp_path / "network")
    change(folder / "generators.csv", "gas", committable=True)
    inputs, network = set(), drawn["pypsa"].Network()
    for path in folder.glob("*.csv"):
        if "-" in path.stem or path.stem in ("network", "snapshots"):
            continue
        attributes = network.c[path.stem].defaults
        for name in attributes.index[attributes["status"].str.startswith("Input")].drop("name"):
            inputs.add(f"{path.stem}.{name}")
    source = pypsa_folder.of_folder(folder, Dialect())
    pypsa_case(source)
    read = {f"{kind}.{name}" for kind, sheet in source.sheets.items() for name in sheet.read}
    known = {*HARMLESS.split(), *COVERED.split()}
    assert len(inputs) > 200
    assert {name for name in inputs - read - known if name.split(".")[1] not in known} == set()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("uncertain", "aversion", "published"),
    [
        (False, 0.0, [21467.3, 22071.0, 6271.2, 9305.5, 0]),
        (True, 0.0, [25326.7, 16359.1, 7159.2, 5075.2, 0]),
        (True, 0.5, [28860.7, 7125.8, 8069.8, 1190.8, 0]),
    ],
)
def test_the_year_of_pypsas_guide_to_stochastic_optimisation(data, uncertain, aversion, published):
    if not (file := data / "pypsa" / "model-energy.nc").exists():
        pytest.skip(f"PyPSA's example network is not at {file}")
    year = pytest.importorskip("pypsa").Network(file)
    costs = dict(marginal_cost=150, capital_cost=46_000)
    year.add("Generator", "backup", bus="electricity", p_nom_extendable=True, **costs)
    if uncertain:
        year.set_scenarios({"dark": 0.2, "usual": 0.8})
        year.generators_t.p_max_pu.loc[:, ("dark", "solar")] *= 0.1
    if aversion:
        year.set_risk_preference(alpha=0.8, omega=aversion)
    built = gridnash.solve(gridnash.read_case(year)).built["built"]
    names = ["wind", "solar", "backup", "battery storage", "hydrogen storage"]
    assert built[names].tolist() == pytest.approx(published, abs=0.051)

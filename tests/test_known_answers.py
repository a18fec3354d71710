"""Published figures. The scripts in formulations/ hold most of them, and fail if one differs."""

import runpy

import pytest
from conftest import ROOT

import gridnash

SCRIPTS = sorted((ROOT / "formulations").glob("[a-z]*.py"))
LONG = ("extended_cournot",)
BASELINE = runpy.run_path(ROOT / "benchmarks" / "pglib_baseline.py")


@pytest.fixture(autouse=True)
def _beside_the_scripts(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "formulations")


@pytest.mark.parametrize(
    ("script", "solver"),
    [
        pytest.param(script, solver, id=f"{script.stem}-{solver}")
        for script in SCRIPTS
        for solver in (["auto"] if script.stem in LONG else ["reduced", "interior", "lemke"])
    ],
)
def test_formulation(script, solver, monkeypatch, capsys):
    solve = gridnash.solve
    monkeypatch.setattr(
        gridnash, "solve", lambda case, market=None, **more: solve(case, market, solver, **more)
    )
    runpy.run_path(script, run_name="__main__")
    printed = capsys.readouterr().out
    assert "gridnash" in printed
    assert "differs" not in printed


def test_a_formulation_fails_on_a_wrong_figure():
    from _figures import Figures

    with pytest.raises(SystemExit, match="differ"), Figures("title") as figures:
        figures.compare("price", "62.333", 62.334)


def test_the_triangle_has_a_negative_price_only_with_the_limit_on_b_c():
    case = gridnash.read_case("hobbs-triangle")
    moved = case.replace(lines=case.lines.assign(limit=[None, None, 100]))
    assert list(gridnash.solve(case).prices.iloc[0]) == pytest.approx([25, 70, 2 * 25 - 70])
    assert list(gridnash.solve(moved).prices.iloc[0]) == pytest.approx([25, 70, 2 * 70 - 25])


@pytest.mark.parametrize(("name", "cost"), BASELINE["published"](most_buses=2000).items())
def test_pglib_dc_baseline(name, cost):
    assert BASELINE["cost"](name, BASELINE["TURNED"].get(name, ())) == cost


def test_rts_gmlc_matches_matpower(data):
    result = gridnash.solve(gridnash.read_case(data / "rts-gmlc/MATPOWER/RTS_GMLC.m"))
    assert result.cost == pytest.approx(225_806.07, abs=0.005)
    assert result.prices.to_numpy() == pytest.approx(34.01, abs=0.005)


@pytest.mark.parametrize("market", ["poolco", "bilateral", "bilateral-arbitrage"])
@pytest.mark.parametrize("solver", ["reduced", "interior"])
@pytest.mark.parametrize("grid", ["118_ieee", "300_ieee", "588_sdet"])
def test_cournot_on_real_grids_is_verified(grid, market, solver):
    path = BASELINE["FOLDER"] / f"pglib_opf_case{grid}.m"
    case = gridnash.read_case(path, firms=5, elasticity=-0.3, reference_price=40)
    assert gridnash.verify(gridnash.solve(case, market, solver)).ok

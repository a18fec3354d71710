"""PyPSA's netCDF files: the recorded folder, written again in that form, and damaged ones."""

import os
import random
import warnings

import numpy as np
import pandas as pd
import pytest
from test_importing import SAVED, assert_prices, outcomes

import gridnash
from gridnash.io import limits
from gridnash.io.importing import pypsa_netcdf

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "numpy.ndarray size changed")
    import netCDF4

SCALE = int(os.environ.get("GRIDNASH_FUZZ", "1"))
TEXT = dict.fromkeys(("name", "bus", "bus0", "bus1"), str)


def put(file, name, dimensions, values):
    values = np.asarray(values)
    for dimension, size in zip(dimensions, values.shape, strict=True):
        if dimension not in file.dimensions:
            file.createDimension(dimension, size)
    if values.dtype.kind in "bif":
        kind = "i1" if values.dtype.kind == "b" else "f8"
        file.createVariable(name, kind, dimensions, zlib=file.data_model == "NETCDF4")[:] = values
        return
    text = np.array([cell if isinstance(cell, str) else "" for cell in values.flat])
    if file.data_model == "NETCDF4":
        file.createVariable(name, str, dimensions)[:] = text.astype(object).reshape(values.shape)
        return
    letters = np.char.encode(text).view("S1").reshape(*values.shape, -1)
    file.createDimension(f"{name}_letters", letters.shape[-1])
    file.createVariable(name, "S1", (*dimensions, f"{name}_letters"))[:] = letters


def written(path, form="NETCDF4"):
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.network_pypsa_version = "1.4.0"
        for source in sorted((SAVED / "pypsa").glob("*.csv")):
            frame, kind = pd.read_csv(source, index_col=0, dtype=TEXT), source.stem
            if "-" in kind:
                key = kind.replace("-", "_t_")
                put(file, f"{key}_i", [f"{key}_i"], frame.columns)
                put(file, key, ["snapshots", f"{key}_i"], frame)
            elif kind != "network":
                index = kind if kind == "snapshots" else f"{kind}_i"
                frame = frame.assign(snapshot=frame.index) if kind == "snapshots" else frame
                put(file, index, [index], frame.index)
                for column in frame:
                    put(file, f"{kind}_{column}", [index], frame[column])
        file["snapshots_snapshot"].units = "hours since 2030-01-01 00:00:00"
    return path


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_file_has_pypsas_prices(tmp_path, form):
    case = assert_prices(
        written(tmp_path / "grid.nc", form).rename(tmp_path / "réseau.NC"), "pypsa"
    )
    assert (case.name, case.periods.index[1]) == ("réseau", "2030-01-01 01:00:00")


def test_scenarios_share_what_is_built(tmp_path):
    with netCDF4.Dataset(tmp_path / "two.nc", "w") as file:
        put(file, "scenario", ["scenario"], ["low", "high"])
        put(file, "scenario_weight", ["scenario"], [0.75, 0.25])
        for kind, names in dict(buses=["A"], loads=["D"], generators=["new", "old"]).items():
            put(file, f"{kind}_i", [f"{kind}_i"], names)
        put(file, "loads_bus", ["scenario", "loads_i"], [["A"], ["A"]])
        put(file, "loads_p_set", ["scenario", "loads_i"], [[60], [100]])
        put(file, "generators_bus", ["generators_i"], ["A", "A"])
        for column, values in dict(
            p_nom=[0, 500], p_nom_extendable=[1, 0], capital_cost=[30, 0], marginal_cost=[0, 80]
        ).items():
            put(file, f"generators_{column}", ["scenario", "generators_i"], [values] * 2)
    result = gridnash.solve(gridnash.read_case(tmp_path / "two.nc"))
    # A MW beyond 60 would save 0.25 × 80, and costs 30.
    assert result.cost == pytest.approx(60 * 30 + 0.25 * 40 * 80)
    assert result.prices["A"].to_dict() == pytest.approx({"low: now": 10 / 0.75, "high: now": 80})
    with netCDF4.Dataset(tmp_path / "two.nc", "a") as file:
        put(file, "generators_e_sum_max", ["generators_i"], [50, 500])
    # The budget holds in each scenario, so only 50 MW are of use.
    costs = gridnash.solve(gridnash.read_case(tmp_path / "two.nc")).scenario_totals["cost"]
    assert costs.to_dict() == pytest.approx({"low": 1500 + 10 * 80, "high": 1500 + 50 * 80})


def declares_too_much(file):
    file.createDimension("many", 10**9)
    file.createVariable("buses_more", "f8", ["many"], zlib=True)


def has_a_wrong_shape(file):
    put(file, "generators_p_nom_set", ["snapshots"], np.ones(6))


def has_no_times(file):
    file["snapshots_snapshot"].units = "fortnights since the flood"


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (declares_too_much, "beyond the limit of 5,000,000 values"),
        (has_a_wrong_shape, "generators_p_nom_set must run over generators_i, not snapshots"),
        (has_no_times, "snapshots_snapshot does not hold times"),
    ],
)
def test_a_fault_names_the_file_and_its_variable(cli, tmp_path, spoil, message):
    with netCDF4.Dataset(written(tmp_path / "grid.nc"), "a") as file:
        spoil(file)
    run = cli("solve", tmp_path / "grid.nc")
    assert run.status == 2
    assert "grid.nc: " in run.err
    assert message in run.err


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_file_that_was_cut_short_is_refused(tmp_path, form):
    path = written(tmp_path / "grid.nc", form)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(gridnash.InputError, match="damaged or cut short"):
        gridnash.read_case(path)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_any_damage_gives_a_case_or_a_fault(tmp_path, form, monkeypatch):
    monkeypatch.setattr(limits, "NETCDF_SECONDS", 2)
    path, draw, refused = written(tmp_path / "grid.nc", form), random.Random(0), 0
    sound = path.read_bytes()
    used = np.flatnonzero(np.frombuffer(sound, np.uint8))  # Much of the file is padding.
    for _ in range(5 * SCALE):
        damaged = bytearray(sound)
        for _ in range(draw.choice([1, 1, 3, 30])):
            damaged[draw.choice(used)] = draw.choice([0, 1, 127, 255, draw.randrange(256)])
        path.write_bytes(damaged)
        try:
            gridnash.read_case(path)
        except gridnash.InputError:
            refused += 1
    assert refused


@pytest.mark.slow
def test_any_odd_variable_gives_a_case_or_a_fault(tmp_path, monkeypatch):
    """Most damage to the bytes stops in the library, so this spoils what it has unpacked."""
    path, draw = written(tmp_path / "grid.nc"), random.Random(0)
    sound, found = pypsa_netcdf.read_netcdf(path, "^$"), set()
    for _ in range(15 * SCALE):
        variables = dict(sound.variables)
        name, other = draw.sample(sorted(variables), 2)
        own = variables.pop(name)
        cell = draw.choice([np.nan, np.inf, -1.0, 0.0, 1e308, "", "x"])
        alike = np.full(own.values.shape, cell, object if isinstance(cell, str) else float)
        spoilt = own._replace(values=alike)
        variables |= draw.choice([{}, {name: variables[other]}, {name: spoilt}, {name: spoilt}])
        unpacked = sound._replace(variables=variables)
        monkeypatch.setattr(pypsa_netcdf, "read_netcdf", lambda *_, same=unpacked: same)
        found |= outcomes([path])
    assert found == {gridnash.Case, gridnash.InputError}

"""The RTS-GMLC test system's folder: its source tables and its day-ahead series."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridnash._arrays import ratio
from gridnash.case import Case
from gridnash.case.tables import check_case
from gridnash.designs import COMPETITIVE
from gridnash.errors import InputError, listing, suggestion
from gridnash.io.dialect import UNSTATED, Dialect
from gridnash.io.rts_reserves import read_reserves
from gridnash.io.rts_sheet import Sheet, any_case, hours_of
from gridnash.schema import Origin

_LEFT_OUT = ("CSP", "STORAGE")
_BANDS = 4
_SERIES = {"PMAX MW": "generators.capacity", "PMIN MW": "generators.min_output"}
_PARAMETERS = ("PMax MW", "PMin MW", "MW Load", "Natural_Inflow", "Requirement")


def is_rts_gmlc(folder: Path) -> bool:
    return (_source(folder) / "timeseries_pointers.csv").is_file()


def _source(folder: Path) -> Path:
    inside = (folder / "SourceData", folder / "RTS_Data" / "SourceData")
    return next((path for path in inside if path.is_dir()), folder)


def read_rts_gmlc(folder: Path, dialect: Dialect = UNSTATED, reserves: bool = False) -> Case:
    source = _source(folder)
    bus, branch, dc, gen = (
        Sheet(source / f"{n}.csv", dialect) for n in ("bus", "branch", "dc_branch", "gen")
    )
    left_out = np.isin(gen.words("Unit Type"), _LEFT_OUT)
    pointers = _pointers(source, gen.text("GEN UID"), dialect)
    absent = "ramps" if reserves else "reserves, ramps"
    notes = [f"Left out: {absent}, {listing(gen.text('GEN UID')[left_out])}."]
    gen.keep(~left_out)
    generators, steps = _plants(gen)
    buses = pd.DataFrame(
        {"region": bus.text("Area"), "load": bus.numbers("MW Load")}, bus.text("Bus ID")
    )
    loads = buses[buses["load"] != 0]
    tables: dict[str, Any] = {
        "buses": buses[["region"]],
        "lines": _ends(branch)
        | {
            "reactance": branch.numbers("X"),
            "resistance": branch.numbers("R"),
            "limit": branch.numbers("Cont Rating"),
        },
        "links": _ends(dc) | {"limit": dc.numbers("MW Load")},
        "generators": generators,
        "steps": steps,
        "demands": {
            "name": "D" + loads.index,
            "bus": loads.index,
            "quantity": loads["load"].to_numpy(),
        },
        "series": _series(source, pointers, generators["name"], loads, dialect),
    }
    origins = {"buses": bus.origin, "lines": branch.origin, "links": dc.origin}
    origins |= {
        "generators": gen.origin,
        "steps": Origin(f"{gen.origin.label}, heat rates", word="band"),
    }
    if reserves:
        sheet = Sheet(source / "reserves.csv", dialect)
        hours = tables["series"]["demands.quantity"].index
        found = read_reserves(sheet, gen, buses["region"], pointers, hours, source, dialect)
        tables |= {"reserves": found.reserves, "reserve_offers": found.offers}
        tables["series"] |= found.series
        origins["reserves"] = sheet.origin
        notes += found.notes
    settings = {"name": "RTS-GMLC", "source": "DOE/NREL/ALLIANCE", "currency": "USD"}
    return Case._of(
        check_case(tables, settings | {"market": COMPETITIVE.name, "notes": notes}, origins)
    )


def _ends(sheet: Sheet) -> dict[str, Any]:
    columns = {"name": "UID", "from_bus": "From Bus", "to_bus": "To Bus"}
    return {ours: sheet.text(theirs) for ours, theirs in columns.items()}


def _plants(gen: Sheet) -> tuple[dict[str, Any], dict[str, Any]]:
    """Heat rates are in Btu per kWh. Load points are rounded to 0.1 MW, as in PLEXOS's run."""
    names, capacity = gen.text("GEN UID"), gen.numbers("PMax MW")
    per_heat, upkeep = gen.numbers("Fuel Price $/MMBTU") / 1000, gen.numbers("VOM")
    starts = np.column_stack([gen.numbers(f"Output_pct_{k}", k == 0) for k in range(_BANDS)])
    starts = np.round(starts * capacity[:, None], 1)
    rates = np.column_stack([gen.numbers(f"HR_incr_{k + 1}", k == 0) for k in range(_BANDS)])
    # No fuel-burning plant makes a further MWh from nothing, so a rate of 0 is one not given.
    rates = np.where(rates == 0, (average := gen.numbers("HR_avg_0"))[:, None], rates)
    costs, thermal = rates * per_heat[:, None] + upkeep[:, None], per_heat > 0
    plant, band = np.nonzero(thermal[:, None] & ~np.isnan(rates) & (np.arange(_BANDS) > 0))
    generators = {
        "name": names,
        "bus": gen.text("Bus ID"),
        "capacity": capacity,
        "marginal_cost": costs[:, 0],
        "min_stable": thermal * starts[:, 0],
        "no_load_cost": starts[:, 0] * (average - rates[:, 0]) * per_heat,
        "start_cost": thermal
        * (
            1000 * per_heat * gen.numbers("Start Heat Cold MBTU")
            + gen.numbers("Non Fuel Start Cost $")
        ),
        "min_up": thermal * gen.numbers("Min Up Time Hr"),
        "min_down": thermal * gen.numbers("Min Down Time Hr"),
    }
    if gen.has("FOR"):
        generators["forced_outage_rate"] = gen.numbers("FOR", required=False)
    if gen.has("MTTR Hr"):  # It is 0 for plants that never fail.
        repair = gen.numbers("MTTR Hr", required=False)
        generators["repair_time"] = np.where(repair == 0, np.nan, repair)
    steps = {"from_output": starts[plant, band], "marginal_cost": costs[plant, band]}
    return generators, {"generator": names[plant], **steps}


def _pointers(source: Path, plants: Any, dialect: Dialect) -> Sheet:
    """The day-ahead ones. To skip one that is misspelt would leave its plant at full capacity."""
    pointers = Sheet(source / "timeseries_pointers.csv", dialect)
    pointers.keep(pointers.words("Simulation", ("DAY_AHEAD", "REAL_TIME")) == "DAY_AHEAD")
    names, parameters = pointers.text("Object"), pointers.words("Parameter", _PARAMETERS)
    pointers.refuse(
        np.isin(parameters, list(_SERIES)) & ~np.isin(names, plants),
        lambda row: f"{names[row]!r} is not in gen.csv{suggestion(names[row], plants)}",
    )
    again = pd.MultiIndex.from_arrays([names, parameters]).duplicated()
    pointers.refuse(again, "an earlier row points to the same object's same parameter")
    return pointers


def _series(
    source: Path, pointers: Sheet, plants: Any, loads: pd.DataFrame, dialect: Dialect
) -> dict[str, pd.DataFrame]:
    """A bus's load is its share of its area's. Series are in MW, whatever their scaling factor."""
    files: dict[str, tuple[Sheet, pd.Index]] = {}
    found: dict[str, dict[str, pd.Series]] = {name: {} for name in (*_SERIES, "MW LOAD")}
    columns = pointers.text("Object"), pointers.words("Parameter"), pointers.text("Data File")
    for row, (name, parameter, file) in enumerate(zip(*columns, strict=True)):
        if parameter == "MW LOAD" or (parameter in _SERIES and name in plants):
            if file not in files:
                sheet = Sheet(any_case(source, file, pointers.origin.row(row)), dialect)
                files[file] = sheet, hours_of(sheet)
            sheet, hours = files[file]
            if not hours.equals((first := next(iter(files.values())))[1]):
                raise InputError(
                    f"{sheet.origin.label}: its hours differ from those of {first[0].origin.label}"
                )
            found[parameter][name] = pd.Series(sheet.numbers(name), hours)
    if absent := sorted(set(loads["region"]) - set(found["MW LOAD"])):
        raise InputError(f"{pointers.origin.label}: it gives no MW Load for area {listing(absent)}")
    total = loads.groupby("region")["load"].transform("sum").to_numpy()
    quantity = pd.DataFrame(found["MW LOAD"])[loads["region"]] * ratio(
        loads["load"].to_numpy(), total
    )
    series = {key: pd.DataFrame(found[name]) for name, key in _SERIES.items() if found[name]}
    return series | {"demands.quantity": quantity.set_axis("D" + loads.index, axis=1)}

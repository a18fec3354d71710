"""MATPOWER case files, version 2. Column numbers follow appendix B of MATPOWER's manual."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gridnash._arrays import Floats, Ints, Mask
from gridnash.case import Case
from gridnash.case.tables import check_case
from gridnash.designs import COMPETITIVE
from gridnash.errors import InputError, listing
from gridnash.io.matlab import Literal, read_assignments
from gridnash.io.matpower_costs import read_costs
from gridnash.schema import Faults, Origin

_COLUMNS = {
    "bus": {"number": 0, "type": 1, "load": 2, "shunt": 4, "area": 6},
    "gen": {"bus": 0, "status": 7, "max": 8, "min": 9},
    "branch": {"from": 0, "to": 1, "r": 2, "x": 3, "rating": 5, "tap": 8, "shift": 9, "status": 10},
    "dcline": {"from": 0, "to": 1, "status": 2, "min": 9, "max": 10, "loss": 15, "loss_rate": 16},
}
_REFERENCE_BUS, _ISOLATED_BUS = 3, 4
_READ = {"version", "baseMVA", "gencost", *_COLUMNS}
_LABELS = {"areas", "bus_name", "gen_name", "branch_name", "gentype", "genfuel"}


class _Matrix(NamedTuple):
    """Rows of one of the file's tables. `numbers` count them from 1, as MATPOWER does."""

    kind: str
    values: Floats
    numbers: Ints
    origin: Origin

    def column(self, name: str) -> Floats:
        return self.values[:, _COLUMNS[self.kind][name]]

    def buses(self, name: str) -> list[str]:
        return [f"{number:.15g}" for number in self.column(name)]

    def names(self, prefix: str) -> list[str]:
        return [f"{prefix}{number}" for number in self.numbers]

    def only(self, rows: Mask) -> "_Matrix":
        return _Matrix(self.kind, self.values[rows], self.numbers[rows], self.origin.only(rows))


def read_matpower(path: Path) -> Case:
    faults = Faults()
    fields = read_assignments(path, faults)
    only_code = len(faults.messages)
    if absent := [
        f"mpc.{name}" for name in ("baseMVA", "bus", "gen", "branch") if name not in fields
    ]:
        faults.add(str(path), f"not a MATPOWER case of version 2: found no {listing(absent)}")
        faults.raise_any()
    if "version" in fields and fields["version"].text.strip("'") != "2":
        faults.add(fields["version"].where, "only version 2 of MATPOWER's format is read")
    if "gencost" not in fields:
        faults.add(str(path), "it has no mpc.gencost, and a market needs the plants' costs")
    whole = {kind: _matrix(kind, fields.get(kind), path, faults) for kind in _COLUMNS}
    base, _ = fields["baseMVA"].matrix(faults)
    gencost = fields["gencost"].matrix(faults) if "gencost" in fields else None
    if len(faults.messages) > only_code:  # Rows are missing, so further checks would mislead.
        faults.raise_any()
    assert gencost is not None
    odd_type = ~np.isin(whole["bus"].column("type"), (1, 2, _REFERENCE_BUS, _ISOLATED_BUS))
    faults.add_rows(odd_type, whole["bus"].origin.row, "a bus's type must be 1, 2, 3 or 4")

    bus, gen, branch, dcline = kept = _in_service(**whole)
    if len(gencost[0]) not in (len(whole["gen"].values), 2 * len(whole["gen"].values)):
        raise InputError(
            *faults.messages,
            f"{fields['gencost'].where}: mpc.gencost has {len(gencost[0])} rows, but mpc.gen has "
            f"{len(whole['gen'].values)}",
        )
    rows = gen.numbers - 1
    costs = read_costs(gencost[0][rows], gencost[1].only(rows), gen.names("G"), faults)
    # A shunt conductance draws its MW at 1 per unit, so it is load.
    load = bus.column("load") + bus.column("shunt")
    loaded = bus.only(load != 0)
    tables = {
        "buses": {"name": bus.buses("number"), "region": bus.buses("area")},
        "lines": _lines(branch),
        "links": _links(dcline),
        "generators": _generators(gen) | costs.columns,
        "steps": costs.steps,
        "demands": {
            "name": [f"D{name}" for name in loaded.buses("number")],
            "bus": loaded.buses("number"),
            "quantity": load[load != 0],
        },
    }
    settings = {
        "name": path.stem,
        "source": f"MATPOWER file {path.name}",
        "market": COMPETITIVE.name,
        "base_mva": base.item() if base.size == 1 else fields["baseMVA"].text,
        "susceptance": "tap",
        "hubs": bus.only(bus.column("type") == _REFERENCE_BUS).buses("number"),
        "notes": [*_left_out(list(whole.values()), kept, fields), *costs.notes],
    }
    sources = {"buses": bus, "lines": branch, "links": dcline, "generators": gen, "demands": loaded}
    origins = {table: matrix.origin for table, matrix in sources.items()}
    origins |= {"steps": costs.origin, "settings": Origin(str(path))}
    return Case._of(check_case(tables, settings, origins, faults))


def _matrix(kind: str, literal: Literal | None, path: Path, faults: Faults) -> _Matrix:
    used = list(_COLUMNS[kind].values())
    values, origin = (
        literal.matrix(faults) if literal else (np.zeros((0, 0)), Origin(str(path), []))
    )
    if values.shape[1] <= max(used):
        if literal and len(values):
            faults.add(literal.where, f"mpc.{kind} needs at least {max(used) + 1} columns")
        values = np.zeros((0, max(used) + 1))
    read = [*used, *range(11, min(13, values.shape[1]))] if kind == "branch" else used
    faults.add_rows(
        np.isnan(values[:, read]).sum(axis=1) > 0, origin.row, f"mpc.{kind} has NaN here"
    )
    return _Matrix(kind, values, np.arange(len(values)) + 1, origin)


def _in_service(bus: _Matrix, gen: _Matrix, branch: _Matrix, dcline: _Matrix) -> list[_Matrix]:
    isolated = bus.column("type") == _ISOLATED_BUS

    def connected(matrix: _Matrix, *ends: str) -> _Matrix:
        cut = [np.isin(matrix.column(end), bus.column("number")[isolated]) for end in ends]
        return matrix.only((matrix.column("status") > 0) & ~np.any(cut, axis=0))

    others = [
        connected(gen, "bus"),
        connected(branch, "from", "to"),
        connected(dcline, "from", "to"),
    ]
    return [bus.only(~isolated), *others]


def _ends(matrix: _Matrix, prefix: str) -> dict[str, Any]:
    return {
        "name": matrix.names(prefix),
        "from_bus": matrix.buses("from"),
        "to_bus": matrix.buses("to"),
    }


def _lines(branch: _Matrix) -> dict[str, Any]:
    angles = branch.values[:, 11:13] if branch.values.shape[1] >= 13 else None
    low, high = np.zeros((2, len(branch.values))) if angles is None else angles.T
    unset = (low == 0) & (high == 0)
    return _ends(branch, "L") | {
        "reactance": branch.column("x"),
        "resistance": branch.column("r"),
        "limit": np.where(branch.column("rating") == 0, np.inf, branch.column("rating")),
        "tap": np.where(branch.column("tap") == 0, 1.0, branch.column("tap")),
        "phase_shift": branch.column("shift"),
        "min_angle": np.where(unset | (low <= -360), -np.inf, low),
        "max_angle": np.where(unset | (high >= 360), np.inf, high),
    }


def _links(dcline: _Matrix) -> dict[str, Any]:
    return _ends(dcline, "DC") | {
        "limit": dcline.column("max"),
        "limit_back": 0 - dcline.column("min"),
    }


def _generators(gen: _Matrix) -> dict[str, Any]:
    limits = {"capacity": gen.column("max"), "min_output": gen.column("min")}
    return {"name": gen.names("G"), "bus": gen.buses("bus"), **limits}


def _left_out(whole: list[_Matrix], kept: list[_Matrix], fields: dict[str, Literal]) -> list[str]:
    notes = []
    kinds = {"buses": "", "generators": "G", "branches": "L", "DC lines": "DC"}
    for (what, prefix), every, some in zip(kinds.items(), whole, kept, strict=True):
        gone = every.only(~np.isin(every.numbers, some.numbers))
        if len(gone.values):
            names = gone.names(prefix) if prefix else gone.buses("number")
            notes.append(f"Left out, as isolated or out of service: {what} {listing(names)}.")
    dcline = kept[-1]
    lossy = dcline.only((dcline.column("loss") != 0) | (dcline.column("loss_rate") != 0))
    if len(lossy.values):
        notes.append(f"Left out: the losses of DC lines {listing(lossy.names('DC'))}.")
    if unread := [f"mpc.{name}" for name in fields if name not in _READ | _LABELS]:
        notes.append(f"Left out, with any limits or costs that they hold: {listing(unread)}.")
    return notes

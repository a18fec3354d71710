"""A PyPSA network from the folder that its `export_to_csv_folder` writes."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from gridnash.errors import InputError
from gridnash.io.csv_table import read_grid
from gridnash.io.dialect import Dialect
from gridnash.io.importing.pypsa_source import COMPONENTS, INVESTMENT_PERIODS, TYPES, Source
from gridnash.io.importing.sheet import Sheet
from gridnash.io.table import read_table
from gridnash.schema import Faults, Origin
from gridnash.schema.cells import as_text
from gridnash.schema.numerals import decimal_marks

_SCENARIOS = "it has scenarios, which are not read from a folder. Save it with export_to_netcdf"
_USUAL = {"bus", "bus0", "p_nom", "s_nom", "v_nom", "p_set", "marginal_cost"}


def _as_exported(frame: pd.DataFrame) -> pd.DataFrame:
    """Undo what editing did to a component's table: headers such as "P Nom", and their order.

    Only a usual attribute shows such editing, as a user's own column may be called "Efficiency".
    """
    plain = ["_".join(header.lower().split()) for header in frame.columns]
    if _USUAL.intersection(plain).difference(frame.columns):
        frame = frame.set_axis(plain, axis=1)
    if frame.columns[0] == "(index)":
        return frame
    return frame.iloc[:, sorted(range(len(plain)), key=lambda k: frame.columns[k] != "name")]


def of_folder(folder: Path, dialect: Dialect) -> Source:
    faults = Faults()
    files = {path.stem: path for path in sorted(folder.glob("[!.]*.[cC][sS][vV]"))}

    def sheet(kind: str) -> Sheet:
        grid = read_grid(files[kind], dialect.encoding, ())
        if grid.cells.size and not grid.cells[0, 0].strip():
            grid.cells[0, 0] = "(index)"  # Or a series of one name could be taken for a title.
        frame, origin = read_table(grid, dialect)
        frame = _as_exported(frame) if kind in COMPONENTS else frame
        if frame.columns.has_duplicates:
            twice = frame.columns[frame.columns.duplicated()]
            raise InputError(f"{files[kind]}: the column {twice[0]!r} appears twice")
        names, frame = as_text(frame.iloc[:, 0]), frame.iloc[:, 1:]
        marks = decimal_marks(frame.to_numpy().T, origin)
        return Sheet(kind, frame, names, origin, faults, marks)

    if "scenarios" in files and len(sheet("scenarios")):
        raise InputError(f"{folder}: {_SCENARIOS}")
    only = np.array(["now"], dtype=object)
    snapshots = Sheet("snapshots", pd.DataFrame(index=only), only, Origin("snapshots", [1]), faults)
    if "snapshots" in files:
        snapshots = sheet("snapshots")
        if "timestep" in snapshots.frame:
            raise InputError(f"{folder}: {INVESTMENT_PERIODS}")
        if "snapshot" in snapshots.frame:
            snapshots = replace(snapshots, names=snapshots.text("snapshot"))
        if not len(snapshots):
            raise InputError(f"{files['snapshots']}: it has no rows")
    source = Source(folder.resolve().name, "", snapshots)
    if "network" in files and len(about := sheet("network")):
        source.name = about.names[0] or source.name
        source.version = about.text("pypsa_version", "")[0]
    for stem in files:
        kind, _, attribute = stem.partition("-")
        if stem in (*COMPONENTS, *TYPES):
            source.sheets[kind] = sheet(kind)
        elif kind in COMPONENTS and attribute.endswith("-pw"):
            source.piecewise.append(f"{attribute.removesuffix('-pw')} of {kind}")
        elif kind in COMPONENTS:
            source.series[kind, attribute] = partial(sheet, stem)
        elif stem not in ("network", "snapshots", "investment_periods", "sub_networks"):
            source.others.append(stem)
    return source

"""A PyPSA network's tables and time series, from the object or from its CSV folder."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, ever
from gridnash.errors import InputError, listing, suggestion
from gridnash.io.csv_table import read_grid
from gridnash.io.dialect import Dialect
from gridnash.io.importing.sheet import Sheet
from gridnash.io.table import read_header, read_table
from gridnash.schema import Faults, Origin
from gridnash.schema.cells import as_text
from gridnash.schema.numerals import decimal_marks

COMPONENTS = (
    *("buses", "carriers", "lines", "transformers", "links", "generators", "loads"),
    *("storage_units", "stores", "global_constraints", "processes"),
)
_TYPES = ("line_types", "transformer_types")
_WITHOUT_EFFECT = ("shunt_impedances", "shapes")
_SCENARIOS = "it has scenarios, which a case cannot hold. Take one with get_scenario"
_INVESTMENT_PERIODS = "it has investment periods, but a case builds only once. Keep one of them"


@dataclass
class Source:
    """`series` maps a component and an attribute to what fetches the table, if it is needed."""

    name: str
    version: str
    snapshots: Sheet
    sheets: dict[str, Sheet] = field(default_factory=dict)
    series: dict[tuple[str, str], Callable[[], Sheet]] = field(default_factory=dict)
    piecewise: list[str] = field(default_factory=list)
    others: list[str] = field(default_factory=list)

    def __getitem__(self, kind: str) -> Sheet:
        if kind not in self.sheets:
            self.sheets[kind] = Sheet.of(kind, pd.DataFrame(), kind, self.snapshots.faults)
        return self.sheets[kind]

    def varying(self, sheet: Sheet, column: str, default: float) -> Floats:
        """An attribute with a row for each snapshot. A time series overrides the table."""
        values = np.broadcast_to(sheet.numbers(column, default), (len(self.snapshots), len(sheet)))
        if (sheet.kind, column) not in self.series or not len(sheet):
            return values
        series, values = self._in_order(self.series[sheet.kind, column]()), values.copy()
        labels, known = as_text(pd.Series(series.frame.columns)), self[sheet.kind].names
        for name in sorted(set(labels) - set(known)):
            cause = f"column {name!r} is not in {sheet.kind}{suggestion(name, known)}"
            sheet.faults.add(series.origin.label, cause)
        cells = series.frame.to_numpy()
        given, unreadable = series.numbers_in(pd.Series(cells.ravel()))
        given, unreadable = given.reshape(cells.shape), unreadable.reshape(cells.shape)
        series.refuse(ever(unreadable.T), "a cell is not a number")
        place = {name: position for position, name in enumerate(labels)}
        rows = [row for row, name in enumerate(sheet.names) if name in place]
        given = given[:, [place[name] for name in sheet.names[rows]]]
        values[:, rows] = np.where(np.isnan(given), values[:, rows], given)
        return values

    def _in_order(self, series: Sheet) -> Sheet:
        """Its rows go by the snapshots' names or by their numbers."""
        labels = pd.Index(series.names)
        for wanted in (self.snapshots.names, np.arange(len(self.snapshots)).astype(str)):
            if labels.is_unique and (rows := labels.get_indexer(pd.Index(wanted))).min() >= 0:
                return series.only(rows)
        raise InputError(
            f"{series.origin.label}: it needs one row for each snapshot "
            f"({listing(self.snapshots.names, 3)}), but has {listing(labels, 3) or 'none'}"
        )


def of_object(network: Any) -> Source:
    label, faults = "the PyPSA network", Faults()
    if getattr(network, "has_scenarios", False):
        raise InputError(f"{label}: {_SCENARIOS}")
    if network.snapshots.nlevels > 1:
        raise InputError(f"{label}: {_INVESTMENT_PERIODS}")

    def by_snapshot(frame: pd.DataFrame, name: str) -> Sheet:
        return Sheet.of(name, frame.set_axis(frame.index.map(str)), f"{label}'s {name}", faults)

    snapshots = by_snapshot(network.snapshot_weightings, "snapshots")
    source = Source(str(network.name), str(getattr(network, "pypsa_version", "")), snapshots)
    for kind in (
        kind for kind in (*COMPONENTS, *_TYPES, *_WITHOUT_EFFECT) if hasattr(network, kind)
    ):
        if hasattr(network, "c"):
            component = getattr(network.c, kind)
            static, dynamic = component.static, component.dynamic
            curves = getattr(component, "piecewise", {})
            source.piecewise += [f"{name} of {kind}" for name in curves if not curves[name].empty]
        else:
            static, dynamic = getattr(network, kind), getattr(network, f"{kind}_t", {})
        if kind in _WITHOUT_EFFECT:
            source.others += [kind] * (len(static) > 0)
            continue
        source.sheets[kind] = Sheet.of(kind, static, f"{label}'s {kind}", faults)
        for name, frame in dynamic.items():
            if not frame.empty:
                source.series[kind, name] = partial(by_snapshot, frame, f"{kind}_t.{name}")
    return source


def is_folder(path: Path) -> bool:
    """PyPSA's buses.csv looks like ours, so it takes another of its files to tell."""
    if not (path / "buses.csv").is_file() or (path / "case.toml").exists():
        return False
    if (path / "demands.csv").exists():
        return False
    if (path / "network.csv").is_file() and "pypsa_version" in read_header(path / "network.csv"):
        return True
    marks = {"generators.csv": {"p_nom", "p_nom_extendable"}, "lines.csv": {"bus0"}}
    return any(
        (path / name).is_file() and columns & set(read_header(path / name))
        for name, columns in marks.items()
    )


def of_folder(folder: Path, dialect: Dialect) -> Source:
    faults = Faults()
    files = {path.stem: path for path in sorted(folder.glob("[!.]*.csv"))}

    def sheet(kind: str) -> Sheet:
        grid = read_grid(files[kind], dialect.encoding, ())
        if grid.cells.size and not grid.cells[0, 0].strip():
            grid.cells[0, 0] = "(index)"  # Or a series of one name could be taken for a title.
        frame, origin = read_table(grid, dialect)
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
            raise InputError(f"{folder}: {_INVESTMENT_PERIODS}")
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
        if stem in (*COMPONENTS, *_TYPES):
            source.sheets[kind] = sheet(kind)
        elif kind in COMPONENTS and attribute.endswith("-pw"):
            source.piecewise.append(f"{attribute.removesuffix('-pw')} of {kind}")
        elif kind in COMPONENTS:
            source.series[kind, attribute] = partial(sheet, stem)
        elif stem not in ("network", "snapshots", "investment_periods", "sub_networks"):
            source.others.append(stem)
    return source

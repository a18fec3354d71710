"""One side of a comparison: results of any kind, as a table for each quantity."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from gridnash._paths import PathArgument, as_path
from gridnash.errors import InputError, listing
from gridnash.io import limits, read_result
from gridnash.io.dialect import Dialect
from gridnash.io.period_names import spelt
from gridnash.io.plexos import is_plexos
from gridnash.io.plexos.reading import read_with_notes
from gridnash.io.plexos.series import Query
from gridnash.io.plexos_properties import plexos_properties, zonal_properties
from gridnash.io.quantities import mentioned, named, words
from gridnash.io.staging import recover
from gridnash.io.wide_tables import read_wide
from gridnash.io.workbook import refuse_output
from gridnash.results import Equilibrium
from gridnash.stamps.layouts import Stamped

BEST_POINT = ", which is not an equilibrium"
"""Ends the label of a side in which a firm could still gain."""

Results: TypeAlias = PathArgument | Equilibrium | pd.DataFrame
_COLUMNS = ["class", "object", "property", "time", "value", "unit"]
_SUFFIXES = (".csv", ".tsv", ".txt")


class Quantity(NamedTuple):
    """`read` gives the table by time and object. Only those that are compared are read."""

    name: str
    unit: str
    read: Callable[[], pd.DataFrame | Stamped]


class Side(NamedTuple):
    label: str
    quantities: dict[str, Quantity]
    notes: tuple[str, ...] = ()  # What was not read.


def key_of(quantity: str) -> str:
    return words(named(quantity) or quantity)


def open_side(source: Results, letter: str, wanted: list[str], dialect: Dialect) -> Side:
    """A single table whose name does not tell is taken to hold the one quantity `wanted`."""
    label, notes = letter, list[str]()
    if isinstance(source, Equilibrium):
        found = _of_result(source)
        label += "" if source._is_equilibrium else BEST_POINT
    elif isinstance(source, pd.DataFrame):
        found = _of_long_table(source, label)
    else:
        path = as_path(source, letter)
        label = f"{letter} ({path})"
        recover(path)
        if not path.exists():
            raise InputError(f"{path}: there is no such file or folder")
        if (path / "summary.json").is_file():
            result = read_result(
                path, encoding=dialect.encoding, decimal_comma=dialect.decimal_comma
            )
            found = _of_result(result)
            label += "" if result._is_equilibrium else BEST_POINT
        elif is_plexos(path):
            # An archive can be huge, so read less of it where PLEXOS's spelling is known.
            known = [name.partition(" ")[2] for name in wanted] if all(map(named, wanted)) else []
            query = Query.checked("interval", None, known or None)
            plain = Dialect(dialect.encoding, dialect.decimal_comma, dialect.dayfirst)
            table, notes = read_with_notes(path, query, plain)
            found = _of_long_table(table, str(path))
        elif path.is_dir():
            found = _of_folder(path, dialect)
        else:
            refuse_output(path)
            name = mentioned(path.stem) or (wanted[0] if len(wanted) == 1 else path.stem)
            found = [Quantity(name, "", partial(read_wide, path, dialect))]
    return Side(label, {key_of(quantity.name): quantity for quantity in found}, tuple(notes))


def _of_result(result: Equilibrium) -> list[Quantity]:
    return [
        Quantity(
            f"{item.kind} {item.name}", item.unit, partial(item.table.set_axis, result.prices.index)
        )
        for item in (zonal_properties if result.schedule else plexos_properties)(result)
    ]


def _of_long_table(table: pd.DataFrame, label: str) -> list[Quantity]:
    if absent := [column for column in _COLUMNS if column not in table]:
        raise InputError(f"{label}: a table like read_plexos's also needs {listing(absent)}")
    if table["value"].dtype.kind not in "fiu" or table[["object", "time"]].isna().any(axis=None):
        raise InputError(f"{label}: each row needs an object, a time and a number")
    found = []
    for pair, rows in table.groupby(["class", "property"], sort=False, observed=True):
        name = " ".join(map(str, pair)).strip()
        unit = listing(rows["unit"].dropna().unique())
        found.append(Quantity(name, unit, partial(_pivot, rows, f"{label}: {name}")))
    return found


def _pivot(rows: pd.DataFrame, label: str) -> pd.DataFrame:
    (row, times), (column, objects) = pd.factorize(rows["time"]), pd.factorize(rows["object"])
    naive = isinstance(times, pd.DatetimeIndex) and times.tz is None
    times = spelt(pd.DatetimeIndex(times)) if naive else times.astype(str)
    if (again := pd.Index(row * len(objects) + column).duplicated()).any():
        first = again.argmax()
        raise InputError(
            f"{label} has several values for {objects[column[first]]} at {times[row[first]]}"
        )
    limits.check_shape(len(times), len(objects), len(rows), label)
    values = np.full((len(times), len(objects)), np.nan)
    values[row, column] = rows["value"]
    return pd.DataFrame(values, times, objects.astype(str))


def _of_folder(folder: Path, dialect: Dialect) -> list[Quantity]:
    paths = [
        path
        for path in sorted(folder.glob("[!.~]*"))
        if path.suffix.lower() in _SUFFIXES and path.is_file()
    ]
    if not paths:
        raise InputError(f"{folder}: it holds no result, no PLEXOS solution and no CSV table")
    # Beside prices.csv, fuel_prices.csv must be something else.
    exact = {named(path.stem) for path in paths}
    files: dict[str, list[Path]] = {}
    for path in paths:
        name = mentioned(path.stem)
        name = named(path.stem) or (name if name and name not in exact else words(path.stem))
        files.setdefault(name, []).append(path)
    return [Quantity(name, "", partial(_read_one, name, files[name], dialect)) for name in files]


def _read_one(name: str, paths: list[Path], dialect: Dialect) -> Stamped:
    if len(paths) > 1:
        raise InputError(
            f"{paths[0].parent}: {name} could be in any of {listing(p.name for p in paths)}. "
            "Give the file in place of the folder"
        )
    return read_wide(paths[0], dialect)

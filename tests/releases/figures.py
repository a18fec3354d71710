"""Turn what gridnash returns into plain data, and compare two such records.

A record maps keys to lists. `firms/profit` is a column, `firms/(rows)` and `firms/(columns)` are
the labels in order, and `welfare` is a list of one. `None` stands for an entry that is not unique.
"""

import gzip
import json
import math
from collections.abc import Mapping
from numbers import Real

import numpy as np
import pandas as pd

import gridnash

TOLERANCE = 1e-6  # Of a column's largest entry, or of 1 if that is more.
_INCIDENTAL = {"seconds", "residual", "case", "network"}
_DIGITS = 9
# Programs find these by what they say, so they may gain entries and change places.
_MAY_GROW = ("notes", "variables/(columns)")


def figures(found):
    """Every public attribute of a result, a study, a case or the like, or every item of a dict."""
    if not isinstance(found, dict):
        names = (name for name in dir(found) if not name.startswith("_"))
        found = {name: getattr(found, name) for name in names if name not in _INCIDENTAL}
    record = {}
    for name, value in found.items():
        record |= _entries(name, value)
    return record


def _entries(name, value):
    if callable(value):
        return {}
    if isinstance(value, gridnash.Equilibrium):
        return {f"{name}.{key}": entry for key, entry in figures(value).items()}
    if isinstance(value, pd.Series):
        value = value.to_frame("value")
    if isinstance(value, pd.DataFrame):
        return _table(name, value)
    if isinstance(value, Mapping):
        record = {f"{name}/(keys)": [_label(key) for key in value]}
        for key, item in value.items():
            record |= _entries(f"{name}/{_label(key)}", item)
        return record
    several = isinstance(value, list | tuple | np.ndarray)
    return {name: [_cell(item) for item in (value if several else [value])]}


def _table(name, table):
    record = {
        f"{name}/(axes)": [str(axis) for axis in (*table.index.names, *table.columns.names)],
        f"{name}/(rows)": [_label(row) for row in table.index],
        f"{name}/(columns)": [_label(column) for column in table.columns],
    }
    for column, cells in zip(table.columns, table.to_numpy(dtype=object).T, strict=True):
        if column not in _INCIDENTAL:
            record[f"{name}/{_label(column)}"] = [_cell(cell) for cell in cells]
    return record


def _label(label):
    return "|".join(map(str, label)) if isinstance(label, tuple) else str(label)


def _cell(value):
    if isinstance(value, Real) and not isinstance(value, bool):
        return float(f"{round(float(value), 12):.{_DIGITS}g}") + 0.0
    return str(value)


def _misses(recorded, found, tolerance):
    """The places at which two lists of one length differ."""
    numbers = [abs(x) for x in recorded if isinstance(x, float) and math.isfinite(x)]
    allowed = tolerance * max([1.0, *numbers])

    def same(a, b):
        if isinstance(a, float) and isinstance(b, float):
            return a == b or abs(a - b) <= allowed or (math.isnan(a) and math.isnan(b))
        return a is None or a == b

    return [k for k, pair in enumerate(zip(recorded, found, strict=True)) if not same(*pair)]


def differences(recorded, found):
    """How each recorded key differs. Keys that only `found` has are additions, and pass."""
    changed = {}
    for key, old in recorded.items():
        if (new := found.get(key)) is None:
            changed[key] = "it is gone"
        elif key.endswith(_MAY_GROW):
            if lost := [cell for cell in old if cell is not None and cell not in new]:
                changed[key] = f"{lost} is not in {new}"
        elif len(new) != len(old):
            changed[key] = f"{old} became {new}"
        elif misses := _misses(old, new, TOLERANCE):
            changed[key] = "; ".join(f"[{k}] {old[k]!r} became {new[k]!r}" for k in misses[:3])
    return changed


def agreed(record, other, tolerance=TOLERANCE):
    """The record, less what another answer to the same question gives otherwise."""
    kept = {}
    for key, cells in record.items():
        if key in other and len(other[key]) == len(cells):
            misses = set(_misses(cells, other[key], tolerance))
            kept[key] = [None if k in misses else cell for k, cell in enumerate(cells)]
    return kept


def load(path):
    return json.loads(gzip.decompress(path.read_bytes()))


def save(records, path):
    path.write_bytes(gzip.compress(json.dumps(records, separators=(",", ":")).encode(), mtime=0))

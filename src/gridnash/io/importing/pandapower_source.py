"""A pandapower network's tables, from the object or from its JSON file."""

import json
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridnash._arrays import Mask
from gridnash.errors import InputError
from gridnash.io import limits
from gridnash.io.documents import read_json
from gridnash.io.importing.draft import Draft
from gridnash.io.importing.sheet import Sheet, Texts
from gridnash.schema import Faults

_NOT_INPUT = ("_", "res_")


class Net:
    """The tables, and the draft of their case. `live` says which buses are in it."""

    def __init__(self, parts: Mapping[str, Any], label: str, name: str) -> None:
        self.label, self.draft = label, Draft(Faults())
        self.name = parts["name"] if isinstance(parts.get("name"), str) and parts["name"] else name
        self.version = str(parts.get("version", ""))
        base = parts.get("sn_mva", 1.0)
        if not (isinstance(base, Real) and 0 < float(base) < np.inf):
            raise InputError(f"{label}: sn_mva must be a positive number, not {base!r}")
        self.base_mva = float(base)
        self.sheets = {
            kind: Sheet.of(kind, frame, f"{label}, table {kind}", self.draft.faults)
            for kind, frame in parts.items()
            if isinstance(frame, pd.DataFrame) and not kind.startswith(_NOT_INPUT)
        }
        self.buses = self["bus"]
        self.live = self.buses.flags("in_service", True)
        self.kv = self.buses.positive("vn_kv")

    def __getitem__(self, kind: str) -> Sheet:
        empty = Sheet.of(kind, pd.DataFrame(), f"{self.label}, table {kind}", self.draft.faults)
        return self.sheets.setdefault(kind, empty)

    def kept(self, sheet: Sheet, on: Mask) -> Sheet:
        self.draft.note("Out of service or cut off, so left out", names_of(sheet)[~on])
        return sheet.only(on)

    def in_service(self, kind: str, *ends: str) -> Sheet:
        sheet = self[kind]
        live = [self.live[sheet.rows_in(self.buses, end)] for end in ends or ("bus",)]
        return self.kept(sheet, sheet.flags("in_service", True) & np.all(live, axis=0))


def names_of(sheet: Sheet) -> Texts:
    """pandapower's own names may be missing or repeated, so rows go by table and index."""
    return np.asarray(f"{sheet.kind} " + sheet.names)


def of_object(net: Any) -> Net:
    return Net(net, "the pandapower network", "")


def of_file(path: Path) -> Net:
    """Only tables and plain values are taken. No class that the file names is ever loaded."""
    whole = read_json(path)
    try:
        if not isinstance(whole, dict) or whole.get("_class") != "pandapowerNet":
            raise InputError(f"{path}: this JSON file is not a network from pandapower's to_json")
        parts = {
            kind: _value(part, f"{path}, table {kind}")
            for kind, part in _unwrapped(whole).items()
            if not kind.startswith(_NOT_INPUT)
        }
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise InputError(f"{path}: this is not JSON as pandapower writes it ({error})") from None
    return Net(parts, str(path), path.stem)


def _unwrapped(part: dict[str, Any]) -> Any:
    inner = part["_object"]
    return json.loads(inner) if isinstance(inner, str) else inner


def _value(part: Any, where: str) -> Any:
    if not isinstance(part, dict) or part.get("_class") != "DataFrame":
        return (
            _unwrapped(part) if isinstance(part, dict) and part.get("_module") == "numpy" else part
        )
    table = _unwrapped(part)
    if part.get("orient", "split") != "split":
        _check_shape(table, where)
        return pd.DataFrame(table)
    columns = pd.Index(map(str, table["columns"]))
    if columns.has_duplicates:
        raise ValueError("a table has a column twice")
    limits.check_shape(len(table["index"]), len(columns), _stated(table["data"]), where)
    _check_shape(table["data"], where)
    return pd.DataFrame(table["data"], list(map(str, table["index"])), columns)


def _check_shape(table: Any, where: str) -> None:
    """pandas fills each row or column up to the longest, or to all the labels that any has."""
    lines = _lines(table)
    labels = {label for line in lines if isinstance(line, dict) for label in line}
    longest = max((len(line) for line in lines if isinstance(line, list)), default=0)
    limits.check_shape(len(lines), max(len(labels), longest), _stated(table), where)


def _stated(table: Any) -> int:
    return sum(len(line) if isinstance(line, list | dict) else 1 for line in _lines(table))


def _lines(table: Any) -> list[Any]:
    return list(table.values() if isinstance(table, dict) else table)

"""Read a database from the workbook that PLEXOS imports and exports."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

from gridnash._arrays import Floats
from gridnash.errors import InputError, listing, suggestion
from gridnash.io import limits
from gridnash.io.dialect import Dialect
from gridnash.io.grid import Grid
from gridnash.io.packed import check_xml_entry, opened
from gridnash.io.plexos_input.catalogue import LEFT_OUT
from gridnash.io.plexos_input.database import Database, Datum, Membership, Object, Subject, key
from gridnash.io.plexos_input.horizon import EPOCH
from gridnash.io.table import read_table
from gridnash.io.workbook import is_for_notes, open_workbook
from gridnash.schema import Faults
from gridnash.schema.cells import as_numbers, as_text, why_unreadable
from gridnash.schema.columns import Number
from gridnash.schema.numerals import decimal_marks
from gridnash.stamps.dates import looks_like_date, parse_times

_MEMBERSHIP = ("parent_class", "child_class", "collection", "parent_object", "child_object")
_REQUIRED = {
    "objects": ("class", "name"),
    "categories": ("class", "category"),
    "memberships": _MEMBERSHIP,
    "attributes": ("name", "class", "attribute", "value"),
    "properties": (*_MEMBERSHIP, "property", "value"),
    "config": ("element", "value"),
}
_SYNONYMS = {"band": "bandid", "timeslice": "pattern", "datafile": "filename", "unit": "units"}
_REMARKS = ("memo", "periodtypeid", "category", "childcategory", "parentcategory")
# The class of the object that a column names.
_TAGS = {"scenario": "Scenario", "escalator": "Escalator", "condition": "Condition"}
_TRUTH = {"yes": -1.0, "true": -1.0, "no": 0.0, "false": 0.0}
_OBJECT = "{object}"
_LAST_SERIAL = 132_000  # A day in 2261.
# No plant needs this many GJ for a MWh, or as few Btu for a kWh.
_BETWEEN_SYSTEMS = 100


def has_database_sheets(path: Path) -> bool:
    """A look at the list of sheets alone. What is wrong with a file is left to its reader."""
    try:
        with opened(path, "workbook") as archive:
            entry = archive.getinfo("xl/workbook.xml")
            check_xml_entry(entry, limits.WORKBOOK_BYTES, path)
            with archive.open(entry) as stream:
                text = stream.read(limits.MIB).lower()
    except (InputError, KeyError):
        return False
    names = set(re.findall(rb"""name=["'] *([a-z]+) *["']""", text))
    return len(names & {b"objects", b"memberships", b"properties"}) > 1 and b"buses" not in names


def _header(text: str) -> str:
    letters = re.sub("[ _]", "", key(text))
    return _SYNONYMS.get(letters, letters)


class _Sheet:
    def __init__(self, grid: Grid, required: Iterable[str], dialect: Dialect, faults: Faults):
        cells, self.origin = read_table(grid, dialect, expected=list(required))
        self._cells = cells.rename(columns=_header)
        self._dayfirst = dialect.dayfirst
        self._faults = faults
        self.unread = set(self._cells.columns)
        if twice := listing(cells.columns[self._cells.columns.duplicated()]):
            raise InputError(f"{self.origin.label}: the column {twice} appears twice")
        if absent := listing(name for name in required if _header(name) not in self.unread):
            raise InputError(f"{self.origin.label}: the column {absent} is missing")

    def _column(self, name: str) -> pd.Series:
        self.unread.discard(_header(name))
        return self._cells.get(_header(name), pd.Series("", self._cells.index, dtype=object))

    def text(self, name: str) -> Any:
        return as_text(self._column(name))

    def rows(self, *names: str) -> Iterable[tuple[int, tuple[str, ...]]]:
        return enumerate(zip(*map(self.text, names), strict=True))

    def numbers(self, name: str, dated: bool = False) -> Floats:
        """NaN for an empty cell. A date counts as the number that a spreadsheet gives it."""
        cells, column = self._column(name), Number(name, "", "", required=True, words=_TRUTH)
        values, unreadable = as_numbers(cells, column, decimal_marks([cells], self.origin))
        if dated:
            dates = unreadable & np.array([looks_like_date(text) for text in cells], dtype=bool)
            times = parse_times(cells[dates].tolist(), self._dayfirst, self.origin.only(dates))
            if times is not None:
                values[dates] = (times - EPOCH) / timedelta(days=1)
            unreadable &= ~dates
        plain = Number(name, "", "", required=True)
        self._faults.add_rows(
            unreadable, self.origin.row, lambda row: why_unreadable(cells.iloc[row], plain)
        )
        return values

    def dates(self, name: str) -> list[datetime | None]:
        days = self.numbers(name, dated=True)
        beyond = (days < 0) | (days > _LAST_SERIAL)
        self._faults.add_rows(beyond, self.origin.row, f"{name} is not a date")
        seconds = np.round(np.where(beyond, np.nan, days) * 86_400)
        return [None if np.isnan(s) else EPOCH + timedelta(seconds=s) for s in seconds]


def read_workbook(path: Path, dialect: Dialect) -> Database:
    reader = _Reader(path)
    with open_workbook(path) as book:
        grids = {key(name): book.grid(name) for name in book.names if key(name) in _REQUIRED}
        others = [name for name in book.names if key(name) not in _REQUIRED]
    if others := [name for name in others if not is_for_notes(name)]:
        reader.database.notes.append(f"Not read: the sheets {', '.join(others)}.")
    if "objects" not in grids:
        raise InputError(f"{path}: a PLEXOS workbook needs a sheet named Objects")
    for name, required in _REQUIRED.items():
        if name in grids and len(grids[name].cells):
            getattr(reader, name)(_Sheet(grids[name], required, dialect, reader.faults))
    reader.faults.raise_any()
    reader.settle_units()
    return reader.database


class _Reader:
    """A method for each sheet."""

    def __init__(self, path: Path) -> None:
        self.database = Database(path)
        self.faults = Faults()
        self._objects: dict[tuple[str, str], Object] = {}
        self._memberships: dict[tuple[Object, str, Object], Membership] = {}
        self._units = ""

    def objects(self, sheet: _Sheet) -> None:
        for row, (kind, name, category) in sheet.rows("class", "name", "category"):
            if not (kind and name):
                self.faults.add(sheet.origin.row(row), "an object needs a class and a name")
            elif (key(kind), key(name)) not in self._objects:
                own = kind.title() if kind.islower() or kind.isupper() else kind
                own = re.sub(r"^(St|Mt|Lt|Pasa)\b", lambda word: word[0].upper(), own)
                self._objects[key(kind), key(name)] = Object(own, name)
                self.database.objects[Object(own, name)] = category

    def categories(self, sheet: _Sheet) -> None:
        ranks = np.nan_to_num(sheet.numbers("rank"))
        for row, (kind, name) in sheet.rows("class", "category"):
            self.database.category_ranks[kind, name] = ranks[row]

    def config(self, sheet: _Sheet) -> None:
        self.database.config = {
            key(name): text for _, (name, text) in sheet.rows("element", "value")
        }

    def memberships(self, sheet: _Sheet) -> None:
        for row, cells in sheet.rows(*_MEMBERSHIP):
            self._subject(cells, sheet.origin.row(row))

    def attributes(self, sheet: _Sheet) -> None:
        values = sheet.numbers("value", dated=True)
        for row, (kind, name, attribute) in sheet.rows("class", "name", "attribute"):
            owner = self._object(kind, name, sheet.origin.row(row))
            if not np.isnan(values[row]):
                self.database.attributes.setdefault(owner, {})[attribute] = float(values[row])

    def properties(self, sheet: _Sheet) -> None:
        values, bands = sheet.numbers("value"), np.nan_to_num(sheet.numbers("band_id"), nan=1)
        odd = (bands < 1) | (bands > 1e9) | (bands != np.floor(bands))
        self.faults.add_rows(odd, sheet.origin.row, "band_id must be a whole number from 1")
        starts, ends = sheet.dates("date_from"), sheet.dates("date_to")
        columns = ("property", "pattern", "filename", "action", "variable", "expression", *_TAGS)
        texts = {column: sheet.text(column) for column in columns}
        for row, cells in sheet.rows(*_MEMBERSHIP):
            where = sheet.origin.row(row)
            own = {column: texts[column][row] for column in columns}
            datum = Datum(self._subject(cells, where), own["property"], float(values[row]), where)
            datum.band = 1 if odd[row] else int(bands[row])
            datum.date_from, datum.date_to = starts[row], ends[row]
            self._tag(datum, own)
            self.database.data.append(datum)
        self._units = " ".join(set(sheet.text("units"))).casefold()
        unread = sorted(sheet.unread.difference(_REMARKS))
        if unread := [name for name in unread if any(sheet.text(name))]:
            note = f"the columns {listing(unread)} of the sheet Properties"
            self.database.notes.append(f"{LEFT_OUT}: {note}.")

    def _tag(self, datum: Datum, cells: dict[str, str]) -> None:
        named = [(kind, _bare(cells[column])) for column, kind in _TAGS.items() if cells[column]]
        file = cells["filename"]
        if file.casefold().startswith(_OBJECT) or (
            datum.subject.kind != "Data File" and ("data file", key(file)) in self._objects
        ):
            named.append(("Data File", _bare(file)))
        else:
            datum.filename = file
        datum.tags = tuple(self._object(kind, name, datum.where) for kind, name in named)
        datum.pattern = _bare(cells["pattern"])
        datum.expression = _bare(cells["variable"] or cells["expression"])
        datum.action = cells["action"] or "="

    def _subject(self, cells: tuple[str, ...], where: str) -> Subject:
        parent_class, child_class, collection, parent_name, child_name = cells
        child = self._object(child_class, child_name, where)
        if key(parent_class) == "system":
            return child
        parent = self._object(parent_class, parent_name, where)
        if (found := self._memberships.get((parent, key(collection), child))) is None:
            found = Membership(parent, collection, child)
            self._memberships[parent, key(collection), child] = found
            self.database.memberships.append(found)
        return found

    def _object(self, kind: str, name: str, where: str) -> Object:
        if (key(kind), key(name)) not in self._objects:
            few = len(self.faults.messages) < 20
            known = (o.name for o in self.database.objects if key(o.kind) == key(kind))
            hint = suggestion(name, known) if few else ""
            self.faults.add(where, f"the sheet Objects has no {kind} named {name!r}{hint}")
            self._objects[key(kind), key(name)] = Object(kind, name)  # It is reported once.
        return self._objects[key(kind), key(name)]

    def settle_units(self) -> None:
        """Most workbooks do not state their system of units, but their heat rates show it."""
        config = self.database.config
        if "units" in config:
            return
        imperial, metric = (re.search(words, self._units) for words in (r"btu|\blb", r"gj|\bkg"))
        if imperial and metric:
            raise InputError(f"{self.database.path}: its units are partly metric, partly imperial")
        config["units"] = "Imperial" if imperial else "Metric"
        data = self.database.data
        rates = [d.value for d in data if key(d.name) in ("heat rate", "heat rate incr")]
        if not (imperial or metric) and (rates := [rate for rate in rates if rate > 0]):
            if median(rates) > _BETWEEN_SYSTEMS:
                config["units"] = "Imperial"
            unit = "Btu/kWh" if self.database.imperial else "GJ/MWh"
            self.database.notes.append(
                f"The workbook states no units. By their size, its heat rates are in {unit}."
            )


def _bare(text: str) -> str:
    return re.sub(r"(?i)\{object\}", "", text).strip()

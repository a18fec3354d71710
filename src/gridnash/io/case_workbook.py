"""A case as a workbook: a sheet for each table, and one of settings."""

import re
from collections.abc import Iterable
from dataclasses import asdict, replace
from math import isnan
from pathlib import Path
from typing import Any

import pandas as pd

from gridnash.case import Case
from gridnash.case.tables import TABLES, parse_market
from gridnash.errors import InputError, listing, suggestion, unknown_choice
from gridnash.io.case_tables import (
    READING,
    CaseReader,
    names_in,
    settings_to_write,
    tables_to_write,
)
from gridnash.io.dialect import UNSTATED, Dialect
from gridnash.io.grid import Grid
from gridnash.io.table import read_table
from gridnash.io.table_words import tables_meant
from gridnash.io.workbook import LONGEST_SHEET_NAME, is_for_notes, open_workbook
from gridnash.io.workbook_output import write_workbook
from gridnash.schema import CaseData, Faults, Schema, Settings
from gridnash.schema.cells import as_text
from gridnash.schema.declarations import NOTHING, STORED, Declarations
from gridnash.schema.headers import squashed
from gridnash.schema.numerals import Marks, decimal_marks, is_ambiguous, number, why_ambiguous
from gridnash.schema.settings import parse_settings
from gridnash.schema.whole import unknown_series
from gridnash.schema.words import table_meant

_DEFAULTS = dict.fromkeys(READING) | asdict(Settings())
_LISTS = [key for key, default in _DEFAULTS.items() if default == ()]
_TEXTS = [
    "encoding",
    "timezone",
    *(key for key, default in _DEFAULTS.items() if isinstance(default, str)),
]
_TRUTH = {"true": True, "yes": True, "false": False, "no": False}


def read_workbook(
    path: Path, dialect: Dialect = UNSTATED, declared: Declarations = NOTHING
) -> Case:
    with open_workbook(path) as book:
        misnamed = Faults()
        sheets, ignored = _sheets(book.names, str(path), TABLES, misnamed)
        if "buses" not in sheets and not misnamed.messages:
            held = listing(book.names)
            raise InputError(f"{path}: a case starts with a sheet named buses, but this has {held}")

        def filled(tables: Iterable[str]) -> dict[str, Grid]:
            grids = {table: book.grid(sheets[table]) for table in tables if table in sheets}
            return {table: grid for table, grid in grids.items() if len(grid.cells)}

        reader = CaseReader(dialect, lambda table: book.label(sheets.get(table, table)))
        first = filled(("settings", STORED))
        if "settings" in first:
            reader.take_settings(_settings(first["settings"], dialect, reader.faults))
        reader.declare(first.get(STORED), declared)
        if reader.declared:  # More of the sheets may be tables.
            misnamed = Faults()
            sheets, ignored = _sheets(book.names, str(path), reader.schema, misnamed)
        reader.faults.messages[:0] = misnamed.messages
        grids = filled(table for table in sheets if table not in ("settings", STORED))
    unread = {name: book.label(name) for name in book.names if name not in sheets.values()}
    return reader.read(grids, path.stem, ignored, unread)


def _sheets(
    names: list[str], where: str, schema: Schema, faults: Faults
) -> tuple[dict[str, str], list[str]]:
    """Each table's sheet, and the other sheets that are not plainly notes."""
    known = {squashed(name): name for name in ("settings", *names_in(schema))}
    keys = {name: re.sub(r"\.csv$", "", squashed(name)) for name in names}
    keys |= {name: squashed(table) for name, table in tables_meant(names, schema).items()}
    absent = [t for key, t in known.items() if key not in keys.values() and t != STORED]
    sheets: dict[str, str] = {}
    unread = []
    for name, key in keys.items():
        place = f"{where}, sheet {name}"
        if (table := known.get(key)) in sheets:
            faults.add(place, f"the sheet {sheets[str(table)]!r} is there too; keep one")
        elif table:
            sheets[table] = name
        elif is_for_notes(name):
            continue
        elif "." in key and suggestion(key.partition(".")[0], schema):
            faults.add(place, unknown_series(name.strip().lower(), schema))
        elif not table_meant(name) and (hint := suggestion(name.strip(), absent, 0.8)):
            faults.add(place, f"a case has no such sheet{hint}")
        else:
            unread.append(name)
    return sheets, unread


def _settings(grid: Grid, dialect: Dialect, faults: Faults) -> dict[str, Any]:
    """A row for each setting, and for each entry of a list."""
    try:
        table, origin = read_table(grid, dialect, expected=("setting", "value"))
    except InputError as error:
        faults.messages += error.faults
        return {}
    headers = list(map(squashed, table.columns))
    if headers.count("setting") != 1 or headers.count("value") != 1:
        faults.add(origin.label, "it needs the columns setting and value")
        return {}
    names = {squashed(key): key for key in _DEFAULTS}
    keys = [
        names.get(squashed(key), key) for key in as_text(table.iloc[:, headers.index("setting")])
    ]
    texts = table.iloc[:, headers.index("value")].tolist()
    given = dict(zip(keys, texts, strict=True))
    stated = Dialect(decimal_comma=_TRUTH.get(given.get("decimal_comma", "").strip().lower()))
    marks = decimal_marks([], replace(origin, decimal_comma=dialect.over(stated).decimal_comma))
    settings: dict[str, Any] = {}
    for row, (key, text) in enumerate(zip(keys, texts, strict=True)):
        if key not in _DEFAULTS:
            faults.add(origin.row(row), unknown_choice("setting", key, _DEFAULTS))
        elif not text.strip():
            continue
        elif key in _LISTS:
            settings.setdefault(key, []).append(text.strip())
        elif key in settings:
            faults.add(origin.row(row), f"{key} is already set in a row above")
        else:
            settings |= _setting(key, text, marks, origin.row(row), faults)
    if "name" in given:
        settings.setdefault("name", "")
    return settings


def _setting(key: str, text: str, marks: Marks, where: str, faults: Faults) -> dict[str, Any]:
    """The setting, or nothing if it is faulty."""
    value: Any = text.strip()
    if key not in _TEXTS:
        if not isnan(figure := number(text, marks)):
            value = figure
        elif is_ambiguous(text):
            faults.add(where, f"{key} is {value!r}, which {why_ambiguous(text)}")
            return {}
        else:
            value = _TRUTH.get(value.lower(), value)
    before = len(faults.messages)
    if key not in READING:
        parse_settings({key: value}, where, faults)
        if key == "market":
            parse_market(value, where, faults)
    return {key: value} if len(faults.messages) == before else {}


def write_case_workbook(case: CaseData, path: Path) -> None:
    rows = [
        (key, entry)
        for key, value in settings_to_write(case).items()
        for entry in (value if key in _LISTS else [value])
    ]
    settings = pd.DataFrame(rows, columns=["setting", "value"], dtype=object)
    tables = tables_to_write(case)
    if long := [name for name in tables if len(name) > LONGEST_SHEET_NAME]:
        raise InputError(
            f"{path}: a sheet's name has at most {LONGEST_SHEET_NAME} characters, which is too "
            f"few for {listing(long)}. Write a folder instead"
        )
    write_workbook(path, {"settings": settings, **tables})

"""Fit all the tables and time series of a case to the schema."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from math import nan
from typing import Any

import pandas as pd

from gridnash._arrays import Mask
from gridnash.errors import listing, suggestion
from gridnash.schema.checked import Checked
from gridnash.schema.columns import Table, Text
from gridnash.schema.faults import Faults, Origin
from gridnash.schema.parse import TableParser
from gridnash.schema.settings import parse_settings
from gridnash.schema.tables import SERIES, TABLES

_PERIOD = Text("period", "The period.", required=True, refers_to="periods")


def parse_tables(
    tables: Mapping[str, Any],
    settings: Mapping[str, Any],
    origins: Mapping[str, Origin],
    faults: Faults,
) -> tuple[Checked, dict[str, Mask]]:
    """Type each table, and mark the rows that hold a faulty number.

    A table given as `Ellipsis` could not be read, so references to it are taken on trust.
    """
    origins = {name: origins.get(name, Origin(name)) for name in (*TABLES, *SERIES, "settings")}
    case = Checked(parse_settings(settings, origins["settings"].label, faults), origins)
    known: dict[str, pd.Index] = {}
    spoilt = {}
    for name, table in TABLES.items():
        given = tables.get(name)
        parser = _unused(name)
        if not (given is None or given is ... or _is_blank(given, parser.frame)):
            parser = TableParser(table, given, origins[name], known, faults)
        case.frames[name], case.references[name] = parser.frame, parser.positions
        spoilt[name] = parser.spoilt
        optional = name in ("buses", "firms", "periods") and not len(parser.frame)
        if given is not ... and parser.names_are_known and not optional:
            known[name] = parser.frame.index
    series = tables.get("series")
    if series is not None and not isinstance(series, Mapping):
        faults.add("series", "this must map names such as 'demands.quantity' to tables")
        series = None
    for key, given in (series or {}).items():
        if key not in SERIES:
            faults.add(f"series {key!r}", unknown_series(str(key)))
        elif given is ... or not _add_series(case, key, given, known, faults):
            spoilt[key.partition(".")[0]][:] = True
    return case, spoilt


@cache
def _unused(name: str) -> TableParser:
    """Most cases leave most tables out, so they share one empty copy of each."""
    return TableParser(TABLES[name], None, Origin(name), {}, Faults())


def _is_blank(given: Any, empty: pd.DataFrame) -> bool:
    return isinstance(given, pd.DataFrame) and not len(given) and list(given) == list(empty)


def unknown_series(key: str) -> str:
    hint = suggestion(key, SERIES, 0.85) or f"; those that can are {', '.join(SERIES)}"
    return f"this is not a column that can change with time{hint}"


def _add_series(
    case: Checked, key: str, given: Any, known: dict[str, pd.Index], faults: Faults
) -> bool:
    """Without a table of periods, the first series names them. Return whether all was sound."""
    table, before = key.partition(".")[0], len(faults.messages)
    cell = replace(SERIES[key], required=False, default=nan)
    schema = Table("A time series.", _PERIOD, (), wide=(table, cell))
    frame = TableParser(schema, given, case.origins[key], known, faults).frame
    if not len(frame):
        faults.add(case.label(key), "it has no rows")
    if len(faults.messages) > before:
        return False
    if not len(case.names("periods")):
        case.frames["periods"] = pd.DataFrame(
            {"hours": 1.0, "reserve": 0.0}, frame.index.rename("name")
        )
        known["periods"] = frame.index
    periods = case.names("periods")
    if len(absent := periods[~periods.isin(frame.index)]):
        faults.add(case.label(key), f"it has no row for the period {listing(absent)}")
    usable = not len(absent) and periods.is_unique and table in known and known[table].is_unique
    if usable:
        case.series[key] = frame.reindex(periods.rename("period")).copy()
    return bool(usable)

"""What a case folder and a case workbook share: named tables and settings, in and out."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from gridnash.case import Case
from gridnash.case.tables import TABLES, check_case
from gridnash.case.timing import Timing, hours_read_back
from gridnash.designs import POOL
from gridnash.errors import InputError, listing
from gridnash.io.declared_columns import declarations_to_write, read_declarations
from gridnash.io.dialect import Dialect
from gridnash.io.period_names import iso_names, would_be_respelt
from gridnash.io.plain_csv import is_large, read_plain
from gridnash.io.table import read_header, read_table
from gridnash.io.table_words import headers_of, notes_on_title, with_units_row
from gridnash.io.total_rows import drop_footers
from gridnash.schema import CaseData, Faults, Origin, Schema, Settings
from gridnash.schema.blanks import with_blanks_as_given
from gridnash.schema.cells import as_text
from gridnash.schema.columns import Number, Table, columns_of, series_of
from gridnash.schema.declarations import NOTHING, STORED, Declarations
from gridnash.schema.driver import notes_on_columns
from gridnash.schema.headers import squashed
from gridnash.schema.settings import market_name
from gridnash.stamps.columns import USUAL_HEADERS, role_of
from gridnash.stamps.periods import without_folder
from gridnash.stamps.shapes import names_objects

FORMAT = 1
# The settings that say how to read the files, and are no part of the case.
READING = ("format", "dates", *(option.name for option in fields(Dialect)))


def names_in(schema: Schema) -> tuple[str, ...]:
    """Those of the files or sheets that may hold a case's tables."""
    return (*schema, *series_of(schema), STORED)


@dataclass
class CaseReader:
    """`label` says where a table or the settings are, or would be.

    A case that is read `as_solved` has just the periods, hours and order that its files list.
    """

    dialect: Dialect
    label: Callable[[str], str]
    as_solved: bool = False
    faults: Faults = field(default_factory=Faults)
    settings: dict[str, Any] = field(default_factory=dict)
    dates: bool = True
    schema: Schema = field(default_factory=lambda: TABLES)
    declared: Declarations = NOTHING
    notes: list[str] = field(default_factory=list)

    def take_settings(self, given: Mapping[str, Any]) -> None:
        where = self.label("settings")
        if (version := given.get("format", FORMAT)) != FORMAT:
            raise InputError(f"{where}: format is {version!r}; this version reads format {FORMAT}")
        self.settings = {key: value for key, value in given.items() if key not in READING}
        self.dates = given.get("dates", True)
        if not isinstance(self.dates, bool):
            self.faults.add(where, f"dates must be true or false, not {self.dates!r}")
        try:
            stated = Dialect(**{option.name: given.get(option.name) for option in fields(Dialect)})
            self.dialect = self.dialect.over(stated)
        except InputError as error:
            self.faults.add(where, str(error))

    def declare(self, stored: Any, given: Declarations) -> None:
        """Widen the schema by the case's own file or sheet of declarations, if any, and `given`."""
        own = NOTHING if stored is None else read_declarations(stored, self.dialect)
        self.schema, self.declared = (own + given).added_to(TABLES, NOTHING)

    def read(
        self,
        sources: Mapping[str, Any],
        name: str,
        ignored: Collection[str],
        unread: Mapping[str, str],
    ) -> Case:
        """`sources` holds each table's path or grid, and `unread` the place of everything else.

        Of those, `ignored` look enough like tables to be named in a note.
        """
        tables: dict[str, Any] = {}
        series = series_of(self.schema)
        origins = {table: Origin(self.label(table)) for table in (*self.schema, "settings")}
        for table in (table for table in (*self.schema, *series) if table in sources):
            try:
                tables[table], origins[table] = self._table(table, sources[table], tables)
            except InputError as error:
                self.faults.messages += error.faults
                tables[table] = ...
        if not self.as_solved:
            self.notes += drop_footers(tables, origins, self.schema)
        tables["series"] = {key: tables[key] for key in series if key in tables}
        given = {"name": name} | self.settings
        if self.dates and not self.as_solved:
            timing = Timing(tables, origins, self.schema, self.dialect.reading, self.faults)
            timing.apply()
            timing.notes = without_folder(timing.notes, self.label("settings"))
            given["notes"] = timing.notes_after(given.get("notes"))
        checked = check_case(tables, given, origins, self.faults, self.schema, self.declared)
        notes = [f"Not tables of a case, so not read: {listing(ignored)}."] if ignored else []
        if idle := [key for key, t in checked.series.items() if t.empty and not self.as_solved]:
            notes.append(f"Warning: there is no column of values in {listing(idle)}.")
        notes += without_folder(self.notes, self.label("settings"))
        notes = [n for n in notes + notes_on_columns(checked) if n not in checked.settings.notes]
        settings = replace(checked.settings, notes=(*checked.settings.notes, *notes))
        return Case._of(replace(checked, settings=settings, unread=unread))

    def _table(self, name: str, source: Any, earlier: Mapping[str, Any]) -> tuple[Any, Origin]:
        declared = self.schema.get(name)  # A time series has no declaration.
        own = [column.name for column in columns_of(declared)] if declared else ["period"]
        first = own[0] if declared is None or declared.key is not None else ""
        plain = None if declared else _plain_series(source, self.dialect)
        expected = [*(headers_of(name, declared) if declared else own)]
        if timed := name == "periods" or not declared:
            expected += USUAL_HEADERS
        table, origin = plain or with_units_row(
            *read_table(source, self.dialect, expected=expected, first=first)
        )
        self.notes += notes_on_title(table, origin)
        column = _column(table, own[0])
        if self.dates and self.as_solved and timed and column is not None:
            periods = _periods(earlier)
            labels = as_text(table.iloc[:, column])
            table.isetitem(column, iso_names(labels, periods, self.dialect.dayfirst, origin))
        return table, replace(origin, stored=self.as_solved)


def _plain_series(source: Any, dialect: Dialect) -> tuple[pd.DataFrame, Origin] | None:
    """A large series with its numbers already read, if its file is that plain."""
    if not isinstance(source, Path) or not is_large(source):
        return None
    headers = read_header(source, USUAL_HEADERS)
    # The names of a long table must stay text, even if they are numbers.
    if not headers or (len(headers) < 6 and any(map(names_objects, headers))):
        return None
    plain = read_plain(source, dialect, [headers[0] if role_of(headers[0]) else "period"])
    if plain is None:
        return None
    table = pd.DataFrame(plain.values, columns=plain.headers[1:], copy=False)
    table.insert(0, plain.headers[0] or "period", pd.Series(plain.labels[0].cells, dtype=object))
    return table, Origin(str(source), range(2, len(table) + 2))


def _column(table: Any, name: str) -> int | None:
    headers = [] if table is ... else list(map(squashed, table.columns))
    return headers.index(name) if name in headers else None


def _periods(tables: Mapping[str, Any]) -> pd.Index | None:
    """The table of periods names them, or else the first series."""
    for name in (name for name in tables if name == "periods" or "." in name):
        column = _column(tables[name], "name" if name == "periods" else "period")
        if column is not None and len(tables[name]):
            names: pd.Index = pd.Index(tables[name].iloc[:, column], dtype=object)
            return names
    return None


def settings_to_write(case: CaseData, stamps: bool = True) -> dict[str, Any]:
    """Without `stamps`, as release 0.1.0 wrote them, to which stamps were only names."""
    defaults = asdict(Settings(market=POOL.name))
    settings = vars(case.settings) | {"market": market_name(case.settings.market)}
    own = {key: value for key, value in settings.items() if value != defaults[key]}
    names = would_be_respelt(case.names("periods")) or (stamps and hours_read_back(case) is None)
    reading = {"dates": False} if names else {}
    return {"format": FORMAT, "name": "", **own, **reading}


def tables_to_write(case: CaseData, stamps: bool = True) -> dict[str, pd.DataFrame]:
    """Those that have rows. An index is to be written if it has a name."""
    tables = {
        name: with_blanks_as_given(case, name, _without_defaults(case.schema[name], t))
        for name, t in case.frames.items()
        if len(t)
    }
    if stamps and "periods" in tables and "hours" not in tables["periods"]:
        implied = hours_read_back(case)
        if implied is not None and (implied != 1).any():
            tables["periods"].insert(0, "hours", 1.0)
    stored = {STORED: declarations_to_write(case.declared)} if case.declared else {}
    return tables | case.series | stored


def _without_defaults(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """Leave out unused columns, and leave a cell empty where it has no limit."""
    frame = frame.copy()
    for column in (column for column in table.columns if not column.required):
        cells, default = frame[column.name], column.default if isinstance(column, Number) else ""
        if (cells.isna() | (cells == default)).all() and (table.key or frame.shape[1] > 1):
            del frame[column.name]
        elif isinstance(column, Number) and default == column.infinite:
            frame[column.name] = cells.mask(cells == default)
    return frame

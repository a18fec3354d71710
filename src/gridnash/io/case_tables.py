"""What a case folder and a case workbook share: named tables and settings, in and out."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

import pandas as pd

from gridnash.case import Case
from gridnash.case.tables import SERIES, TABLES
from gridnash.errors import InputError, listing
from gridnash.io.dialect import Dialect
from gridnash.io.period_names import iso_names, would_be_respelt
from gridnash.io.table import read_table
from gridnash.schema import Checked, Faults, Origin, Settings, check
from gridnash.schema.cells import as_text
from gridnash.schema.columns import Number, Table, columns_of
from gridnash.schema.headers import is_remark, squashed
from gridnash.schema.settings import market_name

FORMAT = 1
NAMES = (*TABLES, *SERIES)
# The settings that say how to read the files, and are no part of the case.
READING = ("format", "dates", *(option.name for option in fields(Dialect)))


@dataclass
class CaseReader:
    """`label` says where a table or the settings are, or would be."""

    dialect: Dialect
    label: Callable[[str], str]
    faults: Faults = field(default_factory=Faults)
    settings: dict[str, Any] = field(default_factory=dict)
    dates: bool = True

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

    def read(self, sources: Mapping[str, Any], name: str, unread: Collection[str]) -> Case:
        """`sources` holds each table's path or grid."""
        tables: dict[str, Any] = {}
        origins = {table: Origin(self.label(table)) for table in (*TABLES, "settings")}
        for table in (table for table in NAMES if table in sources):
            try:
                tables[table], origins[table] = self._table(table, sources[table], tables)
            except InputError as error:
                self.faults.messages += error.faults
                tables[table] = ...
        tables["series"] = {key: tables[key] for key in SERIES if key in tables}
        checked = check(TABLES, tables, {"name": name} | self.settings, origins, self.faults)
        notes = [f"Not tables of a case, so not read: {listing(unread)}."] if unread else []
        if columns := _taken_for_notes(checked):
            notes.append(f"Not columns of a case, so taken for notes: {listing(columns)}.")
        if notes := [note for note in notes if note not in checked.settings.notes]:
            settings = replace(checked.settings, notes=(*checked.settings.notes, *notes))
            checked = replace(checked, settings=settings)
        return Case._of(checked)

    def _table(self, name: str, source: Any, earlier: Mapping[str, Any]) -> tuple[Any, Origin]:
        own = [column.name for column in columns_of(TABLES[name])] if name in TABLES else ["period"]
        keyed = name in SERIES or TABLES[name].key is not None
        table, origin = read_table(source, self.dialect, expected=own, first=own[0] * keyed)
        column = _column(table, own[0])
        if self.dates and (name == "periods" or name in SERIES) and column is not None:
            periods = _periods(earlier)
            labels = as_text(table.iloc[:, column])
            table.isetitem(column, iso_names(labels, periods, self.dialect.dayfirst, origin))
        return table, origin


def _column(table: Any, name: str) -> int | None:
    headers = [] if table is ... else list(map(squashed, table.columns))
    return headers.index(name) if name in headers else None


def _periods(tables: Mapping[str, Any]) -> pd.Index | None:
    """The table of periods names them, or else the first series."""
    for name in (name for name in ("periods", *SERIES) if name in tables):
        column = _column(tables[name], "name" if name == "periods" else "period")
        if column is not None and len(tables[name]):
            return pd.Index(tables[name].iloc[:, column], dtype=object)
    return None


def _taken_for_notes(case: Checked) -> list[str]:
    return [
        f"{header!r} in {name}"
        for name, frame in case.frames.items()
        if len(frame) and not case.schema[name].wide
        for header in frame.columns[len(case.schema[name].columns) :]
        if not is_remark(header) and (frame[header] != "").any()
    ]


def settings_to_write(case: Checked) -> dict[str, Any]:
    defaults = asdict(Settings())
    settings = vars(case.settings) | {"market": market_name(case.settings.market)}
    own = {key: value for key, value in settings.items() if value != defaults[key]}
    reading = {"dates": False} if would_be_respelt(case.names("periods")) else {}
    return {"format": FORMAT, "name": "", **own, **reading}


def tables_to_write(case: Checked) -> dict[str, pd.DataFrame]:
    """Those that have rows. An index is to be written if it has a name."""
    tables = {
        name: _without_defaults(case.schema[name], t) for name, t in case.frames.items() if len(t)
    }
    return tables | case.series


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

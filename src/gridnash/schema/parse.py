"""Fit one table to its schema: its headers, its names and its numbers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, Mask
from gridnash.errors import suggestion
from gridnash.schema.cells import as_text
from gridnash.schema.columns import LARGEST, Number, Table, Text, columns_of
from gridnash.schema.conversions import Conversion, conversion, why_unfit
from gridnash.schema.currencies import Currency
from gridnash.schema.faults import Faults, Origin
from gridnash.schema.headers import (
    UNIT_HEADERS,
    headers_of,
    is_prose,
    is_remark,
    own_name,
    probably_meant,
    squashed,
)
from gridnash.schema.matching import match_headers, subject_of
from gridnash.schema.numerals import decimal_marks
from gridnash.schema.signed_cells import read_figures, why_not_read
from gridnash.schema.units import electric_scale
from gridnash.schema.words import NAMED_AFTER, STANDS_IN

_MOST_COLUMNS = 20


class TableParser:
    """`frame` is the typed table, and `positions` the rows that its references point to.

    `known` maps each table that may be referred to onto its names. Faulty cells become NaN or -1,
    and `spoilt` marks rows with a faulty number, so that later checks do not report them again.

    `name` is the table's or the series' name, which decides the other words that its headers may
    use. A header that the case's `notes` say was taken for notes stays so. `stated` has the units
    in the headers, `currencies` the first place of each, and `blank` the rows with an empty cell.
    """

    def __init__(
        self,
        table: Table,
        given: Any,
        origin: Origin,
        known: Mapping[str, pd.Index],
        faults: Faults,
        name: str = "",
        notes: Sequence[str] = (),
    ) -> None:
        self._table, self._origin, self._known, self._faults = table, origin, known, faults
        self._start(name)
        self._notes = notes
        self.positions: dict[str, Ints] = {}
        self._is_table = True
        self._own = [column.name for column in columns_of(table)]
        raw = self._with_headers(self._as_frame(given))
        self._raw = _with_made_up_names(_with_stand_in(raw, name), name)
        self._marks = decimal_marks(self._numbers_as_text(), origin)
        self._names = np.full(len(self._raw), "", dtype=object)
        self.spoilt = np.zeros(len(self._raw), dtype=bool)
        index = self._index(table.key) if table.key else None
        columns = {
            column.name: self._text(column) if isinstance(column, Text) else self._numbers(column)
            for column in table.columns
        }
        self.frame = pd.DataFrame(columns | self._other_columns(), index=index)
        named = table.key is None or table.key.name in self._raw or not len(self._raw)
        self.names_are_known = self._is_table and named

    def _start(self, name: str) -> None:
        self._name = name
        self.stated: dict[str, Conversion] = {}
        self.currencies: dict[Currency, str] = {}
        self.blank: dict[str, Mask] = {}
        self._units: dict[str, tuple[str, str]] = {}
        self._headers: dict[str, str] = {}

    def _where(self, row: int) -> str:
        return self._origin.row(row, self._names[row])

    def _as_frame(self, given: Any) -> pd.DataFrame:
        key = self._table.key.name if self._table.key else ""
        try:
            frame = given if isinstance(given, pd.DataFrame) else pd.DataFrame(given)
        except (TypeError, ValueError, OverflowError) as error:
            forms = "a DataFrame, a dict of columns or a list of rows"
            self._faults.add(self._origin.label, f"this is not {forms} ({error})")
            self._is_table = False
            return pd.DataFrame()
        if key and frame.columns.equals(pd.Index([0])) and not isinstance(given, pd.DataFrame):
            return frame.set_axis([key], axis=1)
        has_labels = frame.index.name is not None or not isinstance(frame.index, pd.RangeIndex)
        if key and has_labels and key not in (own_name(str(h), self._table) for h in frame.columns):
            return frame.set_axis(frame.index.to_flat_index().rename(key)).reset_index()
        return frame

    def _with_headers(self, frame: pd.DataFrame) -> pd.DataFrame:
        texts = headers_of(frame)
        matches = match_headers(texts, frame, self._name, self._table, self._known, self._is_notes)
        headers = [match.column for match in matches]
        for text, match in zip(reversed(texts), reversed(matches), strict=True):
            self._headers[match.column] = text
            self._units.pop(match.column, None)
            if match.unit is not None:
                self._units[match.column] = text, match.unit
        frame = frame.set_axis(headers, axis=1)
        if len(set(headers)) == len(headers):
            return frame
        wide = self._known.get(self._table.wide[0], ()) if self._table.wide else ()
        for header in frame.columns[frame.columns.duplicated()].unique():
            if not is_remark(header) or header in wide:
                given = [text for text, own in zip(texts, headers, strict=True) if own == header]
                self._faults.add(self._origin.label, _twice(header, given))
        return frame.loc[:, ~frame.columns.duplicated()]

    def _is_notes(self, header: str) -> bool:
        if self._origin.stored and not own_name(header, self._table):
            return True
        named = (f" {header!r} in {self._name}{end}" for end in (",", ".", " and "))
        return any(words in note for words in named for note in self._notes)

    def _numbers_as_text(self) -> Iterator[Any]:
        numeric = {column.name for column in self._table.columns if isinstance(column, Number)}
        if self._table.wide:
            numeric = set(self._known.get(self._table.wide[0], ())) - set(self._own)
        chosen = [h in numeric and kind.kind == "O" for h, kind in self._raw.dtypes.items()]
        if any(chosen):
            yield from self._raw.loc[:, chosen].to_numpy().T

    def _cells(self, column: Text | Number) -> pd.Series | None:
        if column.name not in self._raw and column.required and len(self._raw):
            self._faults.add(self._origin.label, f"the column {column.name!r} is missing")
        return self._raw.get(column.name)

    def _index(self, key: Text) -> pd.Index:
        self._names = names = self._text(key)
        index: pd.Index = pd.Index(names, name=key.name, dtype=str)
        if not index.is_unique:
            self._faults.add_rows(
                index.duplicated() & (names != ""),
                self._where,
                lambda row: f"the name is already used in {self._first_use(names[row])}",
            )
        return index

    def _first_use(self, name: str) -> str:
        return self._origin.row(int(np.argmax(self._names == name)))

    def _text(self, column: Text) -> Any:
        cells = self._cells(column)
        text = np.full(len(self._raw), "", dtype=object) if cells is None else as_text(cells)
        if column.required and cells is not None:
            self._faults.add_rows(text == "", self._where, f"{column.name} is empty")
        if column.refers_to:
            self.positions[column.name] = self._look_up(text, column.name, column.refers_to)
        return text

    def _look_up(self, text: Any, column: str, table: str) -> Ints:
        names = self._known.get(table)
        if names is None:
            return np.full(len(text), -1)
        first = dict(zip(reversed(names.tolist()), reversed(range(len(names))), strict=True))
        found: Ints = np.fromiter(map(first.get, text, repeat(-1)), np.intp, len(text))
        self._faults.add_rows(
            (found < 0) & (text != ""),
            self._where,
            lambda row: f"{column} {text[row]!r} is not in {table}{suggestion(text[row], names)}",
        )
        return found

    def _numbers(self, column: Number, meant: Number | None = None) -> Floats:
        """`meant` is what a wide table's column holds, as its own name is only that of a row."""
        cells, meant = self._cells(column), meant or column
        if cells is None:
            self.blank[column.name] = np.ones(len(self._raw), dtype=bool)
            return np.full(len(self._raw), column.default)
        subject = subject_of(self._name, meant)
        if column.name in self._units and not self._take_unit(column, meant, subject):
            self.spoilt[:] = True
            return np.full(len(self._raw), np.nan)
        unit = self.stated.get(column.name)

        def where(row: int) -> str:
            origin = self._origin.of_column(self._headers.get(column.name, ""))
            return origin.row(row, self._names[row])

        values, unreadable, currencies = read_figures(cells, column, subject, unit, self._marks)
        for currency, row in currencies.items():
            self.currencies.setdefault(currency, where(row))
        self.blank[column.name] = empty = np.isnan(values) & ~unreadable
        huge = (abs(values) > LARGEST) & (values != column.infinite)
        outside = ((values < column.least) | (values > column.most)) & ~huge
        report = self._faults.add_rows
        report(unreadable, where, lambda row: why_not_read(cells.iloc[row], column, subject))
        report(empty & bool(column.required), where, f"{column.name} is empty")
        report(huge, where, lambda row: _too_large(values[row], column))
        report(outside, where, lambda row: _out_of_range(values[row], column))
        values[unreadable | huge | outside] = np.nan
        self.spoilt |= unreadable | huge | outside
        return np.where(empty, column.default, values)

    def _take_unit(self, column: Number, meant: Number, subject: str) -> bool:
        header, text = self._units[column.name]
        where = f"{self._origin.label}, column {header!r}"
        if (unit := conversion(text, column, subject)) is None:
            named = meant if meant.name.isidentifier() else column
            self._faults.add(where, why_unfit(text, named, subject))
            return False
        self.stated[column.name] = unit
        if unit.currency:
            self.currencies.setdefault(unit.currency, where)
        return True

    def _other_columns(self) -> dict[str, Any]:
        other, weight = self._table.wide or ("", None)
        names = self._known.get(other)
        found: dict[str, Any] = {}
        mistaken = 0
        for header in (header for header in self._raw.columns if header not in self._own):
            if weight and (names is None or header in names):
                found[header] = self._numbers(replace(weight, name=header), weight)
            elif is_remark(header) or not (cause := self._why_not_notes(header, names)):
                if not weight:  # In a wide table, every column is taken for numbers.
                    found[header] = as_text(self._raw[header])
            elif (mistaken := mistaken + 1) < _MOST_COLUMNS:
                self._faults.add(self._origin.label, cause)
            else:
                self._faults.add(self._origin.label, f"{cause} (later columns were not checked)")
                break
        return found

    def _why_not_notes(self, header: str, names: pd.Index | None) -> str:
        """A column is one of notes only if it holds words, and resembles no column of ours."""
        cells = self._raw[header]
        rename = "If it is a note, start its header with 'note'"
        if squashed(header) in UNIT_HEADERS and not self._is_notes(header):
            units = sorted(u for u in set(as_text(cells)) if electric_scale(u) not in (None, 1))
            if units:
                remedy = f"Put the unit in the header of the column that it is for. {rename}"
                return f"column {header!r} says {units[0]}, which would not be converted. {remedy}"
        if self._table.wide and names is not None:
            if is_prose(cells):
                return ""
            hint = suggestion(header, [*self._own, *names])
            return f"column {header!r} is not in {self._table.wide[0]}{hint or f'. {rename}'}"
        absent = [name for name in self._own if name not in self._raw]
        if self._is_notes(header) and is_prose(cells):
            return ""
        if hint := probably_meant(header, self._own, absent) or self._by_content(cells, absent):
            return f"unknown column {header!r}{hint} {rename}"
        if is_prose(cells):
            return ""
        declare = "if it is a player's own, declare it with tables_of or --players"
        columns = ", ".join(self._own)
        return f"unknown column {header!r}; the columns are {columns}. {rename}; {declare}"

    def _by_content(self, cells: pd.Series, absent: list[str]) -> str:
        """A hint if the cells are just what an absent column would hold."""
        texts = set(as_text(cells)) - {""}
        for column in (column for column in self._table.columns if column.name in absent):
            if isinstance(column, Text):
                fits = texts <= set(self._known.get(column.refers_to or "", ()))
            else:
                fits = set(map(str.lower, texts)) <= set(column.words)
            if texts and fits:
                return f"; did you mean {column.name!r}?"
        return ""


def _with_stand_in(frame: pd.DataFrame, table: str) -> pd.DataFrame:
    """The buses' `zone` serves as their `name` if they have none, or else as their `region`."""
    source, other = STANDS_IN.get(table, (None, ""))
    if source is None or source not in frame:
        return frame
    if "name" not in frame:
        return frame.rename(columns={source: "name"})
    return frame if other in frame else frame.assign(**{other: frame[source]})


def _with_made_up_names(frame: pd.DataFrame, table: str) -> pd.DataFrame:
    """Rows without names are called after other cells, such as "A-B" for a line."""
    columns = NAMED_AFTER.get(table)
    if not columns or "name" in frame or not all(column in frame for column in columns):
        return frame
    names = ["-".join(row) for row in zip(*(as_text(frame[c]) for c in columns), strict=True)]
    if table == "reserve_offers":  # The steps of an offer are numbered.
        steps = pd.DataFrame({"name": names}).groupby("name").cumcount()
        names = [f"{name}-{k + 1}" if k else name for name, k in zip(names, steps, strict=True)]
    return frame.assign(name=names) if len(set(names)) == len(names) else frame


def _twice(column: str, headers: list[str]) -> str:
    cause = f"the column {column!r} appears twice"
    if len(set(headers)) == 1:
        return cause
    spelt = " and as ".join(map(repr, list(dict.fromkeys(headers))[:2]))
    return f"{cause}, as {spelt}. Keep one, or start the other's header with 'note'"


def _too_large(value: float, column: Number) -> str:
    hint = "" if column.infinite is None else f"; write {column.infinite} for no limit"
    return f"{column.name} is {value:g}, beyond the ±{LARGEST:g} that can be computed with{hint}"


def _out_of_range(value: float, column: Number) -> str:
    side, bound = ("least", column.least) if value < column.least else ("most", column.most)
    why = f": {column.out_of_range}" if column.out_of_range else ""
    return f"{column.name} is {value:g}, but must be at {side} {bound:g}{why}"

"""Fit one table to its schema: its headers, its names and its numbers."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints
from gridnash.errors import suggestion
from gridnash.schema.cells import as_numbers, as_text, why_unreadable
from gridnash.schema.faults import Faults, Origin
from gridnash.schema.tables import REMARKS, Number, Table, Text

_LARGEST = 1e15


class TableParser:
    """`frame` is the typed table, and `positions` the rows that its references point to.

    `known` maps each table that may be referred to onto its names. Faulty cells become NaN or -1,
    and `spoilt` marks rows with a faulty number, so that later checks do not report them again.
    """

    def __init__(
        self,
        table: Table,
        given: Any,
        origin: Origin,
        known: Mapping[str, pd.Index],
        faults: Faults,
    ) -> None:
        self._table, self._origin, self._known, self._faults = table, origin, known, faults
        self.positions: dict[str, Ints] = {}
        self._whole = True
        self._raw = self._with_headers(self._as_frame(given))
        self._names = np.full(len(self._raw), "", dtype=object)
        self.spoilt = np.zeros(len(self._raw), dtype=bool)
        index = self._index(table.key) if table.key else None
        columns = {
            column.name: self._text(column) if isinstance(column, Text) else self._numbers(column)
            for column in table.columns
        }
        self.frame = pd.DataFrame(columns | self._other_columns(), index=index)
        named = table.key is None or table.key.name in self._raw or not len(self._raw)
        self.names_are_known = self._whole and named

    def _where(self, row: int) -> str:
        return self._origin.row(row, self._names[row])

    def _as_frame(self, given: Any) -> pd.DataFrame:
        key = self._table.key.name if self._table.key else ""
        try:
            frame = given if isinstance(given, pd.DataFrame) else pd.DataFrame(given)
        except (TypeError, ValueError, OverflowError) as error:
            forms = "a DataFrame, a dict of columns or a list of rows"
            self._faults.add(self._origin.label, f"this is not {forms} ({error})")
            self._whole = False
            return pd.DataFrame()
        if key and list(frame.columns) == [0] and not isinstance(given, pd.DataFrame):
            return frame.set_axis([key], axis=1)
        has_labels = frame.index.name is not None or not isinstance(frame.index, pd.RangeIndex)
        if key and has_labels and key not in map(_header, frame.columns):
            return frame.set_axis(frame.index.to_flat_index().rename(key)).reset_index()
        return frame

    def _with_headers(self, frame: pd.DataFrame) -> pd.DataFrame:
        own = [column.name for column in (self._table.key, *self._table.columns) if column]
        wide = self._known.get(self._table.wide[0], ()) if self._table.wide else ()
        headers = [
            _header(text) if _header(text) in own and text not in wide else text
            for text in as_text(pd.Series(frame.columns.to_flat_index(), dtype=object))
        ]
        frame = frame.set_axis(headers, axis=1)
        for header in frame.columns[frame.columns.duplicated()].unique():
            self._faults.add(self._origin.label, f"the column {header!r} appears twice")
        return frame.loc[:, ~frame.columns.duplicated()]

    def _cells(self, column: Text | Number) -> pd.Series | None:
        if column.name not in self._raw and column.required and len(self._raw):
            self._faults.add(self._origin.label, f"the column {column.name!r} is missing")
        return self._raw.get(column.name)

    def _index(self, key: Text) -> pd.Index:
        self._names = names = self._text(key)
        index = pd.Index(names, name=key.name, dtype=str)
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
        (first,) = np.nonzero(~names.duplicated())
        found: Ints = np.append(first, -1)[names[first].get_indexer(text)]
        self._faults.add_rows(
            (found < 0) & (text != ""),
            self._where,
            lambda row: f"{column} {text[row]!r} is not in {table}{suggestion(text[row], names)}",
        )
        return found

    def _numbers(self, column: Number) -> Floats:
        cells = self._cells(column)
        if cells is None:
            return np.full(len(self._raw), column.default)
        values, unreadable = as_numbers(cells, column)
        empty = np.isnan(values) & ~unreadable
        huge = (abs(values) > _LARGEST) & (values != column.infinite)
        outside = ((values < column.least) | (values > column.most)) & ~huge
        report, where = self._faults.add_rows, self._where
        report(unreadable, where, lambda row: why_unreadable(cells.iloc[row], column))
        report(empty & column.required, where, f"{column.name} is empty")
        report(huge, where, lambda row: _too_large(values[row], column))
        report(outside, where, lambda row: _out_of_range(values[row], column))
        values[unreadable | huge | outside] = np.nan
        self.spoilt |= unreadable | huge | outside
        return np.where(empty, column.default, values)

    def _other_columns(self) -> dict[str, Any]:
        own = [column.name for column in (self._table.key, *self._table.columns) if column]
        other, weight = self._table.wide or ("", None)
        names = self._known.get(other)
        found: dict[str, Any] = {}
        for header in (header for header in self._raw.columns if header not in own):
            if weight and (names is None or header in names):
                found[header] = self._numbers(replace(weight, name=header))
            elif header.lower().startswith(REMARKS):
                found[header] = as_text(self._raw[header])
            elif names is not None:
                hint = suggestion(header, [*own, *names])
                self._faults.add(self._origin.label, f"column {header!r} is not in {other}{hint}")
            else:
                hint = suggestion(header, own) or (
                    f"; the columns are {', '.join(own)}, and any that start with 'note'"
                )
                self._faults.add(self._origin.label, f"unknown column {header!r}{hint}")
        return found


def _header(text: object) -> str:
    return "_".join(str(text).lower().split())


def _too_large(value: float, column: Number) -> str:
    hint = "" if column.infinite is None else f"; write {column.infinite} for no limit"
    return f"{column.name} is {value:g}, beyond the ±{_LARGEST:g} that can be computed with{hint}"


def _out_of_range(value: float, column: Number) -> str:
    side, bound = ("least", column.least) if value < column.least else ("most", column.most)
    why = f": {column.out_of_range}" if column.out_of_range else ""
    return f"{column.name} is {value:g}, but must be at {side} {bound:g}{why}"

"""The stored tables of a result, from CSV or Parquet files."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridnash.errors import InputError
from gridnash.io.dialect import Dialect
from gridnash.io.labelled import Labelled, Labels, as_index
from gridnash.io.parquet import read_parquet
from gridnash.io.period_names import as_periods
from gridnash.io.plain_csv import read_plain
from gridnash.io.table import read_table, without_notes
from gridnash.results import BY_PERIOD, TOTALS, variable_index
from gridnash.schema import CaseData, Faults
from gridnash.schema.cells import as_numbers, as_text, why_unreadable
from gridnash.schema.columns import Number
from gridnash.schema.headers import by_spelling, is_remark, spelling
from gridnash.schema.names import BRANCHES
from gridnash.schema.numerals import decimal_marks

_CELL = Number("a cell", "", "", required=True, words={"true": 1.0, "false": 0.0})


class ResultTables:
    """Reads a result's tables, with headers and periods spelt as its case spells them."""

    def __init__(self, folder: Path, suffix: str, case: CaseData, dialect: Dialect) -> None:
        self._folder, self._suffix, self._dialect = folder, suffix, dialect
        self._periods = case.periods
        self._period_names = set(case.periods.tolist())
        lines = [name for table in BRANCHES for name in case.names(table).tolist()]
        self._names = {"bus": case.names("buses").tolist(), "line": lines}
        self._names |= {"generator": [*case.names("generators"), *case.names("storage")]}
        self._names |= {"demand": case.consumers.tolist()}

    def path(self, name: str) -> Path:
        return self._folder / f"{name}{self._suffix}"

    def read(self, name: str, *labels: str, known: Any = None) -> pd.DataFrame:
        path, count = self.path(name), len(labels)
        kind = "bus" if name in ("sales", "equilibria") else BY_PERIOD.get(name, "")
        known = self._names.get(kind, known)
        if self._suffix == ".parquet":
            table = read_parquet(path, list(labels))
        else:
            expected = [*labels, *(TOTALS[name][1] if name in TOTALS else ())]
            plain = self._plain(path, labels, known)
            table = plain or self._from_text(path, count, expected, known)
        headers = ["_".join(header.lower().split()) for header in table.headers]
        index = as_index(table.labels, headers[:count])
        columns = headers[count:] if known is None else _as_known(table.headers[count:], known)
        return pd.DataFrame(table.values, index, pd.Index(columns, dtype=str), copy=False)

    def _plain(self, path: Path, labels: tuple[str, ...], known: Any) -> Labelled | None:
        """A large table, unless it may have notes, or periods that were spelt anew."""
        table = read_plain(path, self._dialect, labels) if labels[0] == "period" else None
        if table is None or not table.headers[0]:
            return None
        if not self._period_names.issuperset(table.labels[0].names):
            return None
        return None if any(map(is_remark, set(table.headers).difference(known or ()))) else table

    def _from_text(self, path: Path, count: int, expected: list[str], known: Any) -> Labelled:
        frame, origin = read_table(path, self._dialect, expected=expected)
        if frame.shape[1] < count:
            raise InputError(f"{path}: the header is missing")
        if known is None or not set(frame.columns[count:]) <= set(known):
            frame = without_notes(frame, count)
        cells = frame.to_numpy()[:, count:]
        marks = decimal_marks(cells.T, origin)
        values, unreadable = as_numbers(pd.Series(cells.ravel(), dtype=object), _CELL, marks)
        faults, cell = Faults(), Number("a cell", "", "", required=True)
        faults.add_rows(
            unreadable,
            lambda place: origin.row(place // cells.shape[1]),
            lambda place: why_unreadable(cells.flat[place], cell),
        )
        faults.raise_any()
        texts = [as_text(frame.iloc[:, k]) for k in range(count)]
        if expected[0] == "period":
            texts[0] = as_periods(texts[0], self._periods, None, origin, complete=True)
        labels = [Labels.of(column) for column in texts]
        return Labelled(frame.columns.tolist(), labels, np.reshape(values, cells.shape))

    def variables(self, periods: pd.Index) -> pd.DataFrame:
        """From the long form in which they are stored."""
        table = self.read("variables", "period", "variable", "label")
        count = len(table) // max(len(periods), 1)
        index: Any = table.index
        fits = table.shape[1] == 1 and len(table) == count * len(periods)
        if fits:
            period, *labels = (codes.reshape(len(periods), count) for codes in index.codes)
            fits = (period == index.levels[0].get_indexer(periods)[:, None]).all()
            fits = fits and all((codes == codes[:1]).all() for codes in labels)
        if not fits:
            cause = "it must list the same variables for each period, in order"
            raise InputError(f"{self.path('variables')}: {cause}")
        values = table.to_numpy().reshape(len(periods), count)
        return pd.DataFrame(values, periods, variable_index([row[1:] for row in index[:count]]))


def long_form(variables: pd.DataFrame) -> pd.DataFrame:
    """A row for each period, variable and label."""
    periods, count = variables.shape
    labels = [pd.factorize(variables.columns.get_level_values(k)) for k in range(2)]
    levels: list[Any] = [variables.index, *(level for _, level in labels)]
    codes: list[Any] = [np.repeat(np.arange(periods), count)]
    codes += [np.tile(places, periods) for places, _ in labels]
    names = ["period", "variable", "label"]
    index = pd.MultiIndex(levels, codes, names=names, verify_integrity=False)
    return pd.DataFrame({"value": variables.to_numpy(float).ravel()}, index)


def _as_known(headers: list[str], known: Any) -> list[str]:
    if (exact := set(known)).issuperset(headers):
        return headers
    similar = by_spelling(known)
    return [text if text in exact else similar.get(spelling(text), text) for text in headers]

"""The tables of a case once they have passed every check."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnash._arrays import Floats, Ints, Mask, above_zero, elapsed, joined, sum_by
from gridnash.errors import InputError, suggestion
from gridnash.schema.columns import Number, Schema
from gridnash.schema.declarations import NOTHING, Declarations
from gridnash.schema.faults import Faults, Origin
from gridnash.schema.memo import Memo
from gridnash.schema.rows import Rows
from gridnash.schema.settings import Settings

Pick = Callable[[Floats | Mask], float]
"""Gives an array's value at the row, and in the period, that is being reported."""

_Derived = TypeVar("_Derived")


@dataclass(frozen=True, eq=False)
class CaseData:
    """A checked case as a player reads it, from `m.case`.

    Its tables are typed, have their defaults filled in, and never change.

    `series` holds the time series, each with a row for every period, in order. `declared` is the
    part of the `schema` that users' players brought. `unread` maps the name of each file or sheet
    that was not read to its place, and `successors` maps each firm that has merged to the firm that
    it became; neither is saved with the case. `blanks` names the plants whose capacity, and the
    fuels whose price, was left empty.

    Examples
    --------
    >>> import gridnash
    >>> class Reader(gridnash.Player):
    ...     def kkt(self, m):
    ...         print(list(m.case.names("buses")), m.case.has("storage"))
    >>> _ = gridnash.solve(gridnash.read_case("three-bus"), players=[Reader()])
    ['1', '2', '3'] False
    """

    schema: Schema
    settings: Settings
    origins: Mapping[str, Origin]
    frames: dict[str, pd.DataFrame] = field(default_factory=dict)
    references: dict[str, dict[str, Ints]] = field(default_factory=dict)
    series: dict[str, pd.DataFrame] = field(default_factory=dict)
    declared: Declarations = NOTHING
    unread: Mapping[str, str] = field(default_factory=dict)
    successors: Mapping[str, str] = field(default_factory=dict)
    blanks: dict[str, frozenset[str]] = field(default_factory=dict)

    def names(self, table: str) -> pd.Index:
        """Return the names of a table's rows."""
        return self.frames[table].index

    def table(self, name: str) -> Rows:
        """Return a table as `Rows`, which give its columns as arrays."""
        if not isinstance(name, str) or name not in self.schema:
            raise InputError(
                f"the case has no table {name!r}{suggestion(str(name), self.schema) or '.'} A "
                "player declares its own in its class, as in "
                f"tables = {{{name!r}: gridnash.Table(...)}}, and read_case or Case takes that "
                "class in tables_of"
            )
        return Rows(name, self.frames[name], partial(self._cells, name), self.references[name])

    @cached_property
    def periods(self) -> pd.Index:
        """The periods' names. A case without periods has a single one, named "0"."""
        names = self.names("periods") if "periods" in self.schema else pd.Index([])
        return (names if len(names) else pd.Index(["0"])).rename("period")

    def numbers(self, table: str, column: str) -> Floats:
        """Return a column's values, with a row for each period if a time series gives them."""
        return self._cells(table, column).astype(float, copy=False)

    def _cells(self, table: str, column: str) -> NDArray[Any]:
        """A column's numbers or its text, which nobody may change."""

        def read() -> NDArray[Any]:
            cells = self._read(table, column)
            cells.flags.writeable = False
            return cells

        return self._memo.get((table, column), (table,), read)

    def _read(self, table: str, column: str) -> NDArray[Any]:
        cells = self.frames[table][column]
        values = cells.to_numpy(dtype=float if cells.dtype.kind == "f" else object, copy=True)
        if (series := self.series.get(f"{table}.{column}")) is None:
            return values
        values = np.tile(values, (len(series), 1))
        numeric = series.select_dtypes(float)
        columns, given = self.names(table).get_indexer(numeric.columns), numeric.to_numpy()
        values[:, columns] = np.where(np.isnan(given), values[:, columns], given)
        return values[0] if len(values) == 1 else values

    @cached_property
    def _memo(self) -> Memo:
        return Memo()

    def _derived(self, make: Callable[[CaseData], _Derived], tables: Collection[str]) -> _Derived:
        """`make(self)`, worked out once for all cases with the same settings and `tables`."""
        return self._memo.get(make, (*tables, "settings"), partial(make, self))

    def _inheriting(self, earlier: CaseData) -> CaseData:
        """Itself, with what was worked out from the very tables that it shares with `earlier`."""
        if earlier._memo.heritable:
            same = {
                name for name, frame in self.frames.items() if frame is earlier.frames.get(name)
            }
            same -= {
                key.partition(".")[0]
                for key in self.series.keys() | earlier.series.keys()
                if self.series.get(key) is not earlier.series.get(key)
            }
            same |= {"settings"} if self.settings == earlier.settings else set()
            self._memo.take_from(earlier._memo, same)
        return self

    @property
    def hours(self) -> Floats:
        """The length of each period, in hours."""
        return self.numbers("periods", "hours") if len(self.names("periods")) else np.ones(1)

    @property
    def weights(self) -> Floats:
        """How often each period is expected to occur: its weight times its probability."""
        if not self.is_uncertain:
            return self.occurrences
        return np.asarray(self.occurrences * self.probabilities[self.scenario])

    @property
    def occurrences(self) -> Floats:
        """How often each period occurs in its scenario. Among tied periods, a 0 becomes tiny."""
        given = self.numbers("periods", "weight") if len(self.names("periods")) else np.ones(1)
        return given if given.all() or not self.spans_time else above_zero(given)

    @property
    def weighted_hours(self) -> Floats:
        """The hours that each period stands for in totals: its length times its weight."""
        return self.hours * self.weights

    @cached_property
    def is_uncertain(self) -> bool:
        """Whether the case has scenarios. If it has none, all its periods are one scenario."""
        return "scenarios" in self.frames and self.has("scenarios")

    @cached_property
    def scenario(self) -> Ints:
        """The position of each period's scenario. A scenario's periods follow each other."""
        if not (self.is_uncertain and self.has("periods")):
            return np.zeros(len(self.periods), dtype=np.intp)
        names = self.names("scenarios").unique()
        return np.maximum(names.get_indexer(pd.Index(self.frames["periods"]["scenario"])), 0)

    @property
    def probabilities(self) -> Floats:
        """The probability of each scenario. Rounded figures are scaled to add up to 1."""
        given = self.numbers("scenarios", "probability") if self.is_uncertain else np.ones(1)
        return np.asarray(given / (given.sum() or 1.0))

    @cached_property
    def opens(self) -> Mask:
        """Whether each period is the first of its scenario."""
        return np.asarray(np.diff(self.scenario, prepend=-1) != 0)

    @property
    def closes(self) -> Mask:
        """Whether each period is the last of its scenario."""
        return np.roll(self.opens, -1)

    @property
    def elapsed(self) -> Floats:
        """For each period, the hours from the start of its scenario to its own start."""
        return elapsed(self.hours, self.opens)

    def by_scenario(self, rates: Floats) -> Floats:
        """Add up amounts per hour into a total for each scenario.

        `rates` has a row for each period, which counts for the period's hours times its weight.
        """
        hours = self.hours * self.occurrences
        if not self.is_uncertain:
            return np.asarray(hours @ rates)[None]
        return sum_by(rates.T * hours, self.scenario, len(self.probabilities)).T

    def tables_of(self, role: str) -> list[str]:
        """Return the names of the tables whose role is "plants", or "consumers", in order."""
        return [name for name, table in self.schema.items() if table.role == role]

    @cached_property
    def plants(self) -> pd.Index:
        """The rows of all tables of plants, in the order of `generation`."""
        return self._names_of("plants")

    @cached_property
    def plant_buses(self) -> Ints:
        """The position of each of the `plants` among the buses."""
        return self._buses_of("plants")

    @cached_property
    def consumers(self) -> pd.Index:
        """The rows of all tables of consumers, in the order of `consumption`."""
        return self._names_of("consumers")

    @cached_property
    def consumer_buses(self) -> Ints:
        """The position of each of the `consumers` among the buses."""
        return self._buses_of("consumers")

    @property
    def owners(self) -> pd.Index:
        """The firms, and the plants that stand as firms of their own."""
        names = list(self.names("firms"))
        for table in self.tables_of("plants"):
            given = self.frames[table]["firm"]
            given = given[(given != "") | ~given.index.isin(self.frames["ownership"]["generator"])]
            names += list(given.where(given != "", given.index))
        names += list(self.frames["ownership"]["firm"])
        firms: pd.Index = pd.Index(names, dtype=str)
        return firms.unique()

    def span(self, table: str) -> slice:
        """Return the slice that a table's rows take among the `plants` or the `consumers`."""
        if (role := self.schema[table].role) is None:
            raise InputError(f"the rows of {table} are neither plants nor consumers")
        tables = self.tables_of(role)
        start = sum(len(self.frames[earlier]) for earlier in tables[: tables.index(table)])
        return slice(start, start + len(self.frames[table]))

    def _names_of(self, role: str) -> pd.Index:
        first, *others = self.tables_of(role)
        more = [self.names(table) for table in others if self.has(table)]
        return self.names(first).append(more) if more else self.names(first)

    def _numbers_of(self, role: str, column: str) -> Floats:
        """A column over all the `plants` or `consumers`. It is NaN for a table without it."""
        return joined(
            *(
                self.numbers(table, column)
                if column in self.frames[table]
                else np.full(len(self.names(table)), np.nan)
                for table in self.tables_of(role)
            )
        )

    def _buses_of(self, role: str) -> Ints:
        return np.concatenate([self.positions(table, "bus") for table in self.tables_of(role)])

    def has(self, table: str) -> bool:
        """Return whether a table has any rows."""
        return bool(len(self.frames[table].index))

    def buildable(self, table: str) -> Mask:
        """Return whether each row of a table has a `capital_cost`, and so can be built."""
        return ~np.isnan(self.numbers(table, "capital_cost"))

    def growth(self, table: str) -> Floats:
        """Return the most capacity that may be built for each row of a table, in MW."""
        return np.where(self.buildable(table), self.numbers(table, "max_build"), 0.0)

    @cached_property
    def spans_time(self) -> bool:
        """Whether anything is carried from one period to the next, or holds for all together."""
        return self.settings.reserve_margin is not None or any(map(self._ties, self.schema))

    def _ties(self, name: str) -> bool:
        table = self.schema[name]
        tying = [column for column in table.columns if isinstance(column, Number) and column.ties]
        return self.has(name) and (table.ties or any(self._is_given(name, c) for c in tying))

    def _is_given(self, table: str, column: Number) -> bool:
        values = self.numbers(table, column.name)
        return bool((~np.isnan(values) & (values != column.default)).any())

    def with_numbers(self, table: str, column: str, values: Floats) -> CaseData:
        """Return a copy in which `numbers` gives other values for one column.

        The values are not checked, and the tables themselves do not change.
        """
        changed = replace(self)
        changed._memo.take_from(self._memo, set(self.frames))  # The columns, but nothing derived.
        changed._memo.put((table, column), (table,), values)
        changed._memo.heritable = False
        return changed

    def positions(self, table: str, column: str) -> Ints:
        """Return the row of the other table that each cell names, or -1 for an empty cell."""
        return self.references[table][column]

    def limits(self, table: str) -> tuple[Floats, Floats]:
        """Return the least and the greatest flow on each row of a table of branches, in MW."""
        limit, back = self.numbers(table, "limit"), self.numbers(table, "limit_back")
        return -np.where(np.isnan(back), limit, back), limit

    def of_periods(self, rows: Ints) -> CaseData:
        """Return the same case with only the periods at the positions `rows`."""
        if not len(self.names("periods")):
            return self
        series = {key: frame.iloc[rows] for key, frame in self.series.items()}
        frames = self.frames | {"periods": self.frames["periods"].iloc[rows]}
        return replace(self, frames=frames, series=series)

    def label(self, table: str) -> str:
        """Return what messages call a table, which is its file or sheet if it came from one."""
        return self.origins[table].label

    def where(self, table: str) -> Callable[[int], str]:
        """Return a function that turns a row's position into its file, number and name."""
        frame = self.frames[table]
        names = frame.index if self.schema[table].key else frame.iloc[:, 0].array
        return lambda row: self.origins[table].row(row, names[row])

    def first_row(self, table: str, rows: Mask, order: Floats) -> str:
        """Return the file and row of the one among `rows` whose value in `order` is least."""
        if not rows.any():
            return self.label(table)
        return self.where(table)(int(np.where(rows, order, np.inf).argmin()))

    def report(
        self, faults: Faults, table: str, faulty: Mask, cause: str | Callable[[Pick], str]
    ) -> None:
        """Add a message to `faults` for each `faulty` row of a table.

        If the mask has a row for each period, the message names the first faulty period.
        """
        if not faulty.any():
            return
        by_period = np.atleast_2d(faulty)

        def message(row: int) -> str:
            periods = np.flatnonzero(by_period[:, row])
            first = periods[0]

            def pick(values: Floats | Mask) -> float:
                return float(values[first, row] if values.ndim > 1 else values[row])

            text = cause if isinstance(cause, str) else cause(pick)
            if len(by_period) == 1:
                return text
            more = f" and {len(periods) - 1:,} more" if len(periods) > 1 else ""
            files = [self.label(key) for key in self.series if key.startswith(f"{table}.")]
            sources = f"; see {', '.join(files)}" if files else ""
            return f"in period {self.periods[first]}{more}, {text}{sources}"

        faults.add_rows(np.asarray(by_period.any(axis=0)), self.where(table), message)

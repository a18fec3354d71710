"""The tables of a case once they have passed every check."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, Mask
from gridnash.schema.faults import Faults, Origin
from gridnash.schema.settings import Settings
from gridnash.schema.tables import BRANCHES, FLEXIBLE, TABLES

Pick = Callable[[Floats | Mask], float]
"""Gives an array's value at the row, and in the period, that is being reported."""


@dataclass(frozen=True, eq=False)
class Checked:
    """Typed tables with their defaults filled in. Nothing changes them afterwards.

    Each of the `series` has a row for each period, in order, and a column for some names.
    """

    settings: Settings
    origins: Mapping[str, Origin]
    frames: dict[str, pd.DataFrame] = field(default_factory=dict)
    references: dict[str, dict[str, Ints]] = field(default_factory=dict)
    series: dict[str, pd.DataFrame] = field(default_factory=dict)

    def names(self, table: str) -> pd.Index:
        return self.frames[table].index

    @cached_property
    def periods(self) -> pd.Index:
        names = self.names("periods")
        return (names if len(names) else pd.Index(["0"])).rename("period")

    @cached_property
    def _arrays(self) -> dict[str, Floats]:
        return {}

    def numbers(self, table: str, column: str) -> Floats:
        """A column's values, with a row for each period if they change over several."""
        if (key := f"{table}.{column}") not in self._arrays:
            values = self.frames[table][column].to_numpy(dtype=float, copy=True)
            if (series := self.series.get(key)) is not None:
                values = np.tile(values, (len(series), 1))
                numeric = series.select_dtypes(float)
                columns, given = self.names(table).get_indexer(numeric.columns), numeric.to_numpy()
                values[:, columns] = np.where(np.isnan(given), values[:, columns], given)
                values = values[0] if len(values) == 1 else values
            values.flags.writeable = False
            self._arrays[key] = values
        return self._arrays[key]

    @property
    def hours(self) -> Floats:
        """The length of each period."""
        return self.numbers("periods", "hours") if len(self.names("periods")) else np.ones(1)

    @property
    def consumers(self) -> pd.Index:
        """The demands, then the bidders, then the factories."""
        flexible = [self.names(table) for table in FLEXIBLE if self.has(table)]
        return self.names("demands").append(flexible) if flexible else self.names("demands")

    @property
    def consumer_buses(self) -> Ints:
        return np.concatenate([self.positions(table, "bus") for table in ("demands", *FLEXIBLE)])

    def has(self, table: str) -> bool:
        return bool(len(self.frames[table]))

    def buildable(self, table: str) -> Mask:
        return ~np.isnan(self.numbers(table, "capital_cost"))

    def growth(self, table: str) -> Floats:
        """The most MW that may be built."""
        return np.where(self.buildable(table), self.numbers(table, "max_build"), 0.0)

    @property
    def spans_time(self) -> bool:
        """Whether anything is carried from one period to the next, or holds for all together."""
        limits = [("generators", column) for column in ("ramp_up", "ramp_down", "max_energy")]
        limits += [("pollutants", "cap"), ("fuels", "limit")]
        return bool(
            any(map(self.has, ("storage", *FLEXIBLE)))
            or self.settings.reserve_margin is not None
            or self.numbers("fuels", "slope").any()
            or any(np.isfinite(self.numbers(*limit)).any() for limit in limits)
            or any(self.buildable(table).any() for table in ("generators", *BRANCHES))
        )

    def with_numbers(self, table: str, column: str, values: Floats) -> Checked:
        """A copy whose `numbers` differ in one column. Nothing is checked, and no table changes."""
        changed = replace(self)
        changed._arrays.update(self._arrays | {f"{table}.{column}": values})
        return changed

    def positions(self, table: str, column: str) -> Ints:
        """The rows of the other table that a column refers to; -1 for an empty cell."""
        return self.references[table][column]

    def limits(self, table: str) -> tuple[Floats, Floats]:
        """The least and the greatest flow."""
        limit, back = self.numbers(table, "limit"), self.numbers(table, "limit_back")
        return -np.where(np.isnan(back), limit, back), limit

    def of_periods(self, rows: Ints) -> Checked:
        if not len(self.names("periods")):
            return self
        series = {key: frame.iloc[rows] for key, frame in self.series.items()}
        frames = self.frames | {"periods": self.frames["periods"].iloc[rows]}
        return replace(self, frames=frames, series=series)

    def label(self, table: str) -> str:
        return self.origins[table].label

    def where(self, table: str) -> Callable[[int], str]:
        """A function that gives a row's file, number and name."""
        names = self.names(table) if TABLES[table].key else self.frames[table].iloc[:, 0].array
        return lambda row: self.origins[table].row(row, names[row])

    def first_row(self, table: str, rows: Mask, order: Floats) -> str:
        """The file and row that comes first in `order` among `rows`."""
        if not rows.any():
            return self.label(table)
        return self.where(table)(int(np.where(rows, order, np.inf).argmin()))

    def report(
        self, faults: Faults, table: str, faulty: Mask, cause: str | Callable[[Pick], str]
    ) -> None:
        """Report each faulty row once. If it depends on the period, name the first."""
        if not faulty.any():
            return
        by_period = np.atleast_2d(faulty)

        def message(row: int) -> str:
            periods = np.flatnonzero(by_period[:, row])
            first = periods[0]
            text = (
                cause
                if isinstance(cause, str)
                else cause(
                    lambda values: float(values[first, row] if values.ndim > 1 else values[row])
                )
            )
            if len(by_period) == 1:
                return text
            more = f" and {len(periods) - 1:,} more" * (len(periods) > 1)
            files = [self.label(key) for key in self.series if key.startswith(f"{table}.")]
            sources = f"; see {', '.join(files)}" * bool(files)
            return f"in period {self.periods[first]}{more}, {text}{sources}"

        faults.add_rows(np.asarray(by_period.any(axis=0)), self.where(table), message)


class Report:
    """Takes the faults that a rule finds in a case. `spoilt` rows already have one in a number."""

    def __init__(self, case: Checked, spoilt: Mapping[str, Mask], faults: Faults) -> None:
        self._case, self._spoilt, self._faults = case, spoilt, faults

    def __call__(self, table: str, faulty: Mask, cause: str | Callable[[Pick], str]) -> None:
        self._case.report(self._faults, table, faulty, cause)

    def of_text(self, table: str, column: str, faulty: Mask, cause: Callable[[str], str]) -> None:
        """`cause` goes on from the column's name and a cell's text."""
        text = self._case.frames[table][column].to_numpy()
        self._faults.add_rows(
            faulty & (text != ""),
            self._case.where(table),
            lambda row: f"{column} {text[row]!r} {cause(text[row])}",
        )

    def setting(self, cause: str) -> None:
        self._faults.add(self._case.label("settings"), cause)

    def sound(self, table: str) -> Mask:
        """Rows where NaN stands for an empty cell, and never for a faulty one."""
        return ~self._spoilt[table]

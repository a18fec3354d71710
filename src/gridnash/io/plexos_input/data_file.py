"""The layouts of PLEXOS's data files.

Some columns say whom, when and which band a row is for. The others hold values, and are headed
VALUE, or by periods of the day, bands, objects' names or patterns.
"""

import re
from collections.abc import Callable, Collection
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, Mask
from gridnash.errors import InputError, listing
from gridnash.io import limits
from gridnash.io.plexos_input.catalogue import LEFT_OUT
from gridnash.io.plexos_input.database import key
from gridnash.io.plexos_input.horizon import DAY, Horizon, seconds_of
from gridnash.io.plexos_input.patterns import Patterns, looks_like_pattern
from gridnash.io.plexos_input.resampling import Methods, Series, resampled
from gridnash.io.table import counts_from_one, holds_notes
from gridnash.schema import Faults, Origin
from gridnash.schema.cells import as_numbers, as_text, why_unreadable
from gridnash.schema.columns import Number
from gridnash.schema.numerals import decimal_marks
from gridnash.stamps.dates import parse_times

_CALENDAR = {"year": 2200, "month": 12, "day": 31}
_TEXTS = ("name", "datetime", "pattern")
_KEYS = (*_TEXTS, *_CALENDAR, "period", "band")
_SYNONYMS = {"timeslice": "pattern", "date": "datetime", "date time": "datetime"}
_USUAL_PERIODS = (24, 48, 96, 144, 288, 1440)
_HOUR = re.compile(r"(?:hour|hr|he|period)?[ _]?\d\d?(?:[.,]0+|(?::\d\d)+(?: ?[ap]m)?)?")
_FEWEST_HOURS = 23  # Fewer such headers may be the numbers of objects that the model lacks.
_ANY_YEAR = 2000  # It has a 29 February.


class DataFile:
    """`note` takes what is left out of a file, and the names that this concerns."""

    def __init__(
        self,
        table: tuple[pd.DataFrame, Origin],
        horizon: Horizon,
        patterns: Patterns,
        dayfirst: bool | None,
        note: Callable[[str, str], None],
    ) -> None:
        cells, self.origin = table
        self._horizon = horizon
        self._patterns = patterns
        self._dayfirst = dayfirst
        self._note = note
        self._cells = cells.rename(columns=lambda name: _SYNONYMS.get(key(name), key(name)))
        headers = self._cells.columns
        if twice := listing(cells.columns[headers.duplicated()]):
            raise InputError(f"{self.origin.label}: the column {twice} appears twice")
        self._keys = {name for name in headers if name in _KEYS}
        others = [name for name in headers if name not in _KEYS]
        self._columns = [name for name in others if not holds_notes(name, self._cells[name])]
        if not (self._keys and others and len(cells)):
            raise InputError(
                f"{self.origin.label}: a data file needs rows of values, with a column DATETIME, "
                "or YEAR, MONTH, DAY and PERIOD, or PATTERN, or NAME"
            )
        if "value" in others:
            self._columns = ["value"]
        self._others = others
        numeric = (self._cells[name] for name in self._columns)
        self._marks = decimal_marks(numeric, self.origin)
        self._numbers: dict[str, Floats] = {}
        self._stamps: dict[int, tuple[Ints, Ints]] = {}

    def read(self, names: list[str], peers: Collection[str], methods: Methods) -> dict[int, Floats]:
        """An object's values by band, with NaN where there are none. Band 0 stands for any.

        It may go by any of `names`. `peers` are the names in its class, which may be numbers.
        """
        rows = np.arange(len(self._cells))
        if "name" in self._keys:
            if not (known := [name for name in names if name in self._rows_by_name]):
                return {}
            rows = self._rows_by_name[known[0]]
        if "band" not in self._keys:
            return self._bands(rows, names, peers, methods)
        bands = self._whole("band", 10**9)[rows]
        limits.check(len(set(bands)) * len(self._horizon), limits.CELLS, "cells", self.origin.label)
        return {
            int(band): values
            for band in np.unique(bands)
            for values in self._bands(rows[bands == band], names, peers, methods).values()
        }

    def _bands(
        self, rows: Ints, names: list[str], peers: Collection[str], methods: Methods
    ) -> dict[int, Floats]:
        columns = self._columns
        counted = counts_from_one(columns)
        by_day = "day" in self._keys and not self._keys & {"period", "datetime", "pattern"}
        if columns == ["value"]:
            return {0: self._in_time(rows, ["value"], methods)}
        if counted and by_day:
            return {0: self._in_time(rows, columns, methods)}
        if "name" not in self._keys:
            if own := [name for name in names if name in self._others]:
                return {0: self._in_time(rows, own[:1], methods)}
            if any(name in peers for name in columns):
                return {}
        limits.check(len(columns) * len(self._horizon), limits.CELLS, "cells", self.origin.label)
        if counted:
            return {k: self._in_time(rows, [name], methods) for k, name in enumerate(columns, 1)}
        if columns and all(map(self._is_pattern, columns)):
            values = np.full(len(self._horizon), np.nan)
            for name in columns:
                own_values = self._in_time(rows, [name], methods)
                chosen = self._patterns.mask(name, self.origin.label) & ~np.isnan(own_values)
                values = np.where(chosen, own_values, values)
            return {0: values}
        if by_day and sum(bool(_HOUR.fullmatch(name)) for name in columns) >= _FEWEST_HOURS:
            raise InputError(
                f"{self.origin.label}: the periods of a day must be headed 1, 2, 3 and so on, in "
                f"order and without other columns of numbers, and not {listing(columns, 30)}"
            )
        if "name" in self._keys:
            raise InputError(
                f"{self.origin.label}: beside NAME, values are headed VALUE, or by periods, bands "
                f"or patterns, and not {listing(self._others)}"
            )
        return {}

    def _is_pattern(self, text: str) -> bool:
        return looks_like_pattern(text) or self._patterns.timeslice(text) is not None

    def _in_time(self, rows: Ints, columns: list[str], methods: Methods) -> Floats:
        """Several columns are the periods of each row's day."""
        values = np.column_stack([self._values(name)[rows] for name in columns])
        if "pattern" in self._keys:
            return self._by_pattern(rows, values[:, 0])
        if not self._keys - {"name", "band"}:
            self._refuse(rows[1:], "an earlier row is for the same object, and neither has a time")
            return np.full(len(self._horizon), values[0, 0])
        if methods.per_day not in self._stamps:
            self._stamps[methods.per_day] = self._starts_and_lengths(methods.per_day)
        starts, lengths = (array[rows] for array in self._stamps[methods.per_day])
        if (count := len(columns)) > 1:
            if DAY % count:
                raise InputError(f"{self.origin.label}: a day does not divide into {count} periods")
            starts = (starts[:, None] + DAY // count * np.arange(count)).ravel()
            lengths = np.full(len(starts), DAY // count)
        order = np.argsort(starts, kind="stable")
        again = order[1:][np.diff(starts[order]) == 0]
        self._refuse(rows[again // count], "an earlier row is for the same time")
        if "datetime" in self._keys and "period" not in self._keys and methods.period_ending:
            starts = starts - (np.diff(starts[order]).min() if len(order) > 1 else lengths)
        order = order[~np.isnan(values.ravel()[order])]
        series = Series(starts[order], lengths[order], values.ravel()[order])
        by_period = count > 1 or "period" in self._keys
        found = resampled(series, self._clock, self._horizon.step, methods, by_period)
        self._note_the_ends(series, found)
        return found

    def _note_the_ends(self, series: Series, found: Floats) -> None:
        if np.isnan(found[0]):
            self._note(f"{LEFT_OUT}: times before the first row of", self._label)
        elif len(series.starts) > 1:
            step = np.diff(series.starts).min()
            if step < DAY and self._clock.max() >= series.starts[-1] + step:
                self._note("The horizon runs on after the last row of", self._label)

    @property
    def _label(self) -> str:
        return self.origin.label.replace("\\", "/").rpartition("/")[2]

    def _by_pattern(self, rows: Ints, values: Floats) -> Floats:
        if timed := listing(sorted(self._keys & {"datetime", "period"})):
            raise InputError(f"{self.origin.label}: PATTERN cannot stand beside {timed.upper()}")
        found = np.full(len(self._horizon), np.nan)
        for row, value in zip(rows.tolist(), values, strict=True):
            chosen = np.full(len(found), not np.isnan(value))
            if pattern := self._cells["pattern"].iloc[row].strip():
                chosen &= self._patterns.mask(pattern, self.origin.row(row))
            for part, numbers in self._calendar.items():
                chosen &= getattr(self._horizon.times, part) == numbers[row]
            found[chosen] = value
        return found

    @cached_property
    def _rows_by_name(self) -> dict[Any, Any]:
        names = pd.Series([key(name) for name in as_text(self._cells["name"])])
        return dict(names.groupby(names).indices)

    @cached_property
    def _calendar(self) -> dict[str, Ints]:
        parts = [part for part in _CALENDAR if part in self._keys]
        return {part: self._whole(part, _CALENDAR[part]) for part in parts}

    @cached_property
    def _clock(self) -> Ints:
        """The horizon's times as the file tells them. One without years repeats in each."""
        if self._keys & {"year", "datetime"}:
            return self._horizon.seconds
        times = self._horizon.times
        parts = {part: np.asarray(getattr(times, part)) for part in self._calendar}
        days = _days(parts, len(times))
        return seconds_of(days) + self._horizon.seconds % DAY

    def _starts_and_lengths(self, per_day: int) -> tuple[Ints, Ints]:
        """In seconds."""
        count = len(self._cells)
        if "datetime" in self._keys:
            times = parse_times(as_text(self._cells["datetime"]), self._dayfirst, self.origin)
            if times is None:
                raise InputError(f"{self.origin.row(0)}: DATETIME does not hold a date")
            starts, lengths = seconds_of(times), np.full(count, self._horizon.step)
        else:
            if "period" in self._keys and self._calendar and "day" not in self._keys:
                raise InputError(f"{self.origin.label}: PERIOD needs a column DAY beside it")
            days = _days(self._calendar, count)
            self._refuse(days.isna().to_numpy(), "there is no such date")
            starts, lengths = seconds_of(days), np.full(count, DAY)
            if "day" not in self._keys:
                year = 365 + days.dt.is_leap_year
                lengths *= (days.dt.days_in_month if "month" in self._keys else year).to_numpy()
        if "period" in self._keys:
            periods = self._whole("period", per_day or DAY)
            per_day = per_day or self._periods_per_day(periods, starts)
            lengths = np.full(count, DAY // per_day)
            starts = starts + (periods - 1) * lengths
        return starts, lengths

    def _periods_per_day(self, periods: Ints, days: Ints) -> int:
        """A file of a part of a day, or of changes alone, counts as the horizon does."""
        most, own = int(periods.max()), DAY // self._horizon.step
        dates = len(np.unique(days))
        whole_days = dates > 1 and len(np.unique(days + periods)) == most * dates
        if most in _USUAL_PERIODS or (whole_days and not DAY % most):
            return most
        self._refuse(periods > own, f"the file's last period, {most}, does not end a day")
        return own

    def _values(self, name: str) -> Floats:
        if name not in self._numbers:
            cells, column = self._cells[name], Number(name, "", "", required=True)
            self._numbers[name], unreadable = as_numbers(cells, column, self._marks)
            self._refuse(unreadable, lambda row: why_unreadable(cells.iloc[row], column))
        return self._numbers[name]

    def _whole(self, name: str, most: int) -> Ints:
        values, least = self._values(name), 1900 if name == "year" else 1
        sound = (values >= least) & (values <= most) & (values == np.floor(values))
        self._refuse(~sound, f"{name.upper()} must be a whole number from {least} to {most}")
        return values.astype(np.intp)

    def _refuse(self, rows: Mask | Ints, cause: str | Callable[[int], str]) -> None:
        faulty, faults = np.zeros(len(self._cells), dtype=bool), Faults()
        faulty[rows] = True
        faults.add_rows(faulty, self.origin.row, cause)
        faults.raise_any()


def _days(parts: dict[str, Any], count: int) -> pd.Series:
    columns = {"year": _ANY_YEAR, "month": 1, "day": 1} | parts
    return pd.to_datetime(pd.DataFrame(columns, index=range(count)), errors="coerce")

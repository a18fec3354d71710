"""Give a case's stamps their meaning before it is checked: the periods, their hours and order."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from gridnash._arrays import Floats
from gridnash.case.scenario_periods import ScenarioParts, group_by_scenario
from gridnash.case.tables import check_case
from gridnash.errors import InputError
from gridnash.schema import CaseData, Faults, Origin, Schema
from gridnash.schema.cells import as_text
from gridnash.schema.columns import series_of
from gridnash.schema.declarations import Declarations
from gridnash.schema.headers import own_name, spelling
from gridnash.schema.matching import meanings
from gridnash.schema.revision import is_same
from gridnash.stamps.footers import is_only_total
from gridnash.stamps.frames import as_frame, as_series
from gridnash.stamps.layouts import Stamped, layout_of
from gridnash.stamps.periods import (
    fitted,
    hours_of,
    named_periods,
    notes_on_steps,
    read_beside,
    seems_long,
    seems_timed,
)
from gridnash.stamps.reading import Reading
from gridnash.stamps.shapes import names_objects
from gridnash.stamps.tables import in_years

FRAMES = Reading(frames=True)
_DAYS = (
    "The clocks change during these periods. A bidder's day is still each 24 hours from the start, "
    "so its later days are an hour off the calendar's, and the last may be a single hour."
)


@dataclass
class Timing:
    """Replaces the periods and series in `tables`, and their `origins`, by what they mean.

    A table that it cannot make sense of is left for the checks, or becomes `Ellipsis` with a fault.
    """

    tables: dict[str, Any]
    origins: dict[str, Origin]
    schema: Schema
    reading: Reading
    faults: Faults
    notes: list[str] = field(default_factory=list)

    def apply(self, earlier: CaseData | None = None) -> None:
        """Periods that an `earlier` case already had keep their hours and their order."""
        if not (parts := ScenarioParts.of(self.tables, self.origins, self.schema, self.faults)):
            self._apply(earlier)
        else:
            for tables, origins in parts.each():
                Timing(tables, origins, self.schema, self.reading, self.faults, self.notes)._apply()
            parts.join()
        group_by_scenario(self.tables, self.origins)

    def _apply(self, earlier: CaseData | None = None) -> None:
        given = self.tables.get("series")
        series = dict(given) if isinstance(given, Mapping) else {}
        kept = earlier is not None and _are_among(self.tables.get("periods"), earlier)
        names = self.tables["periods"].index if kept else None
        stated = None if kept else as_frame(self.tables.get("periods"), "name")
        new = [key for key in series if not _has_rows(series[key], names)]
        keys = [key for key in new if key in series_of(self.schema)]
        if self.tables.get("periods") is ... or (not keys and stated is None):
            return
        periods: Stamped | None
        if names is not None:
            periods = named_periods(names, self.reading)
        else:
            periods = None if stated is None else self._stated(stated)
        if self.tables.get("periods") is ...:
            return
        read = self._series({key: series[key] for key in keys}, periods)
        if stated is None and not kept:
            periods = self._implied([table for table in read.values() if table])
        for key, table in read.items():
            series[key] = ...
            with self._reporting():
                if table is not None:
                    table = fitted(table, periods, self.reading) if periods else table
                    series[key], self.origins[key] = as_series(table), table.origin
                    self.notes += table.notes
        if series:
            self.tables["series"] = series

    def notes_after(self, given: Any) -> Any:
        """The setting `notes`, with those on time."""
        if not self.notes:
            return given
        several = isinstance(given, Iterable) and not isinstance(given, str)
        own = list(given) if several else [] if given is None else [given]
        return [*own, *(note for note in dict.fromkeys(self.notes) if note not in own)]

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        """Collect an error's faults, and go on after the block."""
        try:
            yield
        except InputError as error:
            self.faults.messages += error.faults

    def _origin(self, name: str) -> Origin:
        return self.origins.get(name) or Origin(name)

    def _stated(self, frame: pd.DataFrame) -> Stamped | None:
        own = [own_name(str(header), self.schema["periods"]) for header in frame.columns]
        label = own.index("name") if "name" in own else None
        with self._reporting():
            layout = layout_of(frame, self._origin("periods"), None, label)
            if layout is None:
                return None
            periods = read_beside(layout, None, self.reading)
            return self._set_periods(periods, periods.values)
        self.tables["periods"] = ...
        return None

    def _implied(self, series: list[Stamped]) -> Stamped | None:
        """The longest of the finest series names the periods."""
        if not series:
            return None
        if hours_of(first := series[0]) is None and not (seems_timed(first) or seems_long(first)):
            return None
        spans = [t.timeline.span.mean() if t.timeline else np.inf for t in series]
        fine = (t for t, span in zip(series, spans, strict=True) if span <= 1.001 * min(spans))
        finest = max(fine, key=lambda table: len(table.labels))
        if not pd.Index(finest.labels).is_unique:
            return None
        origin = self._origin("periods")
        periods = self._set_periods(finest, finest.values.iloc[:, :0])
        self.origins["periods"] = origin
        return periods

    def _set_periods(self, periods: Stamped, columns: pd.DataFrame) -> Stamped:
        frame = columns.reset_index(drop=True)
        table = self.schema["periods"]
        found = ((k, m) for k, h in enumerate(frame) for m in meanings(str(h), "periods", table))
        place, unit = next(((k, m.unit) for k, m in found if m.column == "hours"), (None, None))
        blank = np.ones(len(frame), bool) if place is None else as_text(frame.iloc[:, place]) == ""
        if (hours := hours_of(periods)) is not None and blank.any():
            if place is None:
                frame["hours"] = hours
            else:
                own = hours if unit is None else [f"{length:.17g} h" for length in hours]
                frame.isetitem(place, np.where(blank, own, frame.iloc[:, place].astype(object)))
        frame.insert(0, "name", pd.Series(periods.labels, dtype=object), allow_duplicates=True)
        self.notes += [*periods.notes, *notes_on_steps(periods, self.reading, not blank.any())]
        changes = periods.timeline and np.ptp(periods.timeline.offset)
        if changes and as_frame(self.tables.get("bidders"), "name") is not None:
            self.notes.append(_DAYS)
        order = periods.timeline.order if periods.timeline else np.arange(len(frame))
        self.tables["periods"] = frame.iloc[order].reset_index(drop=True)
        self.origins["periods"] = periods.origin.only(order)
        return periods

    def _series(self, given: dict[str, Any], periods: Stamped | None) -> dict[str, Stamped | None]:
        """None for one with a fault. Those that are left out need nothing, or are no tables."""
        read: dict[str, Stamped | None] = {}
        waiting, headers = {}, {}
        for key, table in given.items():
            frame = as_frame(table, "period")
            if frame is None or (periods and _lists(frame, periods)):
                continue
            read[key] = None
            with self._reporting():
                names = cache(partial(self._names, key.partition(".")[0]))
                layout = layout_of(frame, self._origin(key), names)
                if layout is None:
                    del read[key]
                    continue
                try:
                    read[key] = read_beside(layout, periods, self.reading)
                    headers[key] = layout.headers["stamp"]
                except InputError:  # Another series may show whether its day comes first.
                    waiting[key] = layout
        periods = periods or next((t for t in read.values() if t and t.timeline), None)
        for key, layout in waiting.items():
            with self._reporting():
                read[key] = read_beside(layout, periods, self.reading)
        for key, header in headers.items() if periods and periods.timeline else ():
            with self._reporting():
                if (named := read[key]) and named.timeline is None:
                    read[key] = in_years(named, header)
        return read

    def _names(self, table: str) -> set[str]:
        key = getattr(self.schema[table].key, "name", "name")
        frame = as_frame(self.tables.get(table), key)
        if frame is None:
            return set()
        own = [own_name(str(header), self.schema[table]) for header in frame.columns]
        if key not in own:
            found = (meanings(str(header), table, self.schema[table]) for header in frame.columns)
            own = [matches[0].column if matches else None for matches in found]
        return set(map(spelling, as_text(frame.iloc[:, own.index(key) if key in own else 0])))


def check_with_times(
    tables: dict[str, Any],
    settings: dict[str, Any],
    origins: dict[str, Origin],
    schema: Schema,
    declared: Declarations,
    earlier: CaseData | None = None,
) -> CaseData:
    """Check tables that were given in Python."""
    timing = Timing(dict(tables), dict(origins), schema, FRAMES, Faults())
    timing.apply(earlier)
    settings = settings | {"notes": timing.notes_after(settings.get("notes"))}
    return check_case(
        timing.tables, settings, timing.origins, timing.faults, schema, declared, earlier
    )


def _are_among(given: Any, earlier: CaseData) -> bool:
    frame = earlier.frames["periods"]
    if not isinstance(given, pd.DataFrame) or not len(given):
        return False
    if is_same(frame, given):
        return True
    has_hours = "hours" in given and given["hours"].notna().to_numpy().all()
    return bool(has_hours and "name" not in given and given.index.isin(frame.index).all())


def _has_rows(series: Any, names: pd.Index | None) -> bool:
    return names is not None and isinstance(series, pd.DataFrame) and series.index.equals(names)


def _lists(frame: pd.DataFrame, periods: Stamped) -> bool:
    """Whether it is wide already, with just the periods' own names."""
    if list(frame.columns).count("period") != 1 or len(frame) != len(periods.labels):
        return False
    if any(names_objects(str(header)) for header in frame.columns[:12]):
        return False
    if is_only_total(str(frame.columns[-1])):
        return False
    return set(as_text(frame["period"])) == set(periods.labels)


def hours_read_back(case: CaseData) -> Floats | None:
    """What a file of the periods' names alone would give.

    They are NaN if it would come with a note, and None if it would give other names or their order.
    """
    return case._derived(_hours_read_back, ["periods"])


def _hours_read_back(case: CaseData) -> Floats | None:
    names = case.names("periods")
    tables: dict[str, Any] = {"periods": pd.DataFrame({"name": names.to_numpy(dtype=object)})}
    timing = Timing(tables, {}, case.schema, Reading(), Faults())
    timing.apply()
    read = tables["periods"]
    if read is ... or read["name"].tolist() != names.tolist():
        return None
    if timing.notes:
        return np.full(len(names), np.nan)
    return np.asarray(read.get("hours", np.ones(len(names))), dtype=float)

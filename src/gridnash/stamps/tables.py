"""Read a wide table's times into a label and an interval for each row."""

import re
from dataclasses import replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from gridnash._arrays import Mask
from gridnash.errors import listing
from gridnash.schema import Faults, Origin
from gridnash.stamps.clocks import DAY, HOUR, day_length, usual_zones, zone_in, zone_named
from gridnash.stamps.columns import ending_in, role_of, size_in
from gridnash.stamps.footers import has_numbers
from gridnash.stamps.holding import rows_over
from gridnash.stamps.layouts import Layout, Stamped
from gridnash.stamps.numbered import numbered, read_numbers
from gridnash.stamps.reading import Reading
from gridnash.stamps.spelling import (
    Stamps,
    Texts,
    is_plain,
    months_after,
    read_stamps,
    which_are_stamps,
)
from gridnash.stamps.timeline import Timeline, timeline_of

_HOURS = re.compile(r"^(\d\d?) ?[-–] ?(\d\d?)$")
_ISO = re.compile(r"\d{4}-\d\d(?:-\d\d(?:[ T]\d\d.*)?)?")


def read_stamped(layout: Layout, reading: Reading) -> Stamped:
    """Stamps that are year first keep their spelling as labels, as do any given in Python."""
    if "name" in layout.cells:
        return layout.as_names()
    faults = Faults()
    faults.add_rows(layout.cells["stamp"] == "", layout.origin.row, "the time is empty")
    faults.raise_any()
    headers = [layout.headers[role] for role in layout.cells if role != "end"]
    zone = zone_in(" ".join(headers))
    local = zone or (zone_named(reading.timezone) if reading.timezone else None)
    stamps = _stamps(layout, reading)
    if (skipped := _skipped(stamps, layout, local)).any():
        layout, stamps = layout.only(~skipped), stamps.only(~skipped)
    stamps, notes = _with_numbers(stamps, layout, local, reading)
    if stamps.ending is None:
        stamps = replace(stamps, ending=ending_in(" ".join(headers)))
    texts = layout.texts
    timeline = timeline_of(stamps, texts, zone, reading, layout.origin)
    as_written = len(headers) == 1 and not zone and pd.Index(texts).is_unique
    if reading.frames:
        as_written = as_written and not ending_in(headers[0])
    elif as_written:
        as_written = not timeline.moved and (is_plain(texts) or all(map(_ISO.fullmatch, texts)))
    values, more = _held_by_name(layout, timeline)
    labels = texts if as_written else timeline.names()
    return Stamped(labels, values, layout.origin, timeline, [*layout.notes, *notes, *more])


def in_years(table: Stamped, header: str) -> Stamped:
    """Years are only names, unless they stand beside stamps and under a header that says so."""
    years = table.labels
    if role_of(header) != "year" or not all(
        re.fullmatch(r"(?:19|20|21)[0-9]{2}", y) for y in years
    ):
        return table
    wall = years.astype("datetime64[s]").astype(np.int64)
    stamps = replace(Stamps.at(wall, False), length=(months_after(wall, 12) - wall).astype(float))
    return replace(table, timeline=timeline_of(stamps, years, None, Reading(), table.origin))


def read_labels(labels: Texts, reading: Reading, origin: Origin) -> Timeline | None:
    """The intervals of periods that are already named, if all their names are stamps."""
    if not len(labels) or not which_are_stamps(labels).all():
        return None
    origin = replace(origin, rows=origin.rows or range(1, len(labels) + 1))
    starts = replace(reading, hour_ending=False)
    return timeline_of(read_stamps(labels, starts, origin), labels, None, starts, origin)


def _stamps(layout: Layout, reading: Reading) -> Stamps:
    cells = layout.cells
    texts = cells["stamp"]
    if "time" in cells:
        times = cells["time"]
        spelt = {time: _HOURS.sub(r"\1:00 - \2:00", time) for time in set(times)}
        texts = texts + " " + np.array([spelt[time] for time in times], dtype=object)
    elif "end" in cells:
        texts = texts + " - " + cells["end"]
    return read_stamps(texts, reading, layout.origin)


def _skipped(stamps: Stamps, layout: Layout, zone: tzinfo | None) -> Mask:
    """Exports often keep empty rows for the hour that the clocks skip in spring."""
    found = np.zeros(len(stamps.wall), bool)
    if list(layout.cells) == ["stamp"] and np.isnan(stamps.length).all() and not zone:
        return found
    days, zones = stamps.wall // DAY * DAY, list(usual_zones(zone))
    for day in np.unique(days).tolist() if layout.values.shape[1] else ():
        sunday = day // DAY % 7 == 3  # 1 January 1970 was a Thursday.
        if (zone or sunday) and any(day_length(day, z) < DAY for z in zones):
            rows = np.flatnonzero(days == day)
            empty = [row for row in rows.tolist() if not has_numbers(layout.values, row)]
            early = not stamps.clocked or (stamps.wall[empty] - day <= 4 * HOUR).all()
            found[empty] = early and len(empty) <= 12 and 3 * len(empty) <= len(rows)
    return found


def _with_numbers(
    stamps: Stamps, layout: Layout, zone: tzinfo | None, reading: Reading
) -> tuple[Stamps, list[str]]:
    cells, origin = layout.cells, layout.origin
    role = next((role for role in ("hour", "period") if role in cells), None)
    if role is None:
        return stamps, []
    header = layout.headers[role]
    numbers = read_numbers(cells[role], size_in(header), ending_in(header), origin)
    part = next((r for r in ("minute", "period") if r in cells and r != role), None)
    within = read_numbers(cells[part], None, None, origin).values if part else np.zeros(1, int)
    if part == "minute" and numbers.ending is None and numbers.values.max() < 24:
        numbers = numbers._replace(ending=False)
    stamps, notes = numbered(stamps, numbers, zone, reading, origin)
    if part is None or len(np.unique(stamps.wall)) == len(stamps.wall) > 4:
        return stamps, notes
    if part == "minute":
        size, past = 60 * int(np.gcd.reduce([60, *within])), 60 * within
        past = past - size if within.min() and within.max() == 60 else past
    else:  # The intervals of an hour count from 1, through the hour or through the day.
        count = int(np.median(np.unique(stamps.wall, return_counts=True)[1]))
        count = max(count, int(within.max())) if within.max() <= 12 else count
        size = HOUR // min(count, 60)
        past = (within - int(within.min() > 0)) % count * size
    faults = Faults()
    faults.add_rows(past >= HOUR, origin.row, "the minute is past the end of the hour")
    faults.raise_any()
    return replace(stamps, wall=stamps.wall + past, length=np.full(len(past), size * 1.0)), notes


def _held_by_name(layout: Layout, timeline: Timeline) -> tuple[pd.DataFrame, list[str]]:
    """In a long table, one name may have coarser rows than the others."""
    if layout.absent is None or not layout.absent.any():
        return layout.values, []
    values, lacking = layout.values.copy(), []
    for k in np.flatnonzero(layout.absent.any(axis=0)).tolist():
        present = ~layout.absent[:, k]
        rows = rows_over(timeline.of_rows(present), timeline) if present.any() else np.full(1, -1)
        if (rows >= 0).all():
            values.isetitem(k, values.iloc[:, k].to_numpy()[present][rows])
        else:
            lacking.append(values.columns[k])
    note = f"{layout.origin.label}: some times have no row for {listing(lacking)}"
    return values, [f"{note}, which is read as an empty cell."] if lacking else []

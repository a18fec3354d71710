"""What stamps say about a case's periods, and the rows of a table that each period takes."""

import os
import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints
from gridnash.errors import InputError, listing
from gridnash.schema import Faults, Origin
from gridnash.stamps.clocks import DAY, HOUR, clock_in
from gridnash.stamps.dates import MONTH
from gridnash.stamps.holding import extent, is_coarser, rows_over
from gridnash.stamps.layouts import Layout, Stamped
from gridnash.stamps.lengths import in_words, lengths_of
from gridnash.stamps.reading import Reading
from gridnash.stamps.spelling import Texts, which_are_stamps
from gridnash.stamps.tables import read_labels, read_stamped
from gridnash.stamps.timeline import Timeline

_YEAR = r"(?:'?\d\d|[12]\d{3})"
_STRETCH = rf"q[1-4]|[1-4]q|quarter ?[1-4]|(?:w|wk|cw|kw|week) ?[0-5]?\d|{'|'.join(MONTH)}"
# Weeks, months, quarters and half years, as in 2026-W03, Jan-24, Q1 2026 and 2026 H1.
_LONG_PERIOD = re.compile(
    rf"(?:{_YEAR}[-/_ ]?)?(?:{_STRETCH})(?:[-/_. ]*{_YEAR})?"
    r"|[12]\d{3}[- ]?h[12]|h[12][- ][12]\d{3}",
    re.IGNORECASE,
)


def hours_of(periods: Stamped) -> Floats | None:
    """What the stamps give, if anything."""
    if periods.timeline:
        return periods.timeline.hours
    hours = _of_times_of_day(periods.labels)
    return _of_parts_of_hours(periods.labels) if hours is None else hours


def _of_parts_of_hours(labels: Texts) -> Floats | None:
    """Labels such as "winter 00:15" have their step, if that is always the same part of an hour."""
    days, minutes = [], []
    for label in labels:
        if not (found := re.match(r"(.*?[^\d:])(\d\d?):(\d\d)", label)):
            return None
        days.append(found[1])
        minutes.append(60 * int(found[2]) + int(found[3]))
    steps = set(abs(np.diff(minutes))[np.array(days[1:]) == np.array(days[:-1])].tolist())
    step = steps.pop() if len(steps) == 1 else 0
    return np.full(len(labels), step / 60) if 0 < step < 60 else None


def _of_times_of_day(labels: Texts) -> Floats | None:
    """Times without a date stay in their order, and may pass midnight."""
    times = (re.sub(r"^\d+ days? ", "", label.lower()) for label in labels if ":" in label)
    starts = [re.split(r" ?[-–] ?", time)[0] for time in times]
    clocks = np.round([clock.seconds for start in starts if (clock := clock_in(start))])
    if len(clocks) != len(labels) or len(labels) < 2 or np.isnan(clocks).any():
        return None
    steps = np.diff(clocks).astype(np.int64) % DAY
    steps = DAY - steps if (steps > DAY / 2).all() else steps
    return lengths_of(np.append(0, steps).cumsum(), True)[0] / HOUR if steps.all() else None


def seems_timed(periods: Stamped) -> bool:
    """Whether its labels, although they are no stamps, hold a year and a time of day."""
    first = periods.labels[0]
    return bool(re.search(r"\d:\d\d", first) and re.search(r"(?:19|20)\d\d", first))


def seems_long(periods: Stamped) -> bool:
    """Whether its labels, although they are no stamps, name weeks, months or quarters."""
    return all(map(_LONG_PERIOD.fullmatch, periods.labels))


def notes_on_steps(periods: Stamped, reading: Reading, stated: bool) -> list[str]:
    """`stated` hours leave nothing to say."""
    notes, where = [], periods.origin.row
    if (timeline := periods.timeline) is None:
        if not stated and seems_long(periods):
            return [
                f"{where(0)}: {periods.labels[0]!r} looks like a week, a month or a quarter, but "
                "it is only a name, so each period lasts one hour. State their hours in the table "
                "of periods, or name each by its first day, as in 2026-04-01."
            ]
        if stated or periods.notes or not seems_timed(periods):
            return []
        row = int(which_are_stamps(periods.labels).argmin())
        hours = hours_of(periods)
        length = "an hour" if hours is None else in_words(hours[0] * HOUR)
        return [
            f"{where(row)}: {periods.labels[row]!r} is not a stamp such as 2024-12-31 18:30, so "
            f"the periods are only names. Each lasts {length}, in the order given."
        ]
    if timeline.doubtful and not stated:
        notes.append(
            f"{where(int(timeline.order[0]))}: the stamps start just after midnight and stop at "
            "midnight, so they may be the ends of the periods. They are read as starts. "
            f"{reading.remedy('hour_ending')}."
        )
    breaks, order = timeline.breaks(), timeline.order
    lengths = timeline.span[order]
    changes = order[1:][np.diff(lengths) != 0] if lengths.min() < DAY else breaks
    if len(rows := breaks if len(breaks) else changes) and not stated:
        sizes = listing(map(in_words, pd.unique(lengths).tolist()), 3)
        more = f" and in {len(rows) - 1:,} more places" if len(rows) > 1 else ""
        notes.append(
            f"{where(int(rows[0]))}: the stamps are uneven at {periods.labels[rows[0]]}{more}. "
            f"Periods are taken to last {sizes}, and to follow each other without a gap. To "
            "change that, state their hours in the table of periods."
        )
    return notes


def without_folder(notes: list[str], label: str) -> list[str]:
    """A case's notes are stored with it, so they name its files but not where those lay."""
    folder = os.path.dirname(label)  # noqa: PTH120 - as it was written, to match the notes
    within = re.compile(rf"(?:^|(?<= )){re.escape(folder + os.sep)}")
    return [within.sub("", note) for note in notes] if folder else notes


def named_periods(names: pd.Index, reading: Reading) -> Stamped:
    """A case's periods, whose names may be anything."""
    labels, origin = names.to_numpy(dtype=object), Origin("the case's periods")
    timeline = None
    with suppress(InputError):
        timeline = read_labels(labels, reading, origin)
    return Stamped(labels, pd.DataFrame(), origin, timeline)


def read_beside(layout: Layout, periods: Stamped | None, reading: Reading) -> Stamped:
    """A table in the light of the `periods`, if they are known already."""
    if periods and periods.timeline is None and len(layout.cells) == 1:
        return layout.as_names()
    try:
        return read_stamped(layout, reading)
    except InputError as error:
        if reading.dayfirst is None and (found := _in_one_order(layout, periods, reading)):
            return found
        # In Python, any distinct labels may name the periods.
        texts = layout.texts
        if not reading.frames or len(layout.cells) > 1 or len(set(texts) - {""}) < len(texts):
            raise
        note = f"{error.faults[0]}. As they are, the periods are only names, in the order given."
        return replace(layout.as_names(), notes=[*layout.notes, note])


def _in_one_order(layout: Layout, periods: Stamped | None, reading: Reading) -> Stamped | None:
    """If only the day first, or only the month first, gives the periods' times."""
    both = []
    for order in (True, False):
        with suppress(InputError):
            both.append(read_stamped(layout, replace(reading, dayfirst=order)))
    timelines = [table.timeline for table in both if table.timeline]
    if periods and periods.timeline:
        fitting = [k for k, timeline in enumerate(timelines) if _covers(timeline, periods.timeline)]
        return both[fitting[0]] if len(fitting) == 1 else None
    # Labels from Python stay as they are, and within one day the order changes nothing else.
    if reading.frames and len(timelines) == 2 and np.array_equal(both[0].labels, both[1].labels):
        return None if np.ptp(timelines[0].start - timelines[1].start) else both[0]
    return None


def _covers(one: Timeline, other: Timeline) -> bool:
    coarse, fine = (other, one) if is_coarser(other, one) else (one, other)
    return bool((rows_over(coarse, fine) >= 0).all())


def fitted(table: Stamped, periods: Stamped, reading: Reading, *, whole: bool = True) -> Stamped:
    """The table with a row for each period, under its name. Unless `whole`, some may have none."""
    own, theirs = table.timeline, periods.timeline
    if own is None or theirs is None:
        return table
    notes, label = table.notes + notes_on_zones(table, periods, reading), table.origin.label
    rows = rows_over(own, theirs)
    _refuse_unmatched_rows(table, periods, rows, reading, whole)
    found = rows >= 0
    rows = rows[found]
    if len(np.unique(rows)) < len(rows):
        notes.append(f"{label}: each row is held over the shorter periods within it.")
    same = np.array_equal(rows, np.arange(len(table.labels)))
    values = table.values if same else table.values.iloc[rows]
    return Stamped(periods.labels[found], values, table.origin.only(rows), None, notes)


def _refuse_unmatched_rows(
    table: Stamped, periods: Stamped, rows: Ints, reading: Reading, whole: bool
) -> None:
    own, theirs = table.timeline, periods.timeline
    assert own is not None
    assert theirs is not None
    unused = ~np.isin(np.arange(len(table.labels)), rows)
    within = rows_over(theirs, own, inside=True) if unused.any() else np.full(len(unused), -1)
    if (finer := unused & (within >= 0)).any():
        row = int(finer.argmax())
        raise InputError(
            f"{table.origin.row(row)}: {table.labels[row]} lies within the period "
            f"{periods.labels[within[row]]}, and would be lost. Average the table over the "
            "periods, or make the periods as short as its rows"
        )
    faults = Faults()
    if not is_coarser(own, theirs) or unused.all():
        faults.add_rows(
            unused, table.origin.row, lambda row: f"period {table.labels[row]!r} is not in periods"
        )
    if whole and (rows < 0).any():
        absent = listing(periods.labels[rows < 0])
        faults.add(table.origin.label, f"it has no row for the period {absent}")
    if faults.messages:
        refuse_doubt(table, periods, reading)
    faults.raise_any()


def notes_on_zones(one: Stamped, other: Stamped, reading: Reading) -> list[str]:
    """Times without a zone are read beside times with one only if both show the same clock."""
    a, b = one.timeline, other.timeline
    if a is None or b is None or a.zoned == b.zoned or max(a.span.min(), b.span.min()) >= DAY:
        return []
    bare, zoned = (other, one) if a.zoned else (one, other)
    remedy = reading.remedy("timezone")
    if extent(a) != extent(b):
        raise InputError(
            f"{bare.origin.row(0)}: {bare.labels[0]!r} has no time zone, but the times of "
            f"{zoned.origin.label} have one. {remedy}"
        )
    cause = f"its times have no zone, and are read by the clock of {zoned.origin.label}"
    return [f"{bare.origin.label}: {cause}. {remedy}."]


def refuse_doubt(one: Stamped, other: Stamped, reading: Reading) -> None:
    """For two tables that do not line up, perhaps because one has the ends of its periods."""
    for late, early in ((one, other), (other, one)):
        a, b = late.timeline, early.timeline
        if a and b and a.doubtful and not b.doubtful and not b.wall.min() % DAY:
            row = int(a.order[0])
            raise InputError(
                f"{late.origin.row(row)}: {late.labels[row]!r} could be the start of a period or "
                f"its end. {reading.remedy('hour_ending')}"
            )

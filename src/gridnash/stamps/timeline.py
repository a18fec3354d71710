"""The intervals that a table's rows stand for."""

from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, Mask
from gridnash.errors import InputError
from gridnash.schema import Faults, Origin
from gridnash.stamps.clocks import DAY, HOUR, offsets_at, offsets_of_clock, usual_zones, zone_named
from gridnash.stamps.lengths import irregularity, lengths_of
from gridnash.stamps.reading import Reading
from gridnash.stamps.spelling import REPEATED, Stamps, Texts, months_after


@dataclass(frozen=True)
class Timeline:
    """An interval for each row, in the table's order. All is in seconds.

    It starts when the clock shows `wall`, which is `offset` ahead of UTC, and lasts `length`. The
    clock moves on by `span`. Unless it is `zoned`, only the changes of the offset mean anything.
    `measured` is false if nothing showed the lengths, and `moved` is true if the stamps as written
    are not these starts. `doubtful` stamps fill whole days only if they are read as ends.
    """

    wall: Ints
    offset: Ints
    repeated: Mask
    length: Ints
    span: Ints
    zoned: bool
    clocked: bool
    measured: bool
    moved: bool = False
    doubtful: bool = False

    @property
    def start(self) -> Ints:
        return self.wall - self.offset

    @property
    def order(self) -> Ints:
        return np.argsort(self.start, kind="stable")

    @property
    def hours(self) -> Floats:
        """A lone stamp has no step, so its period has the usual hour."""
        return self.length / HOUR if self.measured or len(self.wall) > 1 else np.ones(1)

    def breaks(self) -> Ints:
        """The rows that do not start as the one before them ends."""
        order = self.order
        apart: Mask = np.diff(self.start[order]) != self.length[order[:-1]]
        return order[1:][apart]

    def names(self, clocked: bool = False) -> Texts:
        """Year first, with the offset if there is a zone."""
        timed = clocked or self.clocked or self.zoned
        texts = np.datetime_as_string(self.wall.astype("datetime64[s]"), "s").tolist()
        cut = [text.removesuffix(":00") if timed else text[:10] for text in texts]
        names = np.array([text.replace("T", " ") for text in cut], dtype=object)
        if not self.zoned:
            return np.where(self.repeated, names + REPEATED, names)
        codes, offsets = pd.factorize(self.offset // 60)
        spelt = [f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in offsets]
        return np.asarray(names + np.array(spelt, dtype=object)[codes])

    def of_rows(self, rows: Mask) -> "Timeline":
        """What those rows' starts would mean alone."""
        stamps = Stamps.at(self.wall[rows], self.clocked)
        return _measured(stamps, self.offset[rows], self.repeated[rows], self.zoned, None)


def timeline_of(
    stamps: Stamps, texts: Texts, zone: tzinfo | None, reading: Reading, origin: Origin
) -> Timeline:
    """`zone` is the one that the header names. The user's serves without it, and for the names."""
    local = zone_named(reading.timezone) if reading.timezone else None
    if not stamps.clocked:  # A date alone is a day of whichever clock the periods keep.
        zone = local = None
    clock = _ZoneClock(zone or local, texts, reading, origin)
    stated = not np.isnan(stamps.length).all()
    ending = stamps.ending
    if ending is None and reading.hour_ending and not _fills_days(stamps.wall, 0):
        ending = bool((stamps.wall % DAY).any())
    if ending and stamps.clocked and not stated:
        timeline = replace(_from_ends(stamps, clock), moved=True)
    else:
        timeline = clock.placed(_whole_months(stamps))
        unsaid = ending is None and reading.hour_ending is None and not stated
        doubtful = unsaid and _fills_days(stamps.wall, 1)
        timeline = replace(timeline, moved=stated and stamps.clocked, doubtful=doubtful)
    return timeline if local is None else _in_zone(timeline, local)


def _in_zone(timeline: Timeline, zone: tzinfo) -> Timeline:
    start, offset = timeline.start, offsets_at(timeline.start, zone)
    repeated = offsets_at(start - HOUR, zone) > offset
    return replace(timeline, wall=start + offset, offset=offset, repeated=repeated, moved=True)


def _fills_days(wall: Ints, late: int) -> bool:
    """Whether the stamps run from midnight to midnight, if each is `late` steps after its start."""
    times = np.unique(wall)
    if len(times) < 3 or (step := times[1] - times[0]) >= DAY:
        return False
    return not (times[0] - late * step) % DAY and not (times[-1] + (1 - late) * step) % DAY


def _whole_months(stamps: Stamps) -> Stamps:
    """pandas and spreadsheets stamp a month with its last day."""
    first = months_after(stamps.wall, 0)
    if len(np.unique(first)) < 2 or (months_after(first, 1) != stamps.wall + DAY).any():
        return stamps
    return replace(stamps, wall=first)


def _from_ends(ends: Stamps, clock: "_ZoneClock") -> Timeline:
    """Around a clock change, an end is either its start plus a step, or a true time."""
    found, errors = [], []
    for true_times in (False, True) if np.isnan(ends.offset).all() else (True,):
        try:
            offset = clock.placed(ends).offset if true_times else np.zeros(len(ends.wall), int)
            times, codes = np.unique(offset - ends.wall, return_inverse=True)
            length = lengths_of(times, True)[0][codes] if len(times) > 1 else HOUR
            starts = replace(ends, wall=ends.wall - length)
            if not true_times:
                found.append(clock.placed(starts))
                continue
            # An interval starts by the clock on which the one before it ended.
            before = pd.Index(ends.wall - offset).get_indexer(pd.Index(starts.wall - offset))
            earlier = np.where(before < 0, offset, offset[before])
            wall = starts.wall - offset + earlier
            known = np.where(np.isnan(ends.offset), np.nan, earlier)
            unmarked = np.zeros(len(wall), bool)
            found.append(clock.placed(replace(ends, wall=wall, offset=known, marked=unmarked)))
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    return min(found, key=lambda timeline: len(timeline.breaks()))


@dataclass(frozen=True)
class _ZoneClock:
    """Gives stamps their offsets from UTC: their own, the zone's, or those of a usual change."""

    zone: tzinfo | None
    texts: Texts
    reading: Reading
    origin: Origin

    def placed(self, stamps: Stamps) -> Timeline:
        wall, offset, faults = stamps.wall, stamps.offset, Faults()
        # Newest first, the repeated hour is the one that comes first.
        repeated = pd.Index(wall).duplicated("last" if wall[0] > wall[-1] else "first")
        repeated = stamps.marked | (repeated & ~np.isin(wall, wall[stamps.marked]))
        unsaid, remedy = np.isnan(offset), self.reading.remedy("timezone")
        if self.zone and unsaid.any():
            offset = np.where(unsaid, offsets_of_clock(wall, repeated, self.zone), offset)
            cause = f"is skipped by the clocks of {self.zone}. If its clock never changes, give"
            self._report(faults, np.isnan(offset) & ~repeated, f"{cause} an offset such as UTC+1")
        elif unsaid.all():
            offset = _of_usual_change(wall, repeated) if stamps.clocked else np.zeros(len(wall))
        else:
            self._report(faults, unsaid, f"has no offset from UTC, as others have. {remedy}")
        faults.raise_any()
        again = np.isnan(offset) | pd.Index(wall - offset).duplicated()
        zoned = bool(self.zone) or not unsaid.all()
        hint = "" if zoned or not stamps.clocked else f". Did the clocks go back? {remedy}"
        self._report(faults, again, f"has a row above{hint}")
        faults.raise_any()
        return _measured(stamps, offset.astype(np.int64), repeated, zoned, self.zone)

    def _report(self, faults: Faults, rows: Mask, cause: str) -> None:
        faults.add_rows(rows, self.origin.row, lambda row: f"the time {self.texts[row]!r} {cause}")


def _of_usual_change(wall: Ints, repeated: Mask) -> Floats:
    """The offsets of a clock that explains the repeats and makes the steps more even, or zeros."""
    best, least = np.zeros(len(wall)), irregularity(wall) + len(wall) * int(repeated.any())
    if len(wall) == 2 and HOUR < np.ptp(wall) <= 2 * HOUR:  # One step, which may hide a change.
        least += 1
    for zone in usual_zones():
        if not least:
            break
        offset = offsets_of_clock(wall, repeated, zone)
        if np.isnan(offset).any() or not (np.ptp(offset) or repeated.any()):
            continue
        if (count := irregularity(wall - offset.astype(np.int64))) < least:
            best, least = offset, count
    return best


def _measured(
    stamps: Stamps, offset: Ints, repeated: Mask, zoned: bool, zone: tzinfo | None
) -> Timeline:
    order = np.argsort(stamps.wall - offset, kind="stable")
    wall, ahead = stamps.wall[order], offset[order]
    length, measured = lengths_of(wall - ahead, stamps.clocked)
    span, steps = length, np.diff(wall - ahead)
    if not np.isnan(stamps.length).any():
        length, measured = stamps.length[order].astype(np.int64), True
        length[:-1] = np.minimum(length[:-1], steps)
        span = length
    elif zoned and len(steps) and steps.min() > HOUR and np.diff(wall).min() > 0:
        # Days and blocks follow the clock, so one of them has an hour more or less.
        by_clock, shown = lengths_of(wall, True)
        if shown and (by_clock.min() >= DAY or irregularity(wall) < irregularity(wall - ahead)):
            followed = np.append(np.diff(wall) == by_clock[:-1], False)
            after = np.where(followed, np.roll(ahead, -1), ahead)
            after = offsets_at(wall - ahead + by_clock, zone) if zone else after
            span, length, measured = by_clock, by_clock + ahead - after, True
    back = np.argsort(order)
    return Timeline(
        stamps.wall, offset, repeated, length[back], span[back], zoned, stamps.clocked, measured
    )

"""What the text of a stamp says: a date, a time, an offset from UTC, the end of an interval."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import nan
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnash._arrays import Floats, Ints, Mask
from gridnash.schema import Faults, Origin
from gridnash.stamps.clocks import DAY, HOUR, Clock, as_seconds, clock_in, offset_in
from gridnash.stamps.dates import MONTH, looks_like_date, parse_times
from gridnash.stamps.reading import Reading

Texts: TypeAlias = NDArray[Any]
REPEATED = " (repeated)"
"""Ends the name of a period in the second of two hours that the clock shows alike."""

_LONGEST = 100
_YEAR_FIRST = r"(?:1[7-9]|2[01])\d\d-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d)?"
_PLAIN = re.compile(rf"(?:{_YEAR_FIRST}\n)++", re.ASCII)
_WITH_OFFSETS = re.compile(rf"(?:{_YEAR_FIRST}[-+](?:0\d|1[0-3]):[0-5]\d\n)++", re.ASCII)
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"((?:\d{1,4}|[a-z]{3,9})([-/. ]) ?(?:\d{1,2}|[a-z]{3,9}),?\2 ?\d{1,4}|[12]\d{7}(?=[t ]\d))"
    r"(?:(?:[t_]|[.,]? )(.+))?",
    re.ASCII,
)
_UNTIL = re.compile(r" (?:-|to|bis) | ?[–—] ?|/(?=\d{4}-)")
# Rarer spellings, and the usual ones that they stand for.
_RESPELT = (
    (r" uhr\b| at\b| \(\w+/\w+\)$", ""),
    (r"^(\d\d?)([a-z]{3})(\d{4})[: ]", r"\1 \2 \3 "),  # 15JAN2024:00:30
    (r"^(\d\d?:\d\d(?::\d\d)?(?: [ap]m)?),? (\d+[-/.]\d+[-/.]\d+)$", r"\2 \1"),  # Time first.
    (r"^\w{3} (\w{3} \d\d?) (\d\d:\d\d:\d\d(?: \w+)?) (\d{4})$", r"\1 \3 \2"),  # C's ctime.
    (r"^(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일] ?", r"\1-\2-\3 "),
    (r"^(\d{4}-\d\d-\d\d)-(?=\d\d:)", r"\1 "),
)
_MONTHS = re.compile(
    r"(?P<y>[12]\d{3})[-/m](?P<m>0[1-9]|1[0-2])|(?P<n>0?[1-9]|1[0-2])/(?P<z>[12]\d{3})"
    rf"|(?P<w>{'|'.join(MONTH)})[- ](?P<x>[12]\d{{3}})",
    re.ASCII,
)


@dataclass(frozen=True)
class Stamps:
    """A column's times as they are written, in seconds. NaN is what a row does not say.

    `marked` rows say that theirs is a repeated hour. `ending` is None if the stamps do not show
    which end of their intervals they are.
    """

    wall: Ints
    offset: Floats
    length: Floats
    marked: Mask
    clocked: bool
    ending: bool | None = None

    @classmethod
    def at(cls, wall: Ints, clocked: bool = True) -> "Stamps":
        unsaid = np.full(len(wall), nan)
        return cls(wall, unsaid, unsaid, np.zeros(len(wall), bool), clocked)

    def only(self, rows: Mask | Ints) -> "Stamps":
        parts = self.wall[rows], self.offset[rows], self.length[rows], self.marked[rows]
        return Stamps(*parts, self.clocked, self.ending)


class _Parts(NamedTuple):
    date: str
    clock: Clock | None
    end_date: str = ""
    end: Clock | None = None


def is_stamp(text: str) -> bool:
    return _parts(text) is not None or _month(text) is not None


def keeps_local_clock(name: str) -> bool:
    """Whether a period's name has an offset or a repeated hour, which a plain time would lose."""
    return bool(
        re.fullmatch(rf"{_YEAR_FIRST}(?:[-+](?!00:00)\d\d:\d\d| \(repeated\))", name.strip())
    )


def is_plain(texts: Sequence[str] | Texts) -> bool:
    """Whether all are like 2024-12-31 18:30, or all add an offset. These are quick to read."""
    lines = "\n".join(texts) + "\n"
    return bool(_PLAIN.fullmatch(lines) or _WITH_OFFSETS.fullmatch(lines))


def _read_plain(texts: Texts) -> Stamps | None:
    with suppress(ValueError):  # 24:00, or a fault that the slower way names.
        if texts[0][-6] not in "+-":
            return Stamps.at(texts.astype("datetime64[s]").astype(np.int64))
        wall = np.array([text[:-6] for text in texts], "datetime64[s]").astype(np.int64)
        codes, tails = pd.factorize(np.array([text[-6:] for text in texts], object))
        offset = np.array(list(map(offset_in, tails)), float)[codes]
        if not _offsets_are_ends((wall % DAY).astype(float), offset):
            return replace(Stamps.at(wall), offset=offset)
    return None


def which_are_stamps(texts: Texts) -> Mask:
    if is_plain(texts):
        return np.ones(len(texts), bool)
    codes, distinct = pd.factorize(texts)
    found = np.array([_parts(text) is not None for text in distinct], bool)
    if not found.any():
        found = np.array([_month(text) is not None for text in distinct], bool)
        if any(text[:1].isdigit() for text in distinct[~found]):  # 2011-12, 2012-13 are years.
            found[:] = False
    return found[codes]


def _moment(text: str) -> _Parts | None:
    if not (match := _DATE.fullmatch(text)):
        return None
    date, _, time = match.groups()
    date = f"{date[:4]}-{date[4:6]}-{date[6:]}" if date.isdigit() else date
    clock = clock_in(time) if time else None
    return _Parts(date, clock) if looks_like_date(date) and (clock or not time) else None


def _parts(text: str) -> _Parts | None:
    if not 6 <= len(text) <= _LONGEST:
        return None
    text = " ".join(text.lower().split())
    if (found := _interval(text)) or ":" not in text:
        return found
    for pattern, usual in _RESPELT:
        text = re.sub(pattern, usual, text)
    return _interval(text)


def _interval(text: str) -> _Parts | None:
    first, *rest = _UNTIL.split(text, 1)
    start = _moment(first)
    if not start or not rest:
        return start
    if end := _moment(rest[0]):
        return _Parts(start.date, start.clock, end.date, end.clock)
    if not (clock := clock_in(rest[0])):
        return None
    return start._replace(end=clock) if start.clock else _Parts(start.date, clock)


def _month(text: str) -> str | None:
    if not (match := _MONTHS.fullmatch(text.lower())):
        return None
    month = int(match["m"] or match["n"] or MONTH[match["w"]])
    return f"{match['y'] or match['z'] or match['x']}-{month:02}"


def months_after(wall: Ints, count: int) -> Ints:
    """The start of the month that is `count` after each time's own."""
    months = wall.astype("datetime64[s]").astype("datetime64[M]") + count
    return months.astype("datetime64[s]").astype(np.int64)


def read_stamps(texts: Texts, reading: Reading, origin: Origin) -> Stamps:
    if is_plain(texts) and (plain := _read_plain(texts)):
        return plain
    if all(map(_month, texts)):
        wall = np.array(list(map(_month, texts)), "datetime64[s]").astype(np.int64)
        return replace(Stamps.at(wall, False), length=(months_after(wall, 1) - wall).astype(float))
    codes, distinct = pd.factorize(texts)
    parts = [_parts(text) or _Parts("", Clock(nan)) for text in distinct]
    start = np.array([part.clock or Clock() for part in parts], float)[codes]
    end = np.array([part.end or Clock() for part in parts], float)[codes]
    start[:, 0], end[:, 0] = start[:, 0].round(), end[:, 0].round()  # To whole seconds.
    faults = Faults()
    faults.add_rows(
        np.isnan(start[:, 0] + end[:, 0]),
        origin.row,
        lambda row: f"{texts[row][:_LONGEST]!r} is not a date in a form such as 2024-12-31 18:30",
    )
    faults.raise_any()
    dates = np.array([(part.date, part.end_date or part.date) for part in parts], object)[codes]
    days, last_days = _days(dates, reading, origin)
    clock, offset, marked, ending = start.T
    length = np.where(
        np.array([bool(part.end and part.clock) for part in parts])[codes],
        last_days - days + end[:, 0] - clock - np.nan_to_num(end[:, 1] - offset),
        nan,
    )
    if _offsets_are_ends(clock, offset):
        length, offset = -offset - clock, np.full(len(texts), nan)
    faults.add_rows(abs(offset) > 14 * HOUR, origin.row, "no zone is that far from UTC")
    # An end before the start is on the next day, or after the clocks went back.
    length += np.where(length > 0, 0, np.where(length > -HOUR, HOUR, DAY))
    faults.add_rows(length <= 0, origin.row, "the interval ends before it starts")
    faults.raise_any()
    length += np.where(length % 60 == 59, 1, 0) + np.where(length % 300 == 240, 60, 0)  # To 00:59.
    late = ending.any() or ((clock == DAY).any() and clock.all())
    clocked = any(part.clock for part in parts)
    wall = days + clock.astype(np.int64)
    return Stamps(wall, offset, length, marked > 0, clocked, True if late else None)


def _days(dates: Texts, reading: Reading, origin: Origin) -> tuple[Ints, Ints]:
    """The midnights of the starts and of the ends. A fault is named at a date's first row."""
    codes, distinct = pd.factorize(dates.ravel())
    first = np.unique(codes, return_index=True)[1] // 2
    remedy = reading.remedy("dayfirst")
    times = parse_times(distinct, reading.dayfirst, origin.only(first), remedy)
    assert times is not None
    days = as_seconds(times)[codes]
    return days[::2], days[1::2]


def _offsets_are_ends(clock: Floats, offset: Floats) -> bool:
    """In 00:00-01:00, the second time is an end if it moves on with the first."""
    if not (offset <= 0).all():
        return False
    count, lengths = len(np.unique(offset)), np.unique((-offset - clock) % DAY)
    return count > 2 or (len(lengths) == 1 and 0 < lengths[0] <= (6 if count == 2 else 1) * HOUR)

"""Times of day, time zones, and the hours that their clocks skip and repeat."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from math import nan
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, Mask

HOUR, DAY = 3600, 86_400
# Hours ahead of UTC. CST and its neighbours are North America's.
ABBREVIATIONS = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    **dict.fromkeys(("west", "bst", "cet", "mez"), 1),
    **dict.fromkeys(("cest", "mesz", "eet"), 2),
    **{"eest": 3, "msk": 3, "jst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
    **{"edt": -4, "est": -5, "cdt": -5, "cst": -6, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8},
}
# Above a whole column, these name a clock with its summer time.
_PREVAILING = {
    **dict.fromkeys(("cet", "cest", "mez", "mesz"), "Europe/Berlin"),
    **dict.fromkeys(("eet", "eest"), "Europe/Athens"),
    **dict.fromkeys(("wet", "bst"), "Europe/London"),
    **dict.fromkeys(("ept", "edt"), "America/New_York"),
    **dict.fromkeys(("cpt", "cdt"), "America/Chicago"),
    **dict.fromkeys(("mpt", "mdt"), "America/Denver"),
    **dict.fromkeys(("ppt", "pdt"), "America/Los_Angeles"),
}
ZONE_WORDS = {*ABBREVIATIONS, *_PREVAILING} - {"z", "west"}
# One zone for each common rule of when the clocks change.
_RULES = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "Australia/Sydney"),
    *("Pacific/Auckland", "America/Santiago", "America/Sao_Paulo", "America/Mexico_City"),
)
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+])(\d\d?)(?::?([0-5]\d))?")
_CLOCK = re.compile(
    r"(he ?)?(\d\d?)(?:[:.h]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.? ?m\.?)?"
    r" ?(a|b|x|\*|\(repeated\))?"
    rf" ?\(?((?:utc|gmt)? ?[-+]\d\d?(?::?[0-5]\d)?|{'|'.join(ABBREVIATIONS)})?\)?(?:\[[\w/]+\])?",
    re.ASCII,
)


class Clock(NamedTuple):
    """A time of day, in `seconds` since midnight, which are NaN for a time that no clock shows.

    `offset` is the seconds ahead of UTC, or NaN if none is written. A `marked` time says that its
    hour is the repeated one, and `ending` is true for an hour ending, such as HE07.
    """

    seconds: float = 0
    offset: float = nan
    marked: bool = False
    ending: bool = False


@lru_cache(maxsize=4096)
def clock_in(text: str) -> Clock | None:
    """The time in lower-case text such as "18:30", "6 p.m." or "02:00b cet", if it is one."""
    if not (match := _CLOCK.fullmatch(text)):
        return None
    ending, hour, minute, second, half, mark, zone = match.groups("")
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    seconds = float(second.replace(",", ".") or 0)
    total = hours * HOUR + int(minute or 0) * 60 + seconds
    valid = int(minute or 0) < 60 and seconds < 60 and round(total) <= DAY
    valid = valid and (not half or 1 <= int(hour) <= 12)
    offset = offset_in(zone.strip())
    return Clock(
        total if valid else nan,
        nan if offset is None else offset,
        mark not in ("", "a"),
        bool(ending),
    )


def offset_in(text: str) -> int | None:
    """The seconds ahead of UTC of "+01:00", "utc-5" or "cest"."""
    if match := _OFFSET.fullmatch(text):
        return int(f"{match[1]}1") * (int(match[2]) * HOUR + int(match[3] or 0) * 60)
    return ABBREVIATIONS[text] * HOUR if text in ABBREVIATIONS else None


def zone_named(name: str) -> tzinfo | None:
    word = name.strip().lower()
    if word not in _PREVAILING and (offset := offset_in(word)) is not None:
        return timezone(timedelta(seconds=offset)) if abs(offset) < DAY else None
    with suppress(LookupError, ValueError, OSError):
        return ZoneInfo(_PREVAILING.get(word, name.strip()))
    return None


def zone_in(header: str) -> tzinfo | None:
    """The zone that a header such as "MTU (CET/CEST)" or "utc_timestamp" names."""
    for place in re.findall(r"[A-Z][a-z]+/[A-Z]\w+", header):
        if zone := zone_named(place):
            return zone
    if offset := re.search(r"(?:utc|gmt) ?[-+]\d[\d:]*", header.lower()):
        return zone_named(offset[0])
    words = [word for word in re.findall(r"[a-z]+", header.lower()) if word in ZONE_WORDS]
    return zone_named(max(words, key=_PREVAILING.__contains__)) if words else None


def usual_zones(zone: tzinfo | None = None) -> Iterator[tzinfo]:
    """The one that is known, or else those whose changes a table without a zone may show."""
    return iter([zone]) if zone else filter(None, map(zone_named, _RULES))


def day_length(day: int, zone: tzinfo) -> int:
    """The seconds from the midnight `day`, by the zone's clock, to the next."""
    start = datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=day)
    return round((start + timedelta(days=1)).timestamp() - start.timestamp())


def offsets_of_clock(wall: Ints, repeated: Mask, zone: tzinfo) -> Floats:
    """NaN for a time that the clock skips, or that is `repeated` although the clock is not."""
    times = as_times(wall)

    def offsets(summer: bool) -> Floats:
        local = times.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
        return np.where(local.isna(), np.nan, wall - as_seconds(local.tz_convert(None)))

    one, other = offsets(True), offsets(False)
    second = np.where(one == other, np.nan, np.minimum(one, other))
    return np.where(repeated, second, np.maximum(one, other))


def offsets_at(instants: Ints, zone: tzinfo) -> Ints:
    local = as_times(instants).tz_localize("UTC").tz_convert(zone)
    return as_seconds(local.tz_localize(None)) - instants


def as_times(seconds: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]"))


def as_seconds(times: pd.DatetimeIndex) -> Ints:
    return times.to_numpy().astype("datetime64[s]").astype(np.int64)

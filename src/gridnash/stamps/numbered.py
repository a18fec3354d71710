"""A date beside the number of an hour, or of a shorter period of the day."""

import re
from dataclasses import replace
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Ints, Mask
from gridnash.errors import InputError
from gridnash.schema import Faults, Origin
from gridnash.stamps.clocks import DAY, HOUR, day_length, offsets_at, offsets_of_clock, usual_zones
from gridnash.stamps.lengths import in_words
from gridnash.stamps.reading import Reading
from gridnash.stamps.spelling import Stamps, Texts

_NUMBER = re.compile(r"(he|hb|hour|hr|h|sp|p|q)?[ _]?(\d{1,3})(?:\.0)? ?([abx*])?", re.ASCII)
_SIZES = (HOUR, 1800, 900, 600, 300)


class Numbers(NamedTuple):
    """`size` is the seconds that the header gives each number, and `ending` what else it says."""

    values: Ints
    marked: Mask
    size: int | None
    ending: bool | None


def number_in(text: str) -> int | None:
    return int(match[2]) if (match := _NUMBER.fullmatch(text.lower())) else None


def read_numbers(texts: Texts, size: int | None, ending: bool | None, origin: Origin) -> Numbers:
    codes, distinct = pd.factorize(texts)
    matches = [_NUMBER.fullmatch(text.lower()) for text in distinct]
    faults = Faults()
    faults.add_rows(
        np.array([not match for match in matches])[codes],
        origin.row,
        lambda row: f"{texts[row]!r} is not a time of day such as 7, HE07 or 07:00",
    )
    faults.raise_any()
    prefixes, digits, marks = zip(*(match.groups("") for match in matches if match), strict=True)
    ending = {"he": True, "hb": False}.get(prefixes[0], ending)
    size = HOUR if prefixes[0].startswith("h") else size
    marked = ~np.isin(marks, ("", "a"))
    return Numbers(np.array(digits).astype(int)[codes], marked[codes], size, ending)


def numbered(
    days: Stamps, numbers: Numbers, zone: tzinfo | None, reading: Reading, origin: Origin
) -> tuple[Stamps, list[str]]:
    """The intervals, and notes on what was assumed."""
    values, notes = numbers.values, []
    size = _size(numbers, len(np.unique(days.wall)))
    if numbers.size is None and values.max() < (DAY - HOUR) // size:
        notes.append(
            f"{origin.label}: its periods fill no day, and are taken to last {in_words(size)}. "
            "If they do not, write their times."
        )
    first = 0 if values.min() == 0 else 1
    ending = reading.hour_ending if numbers.ending is None else numbers.ending
    if first and numbers.size == HOUR == size and values.max() < 24:
        doubt = f"hour {values[0]} could begin or end at {values[0]:02}:00"
        remedy = reading.remedy("hour_ending")
        if ending is None and values.min() > 1:
            raise InputError(f"{origin.row(0)}: {doubt}. {remedy}")
        if ending is None:
            notes.append(f"{origin.row(0)}: {doubt}, and is taken to end then. {remedy}.")
        first = int(ending is not False)
    elapsed = (values - first) * size
    wall, marked = days.wall + elapsed, numbers.marked.copy()
    too_late = elapsed >= DAY
    ends = pd.Series(elapsed + size).groupby(days.wall).max()
    for day, end in ends[abs(ends - DAY) == HOUR].items():
        # On the day of a change, numbers that stop at 23 or 25 count the hours as they pass.
        zones = [z for z in usual_zones(zone) if day_length(int(str(day)), z) == end]
        if zones:
            rows = days.wall == day
            british = size == 1800 and len(zones) > 1 and str(zones[1]) == "Europe/London"
            clock = zones[1] if british else zones[0]  # Britain numbers its half hours.
            wall[rows], marked[rows] = _by_clock(days.wall[rows], elapsed[rows], clock)
            too_late[rows] = False
    faults = Faults()
    faults.add_rows(
        too_late,
        origin.row,
        lambda row: (
            f"{values[row]} is past the end of a day that starts with {first}. Did the clocks go "
            f"back? {reading.remedy('timezone')}"
        ),
    )
    faults.raise_any()
    length = np.full(len(wall), float(size))
    return replace(Stamps.at(wall), length=length, marked=marked), notes


def _size(numbers: Numbers, days: int) -> int:
    """The longest usual period of which a day has that many."""
    most = int(numbers.values.max())
    if numbers.size == HOUR:
        return HOUR
    longest = numbers.size if numbers.size and not (days > 1 and 23 <= most <= 25) else HOUR
    fitting = (size for size in _SIZES if size <= longest and most * size <= DAY + HOUR)
    return next(fitting, _SIZES[-1])


def _by_clock(midnight: Ints, elapsed: Ints, zone: tzinfo) -> tuple[Ints, Mask]:
    """What the clock shows that long after midnight, and whether it showed that before."""
    ahead = offsets_of_clock(midnight - HOUR * 2, np.zeros(len(midnight), bool), zone)
    instants = midnight - np.nan_to_num(ahead).astype(np.int64) + elapsed
    offset = offsets_at(instants, zone)
    return instants + offset, offsets_at(instants - HOUR, zone) > offset

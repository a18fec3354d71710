"""Read dates as locales write them, and never guess whether the day or the month comes first."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnash.errors import InputError
from gridnash.schema import Faults, Origin
from gridnash.stamps.clocks import DAY, clock_in

_MONTHS = "january february march april may june july august september october november december"
MONTH = {
    word: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for word in (name, name[:3], name[:4])
}
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})([-/. ]) ?(\d{1,2}|[a-z]{3,9}),?\2 ?(\d{1,4})(?:(?:t|[.,]? )(.+))?"
)
_OPTIONS = (
    "Say which comes first: --dayfirst or --monthfirst (in Python, dayfirst=True or dayfirst=False)"
)
_YEARS = range(1678, 2262)  # What a time in nanoseconds can hold.


class _Readings(NamedTuple):
    """What a text means in each order; None where it is then no date."""

    dayfirst: datetime | None
    monthfirst: datetime | None


def parse_times(
    texts: Sequence[str] | NDArray[Any],
    dayfirst: bool | None,
    origin: Origin,
    remedy: str = _OPTIONS,
) -> pd.DatetimeIndex | None:
    """The times, or None if no text looks like a date.

    Without `dayfirst`, the order is the only one that fits all the texts. Dates that start with
    the year, or spell the month, need no order. If both orders fit, the error gives the `remedy`.
    """
    if not isinstance(dayfirst, bool | None):
        raise InputError(f"dayfirst must be True, False or None, not {dayfirst!r}")
    codes, distinct = pd.factorize(np.asarray(texts, dtype=object))
    found = [_readings(text) for text in distinct]
    if not any(found):
        return None
    readings = [reading or _Readings(None, None) for reading in found]
    by_day, by_month = (pd.DatetimeIndex(times) for times in zip(*readings, strict=True))
    fits_one = by_day.isna() != by_month.isna()
    if dayfirst is None and fits_one.any():
        first = int(fits_one.argmax())
        dayfirst = readings[first].monthfirst is None
        reason = f", as in {distinct[first].strip()!r}"
    else:
        reason = ", as was asked"
    times = by_day if dayfirst else by_month

    def cause(row: int) -> str:
        text = f"{distinct[codes[row]].strip()!r} is not a date"
        if fits_one[codes[row]]:
            return f"{text} with the {'day' if dayfirst else 'month'} first{reason}"
        zone = ", with no time zone but UTC" if ":" in text else ""
        return f"{text} in a form such as 2024-12-31 18:30{zone}"

    faults = Faults()
    faults.add_rows(np.asarray(times.isna())[codes], origin.row, cause)
    faults.raise_any()
    if dayfirst is None and (differ := by_day != by_month).any():
        row = int(differ[codes].argmax())
        one, other = by_day[codes[row]], by_month[codes[row]]
        raise InputError(
            f"{origin.row(row)}: {distinct[codes[row]].strip()!r} could be {one.day} {one:%B} or "
            f"{other.day} {other:%B}. {remedy}"
        )
    return times.as_unit("ns")[codes]


@lru_cache(maxsize=4096)
def looks_like_date(text: str) -> bool:
    return _readings(text) is not None


def _readings(text: str) -> _Readings | None:
    match = _DATE.fullmatch(" ".join(text.lower().split()))
    if not match:
        return None
    first, _, second, third, clock = match.groups()
    if any(word.isalpha() and word not in MONTH for word in (first, second)):
        return None
    if first.isdigit() and len(first) == 4:
        orders = [(first, second, third)] * 2
    elif len(third) not in (2, 4):
        return None
    elif first.isalpha() or second.isalpha():
        orders = [(third, first, second) if first.isalpha() else (third, second, first)] * 2
    else:
        orders = [(third, second, first), (third, first, second)]
    return _Readings(*(_time(*order, clock or "0:00") for order in orders))


def _time(year: str, month: str, day: str, time_of_day: str) -> datetime | None:
    """None unless the time lies within that day, and has no zone but UTC."""
    if not time_of_day.isascii():
        time_of_day = re.sub(r"\d", lambda digit: str(int(digit[0])), time_of_day)
    if re.match(r"\d{3}", time_of_day):  # 048 may be a period's number, and not 00:48.
        return None
    clock = clock_in(time_of_day)
    if not clock or not clock.seconds < DAY or abs(clock.offset) > 0:
        return None
    # Windows and spreadsheets read a year of two digits as one from 1950 to 2049.
    years = int(year) if len(year) == 4 else 1950 + (int(year) - 50) % 100
    if clock.marked or clock.ending or years not in _YEARS:
        return None
    try:
        midnight = datetime(years, MONTH.get(month) or int(month), int(day))
    except ValueError:
        return None
    return midnight + timedelta(seconds=clock.seconds)

"""Dates in any locale's form are read, or refused with the reason."""

import pandas as pd
import pytest

from gridnash import InputError
from gridnash.schema import Origin
from gridnash.stamps.dates import parse_times


def parse(*texts, dayfirst=None):
    return parse_times(texts, dayfirst, Origin("prices.csv", range(2, len(texts) + 2)))


@pytest.mark.parametrize(
    ("text", "time"),
    [
        ("2024-03-04", "2024-03-04"),
        ("2024-03-04T18:30:00.5Z", "2024-03-04 18:30:00.5"),
        ("2024/3/4 6:30", "2024-03-04 06:30"),
        ("31/12/2024 6:30:00 PM", "2024-12-31 18:30"),
        ("12/31/2024 12:00:00\N{NARROW NO-BREAK SPACE}AM", "2024-12-31"),
        ("12/31/24 12:15 p.m.", "2024-12-31 12:15"),
        (" 31.12.2024  18.30 ", "2024-12-31 18:30"),
        ("4-Mar-24", "2024-03-04"),
        ("March 4, 2024 1 PM", "2024-03-04 13:00"),
        ("3/3/2024", "2024-03-03"),
    ],
)
def test_forms(text, time):
    assert list(parse(text)) == [pd.Timestamp(time)]


@pytest.mark.parametrize("texts", [(), ("0", "1"), ("peak", ""), ("2024",), ("block 1 2024",)])
def test_labels_are_not_dates(texts):
    assert parse(*texts) is None


def test_one_date_settles_the_order_of_all():
    assert list(parse("1/2/2024", "13/2/2024", "1/2/2024").day) == [1, 13, 1]
    assert list(parse("1/2/2024", "1/13/2024").day) == [2, 13]


def test_an_open_order_is_asked_for():
    with pytest.raises(InputError, match=r"row 3: '1/2/2024' could be 1 Feb.*--monthfirst"):
        parse("1/1/2024", "1/2/2024")
    assert [parse("1/2/2024", dayfirst=order)[0].month for order in (True, False)] == [2, 1]
    assert parse("2024-01-02", dayfirst=True)[0].month == 1


@pytest.mark.parametrize(
    "text",
    [
        "",
        "peak",
        "30/2/2024",
        "2/13/2024",
        "1/1/2024 13:00 PM",
        "2024-01-01T00:00+02:00",
        "1/1/2024 048",
        "1/1/2024 24:00",
        "1/1/2024 HE07",
        "1/1/2024 02:00b",
    ],
)
def test_a_bad_date_names_its_row(text):
    with pytest.raises(InputError, match=r"^prices.csv, row 3: .* is not a date"):
        parse("13/2/2024", text)


def test_the_option_is_not_overruled():
    with pytest.raises(InputError, match="with the month first, as was asked"):
        parse("13/2/2024", dayfirst=False)

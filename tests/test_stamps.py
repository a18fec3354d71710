"""Stamps mean time: each spelling and layout gives the periods that a calendar gives."""

import hashlib
import json
import random
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from test_fuzz import SCALE, damaged

import gridnash
from gridnash import InputError

TABLES = {
    "buses": {"name": ["A"]},
    "demands": {"name": ["D"], "bus": "A", "quantity": 100},
    "generators": {
        "name": ["Base", "Peak"],
        "bus": "A",
        "capacity": [120, 500],
        "marginal_cost": [10, 100],
    },
}
DAY = "2024-01-15"
HOURS = [f"{DAY} 00:00", f"{DAY} 01:00", f"{DAY} 02:00"]
QUARTERS = [f"{DAY} 00:{minute:02}" for minute in (0, 15, 30, 45)]
AUTUMN = ["2024-10-27 01:00", "2024-10-27 02:00", "2024-10-27 02:00 (repeated)", "2024-10-27 03:00"]
ZONED = [f"2024-10-27 0{h}:00+0{ahead}:00" for h, ahead in ((1, 2), (2, 2), (2, 1), (3, 1))]


def rows(header, *labels):
    """The values count the rows, from 1."""
    return f"{header},D\n" + "".join(f"{label},{k}\n" for k, label in enumerate(labels, 1))


def spelt(times, form="%Y-%m-%d %H:%M"):
    return times.strftime(form).tolist()


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("case").mkdir()
    for name, table in TABLES.items():
        pd.DataFrame(table).to_csv(f"case/{name}.csv", index=False)

    def read(load, others=(), **options):
        for name, text in {"demands.quantity": load, **dict(others)}.items():
            Path(f"case/{name}.csv").write_text(text, "utf-8")
        return gridnash.read_case("case", **options)

    return read


def load_of(case):
    return case.series["demands.quantity"]["D"].tolist()


def available(text):
    return {"generators.capacity": text.replace(",D\n", ",Base\n")}


# For each table: the periods, and their hours.
FORMS = {
    "quarter hours": (rows("period", *QUARTERS), QUARTERS, 0.25),
    "any header": (rows("Lieferbeginn", *HOURS), HOURS, 1),
    "24:00": (
        rows("time", "01/15/2024 23:00", "01/15/2024 24:00", "01/16/2024 01:00"),
        [f"{DAY} 22:00", f"{DAY} 23:00", "2024-01-16 00:00"],
        1,
    ),
    "header says ending": (rows("Interval End", *QUARTERS[1:], HOURS[1]), QUARTERS, 0.25),
    "interval": (rows("period", "15.01.2024 00:00 - 15.01.2024 00:30"), HOURS[:1], 0.5),
    "clocks": (rows("t", f"{DAY} 00:00-00:15", f"{DAY} 00:15-00:30"), QUARTERS[:2], 0.25),
    "start and end": (rows("Start,End", f"{HOURS[0]},{HOURS[2]}"), HOURS[:1], 2),
    "hours from 1": (rows("Date,Hour", f"{DAY},1", f"{DAY},2"), HOURS[:2], 1),
    "hours from 0": (rows("Hour,Date", f"0,{DAY}", f"1,{DAY}"), HOURS[:2], 1),
    "HE": (rows("Date,Hour", f"{DAY},HE02", f"{DAY},HE03"), HOURS[1:], 1),
    "ERCOT": (
        rows("Delivery Date,Hour Ending,DSTFlag", "01/15/2024,01:00,N", "01/15/2024,02:00,N"),
        HOURS[:2],
        1,
    ),
    "intervals of an hour": (
        rows("Delivery Date,Delivery Hour,Delivery Interval", *(f"{DAY},1,{k}" for k in "1234")),
        QUARTERS,
        0.25,
    ),
    "minutes": (rows("Date,Hour,Minute", *(f"{DAY},0,{15 * k}" for k in range(4))), QUARTERS, 0.25),
    "settlement": (
        rows("SettlementDate,SettlementPeriod", f"{DAY},1", f"{DAY},2"),
        QUARTERS[::2],
        0.5,
    ),
    "parts": (rows("Year,Month,Day,Period", "2024,1,15,1", "2024.0,1.0,15.0,2.0"), HOURS[:2], 1),
    "compact": (rows("date,time", "20240115,00:00", "20240115,00:15"), QUARTERS[:2], 0.25),
    "from hour to hour": (rows("Date,Hours", f"{DAY},00 - 01", f"{DAY},01 - 02"), HOURS[:2], 1),
    "AM": (rows("Date,Hour", f"{DAY},12 AM", f"{DAY},1 AM"), HOURS[:2], 1),
    "no colon": (rows("Date,Time", f"{DAY},0000", f"{DAY},0015"), QUARTERS[:2], 0.25),
    "titles": ("Source:,TSO\n" + rows("Zeitstempel", *HOURS), HOURS, 1),
    "long": (f"period,name,value\n{HOURS[0]},D,1\n{HOURS[1]},D,2", HOURS[:2], 1),
    "long, any order": (f"Node,MW,Date,HE\nD,1,{DAY},1\nD,2,{DAY},2", HOURS[:2], 1),
    "long, by name": ("period,demand,load\nnight,D,1\nday,D,2", ["night", "day"], 1),
    "a column an hour": (f"Date,Name,HE1,HE2,HE3,Total\n{DAY},D,1,2,3,6", HOURS, 1),
    "autumn": (rows("period", *(name[:16] for name in AUTUMN)), AUTUMN, 1),
    "spring": (
        rows("period", "2024-03-10 00:00", "2024-03-10 01:00", "2024-03-10 03:00"),
        ["2024-03-10 00:00", "2024-03-10 01:00", "2024-03-10 03:00"],
        1,
    ),
    "offsets": (rows("period", *ZONED), ZONED, 1),
    "abbreviations": (
        rows(
            "time", *(n.replace("+02:00", " CEST").replace("+01:00", " CET") for n in ZONED)
        ).replace("2024-10-27", "27.10.2024"),
        ZONED,
        1,
    ),
    "ENTSO-E": (
        rows(
            "MTU (CET/CEST)",
            *(f"27.10.2024 0{h}:00 - 27.10.2024 0{h + 1}:00" for h in (1, 2, 2, 3)),
        ),
        ZONED,
        1,
    ),
    "ENTSO-E in spring": (
        "MTU (CET/CEST),D\n"
        + "".join(
            f"31.03.2024 0{h}:00 - 31.03.2024 0{h + 1}:00,{value}\n"
            for h, value in enumerate((1, 2, "", 3))
        ),
        ["2024-03-31 00:00+01:00", "2024-03-31 01:00+01:00", "2024-03-31 03:00+02:00"],
        1,
    ),
    "seconds since 1970": (
        rows("timestamp", 1705276800, 1705277700),
        [f"{time}+00:00" for time in QUARTERS[:2]],
        0.25,
    ),
    "days": (rows("date", "15 Jan 2024", "16 Jan 2024"), [DAY, "2024-01-16"], 24),
    "months": (rows("month", "2024-01", "2024-02"), ["2024-01", "2024-02"], [744, 696]),
    "times of day": (rows("time", "23:30", "00:00", "00:30"), ["23:30", "00:00", "00:30"], 0.5),
    "numbered hours": (rows("Hour", 1, 2, 3), ["1", "2", "3"], 1),
    "seasons": (
        rows("period", "win", "spr", "max", "sum")[:-2] + "9",
        ["win", "spr", "max", "sum"],
        1,
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(read, form):
    text, names, hours = FORMS[form]
    case = read(text)
    assert case.periods.index.tolist() == names
    assert (case.periods["hours"] == hours).all()
    assert load_of(case)[:3] == [1, 2, 3][: len(names)]
    assert not [note for note in case.notes if "uneven" in note]
    gridnash.write_case(case, "again")
    again = gridnash.read_case("again")
    pd.testing.assert_frame_equal(again.periods, case.periods)
    assert (load_of(again), again.notes) == (load_of(case), case.notes)


@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Europe/Berlin", "2024-10-26"),
        ("America/Chicago", "2024-03-09"),
        pytest.param("Europe/Berlin", "2024-03-30", marks=pytest.mark.slow),
        pytest.param("America/Chicago", "2024-11-02", marks=pytest.mark.slow),
        pytest.param("Europe/London", "2024-03-30", marks=pytest.mark.slow),
        pytest.param("Europe/London", "2024-10-26", marks=pytest.mark.slow),
        pytest.param("Australia/Sydney", "2024-04-06", marks=pytest.mark.slow),
    ],
)
def test_clock_changes_in_each_way_of_writing_them(read, zone, start):
    times = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=3), freq="h", tz=zone)[:-1]
    days, wall = spelt(times, "%Y-%m-%d"), times.tz_localize(None)
    counted = pd.Series(days).groupby(days).cumcount() + 1
    ends = times + pd.Timedelta(hours=1)
    for text in (
        rows("time", *spelt(times)),
        rows("time", *spelt(times.tz_convert("UTC"), "%Y-%m-%dT%H:%MZ")),
        rows("hour ending", *spelt(wall + pd.Timedelta(hours=1))),
        rows("hour ending", *spelt(ends)),
        rows("hour ending", *spelt(ends, "%Y-%m-%d %H:%M%z")),
        rows("time", *(f"{a} - {b}" for a, b in zip(spelt(times), spelt(ends), strict=True))),
        rows("date,hour", *(f"{day},{k}" for day, k in zip(days, counted, strict=True))),
        rows("date,hour", *(f"{day},{k + 1}" for day, k in zip(days, times.hour, strict=True))),
    ):
        header, *lines = text.splitlines()
        bare, told = read("\n".join([header, *lines[::-1]])), read(text, timezone=zone)
        for case in (bare, told):
            assert load_of(case) == list(range(1, len(times) + 1))
            assert (case.periods["hours"] == 1).all()
            assert not case.notes
        assert (pd.to_datetime(told.periods.index, utc=True) == times).all()


def test_totals_follow_the_hours_and_the_order(read):
    quarters = read("period,D\n" + "".join(f"{time},100\n" for time in QUARTERS))
    assert gridnash.solve(quarters).cost == pytest.approx(100 * 10)
    store = {"storage": "name,bus,capacity,energy,initial_level\nBat,A,50,50,0"}
    backwards = read(f"period,D\n{HOURS[1]},170\n{HOURS[0]},70", store)
    assert gridnash.solve(backwards).cost == pytest.approx(240 * 10)


def test_stated_hours_stand(read):
    periods = f"name,hours\n{QUARTERS[1]},\n{QUARTERS[0]},1\nTotal,2"
    case = read(rows("period", *QUARTERS[:2]), {"periods": periods})
    assert list(case.periods["hours"].items()) == [(QUARTERS[0], 1), (QUARTERS[1], 0.25)]


@pytest.mark.parametrize(
    ("labels", "footer"),
    [
        *(
            (HOURS, f"{word},6")
            for word in ("Total", "Summe", "合計", "Jumlah", "", f"{DAY} Total")
        ),
        (HOURS, "Average,2\nSource: our own meters,"),
        (["night", "day", "peak"], "Grand Total,6"),
        (["night", "day", "peak"], "Sum,6"),
        (["1", "2", "3"], "Max,3"),
    ],
)
def test_a_total_is_no_period(read, labels, footer):
    case = read(rows("period", *labels) + footer)
    assert case.periods.index.tolist() == labels
    assert "row 5" in case.notes[0]


def test_times_that_cannot_be_read_get_a_note(read):
    case = read(rows("period", "15 janv. 2024 00:00", "15 janv. 2024 00:15"))
    assert "row 2: '15 janv. 2024 00:00' is not a stamp" in case.notes[0]


def test_a_long_table_keeps_its_unit(read):
    assert load_of(read(f"time,name,value (GW)\n{DAY},D,0.5")) == [500]
    assert load_of(read(f"time,name,value,unit\n{DAY},D,0.5,GW")) == [500]


def test_bidders_are_told_that_their_days_ignore_the_clocks(read):
    bidders = {"bidders": "name,bus,value,max_take,max_energy\nEV,A,50,1,2"}
    assert "still each 24 hours" in read(FORMS["autumn"][0], bidders).notes[0]


def test_a_period_named_day_is_no_header(read):
    assert read(",D\nday,1\nnight,2").periods.index.tolist() == ["day", "night"]


def test_uneven_stamps_get_a_note(read):
    case = read(rows("period", *HOURS, f"{DAY} 07:00"))
    assert case.periods["hours"].tolist() == [1] * 4
    assert f"row 5: the stamps are uneven at {DAY} 07:00" in case.notes[0]
    gridnash.write_case(case, "again")
    assert gridnash.read_case("again").notes == case.notes
    case = read(rows("period", "2024-01-14 22:00", "2024-01-14 23:00", *QUARTERS))
    assert case.periods["hours"].tolist() == [1, 1, 0.25, 0.25, 0.25, 0.25]
    case = read(rows("period", "2024-01-15 18:00", "2024-07-09 12:00"))
    assert (case.periods["hours"].tolist(), len(case.notes)) == ([1, 1], 1)


@pytest.mark.parametrize(
    ("coarse", "expected"),
    [
        (rows("time", "2024-01-31 23:00", "2024-02-01 00:00"), [1, 1, 2, 2]),
        (rows("date", "2024-01-30", "2024-01-31", "2024-02-01"), [2, 2, 3, 3]),
        (rows("date", "2023-12-31", "2024-01-31", "2024-02-29"), [2, 2, 3, 3]),
        (rows("Year", 2023, 2024), [2, 2, 2, 2]),
        (rows("Year,Month", "2024,2", "2024,1"), [2, 2, 1, 1]),
        (rows("Date,Hour", "31/01/2024,24", "01/02/2024,1"), [1, 1, 2, 2]),
    ],
)
def test_a_coarser_series_is_held(read, coarse, expected):
    halves = spelt(pd.date_range("2024-01-31 23:00", periods=4, freq="30min"))
    case = read(rows("period", *halves), available(coarse))
    assert case.series["generators.capacity"]["Base"].tolist() == expected
    case = read(coarse, available(rows("period", *halves)))
    assert (load_of(case), case.periods.index.tolist()) == (expected, halves)


def test_one_name_of_a_long_table_may_be_coarser(read):
    lines = [f"{time},Base,{k}" for k, time in enumerate(QUARTERS)] + [f"{HOURS[0]},Peak,7"]
    long = "time,generator,value\n" + "\n".join(lines)
    case = read(rows("period", HOURS[0]), {"generators.capacity": long})
    assert case.series["generators.capacity"].to_numpy().T.tolist() == [[0, 1, 2, 3], [7] * 4]


WHOLE_DAY = pd.date_range(DAY, periods=24, freq="h")


@pytest.mark.parametrize(
    ("load", "others", "message", "options", "first"),
    [
        (
            rows("Date,Hour", f"{DAY},7", f"{DAY},8"),
            {},
            "row 2: hour 7 could begin or end at 07:00.*--hour-ending",
            {"hour_ending": True},
            f"{DAY} 06:00",
        ),
        (
            rows("time", *spelt(WHOLE_DAY + pd.Timedelta(hours=1))),
            available(rows("time", *spelt(WHOLE_DAY))),
            "quantity.csv, row 2: .* start of a period or its end.*--hour-ending",
            {"hour_ending": True},
            HOURS[0],
        ),
        (
            rows("time", *HOURS[1:]),
            available(rows("time (UTC)", *HOURS[:2])),
            "quantity.csv, row 2: .* has no time zone.*--timezone",
            {"timezone": "Europe/Paris"},
            f"{HOURS[1]}+01:00",
        ),
        (
            rows("Date,Hour", "03/04/2024,0", "03/04/2024,1"),
            {},
            "row 2: '03/04/2024' could be 3 April or 4 March.*--dayfirst",
            {"dayfirst": True},
            "2024-04-03 00:00",
        ),
    ],
)
def test_what_is_ambiguous_has_an_option(read, cli, load, others, message, options, first):
    with pytest.raises(InputError, match=message):
        read(load, others)
    ((name, value),) = options.items()
    flags = [f"--{name.replace('_', '-')}", *([] if value is True else [value])]
    assert cli("convert", "case", "clean.xlsx", *flags).status == 0
    assert gridnash.read_case("clean.xlsx").periods.index[0] == first
    Path("case/case.toml").write_text(f"{name} = {json.dumps(value)}")
    assert gridnash.read_case("case").periods.index[0] == first


@pytest.mark.parametrize(
    ("load", "others", "message"),
    [
        (rows("period", *QUARTERS), {"periods": f"name\n{HOURS[0]}"}, "row 3: .* would be lost"),
        (rows("period", *HOURS, HOURS[2]), {}, "row 5: the time .* has a row above"),
        (rows("period", HOURS[0], "peak", *HOURS[1:]), {}, "row 3: 'peak' is not a date"),
        (rows("period", *HOURS, f"x{DAY} 03:00"), {}, "row 5: .* is not a date"),
        (rows("period", *HOURS, f"{DAY} 27:00"), {}, "row 5: .* is not a date"),
        (rows("period", *HOURS), available(rows("period", HOURS[0])), "no row for the period"),
        (rows("period", *HOURS), available(rows("period", *HOURS[::2])), "no row for the period"),
        (rows("Date,Hour", f"{DAY},24", f"{DAY},25"), {}, "row 3: 25 is past the end"),
        (rows("period", 45306, 45306.25), {}, "row 2: 45306 is a spreadsheet's day number"),
        (rows("Date", 45306, 45307), {}, "row 2: 45306 is a spreadsheet's day number"),
        (f"time,name,value\n{DAY},D,1\n{DAY},D,2", {}, "row 3: the time .* has a row above"),
        (f"time,name,value\n{HOURS[0]},D,1\n{HOURS[1]},D,x", {}, r"row 3 \(D\): the value is 'x'"),
    ],
)
def test_what_does_not_fit_is_refused(read, load, others, message):
    with pytest.raises(InputError, match=message):
        read(load, others)


def test_frames():
    def case_of(load, **more):
        return gridnash.Case(**TABLES, series={"demands.quantity": load}, **more)

    times = pd.date_range("2024-10-27", periods=20, freq="15min", tz="Europe/Berlin")
    load = pd.DataFrame({"D": np.arange(20.0)}, times)
    long = load.rename_axis("when").reset_index().melt("when")
    for given in (
        load[::-1],
        load["D"],
        load.set_axis(pd.interval_range(times[0], periods=20, freq="15min")),
        load.set_axis(times - times[0]),
        load.tz_localize(None),
        load.rename_axis("timestamp").reset_index(),
        long.sample(frac=1, random_state=0),
        long.set_index(["when", "variable"]),
    ):
        case = case_of(given)
        assert load_of(case) == list(range(20))
        assert set(case.periods["hours"]) == {0.25}
    case = case_of(load, periods=times)
    assert case.periods.index.tolist() == list(map(str, times))
    hourly = pd.DataFrame({"Base": np.arange(5.0)}, times[::4].tz_convert("UTC"))
    changed = case.replace(series=case.series | {"generators.capacity": hourly})
    assert changed.series["generators.capacity"]["Base"].tolist() == [k // 4 for k in range(20)]
    days = pd.date_range("2024-10-26", periods=3, tz="Europe/Berlin")
    assert case_of(pd.DataFrame({"D": 1}, days)).periods["hours"].tolist() == [24, 25, 24]
    names = case_of({"period": ["03/04/2024", "02/04/2024"], "D": [1, 2]})
    assert (load_of(names), "only names" in names.notes[0]) == ([1, 2], True)


def test_a_commitment_has_times_too(read):
    Path("on.csv").write_text(f"Date,Hour Ending,Peak\n{DAY},1,0\nTotal,,0")
    case = read(rows("period", *QUARTERS, HOURS[1]), commitment="on.csv")
    assert case.series["generators.capacity"]["Peak"].to_dict() == dict.fromkeys(QUARTERS, 0)
    plants = TABLES["generators"] | {"start_cost": 60}
    case = gridnash.Case(**TABLES | {"generators": plants})
    case = case.with_commitment(pd.DataFrame({"Peak": [1, 0]}, pd.to_datetime(QUARTERS[1::-1])))
    assert gridnash.solve(case).cost == pytest.approx(100 * 10 / 2 + 60)


def test_a_stored_result_keeps_the_hours_and_order_that_it_was_solved_with(read):
    for labels in (QUARTERS[::-1], [*QUARTERS, "Total"]):
        Path("case/case.toml").write_text("dates = false")
        result = gridnash.solve(read(rows("period", *labels)))
        gridnash.write_result(result, "out")
        # Release 0.1.0 wrote no setting for such names, and hashed the files as it wrote them.
        settings, summary = Path("out/case/case.toml"), Path("out/summary.json")
        settings.write_text(settings.read_text().replace("dates = false\n", ""))
        texts = (f"case/{p.name}\0{p.read_text()}\0" for p in sorted(settings.parent.iterdir()))
        digest = f"sha256:{hashlib.sha256(''.join(texts).encode()).hexdigest()}"
        summary.write_text(json.dumps(json.loads(summary.read_text()) | {"input_hash": digest}))
        settings.write_text(settings.read_text() + "\n")
        stored = gridnash.read_result("out")
        assert stored.cost == pytest.approx(10 * sum(range(len(labels) + 1)))
        case = stored.case.replace(price_cap=900)
        assert list(case.periods["hours"].items()) == [(label, 1) for label in labels]


def test_comparisons_line_up_every_form(read):
    result = gridnash.solve(read(rows("period", *ZONED)))
    gridnash.write_result(result, "out", format="plexos")
    assert gridnash.compare(result, Path("out/plexos").rename("moved")).failures(0) == []
    utc = pd.date_range("2024-10-26 23:00", periods=4, freq="h")
    for text in (FORMS["autumn"][0], FORMS["ENTSO-E"][0], rows("utc", *spelt(utc)) + "Total,10"):
        Path("load.csv").write_text(text.replace(",D", ",A"))
        found = gridnash.compare(result, "load.csv")
        assert (found.failures(1e-6), found.quantities["compared"].item()) == ([], 4)
    Path("a.csv").write_text(rows("time", *HOURS[:2]))
    for form in ("hours from 1", "ERCOT", "parts", "long", "long, any order"):
        Path("b.csv").write_text(FORMS[form][0])
        assert gridnash.compare("a.csv", "b.csv", quantity="load").failures(0) == []


def test_a_comparison_holds_rates_and_shares_out_money(read, cli):
    Path("a.csv").write_text(f"Date,HE,D\n{DAY},1,10")
    Path("b.csv").write_text(rows("time", *QUARTERS))
    for quantity, bias in (("price", 7.5), ("cost", 0)):
        found = gridnash.compare("a.csv", "b.csv", quantity=quantity).quantities
        assert (found["compared"].item(), found["bias"].item()) == (4, bias)
    assert "held over" in cli("compare", "b.csv", "a.csv", "--quantity", "price").out


def test_a_large_file_under_any_header(read):
    times = pd.date_range("2024-01-01", periods=4000, freq="30min")
    case = read(rows("Timestamp", *spelt(times)) + "Total,1")
    assert (load_of(case), set(case.periods["hours"])) == (list(range(1, 4001)), {0.5})


@pytest.mark.slow
def test_damaged_tables_are_read_or_refused(read):
    choose, refused = random.Random(0), 0
    texts = [text.encode() for text, _, _ in FORMS.values()]
    for _ in range(50 * SCALE):
        Path("case/demands.quantity.csv").write_bytes(damaged(choose.choice(texts), choose))
        Path("b.csv").write_bytes(choose.choice(texts))
        options = choose.choice([{}, {"hour_ending": True}, {"timezone": "Europe/Berlin"}])
        with suppress(InputError):
            gridnash.compare("case/demands.quantity.csv", "b.csv", quantity="cost", **options)
        try:
            assert (gridnash.read_case("case", **options).periods["hours"] > 0).all()
        except InputError:
            refused += 1
    assert 0 < refused < 50 * SCALE

"""Bring a table by time into one shape: wide, without totals, and with its times apart."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from gridnash._arrays import Ints, Mask
from gridnash.errors import InputError, listing
from gridnash.schema import Origin
from gridnash.schema.cells import as_text
from gridnash.schema.headers import headers_of
from gridnash.schema.numerals import is_numeral
from gridnash.stamps.clocks import zone_in
from gridnash.stamps.columns import TimeColumns, as_date, is_among, role_of, time_columns
from gridnash.stamps.dates import MONTH
from gridnash.stamps.footers import footers, is_only_total, is_total
from gridnash.stamps.shapes import by_hour, transposed, widened
from gridnash.stamps.spelling import Texts, is_stamp, which_are_stamps
from gridnash.stamps.timeline import Timeline


@dataclass(frozen=True)
class Stamped:
    """A wide table without its totals. It has no `timeline` if its labels are only names."""

    labels: Texts
    values: pd.DataFrame
    origin: Origin
    timeline: Timeline | None = None
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Layout:
    """A wide table whose times are still text: `cells` and `headers` by the role of the column."""

    cells: dict[str, Texts]
    headers: dict[str, str]
    values: pd.DataFrame
    origin: Origin
    notes: list[str]
    absent: Mask | None = None

    @property
    def texts(self) -> Texts:
        """Each row's time as it is written."""
        first, *others = (cells for role, cells in self.cells.items() if role != "end")
        for cells in others:
            first = first + " " + cells
        return first

    def only(self, rows: Mask | Ints) -> "Layout":
        return replace(
            self,
            cells={role: cells[rows] for role, cells in self.cells.items()},
            values=self.values.iloc[rows],
            origin=self.origin.only(rows),
            absent=None if self.absent is None else self.absent[rows],
        )

    def as_names(self) -> Stamped:
        return Stamped(self.texts, self.values, self.origin, None, self.notes)


def layout_of(
    table: pd.DataFrame,
    origin: Origin,
    names: Callable[[], Collection[str]] | None,
    label: int | None = None,
) -> Layout | None:
    """None if no column tells the time, and none is known to hold each row's `label`.

    `names` gives the `spelling` of the objects that the table may name, as far as they are known.
    Without it, the table is one of periods, and is never long.
    """
    headers = headers_of(table)
    if names and len(table) and _has_times_across(headers, names):
        return layout_of(*transposed(table, origin), names)
    found = time_columns(table, headers, names or tuple) if len(table) else None
    if (
        label is not None
        and len(table)
        and (found is None or names is None or _is_worded(table, found, label))
    ):
        found = TimeColumns({"name": label}, [label])
    if found is None:
        return None
    origin = origin if origin.rows is not None else replace(origin, rows=range(1, len(table) + 1))
    cells = {role: as_text(table.iloc[:, k]) for role, k in found.roles.items()}
    rest = np.delete(np.arange(len(headers)), found.taken)
    values = table.iloc[:, rest].set_axis([headers[k] for k in rest], axis=1)
    layout = Layout(cells, {r: headers[k] for r, k in found.roles.items()}, values, origin, [])
    layout = _with_one_date(_with_dates_filled(_with_one_clock(layout)))
    layout = _without_redundant_times(_without_footers(layout))
    return layout if names is None else _without_total_columns(_wide(layout, names), names)


def _has_times_across(headers: list[str], names: Callable[[], Collection[str]]) -> bool:
    stamped = len(headers) > 2 and not is_stamp(headers[0]) and all(map(is_stamp, headers[1:3]))
    return stamped and not is_among(headers[1], names())


def _is_worded(table: pd.DataFrame, found: TimeColumns, label: int) -> bool:
    """Without stamps, words in the label's column are better names than any others."""
    return "name" in found.roles and not all(map(is_numeral, as_text(table.iloc[:, label])))


def _with_one_clock(layout: Layout) -> Layout:
    """An end joins its time of day. A column with just one zone counts as if in the header."""
    cells, headers = dict(layout.cells), dict(layout.headers)
    for role in {"time", "until"} & set(cells):  # A spreadsheet holds 24:00 as a day.
        cells[role] = np.where(cells[role] == "1 day, 0:00:00", "24:00", cells[role])
    if (until := cells.pop("until", None)) is not None:
        cells["time"] = np.where(until == "", cells["time"], cells["time"] + " - " + until)
    zones = set(cells.pop("zone", ())) - {""}
    if len(zones) == 1 and "stamp" in cells and zone_in(zone := zones.pop()):
        headers["stamp"] += f" ({zone})"
    return replace(layout, cells=cells, headers=headers)


def _with_dates_filled(layout: Layout) -> Layout:
    """Sheets often give a date only beside its first hour."""
    cells = layout.cells
    within = next((cells[role] for role in ("time", "hour", "period") if role in cells), None)
    if "stamp" not in cells or within is None or all(cells["stamp"]):
        return layout
    dates = cells["stamp"]
    above = np.maximum.accumulate(np.where(dates == "", 0, np.arange(len(dates))))
    return replace(layout, cells=cells | {"stamp": np.where(within == "", dates, dates[above])})


def _named_by_parts(layout: Layout) -> Layout:
    """Hours without a date, as of typical days, are named like "day 2 hour 7"."""
    roles, label = list(layout.cells), layout.origin.label
    columns = listing(layout.headers[role] for role in roles)
    lacking = [role.title() for role in ("year", "month", "day") if role not in roles]
    remedy = f"For dates, add a column {listing(lacking)}, or write whole stamps"
    if "hour" not in roles or {"time", "minute", "period"} & set(roles):
        raise InputError(f"{label}: the columns {columns} give no date. {remedy}")

    def name(row: tuple[str, ...]) -> str:
        parts = (
            f"{r} {text}" if text.isdigit() else text for r, text in zip(roles, row, strict=True)
        )
        return "Total" if is_total(row[roles.index("hour")]) else " ".join(parts).strip()

    names = list(map(name, zip(*layout.cells.values(), strict=True)))
    note = f"{label}: {columns} give no date, so they only name hours, in the order given."
    cells = {"name": np.array(names, dtype=object)}
    return replace(layout, cells=cells, headers={"name": "period"}, notes=[f"{note} {remedy}."])


def _with_one_date(layout: Layout) -> Layout:
    """The first role becomes "stamp", whatever its cells turn out to be."""
    if not ({"stamp", "name"} & set(layout.cells) or {"year", "month"} <= set(layout.cells)):
        layout = _named_by_parts(layout)
    cells, headers = dict(layout.cells), dict(layout.headers)
    if "year" in cells:
        parts = [cells.pop(role).tolist() for role in ("year", "month", "day") if role in cells]
        parts = [[text.removesuffix(".0") for text in part] for part in parts]
        parts[1] = [str(MONTH.get(month.lower(), month)) for month in parts[1]]
        dates = [
            "-".join(part.zfill(2) for part in row) if row[0].isdigit() else " ".join(row).strip()
            for row in zip(*parts, strict=True)
        ]
        first, header = np.array(dates, dtype=object), "date"
    else:
        role = "stamp" if "stamp" in cells else "name"
        first, header = cells.pop(role), headers.pop(role)
        if first[0].isdigit() and (kind := role_of(header)):
            first = np.array([as_date(text, kind) for text in first], dtype=object)
            header += " UTC" if first[0].endswith("UTC") else ""
        serial = all(re.fullmatch(r"[3-6]\d{4}(?:[.,]\d+)?", text) for text in first[:3])
        if serial and (role_of(header) == "date" or not all(map(str.isdigit, first[:3]))):
            cause = f"{first[0]} is a spreadsheet's day number; save it as a date"
            raise InputError(f"{layout.origin.row(0)}: {cause}")
    return replace(layout, cells={"stamp": first} | cells, headers={"stamp": header} | headers)


def _without_footers(layout: Layout) -> Layout:
    first, *others = layout.cells.values()
    stamped = which_are_stamps(first)
    found = footers(first, stamped, layout.values)
    for cells in others:  # The total of a day has its date.
        found |= pd.Index(cells).isin([text for text in set(cells) if is_total(text)])
    if found.all():
        raise InputError(f"{layout.origin.label}: it has totals, but no periods")
    if found.any():
        rows = np.asarray(layout.origin.rows)[found]
        texts = (text.strip()[:40] for text in layout.texts[found])
        shown = [f"{row} ({text})" if text else row for row, text in zip(rows, texts, strict=True)]
        note = f"{layout.origin.label}: a total or footer is no period, so not read: row"
        layout = replace(layout.only(~found), notes=[*layout.notes, f"{note} {listing(shown, 3)}."])
    if 2 * stamped[~found].sum() > (~found).sum() or others:
        return layout
    return replace(layout, cells={"name": layout.cells["stamp"]})


def _without_redundant_times(layout: Layout) -> Layout:
    """An hour adds nothing to a stamp that has a time, nor does a count of the rows to a date."""
    cells = layout.cells
    if not {"time", "hour", "minute", "period"} & set(cells):
        return layout
    dates = pd.unique(cells["stamp"])
    times = {match[0] for date in dates if (match := re.search(r"\d\d?:\d\d.*", date))}
    counts = list(cells) == ["stamp", "period"] and len(dates) == len(cells["stamp"]) > 2
    if len(times) > 1 or counts or not all(re.match(r"0?0:00|12:00.*AM", time) for time in times):
        cells = {role: cells[role] for role in ("stamp", "end") if role in cells}
    else:
        bare = {date: re.sub(r"[ T]\d\d?:\d\d.*", "", date) for date in dates}
        cells = cells | {"stamp": np.array([bare[date] for date in cells["stamp"]], dtype=object)}
        cells.pop("end", None)
    return replace(layout, cells=cells)


def _wide(layout: Layout, names: Callable[[], Collection[str]]) -> Layout:
    if layout.values.shape[1] < 2:
        return layout
    objects = names()
    dated = list(layout.cells) == ["stamp"] and len(set(map(_clock_of, layout.texts[:3]))) == 1
    dated = dated and _clock_of(layout.texts[0]) in ("", "00:00")
    if dated and (long := by_hour(layout.values, objects, layout.origin)):
        values, rows, hours = long
        role = "time" if ":" in hours[0] else "hour" if len(set(hours)) <= 25 else "period"
        layout = replace(layout, values=layout.values.iloc[:, :0]).only(rows)
        cells, headers = layout.cells | {role: hours}, layout.headers | {role: role}
        layout = _without_redundant_times(
            replace(layout, cells=cells, headers=headers, values=values)
        )
    wide = widened(layout.values, pd.factorize(layout.texts)[0], objects, layout.origin)
    if wide.cell_rows is None:
        return layout
    absent = wide.cell_rows < 0
    numbers = np.asarray(layout.origin.rows)[np.where(absent, wide.rows[:, None], wide.cell_rows)]
    layout = layout.only(wide.rows)
    origin = replace(
        layout.origin, cell_rows=dict(zip(wide.values.columns, numbers.T, strict=True))
    )
    return replace(layout, values=wide.values, origin=origin, absent=absent)


def _without_total_columns(layout: Layout, names: Callable[[], Collection[str]]) -> Layout:
    headers = layout.values.columns
    totals = [h for h in headers if is_only_total(h) and names() and not is_among(h, names())]
    if not 0 < len(totals) < len(headers):
        return layout
    kept = ~headers.isin(totals)
    return replace(
        layout,
        values=layout.values.loc[:, kept],
        absent=None if layout.absent is None else layout.absent[:, kept],
        notes=[*layout.notes, f"{layout.origin.label}: {listing(totals)} is a total, so not read."],
    )


def _clock_of(text: str) -> str:
    return match[0] if (match := re.search(r"\d\d?:\d\d", text)) else ""

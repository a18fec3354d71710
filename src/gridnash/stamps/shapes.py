"""Make a table wide, if it has a row for each time and name, or a column for each hour."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Ints
from gridnash.errors import InputError, listing
from gridnash.schema import Faults, Origin
from gridnash.schema.cells import as_text
from gridnash.schema.headers import (
    UNIT_HEADERS,
    headers_of,
    is_prose,
    is_remark,
    spelling,
    squashed,
)
from gridnash.schema.matching import splits
from gridnash.schema.numerals import is_numeral
from gridnash.schema.units import electric_scale, unit_of
from gridnash.stamps.columns import is_among
from gridnash.stamps.footers import is_total
from gridnash.stamps.numbered import number_in
from gridnash.stamps.spelling import Texts

_NAMES = re.compile(
    r"(?:object|child|generator|plant|unit|asset|resource|demand|load|bus|node|pnode|zone|region"
    r"|area|line|link|storage|fuel|firm|variable|series|location|settlementpoint|)(?:name|id)?|duid"
)
_POWER = re.compile(r"(?<![a-z])[kmgt]wh?(?![a-z])", re.IGNORECASE)
_SURELY_A_UNIT = re.compile(r"[kmgt]w|[%/€$£]|eur|usd|gbp", re.IGNORECASE)
_NO_VALUE = ("", "na", "n/a", "#n/a", "nan", "null", "n/e", "-")
_MOST_SPARSE = 16  # Cells of the wide table for each row of a long one, beyond a few million.


class Wide(NamedTuple):
    """`rows` are the first of the given rows at each time, and `cell_rows` those of each cell.

    A cell that had no row at all has -1.
    """

    values: pd.DataFrame
    rows: Ints
    cell_rows: Ints | None = None


def names_objects(header: str) -> bool:
    return bool(header and _NAMES.fullmatch(squashed(header)))


def _name_column(values: pd.DataFrame, names: Collection[str], repeats: bool) -> int | None:
    """The one with the objects' names, by its cells or else its header."""
    free = [k for k, header in enumerate(values.columns) if not is_remark(header)]
    for k in free if names else ():
        cells = set(map(spelling, set(as_text(values.iloc[:, k]))))
        if cells <= set(names) and (names_objects(values.columns[k]) or is_prose(cells)):
            return k
    headed = [k for k in free if names_objects(values.columns[k])]
    words = [k for k in free if is_prose(values.iloc[:50, k]) and any(as_text(values.iloc[:50, k]))]
    sure = [k for k in headed if k in words or squashed(values.columns[k]).endswith("name")]
    sure.sort(key=lambda k: squashed(values.columns[k]) == "unit")
    return next(iter([*sure, *((*headed, *words) if repeats else ())]), None)


def transposed(table: pd.DataFrame, origin: Origin) -> tuple[pd.DataFrame, Origin]:
    """A table with a row for each name and a column for each stamp, turned round."""
    headers = headers_of(table)
    names, unit = as_text(table.iloc[:, 0]), _unit_in(headers[0])
    names = names + f" ({unit})" if unit_of(unit) else names
    columns = pd.DataFrame(table.iloc[:, 1:].to_numpy().T, columns=names)
    columns.insert(0, "time", pd.Series(headers[1:], dtype=object), allow_duplicates=True)
    return columns, replace(origin, rows=range(2, len(headers) + 1), word="column")


def by_hour(
    values: pd.DataFrame, names: Collection[str], origin: Origin
) -> tuple[pd.DataFrame, Ints, Texts] | None:
    """A table with a column for each hour as a long one, with each cell's row and hour."""
    headers = values.columns.tolist()
    timed = [number_in(h) is not None or bool(re.match(r"\d\d?:\d\d", h)) for h in headers]
    hours = np.flatnonzero(timed)
    if len(hours) < 2 or any(spelling(headers[k]) in names for k in hours):
        return None
    rest = values.iloc[:, [k for k, h in enumerate(headers) if not timed[k] and not is_total(h)]]
    column = _name_column(rest, names, False)
    if any(k != column and not is_prose(rest.iloc[:, k]) for k in range(rest.shape[1])):
        return None
    if column is not None:
        objects = as_text(rest.iloc[:, column])
    elif len(names) == 1 and len(hours) >= 23:
        objects = np.full(len(values), next(iter(names)), dtype=object)
    elif names and len(hours) >= 23:
        raise InputError(f"{origin.label}: with a column for each hour, it needs a column 'name'")
    else:
        return None
    rows = np.repeat(np.arange(len(values)), len(hours))
    labels = np.tile(np.array(headers, dtype=object)[hours], len(values))
    cells = pd.Series(values.iloc[:, hours].to_numpy(dtype=object).ravel(), dtype=object)
    # The columns for the hour that only one day in the year has are empty on the others.
    spare = {h for h in labels[: len(hours)] if re.search(r"[bx*]$", h.lower())}
    if not spare and len(hours) % 25 == 0:
        spare = set(labels[len(hours) * 24 // 25 : len(hours)])
    kept = ~(pd.Index(labels).isin(spare) & (as_text(cells) == ""))
    long = pd.DataFrame({"name": objects[rows], "value": cells}, dtype=object)
    if (unit := _unit_column(rest, column)) is not None:
        long["unit"] = as_text(rest.iloc[:, unit])[rows]
    return long[kept], rows[kept], labels[kept]


def widened(values: pd.DataFrame, times: Ints, names: Collection[str], origin: Origin) -> Wide:
    """A row for each of the `times`, and a second where a name has that time again."""
    found = _long_columns(values, times, names, origin)
    if found is None:
        return Wide(values, np.arange(len(values)))
    column, value, unit = found
    objects, cells = as_text(values.iloc[:, column]), values.iloc[:, value]
    faults = Faults()
    faults.add_rows(objects == "", origin.row, f"{values.columns[column]} is empty")
    if cells.dtype.kind not in "fiu":
        texts = as_text(cells)
        wrong = {t for t in set(texts) if not is_numeral(t) and t.lower() not in _NO_VALUE}
        faults.add_rows(
            pd.Index(texts).isin(wrong),
            lambda row: origin.row(row, objects[row]),
            lambda row: f"the value is {texts[row][:80]!r}, which is not a number",
        )
    faults.raise_any()
    units = np.full(len(values), _unit_in(values.columns[value]), dtype=object)
    if unit is not None:
        own = as_text(values.iloc[:, unit])
        units = np.where(own == "", units, own)
    if not names:  # A case converts or refuses any unit, but a comparison knows only a few.
        scaled = [text for text in set(units) if electric_scale(text) not in (None, 1)]
        units = np.where(pd.Index(units).isin(scaled), units, "")
    objects, cells = _with_units(objects, cells, units)
    place, headers = pd.factorize(objects)
    turn = pd.Series(times).groupby([times, place]).cumcount().to_numpy()
    row = pd.factorize(times * (turn.max() + 1) + turn)[0]
    shape = (int(row.max()) + 1, len(headers))
    if shape[0] * shape[1] > max(5_000_000, _MOST_SPARSE * len(values)):
        raise InputError(f"{origin.label}: too few of its names have a row for each time")
    numeric = cells.dtype.kind in "fiu"
    wide = np.full(shape, np.nan) if numeric else np.full(shape, "", dtype=object)
    cell_rows = np.full(shape, -1)
    wide[row, place], cell_rows[row, place] = cells.to_numpy(), np.arange(len(values))
    frame = pd.DataFrame(wide, columns=headers, dtype=wide.dtype)
    return Wide(frame, np.unique(row, return_index=True)[1], cell_rows)


def _unit_in(header: str) -> str:
    """The unit that the values' header states, under whatever word."""
    units = [unit for _, unit in splits(header) if unit]
    if units and header.rstrip().endswith((")", "]")):
        return units[0]
    # Without brackets, the P of "P" and the day of "load_day" are no units.
    units = [unit for unit in (header, *units) if _SURELY_A_UNIT.search(unit) and unit_of(unit)]
    return max(units or _POWER.findall(header), key=len, default="")  # cost_eur_mwh ends in two.


def _with_units(objects: Texts, cells: pd.Series, units: Texts) -> tuple[Texts, pd.Series]:
    """A unit goes beside its name, or into the cells if a name has more than one."""
    if (distinct := set(units)) == {""}:
        return objects, cells
    if len(distinct) > 1 and len(set(zip(objects, units, strict=True))) > len(set(objects)):
        texts = as_text(cells)
        return objects, pd.Series(np.where(texts == "", "", texts + " " + units), dtype=object)
    return np.where(units == "", objects, objects + " (" + units + ")"), cells


def _unit_column(values: pd.DataFrame, name_column: int | None) -> int | None:
    found = (k for k, h in enumerate(values.columns) if squashed(h) in UNIT_HEADERS)
    return next((k for k in found if k != name_column), None)


def _long_columns(
    values: pd.DataFrame, times: Ints, names: Collection[str], origin: Origin
) -> tuple[int, int, int | None] | None:
    """Those of the names, the values and any units, if the table is long."""
    headers = values.columns.tolist()
    if not 2 <= len(headers) <= 12:
        return None
    if not {"name", "value"} <= set(headers) and any(is_among(h, names) for h in headers):
        return None
    repeats = len(np.unique(times)) <= len(times) / 2
    if (column := _name_column(values, names, repeats)) is None:
        return None
    others = [k for k, header in enumerate(headers) if k != column and not is_remark(header)]
    numeric = [k for k in others if squashed(headers[k]) == "value"]
    numeric = numeric or [k for k in others if not is_prose(values.iloc[:1000, k])]
    if len(numeric) > 1 and repeats and names:
        raise InputError(
            f"{origin.label}: a long table needs just one column of values, "
            f"but this has {listing(headers[k] for k in numeric)}. Head the one to read 'value'"
        )
    return (column, numeric[0], _unit_column(values, column)) if len(numeric) == 1 else None

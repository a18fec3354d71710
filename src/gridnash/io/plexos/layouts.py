"""Turn one text export, long, wide or with periods in columns, into a row for each value."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import takewhile

import numpy as np
import pandas as pd

from gridnash._arrays import Floats
from gridnash.errors import InputError, listing
from gridnash.io.table import counts_from_one, without_notes
from gridnash.schema import Faults, Origin
from gridnash.schema.cells import as_numbers, why_unreadable
from gridnash.schema.columns import Number
from gridnash.schema.numerals import decimal_marks

_HEADINGS = {
    "collection": "collection collectionname",
    "object": "childname",
    "property": "property propertyname",
    "time": "datetime date",
    "value": "value",
    "unit": "units unit unitname",
    "parent": "parentname",
    "band": "band bandid",
    "sample": "sample samplename",
    "timeslice": "timeslice timeslicename",
    "phase": "phase phasename",
    "model": "model modelname",
    "period": "periodtypename",
    "category": "category categoryname",
    "year": "year",
    "month": "month",
    "day": "day",
}
_ROLES = {heading: role for role, headings in _HEADINGS.items() for heading in headings.split()}
HEADERS = tuple(_ROLES)
_IDS = {"sampleid": "sample", "timesliceid": "timeslice", "modelid": "model"}
_VIEWER = ("parentname", "collection", "property", "band", "datetime", "units")
# The API's own bookkeeping, such as child_id and category_rank, which holds no result.
_BOOKKEEPING = re.compile(r".*_(id|rank)|(parent|child)_(class|category)(_name)?|class_name")
_DAY = ["year", "month", "day"]
_VALUE = Number("the value", "", "", required=True)


def roles(header: Sequence[str]) -> list[str]:
    """Each column's role, or "" for one that holds an object's values or is not needed."""
    words = [re.sub(r"[\s_]", "", heading).lower() for heading in header]
    found = [_ROLES.get(word, "") for word in words]
    if "object" in found and "value" in found:
        spare = {word: role for word, role in _IDS.items() if role not in found}
        return [role or spare.get(word, "") for role, word in zip(found, words, strict=True)]
    # An object may be named Unit or Model, so such words are labels only in the leading columns.
    labels = _HEADINGS if "property" in found else ("time", *_DAY, "band", "value")
    leading = len(list(takewhile(labels.__contains__, found)))
    return [
        role if k < leading or (word in _VIEWER and role in labels) else ""
        for k, (role, word) in enumerate(zip(found, words, strict=True))
    ]


def is_timed(found: Sequence[str]) -> bool:
    return "time" in found or set(_DAY) <= set(found)


def cells_of(table: pd.DataFrame, origin: Origin) -> tuple[pd.DataFrame, list[str]]:
    """Labels as text, the value and the number of its row; and the columns that gave no value."""
    found, header = roles(list(table.columns)), list(table.columns)
    is_long, across = "object" in found and "value" in found, ""
    if is_long:
        across, first = _named_in_columns(table, found)
        found[first:] = [""] * (len(found) - first)
        further = [
            not role and (k >= first or not _BOOKKEEPING.fullmatch(heading.strip().lower()))
            for k, (role, heading) in enumerate(zip(found, header, strict=True))
        ]
    else:
        further = [not role for role in found]
    rest = table.loc[:, further]
    wide = rest.iloc[:, :0] if is_long and not across else without_notes(rest, 0)
    cells, read = _cells(table, found, wide, across, origin)
    return cells, [name for name in dict.fromkeys(rest.columns) if name not in read]


def _named_in_columns(table: pd.DataFrame, found: list[str]) -> tuple[str, int]:
    """The API can add a column for each object, category or property to its usual ones.

    Those then repeat only the first. Returns what the columns name, and where they start. An object
    there may have any name, even that of a label such as Unit.
    """
    needed = ("collection", "object", "property", "time", "value")
    last = max(found.index(role) for role in needed if role in found)
    for role in (role for role in ("object", "category", "property") if role in found):
        cells = {cell.strip().casefold() for cell in table.iloc[:, found.index(role)].unique()}
        for place, heading in enumerate(table.columns):
            if heading.casefold() in cells and heading and (place > last or not found[place]):
                return role, place if place > last else len(found)
    return "", len(found)


def _cells(
    table: pd.DataFrame, found: list[str], wide: pd.DataFrame, across: str, origin: Origin
) -> tuple[pd.DataFrame, set[str]]:
    """`wide` has the columns of values. Those of them that held any are returned too."""
    names = list(wide.columns)
    if twice := {n for group in (found, names) for n, k in Counter(group).items() if n and k > 1}:
        raise InputError(f"{origin.label}: more than one column holds {listing(sorted(twice))}")
    labels = pd.DataFrame({role: table.iloc[:, k] for k, role in enumerate(found) if role})
    labels["row"] = np.asarray(origin.rows, dtype=int)
    if "value" in found and "time" in found and not names:
        return labels.assign(value=_numbers(labels[["value"]], origin)), set()
    if across:
        _refuse_other_names(labels[across], names, origin)
    elif "value" in found or "object" in found or not names:
        raise InputError(f"{origin.label}: no PLEXOS export has the columns {listing(table, 12)}")
    values = _numbers(wide, origin)
    # An empty cell of a wide table says that the object has no such property or band.
    rows, columns = np.divmod(np.flatnonzero(~np.isnan(values)), len(names))
    cells = labels.iloc[rows].assign(value=values[~np.isnan(values)])
    read = {names[column] for column in np.unique(columns).tolist()}
    if "time" in found:
        named = np.array(names, dtype=object)[columns]
        if across == "property" and "unit" in cells:  # The unit is only that of the first.
            cells["unit"] = cells["unit"].where(cells["property"].str.strip() == named, "")
        return cells.assign(**{across or "object": named}), read
    year, month, day = (labels[part].str.strip() for part in _DAY)
    days = (year.str.zfill(4) + "-" + month + "-" + day).to_numpy(dtype=object)
    clock = np.array(_clock(names, origin), dtype=object)
    return cells.assign(time=days[rows] + clock[columns]), read


def _refuse_other_names(first: pd.Series, names: list[str], origin: Origin) -> None:
    """The rows of a second query, appended to the file, would fall under the first one's header."""
    faults, cells = Faults(), first.str.strip()
    faults.add_rows(
        ~cells.str.casefold().isin([name.casefold() for name in names]).to_numpy(),
        origin.row,
        lambda row: (
            f"it is about {cells.iloc[row]!r}, which has no column of numbers. Export each query "
            "to a file of its own"
        ),
    )
    faults.raise_any()


def _clock(names: list[str], origin: Origin) -> list[str]:
    """The start of each period of the day."""
    minutes, rest = divmod(24 * 60, len(names))
    if rest or not counts_from_one(names):
        raise InputError(
            f"{origin.label}: after YEAR, MONTH and DAY must come the periods of a whole day, "
            f"such as 1 to 24, not {listing(names)}"
        )
    return [f" {start // 60}:{start % 60:02}" for start in range(0, 24 * 60, minutes)]


def _numbers(table: pd.DataFrame, origin: Origin) -> Floats:
    cells = table.to_numpy(dtype=object).ravel()
    marks = decimal_marks([cells], origin)
    values, unreadable = as_numbers(pd.Series(cells, dtype=object), _VALUE, marks)
    unreadable[unreadable] = [cell.strip().lower() != "nan" for cell in cells[unreadable]]
    faults = Faults()
    faults.add_rows(
        unreadable,
        lambda cell: origin.row(cell // table.shape[1]),
        lambda cell: why_unreadable(cells[cell], _VALUE),
    )
    faults.raise_any()
    return values

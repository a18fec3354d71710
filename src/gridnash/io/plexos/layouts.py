"""Turn one text export, long, wide or with periods in columns, into a row for each value."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import takewhile

import numpy as np
import pandas as pd

from gridnash._arrays import Floats
from gridnash.errors import InputError, listing
from gridnash.io.table import without_notes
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


def cells_of(table: pd.DataFrame, origin: Origin) -> pd.DataFrame:
    """Labels as text, the value, and the number of the row that it came from."""
    found = roles(list(table.columns))
    long = "object" in found and "value" in found
    wide = without_notes(table.loc[:, [not role and not long for role in found]], 0)
    names = list(wide.columns)
    if twice := {n for group in (found, names) for n, k in Counter(group).items() if n and k > 1}:
        raise InputError(f"{origin.label}: more than one column holds {listing(sorted(twice))}")
    labels = pd.DataFrame({role: table.iloc[:, k] for k, role in enumerate(found) if role})
    labels["row"] = np.asarray(origin.rows, dtype=int)
    if "value" in found and "time" in found and not names:
        return labels.assign(value=_numbers(labels[["value"]], origin))
    if "value" in found or "object" in found or not names:
        raise InputError(f"{origin.label}: no PLEXOS export has the columns {listing(table, 12)}")
    values = _numbers(wide, origin)
    # An empty cell of a wide table says that the object has no such property or band.
    rows, columns = np.divmod(np.flatnonzero(~np.isnan(values)), len(names))
    cells = labels.iloc[rows].assign(value=values[~np.isnan(values)])
    if "time" in found:
        return cells.assign(object=np.array(names, dtype=object)[columns])
    year, month, day = (labels[part].str.strip() for part in _DAY)
    days = (year.str.zfill(4) + "-" + month + "-" + day).to_numpy(dtype=object)
    return cells.assign(time=days[rows] + np.array(_clock(names, origin), dtype=object)[columns])


def _clock(names: list[str], origin: Origin) -> list[str]:
    """The start of each period of the day."""
    minutes, rest = divmod(24 * 60, len(names))
    if rest or names != [str(period + 1) for period in range(len(names))]:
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

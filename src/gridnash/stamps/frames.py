"""Tables as Python programs give them, whose times may be in the index."""

from typing import Any

import pandas as pd

from gridnash.schema.cells import as_text
from gridnash.schema.headers import spelling
from gridnash.stamps.clocks import zone_in
from gridnash.stamps.columns import ending_in, role_of
from gridnash.stamps.layouts import Stamped
from gridnash.stamps.spelling import is_stamp


def with_rows(given: Any) -> pd.DataFrame | None:
    """What was given as a DataFrame, or None if it has no rows or is no table."""
    if given is None or given is ...:
        return None
    try:
        frame = given if isinstance(given, pd.DataFrame) else pd.DataFrame(given)
    except (TypeError, ValueError, OverflowError):  # The checks say what is wrong with it.
        return None
    return frame if len(frame) else None


def as_frame(given: Any, key: str) -> pd.DataFrame | None:
    """As `with_rows`, but with the rows' labels among the columns."""
    if isinstance(given, pd.Series) and given.name is None and given.index.nlevels > 1:
        given = given.to_frame("value")  # As `stack` gives a long table.
    if (frame := with_rows(given)) is None:
        return None
    if frame.columns.equals(pd.Index([0])) and not isinstance(given, pd.DataFrame):
        return frame.set_axis([key], axis=1)
    if isinstance(index := frame.index, pd.IntervalIndex) and is_stamp(str(index.left[0])):
        frame = frame.set_axis([f"{span.left} - {span.right}" for span in index])
    if key in map(spelling, map(str, frame.columns)) and not _is_stamped(frame.index):
        return frame
    # What is left of a longer table keeps the numbers of its rows.
    counts = frame.index.names == [None] and frame.index.dtype.kind == "i"
    if counts and (
        isinstance(frame.index, pd.RangeIndex) or any(map(is_stamp, as_text(frame.iloc[0])))
    ):
        return frame
    return pd.concat([_levels(frame.index, key), frame.reset_index(drop=True)], axis=1)


def _level(index: pd.Index, place: int) -> pd.Index:
    return index.get_level_values(place) if isinstance(index, pd.MultiIndex) else index


def _is_stamped(index: pd.Index) -> bool:
    return any(is_stamp(str(_level(index, k)[0])) for k in range(index.nlevels))


def _levels(index: pd.Index, key: str) -> pd.DataFrame:
    names = ["" if name is None else str(name) for name in index.names]
    timed = key == "period" and all(map(role_of, names))
    if not timed and not _is_stamped(index):
        return pd.DataFrame({key: index.to_flat_index()})
    levels = pd.DataFrame({k: _level(index, k) for k in range(index.nlevels)})
    stamped = [is_stamp(text) for text in as_text(levels.iloc[0])]
    headers = [
        (name if role_of(name) or zone_in(name) or ending_in(name) is not None else "time")
        if is_time
        else name or "name"
        for name, is_time in zip(names, stamped, strict=True)
    ]
    return levels.set_axis(headers, axis=1)


def as_series(table: Stamped) -> pd.DataFrame:
    """As the schema takes it: the periods, and then a column for each name."""
    labels = pd.DataFrame({"period": table.labels}, dtype=object)
    return pd.concat([labels, table.values.reset_index(drop=True)], axis=1)

"""The empty cells that are more often forgotten than meant, and so are told from their defaults."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gridnash.schema.case_data import CaseData
from gridnash.schema.parse import TableParser

# The column of each table, and what an empty cell stands for.
_OFTEN_FORGOTTEN = {"generators": ("capacity", np.inf), "fuels": ("price", 0.0)}


def blanks(
    case: CaseData, parsers: Mapping[str, TableParser], earlier: CaseData | None
) -> dict[str, frozenset[str]]:
    """By table. A cell that was empty in the `earlier` case stays so until its value changes."""
    found = {}
    for table, (column, default) in _OFTEN_FORGOTTEN.items():
        if table not in parsers:
            continue
        frame, empty = parsers[table].frame, parsers[table].blank.get(column)
        names = earlier.blanks.get(table, frozenset()) if earlier else frozenset[str]()
        if _has_no_limits(case, table):  # That is a choice, which a later edit does not undo.
            names = frozenset()
        elif empty is not None and len(frame):
            kept = (
                frame.index.isin(names) & (frame[column].to_numpy() == default) if names else False
            )
            names = frozenset(frame.index[empty | kept].tolist())
        found[table] = names
    return found


def _has_no_limits(case: CaseData, table: str) -> bool:
    column = _OFTEN_FORGOTTEN[table][0]
    endless = np.isinf(case.frames[table][column].to_numpy()).all()
    return bool(endless) and f"{table}.{column}" not in case.series


def with_blanks_as_given(case: CaseData, table: str, written: pd.DataFrame) -> pd.DataFrame:
    """A table to write, which states the default wherever an empty cell would raise a doubt."""
    if table not in _OFTEN_FORGOTTEN:
        return written
    column, frame = _OFTEN_FORGOTTEN[table][0], case.frames[table]
    blank = frame.index.isin(case.blanks.get(table, ()))
    if blank.all() or _has_no_limits(case, table):
        return written
    written = written.assign(**{column: frame[column].mask(blank)})
    return written[[header for header in frame if header in written]]

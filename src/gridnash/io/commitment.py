"""A file that says which plants run in which periods."""

from pathlib import Path

import numpy as np

from gridnash.case import Case
from gridnash.case.changes import committed
from gridnash.io.csv_table import read_table
from gridnash.io.dates import parse_times
from gridnash.io.staging import recover
from gridnash.schema import Origin

_REMEDY = "Write the year first, as in 2024-12-31 18:30"


def apply_commitment(case: Case, path: Path) -> Case:
    """Its first column holds the periods' names, or their times in any unambiguous form."""
    recover(path)
    cells, origin = read_table(path / "schedule.csv" if path.is_dir() else path, first="period")
    tables, labels = case._checked(), cells.iloc[:, 0].str.strip()
    if not labels.isin(tables.periods).all():
        theirs = parse_times(labels.tolist(), None, origin, _REMEDY)
        ours = parse_times(tables.periods.tolist(), None, Origin(tables.label("periods")), _REMEDY)
        if theirs is not None and ours is not None and ours.is_unique:
            found = ours.get_indexer(theirs)
            labels = np.where(found < 0, labels, tables.periods[found])
    schedule = cells.iloc[:, 1:].set_axis(labels).rename_axis("period")
    return case.replace(**committed(tables, schedule, origin))

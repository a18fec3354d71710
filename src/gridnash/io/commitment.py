"""A file that says which plants run in which periods."""

from pathlib import Path

from gridnash.case import Case
from gridnash.case.changes import committed
from gridnash.io.dialect import Dialect
from gridnash.io.period_names import as_periods
from gridnash.io.staging import recover
from gridnash.io.table import read_by_time
from gridnash.schema.cells import as_text


def apply_commitment(case: Case, path: Path, dialect: Dialect) -> Case:
    """Its first column holds the periods' names, or their times in any unambiguous form."""
    recover(path)
    file, tables = path / "schedule.csv" if path.is_dir() else path, case._checked()
    cells, origin = read_by_time(file, dialect)
    labels = as_periods(as_text(cells.iloc[:, 0]), tables.periods, dialect.dayfirst, origin)
    schedule = cells.iloc[:, 1:].set_axis(labels).rename_axis("period")
    return case.replace(**committed(tables, schedule, origin))

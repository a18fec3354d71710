"""A file with a row for each scenario, and a column for each input that changes."""

from pathlib import Path

import numpy as np
import pandas as pd

from gridnash.errors import InputError
from gridnash.io.csv_table import read_table
from gridnash.schema import Faults
from gridnash.schema.cells import as_numbers, as_text
from gridnash.schema.tables import REMARKS, Number

_NAMES = ("scenario", "name", "point")


def read_scenarios(path: Path, most: int) -> pd.DataFrame:
    """Cells are numbers where they can be, and otherwise text. An empty one is NaN."""
    cells, origin = read_table(path, first="scenario")
    if str(cells.columns[0]).lower() not in _NAMES:
        raise InputError(f"{path}: the first column must be 'scenario', with a name for each row")
    if not 0 < len(cells) <= most:
        raise InputError(f"{path}: it must have from 1 to {most:,} scenarios, not {len(cells):,}")
    names, faults = pd.Index(as_text(cells.iloc[:, 0]), dtype=str), Faults()
    faults.add_rows(np.asarray(names == ""), origin.row, "the scenario has no name")
    faults.add_rows(names.duplicated(), origin.row, "the name is already used in a row above")
    faults.raise_any()
    columns = []
    for header, column in cells.iloc[:, 1:].items():
        if not header.lower().startswith(REMARKS):
            numbers, words = as_numbers(column, Number(header, "", ""))
            values = pd.Series(numbers, names, name=header)
            columns.append(values.astype(object).mask(words, as_text(column)).infer_objects())
    if not columns:
        raise InputError(f"{path}: it needs a column for each input, such as lines.limit[NAME]")
    return pd.concat(columns, axis=1)

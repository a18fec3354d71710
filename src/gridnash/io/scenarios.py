"""A file with a row for each scenario, and a column for each input that changes."""

from pathlib import Path

import numpy as np
import pandas as pd

from gridnash.errors import InputError
from gridnash.io.dialect import UNSTATED, Dialect
from gridnash.io.table import read_table
from gridnash.io.total_rows import rows_above_footers
from gridnash.schema import Faults, Schema
from gridnash.schema.cells import as_numbers, as_text, why_unreadable
from gridnash.schema.columns import Number, Text
from gridnash.schema.headers import is_remark
from gridnash.schema.numerals import decimal_marks, is_numeral

_NAMES = ("scenario", "name")


def takes_names(text: str, schema: Schema) -> bool:
    """Whether an input such as generators.firm[G1] is text, even where it looks like a number."""
    table, _, column = text.partition("[")[0].strip().lower().partition(".")
    columns = schema[table].columns if table in schema else ()
    return any(isinstance(own, Text) and own.name == column.strip() for own in columns)


def read_scenarios(path: Path, schema: Schema, dialect: Dialect = UNSTATED) -> pd.DataFrame:
    """Cells are numbers where they are meant to be, and otherwise text. An empty one is NaN."""
    cells, origin = read_table(path, dialect, expected=_NAMES, first="scenario")
    places = sorted(
        range(cells.shape[1]), key=lambda k: str(cells.columns[k]).lower() != "scenario"
    )
    cells = cells.iloc[:, places]
    if str(cells.columns[0]).lower() not in _NAMES:
        raise InputError(f"{path}: the first column must be 'scenario', with a name for each row")
    names, faults = pd.Index(as_text(cells.iloc[:, 0]), dtype=str), Faults()
    faults.add_rows(np.asarray(names == ""), origin.row, "the scenario has no name")
    faults.add_rows(names.duplicated(), origin.row, "the name is already used in a row above")
    faults.add_rows(
        np.arange(len(cells)) >= rows_above_footers(cells, key=0),
        origin.row,
        lambda row: (
            f"{names[row]!r} looks like a total or a footer. Delete the row, or if it is a "
            "scenario, rename it"
        ),
    )
    given = [(str(header), own) for header, own in cells.iloc[:, 1:].items()]
    inputs = [(header, own) for header, own in given if not is_remark(header)]
    if not inputs or cells.empty:
        faults.add(str(path), "it needs rows, and a column for each input, such as lines.limit")
    marks = decimal_marks(
        [own for header, own in inputs if not takes_names(header, schema)], origin
    )

    def values(header: str, own: pd.Series) -> pd.Series:
        text, column = as_text(own), Number(header, "", "", required=True)
        numbers, words = as_numbers(own, column, marks)
        if takes_names(header, schema):
            words = text != ""
        else:
            garbled = words & np.array([is_numeral(cell) for cell in text], dtype=bool)
            faults.add_rows(garbled, origin.row, lambda row: why_unreadable(text[row], column))
        return pd.Series(numbers, names, object, header).mask(words, text).infer_objects()

    columns = [values(header, own) for header, own in inputs]
    faults.raise_any()
    return pd.concat(columns, axis=1)

"""A case's files and sheets as analysts keep them: their own words, and a row of units."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from gridnash.errors import InputError
from gridnash.io.table import read_header
from gridnash.schema import Origin, Schema, Table
from gridnash.schema.columns import columns_of, series_of
from gridnash.schema.headers import squashed
from gridnash.schema.matching import meanings, splits
from gridnash.schema.numerals import is_numeral
from gridnash.schema.units import unit_of
from gridnash.schema.words import table_meant, words_for


def tables_meant(stems: Iterable[str], schema: Schema) -> dict[str, str]:
    """The table or series that each other word stands for, unless that is there by its own name."""
    found = {stem: _meant(stem, schema) for stem in stems}
    present = {name for stem, name in found.items() if name == stem.strip().lower()}
    return {stem: name for stem, name in found.items() if name and name not in present}


def files_meant(paths: Iterable[Path], schema: Schema) -> dict[str, str]:
    """The same by file name, in lower case."""
    tables = {path.stem: path for path in paths if path.suffix.lower() == ".csv" and path.is_file()}
    return {
        tables[stem].name.lower(): f"{name}.csv"
        for stem, name in tables_meant(tables, schema).items()
        if name != "firms" or not _lists_plants(tables[stem])
    }


def _lists_plants(path: Path) -> bool:
    """The file for `--owners` often lies in the case's folder."""
    try:
        headers = set(map(squashed, read_header(path, ("generator", "firm"))))
    except InputError:
        return True
    return bool(headers & {"generator", *words_for("", "generator")} - {"name"})


def _meant(stem: str, schema: Schema) -> str | None:
    word, dot, header = stem.partition(".")
    name = next((own for own in schema if squashed(own) == squashed(word)), table_meant(word))
    if name is None or not dot:
        return name
    keys = (f"{name}.{m.column}" for m in meanings(header, name, schema[name]) if m.unit is None)
    return next((key for key in keys if key in series_of(schema)), None)


def headers_of(name: str, table: Table) -> list[str]:
    """Those that tell the header from a title. Loose words could as well be names in the rows."""
    own = [column.name for column in columns_of(table)]
    others = (pair for column in own for pair in words_for(name, column).items())
    return [*own, *(word for word, loose in others if not loose)]


def with_units_row(table: pd.DataFrame, origin: Origin) -> tuple[pd.DataFrame, Origin]:
    """Move a first row that holds only units into the headers."""
    if len(table) < 2 or table.shape[1] < 2 or any(kind.kind != "O" for kind in table.dtypes):
        return table, origin
    first, *cells = (str(cell).strip() for cell in table.iloc[0])
    if squashed(first).strip("[]():") not in ("", "unit", "units"):
        return table, origin
    units = ["" if cell.strip("[]()") == "-" else _unbracketed(cell) for cell in cells]
    numeric = [any(map(is_numeral, table.iloc[1:50, k])) for k in range(1, table.shape[1])]
    stated = [(unit, numbers) for unit, numbers in zip(units, numeric, strict=True) if unit]
    if not all(numbers and not is_numeral(unit) for unit, numbers in stated):
        return table, origin
    if not any(unit_of(unit) for unit, _ in stated):
        return table, origin
    pairs = zip(table.columns, ["", *units], strict=True)
    headers = [_with_unit(header, unit) for header, unit in pairs]
    rest = table.iloc[1:].reset_index(drop=True).set_axis(headers, axis=1)
    return rest, origin.only(np.arange(1, len(table)))


def notes_on_title(table: pd.DataFrame, origin: Origin) -> list[str]:
    """A title such as "Load in GW" converts nothing, as it may be meant for only some columns."""
    found = re.search(r"\b[kGT]W(?=h?\b)", origin.title)
    if not found or any(found[0].lower() in str(header).lower() for header in table.columns):
        return []
    remedy = "A unit counts only in a column's header, or in a row below it"
    return [f"Warning: {origin.label} has {found[0]} in its title, but is not converted. {remedy}."]


def _with_unit(header: str, unit: str) -> str:
    said = any(own == unit for _, own in splits(header))
    return f"{header} [{unit}]" if unit and not said else header


def _unbracketed(cell: str) -> str:
    return next((unit for bare, unit in splits(cell) if unit and not bare), cell)

"""A folder of tables and their summary, for what is not an equilibrium."""

import json
from collections.abc import Callable, Mapping, Sequence
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridnash._version import __version__
from gridnash.errors import InputError, listing, unknown_choice
from gridnash.io.csv_table import write_table
from gridnash.io.documents import read_json
from gridnash.io.output_workbook import XLSX, Cover, write_output_workbook
from gridnash.io.staging import files_in, recover, staged
from gridnash.io.table import read_table
from gridnash.io.workbook import refuse_for_folder
from gridnash.schema import Faults
from gridnash.schema.cells import as_numbers
from gridnash.schema.columns import Number
from gridnash.schema.numerals import decimal_marks

FORMAT = 1
TABLE_FORMATS = ("csv", XLSX)


def check_format(format: str | None, formats: Sequence[str] = TABLE_FORMATS) -> None:
    if format is not None and format not in formats:
        raise InputError(unknown_choice("format", format, formats))


def write_table_folder(
    folder: Path,
    kind: str,
    tables: Mapping[str, pd.DataFrame],
    summary: Mapping[str, Any],
    add_files: Callable[[Path], None] = lambda stage: None,
    cover: Cover | None = None,
) -> None:
    """Write it whole or not at all. It replaces only what an earlier `kind.json` lists.

    With a `cover`, the folder also gets all its tables as the workbook `kind.xlsx`.
    """
    with staged(folder, lambda: _written_before(folder, f"{kind}.json")) as stage:
        add_files(stage)
        for name, table in tables.items():
            write_table(stage / f"{name}.csv", table, index=any(table.index.names))
        if cover:
            write_output_workbook(stage / f"{kind}.xlsx", cover, tables)
        figures = {name: None if _is_endless(value) else value for name, value in summary.items()}
        whole = {"format": FORMAT, **figures, "version": __version__, "files": files_in(stage)}
        whole["tables"] = {name: _layout(table) for name, table in tables.items()}
        text = json.dumps(whole, indent=2, ensure_ascii=False)
        (stage / f"{kind}.json").write_text(text + "\n", encoding="utf-8")


def _layout(table: pd.DataFrame) -> dict[str, Any]:
    """How many columns label the rows, and the kind of each other one."""
    kinds = "".join(kind.kind if kind.kind in "fi" else "t" for kind in table.dtypes)
    return {"labels": table.index.nlevels * any(table.index.names), "kinds": kinds}


def read_table_folder(folder: Path, kind: str) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """Its tables and its summary."""
    refuse_for_folder(folder)
    recover(folder)
    if not (path := folder / f"{kind}.json").is_file():
        raise InputError(f"{folder}: this is not the folder of a {kind}, as it has no {path.name}")
    try:
        summary = read_json(path)
        if summary["format"] != FORMAT:
            raise InputError(f"{path}: this version reads only format {FORMAT}")
        layouts = {
            name: layout for name, layout in summary["tables"].items() if name.isidentifier()
        }
        return {n: _typed(folder / f"{n}.csv", **layout) for n, layout in layouts.items()}, summary
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: it is damaged ({error})") from None


def read_whole_folder(
    folder: Path, kind: str, words: Mapping[str, type], columns: Mapping[str, Sequence[str]]
) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """As `read_table_folder`, if the summary has these `words` and the tables these `columns`."""
    tables, summary = read_table_folder(folder, kind)
    wrong = [name for name, own in words.items() if not isinstance(summary.get(name), own)]
    wrong += [name for name, own in columns.items() if not set(own) <= set(tables.get(name, ()))]
    if wrong:
        raise InputError(f"{folder / kind}.json: missing or damaged: {listing(wrong)}")
    return tables, summary


def _typed(path: Path, labels: int, kinds: str) -> pd.DataFrame:
    (cells, origin), faults = read_table(path), Faults()
    if cells.shape[1] != labels + len(kinds):
        raise InputError(f"{path}: it should have {labels + len(kinds)} columns, as it was written")
    table = cells.astype(str)
    numeric = (cells.iloc[:, place] for place, kind in enumerate(kinds, labels) if kind != "t")
    marks = decimal_marks(numeric, origin)
    for place, kind in enumerate(kinds, labels):
        if kind != "t":
            column = Number(cells.columns[place], "", "", required=True)
            numbers, unreadable = as_numbers(cells.iloc[:, place], column, marks)
            faults.add_rows(unreadable, origin.row, f"{column.name} is not a number")
            whole = kind == "i" and np.isfinite(numbers).all()
            table.isetitem(place, numbers.astype(int) if whole else numbers)
    faults.raise_any()
    return table.set_index(list(table.columns[:labels])) if labels else table


def _is_endless(value: Any) -> bool:
    """JSON has no word for NaN or infinity."""
    return isinstance(value, float) and not isfinite(value)


def _written_before(folder: Path, summary: str) -> list[str]:
    try:
        listed = read_json(folder / summary)["files"]
        return [summary, *(name for name in files_in(folder) if name in listed)]
    except (InputError, ValueError, LookupError, TypeError):
        return []

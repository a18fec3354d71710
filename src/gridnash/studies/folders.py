"""Studies and comparisons as folders."""

from dataclasses import MISSING, fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from gridnash._paths import PathArgument, as_path
from gridnash.errors import InputError, listing
from gridnash.io.output_workbook import XLSX
from gridnash.io.table_folder import check_format, read_table_folder, write_table_folder
from gridnash.studies.comparison import Comparison
from gridnash.studies.covers import comparison_cover, study_cover
from gridnash.studies.study import Study

_COLUMNS = {
    "totals": ("price", "welfare", "residual"),
    "buses": ("price",),
    "firms": ("profit",),
    "assumptions": ("statement",),
    "zones": ("price", "price_change"),
    "periods": ("hours", "price", "markup"),
    "withheld": ("zone", "withheld"),
    "concentration": ("hhi", "hhi_change", "merged_share", "capacity_hhi", "capacity_hhi_change"),
    "screens": ("lowest_rsi", "hours_below"),
    "divestments": ("share", "capacity"),
    "variants": ("price", "price_change", "status"),
    "quantities": ("max_error",),
}


def write_study(study: Study, folder: PathArgument, *, format: str | None = None) -> None:
    """Write a study's tables as CSV files and the rest as `study.json`, whole or not at all.

    Parameters
    ----------
    study : Study
    folder : path
        The folder to write. Only an earlier study is replaced.
    format : {"csv", "xlsx"}, optional
        With "xlsx", the folder also gets `study.xlsx`, an Excel workbook of all the tables.

    Examples
    --------
    >>> import gridnash, tempfile
    >>> study = gridnash.compare_designs(gridnash.read_case("hobbs-duopoly"))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_study(study, f"{folder}/designs")
    """
    if not isinstance(study, Study):
        raise InputError(f"write_study takes a Study, not {study!r}")
    write_record(study, as_path(folder, "the folder"), format)


def read_study(folder: PathArgument) -> Study:
    """Open a stored study. It needs none of the players or designs that were solved.

    Parameters
    ----------
    folder : path
        A folder that `write_study`, or a study's `--out`, wrote.

    Examples
    --------
    >>> import gridnash, tempfile
    >>> study = gridnash.compare_designs(gridnash.read_case("hobbs-duopoly"))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_study(study, f"{folder}/designs")
    ...     read_study(f"{folder}/designs").kind
    'designs'
    """
    study = Study(**_read(Study, as_path(folder, "the folder")))
    if study.kind != "sweep":
        return study
    # An input that a scenario leaves alone is NaN, whether it is a number or text.
    return replace(study, inputs=study.inputs.mask(study.inputs.isin([""])))


def read_comparison(folder: Path) -> Comparison:
    return Comparison(**_read(Comparison, folder))


def write_record(record: Study | Comparison, folder: Path, format: str | None = None) -> None:
    check_format(format)
    values = {field.name: getattr(record, field.name) for field in fields(record)}
    tables = {name: value for name, value in values.items() if isinstance(value, pd.DataFrame)}
    summary = {name: value for name, value in values.items() if name not in tables}
    optional = _optional(type(record))
    tables = {name: table for name, table in tables.items() if name not in optional or table.size}
    cover = None
    if format == XLSX:
        cover = study_cover(record) if isinstance(record, Study) else comparison_cover(record)
    write_table_folder(folder, type(record).__name__.lower(), tables, summary, cover=cover)


def _optional(record: type[Study | Comparison]) -> list[str]:
    """The tables that only some kinds of study have, and that release 0.1.0 did not store."""
    tables = (field for field in fields(record) if field.type is pd.DataFrame)
    return [field.name for field in tables if field.default_factory is not MISSING]


def _read(record: type[Study | Comparison], folder: Path) -> dict[str, Any]:
    tables, summary = read_table_folder(folder, kind := record.__name__.lower())
    tables = {name: pd.DataFrame() for name in _optional(record)} | tables
    if record is Comparison:
        summary.setdefault("notes", [])
    given = {name: tuple(v) if isinstance(v, list) else v for name, v in summary.items()} | tables

    def sound(name: str, expected: Any) -> bool:
        value = given.get(name)
        if not isinstance(value, getattr(expected, "__origin__", expected)):
            return False
        is_left_out = name in _optional(record) and tables[name].columns.empty
        return is_left_out or all(column in value for column in _COLUMNS.get(name, ()))

    if wrong := [field.name for field in fields(record) if not sound(field.name, field.type)]:
        raise InputError(f"{folder / kind}.json: missing or damaged: {listing(wrong)}")
    return {field.name: given[field.name] for field in fields(record)}

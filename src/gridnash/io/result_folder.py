"""A result as a folder: its tables, `summary.json`, and the case that was solved."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from gridnash._paths import PathArgument, as_path
from gridnash.designs import Players
from gridnash.errors import InputError, listing
from gridnash.io import market_power
from gridnash.io.case_folder import read_folder, write_tables
from gridnash.io.csv_table import write_table
from gridnash.io.derived_tables import derived_tables
from gridnash.io.dialect import Dialect
from gridnash.io.documents import read_json
from gridnash.io.output_workbook import XLSX, write_output_workbook
from gridnash.io.parquet import write_parquet
from gridnash.io.plexos_output import write_plexos
from gridnash.io.result_tables import ResultTables, long_form
from gridnash.io.result_workbook import FIGURES, result_cover, result_sheets
from gridnash.io.staging import files_in, recover, staged
from gridnash.io.stored_design import design_to_write, read_design
from gridnash.io.table_folder import check_format
from gridnash.io.text import read_text
from gridnash.io.workbook import refuse_for_folder
from gridnash.io.zonal_steps import read_steps, steps_of
from gridnash.results import (
    BY_PERIOD,
    TOTALS,
    Equilibrium,
    shape_faults,
    with_players,
)
from gridnash.results.equilibrium import ACCOUNT
from gridnash.schema import CaseData
from gridnash.schema.settings import ALL_CURVES

FORMAT = 1
_STORED = ("residual", "seconds", "congestion_rent", "loss_rent", "market_rent", "other_cost")
_SUMMARY = ("market", "solver", "failures", "residual", *FIGURES, "seconds", "notes", "unsolved")
RESULT_FORMATS = ("csv", XLSX, "parquet", "plexos")


def write_result(
    result: Equilibrium, folder: PathArgument, *, format: str | None = None, players: Players = ()
) -> None:
    """Write a result folder, whole or not at all. It replaces only an earlier result.

    Parameters
    ----------
    result : Equilibrium
        The result of `solve` or `read_result`.
    folder : path
        The folder to write to, which is made if it does not exist.
    format : {"csv", "xlsx", "parquet", "plexos"}, optional
        The tables are CSV files by default. Parquet files are smaller, and quicker to write and
        read. With "plexos", the folder also gets `plexos/`, the result under PLEXOS's names.
        With "xlsx", it also gets `result.xlsx`, an Excel workbook of all the tables.
    players : list of Player, optional
        Your own players, if the result was read from a folder. They are needed to write their
        tables, and their assets' costs by period in `plexos/`.

    Raises
    ------
    InputError
        The folder holds other files of the same names, or cannot be written.

    Examples
    --------
    >>> import gridnash, os, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_result(gridnash.solve(gridnash.read_case("three-bus")), folder)
    ...     "prices.csv" in os.listdir(folder)
    True
    """
    if not isinstance(result, Equilibrium):
        raise InputError(f"write_result takes the result of solve, not {result!r}")
    check_format(format, RESULT_FORMATS)
    result = with_players(result, players) if players else result
    if result.schedule and format == "plexos":
        raise InputError(
            "the format plexos is for nodal results, and this market clears by zone. Choose csv, "
            "parquet or xlsx: compare can check that folder against a PLEXOS solution. In Python, "
            "result.schedule and result.redispatch can each be written in the format plexos"
        )
    folder = as_path(folder, "the folder")
    with staged(folder, lambda: _written_before(folder)) as stage:
        (stage / "case").mkdir()
        write_tables(result._tables, stage / "case")
        suffix, write = (
            (".parquet", write_parquet) if format == "parquet" else (".csv", write_table)
        )
        for name, table in tables_of(result):
            write(stage / f"{name}{suffix}", table)
        if format == "plexos":
            write_plexos(result, stage / "plexos")
        for name, step in steps_of(result):
            write_result(step, stage / name, format=None if format == XLSX else format)
        digest = _hash(stage, files_in(stage))
        if format == XLSX:
            sheets = result_sheets(result, tables_of(result))
            write_output_workbook(stage / "result.xlsx", result_cover(result, digest), sheets)
        summary = {
            "format": FORMAT,
            **market_power.keys_to_write(result),
            **{name: getattr(result, name) for name in _SUMMARY},
            **({"rolling": result._rolling._asdict()} if result._rolling else {}),
            **({"redispatch_cost": result.redispatch_cost} if result.schedule else {}),
            **design_to_write(result._roster),
            "version": result._version,
            "input_hash": digest,
            "files": files_in(stage),
        }
        text = json.dumps(summary, indent=2, ensure_ascii=False)
        (stage / "summary.json").write_text(text + "\n", encoding="utf-8")


def tables_of(result: Equilibrium) -> Iterator[tuple[str, pd.DataFrame]]:
    stored = (*BY_PERIOD, "sales", *TOTALS)
    yield from ((name, getattr(result, name)) for name in stored)
    if len(result.assets):
        yield "assets", result.assets
    yield "variables", long_form(result.variables)
    yield from market_power.tables_to_write(result)
    yield from derived_tables(result, (*stored, "assets", "variables", *market_power.NAMES))


def input_hash(case: CaseData, stamps: bool = True) -> str:
    """The one that a result of this case has, or without `stamps` had in release 0.1.0."""
    try:
        with TemporaryDirectory() as scratch:
            (folder := Path(scratch, "case")).mkdir()
            write_tables(case, folder, stamps)
            return _hash(folder.parent, files_in(folder.parent))
    except OSError as error:
        raise InputError(f"a temporary folder cannot be written ({error.strerror})") from None


def _hash(folder: Path, files: list[str]) -> str:
    digest = hashlib.sha256()
    for name in (name for name in files_in(folder) if name in files and name.startswith("case/")):
        digest.update(f"{name}\0{read_text(folder / name)}\0".encode())
    return f"sha256:{digest.hexdigest()}"


def _written_before(folder: Path) -> list[str]:
    """The files of an earlier result here. The summary leads, so that it is the first to go."""
    try:
        listed = _summary(folder)["files"]
    except InputError:
        return []
    return ["summary.json", *(name for name in files_in(folder) if name in listed)]


def _summary(folder: Path) -> dict[str, Any]:
    path = folder / "summary.json"
    if not path.is_file():
        raise InputError(f"{folder}: this is not a result folder, as it has no summary.json")
    summary = read_json(path)
    if not isinstance(summary, dict) or summary.get("format") != FORMAT:
        raise InputError(f"{path}: this version reads only results of format {FORMAT}")
    kinds = {
        "market": str,
        "solver": str,
        "version": str,
        "failures": dict,
        "unsolved": dict,
        "notes": list,
        "files": list,
    }
    numbers = dict.fromkeys(_STORED, float | int)
    wrong = [
        key for key, kind in (kinds | numbers).items() if not isinstance(summary.get(key), kind)
    ]
    if wrong:
        raise InputError(f"{path}: missing or damaged: {listing(wrong)}")
    return summary


def read_result(
    folder: PathArgument, *, encoding: str | None = None, decimal_comma: bool | None = None
) -> Equilibrium:
    """Open a folder that `write_result` or `gridnash solve --out` wrote.

    Parameters
    ----------
    folder : path
        The result folder, which holds `summary.json`.
    encoding : str, optional
        The code page of any table that a spreadsheet saved again, such as "cp1252".
    decimal_comma : bool, optional
        Whether the comma is the decimal mark in such a table, where the table leaves that open.

    Returns
    -------
    Equilibrium
        The stored result. It holds no code, so `verify` needs your own players again.

    Raises
    ------
    InputError
        A file is missing or damaged, or the stored case is no longer the one that was solved.

    Examples
    --------
    >>> import gridnash, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_result(gridnash.solve(gridnash.read_case("hobbs-duopoly")), folder)
    ...     read_result(folder).prices.round(2).to_numpy()
    array([[60.]])
    """
    folder, dialect = as_path(folder, "the folder"), Dialect(encoding, decimal_comma)
    refuse_for_folder(folder)
    recover(folder)
    summary = _summary(folder)
    case = _solved_case(folder, summary, dialect)
    if "rules" not in summary:  # Release 0.1.0 knew only this belief, and had no setting for it.
        case = replace(case, settings=replace(case.settings, response=ALL_CURVES))
    suffix = ".parquet" if "prices.parquet" in summary["files"] else ".csv"
    files = ResultTables(folder, suffix, case, dialect)
    read = files.read
    tables = {
        name: read(name, "period").rename_axis(columns=kind) for name, kind in BY_PERIOD.items()
    }
    tables["sales"] = read("sales", "period", "firm").rename_axis(columns="bus")
    tables |= {name: read(name, kind) for name, (kind, _) in TOTALS.items()}
    if f"assets{suffix}" in summary["files"]:
        tables["assets"] = read("assets", "asset", "firm").reset_index(level=1)
        if list(tables["assets"]) != ["firm", *ACCOUNT]:
            raise InputError(
                f"{files.path('assets')}: its columns must be firm, {listing(ACCOUNT)}"
            )
    tables["variables"] = files.variables(tables["prices"].index)
    if "pivotal" in tables["firms"]:
        tables["firms"] = tables["firms"].astype({"pivotal": bool})
    stored = ("market", "solver", "failures", "unsolved", *_STORED)
    roster = read_design(summary, folder / "summary.json", tables["players"].index)
    fields: dict[str, Any] = {key: summary[key] for key in stored} | tables
    fields |= _rolling(summary, folder / "summary.json")
    if roster.rules.coupling:
        step = partial(read_result, encoding=encoding, decimal_comma=decimal_comma)
        fields |= read_steps(summary, folder, step)
    result = Equilibrium(
        _tables=case,
        _roster=roster,
        _version=summary["version"],
        notes=tuple(summary["notes"]),
        **fields,
    )
    if faults := shape_faults(result):
        raise InputError(*(f"{files.path(table)}: {cause}" for table, cause in faults.items()))
    _refuse_other_totals(result, summary, folder)
    foresees = roster.rules.foresees
    return replace(
        result, **market_power.read_market_power(summary, folder, files, result.prices, foresees)
    )


def _rolling(summary: dict[str, Any], path: Path) -> dict[str, int]:
    """The window and look-ahead, which only the result of a rolling horizon has."""
    if "rolling" not in summary:
        return {}
    given = summary["rolling"] if isinstance(summary["rolling"], dict) else {}
    least = {"window": 1, "lookahead": 0}
    if not all(type(given.get(key)) is int and given[key] >= least[key] for key in least):
        raise InputError(f"{path}: missing or damaged: rolling")
    return {key: given[key] for key in least}


def _solved_case(folder: Path, summary: dict[str, Any], dialect: Dialect) -> CaseData:
    """Its files may have been saved again, as long as they say the same."""
    case = read_folder(folder / "case", dialect, as_solved=True)._checked()
    with suppress(InputError):
        if summary.get("input_hash") == _hash(folder, summary["files"]):
            return case
    if any(summary.get("input_hash") == input_hash(case, stamps) for stamps in (True, False)):
        return case
    raise InputError(f"{folder / 'case'}: this is no longer the case that was solved")


def _refuse_other_totals(result: Equilibrium, summary: dict[str, Any], folder: Path) -> None:
    size = abs(result.cost) + abs(result.welfare)
    differ = [
        name
        for name in FIGURES
        if not isinstance(summary.get(name), float | int)
        or not abs(summary[name] - getattr(result, name)) <= 1e-6 * (size + abs(summary[name]))
    ]
    if differ:
        raise InputError(f"{folder / 'summary.json'}: the tables give another {listing(differ)}")

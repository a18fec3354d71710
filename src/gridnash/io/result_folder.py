"""A result as a folder: its tables, `summary.json`, and the case that was solved."""

import hashlib
import json
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from gridnash._paths import PathArgument, as_path
from gridnash.designs import Players
from gridnash.errors import InputError, listing, unknown_choice
from gridnash.io import market_power
from gridnash.io.case_folder import read_folder, write_tables
from gridnash.io.csv_table import write_table
from gridnash.io.derived_tables import derived_tables
from gridnash.io.dialect import Dialect
from gridnash.io.documents import read_json
from gridnash.io.period_names import as_periods
from gridnash.io.plexos_output import write_plexos
from gridnash.io.staging import files_in, recover, staged
from gridnash.io.stored_design import design_to_write, read_design
from gridnash.io.table import read_table, without_notes
from gridnash.io.text import read_text
from gridnash.results import (
    BY_PERIOD,
    TOTALS,
    Equilibrium,
    shape_faults,
    variable_index,
    with_players,
)
from gridnash.results.equilibrium import ACCOUNT
from gridnash.schema import CaseData, Faults
from gridnash.schema.cells import as_numbers, as_text, why_unreadable
from gridnash.schema.columns import Number
from gridnash.schema.headers import by_spelling, spelling
from gridnash.schema.names import BRANCHES
from gridnash.schema.numerals import decimal_marks
from gridnash.schema.settings import ALL_CURVES

FORMAT = 1
_STORED = ("residual", "seconds", "congestion_rent", "loss_rent", "market_rent", "other_cost")
_FIGURES = (
    "cost",
    "consumer_surplus",
    "producer_surplus",
    "congestion_rent",
    "loss_rent",
    "market_rent",
    "other_cost",
    "welfare",
    "hhi",
)
_CELL = Number("a cell", "", "", required=True, words={"true": 1.0, "false": 0.0})


def write_result(
    result: Equilibrium, folder: PathArgument, *, format: str | None = None, players: Players = ()
) -> None:
    """Write a result folder, whole or not at all. It replaces only an earlier result.

    Parameters
    ----------
    result : Equilibrium
    folder : path
    format : {"plexos"}, optional
        The folder also gets `plexos/`, the result under PLEXOS's names.
    players : list of Player, optional
        Your own, if the result was read from a folder. Their own tables need them, and so do the
        costs by period of their assets in `plexos/`.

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
    if format not in (None, "plexos"):
        raise InputError(unknown_choice("format", format, ["plexos"]))
    result = with_players(result, players) if players else result
    folder = as_path(folder, "the folder")
    with staged(folder, lambda: _written_before(folder)) as stage:
        (stage / "case").mkdir()
        write_tables(result._tables, stage / "case")
        stored = (*BY_PERIOD, "sales", *TOTALS)
        for name in stored:
            write_table(stage / f"{name}.csv", getattr(result, name))
        if len(result.assets):
            write_table(stage / "assets.csv", result.assets)
        write_table(stage / "variables.csv", _long_form(result.variables))
        taken = (*stored, "assets", "variables", *market_power.NAMES)
        for name, table in chain(
            market_power.tables_to_write(result), derived_tables(result, taken)
        ):
            write_table(stage / f"{name}.csv", table)
        if format:
            write_plexos(result, stage / "plexos")
        fields = (
            "market",
            "solver",
            "failures",
            "residual",
            *_FIGURES,
            "seconds",
            "notes",
            "unsolved",
        )
        files = files_in(stage)
        summary = {
            "format": FORMAT,
            **market_power.keys_to_write(result),
            **{name: getattr(result, name) for name in fields},
            **design_to_write(result._roster),
            "version": result._version,
            "input_hash": _hash(stage, files),
            "files": files,
        }
        text = json.dumps(summary, indent=2, ensure_ascii=False)
        (stage / "summary.json").write_text(text + "\n", encoding="utf-8")


def input_hash(case: CaseData) -> str:
    """The one that a result of this case has."""
    try:
        with TemporaryDirectory() as scratch:
            (folder := Path(scratch, "case")).mkdir()
            write_tables(case, folder)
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
    encoding : str, optional
    decimal_comma : bool, optional
        These two settle what a table leaves open, if a spreadsheet saved it again.

    Returns
    -------
    Equilibrium
        It holds no code, so `verify` needs your own players again.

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
    recover(folder)
    summary = _summary(folder)
    case = _solved_case(folder, summary, dialect)
    if "rules" not in summary:  # Release 0.1.0 knew only this belief, and had no setting for it.
        case = replace(case, settings=replace(case.settings, response=ALL_CURVES))
    read = _Tables(folder, case, dialect).read
    tables = {
        name: read(name, "period").rename_axis(columns=kind) for name, kind in BY_PERIOD.items()
    }
    tables["sales"] = read("sales", "period", "firm").rename_axis(columns="bus")
    tables |= {name: read(name, kind) for name, (kind, _) in TOTALS.items()}
    if "assets.csv" in summary["files"]:
        tables["assets"] = read("assets", "asset", "firm").reset_index(level=1)
        if list(tables["assets"]) != ["firm", *ACCOUNT]:
            raise InputError(f"{folder}/assets.csv: its columns must be firm, {listing(ACCOUNT)}")
    variables = read("variables", "period", "variable", "label")
    tables["variables"] = _wide_form(variables, folder / "variables.csv", tables["prices"].index)
    if "pivotal" in tables["firms"]:
        tables["firms"] = tables["firms"].astype({"pivotal": bool})
    stored = ("market", "solver", "failures", "unsolved", *_STORED)
    roster = read_design(summary, folder / "summary.json", tables["players"].index)
    fields: dict[str, Any] = {key: summary[key] for key in stored} | tables
    result = Equilibrium(
        _tables=case,
        _roster=roster,
        _version=summary["version"],
        notes=tuple(summary["notes"]),
        **fields,
    )
    if faults := shape_faults(result):
        raise InputError(*(f"{folder / table}.csv: {cause}" for table, cause in faults.items()))
    _refuse_other_totals(result, summary, folder)
    foresees = roster.rules.foresees
    return replace(
        result, **market_power.read_market_power(summary, folder, read, result.prices, foresees)
    )


def _solved_case(folder: Path, summary: dict[str, Any], dialect: Dialect) -> CaseData:
    """Its files may have been saved again, as long as they say the same."""
    case = read_folder(folder / "case", dialect)._checked()
    with suppress(InputError):
        if summary.get("input_hash") == _hash(folder, summary["files"]):
            return case
    if summary.get("input_hash") == input_hash(case):
        return case
    raise InputError(f"{folder / 'case'}: this is no longer the case that was solved")


def _long_form(variables: pd.DataFrame) -> pd.DataFrame:
    rows = [(period, *label) for period in variables.index for label in variables.columns]
    table = pd.DataFrame(rows, columns=["period", "variable", "label"], dtype=object)
    return table.assign(value=variables.to_numpy().ravel()).set_index(list(table.columns))


def _wide_form(table: pd.DataFrame, path: Path, periods: pd.Index) -> pd.DataFrame:
    labels = [row[1:] for row in table.index[: len(table) // max(len(periods), 1)]]
    if table.shape[1] != 1 or list(table.index) != [
        (p, *label) for p in periods for label in labels
    ]:
        raise InputError(f"{path}: it must list the same variables for each period, in order")
    values = table.to_numpy().reshape(len(periods), len(labels))
    return pd.DataFrame(values, periods, variable_index(labels))


class _Tables:
    """Reads a result's tables, with headers and periods spelt as its case spells them."""

    def __init__(self, folder: Path, case: CaseData, dialect: Dialect) -> None:
        self._folder, self._periods, self._dialect = folder, case.periods, dialect
        lines = [name for table in BRANCHES for name in case.names(table)]
        self._names: dict[str, Any] = {"bus": case.names("buses"), "line": lines}
        self._names |= {"generator": [*case.names("generators"), *case.names("storage")]}
        self._names |= {"demand": case.consumers}

    def read(self, name: str, *labels: str, known: Any = None) -> pd.DataFrame:
        path, count = self._folder / f"{name}.csv", len(labels)
        kind = "bus" if name in ("sales", "equilibria") else BY_PERIOD.get(name, "")
        known = self._names.get(kind, known)
        expected = [*labels, *(TOTALS[name][1] if name in TOTALS else ())]
        frame, origin = read_table(path, self._dialect, expected=expected)
        if frame.shape[1] < count:
            raise InputError(f"{path}: the header is missing")
        if known is None or not set(frame.columns[count:]) <= set(known):
            frame = without_notes(frame, count)
        cells = frame.to_numpy()[:, count:]
        marks = decimal_marks(cells.T, origin)
        values, unreadable = as_numbers(pd.Series(cells.ravel(), dtype=object), _CELL, marks)
        faults, cell = Faults(), Number("a cell", "", "", required=True)
        faults.add_rows(
            unreadable,
            lambda place: origin.row(place // cells.shape[1]),
            lambda place: why_unreadable(cells.flat[place], cell),
        )
        faults.raise_any()
        texts = [as_text(frame.iloc[:, k]) for k in range(count)]
        if labels[0] == "period":
            texts[0] = as_periods(texts[0], self._periods, None, origin, complete=True)
        headers = ["_".join(header.lower().split()) for header in frame.columns]
        levels = [pd.Index(t, name=h, dtype=str) for t, h in zip(texts, headers, strict=False)]
        index = levels[0] if count == 1 else pd.MultiIndex.from_arrays(levels)
        columns = headers[count:] if known is None else _as_known(frame.columns[count:], known)
        return pd.DataFrame(np.reshape(values, cells.shape), index, pd.Index(columns, dtype=str))


def _as_known(headers: Any, known: Any) -> list[str]:
    exact, similar = set(known), by_spelling(known)
    return [text if text in exact else similar.get(spelling(text), text) for text in headers]


def _refuse_other_totals(result: Equilibrium, summary: dict[str, Any], folder: Path) -> None:
    size = abs(result.cost) + abs(result.welfare)
    differ = [
        name
        for name in _FIGURES
        if not isinstance(summary.get(name), float | int)
        or not abs(summary[name] - getattr(result, name)) <= 1e-6 * (size + abs(summary[name]))
    ]
    if differ:
        raise InputError(f"{folder / 'summary.json'}: the tables give another {listing(differ)}")

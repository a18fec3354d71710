"""A result as a folder: its tables, `summary.json`, and the case that was solved."""

import hashlib
import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridnash._version import __version__
from gridnash.errors import InputError, listing
from gridnash.io.case_folder import read_folder, write_tables
from gridnash.io.csv_table import read_table, write_table
from gridnash.io.staging import files_in, staged
from gridnash.io.text import read_text
from gridnash.results import Equilibrium, Setting, seller_names
from gridnash.schema import MARKETS, Faults
from gridnash.schema.cells import as_numbers, why_unreadable
from gridnash.schema.tables import Number

FORMAT = 1
_BY_PERIOD = {
    "prices": "bus",
    "fees": "bus",
    "generation": "generator",
    "consumption": "demand",
    "flows": "line",
    "shadow_prices": "line",
    "reference_prices": "demand",
}
_ACCOUNTS = {
    "firms": ("output", "revenue", "cost", "profit", "share"),
    "generators": ("output", "revenue", "cost", "profit"),
    "demands": ("consumption", "benefit", "payment", "surplus"),
}
_DERIVED = ("energy_prices", "congestion_prices")
_TOTALS = ("cost", "consumer_surplus", "producer_surplus", "congestion_rent", "welfare", "hhi")
_CELL = Number("a cell", "", "", required=True, words={"true": 1.0, "false": 0.0})


def write_result(result: Equilibrium, folder: str | PathLike[str]) -> None:
    """Write a result folder, whole or not at all. It replaces only an earlier result."""
    if not isinstance(result, Equilibrium):
        raise InputError(f"write_result takes the result of solve, not {result!r}")
    folder = Path(folder)
    with staged(folder, _written_before(folder)) as stage:
        (stage / "case").mkdir()
        write_tables(result.case._checked(), stage / "case")
        for name in (*_BY_PERIOD, *_DERIVED, "sales", *_ACCOUNTS):
            write_table(stage / f"{name}.csv", getattr(result, name))
        fields = ("market", "solver", "failures", "residual", *_TOTALS, "seconds", "notes")
        summary = {
            "format": FORMAT,
            "status": "solved",
            **{name: getattr(result, name) for name in fields},
            "version": __version__,
            "input_hash": _hash(stage / "case"),
            "files": files_in(stage),
        }
        text = json.dumps(summary, indent=2, ensure_ascii=False)
        (stage / "summary.json").write_text(text + "\n", encoding="utf-8")


def _hash(folder: Path) -> str:
    digest = hashlib.sha256()
    for name in files_in(folder):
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
    try:
        summary = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: this is not valid JSON: {error}") from None
    if not isinstance(summary, dict) or summary.get("format") != FORMAT:
        raise InputError(f"{path}: this version reads only results of format {FORMAT}")
    kinds = {"market": str, "solver": str, "failures": dict, "notes": list, "files": list}
    numbers = dict.fromkeys(("residual", "seconds", "congestion_rent"), float | int)
    wrong = [
        key for key, kind in (kinds | numbers).items() if not isinstance(summary.get(key), kind)
    ]
    if wrong or summary["market"] not in MARKETS:
        raise InputError(f"{path}: missing or damaged: {listing(wrong or ['market'])}")
    return summary


def read_result(folder: str | PathLike[str]) -> Equilibrium:
    """Open a folder that `write_result` or `gridnash solve --out` wrote."""
    folder = Path(folder)
    summary = _summary(folder)
    if not (folder / "case").is_dir():
        raise InputError(f"{folder}: the result's 'case' folder is missing")
    tables = {
        name: _numbers(folder / f"{name}.csv", 1).rename_axis(columns=kind)
        for name, kind in _BY_PERIOD.items()
    }
    tables["sales"] = _numbers(folder / "sales.csv", 2).rename_axis(columns="bus")
    tables |= {name: _numbers(folder / f"{name}.csv", 1) for name in _ACCOUNTS}
    if "pivotal" in tables["firms"]:
        tables["firms"] = tables["firms"].astype({"pivotal": bool})
    stored = ("market", "solver", "failures", "residual", "seconds", "congestion_rent")
    result = Equilibrium(
        case=read_folder(folder / "case"),
        notes=tuple(summary["notes"]),
        **{key: summary[key] for key in stored},
        **tables,
    )
    _refuse_mismatch(result, folder)
    return result


def _numbers(path: Path, labels: int) -> pd.DataFrame:
    frame, origin = read_table(path)
    if frame.shape[1] < labels:
        raise InputError(f"{path}: the header is missing")
    cells = frame.to_numpy()[:, labels:]
    values, unreadable = as_numbers(pd.Series(cells.ravel(), dtype=object), _CELL)
    faults = Faults()
    faults.add_rows(
        unreadable,
        lambda cell: origin.row(cell // cells.shape[1]),
        lambda cell: why_unreadable(cells.flat[cell], Number("a cell", "", "", required=True)),
    )
    faults.raise_any()
    levels = [pd.Index(frame.iloc[:, k], name=frame.columns[k], dtype=str) for k in range(labels)]
    index = levels[0] if labels == 1 else pd.MultiIndex.from_arrays(levels)
    columns = pd.Index(frame.columns[labels:], dtype=str)
    return pd.DataFrame(np.reshape(values, cells.shape), index, columns)


def _refuse_mismatch(result: Equilibrium, folder: Path) -> None:
    """The tables must line up with the case, or their numbers would be read as another's."""
    periods = result.prices.index
    if not result.reference_prices.index.equals(periods) or len(periods) != 1:
        raise InputError(f"{folder}: its tables do not hold the periods of its case")
    setting = Setting.of_result(result)
    names = {"bus": setting.grid.buses, "line": setting.grid.branch_names}
    names |= {"generator": setting.plants.names, "demand": setting.demands.names}
    faults = Faults()
    for name, kind in (_BY_PERIOD | {"sales": "bus"}).items():
        table = getattr(result, name)
        if name != "reference_prices" and list(table.columns) != list(names[kind]):
            faults.add(str(folder / f"{name}.csv"), f"its columns are not the case's {kind} names")
        if name != "sales" and list(table.index) != list(setting.periods):
            faults.add(str(folder / f"{name}.csv"), "its rows are not the case's periods")
    sellers = seller_names(setting)
    if list(result.sales.index) != [(period, name) for period in periods for name in sellers]:
        faults.add(str(folder / "sales.csv"), "its rows are not the case's periods and sellers")
    for name, columns in _ACCOUNTS.items():
        if absent := [column for column in columns if column not in getattr(result, name)]:
            faults.add(str(folder / f"{name}.csv"), f"it lacks the column {listing(absent)}")
    faults.raise_any()

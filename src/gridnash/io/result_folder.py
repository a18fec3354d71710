"""A result as a folder: its tables, `summary.json`, and the case that was solved."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridnash._paths import PathArgument, as_path
from gridnash._version import __version__
from gridnash.errors import InputError, listing, unknown_choice
from gridnash.io.case_folder import read_folder, write_tables
from gridnash.io.csv_table import read_table, write_table
from gridnash.io.plexos_output import write_plexos
from gridnash.io.staging import files_in, recover, staged
from gridnash.io.text import read_text
from gridnash.results import BY_PERIOD, TOTALS, Equilibrium, misfits, variable_index
from gridnash.schema import MARKETS, Checked, Faults
from gridnash.schema.cells import as_numbers, why_unreadable
from gridnash.schema.tables import Number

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


def write_result(result: Equilibrium, folder: PathArgument, *, format: str | None = None) -> None:
    """Write a result folder, whole or not at all. It replaces only an earlier result.

    With `format="plexos"` it also gets `plexos/`, the result under PLEXOS's names.
    """
    if not isinstance(result, Equilibrium):
        raise InputError(f"write_result takes the result of solve, not {result!r}")
    if format not in (None, "plexos"):
        raise InputError(unknown_choice("format", format, ["plexos"]))
    folder = as_path(folder, "the folder")
    with staged(folder, _written_before(folder)) as stage:
        (stage / "case").mkdir()
        write_tables(result._tables, stage / "case")
        for name in (*BY_PERIOD, *_derived(result._tables), "sales", *TOTALS):
            write_table(stage / f"{name}.csv", getattr(result, name))
        write_table(stage / "variables.csv", _long_form(result.variables))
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
            "status": "partial" if result.unsolved else "solved",
            **{name: getattr(result, name) for name in fields},
            "version": __version__,
            "input_hash": _hash(stage, files),
            "files": files,
        }
        text = json.dumps(summary, indent=2, ensure_ascii=False)
        (stage / "summary.json").write_text(text + "\n", encoding="utf-8")


def _derived(case: Checked) -> list[str]:
    """The tables that follow from the others, and have something to say about this case."""
    settles = any(map(case.has, ("contracts", "rights", "pollutants", "fuels")))
    wanted = {
        ("energy_prices", "congestion_prices", "line_totals"): True,
        ("losses", "loss_prices", "congestion_income", "loss_income"): case.settings.losses,
        ("storage_levels",): case.has("storage"),
        ("stocks", "factories"): case.has("factories"),
        ("built",): case.buildable("generators").any(),
        ("pollutants",): case.has("pollutants"),
        ("fuels",): case.has("fuels"),
        ("unserved",): case.settings.price_cap is not None,
        ("settlement",): settles,
    }
    return [name for names, used in wanted.items() if used for name in names]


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
    recover(folder)
    path = folder / "summary.json"
    if not path.is_file():
        raise InputError(f"{folder}: this is not a result folder, as it has no summary.json")
    try:
        summary = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: this is not valid JSON: {error}") from None
    if not isinstance(summary, dict) or summary.get("format") != FORMAT:
        raise InputError(f"{path}: this version reads only results of format {FORMAT}")
    kinds = {
        "market": str,
        "solver": str,
        "failures": dict,
        "unsolved": dict,
        "notes": list,
        "files": list,
    }
    numbers = dict.fromkeys(_STORED, float | int)
    wrong = [
        key for key, kind in (kinds | numbers).items() if not isinstance(summary.get(key), kind)
    ]
    if wrong or summary["market"] not in MARKETS:
        raise InputError(f"{path}: missing or damaged: {listing(wrong or ['market'])}")
    return summary


def read_result(folder: PathArgument) -> Equilibrium:
    """Open a folder that `write_result` or `gridnash solve --out` wrote."""
    folder = as_path(folder, "the folder")
    summary = _summary(folder)
    if summary.get("input_hash") != _hash(folder, summary["files"]):
        raise InputError(f"{folder / 'case'}: this is no longer the case that was solved")
    tables = {
        name: _numbers(folder / f"{name}.csv", 1).rename_axis(columns=kind)
        for name, kind in BY_PERIOD.items()
    }
    tables["sales"] = _numbers(folder / "sales.csv", 2).rename_axis(columns="bus")
    tables |= {name: _numbers(folder / f"{name}.csv", 1) for name in TOTALS}
    tables["variables"] = _wide_form(folder / "variables.csv", tables["prices"].index)
    if "pivotal" in tables["firms"]:
        tables["firms"] = tables["firms"].astype({"pivotal": bool})
    stored = ("market", "solver", "failures", "unsolved", *_STORED)
    result = Equilibrium(
        _tables=read_folder(folder / "case")._checked(),
        notes=tuple(summary["notes"]),
        **{key: summary[key] for key in stored},
        **tables,
    )
    if faults := misfits(result):
        raise InputError(*(f"{folder / table}.csv: {cause}" for table, cause in faults.items()))
    _refuse_other_totals(result, summary, folder)
    return result


def _long_form(variables: pd.DataFrame) -> pd.DataFrame:
    rows = [(period, *label) for period in variables.index for label in variables.columns]
    table = pd.DataFrame(rows, columns=["period", "variable", "label"], dtype=object)
    return table.assign(value=variables.to_numpy().ravel()).set_index(list(table.columns))


def _wide_form(path: Path, periods: pd.Index) -> pd.DataFrame:
    table = _numbers(path, 3)
    labels = [row[1:] for row in table.index[: len(table) // max(len(periods), 1)]]
    if table.shape[1] != 1 or list(table.index) != [
        (p, *label) for p in periods for label in labels
    ]:
        raise InputError(f"{path}: it must list the same variables for each period, in order")
    values = table.to_numpy().reshape(len(periods), len(labels))
    return pd.DataFrame(values, periods, variable_index(labels))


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

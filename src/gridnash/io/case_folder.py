"""A case as a folder of CSV tables, with its settings in `case.toml`."""

import json
import re
import tomllib
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd

from gridnash._paths import PathArgument, as_path
from gridnash.case import Case
from gridnash.errors import InputError, listing, suggestion
from gridnash.io.csv_table import read_table, write_table
from gridnash.io.staging import recover, staged
from gridnash.io.text import read_text
from gridnash.schema import SERIES, TABLES, Checked, Faults, Origin, Settings, check
from gridnash.schema.tables import Number
from gridnash.schema.whole import unknown_series

FORMAT = 1
_FILES = ["case.toml", *(f"{table}.csv" for table in (*TABLES, *SERIES))]


def read_folder(folder: Path) -> Case:
    faults = Faults()
    files, ignored = _files(folder, faults)
    if "buses.csv" not in files and (folder / "summary.json").exists():
        raise InputError(f"{folder}: this is a result; its case is {folder / 'case'}")
    if not files:
        raise InputError(f"{folder}: this folder holds no case, which starts with buses.csv")
    settings = _settings(files["case.toml"], faults) if "case.toml" in files else {}
    settings.setdefault("name", folder.resolve().name)
    tables: dict[str, Any] = {}
    origins = {name: Origin(str(folder / f"{name}.csv")) for name in TABLES}
    origins["settings"] = Origin(str(folder / "case.toml"))
    for name in (name for name in (*TABLES, *SERIES) if f"{name}.csv" in files):
        try:
            tables[name], origins[name] = read_table(files[f"{name}.csv"])
        except InputError as error:
            faults.messages += error.faults
            tables[name] = ...
    tables["series"] = {key: tables[key] for key in SERIES if key in tables}
    checked = check(tables, settings, origins, faults)
    if ignored:
        notes = (*checked.settings.notes, f"Not tables of a case, so not read: {listing(ignored)}.")
        checked = replace(checked, settings=replace(checked.settings, notes=notes))
    return Case._of(checked)


def _files(folder: Path, faults: Faults) -> tuple[dict[str, Path], list[str]]:
    """The case's files by their lower-case names, and the other tables that lie there."""
    files: dict[str, Path] = {}
    ignored = []
    paths = sorted(folder.iterdir())
    absent = set(_FILES) - {path.name.lower() for path in paths}
    for path in paths:
        name = path.name.lower()
        stem = name.partition(".")[0]
        if name in files:
            faults.add(str(path), f"{files[name].name} is there too; keep one")
        elif name in _FILES:
            files[name] = path
        elif re.sub(r"(\.csv|\.txt)*$", ".csv", name, count=1) in absent and path.is_file():
            faults.add(str(path), "end its name with one .csv, or move it out of the folder")
        elif name.startswith((".", "~")) or not name.endswith((".csv", ".tsv", ".xlsx", ".toml")):
            continue
        elif name.count(".") == 2 and name.endswith(".csv") and suggestion(stem, TABLES):
            faults.add(str(path), unknown_series(name.removesuffix(".csv")))
        elif hint := suggestion(f"{stem}.toml" if "toml" in name else f"{stem}.csv", absent, 0.8):
            faults.add(str(path), f"a case has no such file{hint}")
        else:
            ignored.append(path.name)
    return files, ignored


def _settings(path: Path, faults: Faults) -> dict[str, Any]:
    try:
        settings = tomllib.loads(read_text(path))
    except InputError as error:
        faults.messages += error.faults
        return {}
    except tomllib.TOMLDecodeError as error:
        faults.add(str(path), f"this is not valid TOML: {error}")
        return {}
    if (version := settings.pop("format", FORMAT)) != FORMAT:
        raise InputError(f"{path}: format is {version!r}; this version reads format {FORMAT}")
    return settings


def write_case(case: Case, folder: PathArgument) -> None:
    """Write a case folder. A folder that already holds a case is refused."""
    if not isinstance(case, Case):
        raise InputError(f"write_case takes a Case, not {case!r}")
    folder = as_path(folder, "the folder")
    recover(folder)
    if present := [name for name in _FILES if (folder / name).exists()]:
        raise InputError(f"{folder}: it already has {listing(present)}. Choose another folder")
    with staged(folder) as stage:
        write_tables(case._checked(), stage)


def write_tables(case: Checked, folder: Path) -> None:
    defaults = asdict(Settings())
    settings = {
        key: value for key, value in asdict(case.settings).items() if value != defaults[key]
    }
    # JSON's strings, numbers and arrays are also TOML's, but for the DEL character.
    lines = [
        f"{key} = {json.dumps(value, ensure_ascii=False)}\n".replace("\x7f", "\\u007f")
        for key, value in {"format": FORMAT, "name": "", **settings}.items()
    ]
    (folder / "case.toml").write_text("".join(lines), encoding="utf-8")
    for name, frame in case.frames.items():
        if len(frame):
            keyed = TABLES[name].key is not None
            write_table(folder / f"{name}.csv", _without_defaults(name, frame), index=keyed)
    for key, frame in case.series.items():
        write_table(folder / f"{key}.csv", frame)


def _without_defaults(table: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Leave out unused columns, and leave a cell empty where it has no limit."""
    frame = frame.copy()
    for column in (column for column in TABLES[table].columns if not column.required):
        cells, default = frame[column.name], column.default if isinstance(column, Number) else ""
        if (cells.isna() | (cells == default)).all():
            del frame[column.name]
        elif isinstance(column, Number) and default == column.infinite:
            frame[column.name] = cells.mask(cells == default)
    return frame

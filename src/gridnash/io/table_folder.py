"""A folder of tables and their summary, for what is not an equilibrium."""

import json
from collections.abc import Mapping
from math import isfinite
from pathlib import Path
from typing import Any

import pandas as pd

from gridnash._version import __version__
from gridnash.errors import InputError
from gridnash.io.csv_table import write_table
from gridnash.io.staging import files_in, recover, staged
from gridnash.io.text import read_text

FORMAT = 1


def write_table_folder(
    folder: Path, kind: str, tables: Mapping[str, pd.DataFrame], summary: Mapping[str, Any]
) -> None:
    """Write it whole or not at all. It replaces only what an earlier `kind.json` lists."""
    with staged(folder, _written_before(folder, f"{kind}.json")) as stage:
        for name, table in tables.items():
            write_table(stage / f"{name}.csv", table, index=any(table.index.names))
        figures = {name: None if _is_endless(value) else value for name, value in summary.items()}
        whole = {"format": FORMAT, **figures, "version": __version__, "files": files_in(stage)}
        text = json.dumps(whole, indent=2, ensure_ascii=False)
        (stage / f"{kind}.json").write_text(text + "\n", encoding="utf-8")


def _is_endless(value: Any) -> bool:
    """JSON has no word for NaN or infinity."""
    return isinstance(value, float) and not isfinite(value)


def _written_before(folder: Path, summary: str) -> list[str]:
    recover(folder)
    try:
        listed = json.loads(read_text(folder / summary))["files"]
        return [summary, *(name for name in files_in(folder) if name in listed)]
    except (InputError, ValueError, LookupError, TypeError):
        return []

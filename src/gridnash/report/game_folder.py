"""A game's result as a folder: its tables, and `game.json`.

That of a game in two stages is also the result folder of its spot market, and has the case before
any choice in `first-stage/`.
"""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import pandas as pd

from gridnash._paths import PathArgument, as_path
from gridnash.errors import InputError, listing
from gridnash.games import PayoffTable, Play, TwoStage
from gridnash.games.leaders import BEST_FIRST
from gridnash.games.play import TABLES, played
from gridnash.io.case_folder import read_folder, write_tables
from gridnash.io.output_workbook import XLSX, Cover
from gridnash.io.result_folder import RESULT_FORMATS, read_result, tables_of, write_result
from gridnash.io.result_workbook import result_cover, result_sheets
from gridnash.io.table_folder import (
    TABLE_FORMATS,
    check_format,
    read_table_folder,
    write_table_folder,
)
from gridnash.report.games import headline

_BEFORE = "first-stage"
_COLUMNS = {
    "choices": ["chosen", "best_response", "lower", "upper"],
    "leaders": ["output", "profit", "best_response", "gain", "most_gain"],
    "starts": ["status"],
    "trace": ["choice", "output", "move"],
    "cycle": ["choice", "output", "move"],
    "withheld": ["withheld"],
}
_LABELS = (["firm", "generator"], ["firm", "bus"], ["firm", "bus", "period"])
_FIGURES: dict[str, Any] = {"status": str, "kind": str, "stopped": str, "notes": list}
_FIGURES |= {"gap": float | int, "seconds": float | int}


def write_game(
    found: Play | PayoffTable, folder: PathArgument, *, format: str | None = None
) -> None:
    """Write a game's result, whole or not at all. It replaces only an earlier game's.

    Parameters
    ----------
    found : Play or PayoffTable
        What a function of `gridnash.games` returned.
    folder : path
        For a game in two stages, `read_result` also opens it, as the spot market.
    format : {"csv", "xlsx", "parquet", "plexos"}, optional
        With "xlsx", the folder also gets `game.xlsx`, an Excel workbook of all the tables. The last
        two are only for the spot market's tables, in a game in two stages.

    Examples
    --------
    >>> import gridnash, os, tempfile
    >>> found = gridnash.games.diagonalise(gridnash.read_case("hobbs-duopoly"))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_game(found, folder)
    ...     "trace.csv" in os.listdir(folder)
    True
    """
    if not isinstance(found, Play | PayoffTable):
        raise InputError(f"write_game takes the result of a game, not {found!r}")
    check_format(format, RESULT_FORMATS)
    if format not in (None, *TABLE_FORMATS) and not isinstance(found, TwoStage):
        raise InputError(f"only a game in two stages can be written as {format}")
    values = {f.name: getattr(found, f.name) for f in fields(found) if not f.name.startswith("_")}
    tables = {
        k: pd.DataFrame(v) for k, v in values.items() if isinstance(v, pd.DataFrame | pd.Series)
    }
    if isinstance(found, PayoffTable):
        marks = found.best.add_suffix(" is best").assign(equilibrium=found.best.all(axis=1))
        tables["payoffs"] = found.payoffs.add_suffix(" earns").join(marks)
        del tables["best"]
    if isinstance(found, TwoStage):
        tables = {name: table for name, table in tables.items() if name not in TABLES}

    def add_both_stages(stage: Path) -> None:
        if isinstance(found, TwoStage):
            write_result(found.spot, stage, format=None if format == XLSX else format)
            (stage / _BEFORE).mkdir()
            write_tables(found._tables, stage / _BEFORE)

    summary = {k: v for k, v in values.items() if isinstance(v, str | float | tuple)}
    summary = {"method": type(found).__name__, **summary}
    cover = _cover(found, summary) if format == XLSX else None
    write_table_folder(
        as_path(folder, "the folder"), "game", tables, summary, add_both_stages, cover
    )


def _cover(found: Play | PayoffTable, summary: dict[str, Any]) -> Cover:
    method = "payoff table" if isinstance(found, PayoffTable) else headline(found)[0]
    facts = [
        (key.capitalize(), summary[key])
        for key in ("status", "stopped", "leader")
        if summary.get(key)
    ]
    cover = Cover(
        name=found.name,
        subject=f"game ({method})",
        holders=["game", "result"],
        record=type(found),
        facts=facts,
        notes=found.notes,
    )
    if isinstance(found, PayoffTable):
        return cover
    market = result_cover(found._market)
    figures = {k: v for k, v in summary.items() if isinstance(v, float) and k != "seconds"}
    scope = (
        "The tables show the market where the method ended, and only the status says what that "
        "point is. Any leader foresees how the others respond; the beliefs below are the others'."
    )
    spot = result_sheets(found.spot, tables_of(found.spot)) if isinstance(found, TwoStage) else {}
    return replace(
        cover,
        currency=market.currency,
        figures=figures,
        assumptions={"Game": scope, **market.assumptions},
        further_tables=spot,
    )


def read_game(folder: PathArgument) -> TwoStage:
    """Open the folder of a game in two stages, as `write_game` or `--out` wrote it.

    Parameters
    ----------
    folder : path

    Returns
    -------
    TwoStage

    Raises
    ------
    InputError
        A file is missing or damaged, or the folder is that of another kind of game.

    Examples
    --------
    >>> import gridnash, tempfile
    >>> found = gridnash.games.closed_loop(gridnash.read_case("two-blocks"), starts=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_game(found, folder)
    ...     read_game(folder).built["built"].round(3).tolist()
    [22.0, 19.0]
    """
    folder = as_path(folder, "the folder")
    tables, summary = read_table_folder(folder, "game")
    if summary.get("method") != TwoStage.__name__:
        raise InputError(
            f"{folder}: this holds a game, but not one in two stages. Only those can be read "
            "back, reported and verified"
        )
    wrong = [key for key, kind in _FIGURES.items() if not isinstance(summary.get(key), kind)]
    wrong += [name for name in _COLUMNS if name not in tables]
    if not wrong and summary["status"] not in BEST_FIRST:
        wrong = ["status"]
    if wrong:
        raise InputError(f"{folder / 'game.json'}: missing or damaged: {listing(wrong)}")
    for name, columns in _COLUMNS.items():
        if missing := [column for column in columns if column not in tables[name]]:
            raise InputError(f"{folder / name}.csv: it has no column {listing(missing)}")
    labels = tables["choices"].index
    if list(labels.names) not in _LABELS or labels.has_duplicates or labels.empty:
        raise InputError(f"{folder / 'choices.csv'}: it needs one row for each choice")
    for name in ("trace", "cycle"):
        if list(tables[name].index.names) != ["round", "firm"]:
            raise InputError(f"{folder / name}.csv: its first columns must be round and firm")
        turns = tables[name].reset_index()
        rounds = pd.to_numeric(turns["round"], errors="coerce").fillna(0).astype(int)
        tables[name] = turns.assign(round=rounds).set_index(["round", "firm"])
    read = played(read_result(folder), 0.0) | {key: summary[key] for key in _FIGURES}
    read |= {name: tables[name] for name in _COLUMNS}
    read |= {"notes": tuple(summary["notes"]), "withheld": tables["withheld"]["withheld"]}
    return TwoStage(**read, _tables=read_folder(folder / _BEFORE, as_solved=True)._checked())

"""Tell what kind of source a path is, and read it."""

import warnings
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from gridnash._paths import PathArgument, as_path
from gridnash.errors import InputError, listing
from gridnash.io.dialect import Dialect
from gridnash.io.plexos.archive import read_archive
from gridnash.io.plexos.exports import is_export, read_exports
from gridnash.io.plexos.flat_names import KEY_FILE, period_of
from gridnash.io.plexos.series import Query
from gridnash.io.staging import recover


def read_plexos(
    source: PathArgument,
    *,
    period: str = "interval",
    phase: str | None = None,
    properties: str | Iterable[str] | None = None,
    encoding: str | None = None,
    decimal_comma: bool | None = None,
    dayfirst: bool | None = None,
) -> pd.DataFrame:
    """Read PLEXOS's results as one long table, in MW, MWh and units of currency.

    Parameters
    ----------
    source : path
        A solution archive, a text export, or a folder of exports.
    period : {"interval", "day", "week", "month", "year"}
        Whether to read the results by interval, or one of PLEXOS's summaries.
    phase : {"ST", "MT", "PASA", "LT"}, optional
        Only the results of this phase of the simulation are read.
    properties : str or list of str, optional
        Only these properties are read, such as "Price".
    encoding, decimal_comma, dayfirst : optional
        These settle what a text export leaves open, as they do in `read_case`.

    Returns
    -------
    pandas.DataFrame
        The columns are `class`, `object`, `property`, `time`, `value` and `unit`.
        No two rows share a class, object, property and time: a band, a parent, a sample, a
        timeslice or a coarser phase is named after the property, as in "Offer Price [band 2]".
        A sum over a category has that category's name as its object.

    Warns
    -----
    UserWarning
        A column gave no values, or an archive beside the exports was not read.

    Examples
    --------
    >>> import gridnash, tempfile
    >>> result = gridnash.solve(gridnash.read_case("hobbs-duopoly"))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     gridnash.write_result(result, folder, format="plexos")
    ...     read_plexos(folder, properties="Price")["value"].round(2).tolist()
    [60.0, 60.0]
    """
    query = Query.checked(period, phase, properties)
    dialect = Dialect(encoding, decimal_comma, dayfirst)
    table, notes = read_with_notes(as_path(source, "the source"), query, dialect)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return table


def read_with_notes(path: Path, query: Query, dialect: Dialect) -> tuple[pd.DataFrame, list[str]]:
    """The table of `read_plexos`, and what it leaves out."""
    try:
        files, archives = _files(path, query.period)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if _is_archive(files[0]):
        return read_archive(files[0], query), []
    table, notes = read_exports(path, files, query, dialect)
    if archives:
        notes.append(f"{path}: its exports were read, and not {listing(f.name for f in archives)}.")
    return table, notes


def is_plexos(path: PathArgument) -> bool:
    """Whether this is for `read_plexos`: an archive, or text that names its class and property."""
    try:
        files, _ = _files(as_path(path, "the source"), None)
    except (InputError, OSError):
        return False
    return any(_is_archive(file) or is_export(file) for file in files)


def _is_archive(path: Path) -> bool:
    return path.suffix.lower() == ".zip"


def _files(path: Path, period: str | None) -> tuple[list[Path], list[Path]]:
    """The text files to read, or else one archive; and the archives that are passed over."""
    recover(path)
    path.stat()
    if not path.is_dir():
        return [path], []
    if (path / "plexos").is_dir() and (path / "summary.json").is_file():
        path /= "plexos"
    # Hidden files and Excel's lock files are no part of the results.
    inside = sorted(item for item in path.iterdir() if not item.name.startswith((".", "~$")))
    archives, tables, others = list(filter(_is_archive, inside)), _tables(inside), []
    for folder in (item for item in inside if item.is_dir() and period_of(item)):
        own = _tables(sorted(folder.glob("[!.~]*")))  # PLEXOS makes such folders even if unused.
        if period in (None, period_of(folder)):
            tables += own
        elif own:
            others.append(period_of(folder))
    if others and not archives and not any(map(is_export, tables)):
        raise InputError(f"{path}: there are no {period} results, only {listing(others)}")
    if not archives or any(map(is_export, tables)):
        if not tables:
            raise InputError(f"{path}: the folder holds no solution archive and no CSV files")
        return tables, archives
    if period and len(archives) > 1:
        raise InputError(f"{path}: name one of its archives: {listing(f.name for f in archives)}")
    return archives, []


def _tables(items: list[Path]) -> list[Path]:
    return [f for f in items if f.suffix.lower() == ".csv" and f.name.lower() != KEY_FILE]

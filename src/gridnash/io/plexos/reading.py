"""Tell what kind of source a path is, and read it."""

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
    """PLEXOS's results in MW, MWh and currency: class, object, property, time, value, unit.

    Parameters
    ----------
    source : path
        A solution archive, a text export, or a folder of exports.
    period : {"interval", "day", "week", "month", "year"}
    phase : {"ST", "MT", "PASA", "LT"}, optional
    properties : str or list of str, optional
        These two narrow what is read.
    encoding, decimal_comma, dayfirst : optional
        Settle what a text export leaves open.

    Returns
    -------
    pandas.DataFrame
        No two rows share a class, object, property and time: a band, a parent, a sample, a
        timeslice or a coarser phase is named after the property, as in "Offer Price [band 2]".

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
    path = as_path(source, "the source")
    try:
        files = _files(path, query.period)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if _is_archive(files[0]):
        return read_archive(files[0], query)
    return read_exports(path, files, query, dialect)


def is_plexos(path: PathArgument) -> bool:
    """Whether this is for `read_plexos`: an archive, or text that names its class and property."""
    try:
        files = _files(as_path(path, "the source"), None)
    except (InputError, OSError):
        return False
    return any(_is_archive(file) or is_export(file) for file in files)


def _is_archive(path: Path) -> bool:
    return path.suffix.lower() == ".zip"


def _files(path: Path, period: str | None) -> list[Path]:
    """The text files to read, or else one archive."""
    recover(path)
    path.stat()
    if not path.is_dir():
        return [path]
    if (path / "plexos").is_dir() and (path / "summary.json").is_file():
        path /= "plexos"
    # Hidden files and Excel's lock files are no part of the results.
    inside = sorted(item for item in path.iterdir() if not item.name.startswith((".", "~$")))
    folders = {period_of(item): item for item in inside if item.is_dir() and period_of(item)}
    if folders and period and period not in folders:
        raise InputError(f"{path}: there are no {period} results, only {listing(folders)}")
    for kind, folder in folders.items():
        inside += sorted(folder.glob("[!.~]*")) if period in (None, kind) else []
    tables = [f for f in inside if f.suffix.lower() == ".csv" and f.name.lower() != KEY_FILE]
    archives = list(filter(_is_archive, inside))
    if not archives or any(map(is_export, tables)):
        if not tables:
            raise InputError(f"{path}: the folder holds no solution archive and no CSV files")
        return tables
    if period and len(archives) > 1:
        raise InputError(f"{path}: name one of its archives: {listing(f.name for f in archives)}")
    return archives

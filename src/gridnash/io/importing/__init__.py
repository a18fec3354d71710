"""Cases from the networks of PyPSA and pandapower. Neither package is ever imported.

Every command asks here whether its case is such a network, so the readers load only once it is.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridnash.case import Case
from gridnash.errors import InputError
from gridnash.io.dialect import Dialect
from gridnash.io.table import read_header

if TYPE_CHECKING:
    from gridnash.io.importing.pypsa_source import Source

_NETCDF = (".nc", ".nc4")


def import_network(
    source: Any, path: Path | None, snapshots: int | str | None, dialect: Dialect
) -> Case | None:
    """The case of a network, or of its file or folder at `path`, or None for anything else."""
    if network := _pypsa_network(source, path, dialect):
        from gridnash.io.importing.pypsa_case import pypsa_case

        return pypsa_case(network, snapshots)
    if snapshots is not None:
        if path and path.suffix.lower() in _NETCDF:
            raise InputError(f"{path}: there is no such file")
        raise InputError("only a PyPSA network has snapshots; for any other case, choose periods")
    is_json = path and path.suffix.lower() == ".json" and path.is_file()
    if is_json or _is_a(source, "pandapower", "pandapowerNet"):
        from gridnash.io.importing.pandapower_case import pandapower_case
        from gridnash.io.importing.pandapower_source import of_file, of_object

        return pandapower_case(of_file(path) if path else of_object(source))
    return None


def _pypsa_network(source: Any, path: Path | None, dialect: Dialect) -> Source | None:
    if _is_a(source, "pypsa", "Network"):
        from gridnash.io.importing.pypsa_object import of_object

        return of_object(source)
    if path and _is_pypsa_folder(path):
        from gridnash.io.importing.pypsa_folder import of_folder

        return of_folder(path, dialect)
    if path and path.suffix.lower() in _NETCDF and path.is_file():
        from gridnash.io.importing.pypsa_netcdf import of_netcdf

        return of_netcdf(path)
    return None


def _is_pypsa_folder(path: Path) -> bool:
    """PyPSA's buses.csv looks like ours, so it takes another of its files to tell."""
    if not (path / "buses.csv").is_file() or (path / "case.toml").exists():
        return False
    if (path / "demands.csv").exists():
        return False
    if (path / "network.csv").is_file() and "pypsa_version" in read_header(path / "network.csv"):
        return True
    marks = {"generators.csv": {"p_nom", "p_nom_extendable"}, "lines.csv": {"bus0"}}
    return any(
        (path / name).is_file() and columns & set(read_header(path / name))
        for name, columns in marks.items()
    )


def _is_a(source: object, package: str, name: str) -> bool:
    kinds = type(source).__mro__
    return any((k.__module__.partition(".")[0], k.__name__) == (package, name) for k in kinds)

"""Cases from the networks of PyPSA and pandapower. Neither package is ever imported."""

from pathlib import Path

from gridnash.case import Case
from gridnash.errors import InputError
from gridnash.io.dialect import Dialect
from gridnash.io.importing import pandapower_source, pypsa_source
from gridnash.io.importing.pandapower_case import pandapower_case
from gridnash.io.importing.pypsa_case import pypsa_case

_REFUSED = {
    (".nc", ".h5"): "open it in PyPSA, and give the network or its export_to_csv_folder",
    (".p", ".pkl", ".pickle"): "a pickle can run code, so it is not read. Use pandapower's to_json",
}


def import_object(source: object) -> Case | None:
    """The case of a PyPSA or pandapower network, or None for anything else."""
    kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(source).__mro__}
    if ("pypsa", "Network") in kinds:
        return pypsa_case(pypsa_source.of_object(source))
    if ("pandapower", "pandapowerNet") in kinds:
        return pandapower_case(pandapower_source.of_object(source))
    return None


def import_path(path: Path, dialect: Dialect) -> Case | None:
    """The case of PyPSA's CSV folder or pandapower's JSON file, or None for anything else."""
    if pypsa_source.is_folder(path):
        return pypsa_case(pypsa_source.of_folder(path, dialect))
    if not path.is_file():
        return None
    if path.suffix.lower() == ".json":
        return pandapower_case(pandapower_source.of_file(path))
    for suffixes, remedy in _REFUSED.items():
        if path.suffix.lower() in suffixes:
            raise InputError(f"{path}: {remedy}")
    return None

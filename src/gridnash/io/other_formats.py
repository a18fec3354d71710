"""Files of other programs that are not read, each with a way to convert it."""

import re
from contextlib import suppress
from pathlib import Path

from gridnash.errors import InputError

_NO_COSTS = (
    "It has no costs, so add an mpc.gencost to the result, with a row for each generator such as "
    "2 0 0 2 COST 0"
)
_PSSE = "convert it with MATPOWER's psse2mpc('grid.raw', 'grid.m')"
_POWSYBL = "pypowsybl.network.load('{}').save('grid.mat', format='MATPOWER')"
_PANDAPOWER = "and write the network with pandapower.to_json. Add its costs with create_poly_cost"
_CGMES = f"Convert its files with pandapower's converter from_cim, {_PANDAPOWER}"
_FORMATS = {
    (".raw",): ("a PSS/E power flow file", f"In MATLAB or Octave, {_PSSE}. {_NO_COSTS}"),
    (".sav",): (
        "a PSS/E saved case",
        f"Save it as a .raw file in PSS/E (psspy.rawd_2), and {_PSSE}. {_NO_COSTS}",
    ),
    (".rawx",): ("a PSS/E RAWX file", f"Convert it with {_POWSYBL}. {_NO_COSTS}"),
    (".pwb", ".pwp", ".aux"): (
        "a PowerWorld case",
        "In PowerWorld Simulator, use Save Case As with the MATPOWER format",
    ),
    (".epc",): (
        "a PSLF case",
        "Open it in PowerWorld Simulator, and use Save Case As with the MATPOWER format",
    ),
    (".uct", ".ucte"): (
        "a UCTE-DEF file",
        f"Convert it with pandapower's converter from_ucte, {_PANDAPOWER}",
    ),
    (".rdf", ".cim"): ("a CIM or CGMES model", _CGMES),
    (".pfd",): (
        "a PowerFactory project",
        f"With PowerFactory installed, convert it with pandapower's from_pfd, {_PANDAPOWER}",
    ),
    (".dgs",): ("a PowerFactory DGS export", f"Convert it with {_POWSYBL}. {_NO_COSTS}"),
    (".xiidm", ".iidm", ".jiidm", ".biidm"): (
        "a PowSyBl network",
        f"Convert it with {_POWSYBL}. {_NO_COSTS}",
    ),
    (".cdf",): (
        "in the IEEE Common Data Format",
        "In MATLAB or Octave, convert it with MATPOWER's cdf2mpc('{}', 'grid.m'), and replace the "
        "costs that it makes up",
    ),
    (".xls", ".xlsb", ".ods", ".numbers"): (
        "a spreadsheet, but not an .xlsx workbook",
        "Open it, and save it as .xlsx",
    ),
    (".h5", ".hdf5"): (
        "an HDF5 file",
        "If PyPSA wrote it, convert it with pypsa.Network('{}').export_to_netcdf('grid.nc')",
    ),
    (".p", ".pkl", ".pickle"): (
        "a Python pickle",
        "Opening a pickle can run code, so save the network with pandapower's to_json",
    ),
    (".gdx",): (
        "a GAMS data file",
        "Write each table with gdxdump {} symb=NAME format=csv, and give it the case's headers",
    ),
    (".csv", ".tsv"): ("a single table", "A case is the folder that holds its tables; name that"),
}
_PROFILE = re.compile(rb"_(?:EQ|SSH|TP)(?:_[\w.-]*)?\.(?:xml|zip)")


def unreadable(path: Path) -> InputError:
    """The error for a file that no reader takes."""
    found = (words for suffixes, words in _FORMATS.items() if path.suffix.lower() in suffixes)
    if words := next(found, None) or (is_cgmes(path) and _FORMATS[".rdf", ".cim"]):
        return InputError(
            f"{path}: this is {words[0]}, which is not read. {words[1].format(path.name)}"
        )
    return InputError(
        f"{path}: this version reads a folder of CSV tables, an .xlsx workbook, and the files of "
        "MATPOWER (.m, .mat), PyPSA (.nc), pandapower (.json) and PLEXOS (.xml, .zip)"
    )


def is_cgmes(path: Path) -> bool:
    """By the namespace of an XML file, or the names of the profiles in a zip file."""
    with suppress(OSError), path.open("rb") as file:
        start = file.read(4096)
        if start.startswith(b"PK"):
            file.seek(max(path.stat().st_size - 4096, 0))
            return bool(_PROFILE.search(file.read()))  # The list of entries is at the end.
        return b"rdf:RDF" in start and b"cim" in start.lower()
    return False

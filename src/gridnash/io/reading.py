"""Open a case, whatever its format."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from gridnash._paths import PathArgument, as_path
from gridnash.case import Case
from gridnash.case.chosen_periods import in_periods
from gridnash.errors import InputError, suggestion
from gridnash.io.builtin import builtin_cases
from gridnash.io.case_folder import read_folder
from gridnash.io.case_workbook import read_workbook
from gridnash.io.commitment import apply_commitment
from gridnash.io.dialect import Dialect
from gridnash.io.importing import import_network
from gridnash.io.other_formats import unreadable
from gridnash.io.owners import apply_owners
from gridnash.io.rts_gmlc import is_rts_gmlc, read_rts_gmlc
from gridnash.io.staging import recover
from gridnash.io.workbook import is_workbook
from gridnash.schema.declarations import Declarations
from gridnash.schema.driver import with_declarations

_OF_RESERVES = ("reserves.", "reserve_offers.")


def read_case(
    source: Any,
    *,
    model: str | None = None,
    firms: int | None = None,
    owners: PathArgument | Mapping[str, str] | None = None,
    elasticity: float | None = None,
    reference_price: float | None = None,
    curves_by: str | None = None,
    response: str | None = None,
    susceptance: str | None = None,
    periods: str | None = None,
    snapshots: int | str | None = None,
    commitment: PathArgument | None = None,
    use_names: bool = False,
    limits: bool = True,
    reserves: bool | None = None,
    losses: bool | None = None,
    price_cap: float | None = None,
    outages: str | Iterable[str] | None = None,
    forced_outages: int | None = None,
    forced_outage_rate: float | None = None,
    seed: int | None = None,
    risk_trading: bool | None = None,
    redispatch: str | None = None,
    redispatch_aim: str | None = None,
    redispatch_payment: str | None = None,
    base_case: str | None = None,
    min_margin: float | None = None,
    encoding: str | None = None,
    decimal_comma: bool | None = None,
    dayfirst: bool | None = None,
    hour_ending: bool | None = None,
    timezone: str | None = None,
    tables_of: Any = (),
) -> Case:
    """Read a case folder or workbook, a MATPOWER file, the RTS-GMLC folder, or a built-in case.

    It also takes a PyPSA network, its netCDF file or its CSV folder, and a pandapower network or
    its JSON file. A PLEXOS input database may be XML, zipped XML or a workbook.

    Parameters
    ----------
    source : path, str or network
        The folder or file, the name of a built-in case, or the network itself.
    model : str, optional
        The model to read from a PLEXOS database that has several.
    firms : int, optional
        The number of Cournot firms to which the plants are dealt in turn.
    owners : path or dict, optional
        A CSV file or a mapping that names each plant's firm.
    elasticity, reference_price : float, optional
        Each load becomes a demand curve of this elasticity, which passes through the load at this
        price per MWh. By default, the price is the competitive one.
    periods : str, optional
        Only the periods whose names start with this text are kept. It may also be a range, as in
        "FIRST..LAST".
    snapshots : int or str, optional
        The snapshots of a PyPSA network to keep: a count from the first, the positions
        "START:STOP", or names as in `periods`. Capital costs are scaled to match.
    commitment : path, optional
        A CSV file that says which plants run in which periods, or the folder of an auction.
    use_names : bool
        If true, a MATPOWER case's buses, plants and lines get the file's names, and not numbers.
    limits : bool
        If false, the grid carries any flow.
    reserves : bool, optional
        If false, any operating reserves are left out. The reserves of the RTS-GMLC folder are read
        only if this is true.
    curves_by, response, susceptance, losses, price_cap, outages, risk_trading : optional
        These replace the case's settings of the same names.
    forced_outages, seed, forced_outage_rate : optional
        The number of scenarios to draw in which plants fail, and the seed and the rate of those
        draws. See `Case.with_forced_outages`.
    redispatch, redispatch_aim, redispatch_payment, base_case, min_margin : optional
        These replace the case's settings for a zonal market.
    encoding, decimal_comma, dayfirst : optional
        These settle what a file leaves open: its code page, whether the comma in 1,234 is a decimal
        mark, and whether 03/04/2026 is in April.
    hour_ending : bool, optional
        Whether time stamps are the ends of their periods, where a table does not show it.
    timezone : str, optional
        The time zone of stamps that have none, such as "Europe/Berlin". The periods are named in
        that zone.
    tables_of : list of Player, or of their classes
        The tables and columns that these players declare are read like the built-in ones.

    Returns
    -------
    Case
        The checked case. Its `notes` say what was not read.

    Raises
    ------
    InputError
        The input is faulty. The error lists every fault, with its file and row.

    Examples
    --------
    >>> read_case("three-bus", firms=1).generators["firm"].tolist()
    ['F1', 'F1']
    """
    dialect = Dialect(encoding, decimal_comma, dayfirst, hour_ending, timezone)
    if firms is not None and owners is not None:
        raise InputError("give either a number of firms or a file of owners, not both")
    if model is not None and snapshots is not None:
        raise InputError("give either a PLEXOS database's model or PyPSA's snapshots, not both")
    declared = Declarations.of(tables_of)
    try:
        path = as_path(source, "a case") if isinstance(source, str | PathLike) else None
        if path:
            recover(path)
        case = _plexos_model(path, model, dialect, periods) if snapshots is None else None
        case = case or import_network(source, path, snapshots, dialect)
        case = case or _open(as_path(source, "a case"), dialect, declared, use_names, reserves)
    except OSError as error:
        raise InputError(f"{source}: cannot be read ({error.strerror})") from None
    if declared:  # Other formats hold no such tables, so they start empty.
        case = Case._of(with_declarations(case._checked(), declared))
    if periods is not None:
        case = case.replace(**in_periods(case._checked(), str(periods)))
    if commitment is not None:
        case = apply_commitment(case, as_path(commitment, "commitment"), dialect)
    settings = {
        "susceptance": susceptance,
        "curves_by": curves_by,
        "response": response,
        "losses": losses,
        "price_cap": price_cap,
        "outages": outages,
        "risk_trading": risk_trading,
        "redispatch": redispatch,
        "redispatch_aim": redispatch_aim,
        "redispatch_payment": redispatch_payment,
        "base_case": base_case,
        "min_margin": min_margin,
    }
    if given := {name: value for name, value in settings.items() if value is not None}:
        case = case.replace(**given)
    if reserves is not None and not reserves:
        series = {k: v for k, v in case.series.items() if not k.startswith(_OF_RESERVES)}
        case = case.replace(reserves=None, reserve_offers=None, series=series)
    if not limits:
        case = case.without_limits()
    if firms is not None:
        case = case.with_owners(firms)
    if isinstance(owners, Mapping):
        case = case.with_owners(owners)
    elif owners is not None:
        case = apply_owners(case, as_path(owners, "owners"), dialect)
    if elasticity is not None or reference_price is not None:
        case = case.with_elasticity(elasticity, reference_price)
    if forced_outages is not None:
        case = case.with_forced_outages(forced_outages, seed or 0, forced_outage_rate)
    elif seed is not None or forced_outage_rate is not None:
        raise InputError("a seed or a forced outage rate needs a number of draws: --forced-outages")
    return case


def _plexos_model(path: Path | None, model: Any, dialect: Dialect, periods: Any) -> Case | None:
    if path and path.is_file():  # A folder need not pay for loading the importer.
        from gridnash.io.plexos_input import is_database, read_database

        if is_database(path):
            model, periods = (None if given is None else str(given) for given in (model, periods))
            return read_database(path, model, dialect, periods)
    if model is not None and (not path or path.exists() or str(path) in builtin_cases()):
        raise InputError(
            f"{path or 'the network'}: only a PLEXOS database has models to choose from"
        )
    return None


def _open(
    path: Path, dialect: Dialect, declared: Declarations, use_names: bool, reserves: bool | None
) -> Case:
    builtin = builtin_cases()
    # A result folder that was named after its built-in case must not hide that case.
    if str(path) in builtin and not (path / "buses.csv").exists():
        return read_folder(builtin[str(path)])
    if is_rts_gmlc(path):
        return read_rts_gmlc(path, dialect, bool(reserves))
    if path.is_dir():
        return read_folder(path, dialect, declared)
    if not path.exists():
        hint = suggestion(str(path), builtin) or "; `gridnash cases` lists the built-in ones"
        raise InputError(f"{path}: there is no such file, folder or built-in case{hint}")
    if is_workbook(path):
        return read_workbook(path, dialect, declared)
    if path.suffix.lower() in (".m", ".mat"):
        from gridnash.io.matpower import read_matpower  # Other formats need not pay to load it.

        return read_matpower(path, dialect.encoding, use_names)
    raise unreadable(path)

"""Write a case, as a folder or a workbook."""

from gridnash._paths import PathArgument, as_path
from gridnash.case import Case
from gridnash.errors import InputError
from gridnash.io.case_folder import write_folder
from gridnash.io.case_workbook import write_case_workbook
from gridnash.schema.settings import DesignLike


def write_case(case: Case, path: PathArgument) -> None:
    """Write a case folder, or a workbook if `path` ends in .xlsx. No case is overwritten.

    Parameters
    ----------
    case : Case
        The case to write, with its settings and time series.
    path : path
        The folder, or the Excel workbook.

    Raises
    ------
    InputError
        A case is there already, or the case's market is a design of your own.

    Examples
    --------
    >>> import gridnash, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_case(gridnash.read_case("three-bus"), folder)
    ...     gridnash.read_case(folder).name
    'three-bus'
    """
    if not isinstance(case, Case):
        raise InputError(f"write_case takes a Case, not {case!r}")
    market = case._checked().settings.market
    if isinstance(market, DesignLike) and market.name != market.like:
        raise InputError(
            f"the design {market.name!r} is code, which a case's files cannot hold; write "
            f"case.replace(market={market.like!r}), and pass the design to solve"
        )
    path = as_path(path, "the folder or workbook")
    if path.suffix.lower() in (".xls", ".xlsm", ".xlsb", ".ods"):
        raise InputError(f"{path}: a workbook is written only as .xlsx")
    if path.suffix.lower() != ".xlsx":
        write_folder(case._checked(), path)
    elif path.exists():
        raise InputError(f"{path}: it already exists. Choose another name")
    else:
        write_case_workbook(case._checked(), path)

"""A fitted case with its evidence, and that evidence as files."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum, auto
from pathlib import Path

import pandas as pd

from gridnash._display import Displayed
from gridnash._paths import PathArgument, as_path
from gridnash.case import Case
from gridnash.errors import listing
from gridnash.io import read_case, write_case
from gridnash.io.output_workbook import XLSX, Cover, write_output_workbook
from gridnash.io.staging import staged
from gridnash.io.table_folder import check_format, read_whole_folder, write_table_folder

FITTED, HELD_OUT = "fitted", "held out"


class RunName(StrEnum):
    """The runs that are set beside the observations. All are in the case's own design."""

    CALIBRATED = auto()
    COMPETITIVE = auto()
    COURNOT = auto()


RUNS = tuple(run.value for run in RunName)
_KIND = "calibration"
_COLUMNS = {
    "estimates": ("value", "low", "high", "evidence", "firms"),
    "errors": ("observations", "rmse", "mean_error", "bias"),
    "series": ("observed", *RUNS, "rmse"),
    "prices": ("periods", "observed", *RUNS),
}
_SUMMARY = {"fit": str, "findings": list, "notes": list, "basis": dict}


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Displayed):
    """A case that was fitted to observations, and how well it fits.

    Prices are in currency per MWh, and outputs in MW. Means are weighted by hours × weight, and
    each bus, zone or firm that was observed counts once. An error is a run less the observation.

    Attributes
    ----------
    case : Case
        It has the fitted values, and a note of what was fitted to what.
    fit : str
        "conduct", "contract cover" or "elasticity".
    estimates : pandas.DataFrame
        Each `value` with its range from `low` to `high`, and the `firms` that share it. `evidence`
        is "estimate", "upper bound", "lower bound" or "none".
    errors : pandas.DataFrame
        By periods ("held out" or "fitted"), quantity and run ("calibrated", "competitive" or
        "cournot"): the number of `observations`, `rmse`, the absolute `mean_error`, and `bias`.
    series : pandas.DataFrame
        By periods, quantity and name: the `observed` mean, that of each run, and the calibrated
        run's `rmse`.
    prices : pandas.DataFrame
        By period: the mean of the `observed` prices, and of the same prices in each run.
    findings, notes : tuple of str
        The outcome in sentences; and warnings, and what was assumed or left out.
    basis : dict
        The design, the observations, the periods and the method, in words.

    Examples
    --------
    >>> import gridnash
    >>> found = gridnash.calibrate(gridnash.read_case("hobbs-duopoly"), {"market": 55})
    >>> found.estimates["value"].round(3).to_dict()
    {'all firms': 0.444}
    """

    case: Case
    fit: str
    estimates: pd.DataFrame
    errors: pd.DataFrame
    series: pd.DataFrame
    prices: pd.DataFrame
    findings: tuple[str, ...]
    notes: tuple[str, ...]
    basis: Mapping[str, str]

    def write(self, path: PathArgument, *, format: str | None = None) -> None:
        """Write the evidence, whole or not at all. `write_case` writes the case alone.

        Parameters
        ----------
        path : path
            A new .xlsx workbook, or a folder. A folder also gets the fitted case, and replaces
            only an earlier calibration. `gridnash report` makes a page from it.
        format : {"csv", "xlsx"}, optional
            With "xlsx", a folder also gets the workbook, as `calibration.xlsx`.

        Examples
        --------
        >>> import gridnash, tempfile
        >>> found = gridnash.calibrate(gridnash.read_case("hobbs-duopoly"), {"market": 55})
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     found.write(f"{folder}/evidence.xlsx")
        """
        target, tables = as_path(path, "the evidence"), {n: getattr(self, n) for n in _COLUMNS}
        check_format(format)
        settings = self.case._checked().settings
        cover = Cover(
            name=settings.name,
            subject=f"calibration of {self.fit}",
            holders=[_KIND],
            record=Calibration,
            facts=[("Finding", text) for text in self.findings],
            currency=settings.currency,
            assumptions=self.basis,
            notes=self.notes,
        )
        if target.suffix.lower() == ".xlsx":
            with staged(target.parent) as stage:
                write_output_workbook(stage / target.name, cover, tables)
        else:
            words = {name: getattr(self, name) for name in _SUMMARY}
            write_table_folder(
                target,
                _KIND,
                tables,
                words,
                lambda stage: write_case(self.case, stage / "case"),
                cover if format == XLSX else None,
            )

    def __repr__(self) -> str:
        values = (f"{name} {value:.3g}" for name, value in self.estimates["value"].items())
        return f"<Calibration of {self.case.name!r}: {self.fit} of {listing(values)}>"


def read_calibration(folder: Path) -> Calibration:
    tables, summary = read_whole_folder(folder, _KIND, _SUMMARY, _COLUMNS)
    return Calibration(
        read_case(folder / "case"),
        summary["fit"],
        findings=tuple(summary["findings"]),
        notes=tuple(summary["notes"]),
        basis=summary["basis"],
        **{name: tables[name] for name in _COLUMNS},
    )

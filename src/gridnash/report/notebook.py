"""A result's first lines and tables, for a notebook."""

from dataclasses import fields
from typing import Any

import pandas as pd

from gridnash.calibration import Calibration
from gridnash.report import findings, html
from gridnash.report.calibration import calibration_tables
from gridnash.report.comparison import comparison_tables
from gridnash.report.screens import screens_tables
from gridnash.report.study import study_tables
from gridnash.report.terminal import print_tables
from gridnash.results import Equilibrium, solved_part
from gridnash.studies.comparison import Comparison
from gridnash.studies.screens.record import Screens
from gridnash.studies.study import Study

_ROWS, _COLUMNS = 8, 10


def as_html(found: Any) -> str:
    tables, sentences = html.Collected(_ROWS), list(getattr(found, "notes", ()))
    if isinstance(found, Equilibrium):
        left_out = [f"{len(found.unsolved):,} periods were not solved."] * bool(found.unsolved)
        sentences[:0] = [*left_out, *findings.of_result(solved_part(found), None)]
        print_tables(tables, solved_part(found))
    elif isinstance(found, Study):
        sentences[:0] = findings.of_study(found)
        study_tables(tables, found)
    elif isinstance(found, Comparison):
        sentences[:0] = findings.of_comparison(found)
        comparison_tables(tables, found, 3)
    elif isinstance(found, Calibration):
        sentences[:0] = found.findings
        calibration_tables(tables, found)
    elif isinstance(found, Screens):
        sentences[:0] = found._evidence.findings
        screens_tables(tables, found._evidence.tables)
    else:
        for name in (field.name for field in fields(found)):
            if isinstance(value := getattr(found, name), pd.DataFrame | pd.Series):
                frame = pd.DataFrame(value)
                count = frame.shape[1]
                cut = f", {_COLUMNS} of {count:,} columns" if count > _COLUMNS else ""
                tables.table(name + cut, frame.iloc[:, :_COLUMNS])
    return "\n".join([html.tag("strong", repr(found)[1:-1]), html.items(sentences), *tables])

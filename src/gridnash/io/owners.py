"""A file that says who owns which plant."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from gridnash.case import Case
from gridnash.case.other_names import plant_names
from gridnash.io.dialect import Dialect
from gridnash.io.table import read_table
from gridnash.io.table_words import headers_of
from gridnash.io.total_rows import rows_above_footers
from gridnash.model.tables import CONDUCT
from gridnash.schema import Faults
from gridnash.schema.columns import Table, Text
from gridnash.schema.parse import TableParser

_OWNERS = Table(
    "The owner of each plant.",
    (
        Text("firm", "Its owner.", required=True),
        replace(CONDUCT, default=np.nan),
    ),
    key=Text("generator", "The plant.", refers_to="generators"),
)


def apply_owners(case: Case, path: Path, dialect: Dialect) -> Case:
    """Plants that the file does not list become price takers."""
    cells, origin = read_table(path, dialect, expected=headers_of("owners", _OWNERS))
    rows = np.arange(rows_above_footers(cells))
    cells, origin = cells.iloc[rows], origin.only(rows)
    faults = Faults()
    plants = plant_names(case._checked())
    owners = TableParser(_OWNERS, cells, origin, {"generators": plants}, faults, "owners").frame
    conduct = owners.groupby("firm", sort=False)["conduct"]
    differs = owners["conduct"].notna() & (owners["conduct"] != conduct.transform("first"))
    faults.add_rows(differs.to_numpy(), origin.row, "the firm has another conduct in a row above")
    if not len(owners):
        faults.add(str(path), "it lists no plants; its columns are generator, firm and conduct")
    faults.raise_any()
    return case.with_owners(owners["firm"]).replace(firms=conduct.first().to_frame())

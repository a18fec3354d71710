"""Stream the XML of a solution archive, keeping only the columns that index its values."""

from array import array
from collections.abc import MutableSequence
from typing import IO, Any

import numpy as np
import pandas as pd

from gridnash.errors import InputError
from gridnash.io.packed import Damaged, RowReader

# Each table's columns, with its id first.
_COLUMNS = {
    "t_key_index": "key_id period_type_id position length period_offset",
    "t_key": "key_id membership_id property_id model_id phase_id band_id sample_id timeslice_id",
    "t_membership": "membership_id collection_id parent_object_id child_object_id",
    "t_object": "object_id class_id name",
    "t_class": "class_id name",
    "t_collection": "collection_id name",
    "t_property": "property_id unit_id summary_unit_id name summary_name",
    "t_unit": "unit_id value",
    "t_model": "model_id name",
    "t_sample": "sample_id sample_name",
    "t_timeslice": "timeslice_id name",
    "t_period_0": "interval_id datetime",
    "t_period_1": "day_id date",
    "t_period_2": "week_id week_ending",
    "t_period_3": "month_id month_beginning",
    "t_period_4": "fiscal_year_id year_ending",
    **{f"t_phase_{phase}": "period_id interval_id" for phase in range(1, 5)},
}
_COUNTS = ("position", "length", "period_offset")


def read_tables(stream: IO[bytes], where: str) -> dict[str, pd.DataFrame]:
    """The tables, each indexed by its id."""
    reader = _Reader(where)
    reader.read(stream)
    return {table: _frame(columns) for table, columns in reader.tables.items()}


def _frame(columns: dict[str, MutableSequence[Any]]) -> pd.DataFrame:
    arrays = {
        name: np.asarray(cells, dtype=np.int64 if isinstance(cells, array) else object)
        for name, cells in columns.items()
    }
    return pd.DataFrame(arrays).set_index(next(iter(columns)))


def _column(name: str) -> MutableSequence[Any]:
    return array("q") if name.endswith("_id") or name in _COUNTS else []


class _Reader(RowReader):
    def __init__(self, where: str) -> None:
        super().__init__(where)
        self.tables = {
            table: {name: _column(name) for name in names.split()}
            for table, names in _COLUMNS.items()
        }

    def check_root(self, tag: str) -> None:
        if tag != "SolutionDataset":
            what = "a PLEXOS input database" if tag == "MasterDataSet" else f"XML of <{tag[:40]}>"
            raise InputError(
                f"{self.where}: this is {what}, not a solution. "
                "Give the 'Model <name> Solution.zip' that a run writes"
            )

    def add_row(self, table: str, row: dict[str, str]) -> None:
        row.setdefault("period_offset", "0")
        for name, cells in self.tables.get(table, {}).items():
            cell = row.get(name, "")
            try:
                cells.append(cell if isinstance(cells, list) else int(cell))
            except (ValueError, OverflowError):
                raise Damaged(f"{name} is {cell[:40]!r} in a row of {table}") from None

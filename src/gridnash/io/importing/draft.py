"""A case that is put together from another program's tables, with notes on what is left out."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from gridnash._arrays import Mask, ever
from gridnash.case import Case
from gridnash.case.tables import TABLES, check_case
from gridnash.designs import COMPETITIVE
from gridnash.errors import listing
from gridnash.io.importing.sheet import Sheet, Texts
from gridnash.schema import Faults, Origin
from gridnash.schema.faults import Joined

# Tables whose names must differ from each other's, as their results share a table.
_SHARED = {"links": "lines", "storage": "generators"}


class Draft:
    def __init__(self, faults: Faults, periods: Iterable[str] = ()) -> None:
        self.faults = faults
        self.tables: dict[str, Any] = {}  # Those that are given whole.
        self.origins: dict[str, Origin] = {}
        self._periods = pd.Index(list(periods), name="period")
        self._parts: dict[str, list[tuple[Sheet, pd.DataFrame]]] = defaultdict(list)
        self._series: dict[str, list[pd.DataFrame]] = defaultdict(list)
        self._taken: dict[str, set[str]] = defaultdict(set)
        self._left_out: list[str] = []
        self._notes: dict[str, list[str]] = defaultdict(list)
        self._remarks: list[str] = []
        self._unread: list[str] = []

    def add(self, table: str, sheet: Sheet, name: Texts | None = None, **columns: Any) -> Texts:
        """Add a row for each of the sheet's, and return their names in the case.

        A column with a row for each period becomes a time series where it changes.
        """
        names = self._free_names(table, sheet, sheet.names if name is None else name)
        if not len(sheet):
            return names
        for column, values in columns.items():
            if np.ndim(values) == 2:
                columns[column] = values[0]
                if (changes := varies(values)).any():
                    series = pd.DataFrame(values[:, changes], self._periods, names[changes])
                    self._series[f"{table}.{column}"].append(series)
        key = TABLES[table].key
        self._parts[table].append(
            (sheet, pd.DataFrame({key.name: names} | columns if key else columns))
        )
        return names

    def leave_out(self, sheet: Sheet, rows: Mask, what: str, instead: str = "") -> None:
        """Note something that bears on the market, and that a case cannot hold."""
        if (rows := ever(rows)).any():
            self.lack(f"{what} of {sheet.kind} {listing(sheet.names[rows])}", instead)

    def lack(self, what: str, instead: str = "") -> None:
        self._left_out.append(f"Left out, so prices may differ: {what}{instead and '; '}{instead}.")

    def note(self, text: str, names: Iterable[str]) -> None:
        self._notes[text].extend(names)

    def remark(self, text: str) -> None:
        self._remarks.append(text)

    def skip(self, kind: str, columns: Iterable[str] = ("all",)) -> None:
        """Note what has no place in a market on a DC load flow, or is not known to us."""
        if shown := ", ".join(columns):
            self._unread.append(f"{kind} ({shown})")

    def case(self, **settings: Any) -> Case:
        self.faults.raise_any()
        tables, origins = dict(self.tables), dict(self.origins)
        for table, parts in self._parts.items():
            sheets, frames = zip(*parts, strict=True)
            tables[table] = pd.concat(frames, ignore_index=True)
            sizes = tuple((sheet.origin, len(sheet)) for sheet in sheets)
            origins[table] = Joined(sheets[0].origin.label, parts=sizes)
        tables["series"] = {key: pd.concat(parts, axis=1) for key, parts in self._series.items()}
        unread = [f"Not read: {'; '.join(self._unread)}."] if self._unread else []
        notes = [f"{text}: {listing(names)}." for text, names in self._notes.items() if names]
        settings["notes"] = [*self._left_out, *notes, *self._remarks, *unread]
        settings |= {"market": COMPETITIVE.name, "susceptance": "tap"}
        return Case._of(check_case(tables, settings, origins))

    def _free_names(self, table: str, sheet: Sheet, names: Texts) -> Texts:
        taken = self._taken[_SHARED.get(table, table)]
        clashes = np.array([name in taken for name in names], dtype=bool)
        names = np.where(clashes, f"{sheet.kind.removesuffix('s')} " + names, names)
        self.note("Renamed, as the name alone was in use", names[clashes])
        taken.update(names)
        return names


def varies(values: Any) -> Mask:
    """Which columns change from one period to another."""
    return ever((values != values[0]) & ~(np.isnan(values) & np.isnan(values[0])))

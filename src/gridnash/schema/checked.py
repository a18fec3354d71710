"""The tables of a case once they have passed every check."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, Mask
from gridnash.schema.faults import Faults, Origin
from gridnash.schema.parse import TableParser
from gridnash.schema.settings import Settings, parse_settings
from gridnash.schema.tables import TABLES


@dataclass(frozen=True, eq=False)
class Checked:
    """Typed tables with their defaults filled in. Nothing changes them afterwards."""

    settings: Settings
    origins: Mapping[str, Origin]
    frames: dict[str, pd.DataFrame] = field(default_factory=dict)
    references: dict[str, dict[str, Ints]] = field(default_factory=dict)

    def names(self, table: str) -> pd.Index:
        return self.frames[table].index

    def numbers(self, table: str, column: str) -> Floats:
        return np.asarray(self.frames[table][column], dtype=float)

    def positions(self, table: str, column: str) -> Ints:
        """The rows of the other table that a column refers to; -1 for an empty cell."""
        return self.references[table][column]

    def limits(self, table: str) -> tuple[Floats, Floats]:
        """The least and the greatest flow."""
        limit, back = self.numbers(table, "limit"), self.numbers(table, "limit_back")
        return -np.where(np.isnan(back), limit, back), limit

    def label(self, table: str) -> str:
        return self.origins[table].label

    def where(self, table: str) -> Callable[[int], str]:
        """A function that gives a row's file, number and name."""
        names = self.names(table) if TABLES[table].key else self.frames[table].iloc[:, 0].array
        return lambda row: self.origins[table].row(row, names[row])


def parse_tables(
    tables: Mapping[str, Any],
    settings: Mapping[str, Any],
    origins: Mapping[str, Origin],
    faults: Faults,
) -> tuple[Checked, dict[str, Mask]]:
    """Type each table, and mark the rows that hold a faulty number.

    A table given as `Ellipsis` could not be read, so references to it are taken on trust.
    """
    origins = {name: origins.get(name, Origin(name)) for name in (*TABLES, "settings")}
    case = Checked(parse_settings(settings, origins["settings"].label, faults), origins)
    known: dict[str, pd.Index] = {}
    spoilt = {}
    for name, table in TABLES.items():
        given = tables.get(name)
        parser = TableParser(table, None if given is ... else given, origins[name], known, faults)
        case.frames[name], case.references[name] = parser.frame, parser.positions
        spoilt[name] = parser.spoilt
        optional = name in ("buses", "firms") and not len(parser.frame)
        if given is not ... and parser.names_are_known and not optional:
            known[name] = parser.frame.index
    return case, spoilt

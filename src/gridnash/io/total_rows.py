"""Last rows such as "Total" and "Source: ..." in a table of plants, reserves or other objects."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridnash.errors import listing
from gridnash.schema import Origin, Schema, Table, Text
from gridnash.schema.cells import as_text
from gridnash.schema.columns import columns_of
from gridnash.schema.matching import meanings
from gridnash.schema.numerals import is_numeral
from gridnash.stamps.footers import is_footnote, is_only_total


def rows_above_footers(
    table: pd.DataFrame, key: int | None = None, is_name: Callable[[str], bool] = lambda _: False
) -> int:
    """Count them. `key` is the position of the column that names the table's own objects, if any.

    An object may be called Total. So a total has no other word, such as a bus, and `is_name` does
    not vouch for it. Without a `key`, it must also lack words that the first row has, or the last
    cost step of a plant called Total would be lost.
    """

    def words(row: int, label: int) -> int:
        others = np.delete(as_text(table.iloc[row]), label)
        return sum(bool(text) and not is_numeral(text) for text in others)

    def is_total(row: int, label: int) -> bool:
        text = as_text(table.iloc[row])[label]
        bare = words(row, label) == 0 and (label == key or words(0, label) > 0)
        return is_only_total(text) and bare and not is_name(text)

    def is_footer(row: int) -> bool:
        first, *others = as_text(table.iloc[row])
        if is_footnote(first):
            return not any(others) and any(as_text(table.iloc[0, 1:]))
        return is_total(row, 0) or (key is not None and is_total(row, key))

    end = len(table)
    while end > 1 and table.shape[1] > 1 and is_footer(end - 1):
        end -= 1
    return end


def drop_footers(tables: dict[str, Any], origins: dict[str, Origin], schema: Schema) -> list[str]:
    """Shorten a case's tables in place, with a note on each. One that was unreadable is `...`."""
    notes: list[str] = []
    # A table comes after those that it refers to, and its own total must not vouch for theirs.
    for name in reversed(list(schema)):
        if name == "periods" or not isinstance(table := tables.get(name), pd.DataFrame):
            continue

        def is_name(text: str, name: str = name) -> bool:
            # Total is a real firm, which a user's player may be the only one to refer to.
            return name == "firms" or _is_referred_to(text, name, tables, schema)

        end = rows_above_footers(table, _key_position(table, name, schema[name]), is_name)
        if end < len(table):
            origin = origins[name]
            rows = listing(map(str, origin.only(np.arange(end, len(table))).rows or ()), 3)
            notes.insert(0, f"{origin.label}: a total or footer is not read: row {rows}.")
            tables[name], origins[name] = table.iloc[:end], origin.only(np.arange(end))
    return notes


def _positions(table: pd.DataFrame, name: str, declared: Table, column: str) -> list[int]:
    """Those of the headers that may stand for a declared column."""
    return [
        position
        for position, header in enumerate(table.columns)
        if any(match.column == column for match in meanings(str(header), name, declared))
    ]


def _key_position(table: pd.DataFrame, name: str, declared: Table) -> int | None:
    if declared.key is None or declared.key.refers_to:
        return None
    positions = _positions(table, name, declared, declared.key.name)
    return positions[0] if len(positions) == 1 else None


def _is_referred_to(text: str, target: str, tables: Mapping[str, Any], schema: Schema) -> bool:
    """Whether a cell or a header of some table names this row of the table `target`."""
    for name, declared in schema.items():
        if not isinstance(table := tables.get(name), pd.DataFrame):
            continue
        if declared.wide and declared.wide[0] == target and text in table.columns:
            return True
        for column in columns_of(declared):
            if isinstance(column, Text) and column.refers_to == target:
                positions = _positions(table, name, declared, column.name)
                if any(text in as_text(table.iloc[:, position]) for position in positions):
                    return True
    return False

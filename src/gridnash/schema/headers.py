"""Tell a column's header however it is spelt, and a column of notes from a mistaken one."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from gridnash.errors import suggestion
from gridnash.schema.cells import as_text
from gridnash.schema.columns import Table, columns_of
from gridnash.schema.numerals import is_numeral

# Columns that start with one of these are the user's own remarks, kept as text.
REMARKS = ("note", "comment", "remark", "description", "#")
UNIT_HEADERS = ("unit", "units", "uom")  # Of a column that gives each row's unit.
_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
# Other words for the optional columns of text, which would otherwise pass for notes.
_SYNONYMS = {
    "firm": ("owner", "company", "genco", "operator", "utility", "portfolio"),
    "region": ("area",),
    "fuel": ("carrier",),
    "conduct": ("behaviour", "behavior", "strategy"),
    "cartel": ("coalition", "group"),
    "buyer": ("purchaser", "counterparty"),
}


def headers_of(table: pd.DataFrame) -> list[str]:
    """Its headers as tidied text, whatever their type."""
    return list(as_text(pd.Series(table.columns.to_flat_index(), dtype=object)))


def squashed(header: object) -> str:
    """Without letter case, spaces, underscores and hyphens."""
    return re.sub(r"[\s_-]+", "", str(header)).casefold()


def spelling(name: str) -> str:
    """A row's name without letter case or repeated spaces, for comparing it with others."""
    return " ".join(name.casefold().split())


def by_spelling(names: Iterable[str]) -> dict[str, str]:
    """The names by their `spelling`, but for those that share one."""
    pairs = [(spelling(name), name) for name in names]
    uses = Counter(key for key, _ in pairs)
    return {key: name for key, name in pairs if uses[key] == 1}


def own_name(header: str, table: Table) -> str | None:
    """The column that a header names. It may add the column's own unit in brackets."""
    unit = _UNIT.search(header)
    bare = squashed(header[: unit.start()] if unit else header)
    column = next((column for column in columns_of(table) if squashed(column.name) == bare), None)
    if column is None or (unit and squashed(unit[1]) != squashed(getattr(column, "unit", "text"))):
        return None
    return column.name


def is_remark(header: str) -> bool:
    return header.lower().startswith(REMARKS)


def is_prose(cells: Iterable[Any]) -> bool:
    """Whether a column holds more words than numbers, or nothing at all."""
    texts = [text for text in as_text(cells) if text]
    return not texts or 2 * sum(map(is_numeral, texts)) < len(texts)


def probably_meant(header: str, names: Sequence[str], absent: Sequence[str]) -> str:
    """A "did you mean" clause for a header like one of `names`, or about one that is `absent`."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower())
    for name in absent:
        about = all(part in words or f"{part}s" in words for part in name.split("_"))
        if about or any(suggestion(word, _SYNONYMS.get(name, ()), 0.8) for word in words):
            return suggestion(header, absent) or f"; did you mean {name!r}?"
    short = [name for name in absent if len(name) < 4]  # One slip is a third of such a name.
    hint = suggestion(header, absent) or suggestion(header, short, 0.6)
    return hint or suggestion(header, names, 0.8)

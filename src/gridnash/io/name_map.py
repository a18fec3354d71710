"""The names that objects have in one set of results, and in another."""

from collections.abc import Mapping

import pandas as pd

from gridnash._paths import PathArgument, as_path
from gridnash.errors import InputError
from gridnash.io.dialect import UNSTATED, Dialect
from gridnash.io.table import read_table
from gridnash.schema import Faults, Origin, Table, Text
from gridnash.schema.cells import as_text
from gridnash.schema.parse import TableParser

_CATEGORIES = Table("The category of each object.", [Text("category", required=True)])


def read_categories(
    source: PathArgument | Mapping[str, str], dialect: Dialect = UNSTATED
) -> dict[str, str]:
    """The category of each name."""
    if isinstance(source, Mapping | pd.Series):
        cells = pd.DataFrame(list(source.items()), columns=["name", "category"])
        origin = Origin("categories", word="entry")
    else:
        cells, origin = read_table(
            as_path(source, "categories"), dialect, expected=("name", "category")
        )
    faults = Faults()
    table = TableParser(_CATEGORIES, cells, origin, {}, faults).frame
    faults.raise_any()
    return dict(zip(table.index, table["category"], strict=True))


def read_names(
    source: PathArgument | Mapping[str, str], dialect: Dialect = UNSTATED
) -> dict[str, str]:
    """From A's names to B's, one to one."""
    if isinstance(source, Mapping):
        cells = pd.DataFrame(list(source.items()), columns=["a", "b"], dtype=object)
        origin = Origin("names", word="entry")
    else:
        cells, origin = read_table(as_path(source, "names"), dialect, expected=("a", "b"))
    header = [name.lower() for name in cells.columns]
    if header.count("a") == header.count("b") == 1:
        cells = cells.iloc[:, [header.index("a"), header.index("b")]]
    elif len(header) != 2:
        raise InputError(f"{origin.label}: it needs the columns a and b, with A's names and B's")
    a, b = (as_text(cells.iloc[:, column]) for column in (0, 1))
    pairs = pd.DataFrame({"a": a, "b": b})
    faults = Faults()
    faults.add_rows((a == "") | (b == ""), origin.row, "a name is empty")
    faults.raise_any()
    faults.add_rows(
        ((pairs.duplicated("a") | pairs.duplicated("b")) & ~pairs.duplicated()).to_numpy(),
        origin.row,
        lambda row: f"{a[row]!r} or {b[row]!r} is paired with another name above",
    )
    faults.raise_any()
    # Any other header may be the first pair of a file that has none. If not, it matches nothing.
    first = {} if {"a", "b"} <= set(header) else {cells.columns[0]: cells.columns[1]}
    return {x: y for x, y in first.items() if y not in b} | dict(zip(a, b, strict=True))

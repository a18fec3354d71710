"""Players' declarations as a table with a row for each column, so that a case opens alone."""

import json
from math import inf, isnan
from typing import Any

import pandas as pd

from gridnash.errors import InputError, unknown_choice
from gridnash.io.dialect import Dialect
from gridnash.io.table import read_table
from gridnash.schema import Faults, Number, Origin, Table, Text
from gridnash.schema.cells import as_numbers, why_unreadable
from gridnash.schema.columns import Column
from gridnash.schema.declarations import Declarations
from gridnash.schema.numerals import decimal_marks
from gridnash.schema.parse import TableParser

_KINDS = ("table", "key", "text", "number")
_FLAGS = ("required", "varies", "ties")
_FIGURES = ("default", "least", "most", "infinite")  # Parsed as text, to admit both infinities.
_TRUTH = {"yes": 1.0, "true": 1.0, "no": 0.0, "false": 0.0}
_LAYOUT = Table(
    "A row for each declared table, and for each declared column.",
    [
        Text("table", required=True),
        Text("kind", required=True),
        *map(Text, ("column", "unit", *_FIGURES)),
        *(Number(flag, default=0, least=0, most=1, words=_TRUTH) for flag in _FLAGS),
        *map(Text, ("refers_to", "role", "meaning", "words", "out_of_range")),
    ],
    key=None,
)
_HEADERS = [column.name for column in _LAYOUT.columns]


def declarations_to_write(declared: Declarations) -> pd.DataFrame:
    rows: list[dict[str, Any]] = []
    for name, table, _ in declared.tables:
        own = {"meaning": table.meaning, "role": table.role, "ties": _flag(table.ties)}
        rows.append({"table": name, "kind": "table", **own})
        rows += [_row(name, table.key) | {"kind": "key"}] if table.key else []
        rows += [_row(name, column) for column in table.columns]
    rows += [_row(name, column) for name, column, _ in declared.columns]
    frame = pd.DataFrame(rows, columns=_HEADERS).replace("", None).dropna(axis=1, how="all")
    return frame.fillna({header: "" for header in frame if header not in _FIGURES})


def _flag(value: bool | None) -> str:
    return "yes" if value else ""


def _row(table: str, column: Column) -> dict[str, Any]:
    row = vars(column) | {"table": table, "column": column.name, "kind": "text"}
    row |= {flag: _flag(row.get(flag)) for flag in _FLAGS}
    if isinstance(column, Number):
        row["kind"] = "number"
        row["words"] = json.dumps(dict(column.words)) if column.words else ""
        implied = {"least": -inf, "most": inf, "infinite": column.default}
        row = {part: value for part, value in row.items() if implied.get(part) != value}
    return row


def read_declarations(source: Any, dialect: Dialect) -> Declarations:
    """`source` is a path or a sheet's grid."""
    rows, origin = _typed_rows(source, dialect)
    faults = Faults()
    heads: dict[str, tuple[int, dict[str, Any]]] = {}
    columns: list[tuple[str, str, Column]] = []
    for place, row in enumerate(rows):
        try:
            if row["kind"] not in _KINDS:
                raise InputError(unknown_choice("kind", row["kind"], _KINDS))
            if row["kind"] == "table":
                heads[row["table"]] = (place, row)
            else:
                columns.append((row["table"], row["kind"], _column(row)))
        except InputError as error:
            faults.add(origin.row(place, row["table"]), str(error))
    faults.raise_any()
    tables = []
    for name, (place, row) in heads.items():
        own = [column for table, _, column in columns if table == name]
        key = next((c.name for table, kind, c in columns if (table, kind) == (name, "key")), None)
        try:
            role = row["role"] or None
            made = Table(row["meaning"], own, key=key, role=role, ties=bool(row["ties"]))
        except InputError as error:
            raise InputError(f"{origin.row(place, name)}: {error}") from None
        tables.append((name, made, origin.label))
    added = [(table, column, origin.label) for table, _, column in columns if table not in heads]
    return Declarations(tuple(tables), tuple(added))


def _typed_rows(source: Any, dialect: Dialect) -> tuple[list[Any], Origin]:
    cells, origin = read_table(source, dialect, expected=_HEADERS)
    faults = Faults()
    frame = TableParser(_LAYOUT, cells, origin, {}, faults).frame
    marks = decimal_marks([cells[header] for header in _FIGURES if header in cells], origin)

    def figures(header: str) -> Any:
        text = cells[header] if header in cells else frame[header]
        values, unreadable = as_numbers(text, Number(header), marks)
        faults.add_rows(
            unreadable, origin.row, lambda row: why_unreadable(text.iloc[row], Number(header))
        )
        return values

    frame = frame.assign(**{header: figures(header) for header in _FIGURES})
    faults.raise_any()
    return frame.to_dict("records"), origin


def _column(row: dict[str, Any]) -> Column:
    flags = {flag: bool(row[flag]) for flag in _FLAGS}
    if row["kind"] != "number":
        other = row["refers_to"] or None
        return Text(row["column"], row["meaning"], required=flags["required"], refers_to=other)
    try:
        words = {word: float(value) for word, value in json.loads(row["words"] or "{}").items()}
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise InputError('words must map words to numbers, as in {"cournot": 1}') from None
    given = {part: row[part] for part in _FIGURES if not isnan(row[part])} | flags
    given |= {"words": words, "out_of_range": row["out_of_range"]}
    return Number(row["column"], row["unit"], row["meaning"], **given)

"""The settings, tables and columns of a case, from the schema."""

import json
import math
from dataclasses import fields

from gridnash.case.tables import SERIES, TABLES
from gridnash.schema import Number, Settings
from tools.reference.markdown import entries, one_line, sections, table


def settings():
    meanings = {names[0]: text for names, _, text in entries(sections(Settings)["Attributes"])}
    rows = [
        (f"`{field.name}`", _in_toml(field.default), meanings[field.name])
        for field in fields(Settings)
    ]
    yield table(("Setting", "Default", "Meaning"), rows)


def _in_toml(value):
    return "" if value in (None, "", ()) else f"`{json.dumps(value).removesuffix('.0')}`"


def tables():
    for name, declared in TABLES.items():
        columns = (declared.key, *declared.columns, declared.wide and declared.wide[1])
        yield f"## {name}.csv"
        yield one_line(declared.meaning)
        rows = [_row(name, column) for column in columns if column]
        yield table(("Column", "Unit", "Default", "Meaning"), rows)


def _row(name, column):
    header = column.name if " " in column.name else f"`{column.name}`"
    if f"{name}.{column.name}" in SERIES:
        header += " †"
    unit = column.unit if isinstance(column, Number) else "text"
    return header, unit, _default(column), column.meaning


def _default(column):
    if column.required:
        return "required"
    if not isinstance(column, Number) or math.isnan(column.default):
        return ""
    return "no limit" if math.isinf(column.default) else f"{column.default:g}"

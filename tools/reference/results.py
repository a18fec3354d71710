"""What results and studies hold: attributes from docstrings, columns from result_columns.csv."""

from itertools import groupby

from gridnash import Equilibrium, Study
from gridnash.io.definitions import rows_of
from tools.reference.interface import properties
from tools.reference.markdown import code, entries, sections, table

COLUMNS = rows_of("result_columns.csv")


def attributes(kind):
    """Each description, with the names of the attributes that it is for."""
    fields = [(names, text) for names, _, text in entries(sections(kind)["Attributes"])]
    return fields + [([name], text) for name, text in properties(kind).items()]


def attributes_of_a_result():
    rows = [(code(names), text) for names, text in attributes(Equilibrium)]
    by_period = [row for row in rows if row[1].startswith("By period")]
    yield "## Tables by period"
    yield table(("Attribute", "Meaning"), by_period)
    yield "## Totals"
    yield table(("Attribute", "Meaning"), [row for row in rows if row not in by_period])


def _columns(holder, title):
    own = [row for row in COLUMNS if row["holder"] == holder]
    for tables, rows in groupby(own, lambda row: row["tables"]):
        yield f"### {title} {', '.join(tables.split())}"
        cells = [(f"`{row['column']}`", row["unit"], row["meaning"]) for row in rows]
        yield table(("Column", "Unit", "Meaning"), cells)


def columns_of_a_result():
    yield from _columns("result", "Columns of")


def studies():
    yield table(("Attribute", "Meaning"), [(code(n), text) for n, text in attributes(Study)])
    yield from _columns("study", "Columns of a study's")

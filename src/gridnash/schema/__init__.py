"""How tables are declared, and the checks that come from their declarations."""

from gridnash.schema.case_data import CaseData
from gridnash.schema.columns import Number, Schema, Table, Text
from gridnash.schema.driver import check, with_tables_of
from gridnash.schema.faults import Faults, Origin
from gridnash.schema.rows import Rows
from gridnash.schema.rule_report import Report
from gridnash.schema.settings import Settings

__all__ = [
    "CaseData",
    "Faults",
    "Number",
    "Origin",
    "Report",
    "Rows",
    "Schema",
    "Settings",
    "Table",
    "Text",
    "check",
    "with_tables_of",
]

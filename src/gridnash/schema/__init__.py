"""The input tables: one schema, and the checks that come from it."""

from gridnash.schema.checked import Checked
from gridnash.schema.faults import Faults, Origin
from gridnash.schema.rules import check
from gridnash.schema.settings import EXTENDED, MARKETS, Settings
from gridnash.schema.tables import NETWORK_TABLES, SERIES, TABLES

__all__ = [
    "EXTENDED",
    "MARKETS",
    "NETWORK_TABLES",
    "SERIES",
    "TABLES",
    "Checked",
    "Faults",
    "Origin",
    "Settings",
    "check",
]

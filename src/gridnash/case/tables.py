"""The built-in schema. Whatever reads or builds a case takes it from here."""

from collections.abc import Mapping
from typing import Any

from gridnash.schema import CaseData, Faults, Origin, check
from gridnash.schema.columns import series_of
from gridnash.schema.tables import TABLES

__all__ = ["SERIES", "TABLES", "check_case"]

SERIES = series_of(TABLES)


def check_case(
    tables: Mapping[str, Any],
    settings: Mapping[str, Any],
    origins: Mapping[str, Origin],
    faults: Faults | None = None,
) -> CaseData:
    """Check a case that has only built-in tables."""
    return check(TABLES, tables, settings, origins, faults)

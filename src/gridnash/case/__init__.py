"""A case: its tables, and changes to them."""

from gridnash.case.case import Case

__all__ = ["Case"]

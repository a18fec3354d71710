"""A case: its tables, the arrays that players need from them, and changes to them."""

from gridnash.case.case import Case
from gridnash.case.demands import Demands
from gridnash.case.plants import Plants

__all__ = ["Case", "Demands", "Plants"]

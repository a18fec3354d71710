"""What is wrong with a case, and what is allowed but probably not meant."""

from gridnash.checking.findings import Findings, check

__all__ = ["Findings", "check"]

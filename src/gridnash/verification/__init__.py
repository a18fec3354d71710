"""Check a result by another road: from its tables and its case, without the KKT conditions."""

from gridnash.verification.report import Verification, verify

__all__ = ["Verification", "verify"]

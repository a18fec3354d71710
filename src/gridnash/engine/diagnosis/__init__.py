"""Say, in the case's own terms, why there is no equilibrium. It reads what players declared."""

from gridnash.engine.diagnosis.runner import Diagnosis
from gridnash.engine.diagnosis.totals import imbalances

__all__ = ["Diagnosis", "imbalances"]

"""The assumptions are worded in `results`, which the writers of files can import too."""

from gridnash.results.assumptions import (
    assumptions_of,
    case_assumptions,
    design_assumptions,
    elasticity_at_outcome,
    period_of,
    surplus_rests_on,
    weighted_by,
)

__all__ = [
    "assumptions_of",
    "case_assumptions",
    "design_assumptions",
    "elasticity_at_outcome",
    "period_of",
    "surplus_rests_on",
    "weighted_by",
]

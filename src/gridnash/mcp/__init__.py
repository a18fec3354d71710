"""Mixed complementarity problems, F(z) ⟂ lower ≤ z ≤ upper. Nothing here knows of electricity."""

from gridnash.mcp.certificate import TOLERANCE, residuals, worst_residuals
from gridnash.mcp.expression import Expression, Relation
from gridnash.mcp.horizon import Horizon, Piece, pieces
from gridnash.mcp.lcp import LCP, NetworkBlock
from gridnash.mcp.model import Model, Problem, Variable
from gridnash.mcp.nonlinear import NCP
from gridnash.mcp.periods import Periods

__all__ = [
    "LCP",
    "NCP",
    "TOLERANCE",
    "Expression",
    "Horizon",
    "Model",
    "NetworkBlock",
    "Periods",
    "Piece",
    "Problem",
    "Relation",
    "Variable",
    "pieces",
    "residuals",
    "worst_residuals",
]

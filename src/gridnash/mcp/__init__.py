"""Mixed complementarity problems, F(z) ⟂ lower ≤ z ≤ upper. Nothing here knows of electricity."""

from gridnash.mcp.certificate import TOLERANCE, residuals
from gridnash.mcp.expression import Expression
from gridnash.mcp.lcp import LCP
from gridnash.mcp.model import Model, Problem, Variable

__all__ = ["LCP", "TOLERANCE", "Expression", "Model", "Problem", "Variable", "residuals"]

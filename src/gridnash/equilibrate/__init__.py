"""From a case to its equilibrium: choose the players, assemble, solve, and explain a failure."""

from gridnash.equilibrate.baseline import WelfareLoss, constraint_cost, welfare_loss
from gridnash.equilibrate.designs import assemble_design
from gridnash.equilibrate.run import assembled, period_row, solve, standing_alone

__all__ = [
    "WelfareLoss",
    "assemble_design",
    "assembled",
    "constraint_cost",
    "period_row",
    "solve",
    "standing_alone",
    "welfare_loss",
]

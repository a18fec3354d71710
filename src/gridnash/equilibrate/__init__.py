"""From a case to its equilibrium: choose the players, assemble, solve, and explain a failure."""

from gridnash.equilibrate.baseline import WelfareLoss, welfare_loss
from gridnash.equilibrate.designs import assemble_design
from gridnash.equilibrate.run import assembled, period_row, solve

__all__ = ["WelfareLoss", "assemble_design", "assembled", "period_row", "solve", "welfare_loss"]

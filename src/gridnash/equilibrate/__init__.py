"""From a case to its equilibrium: choose the players, assemble, solve, and explain a failure."""

from gridnash.equilibrate.baseline import WelfareLoss, welfare_loss
from gridnash.equilibrate.run import solve

__all__ = ["WelfareLoss", "solve", "welfare_loss"]

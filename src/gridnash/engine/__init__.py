"""From a case to its equilibrium: assemble, solve, and explain a failure."""

from gridnash.engine.baseline import WelfareLoss, constraint_cost, welfare_loss
from gridnash.engine.clearing import assemble_market
from gridnash.engine.run import assembled, market_instance, period_row, solve, unrolled

__all__ = [
    "WelfareLoss",
    "assemble_market",
    "assembled",
    "constraint_cost",
    "market_instance",
    "period_row",
    "solve",
    "unrolled",
    "welfare_loss",
]

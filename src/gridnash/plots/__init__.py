"""The report's plots. Each function returns a matplotlib `Figure`."""

from gridnash.plots.grid import grid
from gridnash.plots.market import price_duration, supply_and_demand, welfare
from gridnash.plots.studies import errors, price_changes, sweep

__all__ = [
    "errors",
    "grid",
    "price_changes",
    "price_duration",
    "supply_and_demand",
    "sweep",
    "welfare",
]

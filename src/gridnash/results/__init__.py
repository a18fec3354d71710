"""The equilibrium as labelled tables: quantities, prices, settlement and market power."""

from gridnash.results.equilibrium import Equilibrium
from gridnash.results.outcome import Outcome, branch_values, seller_names
from gridnash.results.setting import Setting
from gridnash.results.tabulate import tabulate

__all__ = ["Equilibrium", "Outcome", "Setting", "branch_values", "seller_names", "tabulate"]

"""The equilibrium as labelled tables: quantities, prices, settlement and market power."""

from gridnash.results.branches import branch_values
from gridnash.results.equilibrium import Equilibrium
from gridnash.results.ledger import Ledger
from gridnash.results.newcomers import variable_index
from gridnash.results.outcome import Outcome
from gridnash.results.setting import Setting
from gridnash.results.shape import BY_PERIOD, TOTALS, misfits, solved_part, with_players
from gridnash.results.tabulate import tabulate

__all__ = [
    "BY_PERIOD",
    "TOTALS",
    "Equilibrium",
    "Ledger",
    "Outcome",
    "Setting",
    "branch_values",
    "misfits",
    "solved_part",
    "tabulate",
    "variable_index",
    "with_players",
]

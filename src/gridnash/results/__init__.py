"""The equilibrium as labelled tables. It reads what players declared, and knows none of them."""

from gridnash.results.equilibrium import Equilibrium
from gridnash.results.ledger import Ledger
from gridnash.results.shape import BY_PERIOD, TOTALS, shape_faults, solved_part, with_players
from gridnash.results.tabulate import tabulate
from gridnash.results.variables import variable_index

__all__ = [
    "BY_PERIOD",
    "TOTALS",
    "Equilibrium",
    "Ledger",
    "shape_faults",
    "solved_part",
    "tabulate",
    "variable_index",
    "with_players",
]

"""What clears, and the assembler that joins players and markets into one problem."""

from gridnash.markets.assembler import Assembly, assemble
from gridnash.markets.game import BUILT_IN_NAMES, Account, Game, Player
from gridnash.markets.market import At, Market

__all__ = ["BUILT_IN_NAMES", "Account", "Assembly", "At", "Game", "Market", "Player", "assemble"]

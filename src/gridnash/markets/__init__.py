"""What clears, and the assembler that joins players and markets into one problem."""

from gridnash.markets.assembler import Assembly, Game, Player, assemble

__all__ = ["Assembly", "Game", "Player", "assemble"]

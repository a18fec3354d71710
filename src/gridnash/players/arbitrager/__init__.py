"""The arbitrager of Hobbs (2001)."""

from gridnash.players.arbitrager.model import Arbitrager

__all__ = ["Arbitrager"]

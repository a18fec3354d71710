"""Investment in plants, and the reserve margin that may pay for it."""

from gridnash.players.investment.model import Investor

__all__ = ["Investor"]

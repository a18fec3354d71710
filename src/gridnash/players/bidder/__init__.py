"""The shifting bidder of Su (2007)."""

from gridnash.players.bidder.model import Bidder

__all__ = ["Bidder"]

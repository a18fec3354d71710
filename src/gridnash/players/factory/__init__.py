"""The industrial consumer of Su (2007)."""

from gridnash.players.factory.model import Factory

__all__ = ["Factory"]

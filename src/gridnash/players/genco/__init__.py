"""The generating companies' plants."""

from gridnash.players.genco.model import GenCo

__all__ = ["GenCo"]

"""The transmission system operator."""

from gridnash.players.tso.model import TSO

__all__ = ["TSO"]

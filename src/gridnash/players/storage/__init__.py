"""Batteries, pumped storage and reservoirs."""

from gridnash.players.storage.model import Storage

__all__ = ["Storage"]

"""Price-taking consumers."""

from gridnash.players.consumer.model import Consumer

__all__ = ["Consumer"]

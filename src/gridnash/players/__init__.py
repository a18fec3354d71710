"""The players. Each emits its KKT conditions, and meets the others only in markets."""

from gridnash.players.arbitrager import Arbitrager
from gridnash.players.consumer import Consumer
from gridnash.players.genco import BilateralGenCo, ExtendedGenCo, PoolGenCo
from gridnash.players.tso import TSO

__all__ = ["TSO", "Arbitrager", "BilateralGenCo", "Consumer", "ExtendedGenCo", "PoolGenCo"]

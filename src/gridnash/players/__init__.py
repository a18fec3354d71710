"""The players. Each emits its KKT conditions, and meets the others only in markets."""

from gridnash.players.arbitrager import Arbitrager
from gridnash.players.bidder import Bidder
from gridnash.players.consumer import Consumer
from gridnash.players.factory import Factory
from gridnash.players.genco import BilateralGenCo, ExtendedGenCo, PoolGenCo
from gridnash.players.investor import Investor
from gridnash.players.policy import FuelSupplier, Regulator
from gridnash.players.price_cap import PriceCap
from gridnash.players.storage import Storage
from gridnash.players.tso import TSO

__all__ = [
    "TSO",
    "Arbitrager",
    "Bidder",
    "BilateralGenCo",
    "Consumer",
    "ExtendedGenCo",
    "Factory",
    "FuelSupplier",
    "Investor",
    "PoolGenCo",
    "PriceCap",
    "Regulator",
    "Storage",
]

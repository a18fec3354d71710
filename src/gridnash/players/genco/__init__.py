"""Generating companies, after Hobbs (2001). Conduct κ runs from 0 (price taker) to 1 (Cournot)."""

from gridnash.players.genco.bilateral import BilateralGenCo
from gridnash.players.genco.extended import ExtendedGenCo
from gridnash.players.genco.pool import PoolGenCo
from gridnash.players.genco.sellers import Sellers

__all__ = ["BilateralGenCo", "ExtendedGenCo", "PoolGenCo", "Sellers"]

"""The supply of scarce fuels."""

from gridnash.players.fuel.model import FuelSupplier

__all__ = ["FuelSupplier"]

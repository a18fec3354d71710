"""Taxes and caps on emissions."""

from gridnash.players.emissions.model import EmissionTax, Regulator

__all__ = ["EmissionTax", "Regulator"]

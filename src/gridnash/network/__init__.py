"""The grid: its graph, islands, load flow, PTDFs and flowgates."""

from gridnash.network.grid import Grid
from gridnash.network.loadflow import LoadFlow
from gridnash.network.network import Network
from gridnash.network.outages import Outages

__all__ = ["Grid", "LoadFlow", "Network", "Outages"]

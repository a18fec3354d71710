"""The grid: its graph, islands, load flow, PTDFs and flowgates."""

from gridnash.network.grid import Grid, grid_of
from gridnash.network.loadflow import LoadFlow, load_flow_of
from gridnash.network.network import Network
from gridnash.network.outages import Outages

__all__ = ["Grid", "LoadFlow", "Network", "Outages", "grid_of", "load_flow_of"]

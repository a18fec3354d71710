"""What firms have sold forward, and how they expect fees to respond."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, Ints, joined
from gridnash.case.owners import Owners
from gridnash.errors import InputError
from gridnash.network import Grid, LoadFlow
from gridnash.schema import Checked


class Forwards(NamedTuple):
    """A position for each side of a contract that a firm is on. A buyer's `sold` is negative."""

    firm: Ints
    bus: Ints
    sold: Floats

    @staticmethod
    def of(case: Checked, owners: Owners) -> "Forwards":
        if not case.has("contracts"):
            return Forwards(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0))
        table, quantity = case.frames["contracts"], case.numbers("contracts", "quantity")
        firm = owners.names.get_indexer([*table["seller"], *table["buyer"]])
        bus, kept = np.tile(case.positions("contracts", "bus"), 2), firm >= 0
        return Forwards(firm[kept], bus[kept], joined(quantity, -quantity)[..., kept])


class Conjectures(NamedTuple):
    """`firm` expects the fee on a line to rise by `slope` for each MW of its flow, `ptdf` × its
    injections."""

    firm: Ints
    slope: Floats
    ptdf: Floats

    @staticmethod
    def of(case: Checked, owners: Owners, grid: Grid) -> "Conjectures":
        slope = case.numbers("conjectures", "slope")
        table = case.frames["conjectures"][slope > 0]
        if len(grid.hubs) > len(grid.area_hubs):
            raise InputError(
                f"{case.label('conjectures')}: links join this grid's islands, so a firm's own "
                "flow on a line is not defined"
            )
        lines = case.names("lines")
        weights = sp.vstack(
            [sp.eye_array(len(lines), len(grid.lines.names)), grid.flowgates.matrix], format="csr"
        )
        rows = lines.append(case.names("flowgates")).get_indexer(table["line"])
        return Conjectures(
            owners.names.get_indexer(table["firm"]),
            slope[slope > 0],
            LoadFlow(grid).ptdf(weights[rows]),
        )

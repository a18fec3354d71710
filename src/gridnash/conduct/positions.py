"""What firms have sold forward, and how they expect fees to respond."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gridnash._arrays import Floats, Ints, Mask, joined, ratio
from gridnash.errors import InputError
from gridnash.model import Owners, Settlement, Solved
from gridnash.model.groups import least_at, total_at
from gridnash.network import Grid, LoadFlow
from gridnash.schema import CaseData
from gridnash.schema.names import GRID


class Forwards(NamedTuple):
    """A position for each side of a contract that a firm is on, by its `Owners.head`.

    A buyer's `sold` is negative.
    """

    head: Ints
    bus: Ints
    sold: Floats

    @staticmethod
    def of(case: CaseData, owners: Owners) -> "Forwards":
        if not case.has("contracts"):
            return Forwards(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0))
        table, quantity = case.frames["contracts"], case.numbers("contracts", "quantity")
        firm = owners.names.get_indexer(pd.Index([*table["seller"], *table["buyer"]]))
        bus, kept = np.tile(case.positions("contracts", "bus"), 2), firm >= 0
        return Forwards(owners.head[firm[kept]], bus[kept], joined(quantity, -quantity)[..., kept])


def response_shares(response: Floats, stand_ins: Mask, area: Ints) -> Floats:
    """Each bus's share of its area's response. Flat curves have it all.

    An area without any response has all its share at its first bus among the `stand_ins`.
    """
    number = np.where(stand_ins, np.arange(len(stand_ins)), np.inf)
    first = stand_ins & (number == least_at(number, area, area))
    total = total_at(response, area, area)
    weights = np.where(np.isinf(total), np.isinf(response), np.where(total > 0, response, first))
    return ratio(weights, total_at(weights, area, area), otherwise=0.0)


class Conjectures(NamedTuple):
    """`firm` expects the fee on a line to rise by `slope` for each MW of its flow, `ptdf` × its
    injections."""

    firm: Ints
    slope: Floats
    ptdf: Floats

    @staticmethod
    def of(case: CaseData, owners: Owners, grid: Grid) -> "Conjectures":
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
        rows = lines.append(case.names("flowgates")).get_indexer(pd.Index(table["line"]))
        return Conjectures(
            owners.names.get_indexer(pd.Index(table["firm"])),
            slope[slope > 0],
            LoadFlow(grid).ptdf(weights[rows]),
        )


def settle_positions(solved: Solved, settlement: Settlement) -> None:
    """A contract's seller pays (price − strike) × MW, and the grid pays a right's fee."""
    case, result = solved.case, solved.result
    contracts, rights = case.table("contracts"), case.table("rights")
    price = np.nan_to_num(result.prices.to_numpy()[:, contracts.positions("bus")])
    owed = solved.total((price - contracts["strike"]) * contracts["quantity"])
    seller, buyer = (case.frames["contracts"][side] for side in ("seller", "buyer"))
    settlement.payments["contracts"] = owed, seller, buyer

    fees = result.fees.to_numpy() * (not solved.rules.uniform_price)
    source, sink = (fees[:, rights.positions(end)] for end in ("from_bus", "to_bus"))
    owed = solved.total((sink - source) * rights["quantity"])
    settlement.payments["rights"] = owed, GRID, case.frames["rights"]["holder"]

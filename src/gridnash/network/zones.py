"""The zones that buses lie in, and the table of transfer capacities between them."""

from math import inf
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridnash._arrays import Ints
from gridnash.errors import suggestion
from gridnash.network.tables import check_limits
from gridnash.network.topology import first_members
from gridnash.schema import CaseData, Faults, Number, Report, Table, Text

_IN_NO_ZONE = "it is in no zone; give it a zone, or a region"


def zone_of_buses(case: CaseData) -> NDArray[np.object_]:
    """Each bus's `zone`, or else its `region`. It is "" for a bus with neither."""
    buses = case.table("buses")
    return np.where(buses["zone"] != "", buses["zone"], buses["region"])


def _bidding_zones(case: CaseData) -> NDArray[np.object_]:
    """Where transfers join buses that have no zones at all, each of those is a zone itself."""
    given, buses, ends = zone_of_buses(case), case.names("buses"), case.frames["transfers"]
    if (given != "").any():
        return given
    named = buses.isin(ends["from_zone"]) | buses.isin(ends["to_zone"])
    return np.where(named, buses.to_numpy(object), "")


class Zones(NamedTuple):
    """The bidding zones in the order of their first buses, and each bus's place among them."""

    names: pd.Index
    of_bus: Ints

    @staticmethod
    def of(case: CaseData) -> "Zones":
        given, faults = _bidding_zones(case), Faults()
        case.report(faults, "buses", given == "", _IN_NO_ZONE)
        faults.raise_any()
        of_bus, names = pd.factorize(given)
        return Zones(pd.Index(names, dtype=str, name="zone"), of_bus)

    @property
    def first_buses(self) -> Ints:
        return first_members(self.of_bus)

    def ends(self, case: CaseData, table: str) -> tuple[Ints, Ints]:
        """The zones in which the rows of a table of lines, links or transfers start and end."""
        if table == "transfers":
            start, end = (pd.Index(case.frames[table][c]) for c in ("from_zone", "to_zone"))
            return self.names.get_indexer(start), self.names.get_indexer(end)
        first, last = (case.positions(table, column) for column in ("from_bus", "to_bus"))
        return self.of_bus[first], self.of_bus[last]


def has_grid(case: CaseData) -> bool:
    """Whether anything limits the flows that a zonal market does not see."""
    if case.has("lines") or case.has("flowgates"):
        return True
    zone = _bidding_zones(case)
    start, end = (zone[case.positions("links", column)] for column in ("from_bus", "to_bus"))
    return bool((start == end).any())


def _check_transfers(case: CaseData, report: Report) -> None:
    if not case.has("transfers"):
        return
    of_bus, table = _bidding_zones(case), case.table("transfers")
    zones = sorted(set(of_bus) - {""})
    for column in ("from_zone", "to_zone"):
        unknown = ~np.isin(table[column], zones)
        report.of_text(
            "transfers", column, unknown, lambda z: f"is the zone of no bus{suggestion(z, zones)}"
        )
    if not {*table["from_zone"], *table["to_zone"]} <= {"", *zones}:
        report("buses", of_bus == "", _IN_NO_ZONE)
    same = (table["from_zone"] == table["to_zone"]) & (table["to_zone"] != "")
    report("transfers", same, "from_zone and to_zone are the same")
    check_limits("transfers", case, report)
    report("transfers", (table["netting"] > 0) & (table["netting"] < 1), "netting must be 0 or 1")
    taken = table.names.isin(case.names("links"))
    report("transfers", taken, "the name is also in links, and a schedule's flows share one table")


TRANSFERS = Table(
    "The net transfer capacities (NTCs) of the interconnectors between zones, for a [zonal "
    "market](../how-to/zones.md) or for contract paths.",
    (
        Text("from_zone", "The zone that a positive flow leaves.", required=True),
        Text("to_zone", "The zone that a positive flow enters.", required=True),
        Number("limit", "MW", "The most that may be sent forward.", inf, varies=True),
        Number(
            "limit_back",
            "MW",
            "The most that may be sent backward. If empty, `limit` holds in both directions.",
            infinite=inf,
            varies=True,
            required=False,
        ),
        Number(
            "netting",
            "",
            "On [contract paths](../how-to/zones.md#contract-paths), write 1 if a sale one way "
            "frees capacity the other way, and 0 if it does not.",
            1.0,
            least=0,
            most=1,
        ),
        Number(
            "fee",
            "per MWh",
            "The export fee on what is sent forward, on contract paths.",
            0.0,
            least=0,
            varies=True,
        ),
        Number(
            "fee_back",
            "per MWh",
            "The export fee on what is sent backward. If empty, it is the same as `fee`.",
            least=0,
            varies=True,
            required=False,
        ),
    ),
    rules=[_check_transfers],
)

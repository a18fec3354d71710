"""An auction as a Pyomo block."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pe

from gridnash._arrays import Floats
from gridnash.case.flexible import bid_curves, factory_curves
from gridnash.commitment.market import ConvexMarket
from gridnash.commitment.operation import add_ramps, add_reserve
from gridnash.commitment.switches import Switches
from gridnash.model.costs import CostCurves
from gridnash.results import Setting
from gridnash.schema import CaseData


class Auction:
    """`setting` is the `case` without the ramps of switched plants, which are added here."""

    def __init__(
        self,
        block: Any,
        case: CaseData,
        setting: Setting,
        reserve: Floats,
        near: Floats | None = None,
    ) -> None:
        self.case, self.setting = case, setting
        block.market, block.reserve = pe.Block(), pe.Block()
        self.market, self.reserve = ConvexMarket(block.market, setting, near), block.reserve
        self.switches: dict[str, Switches] = {}
        for table, name, curves in (
            ("generators", "GenCo.band", setting.plants.with_negative_loads(setting.demands)),
            ("bidders", "Bidder.band", _within_the_cap(case)),
            ("factories", "Factory.band", factory_curves(case)),
        ):
            if table == "generators" or case.has(table):
                block.add_component(table, own := pe.Block())
                self.switches[table] = Switches(own, case, table, curves, self.market[name])
        plants, capacity = self.switches["generators"], setting.plants.capacity
        add_ramps(case, plants, capacity)
        add_reserve(block.reserve, case, plants, capacity, reserve)
        self.switching_cost = sum(switches.cost for switches in self.switches.values())
        self.cost = self.market.cost + self.switching_cost


def _within_the_cap(case: CaseData) -> CostCurves:
    """No period can take more than a whole day's cap."""
    curves, cap = bid_curves(case), np.atleast_2d(case.numbers("bidders", "max_energy")).max(axis=0)
    return replace(curves, capacity=np.minimum(curves.capacity, cap / case.hours[:, None]))

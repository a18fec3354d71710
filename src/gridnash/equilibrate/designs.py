"""Each market design is a choice of players and markets."""

import numpy as np

from gridnash._arrays import sum_by
from gridnash.case import Demands, inputs
from gridnash.case.conduct import Conjectures
from gridnash.equilibrate.misfits import refuse_clashes, refuse_misfits, refuse_unpriced_contracts
from gridnash.markets import Assembly, Player, assemble
from gridnash.players import (
    TSO,
    Arbitrager,
    Bidder,
    BilateralGenCo,
    Consumer,
    ExtendedGenCo,
    Factory,
    FuelSupplier,
    Investor,
    PoolGenCo,
    PriceCap,
    Regulator,
    Storage,
)
from gridnash.results import Setting
from gridnash.schema import EXTENDED


def assemble_design(setting: Setting, solvable: bool = True) -> Assembly:
    refuse_misfits(setting)
    players = [
        Consumer(setting.demands),
        *_others(setting),
        *setting.players,
        *_sellers(setting),
        TSO(setting.operated),
    ]
    assembly = assemble(
        setting.grid,
        players,
        setting.periods,
        unbundled=setting.market.startswith("bilateral"),
        segmented=setting.market == "bilateral",
        hours=setting.case.hours,
        solvable=solvable,
    )
    refuse_clashes(setting, assembly)
    refuse_unpriced_contracts(setting, assembly.survey)
    return assembly


def _others(setting: Setting) -> list[Player]:
    """The flexible buyers, and those who open the further markets that a case needs."""
    case, strategic = setting.case, bool(setting.plants.conduct.any())
    invests = case.buildable("generators").any() or case.settings.reserve_margin is not None
    needed = (
        (Bidder(case), case.has("bidders")),
        (Factory(case), case.has("factories")),
        (Regulator(case), inputs.capped_pollutants(case).any()),
        (FuelSupplier(case), inputs.scarce_fuels(case).any()),
        (Investor(case), invests),
        (Storage(case), case.has("storage")),
        (PriceCap(setting.demands, strategic), case.settings.price_cap is not None),
    )
    return [player for player, wanted in needed if wanted]


def _sellers(setting: Setting) -> list[Player]:
    """In `competitive`, the plants come with a conduct of 0."""
    case, demands = setting.case, setting.demands
    plants = setting.plants.with_negative_loads(demands)
    if setting.market.startswith("bilateral"):
        conjectures = None
        if case.numbers("conjectures", "slope").any():
            conjectures = Conjectures.of(case, plants.owners, setting.grid)
        if setting.market == "bilateral":
            return [BilateralGenCo(case, plants, conjectures=conjectures)]
        return [BilateralGenCo(case, plants, resale=True, conjectures=conjectures), Arbitrager()]
    if setting.market == EXTENDED:
        loads = np.maximum(demands.fixed, 0.0), Demands.elastic_load(case)
        by_bus = (sum_by(load, demands.bus, len(setting.grid.buses)) for load in loads)
        return [ExtendedGenCo(case, plants, *by_bus)]
    return [PoolGenCo(case, plants)]

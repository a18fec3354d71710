"""Each market design is a choice of players and markets."""

import numpy as np

from gridnash._arrays import sum_by
from gridnash.case import Demands
from gridnash.equilibrate.extended import refuse_misfits
from gridnash.errors import InputError, listing
from gridnash.markets import BUILT_IN_NAMES, Assembly, Player, assemble
from gridnash.players import TSO, Arbitrager, BilateralGenCo, Consumer, ExtendedGenCo, PoolGenCo
from gridnash.results import Setting
from gridnash.schema import EXTENDED
from gridnash.schema.tables import RESERVED


def assemble_design(setting: Setting) -> Assembly:
    players = [Consumer(setting.demands), *setting.players, *_sellers(setting), TSO(setting.grid)]
    unbundled = setting.market.startswith("bilateral")
    if taken := [name for name in setting.player_names if name in BUILT_IN_NAMES]:
        raise InputError(f"{taken[0]} is the name of a built-in player; give yours another `name`")
    assembly = assemble(
        setting.grid, players, setting.periods, unbundled, setting.market == "bilateral"
    )
    for name in setting.player_names:
        _refuse_clashes(setting, assembly, name)
    return assembly


def _sellers(setting: Setting) -> list[Player]:
    """In `competitive`, the plants come with a conduct of 0."""
    plants, demands = setting.plants.with_negative_loads(setting.demands), setting.demands
    if setting.market == "bilateral":
        return [BilateralGenCo(plants)]
    if setting.market == "bilateral-arbitrage":
        return [BilateralGenCo(plants, resale=True), Arbitrager()]
    if setting.market == EXTENDED:
        refuse_misfits(setting)
        loads = np.maximum(demands.fixed, 0.0), Demands.elastic_load(setting.case)
        by_bus = (sum_by(load, demands.bus, len(setting.grid.buses)) for load in loads)
        return [ExtendedGenCo(plants, *by_bus)]
    return [PoolGenCo(plants)]


def _refuse_clashes(setting: Setting, assembly: Assembly, name: str) -> None:
    if name in setting.plants.firms or name in RESERVED:
        raise InputError(f"{name}: a player cannot have the name of a firm or of an unowned plant")
    sold = assembly.accounts[name].sales.get("energy")
    if sold is not None and setting.market == "bilateral":
        buses = np.concatenate([*(term.rows for term in sold.terms), sold.constant.nonzero()[-1]])
        if len(empty := np.unique(buses[~assembly.survey.buyers[buses]])):
            raise InputError(
                f"{name}: it sells at {listing(setting.grid.buses[empty])}, where nobody buys. "
                "In a bilateral market, sell at a bus with demand, and pay m.transmission for the "
                "way there"
            )

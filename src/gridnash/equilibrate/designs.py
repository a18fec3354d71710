"""Each market design is a choice of players and markets."""

import numpy as np

from gridnash.errors import InputError, listing
from gridnash.markets import BUILT_IN_NAMES, Assembly, Player, assemble
from gridnash.players import TSO, Arbitrager, BilateralGenCo, Consumer, PoolGenCo
from gridnash.results import Setting
from gridnash.schema.tables import RESERVED


def assemble_design(setting: Setting) -> Assembly:
    """In `competitive`, the plants come with a conduct of 0."""
    plants = setting.plants.with_negative_loads(setting.demands)
    sellers: dict[str, list[Player]] = {
        "competitive": [PoolGenCo(plants)],
        "poolco": [PoolGenCo(plants)],
        "bilateral": [BilateralGenCo(plants)],
        "bilateral-arbitrage": [BilateralGenCo(plants, resale=True), Arbitrager()],
    }
    players = [
        Consumer(setting.demands),
        *setting.players,
        *sellers[setting.market],
        TSO(setting.grid),
    ]
    unbundled = setting.market.startswith("bilateral")
    if taken := [name for name in setting.player_names if name in BUILT_IN_NAMES]:
        raise InputError(f"{taken[0]} is the name of a built-in player; give yours another `name`")
    assembly = assemble(
        setting.grid, players, setting.periods, unbundled, setting.market == "bilateral"
    )
    for name in setting.player_names:
        _refuse_clashes(setting, assembly, name)
    return assembly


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

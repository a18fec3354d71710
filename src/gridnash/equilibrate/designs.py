"""Each market design is a choice of players and markets."""

from gridnash.markets import Assembly, Player, assemble
from gridnash.players import TSO, Arbitrager, BilateralGenCo, Consumer, PoolGenCo
from gridnash.results import Setting


def assemble_design(setting: Setting) -> Assembly:
    """In `competitive`, the plants come with a conduct of 0."""
    plants = setting.plants.with_negative_loads(setting.demands)
    sellers: dict[str, list[Player]] = {
        "competitive": [PoolGenCo(plants)],
        "poolco": [PoolGenCo(plants)],
        "bilateral": [BilateralGenCo(plants)],
        "bilateral-arbitrage": [BilateralGenCo(plants, resale=True), Arbitrager()],
    }
    players = [Consumer(setting.demands), *sellers[setting.market], TSO(setting.grid)]
    unbundled = setting.market.startswith("bilateral")
    return assemble(setting.grid, players, len(setting.periods), unbundled)

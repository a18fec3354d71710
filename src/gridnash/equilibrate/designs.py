"""Each market design is a choice of players and markets."""

from gridnash.case import Demands, Plants
from gridnash.markets import Assembly, Player, assemble
from gridnash.network import Grid
from gridnash.players import TSO, Arbitrager, BilateralGenCo, Consumer, PoolGenCo


def assemble_design(market: str, grid: Grid, plants: Plants, demands: Demands) -> Assembly:
    """In `competitive`, the plants come with a conduct of 0."""
    plants = plants.with_negative_loads(demands)
    sellers: dict[str, list[Player]] = {
        "competitive": [PoolGenCo(plants)],
        "poolco": [PoolGenCo(plants)],
        "bilateral": [BilateralGenCo(plants)],
        "bilateral-arbitrage": [BilateralGenCo(plants, resale=True), Arbitrager()],
    }
    players = [Consumer(demands), *sellers[market], TSO(grid)]
    return assemble(grid, players, unbundled=market.startswith("bilateral"))

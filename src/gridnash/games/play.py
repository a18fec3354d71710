"""What the results of all games share."""

from dataclasses import dataclass
from time import perf_counter
from typing import Any

import pandas as pd

from gridnash._display import Displayed
from gridnash.results import Equilibrium

TABLES = ("prices", "generation", "consumption", "flows", "shadow_prices", "firms")
_FIGURES = ("market", "cost", "consumer_surplus", "congestion_rent", "welfare", "residual")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Play(Displayed):
    """The market at the point where a game's method ended. The results of games derive from it.

    That point need not be an equilibrium, and only the `status` says what it is. The tables and
    totals are those of an `Equilibrium`, in the same units. `residual` is the largest relative
    residual of the followers' conditions.

    Examples
    --------
    >>> import gridnash.games
    >>> play = gridnash.games.diagonalise(gridnash.read_case("hobbs-duopoly"))
    >>> isinstance(play, Play), play.status
    (True, 'equilibrium')
    """

    _market: Equilibrium
    name: str
    market: str
    status: str
    residual: float
    seconds: float
    notes: tuple[str, ...]

    prices: pd.DataFrame
    generation: pd.DataFrame
    consumption: pd.DataFrame
    flows: pd.DataFrame
    shadow_prices: pd.DataFrame
    firms: pd.DataFrame
    cost: float
    consumer_surplus: float
    congestion_rent: float
    welfare: float

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} of {self.name!r}: {self.status}, welfare {self.welfare:,.2f}>"
        )


def played(market: Equilibrium, started: float, *notes: str) -> dict[str, Any]:
    """The fields of a `Play`, but for its status."""
    fields = {name: getattr(market, name) for name in (*TABLES, *_FIGURES)}
    fields |= {"_market": market, "name": market._tables.settings.name}
    return fields | {"notes": (*market.notes, *notes), "seconds": perf_counter() - started}

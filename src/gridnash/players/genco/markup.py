"""What a seller adds to its marginal cost."""

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, Mask
from gridnash.markets import Game
from gridnash.mcp import Expression


class Markup:
    """`value` is an exposed quantity over a response, for each label where the price `moves`.

    Under a price cap, it is relieved by some MW, but never past zero.
    """

    def __init__(self, m: Game, labels: pd.Index, moves: Mask, capped: bool) -> None:
        reach = np.where(moves, np.inf, 0.0)
        self._up = m.variable("markup", labels, 0.0 if capped else -reach, reach, start=0.0)
        self._down = m.variable("markdown", labels, 0.0, reach, start=0.0) if capped else None
        self.value: Expression = self._up if self._down is None else self._up - self._down

    def follow(
        self,
        m: Game,
        response: Expression | Floats,
        exposed: Expression,
        relief: Expression | float = 0.0,
    ) -> None:
        m.condition(self._up, response * self._up - exposed + relief)
        if self._down is not None:
            m.condition(self._down, response * self._down + exposed + relief)

    def hold_back_shedding(self, m: Game, place: Ints, of_bus: Ints) -> None:
        """No load is shed at a bus while a mark-up is left at its `place`."""
        assert self._down is not None
        left = (self._up + self._down).sum_by(place, len(of_bus))
        m.market("shedding").sell(None, left[of_bus[_capped_buses(m)]])


def relief_at(m: Game, place: Ints, of_bus: Ints) -> Expression:
    return m.market("relief").prices.sum_by(of_bus[_capped_buses(m)], len(of_bus))[place]


def _capped_buses(m: Game) -> Ints:
    buses: Ints = m.energy.prices.labels.get_indexer(m.market("relief").prices.labels)
    return buses

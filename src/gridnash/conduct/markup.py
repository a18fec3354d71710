"""What a seller adds to its marginal cost."""

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Mask
from gridnash.mcp import Expression
from gridnash.model import Game


class Markup:
    """μ = position / response, for each label where the price `moves`.

    Under a price cap, relief r takes MW off the position, but never past zero. So μ = μ⁺ − μ⁻, with

        response μ⁺ − position + r ⟂ μ⁺ ≥ 0,    response μ⁻ + position + r ⟂ μ⁻ ≥ 0.
    """

    def __init__(
        self, m: Game, labels: pd.Index, moves: Mask, capped: bool, most: Floats | float = np.inf
    ) -> None:
        reach = np.where(moves, most, 0.0)
        self._m = m
        self._up = m.variable("markup", labels, 0.0 if capped else -reach, reach, start=0.0)
        self._down = m.variable("markdown", labels, 0.0, reach, start=0.0) if capped else None
        self.value: Expression = self._up if self._down is None else self._up - self._down
        self.size: Expression = self._up if self._down is None else self._up + self._down

    def follow(
        self,
        response: Expression | Floats,
        position: Expression,
        relief: Expression | float = 0.0,
    ) -> None:
        self._m.condition(self._up, response * self._up - position + relief)
        if self._down is not None:
            self._m.condition(self._down, response * self._down + position + relief)

"""Eliminate the local prices, each by its own condition."""

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, product
from gridnash.solvers.reduced.coupling import Coupling, Stiffness
from gridnash.solvers.reduced.responses import Pairs


class LocalPrices:
    """How the soft decisions meet the local prices. Each of those has one cell, its `home`."""

    def __init__(self, soft: Coupling) -> None:
        self.seen, self.made = soft.at_local, soft.at_local.T
        self.own = soft.at_local.power(2).T
        self.with_cell = self.made @ sp.diags_array(soft.at_cells.sum(axis=1))
        self.with_edge = Pairs(soft.at_local, soft.at_edge)
        self.home = sp.csr_array((abs(soft.at_cells).T @ abs(soft.at_local)) > 0, dtype=float)


class LocalElimination:
    """The elimination for one set of `give`s. It changes the `stiffness` of what is left."""

    def __init__(
        self, prices: LocalPrices, give: Floats, own: Floats, stiffness: Stiffness
    ) -> None:
        self._prices = prices
        self._inverse = 1 / (product(prices.own, give) + own)
        self._cell, self._edge = product(prices.with_cell, give), prices.with_edge(give)
        share = self._cell * self._inverse
        stiffness.cells -= product(prices.home, share * self._cell)
        passed = np.moveaxis(self._edge * share[..., None], 1, 0)
        at_cells = prices.home @ passed.reshape(len(passed), -1)
        stiffness.mixed -= np.moveaxis(at_cells.reshape(len(at_cells), *passed.shape[1:]), 0, 1)
        stiffness.edge -= self._edge.mT @ (self._edge * self._inverse[..., None])

    def made(self, values: Floats, move: Floats) -> Floats:
        """What mending the local conditions adds to those of the cells and the edge."""
        self._step = -(values + product(self._prices.made, move)) * self._inverse
        cells = product(self._prices.home, self._cell * self._step)
        return np.hstack([cells, (self._step[:, None] @ self._edge)[:, 0]])

    def follow(self, move: Floats) -> tuple[Floats, Floats]:
        """The step that follows the cells and the edge, and what it takes from the decisions."""
        cells, edge = np.split(move, [self._prices.home.shape[0]], axis=1)
        pushed = self._cell * product(self._prices.home.T, cells)
        pushed += (self._edge @ edge[..., None])[..., 0]
        step = self._step - pushed * self._inverse
        return step, product(self._prices.seen, step)

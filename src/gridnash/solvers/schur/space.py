"""What all the rounds and periods share."""

from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, Ints, sum_by
from gridnash.mcp import LCP
from gridnash.solvers.lanes import meanwhile
from gridnash.solvers.method import GaveUp
from gridnash.solvers.schur.coupling import Coupling
from gridnash.solvers.schur.layout import Layout
from gridnash.solvers.schur.network import Network
from gridnash.solvers.schur.responses import Responses, Row, rows_in
from gridnash.solvers.structure import block


class Period(NamedTuple):
    """Its matrix is the shared one, plus the `varying` part of its `diagonal`."""

    q: Floats
    lower: Floats
    upper: Floats
    diagonal: Floats
    varying: Floats


class Reach(NamedTuple):
    """Rows of the PTDF for the dense variables `through`, at the cells of each kind of variable.

    `peaks` is the largest entry in the row of each monitored state.
    """

    through: Ints
    eliminated: Responses
    retained: Responses
    schur: Floats
    peaks: Floats


class Space:
    """The layout, the factors, the typical sizes, and the responses found so far, for a batch."""

    def __init__(self, batch: LCP) -> None:
        self._batch, self._varying = batch, np.zeros((len(batch.q), batch.size))
        if batch.varying is not None:
            if (batch.varying.rows != batch.varying.columns).any():
                raise GaveUp("entries off the diagonal change with the period")
            self._varying = np.ascontiguousarray(
                sum_by(batch.varying.values, batch.varying.rows, batch.size)
            )
        self._diagonal = batch.M.diagonal() + self._varying
        sorting = meanwhile(partial(Layout, batch, self._diagonal))
        self.network = Network(batch)  # SuperLU's factors leak if another thread drops them.
        self.layout = layout = sorting.result()
        self.states, self.prices = states, prices = self.network.states, self.network.prices
        self.eliminated, self.retained = (
            Coupling(batch.M, kind, prices, layout) for kind in (layout.eliminated, layout.retained)
        )
        # Rows are short, so a product is quicker entry by entry than row by row.
        self._entries = batch.M.tocoo()
        self._in_network = np.append(states, prices)
        self._network_rows = block(batch.M, self._in_network, np.arange(batch.size)).tocoo()
        self.among_schur = block(batch.M, layout.schur, layout.schur).toarray()
        np.fill_diagonal(self.among_schur, 0.0)
        seen, made = block(batch.M, layout.schur, prices), block(batch.M, prices, layout.schur)
        own_cells = np.union1d(seen.indices, np.flatnonzero(np.diff(made.indptr)))
        self.schur_sees = block(batch.M, layout.schur, prices[own_cells]).toarray()
        self.schur_makes = block(batch.M, prices[own_cells], layout.schur).toarray()

        self._cells = self.eliminated.cells, self.retained.cells, own_cells
        pushes = block(batch.M, states, layout.schur[layout.schur_meets_states])
        self._from_schur = self._rows(sp.coo_array(-pushes.T))
        self._known: dict[int, tuple[Row, Row, Floats]] = {}
        self._last: tuple[list[int], Reach] | None = None
        self.quantity, self.price = _typical_sizes(self.period(0), layout, prices)

    def period(self, row: int) -> Period:
        batch = self._batch
        parts = batch.q, batch.lower, batch.upper, self._diagonal, self._varying
        return Period(*(part[row] for part in parts))

    def conditions(self, period: Period, z: Floats) -> Floats:
        values: Floats = self._entries @ z
        values += period.q
        if self._batch.varying is not None:
            values += period.varying * z
        return values

    def complete(self, period: Period, z: Floats, multipliers: Floats) -> None:
        """Correct the states and prices in z, so that the states' conditions are `multipliers`."""
        of_states, of_prices = np.split(self._network_rows @ z + period.q[self._in_network], 2)
        z[self.states] -= self.network.solve(of_prices)
        z[self.prices] += self.network.solve(of_states - multipliers, transposed=True)

    def follow(self, move: Floats, multipliers: Floats) -> None:
        """Fill in the move of the prices, for one of the Schur block and of the multipliers."""
        miss = (self._network_rows @ move)[: len(self.states)] - multipliers
        move[self.prices] = self.network.solve(miss, transposed=True)

    def reach(self, monitored: Ints) -> Reach:
        states = monitored.tolist()
        if self._last is not None and self._last[0] == states:
            return self._last[1]
        if new := [state for state in states if state not in self._known]:
            where, shape = (np.arange(len(new)), new), (len(new), len(self.states))
            found = self._rows(sp.coo_array((np.ones(len(new)), where), shape))
            self._known.update(zip(new, found, strict=True))
        own = [self._known[state] for state in states]
        rows, count = self._from_schur + own, len(self.layout.schur)
        through = np.append(self.layout.schur_meets_states, count + np.arange(len(states)))
        size, widths = count + len(states), [len(cells) for cells in self._cells]
        eliminated = Responses([each[0] for each in rows], widths[0], through, size)
        retained = Responses([each[1] for each in rows], widths[1], through, size)
        schur = np.array([each[2] for each in rows]).reshape(len(rows), widths[2])
        peaks = np.array([max(one.peak, other.peak) for one, other, _ in own])
        peaks = np.maximum(peaks, abs(schur[len(self._from_schur) :]).max(axis=1, initial=1e-6))
        self._last = states, Reach(through, eliminated, retained, schur, peaks)
        return self._last[1]

    def _rows(self, pushes: sp.coo_array) -> list[tuple[Row, Row, Floats]]:
        whole = self.network.responses(pushes, np.concatenate(self._cells))
        ends = np.cumsum([len(cells) for cells in self._cells[:2]])
        eliminated, retained, schur = np.split(whole, ends, axis=1)
        return list(zip(rows_in(eliminated), rows_in(retained), schur, strict=True))


def _typical_sizes(period: Period, layout: Layout, prices: Ints) -> tuple[float, float]:
    q, retained, eliminated = period.q, layout.retained, layout.eliminated
    widths = period.upper[retained] - period.lower[retained]
    quantity = _typical(
        widths, q[eliminated] / period.diagonal[eliminated], period.lower, q[prices]
    )
    price = max(_typical(q[retained], q[eliminated]), 0.1 * _typical(q[eliminated], q[retained]))
    return float(power_of_two(quantity)), float(power_of_two(price))


def _typical(*sources: Floats) -> float:
    """The median magnitude in the first source that has any."""
    for values in sources:
        if len(telling := abs(values[np.isfinite(values) & (values != 0)])):
            return float(np.median(telling))
    return 1.0


def power_of_two(sizes: Floats | float) -> Floats:
    """Scaling by the nearest of these leaves a variable at a bound exactly there."""
    return np.asarray(np.exp2(np.round(np.log2(sizes))))

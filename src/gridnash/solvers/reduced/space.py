"""What all the rounds on a batch share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridnash._arrays import Floats, Ints, Mask, rows_of
from gridnash.mcp import LCP
from gridnash.solvers.method import GaveUp
from gridnash.solvers.reduced.coupling import Coupling
from gridnash.solvers.reduced.layout import Layout
from gridnash.solvers.reduced.local import LocalPrices
from gridnash.solvers.reduced.network import Network


@dataclass
class Iterate:
    """Points for some periods. `sides` is -1 at a lower bound, +1 at an upper one, and else 0."""

    lcp: LCP
    diagonal: Floats
    z: Floats
    sides: Ints
    multipliers: Floats

    def periods(self, rows: Ints | Mask) -> Iterate:
        arrays = (self.diagonal, self.z, self.sides, self.multipliers)
        return Iterate(self.lcp.periods(rows), *(rows_of(a, rows) for a in arrays))


def diagonal_of(lcp: LCP) -> Floats:
    diagonal = np.empty_like(lcp.q)
    diagonal[:] = lcp.M.diagonal()
    if lcp.varying is not None:
        if (lcp.varying.rows != lcp.varying.columns).any():
            raise GaveUp("entries off the diagonal change with the period")
        lcp.varying.add_to(diagonal, lcp.varying.values)
    return diagonal


class Space:
    """The layout, the factors, the typical sizes, and the responses found so far."""

    def __init__(self, lcp: LCP, diagonal: Floats) -> None:
        self.periods = len(lcp.q)
        self.layout = layout = Layout(lcp, diagonal)
        self.network = Network(lcp, layout.schur[layout.schur_meets_states])
        self.eliminated, self.retained = (
            Coupling(lcp.M, kind, layout) for kind in (layout.eliminated, layout.retained)
        )
        self.local = LocalPrices(self.eliminated) if len(layout.local) else None
        rows = lcp.M[layout.schur]
        self.among_schur = rows[:, layout.schur].toarray()
        np.fill_diagonal(self.among_schur, 0.0)
        seen = rows[:, layout.prices]
        made = lcp.M[:, layout.schur][layout.prices]
        self.schur_cells = np.union1d(seen.indices, np.flatnonzero(np.diff(made.indptr)))
        self.schur_sees = seen[:, self.schur_cells].toarray()
        self.schur_makes = made[self.schur_cells].toarray()

        groups = (self.eliminated.cells, self.retained.cells, self.schur_cells)
        self._cells = np.concatenate(groups).astype(int)
        self._cuts = np.cumsum([len(group) for group in groups[:2]])
        self._from_schur = self.network.select_prices(self._cells)
        self._known: dict[int, Floats] = {}
        self.quantity, self.price = _typical_sizes(lcp, diagonal, layout)

    def responses(self, monitored: Ints) -> list[Floats]:
        """Rows of the PTDF, at the cells of the eliminated, retained and Schur variables."""
        if new := [state for state in monitored.tolist() if state not in self._known]:
            found = self.network.responses(np.array(new))
            self._known.update(zip(new, found, strict=True))
        rows = [*self._from_schur, *map(self._known.get, monitored.tolist())]
        whole = np.array(rows).reshape(len(rows), len(self._cells))
        return np.split(whole, self._cuts, axis=1)


def _typical_sizes(lcp: LCP, diagonal: Floats, layout: Layout) -> tuple[float, float]:
    q = lcp.q[0]
    retained, eliminated = layout.retained, layout.eliminated
    widths = lcp.upper[0, retained] - lcp.lower[0, retained]
    quantity = typical(
        widths, q[eliminated] / diagonal[0, eliminated], lcp.lower[0], q[layout.prices]
    )
    return quantity, max(
        typical(q[retained], q[eliminated]), 0.1 * typical(q[eliminated], q[retained])
    )


def typical(*sources: Floats) -> float:
    """The median magnitude in the first source that has any."""
    for values in sources:
        if len(telling := abs(values[np.isfinite(values) & (values != 0)])):
            return float(np.median(telling))
    return 1.0

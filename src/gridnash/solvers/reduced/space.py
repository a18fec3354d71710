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
        self.network = Network(lcp, layout.border[layout.border_meets_states])
        self.soft, self.hard = (
            Coupling(lcp.M, kind, layout) for kind in (layout.soft, layout.hard)
        )
        self.local = LocalPrices(self.soft) if len(layout.local) else None
        rows = lcp.M[layout.border]
        self.among_border = rows[:, layout.border].toarray()
        np.fill_diagonal(self.among_border, 0.0)
        seen, made = rows[:, layout.prices], lcp.M[:, layout.border][layout.prices]
        self.border_cells = np.union1d(seen.indices, np.flatnonzero(np.diff(made.indptr)))
        self.border_sees = seen[:, self.border_cells].toarray()
        self.border_makes = made[self.border_cells].toarray()

        groups = (self.soft.cells, self.hard.cells, self.border_cells)
        self._cells = np.concatenate(groups).astype(int)
        self._cuts = np.cumsum([len(group) for group in groups[:2]])
        self._from_border = self.network.watch(self._cells)
        self._known: dict[int, Floats] = {}
        self.quantity, self.price = _typical_sizes(lcp, diagonal, layout)

    def responses(self, watched: Ints) -> list[Floats]:
        """How the soft, hard and border cells move with each variable that moves any."""
        if new := [state for state in watched.tolist() if state not in self._known]:
            found = self.network.responses(np.array(new))
            self._known.update(zip(new, found, strict=True))
        rows = [*self._from_border, *map(self._known.get, watched.tolist())]
        whole = np.array(rows).reshape(len(rows), len(self._cells))
        return np.split(whole, self._cuts, axis=1)


def _typical_sizes(lcp: LCP, diagonal: Floats, layout: Layout) -> tuple[float, float]:
    q, hard, soft = lcp.q[0], layout.hard, layout.soft
    widths = lcp.upper[0, hard] - lcp.lower[0, hard]
    quantity = typical(widths, q[soft] / diagonal[0, soft], lcp.lower[0], q[layout.prices])
    return quantity, max(typical(q[hard], q[soft]), 0.1 * typical(q[soft], q[hard]))


def typical(*sources: Floats) -> float:
    """The median magnitude in the first source that has any."""
    for values in sources:
        if len(telling := abs(values[np.isfinite(values) & (values != 0)])):
            return float(np.median(telling))
    return 1.0

"""The DC load flow, from one sparse factorisation of the susceptance matrix.

With A for the lines' incidence on the buses other than the hubs, b for their susceptances and p for
the injections, the angles θ solve

    Aᵀ f = p,    where f = diag(b) (A θ − shift).

A *tie*, which is a line without reactance, has no susceptance. Its flow is a further unknown after
the angles, and its voltage law is a further equation.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gridnash._arrays import Floats, largest, picked, ratio
from gridnash.errors import InputError
from gridnash.network.grid import Grid, grid_of
from gridnash.network.tables import NETWORK_TABLES
from gridnash.network.topology import diagonal
from gridnash.schema import CaseData

# A grid's factors have hardly any dense blocks, so looking for them costs more than it saves.
_SPARSE: dict[str, Any] = {"relax": 1, "panel_size": 1, "options": {"SymmetricMode": True}}


class LoadFlow:
    """The DC load flow of a `Grid`, which gives flows and power transfer distribution factors.

    The susceptance matrix is factored once, so each further call is cheap.

    Examples
    --------
    >>> import gridnash
    >>> class Reader(gridnash.Player):
    ...     def kkt(self, m):
    ...         grid = m.instance.grid
    ...         every = sp.eye_array(len(grid.lines.names), format="csr")
    ...         print(abs(LoadFlow(grid).ptdf(every)).max().round(3))
    >>> _ = gridnash.solve(gridnash.read_case("three-bus"), players=[Reader()])
    0.667
    """

    def __init__(self, grid: Grid) -> None:
        self._buses, self._spokes = len(grid.buses), np.flatnonzero(~grid.is_hub)
        across, drop, shift = grid.law
        own_drop = drop.diagonal()
        tie = (own_drop == 0) | (np.diff(drop.indptr) > 1)
        susceptance = np.where(tie, 0.0, ratio(1.0, own_drop))
        self._flows = diagonal(susceptance) @ across
        self._shift_flows = -susceptance * shift
        self._outflow = grid.lines.matrix[:, self._spokes].T
        self._shifted = self._outflow @ self._shift_flows
        if tie.any():
            self._flows = sp.hstack([self._flows, diagonal(tie * 1.0)[:, tie]], format="csr")
            tie_laws = sp.hstack([across[tie], -drop[tie][:, tie]])
            system = sp.vstack([self._outflow @ self._flows, tie_laws], format="csc")
        else:
            system = sp.csc_array(self._outflow @ self._flows)
        try:
            self._factor = splu(system, "MMD_AT_PLUS_A", 0.01, **_SPARSE)
            pivots = abs(self._factor.U.diagonal())
            singular = pivots.min(initial=np.inf) < 1e-13 * largest(susceptance)
        except RuntimeError:
            singular = True
        if singular:
            cause = (
                "negative reactances cancel others"
                if (own_drop < 0).any()
                else "the reactances differ too much in size"
            )
            raise InputError(f"{cause}, so flows cannot be computed")

    def flows(self, injections: Floats) -> Floats:
        """Return the MW that flow on each line. The hub of each island makes up its balance.

        Parameters
        ----------
        injections : numpy.ndarray
            The MW that are injected at each bus. It may have a row for each period.
        """
        net = picked(injections, self._spokes) - self._shifted
        right = np.zeros((self._factor.shape[0], *net.shape[:-1]))
        right[: net.shape[-1]] = net.T
        flows: Floats = (self._flows @ self._factor.solve(right)).T + self._shift_flows
        return flows

    def ptdf(self, weights: sp.csr_array) -> Floats:
        """Return the change in weighted sums of flows for each MW that a bus sends to its hub.

        The result has a row for each sum, and a column for each bus.

        Parameters
        ----------
        weights : scipy.sparse.csr_array
            It has a row for each sum, and a column for each line.
        """
        factors = np.zeros((weights.shape[0], self._buses))
        for row, right in zip(factors, (weights @ self._flows).toarray(), strict=True):
            solved = self._factor.solve(right, trans="T")  # type: ignore[call-overload]  # Not in the stub.
            row[self._spokes] = solved[: len(self._spokes)]
        return factors


def load_flow_of(case: CaseData) -> LoadFlow:
    """The case's load flow, which is shared in the same way as its grid."""
    return case._derived(_factored, NETWORK_TABLES)


def _factored(case: CaseData) -> LoadFlow:
    return LoadFlow(grid_of(case))

"""The DC load flow, from one sparse factorisation of the susceptance matrix."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gridnash._arrays import Floats, largest, ratio
from gridnash.errors import InputError
from gridnash.network.grid import Grid


class LoadFlow:
    """The state is the angles, followed by the flows on lines without reactance.

    It factors the DC load flow of a `Grid` once, and gives flows and PTDFs from that.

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
        self._spokes = ~grid.is_hub
        across, drop, shift = grid.law
        own_drop = drop.diagonal()
        tie = (own_drop == 0) | (np.diff(drop.indptr) > 1)
        susceptance = np.where(tie, 0.0, ratio(1.0, own_drop))
        tie_flows = sp.eye_array(len(tie), format="csr")[:, tie]
        self._flows = sp.hstack([sp.diags_array(susceptance) @ across, tie_flows], format="csr")
        self._shift_flows = -susceptance * shift
        self._outflow = grid.lines.matrix[:, self._spokes].T
        tie_laws = sp.hstack([across[tie], -drop[tie][:, tie]])
        system = sp.vstack([self._outflow @ self._flows, tie_laws], format="csc")
        try:
            self._factor = splu(system, "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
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
        """The flow on each line. The hub of each island makes up its balance."""
        net = injections[..., self._spokes] - self._outflow @ self._shift_flows
        right = np.zeros((self._factor.shape[0], *net.shape[:-1]))
        right[: net.shape[-1]] = net.T
        flows: Floats = (self._flows @ self._factor.solve(right)).T + self._shift_flows
        return flows

    def ptdf(self, weights: sp.csr_array) -> Floats:
        """For each row of weights on lines' flows, its change per MW sent from a bus to the hub."""
        factors = np.zeros((weights.shape[0], len(self._spokes)))
        right = (weights @ self._flows).toarray().T
        solved = self._factor.solve(right, trans="T")  # type: ignore[call-overload]  # Not in the stub.
        factors[:, self._spokes] = solved[: self._spokes.sum()].T
        return factors

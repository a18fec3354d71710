"""What losses alone do to prices.

Each end of a line loses loss × f², so a further MW of flow loses s = 2 × loss × f at each end. Let
A be the lines' incidence on the buses other than the hubs. The marginal losses m, and the
multipliers μ of the `VoltageLaw`, then solve

    [ A + diag(s) |A|   dropᵀ   ] [m]   [−2 s]
    [ 0                 acrossᵀ ] [μ] = [  0 ]
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

from gridnash._arrays import Floats
from gridnash.network.grid import Grid


def marginal_losses(grid: Grid, flows: Floats) -> Floats:
    """Return the marginal losses, by period and bus.

    A bus's marginal loss is the further MW that are lost when the hub of its island serves one more
    MW there. If no limit binds, the bus's price is the hub's price times 1 plus this loss.

    Parameters
    ----------
    grid : Grid
    flows : numpy.ndarray
        The MW at each line's middle, with a row for each period.

    Examples
    --------
    Without losses they are zero.

    >>> import gridnash
    >>> class Reader(gridnash.Player):
    ...     def kkt(self, m):
    ...         print(marginal_losses(m.instance.grid, np.ones((1, 3))))
    >>> _ = gridnash.solve(gridnash.read_case("three-bus"), players=[Reader()])
    [[0. 0. 0.]]
    """
    across, drop, _ = grid.law
    ends = grid.lines.matrix
    spokes = ~grid.is_hub
    losses = np.zeros((len(flows), len(grid.buses)))
    for row, flow in zip(losses, flows, strict=True):
        slope = 2 * grid.loss * flow
        if slope.any():
            gain = sp.csr_array(ends + sp.diags_array(slope) @ abs(ends))[:, spokes]
            system = sp.block_array([[gain, drop.T], [None, across.T]], format="csc")
            right = np.append(-2 * slope, np.zeros(spokes.sum()))
            row[spokes] = spsolve(system, right)[: spokes.sum()]
    return losses

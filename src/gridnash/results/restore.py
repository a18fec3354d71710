"""From a result's tables back to a point of an assembled problem."""

import numpy as np

from gridnash._arrays import Floats
from gridnash.mcp import Variable
from gridnash.model import Assembly, Component
from gridnash.results.equilibrium import Equilibrium


def restored(assembly: Assembly, result: Equilibrium) -> Floats:
    """Prices, the stored variables, and the decisions that components restore.

    The rest is left at zero, and so are the periods that were not solved.
    """
    blocks, solved = assembly.problem.variables.values(), result._solved
    z = np.zeros((len(result.prices), max(block.span.stop for block in blocks)))
    z[:, assembly.fees.span] = result.fees.to_numpy()
    z[:, assembly.prices.span] = np.nan_to_num(result.prices.to_numpy())
    for problem in assembly.players.values():
        if isinstance(problem.player, Component):
            for name, values in problem.player.restore(solved).items():
                if isinstance(block := problem.named.get(f"{problem.name}.{name}"), Variable):
                    z[:, block.span] = values
    for block in blocks:
        if (stored := solved.block(block.name)).shape[1] == block.size:
            z[:, block.span] = stored
    z[result.prices.index.isin(result.unsolved)] = 0.0
    return z

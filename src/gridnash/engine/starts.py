"""Start the solvers from a similar market's solution. No answer depends on it being right."""

import numpy as np
import pandas as pd

from gridnash._arrays import Floats
from gridnash.model import Assembly
from gridnash.results import Ledger


def start_from(near: Ledger, assembly: Assembly) -> Floats | None:
    """A similar market's solution, with its variables matched by block and label."""
    earlier, problem, z = near.assembly.problem.variables, assembly.problem, near.value.z
    if len(z) != len(problem.periods) or not np.isfinite(z).all():
        return None
    start = np.tile(problem.periods.start, (len(z), 1))
    for name, block in problem.variables.items():
        if (other := earlier.get(name)) is None:
            continue
        if block.size == other.size and (
            block.labels is other.labels or _alike(block.labels, other.labels)
        ):
            start[:, block.span] = z[:, other.span]
        elif block.labels is not None and other.labels is not None and other.labels.is_unique:
            place = other.labels.get_indexer(block.labels)
            start[:, block.span][:, place >= 0] = z[:, other.span][:, place[place >= 0]]
    return start


def _alike(one: pd.Index | None, other: pd.Index | None) -> bool:
    return one is not None and other is not None and bool(one.equals(other))

"""The periods that have no equilibrium, each with the error that says why."""

import numpy as np
from numpy.typing import ArrayLike

from gridnash.errors import SolveError

Errors = dict[int, SolveError]
"""By the row of the period."""


def errors_in(periods: ArrayLike, error: SolveError) -> Errors:
    """The same error for each period that is marked as true."""
    return dict.fromkeys(np.flatnonzero(periods).tolist(), error)

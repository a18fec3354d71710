"""What the result states, beside what it should state."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridnash._arrays import largest, ratio


class Figure(NamedTuple):
    """One `check` may have many figures. An error is a share of the figure plus its `size`."""

    check: str
    stated: ArrayLike
    restated: ArrayLike
    size: float

    @property
    def error(self) -> float:
        stated, restated = (np.asarray(a, dtype=float) for a in (self.stated, self.restated))
        with np.errstate(invalid="ignore"):  # A limit may be infinite in both.
            share = ratio(stated - restated, np.asarray(abs(restated) + self.size), otherwise=1.0)
        return largest(np.where(stated == restated, 0.0, share))

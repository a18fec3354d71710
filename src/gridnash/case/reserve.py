"""What a reserve margin asks for, and what counts towards it."""

from typing import NamedTuple

import numpy as np

from gridnash._arrays import Floats, joined
from gridnash.schema import Checked


class Reserve(NamedTuple):
    """All as in the period of the highest load. Plants are the generators, then the storage.

    `load` is by demand. `standing` MW count already, and each MW built counts as its `credit`.
    """

    requirement: float
    load: Floats
    standing: Floats
    credit: Floats

    @staticmethod
    def of(case: Checked) -> "Reserve":
        assert case.settings.reserve_margin is not None
        peak = np.atleast_2d(case.numbers("demands", "quantity")).sum(axis=1).argmax()

        def then(table: str, column: str) -> Floats:
            values = case.numbers(table, column)
            return values[peak] if values.ndim > 1 else values

        load, power = then("demands", "quantity"), then("storage", "capacity")
        load = joined(load, np.zeros(len(case.consumers) - len(load)))
        requirement = (1 + case.settings.reserve_margin) * load.sum()
        credit = joined(then("generators", "availability"), np.ones(len(power)))
        capacity = joined(then("generators", "capacity"), power)
        capacity = np.where(np.isinf(capacity), 1e3 * abs(requirement), np.maximum(capacity, 0.0))
        return Reserve(float(requirement), load, credit * capacity, credit)

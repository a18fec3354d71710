"""What a reserve margin asks for, and what counts towards it."""

from typing import NamedTuple

import numpy as np

from gridnash.components import CaseData, Floats


class ReserveMargin(NamedTuple):
    """All as in the period of the highest load.

    `load` is by row of `demands`. By plant, `standing` MW count already, and each MW that is built
    counts as its `credit`.
    """

    requirement: float
    load: Floats
    standing: Floats
    credit: Floats

    @staticmethod
    def of(case: CaseData) -> "ReserveMargin":
        assert case.settings.reserve_margin is not None
        peak = np.atleast_2d(case.numbers("demands", "quantity")).sum(axis=1).argmax()

        def then(table: str, column: str, otherwise: float) -> Floats:
            if column not in case.frames[table]:
                return np.full(len(case.names(table)), otherwise)
            values = case.numbers(table, column)
            return values[peak] if values.ndim > 1 else values

        load, tables = then("demands", "quantity", 0.0), case.tables_of("plants")
        requirement = (1 + case.settings.reserve_margin) * load.sum()
        credit = np.concatenate([then(table, "availability", 1.0) for table in tables])
        capacity = np.concatenate([then(table, "capacity", 0.0) for table in tables])
        capacity = np.where(np.isinf(capacity), 1e3 * abs(requirement), np.maximum(capacity, 0.0))
        return ReserveMargin(float(requirement), load, credit * capacity, credit)

"""The area under a marginal cost or value that has steps."""

import numpy as np

from gridnash._arrays import Floats, sum_by
from gridnash.schema import CaseData
from gridnash.schema.tables import STEPS


def stepped_area(case: CaseData, table: str, amount: Floats) -> Floats:
    """Each unit of `amount` at the price of the step that it lies on, by period and owner.

    Below its first step in `table`, an owner has its own price.
    """
    owners, owner_column, start_column, price_column = STEPS[table]
    own = case.numbers(owners, price_column)
    if not case.has(table):
        return own * amount
    owner, start = case.positions(table, owner_column), case.numbers(table, start_column)
    order = np.lexsort((start, owner))
    owner, start = owner[order], start[order]
    is_last = np.append(owner[1:] != owner[:-1], True)
    width = np.where(is_last, np.inf, np.roll(start, -1) - start)
    on_step = np.clip(amount[:, owner] - start, 0.0, width)
    above_own = case.numbers(table, price_column)[..., order] - own[..., owner]
    return own * amount + sum_by(above_own * on_step, owner, amount.shape[1])

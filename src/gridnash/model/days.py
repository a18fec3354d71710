"""Totals by day. A day is the 24 hours, from the case's start, in which a period begins."""

import numpy as np

from gridnash._arrays import Floats, Mask, sum_by
from gridnash.mcp.index_sets import days
from gridnash.schema import CaseData


def ends_a_day(case: CaseData) -> Mask:
    """A column with a row for each period."""
    return np.asarray(np.diff(days(case.hours), append=-1) != 0)[:, None]


def by_day(case: CaseData, rates: Floats) -> Floats:
    """In each period, the total of its day."""
    day, shape = days(case.hours), (len(case.hours), rates.shape[-1])
    amounts = case.hours[:, None] * np.broadcast_to(rates, shape)
    return sum_by(amounts.T, day, day[-1] + 1).T[day]

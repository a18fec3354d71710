"""Totals by day. A day is the 24 hours, from its scenario's start, in which a period begins."""

import numpy as np

from gridnash._arrays import Floats, Mask, sum_by
from gridnash.mcp.index_sets import days
from gridnash.schema import CaseData


def ends_a_day(case: CaseData) -> Mask:
    """Mark the last period of each day, in a column with a row for each period.

    Examples
    --------
    >>> import gridnash
    >>> class Reader(gridnash.Player):
    ...     def kkt(self, m):
    ...         print(np.flatnonzero(ends_a_day(m.case)))
    >>> _ = gridnash.solve(gridnash.read_case("summer-day"), players=[Reader()])
    [23]
    """
    return np.asarray(np.diff(days(case.hours, case.scenario), append=-1) != 0)[:, None]


def by_day(case: CaseData, rates: Floats) -> Floats:
    """Sum hourly amounts over each day, and give every period the total of its day.

    Parameters
    ----------
    case : CaseData
        The case, as `m.case` gives it.
    rates : numpy.ndarray
        Amounts per hour, such as MW, with a row for each period or one for all.

    Examples
    --------
    >>> import gridnash
    >>> class Reader(gridnash.Player):
    ...     def kkt(self, m):
    ...         print(by_day(m.case, np.array([2.0]))[0])
    >>> _ = gridnash.solve(gridnash.read_case("summer-day"), players=[Reader()])
    [48.]
    """
    day, shape = days(case.hours, case.scenario), (len(case.hours), rates.shape[-1])
    amounts = case.hours[:, None] * np.broadcast_to(rates, shape)
    return sum_by(amounts.T, day, day[-1] + 1).T[day]

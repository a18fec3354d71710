"""Bidders and factories as arrays, after Su (2007)."""

import numpy as np

from gridnash._arrays import Floats, Ints, Mask, sum_by
from gridnash.case.costs import CostCurves, Steps
from gridnash.schema import Checked

_DAY = 24.0


def days(case: Checked) -> Ints:
    """Number the periods by the 24 hours, from the case's start, in which they begin."""
    begins = np.cumsum(case.hours) - case.hours
    return np.unique((begins / _DAY + 1e-9).astype(int), return_inverse=True)[1]


def ends_a_day(case: Checked) -> Mask:
    """A column with a row for each period."""
    return np.asarray(np.diff(days(case), append=-1) != 0)[:, None]


def by_day(case: Checked, rates: Floats) -> Floats:
    """In each period, the total of its day."""
    day, shape = days(case), (len(case.hours), rates.shape[-1])
    amounts = case.hours[:, None] * np.broadcast_to(rates, shape)
    return sum_by(amounts.T, day, day[-1] + 1).T[day]


def bid_curves(case: Checked) -> CostCurves:
    least, most, value, slope = (
        case.numbers("bidders", column) for column in ("min_take", "max_take", "value", "slope")
    )
    names, steps = case.names("bidders"), Steps.of(case, "bid_steps", sign=-1.0)
    return CostCurves(
        names, least, most, -value, slope, np.ones(len(names)), np.zeros(len(names)), steps
    )


def responsive_slope(case: Checked) -> Floats:
    """The slopes that Cournot firms count on: those of the bidders whose take can move."""
    least, most, slope = (case.numbers("bidders", c) for c in ("min_take", "max_take", "slope"))
    return np.where(least < most, slope, 0.0)


def factory_curves(case: Checked) -> CostCurves:
    """In units of product. The capacity is that after all that may be built is."""
    least, most, cost, slope = (
        case.numbers("factories", column)
        for column in ("min_output", "capacity", "marginal_cost", "cost_slope")
    )
    names, steps = case.names("factories"), Steps.of(case, "factory_steps")
    most = most + case.growth("factories")
    return CostCurves(
        names, least, most, cost, slope, np.ones(len(names)), np.zeros(len(names)), steps
    )


def stock_growth(case: Checked) -> Floats:
    """The most room for stock that each factory may build."""
    cost, most = (case.numbers("factories", c) for c in ("stock_capital_cost", "max_stock_build"))
    return np.where(np.isnan(cost), 0.0, most)

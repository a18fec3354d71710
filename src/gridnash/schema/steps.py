"""The rule for a table of stepped costs or values."""

import numpy as np

from gridnash._arrays import joined
from gridnash.schema.case_data import CaseData
from gridnash.schema.columns import Text
from gridnash.schema.rule_report import Report


def check_steps(
    table: str,
    owner: str,
    where: str,
    price: str,
    case: CaseData,
    report: Report,
    *,
    falling: bool = False,
) -> None:
    """Report the steps of one owner that start at the same quantity, or are not convex.

    Parameters
    ----------
    table : str
        The table of steps.
    owner, where, price : str
        Its columns: whose step it is, the quantity at which it starts, and the price from there
        on. The owners' table has the price below the first step, in a column of the same name.
    case, report
        The `CaseData` and the `Report` that every rule is given.
    falling : bool
        If true, the prices are a buyer's values, which may not rise. Otherwise they are costs,
        which may not fall.

    Examples
    --------
    >>> from functools import partial
    >>> rule = partial(check_steps, "steps", "generator", "from_output", "marginal_cost")
    """
    if not case.has(table):
        return
    owners = next(
        str(c.refers_to)
        for c in case.schema[table].columns
        if isinstance(c, Text) and c.name == owner
    )
    plant = case.positions(table, owner)
    start = case.numbers(table, where)
    cost = case.numbers(table, price)
    order = np.lexsort((start, plant))
    previous = np.empty_like(order)
    previous[order] = np.append(-1, order[:-1])[: len(order)]
    follows = (previous >= 0) & (plant[previous] == plant) & (plant >= 0)
    own = joined(case.numbers(owners, price), np.full(1, np.nan))[..., plant]
    below = np.where(follows, cost[..., previous], own)
    report(table, follows & (start[previous] == start), "two steps start at this output")
    wrong, verb = (
        (cost > below, "value rises") if falling else (cost < below, "marginal cost falls")
    )
    report(
        table,
        wrong,
        lambda pick: f"{verb} from {pick(below):g} to {pick(cost):g}: it is not convex",
    )

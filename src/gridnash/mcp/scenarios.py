"""Tied periods that fall into scenarios which nothing joins, as problems of their own."""

from dataclasses import replace

import numpy as np

from gridnash._arrays import Ints
from gridnash.mcp.periods import Periods, Ties


def scenario_tasks(problem: Periods, values: int) -> list[Ints]:
    """Runs of whole scenarios, each of about so many `values`. Empty if there is no split."""
    ties = problem.ties
    if ties is None or ties.scenario is None or ties.once.any():
        return []
    firsts = np.flatnonzero(np.diff(ties.scenario, prepend=-1))
    _, kept = np.unique(firsts * problem.size // values, return_index=True)
    tasks = np.split(np.arange(len(problem)), firsts[kept][1:])
    return tasks if len(tasks) > 1 and min(map(len, tasks)) > 1 else []


def of_scenarios(problem: Periods, rows: Ints) -> Periods:
    """`rows` are the periods of some whole scenarios, which follow each other."""
    ties = problem.ties
    assert ties is not None
    lagged = {
        shift: part._replace(values=part.values[rows]) if len(part.values) > 1 else part
        for shift, part in ties.lagged.items()
    }
    groupings = tuple(
        each._replace(member=each.member[rows] - each.member[rows[0]]) for each in ties.groupings
    )
    own = Ties(ties.hours[rows], ties.once, lagged, groupings)
    return replace(problem.of_periods(rows), ties=own)

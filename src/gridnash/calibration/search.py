"""From one value for all firms to one for each firm whose output was observed."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, Ints, largest, sum_by
from gridnash.calibration.estimation import BetterFit, Estimator
from gridnash.calibration.parameters import ELASTICITY, Parameter
from gridnash.calibration.runs import Runs
from gridnash.calibration.targets import Targets

# The first that is solved decides which cells count, so the end where all take prices comes last.
_SCAN = (0.5, 0.75, 1.0, 0.25, 0.0)
_MOST_CORRECTIONS = 4
_SETTLED = 1e-3  # A move of the positions that is not worth another solve of the whole case.


class Estimate(NamedTuple):
    """The `positions` and their `ends` are by group, and `group` is by firm."""

    labels: list[str]
    group: Ints
    positions: Floats
    ends: Floats


def search(
    parameter: Parameter, targets: Targets, runs: Runs, rows: Ints, common: bool
) -> Estimate:
    """`rows` are the fitted periods. No other observation is read."""
    observed, weights = targets.observed[rows], parameter.case._checked().weighted_hours[rows]

    def estimator(group: Ints) -> Estimator:
        return Estimator(lambda x: runs(x[group]), observed, weights, targets.is_price * 1)

    labels = ["all loads" if parameter.name == ELASTICITY else "all firms"]
    group = np.zeros(parameter.size, dtype=int)
    if all(np.isnan(runs(np.full(parameter.size, x))).all() for x in _SCAN[:-1]):
        raise runs.failures[0]
    fit = estimator(group)
    x = fit.descend(min((np.array([x]) for x in _SCAN), key=fit.loss))
    if not (common or parameter.name == ELASTICITY):
        own = _told_apart(parameter, targets, runs, observed)
        if own.nunique() > 1:
            group, names = pd.factorize(own)
            labels, fit = list(names), estimator(group)
            # At 0, plants of equal cost tie, and outputs have no slope to follow.
            x = np.full(len(labels), np.clip(x[0], 0.05, 0.95))

    restarts = len(x) + 1
    while True:
        x = fit.descend(x)
        for _ in range(_MOST_CORRECTIONS):
            if not runs.correct(x[group]):
                break
            before = x
            x = fit.descend(x)
            if largest(x - before) < _SETTLED:
                break
        try:
            ends = fit.ranges(x, strict=restarts > 0)
            break
        except BetterFit as better:
            x, restarts = better.args[0], restarts - 1

    given = sum_by(parameter.given, group, len(x)) / np.bincount(group)
    for j in np.flatnonzero((ends == [0, 1]).all(axis=1) & ~np.isnan(given)):
        kept = np.where(np.arange(len(x)) == j, given, x)  # Where the data say nothing at all.
        x = kept if fit.loss(kept) <= fit.loss(x) + 0.01 else x
    return Estimate(labels, group, x, ends)


def _told_apart(parameter: Parameter, targets: Targets, runs: Runs, observed: Floats) -> pd.Series:
    """By firm: its seller if that has observed output, or else a label that the rest share."""
    sellers, outputs = parameter.sellers, ~targets.is_price & ~np.isnan(observed).all(axis=0)
    low, high = (runs(np.full(parameter.size, x))[:, outputs] for x in (0.25, 0.75))
    # After a redispatch at cost, outputs are the same whatever was offered.
    if largest(np.nan_to_num(high - low)) <= 1e-6 * largest(np.nan_to_num(high)):
        outputs[:] = False
    names = targets.names[outputs]
    is_seen = sellers.isin([*names, *sellers[sellers.index.isin(names)]])
    return (
        sellers if sellers[~is_seen].nunique() == 1 else sellers.where(is_seen, "the other firms")
    )

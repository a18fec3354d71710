"""From a point in the market of offers to the bids that make the real market clear there.

Each firm's decisions also get an anchor: a cost that is zero at the point, and rises with the
distance from it. That breaks ties between flat offers. For a decision that the offers held, such as
a store's, it stands for the way in which the mark-up grows with output.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from gridnash._arrays import Floats, largest, ratio
from gridnash.model import Instance
from gridnash.model.instance import Bids
from gridnash.results import Ledger
from gridnash.withholding.market import Market, Point
from gridnash.withholding.situation import Situation


class Bidding:
    """Collects the mark-ups by site, and the MW by which each offer is to move."""

    def __init__(self, ledger: Ledger, situation: Situation) -> None:
        self._ledger, self._offers, self._firms = ledger, situation.offers, situation.firms
        self._markups = np.zeros(self._firms.position.shape)
        self._slopes = np.ones(self._firms.position.shape)
        self._moves = np.zeros(self._offers.cost.shape)
        self._level, self._moved = np.ones((len(self._moves), 1)), 0.0

    def add(self, market: Market, point: Point, markups: Floats, slopes: Floats) -> None:
        rows = market.periods[point.period]
        level, volume = market.level[point.period], market.volume[point.period]
        self._markups[rows], self._slopes[rows] = markups * level, slopes * level / volume
        self._moves[np.ix_(rows, market.offers)] = point.x[:, : len(market.offers)] * volume
        self._level[rows] = level
        self._moved = max(
            self._moved, largest(point.y @ market.P[: point.y.shape[1], market.site_port])
        )

    def mismatch(self) -> float:
        """How far the bids that cleared the market are from these, as a share of the price."""
        if (earlier := self._ledger.assembly.instance.bids) is None:
            return np.inf
        value, pull = self._ledger.value, self._ledger.assembly.selling.pull
        differences = [self._markups - earlier.markups.to_numpy(), *map(value, pull.values())]
        return max(self._moved, *(largest(part / self._level) for part in differences))

    def instance(self, steady: bool) -> Instance:
        """If `steady`, the anchors only break ties, and need not change with the period."""
        instance = self._ledger.assembly.instance
        firms = self._firms
        anchors = {}
        slopes = np.median(self._slopes, axis=0) if steady else self._slopes
        for block, entries, weight, span, asset in self._offers.sources:
            site = np.append(firms.site_of, -1)[asset]
            if (own := site >= 0).any():
                point = self._ledger.value(block).copy()
                point[:, entries] += ratio(self._moves[:, span], weight, 0.0)
                slope = slopes[..., site] * own * weight**2
                by_entry = np.zeros((*slope.shape[:-1], block.size))
                by_entry[..., entries] = slope
                anchors[block.name] = by_entry, point
        sites = pd.MultiIndex.from_arrays([firms.names[firms.firm], instance.grid.buses[firms.bus]])
        return replace(instance, bids=Bids(pd.DataFrame(self._markups, columns=sites), anchors))


class Damping:
    """Loosens an anchor while its decision keeps moving one way, and tightens it once it turns."""

    def __init__(self) -> None:
        self._factors: dict[str, Floats] = {}
        self._pulls: dict[str, Floats] = {}

    def applied(self, instance: Instance, last: Ledger) -> Instance:
        assert instance.bids is not None
        anchors = dict(instance.bids.anchors)
        for name, expression in last.assembly.selling.pull.items():
            pull = last.value(expression)
            pull = np.where(abs(pull) > 1e-3 * largest(pull), pull, 0.0)
            trend = pull * self._pulls.get(name, 0.0)
            factor = self._factors.get(name, 1.0) * np.select(
                [trend > 0, trend < 0], [0.7, 2.0], 1.0
            )
            self._factors[name], self._pulls[name] = np.clip(factor, 1e-3, 30.0), pull
            anchors[name] = anchors[name][0] * self._factors[name], anchors[name][1]
        return replace(instance, bids=instance.bids._replace(anchors=anchors))


class Extrapolation:
    """Where bids close in by a steady ratio, it skips to their limit (Aitken 1926)."""

    def __init__(self) -> None:
        self._history: list[Bids] = []

    def applied(self, instance: Instance) -> Instance:
        assert instance.bids is not None
        self._history = [*self._history[-2:], instance.bids]
        if len(self._history) < 3:
            return instance
        _, second, third = self._history
        before, now = (
            b.markups.to_numpy() - a.markups.to_numpy() for a, b in pairwise(self._history)
        )
        shrink = np.vdot(before, now) / (np.vdot(before, before) or 1.0)
        if not (0.2 < shrink < 0.97 and largest(now - shrink * before) < 0.01 * largest(now)):
            return instance
        ahead, self._history = shrink / (1 - shrink), []
        anchors = {
            name: (slope, point + ahead * (point - second.anchors[name][1]))
            for name, (slope, point) in third.anchors.items()
        }
        return replace(instance, bids=Bids(third.markups + ahead * now, anchors))

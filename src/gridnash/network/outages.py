"""Limits that must still hold after the outage of a line, by line outage distribution factors.

Let t_lk be the flow on line l when 1 MW is sent from the start of line k to its end. The flow on l
after the outage of k is

    f_l + LODF_lk f_k,    where LODF_lk = t_lk / (1 − t_kk).

There are too many pairs (l, k) to state them all. So the market is cleared, the violated pairs are
added to the monitored set as flowgates, and it is cleared again (constraint generation).
"""

from collections.abc import Iterator
from copy import copy
from functools import cached_property

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gridnash._arrays import Floats, Ints, ever, joined
from gridnash.errors import InputError, listing
from gridnash.network.grid import Branches, Grid, line_growth
from gridnash.network.loadflow import LoadFlow
from gridnash.schema import CaseData
from gridnash.schema.settings import ALL_LINES

_AFTER = " after "
_VALUES_AT_A_TIME = 4_000_000
# If 1 − t_kk is below this, no other route joins the ends of line k, so its outage has no factors.
_SPLITS = 1e-7


class Outages:
    """A pair is a line, and the line whose outage it must withstand."""

    def __init__(self, case: CaseData, grid: Grid) -> None:
        self._case, self._grid, self._names = case, grid, grid.lines.names
        self._load_flow = LoadFlow(grid)
        asked = case.settings.outages
        every = np.arange(len(self._names))
        self._lost = every if asked == ALL_LINES else np.flatnonzero(self._names.isin(asked))
        emergency = case.numbers("lines", "emergency_limit")
        lower, upper = case.limits("lines")
        self._lower = np.where(np.isnan(emergency), lower, -emergency)
        self._upper = np.where(np.isnan(emergency), upper, emergency)
        if asked != ALL_LINES and len(self.left_out):
            raise InputError(
                f"{case.label('settings')}: the outage of {listing(self.left_out)} cannot be "
                "studied, as it splits the grid or the line has no reactance"
            )

    @cached_property
    def left_out(self) -> pd.Index:
        """The lines whose outage has no factors."""
        studied = joined(*(lines for lines, _ in self._factors(self._lost)))
        return self._names[np.setdiff1d(self._lost, studied)]

    @property
    def every_pair(self) -> Ints:
        """Each line that has a limit, with each outage but its own."""
        limited = np.flatnonzero(ever(np.isfinite(self._lower) | np.isfinite(self._upper)))
        lost = np.setdiff1d(self._lost, self._names.get_indexer(self.left_out))
        pairs = np.column_stack([limited.repeat(len(lost)), np.tile(lost, len(limited))])
        return pairs.compress(pairs[:, 0] != pairs[:, 1], axis=0)

    @property
    def most_pairs(self) -> int:
        return len(self._names) * len(self._lost)

    def violated(self, flows: Floats, built: Floats) -> Ints:
        """For each line and period, the pair that exceeds its limit most, if any does."""
        _, cause = self.excess(flows, built)
        found = cause >= 0
        return np.unique(np.column_stack([found.nonzero()[1], cause[found]]), axis=0)

    def excess(self, flows: Floats, built: Floats) -> tuple[Floats, Ints]:
        """By period and line: the most MW over its limit after any outage, and which, or -1."""
        more = built * self._case.numbers("lines", "build_share")
        lower, upper = self._lower - more, self._upper + more
        worst, cause = np.zeros(flows.shape), np.full(flows.shape, -1)
        room = np.minimum(upper - flows, flows - lower) + 1e-8 * (1 + abs(flows))
        least_room, most_flow = room.min(axis=0), abs(flows).max(axis=0)
        for lost, factors in self._factors(self._lost):
            for line, lodf in zip(lost.tolist(), factors, strict=True):
                (near,) = np.nonzero(abs(lodf) * most_flow[line] > least_room)
                near = near[near != line]
                after = flows[:, near] + flows[:, [line]] * lodf[near]
                excess = np.maximum(after - upper[..., near], lower[..., near] - after)
                worse = excess > np.maximum(worst[:, near], 1e-8 * (1 + abs(after)))
                worst[:, near] = np.where(worse, excess, worst[:, near])
                cause[:, near] = np.where(worse, line, cause[:, near])
        return worst, cause

    def monitoring(self, pairs: Ints) -> Grid:
        """The grid with a further flowgate for each pair."""
        grid = copy(self._grid)
        line, lost = pairs.T
        rows = np.arange(len(pairs))
        outages, outage = np.unique(lost, return_inverse=True)
        lodf, done = np.zeros(len(pairs)), 0
        for chunk, factors in self._factors(outages):
            inside = (outage >= done) & (outage < done + len(chunk))
            lodf[inside] = factors[outage[inside] - done, line[inside]]
            done += len(chunk)
        weights = sp.csr_array(
            (np.append(np.ones(len(pairs)), lodf), (np.tile(rows, 2), np.append(line, lost))),
            shape=(len(pairs), len(self._names)),
        )
        gates, building, growth = grid.flowgates, grid.building, line_growth(self._case)
        first = len(self._names) + len(grid.links.names) + len(gates.names)
        grid.flowgates = Branches(
            gates.names.append(self.labels(pairs)),
            sp.vstack([gates.matrix, weights], format="csr"),
            joined(gates.lower, (self._lower - growth)[..., line]),
            joined(gates.upper, (self._upper + growth)[..., line]),
        )
        (raised,) = np.nonzero(np.isin(line, building.rows))
        grid.building = building._replace(
            rows=np.append(building.rows, first + raised),
            project=np.append(building.project, np.searchsorted(building.rows, line[raised])),
            lower=joined(building.lower, self._lower[..., line[raised]]),
            upper=joined(building.upper, self._upper[..., line[raised]]),
        )
        return grid

    def labels(self, pairs: Ints) -> pd.Index:
        return self._names[pairs[:, 0]] + _AFTER + self._names[pairs[:, 1]]

    def pairs(self, labels: pd.Index) -> Ints:
        """The reverse of `labels`. A line's name may itself hold the word that joins them."""
        found = []
        for label in labels:
            words = label.split(_AFTER)
            splits = ([_AFTER.join(words[:k]), _AFTER.join(words[k:])] for k in range(len(words)))
            tried = (self._names.get_indexer(pd.Index(split)) for split in splits)
            rows = [row for row in tried if row.min() >= 0]
            if not rows:
                raise InputError(f"the result names {label!r}, which is not an outage of its case")
            found.append(rows[0])
        return np.array(found, dtype=int).reshape(-1, 2)

    def _factors(self, lost: Ints) -> Iterator[tuple[Ints, Floats]]:
        """Some outages at a time, with the share of each lost flow that moves to each line."""
        still = self._load_flow.flows(np.zeros(len(self._grid.buses)))
        for chunk in np.array_split(lost, 1 + len(lost) * len(still) // _VALUES_AT_A_TIME):
            moved = self._load_flow.flows(self._grid.lines.matrix[chunk].toarray()) - still
            elsewhere = 1 - moved[np.arange(len(chunk)), chunk]
            sound = abs(elsewhere) > _SPLITS
            yield chunk[sound], moved[sound] / elsewhere[sound, None]

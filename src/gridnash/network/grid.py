"""The grid as arrays, and the laws of the DC load flow on it."""

from copy import copy
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gridnash._arrays import Floats, Ints, ever, joined, product, ratio
from gridnash.network.links import Transfer, link_limits
from gridnash.network.tables import NETWORK_TABLES
from gridnash.network.topology import components, diagonal, first_members, incidence, loops
from gridnash.schema import CaseData, Faults
from gridnash.schema.names import BRANCHES


class Branches(NamedTuple):
    """Lines, links or flowgates, with `lower ≤ flow ≤ upper`.

    `matrix` is the incidence on buses for lines and links, and the weight of each line's flow for
    flowgates.
    """

    names: pd.Index
    matrix: sp.csr_array
    lower: Floats
    upper: Floats


class VoltageLaw(NamedTuple):
    """One equation a line: `across @ angle - drop @ flow = shift`, with no angle for a hub."""

    across: sp.csr_array
    drop: sp.csr_array
    shift: Floats


class Building(NamedTuple):
    """Limits that can be raised. Flow `rows[k]` lies within `lower` and `upper`, each widened by
    what is built of `project[k]`. Rows count the lines, then the links, then the flowgates.

    A project's MW widen them by its share: `forward` for the upper, and `backward` for the lower.
    """

    names: pd.Index
    capital_cost: Floats
    max_build: Floats
    rows: Ints
    project: Ints
    lower: Floats
    upper: Floats
    forward: Floats
    backward: Floats


_NONE, _NO_ROWS = np.zeros(0), np.zeros(0, dtype=int)
_NO_BUILDING = Building(pd.Index([], dtype=str), _NONE, _NONE, _NO_ROWS, _NO_ROWS, *[_NONE] * 4)


class Grid:
    """The grid of a case as arrays. A player finds it at `m.instance.grid`.

    An island is a set of buses that AC lines join. An area is a set of islands that links join.

    A grid that has only flowgates is one island. It is given a line from each bus to the hub, with
    no reactance and no limit, so that it needs no code of its own. A `copper_plate` is stated in
    the same way.

    The limits are in MW, and include all the capacity that may be built. With losses, a line's flow
    is measured at its middle, and each end loses `loss × flow²`.

    Examples
    --------
    >>> import gridnash
    >>> class Reader(gridnash.Player):
    ...     def kkt(self, m):
    ...         print(m.instance.grid.island)
    >>> _ = gridnash.solve(gridnash.read_case("three-bus"), players=[Reader()])
    [0 0 0]
    """

    def __init__(self, case: CaseData, copper_plate: bool = False) -> None:
        self.copper_plate = copper_plate
        self.buses = case.names("buses")
        size = len(self.buses)
        hubs = case.settings.hubs
        chosen = self.buses.get_indexer(pd.Index(hubs)) if hubs else _NO_ROWS
        self.has_lines = case.has("lines") or not (copper_plate or case.has("flowgates"))
        if self.has_lines:
            names = case.names("lines")
            start, end = _ends(case, "lines")
            reactance, shift = _impedances(case)
            self.loss = _loss_factors(case, reactance)
            least, most = map(self.middle, _widest(case, "lines"))
            lower, upper = _line_limits(case, reactance, shift, least, most)
            self._by_angle = lower > least, upper < most
        else:
            start = np.arange(1, size)
            names, end = self.buses[start], np.zeros_like(start)
            reactance = shift = self.loss = np.zeros(size - 1)
            lower, upper = np.full(size - 1, -np.inf), np.full(size - 1, np.inf)
            self._by_angle = np.zeros(0, dtype=bool), np.zeros(0, dtype=bool)
        self.lines = Branches(names, incidence(start, end, size), lower, upper)

        conducts = np.isfinite(reactance)
        self.island = components(start[conducts], end[conducts], size)
        self.hubs = _hubs(self.island, np.asarray(chosen, dtype=int))
        self.is_hub = np.zeros(size, dtype=bool)
        self.is_hub[self.hubs] = True
        self.law = self._voltage_law(start, end, reactance, shift)

        start, end = _ends(case, "links")
        self.links = Branches(case.names("links"), incidence(start, end, size), *link_limits(case))
        self.transfer = Transfer.of(case)
        self.area = components(self.island[start], self.island[end], len(self.hubs))[self.island]
        self.area_hubs = _hubs(self.area, np.concatenate([chosen, self.hubs]).astype(int))
        self.flowgates = Branches(
            case.names("flowgates"), self._gate_weights(case), *_widest(case, "flowgates")
        )
        self.building = self._building(case)

    @staticmethod
    def ends(branches: Branches) -> tuple[Ints, Ints]:
        """Return the positions of the buses at which lines or links start and end."""
        number = np.arange(branches.matrix.shape[1])
        both, difference = abs(branches.matrix) @ number, branches.matrix @ number
        return (both + difference).astype(int) // 2, (both - difference).astype(int) // 2

    def sent(self, flow: Floats) -> Floats:
        """Return the MW that are sent into each line, given the MW at its middle."""
        if not self.loss.any():
            return flow
        return np.asarray(flow * (1 + self.loss * abs(np.where(np.isinf(flow), 0.0, flow))))

    def middle(self, sent: Floats) -> Floats:
        """Return the MW at each line's middle, given the MW that are sent into it."""
        if not self.loss.any():
            return sent
        finite = np.where(np.isinf(sent), 0.0, sent)
        return np.asarray(2 * sent / (1 + np.sqrt(1 + 4 * self.loss * abs(finite))))

    def at_angle_limits(self, flows: Floats, shadow_prices: Floats) -> Ints:
        """Return the positions of the lines that an angle limit ever holds below their rating.

        Both arrays have a row for each period, and the columns of `branch_names`.
        """
        backward, forward = self._by_angle
        if not len(rows := np.flatnonzero(ever(backward | forward))):
            return rows
        flow, price = flows[:, rows], shadow_prices[:, rows]
        least, most = (self.sent(side)[..., rows] for side in (self.lines.lower, self.lines.upper))
        noise = 1e-7 * abs(flow)
        binds = forward[..., rows] & (price > 1e-7) & (flow >= most - noise)
        binds |= backward[..., rows] & (price < -1e-7) & (flow <= least + noise)
        return rows[binds.any(axis=0)]

    def widest(self) -> "Grid":
        """Return a copy in which lines lose nothing, links cost nothing, and all is built."""
        grid = copy(self)
        grid.loss = np.zeros(len(self.loss))
        grid.building = _NO_BUILDING
        grid.transfer = self.transfer._replace(cost=np.zeros(len(self.links.names)))
        return grid

    @property
    def branch_names(self) -> pd.Index:
        """The names of the lines, then the links, then the flowgates, as in a table of flows."""
        kinds = (self.lines, self.links, self.flowgates)[0 if self.has_lines else 1 :]
        first, *others = [kind.names for kind in kinds if len(kind.names)] or [kinds[0].names]
        return first.append(others) if others else first

    @property
    def branch_limits(self) -> tuple[Floats, Floats]:
        """The least and the greatest flow in MW, in the order of `branch_names`."""
        lines, links, gates = self.lines, self.links, self.flowgates
        return (
            self.by_branch(self.sent(lines.lower), links.lower, gates.lower),
            self.by_branch(self.sent(lines.upper), links.upper, gates.upper),
        )

    def by_branch(self, lines: Floats, links: Floats, flowgates: Floats) -> Floats:
        """Join the values of the lines, links and flowgates in the order of `branch_names`."""
        return joined(lines if self.has_lines else lines[..., :0], links, flowgates)

    def _building(self, case: CaseData) -> Building:
        (rows,) = np.nonzero(np.concatenate([case.buildable(table) for table in BRANCHES]))
        if not len(rows):
            return _NO_BUILDING
        cost, most = (
            joined(*(case.numbers(table, column) for table in BRANCHES))[rows]
            for column in ("capital_cost", "max_build")
        )
        sides = zip(*map(case.limits, BRANCHES), strict=True)
        lower, upper = (joined(*side)[..., rows] for side in sides)
        hidden = len(self.lines.names) - len(case.names("lines"))
        names = self.branch_names[rows]
        lines, gates = case.numbers("lines", "build_share"), np.ones(len(case.names("flowgates")))
        forward, backward = (
            joined(lines, case.numbers("links", column), gates)[..., rows]
            for column in ("build_share", "build_share_back")
        )
        limits = lower, upper, forward, backward
        return Building(names, cost, most, rows + hidden, np.arange(len(rows)), *limits)

    def _voltage_law(self, start: Ints, end: Ints, reactance: Floats, shift: Floats) -> VoltageLaw:
        conducts = np.isfinite(reactance)
        sizes = abs(reactance[conducts & (reactance != 0)])
        # Angles are counted in units of a typical reactance, which keeps them the size of flows.
        unit = np.median(sizes) if len(sizes) else 1.0
        drop = diagonal(np.where(conducts, reactance / unit, 1.0))
        has_angles = conducts.copy()
        if len(ties := np.flatnonzero(reactance == 0)):
            # Angles cannot split the flow round a loop of zero reactances; split it as if equal.
            closing, loop = loops(start[ties], end[ties], len(self.buses))
            entries = loop.tocoo()
            where = (ties[closing][entries.row], ties[entries.col])
            drop = drop + sp.csr_array((entries.data, where), shape=drop.shape)
            has_angles[ties[closing]] = False
        across = diagonal(has_angles * 1.0) @ self.lines.matrix[:, ~self.is_hub]
        return VoltageLaw(sp.csr_array(across), drop, shift / unit)

    def _gate_weights(self, case: CaseData) -> sp.csr_array:
        gates = case.names("flowgates")
        if not len(gates):
            return sp.csr_array((0, len(self.lines.names)))
        given = case.frames["ptdf"]
        buses = self.buses.get_indexer(given.columns)
        weights = np.zeros((len(gates), np.count_nonzero(buses >= 0)))
        weights[case.positions("ptdf", "flowgate")] = given.iloc[:, buses >= 0].to_numpy(float)
        return sp.csr_array(product(self.lines.matrix[:, buses[buses >= 0]], weights))


def grid_of(case: CaseData) -> Grid:
    """The case's grid, which all its solves share with changed cases that have the same grid."""
    return case._derived(Grid, NETWORK_TABLES)


def _ends(case: CaseData, table: str) -> tuple[Ints, Ints]:
    return case.positions(table, "from_bus"), case.positions(table, "to_bus")


def _hubs(group: Ints, preferred: Ints) -> Ints:
    """For each group its first preferred bus, or else its first bus."""
    candidates = np.concatenate([preferred, first_members(group)])
    return candidates[first_members(group[candidates])]


def _impedances(case: CaseData) -> tuple[Floats, Floats]:
    """1/susceptance, and the phase shift, for `flow × reactance = base_mva × angle − shift`."""
    x, r, tap = (case.numbers("lines", column) for column in ("reactance", "resistance", "tap"))
    match case.settings.susceptance:
        case "tap":
            shift = case.settings.base_mva * np.radians(case.numbers("lines", "phase_shift"))
            return x * np.where(tap == 0, 1.0, tap), shift
        case "series":
            return np.where(r == 0, x, ratio(r**2 + x**2, x, otherwise=np.inf)), np.zeros(len(x))
    return x, np.zeros(len(x))


def line_growth(case: CaseData) -> Floats:
    """The most that building adds to each line's limits, by period if that changes."""
    share = case.numbers("lines", "build_share")
    return np.asarray(np.where(share > 0, case.growth("lines"), 0.0) * share)


def _widest(case: CaseData, table: str) -> tuple[Floats, Floats]:
    lower, upper = case.limits(table)
    growth = line_growth(case) if table == "lines" else case.growth(table)
    return lower - growth, upper + growth


def _loss_factors(case: CaseData, reactance: Floats) -> Floats:
    """Each end loses `base_mva × g δ² / 2`, where δ is `flow × reactance / base_mva`."""
    if not case.settings.losses:
        return np.zeros(len(reactance))
    x, r = (case.numbers("lines", column) for column in ("reactance", "resistance"))
    conductance, x = ratio(r, r**2 + x**2, 0.0), np.where(np.isinf(reactance), 0.0, reactance)
    return np.asarray(conductance * x**2 / 2 / case.settings.base_mva)


def _line_limits(
    case: CaseData, reactance: Floats, shift: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats]:
    """The ratings, tightened to the flows at which the angle limits are reached."""
    low, high = (
        case.settings.base_mva * np.radians(case.numbers("lines", column)) - shift
        for column in ("min_angle", "max_angle")
    )
    regular = np.isfinite(reactance) & (reactance != 0)
    divisor = np.where(regular, reactance, 1.0)
    lower = np.where(regular, np.maximum(lower, np.minimum(low / divisor, high / divisor)), lower)
    upper = np.where(regular, np.minimum(upper, np.maximum(low / divisor, high / divisor)), upper)
    faults = Faults()
    impossible = (lower > upper) | ((reactance == 0) & ((low > 0) | (high < 0)))
    case.report(faults, "lines", impossible, "no flow meets its limits and angle limits")
    faults.raise_any()
    return lower, upper

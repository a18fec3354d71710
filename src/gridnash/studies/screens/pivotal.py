"""The three-pivotal-supplier test, for each limit that binds in the competitive market.

A plant relieves a limit by its shift factor a, if that is large enough. With μ the limit's shadow
price and p the plant's price, a MW of relief costs at most k μ where the marginal cost is at most
p + (k − 1) μ a. Each owner's S is the sum of a × those MW, and the relief required, D, is the sum
of a × the competitive output. With the owners in falling order of S,

    RSI3_j = (Σ S − S_1 − S_2 − S_j) / D

The two largest have the index of the third. At 1 or below, an owner fails.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from numpy.typing import NDArray

from gridnash._arrays import Floats, Ints, Mask, largest, ratio, sum_by
from gridnash.network.grid import Grid
from gridnash.network.loadflow import LoadFlow
from gridnash.studies.screens.costs import Costs
from gridnash.studies.screens.imports import UNLIMITED
from gridnash.studies.screens.supply import Supply

# Relative to the highest price, and to the largest output. Anything less is the solver's error.
_NOISE = 1e-7
_COLUMNS = ["period", "limit", "firm", "relief", "required", "rsi3", "fails"]


def three_pivotal(supply: Supply, costs: Costs, least_factor: float, reach: float) -> pd.DataFrame:
    """A row for each period, binding limit and owner of relief. `reach` is k."""
    market, parts = costs.market, []
    bus, names = market._tables.plant_buses, market.shadow_prices.columns
    prices = (market.energy_prices + market.fees).to_numpy()[:, bus]
    shadow = np.nan_to_num(market.shadow_prices.to_numpy())
    shadow[abs(shadow) <= _NOISE * largest(np.nan_to_num(prices))] = 0.0
    for limit, periods, factor in _shift_factors(costs, shadow):
        factor = np.where(factor >= least_factor, factor, 0.0)
        output = costs.output[periods].clip(0.0)
        ceiling = prices[periods] + (reach - 1) * abs(shadow[periods, limit, None]) * factor
        offered = np.maximum(costs.economic(periods, ceiling), output).clip(0.0, UNLIMITED)
        relief = (factor * offered)[:, supply.plant] * supply.share
        relief = sum_by(relief, supply.seller, len(supply.sellers))
        required = (factor * output).sum(axis=1, keepdims=True)
        row, seller = np.nonzero((relief > 0) & (required > _NOISE * largest(costs.output)))
        figures = relief[row, seller], required[row, 0], _index(relief, required)[row, seller]
        parts.append((periods[row], np.full(len(row), limit), seller, *figures))
    if not parts:
        return pd.DataFrame(columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS[3:], float))
    return _table(supply, names, *map(np.concatenate, zip(*parts, strict=True)))


def _table(supply: Supply, limits: pd.Index, *columns: NDArray[Any]) -> pd.DataFrame:
    period, limit, seller, relief, required, index = columns
    labels = (period, supply.case.periods), (limit, limits), (seller, supply.sellers)
    cells = [
        *(pd.Categorical.from_codes(codes, names.rename(None)) for codes, names in labels),
        np.where(relief > UNLIMITED / 1e3, np.inf, relief),
        required,
        index,
        (index.round(6) <= 1).astype(int),
    ]
    table = pd.DataFrame(dict(zip(_COLUMNS, cells, strict=True)))
    order = np.argsort(period, kind="stable")
    return table.take(order).reset_index(drop=True)


def _index(relief: Floats, required: Floats) -> Floats:
    ranked = -np.sort(-np.pad(relief, ((0, 0), (0, 3))), axis=1)
    others = ranked[:, 2:].sum(axis=1, keepdims=True) - np.minimum(relief, ranked[:, [2]])
    return np.where(others > UNLIMITED / 1e3, np.inf, ratio(others, required))


def _shift_factors(costs: Costs, shadow: Floats) -> Iterator[tuple[int, Ints, Floats]]:
    """Each limit, the periods in which it binds, and the MW of relief for a MW of each plant.

    For a line, the other plants of its island make room in proportion to their output. A link is
    relieved, MW for MW, from the islands that no binding link parts from its receiving end.
    """
    market = costs.market
    grid, bus, names = (
        market._instance.grid,
        market._tables.plant_buses,
        market.shadow_prices.columns,
    )
    lines = sp.eye_array(len(grid.lines.names), format="csr")
    link_columns = names.get_indexer(grid.links.names)
    areas = _price_areas(grid, shadow[:, link_columns] == 0)
    start, end = (grid.island[buses] for buses in Grid.ends(grid.links))
    load_flow = LoadFlow(grid)
    for limit in np.flatnonzero(shadow.any(axis=0)).tolist():
        periods, name = np.flatnonzero(shadow[:, limit]), names[limit]
        sign = np.sign(shadow[periods, limit, None])
        if limit in link_columns:
            link, area = grid.links.names.get_loc(name), areas[periods]
            ends = area[:, [start[link]]], area[:, [end[link]]]
            inside = area[:, grid.island[bus]] == np.where(sign > 0, ends[1], ends[0])
            yield limit, periods, inside * (ends[0] != ends[1]) * 1.0
            continue
        is_gate = name in grid.flowgates.names
        branches, weights = (
            (grid.flowgates, grid.flowgates.matrix) if is_gate else (grid.lines, lines)
        )
        ptdf = load_flow.ptdf(weights[np.flatnonzero(branches.names == name)])[0]
        on_island = np.isin(grid.island[bus], grid.island[ptdf != 0])
        output = costs.output[periods].clip(0.0) * on_island
        mean = ratio(output @ ptdf[bus], output.sum(axis=1), 0.0)
        yield limit, periods, sign * (mean[:, None] - ptdf[bus]) * on_island


def _price_areas(grid: Grid, is_free: Mask) -> Ints:
    """By period and island: the first of the islands that links with room join it to."""
    area = np.tile(np.arange(len(grid.hubs))[:, None], len(is_free))
    ends = list(zip(*(grid.island[buses] for buses in Grid.ends(grid.links)), strict=True))
    before = None
    while before != (total := area.sum()):
        before = total
        for (start, end), free in zip(ends, is_free.T, strict=True):
            least = np.minimum(area[start], area[end])
            area[start, free] = area[end, free] = least[free]
    return area.T


def by_limit(supply: Supply, tests: pd.DataFrame) -> pd.DataFrame:
    """By limit and owner: the hours in which it was tested and failed, and its lowest index."""
    hours = supply.hours[supply.case.periods.get_indexer(pd.CategoricalIndex(tests["period"]))]
    rows = tests.assign(hours_tested=hours, hours_failed=hours * tests["fails"])
    groups = rows.groupby(["limit", "firm"], observed=True)
    table = groups[["hours_tested", "hours_failed"]].sum().assign(lowest_rsi3=groups["rsi3"].min())
    return table.reset_index().astype({"limit": str, "firm": str}).set_index(["limit", "firm"])

"""The matrix of each period, in one pattern that all share.

The *nodes* of a period's cell are its own variables, and those of other periods that they meet. An
entry that joins two periods has one end *kept*: that variable is not eliminated with its period.
So is a variable that several periods share. The entry belongs to the cell of its other end, where
the kept variable appears as a *guest*.

Each period's conditions are weighted by its hours w. With √w z for its variables, only the entries
between periods feel that.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, Ints, Mask, shifted, sum_by
from gridnash.mcp import LCP, Periods
from gridnash.mcp.periods import Series
from gridnash.solvers.presolve import balance
from gridnash.solvers.sparse.pattern import ordered


class Cells(NamedTuple):
    """Node k stands for `variable[k]`, `lag[k]` periods later. The eliminated ones have a `role`.

    The entries are scaled, and their rows have the `sign` that makes a programme's matrix
    symmetric. The last of them have a column of the `table`, by period. The others are `steady`.
    The `constants` are by variable, and include the terms of those that are fixed.
    """

    constants: Series
    variable: Ints
    lag: Ints
    role: Ints
    rows: Ints
    columns: Ints
    steady: Floats
    table: Floats
    sign: Floats
    row_scale: Floats
    unit: Floats


class _Entries(NamedTuple):
    rows: Ints
    columns: Ints
    shift: int
    values: Floats


class _Placed(NamedTuple):
    """Entries in a cell. Each row and column has its lag from the cell's period.

    `values` has a row for each period, or a single row if the entries are steady.
    """

    rows: Ints
    row_lags: Ints
    columns: Ints
    column_lags: Ints
    values: Floats


def cells_of(periods: Periods) -> Cells:
    shared = shared_variables(periods)
    fixed = _fixed(periods)
    periods = replace(periods, q=_with_terms_of(fixed, periods))
    entries, present = _live_entries(periods, ~fixed)
    typical = _typical(periods, entries, present)
    row_scale, unit, sign = balance(typical)
    bare = np.isinf(periods.lower.base) & np.isinf(periods.upper.base) & (typical.M.diagonal() == 0)
    kept = _kept(entries, shared, bare) & present

    local = np.flatnonzero(present & ~kept)
    number = np.full(periods.size, -1)
    number[local] = np.arange(len(local))
    starts, ends = (number[side] for side in _rows_and_columns(entries))
    inside = (starts >= 0) & (ends >= 0)
    states, prices = (number[side] for side in periods.network or [local[:0]] * 2)
    count = min(len(states), len(prices))
    paired = (states[:count] >= 0) & (prices[:count] >= 0)
    pairs = states[:count][paired], prices[:count][paired]
    order, role = ordered(starts[inside], ends[inside], pairs, bare[local])
    number[local[order]] = np.arange(len(local))

    placed = [piece for part in entries for piece in _in_cells(periods, part, kept, shared)]
    placed.sort(key=lambda piece: len(piece.values) > 1)  # The steady entries come first.
    rows, columns = _rows_and_columns(placed)
    row_lags = np.concatenate([piece.row_lags for piece in placed])
    column_lags = np.concatenate([piece.column_lags for piece in placed])
    if periods.ties is not None:
        row_lags *= ~periods.ties.once[rows]
        column_lags *= ~periods.ties.once[columns]

    # The kept nodes come in the order of time, and the shared ones last.
    lags = np.concatenate([row_lags[kept[rows]], column_lags[kept[columns]], [0] * kept.sum()])
    variables = np.concatenate([rows[kept[rows]], columns[kept[columns]], np.flatnonzero(kept)])
    keys = np.array([shared[variables], lags, variables], dtype=np.intp)
    guests, node = np.unique(keys, axis=1, return_inverse=True)
    row_nodes, column_nodes = number[rows], number[columns]
    first, second, _ = np.split(
        len(local) + node.ravel(), np.cumsum([kept[rows].sum(), kept[columns].sum()])
    )
    row_nodes[kept[rows]], column_nodes[kept[columns]] = first, second

    factor = (sign * row_scale)[rows] * unit[columns]
    steady = np.concatenate([np.zeros(0), *(p.values[0] for p in placed if len(p.values) == 1)])
    table = np.hstack(
        [np.zeros((len(periods), 0)), *(p.values for p in placed if len(p.values) > 1)]
    )
    table *= factor[len(steady) :]
    variable = np.append(local[order], guests[2])
    lag = np.append(np.zeros(len(local), dtype=np.intp), guests[1])
    scales = (values[variable] for values in (sign, row_scale, unit))
    return Cells(
        periods.q,
        variable,
        lag,
        role,
        row_nodes,
        column_nodes,
        steady * factor[: len(steady)],
        table,
        *scales,
    )


def _rows_and_columns(parts: Sequence[_Entries | _Placed]) -> tuple[Ints, Ints]:
    rows = np.concatenate([part.rows for part in parts])
    return rows, np.concatenate([part.columns for part in parts])


def shared_variables(periods: Periods) -> Mask:
    if periods.ties is None:
        return np.zeros(periods.size, dtype=bool)
    groups = [each.variables for each in periods.ties.groupings]
    return np.asarray(np.any([periods.ties.once, *groups], axis=0))


def weights_of(periods: Periods) -> Floats:
    """By period, as in a `Horizon`."""
    if periods.ties is None or not np.ptp(periods.ties.hours):
        return np.ones(len(periods))
    return np.asarray(periods.ties.hours / periods.ties.hours.mean())


def _fixed(periods: Periods) -> Mask:
    """The variables whose bounds are equal in every period."""
    fixed = periods.lower.base == periods.upper.base
    lower, upper = (
        bound.of_variables(fixed).expanded() for bound in (periods.lower, periods.upper)
    )
    fixed[fixed] = (lower == upper).all(axis=0)
    return np.asarray(fixed)


def _with_terms_of(fixed: Mask, periods: Periods) -> Series:
    """q, plus the terms of the fixed variables. Rounding in that sum must not pass for a scale."""
    values, q = periods.lower.of_variables(fixed).expanded(), periods.q
    counts, number = fixed.copy(), np.cumsum(fixed) - 1
    counts[fixed] = values.any(axis=0)
    rows, terms = [], []
    for shift, entries in periods.entries() if counts.any() else ():
        own = counts[entries.columns]
        rows.append(entries.rows[own])
        terms.append(
            entries.values[:, own] * shifted(values[:, number[entries.columns[own]]], shift)
        )
    if not rows:
        return q
    where, place = np.unique(np.concatenate([q.where, *rows]), return_inverse=True)
    steady = np.where(np.isin(where, q.where), 0.0, q.base[where])
    added: Floats = np.hstack([q.values, *terms])
    total = sum_by(added, place, len(where)) + steady
    size = sum_by(np.abs(added), place, len(where)) + abs(steady)
    return Series(q.base, where, np.where(abs(total) > 1e-15 * size, total, 0.0))


def _live_entries(periods: Periods, present: Mask) -> tuple[list[_Entries], Mask]:
    """Those among the variables that are `present`, and which of these play any part."""
    used, entries = _largest(periods.q) != 0, []
    for shift, (rows, columns, values) in periods.entries():
        live = present[rows] & present[columns] & values.any(axis=0)
        entries.append(_Entries(rows[live], columns[live], shift, values[:, live]))
        used[rows[live]] = used[columns[live]] = True
    return entries, present & used


def _largest(series: Series) -> Floats:
    """Each entry's value of the largest finite magnitude over the periods."""
    values = series.base.copy()
    values[series.where] = _extreme(series.values)
    return np.where(np.isinf(values), 0.0, values)


def _extreme(values: Floats) -> Floats:
    """Mirror images take theirs from one period, and so keep their signs. Later periods count a
    little more, so that opposite entries in the first and the last do not cancel."""
    if len(values) == 1:
        return np.asarray(values[0])
    values = np.where(np.isinf(values), 0.0, values)
    period = abs(values).argmax(axis=0)
    return np.asarray(values[period, np.arange(values.shape[1])] * (1 + period / len(values)))


def _typical(periods: Periods, entries: list[_Entries], present: Mask) -> LCP:
    """One problem with the pattern of all periods, and numbers of their size."""

    def summed(parts: list[_Entries]) -> sp.csr_array:
        values = np.concatenate([_extreme(part.values) for part in parts])
        return sp.csr_array((values, _rows_and_columns(parts)), shape=periods.M.shape)

    matrix = summed([part for part in entries if not part.shift])
    if lagged := [part for part in entries if part.shift]:  # They must not cancel the others.
        between = summed(lagged)
        matrix = sp.csr_array(matrix + between - between.multiply(matrix.astype(np.bool_)))
    q, lower, upper = (_largest(s) * present for s in (periods.q, periods.lower, periods.upper))
    return LCP(matrix, q, lower, upper)


def _kept(entries: list[_Entries], shared: Mask, bare: Mask) -> Mask:
    """Of two variables that meet across periods, the busier one is kept.

    The other then meets little else, so that it joins each kept variable to few in the next period.
    But a `bare` one that leads on to the rest of its period comes first, as a water value does
    however many limits its level has. Eliminating it would join both periods to that rest anyway,
    and its pivot may be only the shift, whose inverse drowns the band in rounding.
    """
    ends = np.concatenate([np.append(part.rows, part.columns) for part in entries])
    others = np.concatenate([np.append(part.columns, part.rows) for part in entries])
    degree = np.bincount(ends[~shared[others] & (ends != others)], minlength=len(shared))
    onward = ~shared & (degree > 2)  # A variable and one neighbour share two entries.
    for rows, columns, shift, _ in entries:
        if shift:
            onward[rows] = onward[columns] = False
    leads_on = np.bincount(ends[onward[others]], minlength=len(shared)) > 0
    rank, kept = np.argsort(np.lexsort((degree, bare & leads_on))), shared.copy()
    for rows, columns, shift, _ in entries:
        if shift:
            across = ~shared[rows] & ~shared[columns]
            kept[np.where(rank[rows] > rank[columns], rows, columns)[across]] = True
    return kept


def _in_cells(periods: Periods, entries: _Entries, kept: Mask, shared: Mask) -> list[_Placed]:
    """Assign the entries to cells, and weight those that feel the periods' hours."""
    rows, columns, shift, values = entries
    weights, count = weights_of(periods)[:, None], len(periods)
    pieces = []
    if shift:
        # Between two kept variables, an entry goes to the later period.
        claim = 2 * ~kept + ~shared
        moves = 2 * claim[columns] + (shift > 0) > 2 * claim[rows]
        parts = [(~moves, 0), (moves, shift)]
    else:
        weighted = (shared[rows] | shared[columns]) & bool(np.ptp(weights))
        if not weighted.any():
            none = np.zeros(len(rows), dtype=np.intp)
            return [_Placed(rows, none, columns, none, values)]
        none = np.zeros((~weighted).sum(), dtype=np.intp)
        pieces.append(
            _Placed(rows[~weighted], none, columns[~weighted], none, values[:, ~weighted])
        )
        parts = [(weighted, 0)]
    for chosen, cell in parts:
        own, other = rows[chosen], columns[chosen]
        later = shifted(weights, shift)
        scale = np.where(shared[own], 1.0, weights) * np.where(shared[other], later > 0, later)
        table = values[:, chosen] * weights * np.where(scale > 0, scale, np.inf) ** -0.5
        lag = np.full(len(own), -cell)
        pieces.append(_Placed(own, lag, other, lag + shift, shifted(table, -cell)[:count]))
    return pieces

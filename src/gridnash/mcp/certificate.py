"""The test that every answer must pass, on the original, unscaled conditions.

The residual of condition i is its violation over the size of its own terms,

    |F_i(z)| / (|q_i| + Σ_j |M_ij z_j| + the magnitudes of its nonlinear terms),

and zero if z_i is at the bound that the sign of F_i allows. A nonlinear condition is judged as it
was stated. Its tangent is never used, since a steep slope would make any violation look small.

Tied periods are judged as one problem: each is weighted by its hours, and the condition of a
variable that they share is the sum of theirs.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gridnash._arrays import Floats, Indices, Ints, shifted, sum_by
from gridnash._compiled import inlined, kernel
from gridnash.mcp.lcp import LCP
from gridnash.mcp.nonlinear import NCP
from gridnash.mcp.periods import Periods, Ties

TOLERANCE = 1e-8

# A row whose terms should all be zero still picks up rounding from the largest variable.
_ROUNDING_SHARE = 1e-6
# Terms this far above the problem's data are a divergence, which must not excuse a violation.
_LARGEST_CREDIBLE = 1e4


class _Terms(NamedTuple):
    """By period and condition: F(z), the size of its terms, and that of its data.

    The data are the linear terms at the *anchor*, where only the bounds keep a variable from zero,
    and the nonlinear ones at the problem's start.
    """

    values: Floats
    sizes: Floats
    data: Floats


def residuals(problem: LCP | NCP, z: Floats) -> Floats:
    """How far each condition is from holding, as a share of the size of its own terms.

    A variable that is outside its bounds or is not a number, and a condition that is undefined,
    have an infinite residual.
    """
    return _residuals(problem, np.array(z, dtype=float, order="C", ndmin=2), None).reshape(z.shape)


def worst_residuals(problem: Periods, z: Floats) -> Floats:
    """The largest residual in each period. Tied periods all get the largest of all."""
    batch, z = problem.batch(), np.ascontiguousarray(z)
    stated = batch if problem.curves is None else NCP(batch, problem.curves, problem.start)
    worst: Floats = _residuals(stated, z, problem.ties).max(axis=1, initial=0.0)
    return worst if problem.ties is None else np.full(len(z), worst.max())


@np.errstate(all="ignore")
def _residuals(problem: LCP | NCP, z: Floats, ties: Ties | None) -> Floats:
    lcp = problem if isinstance(problem, LCP) else problem.linear
    q, lower, upper = (
        np.ascontiguousarray(np.atleast_2d(a), float) for a in (lcp.q, lcp.lower, lcp.upper)
    )
    terms, row_sums = _linear_terms(lcp, z, q, lower, upper), lcp.row_sums
    # What rounding in the largest variable would add to a row, beyond its share of `row_sums`.
    blur = np.zeros((len(z), 0))
    if isinstance(problem, NCP):
        blur = _add_curves(problem, z, terms, whole=ties is not None)
    if ties is None:
        _judge(*terms, z, lower, upper, row_sums, blur, False)
        return terms.values
    row_sums = _tie(ties, lcp, z, terms, blur)
    _judge(*terms, z, lower, upper, row_sums, blur, True)
    return np.where(_is_shared_alike(ties, z), terms.values, np.inf)


def _linear_terms(lcp: LCP, z: Floats, q: Floats, lower: Floats, upper: Floats) -> _Terms:
    if not sp.issparse(lcp.M):
        sizes, data = (lcp.term_sizes(point) + abs(q) for point in (z, _anchors(z, lower, upper)))
        return _Terms(*map(np.ascontiguousarray, (lcp.conditions(z), sizes, data)))
    terms, none = _Terms(*np.empty((3, *z.shape))), np.zeros(0, dtype=np.intp)
    starts, columns = (a.astype(np.int32, copy=False) for a in (lcp.M.indptr, lcp.M.indices))
    rows, others, values = lcp.varying or (none, none, np.zeros((len(z), 0)))
    varying = rows.astype(np.intp), others.astype(np.intp), np.ascontiguousarray(values)
    _add_up((starts, columns, lcp.M.data), varying, z, q, lower, upper, *terms)
    return terms


def _anchors(z: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.asarray(np.clip(z * ((z == lower) | (z == upper)), lower, upper))


def _add_curves(problem: NCP, z: Floats, terms: _Terms, whole: bool) -> Floats:
    """Returns how much their sizes grow if each variable is blurred by rounding."""
    start = np.broadcast_to(problem.clip(problem.start), z.shape)
    sizes = _finite(problem.curve_sizes(z))
    terms.values[:] += problem.curves.value(z)
    terms.sizes[:] += sizes
    terms.data[:] += _finite(problem.curve_sizes(start))
    peak = abs(z).max(axis=None if whole else 1, keepdims=True, initial=0.0)
    padding = _ROUNDING_SHARE * np.maximum(peak, abs(problem.start).max(initial=0.0))
    return np.array(
        np.broadcast_to(_finite(problem.curve_sizes(z, padding) - sizes), z.shape), order="C"
    )


def _finite(sizes: Floats) -> Floats:
    return np.where(np.isfinite(sizes), sizes, 0.0)


def _tie(ties: Ties, lcp: LCP, z: Floats, terms: _Terms, blur: Floats) -> Floats:
    """Add the terms between periods, and move a shared variable's to its first period.

    Returns the sum of the magnitudes in each row, on the mean over the periods.
    """
    row_sums = lcp.row_sums.copy()
    for rows, _, values in [*ties.lagged.values(), *filter(None, [lcp.varying])]:
        row_sums += sum_by(abs(values).mean(axis=0), rows, len(row_sums))
    for shift, entries in ties.lagged.items():
        point, lower, upper = (a[:, entries.columns] for a in (z, lcp.lower, lcp.upper))
        own, anchored = (
            entries.values * shifted(a, shift) for a in (point, _anchors(point, lower, upper))
        )
        for totals, added in zip(terms, (own, abs(own), abs(anchored)), strict=True):
            entries.add_to(totals, added)
    for totals in (*terms, blur) if blur.size else terms:
        if np.ptp(ties.hours):
            totals *= (ties.hours / ties.hours.mean())[:, None]
        for variables, member in _shared(ties):
            sums = sum_by(totals[:, variables].T, member, member.max() + 1).T
            totals[:, variables] = 0.0
            totals[np.ix_(np.unique(member, return_index=True)[1], variables)] = sums
    return row_sums


def _shared(ties: Ties) -> list[tuple[Ints, Ints]]:
    """Variables, and for each period the set of periods in which they have one value."""
    once = np.flatnonzero(ties.once), np.zeros(len(ties.hours), dtype=np.intp)
    return [once, *((np.flatnonzero(each.variables), each.member) for each in ties.groupings)]


def _is_shared_alike(ties: Ties, z: Floats) -> bool:
    for variables, member in _shared(ties):
        first = np.unique(member, return_index=True)[1]
        if (z[:, variables] != z[np.ix_(first[member], variables)]).any():
            return False
    return True


@inlined
def _anchor(z: float, lower: float, upper: float) -> float:
    return z if z == lower or z == upper else min(max(0.0, lower), upper)  # noqa: SIM109


@kernel
def _add_up(
    matrix: tuple[Indices, Indices, Floats],
    varying: tuple[Ints, Ints, Floats],
    z: Floats,
    q: Floats,
    lower: Floats,
    upper: Floats,
    values: Floats,
    sizes: Floats,
    data: Floats,
) -> None:
    (starts, columns, entries), anchor = matrix, np.empty(z.shape[1])
    for t in range(len(z)):
        for i in range(len(anchor)):
            anchor[i] = _anchor(z[t, i], lower[t, i], upper[t, i])
        for i in range(len(anchor)):
            value, size, known = 0.0, abs(q[t, i]), abs(q[t, i])
            for e in range(np.uint32(starts[i]), np.uint32(starts[i + 1])):
                j = np.uint32(columns[e])
                term = entries[e] * z[t, j]
                value, size, known = (
                    value + term,
                    size + abs(term),
                    known + abs(entries[e] * anchor[j]),
                )
            values[t, i], sizes[t, i], data[t, i] = value, size, known
        for e in range(len(varying[0])):
            i, k, entry = varying[0][e], varying[1][e], varying[2][t, e]
            values[t, i] += entry * z[t, k]
            sizes[t, i] += abs(entry * z[t, k])
            data[t, i] += abs(entry * anchor[k])
        for i in range(len(anchor)):
            values[t, i] += q[t, i]


@kernel
def _judge(
    values: Floats,
    sizes: Floats,
    data: Floats,
    z: Floats,
    lower: Floats,
    upper: Floats,
    row_sums: Floats,
    blur: Floats,
    whole: bool,
) -> None:
    """Put the residuals in place of the values. The periods are one problem if they are `whole`.

    A row counts with its own terms, but with no more than the problem's data can account for. At a
    solution Σ move × F is zero, where a move is from the anchor. Its violation is held against the
    `work`, Σ |move| × data. A limit of zero means that there are no data to go by, and so no limit.
    """
    span = len(z) if whole else 1
    for first in range(0, len(z), max(span, 1)):
        work = most = peak = 0.0
        for t in range(first, first + span):
            for i in range(z.shape[1]):
                work += data[t, i] * abs(z[t, i] - _anchor(z[t, i], lower[t, i], upper[t, i]))
                most, peak = max(most, data[t, i]), max(peak, abs(z[t, i]))
        work, most = work if work > 0 else np.inf, most if most > 0 else np.inf
        for t in range(first, first + span):
            for i in range(z.shape[1]):
                x, value, least, greatest = z[t, i], values[t, i], lower[t, i], upper[t, i]
                size = min(sizes[t, i], _LARGEST_CREDIBLE * most)
                size = min(size, work / abs(x - _anchor(x, least, greatest)))
                rounding = _ROUNDING_SHARE * peak * row_sums[i] + (blur[t, i] if blur.size else 0.0)
                miss = abs(value) / (size + min(rounding, most, 1.0))
                if value == 0 or (x == least and value > 0) or (x == greatest and value < 0):
                    miss = 0.0
                values[t, i] = (
                    miss if least <= x <= greatest and abs(x) < np.inf and miss >= 0 else np.inf
                )
